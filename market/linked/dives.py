"""Dives: rounding the states of a relaxed schedule step by step, and solving it again after each step."""

from collections.abc import Callable

import numpy as np

from repmarket.market.arrays import Bools, Floats
from repmarket.market.linked.problem import Problem
from repmarket.market.lp.program import Bounds, Solution

_FRACTION = 1e-6
_LARGE = 0.02  # of the mean output of all units
_NEARLY_ON = 0.8
_SMALL_AND_NEEDED = 0.3  # the share online from which a small unit is rounded up
_HARMLESS = 5e-5  # a rise in cost, as a share, for which the other way is not tried


class Dives:
    """Dives from one `relaxed` solution. Tables have the shape of the problem's `integer_columns`."""

    def __init__(self, problem: Problem, relaxed: Solution, relax: Callable[[Bounds], Solution | None]) -> None:
        self._problem, self._relaxed, self._relax, curves = problem, relaxed, relax, problem.horizon.curves
        self._columns, self._in_round = problem.integer_columns, problem.is_integer
        self._size_mw = np.maximum(curves.ceiling_mw, -curves.floor_mw)[problem.integer_assets].max(1, keepdims=True)
        self.is_large = self._size_mw > _LARGE * problem.output.mw.at(relaxed.value).clip(0).sum(axis=0).mean()

    def fractional(self, solution: Solution) -> Bools:
        count = solution.value[self._columns]
        return np.asarray((np.abs(count - count.round()) > _FRACTION) & (self._columns >= 0))

    def careful(self) -> Solution:
        """Round the large unit's state that holds the most MW, with the equal periods beside it, the cheaper way."""
        solution, harmless_usd = self._relaxed, _HARMLESS * self._problem.sellers_usd(self._relaxed.value)
        while (is_open := self.fractional(solution) & self._in_round & self.is_large).any():
            count = solution.value[self._columns]
            row, period = np.unravel_index(np.argmax(is_open * (count % 1) * self._size_mw), count.shape)
            is_same = is_open[row] & (np.abs(count[row] - count[row, period]) < _FRACTION)
            spell, chosen, tried = np.cumsum(~is_same), np.zeros_like(is_open), []
            chosen[row] = is_same & (spell == spell[period])
            for up, down in ((chosen, chosen & False), (chosen & False, chosen)):
                if found := self._rounded(solution, up, down):
                    tried.append(found)
                    if count[row, period] % 1 > _NEARLY_ON or found.usd - solution.usd < harmless_usd:
                        break
            if not tried:
                break
            solution = min(tried, key=lambda each: each.usd)
        return solution

    def quick(self, *, holds_others: bool) -> Solution | None:
        """Round many states at each step, the large units' first, and try the other way only for lack of a solution.

        A fraction that is rounded off one large unit tends to pass to the next. With `holds_others`, it cannot.
        """
        solution: Solution | None = self._relaxed
        while solution and (is_open := self.fractional(solution) & self._in_round).any():
            share = is_open * (solution.value[self._columns] % 1)
            if (is_open & self.is_large).any():
                up, down = self._next_of_large(share * self.is_large)
            else:
                up, down = share > _SMALL_AND_NEEDED, is_open & (share <= _SMALL_AND_NEEDED)
            others = self._in_round & self.is_large & ~is_open & holds_others
            held_up, held_down = (way | (others & (way & self.is_large).any(axis=0)) for way in (up, down))
            solution = self._rounded(solution, held_up, held_down) or self._rounded(solution, up | down, down & False)
        return solution

    def _next_of_large(self, share: Floats) -> tuple[Bools, Bools]:
        """The states to round up and down. The largest goes up where all fractions together would half fill it."""
        up = share > _NEARLY_ON
        mw = share * ~up * self._size_mw
        row = mw.max(axis=1).argmax()
        is_needed = mw.sum(axis=0) > self._size_mw[row] / 2
        up[row] |= is_needed & (mw[row] > mw[row].max() / 2)
        down = (share > 0) & ~is_needed
        down[row] = share[row] > 0
        return up, down & ~up.any()

    def _rounded(self, solution: Solution, up: Bools, down: Bools) -> Solution | None:
        count, bounds = solution.value[self._columns], solution.bounds
        raised, lowered = self._columns[up], self._columns[down]
        bounds = bounds.changed(raised, np.ceil(count[up] - _FRACTION), bounds.upper[raised])
        return self._relax(bounds.changed(lowered, bounds.lower[lowered], np.floor(count[down] + _FRACTION)))
