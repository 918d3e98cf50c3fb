"""Finding the whole numbers: which assets are on, and which way each store goes.

A solver that is handed a large problem whole is slow, but the relaxation leaves nearly every state whole. So the large
units are settled one by one, and the solver gets only the states near those that are then still open. It gets more
only while the gap is too wide.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.linked.basis import LinkedBasis
from repmarket.market.linked.problem import Problem
from repmarket.market.linked.program import Answer, Bounds
from repmarket.market.linked.solvers import Effort, Solver

_FRACTION = 1e-6
_LEAST_GAP_USD = 1e-3
_FEW_STATES = 300  # so many are searched all at once, until the gap is proved
_FEW_ORDERS = 100  # with no more such choices, the stores get the optimum whatever the gap
_LARGE = 0.02  # of the mean output of all units
_NEARLY_ON = 0.8
_HARMLESS = 5e-5  # a rise in cost, as a share, for which the other way is not tried
_NEAR_HOURS = 2
_FAR_TOO_WIDE = 3  # times the gap that is asked for
_STORE_GAP, _STORE_NODES = 1e-6, 10_000
_SMALL_ASSET_NODES = 200


class Goal(NamedTuple):
    gap: float  # as a share of the sellers' cost
    proves: bool  # whether to search until it is reached, however long that takes


@dataclass(frozen=True)
class Finding:
    best: Answer
    fixed: Answer  # an optimum with the whole numbers of `best`, and its duals
    relaxed: Answer
    priced: Answer  # one of these two, by the pricing rule
    gap_usd: float  # the most by which another solution could be cheaper
    basis: LinkedBasis | None  # with which the search ended


class Search:
    def __init__(self, problem: Problem, solver: Solver, goal: Goal, bounds: Bounds | None = None) -> None:
        self._problem, self._solver, self._goal, self._bounds = problem, solver, goal, bounds or problem.program.bounds
        self._grid, self._size_mw = problem.whole_states()
        self._in_round = (self._grid >= 0) & (np.arange(problem.horizon.hours) < problem.horizon.round_hours)
        self._states = self._grid[self._in_round]  # those of the look-ahead need not be whole
        self._best: Answer | None = None

    def run(self, start: Floats | None = None) -> Finding | None:
        """`start` is a solution to improve on."""
        if (relaxed := self.relax(self._bounds)) is None:
            return None
        self._bound_usd, self._scale_usd = relaxed.usd, self._problem.sellers_usd(relaxed.value)
        self._allowed_usd = max(self._goal.gap * self._scale_usd, _LEAST_GAP_USD)
        if len(self._states):
            if start is not None:
                self._keep_if_better(start, self._states)
            self._commit(relaxed)
            self._commit_small_assets()
        else:
            self._best = relaxed
        self._order_stores()
        if (best := self._best) is None:
            return None
        return Finding(best, best, relaxed, best, max(self._gap_usd, 0.0), self._solver.basis())

    @property
    def _gap_usd(self) -> float:
        return self._best.usd - self._bound_usd if self._best else np.inf

    def _commit(self, relaxed: Answer) -> None:
        enough_usd, is_small = relaxed.usd + self._allowed_usd, len(self._states) <= _FEW_STATES
        if not (self._open(relaxed) & self._in_round).any():
            self._keep_if_better(relaxed.value, self._states)
        elif not is_small and self._gap_usd > self._allowed_usd:
            is_large = self._size_mw > _LARGE * self._problem.output.mw.at(relaxed.value).clip(0).sum(axis=0).mean()
            guide = self._dive(relaxed, is_large) if self._solver.is_warm else relaxed
            for free in self._neighbourhoods(relaxed, guide, is_large):
                if self._gap_usd > self._allowed_usd:
                    held = self._grid[~free & (self._grid >= 0)]
                    near = self._bounds.fixed(held, guide.value[held].round())
                    self._improve(near, self._states, Effort(self._allowed_usd / 3, 1, enough_usd))
        proves = is_small or self._goal.proves or self._best is None
        if self._gap_usd > self._allowed_usd * (1 if proves else _FAR_TOO_WIDE):
            self._improve(self._bounds, self._states, Effort(self._allowed_usd, None if proves else 1, enough_usd))

    def _commit_small_assets(self) -> None:
        """Search the states of plants, and of units that fit in the gap, again to a share of their own turnover.

        Otherwise any schedule of theirs would be good enough. In a large system, all other states stay as they are.
        """
        turnover_usd = self._problem.turnover_usd()
        is_small = self._in_round & (self._problem.consumes() | (turnover_usd < self._allowed_usd)) & (turnover_usd > 0)
        if self._best is None or not is_small.any():
            return
        allowed_usd = max(self._goal.gap * turnover_usd[is_small.any(axis=1)].min(), _LEAST_GAP_USD)
        if self._gap_usd > allowed_usd:
            bounds = self._bounds
            if len(self._states) > _FEW_STATES:
                held = self._grid[self._in_round & ~is_small]
                bounds = bounds.fixed(held, self._best.value[held].round())
            self._improve(bounds, self._states, Effort(allowed_usd, _SMALL_ASSET_NODES))

    def _dive(self, answer: Answer, is_large: Bools) -> Answer:
        """Round the open state that holds the most MW, with the equal hours beside it, whichever way costs less."""
        bounds = self._bounds
        while (is_open := self._open(answer) & self._in_round & is_large).any():
            count = answer.value[self._grid]
            row, hour = np.unravel_index(np.argmax(is_open * (count % 1) * self._size_mw), count.shape)
            is_same = is_open[row] & (np.abs(count[row] - count[row, hour]) < _FRACTION)
            spell = np.cumsum(~is_same)
            columns, tried = self._grid[row, is_same & (spell == spell[hour])], []
            for rounded in (
                bounds.raised(columns, np.ceil(count[row, hour])),
                bounds.lowered(columns, count[row, hour] // 1),
            ):
                if found := self.relax(rounded):
                    tried.append((found, rounded))
                    if count[row, hour] % 1 > _NEARLY_ON or found.usd - answer.usd < _HARMLESS * self._scale_usd:
                        break
            if not tried:
                break
            answer, bounds = min(tried, key=lambda each: each[0].usd)
        return answer

    def _neighbourhoods(self, relaxed: Answer, guide: Answer, is_large: Bools) -> Iterator[Bools]:
        """The states to free: those near the open ones, and then also the small units' in those hours."""
        is_open, was_open = self._open(guide), self._open(relaxed)
        yield _near(is_open)
        yield _near(is_open | was_open) | (~is_large & self._in_round & (is_open | was_open).any(axis=0))

    def _order_stores(self) -> None:
        """The commitment stays as it is, unless the stores then have no way to keep their order."""
        ordered, stores = np.zeros(0, dtype=int), self._problem.stores
        while (best := self._best) and len(more := np.setdiff1d(stores.out_of_order(best.value).in_all_hours, ordered)):
            if len(ordered) + len(more) > _FEW_ORDERS and self._round_stores(best):
                break
            ordered, self._best = np.union1d(ordered, more), None
            whole = np.union1d(self._states, ordered)
            committed = self._bounds.fixed(self._states, best.value[self._states].round())
            bounds = committed if len(self._states) > _FEW_STATES else self._bounds
            self._improve(bounds, whole, Effort(max(_STORE_GAP * self._scale_usd, _LEAST_GAP_USD), _STORE_NODES))
            if self._best is None:
                self._improve(self._bounds, whole, Effort(self._allowed_usd))

    def _round_stores(self, start: Answer) -> bool:
        """Hold each store to the way that it goes on balance. Returns whether that is good enough."""
        bounds, answer = self._bounds.fixed(self._states, start.value[self._states].round()), start
        while len((disorder := self._problem.stores.out_of_order(answer.value)).in_those_hours):
            if not (bounds.lower < bounds.upper)[disorder.in_those_hours].any():
                return False
            bounds = bounds.fixed(disorder.in_those_hours, disorder.as_injected)
            if (found := self.relax(bounds)) is None:
                return False
            answer = found
        if is_enough := answer.usd - (self._bound_usd if self._goal.proves else start.usd) <= self._allowed_usd:
            self._best = answer
        return is_enough

    def _improve(self, bounds: Bounds, whole: Ints, effort: Effort) -> None:
        """Search again for as long as solutions overload lines that were not watched, and so prove too dear."""
        while found := self._solver.search(bounds, whole, effort, self._best.value if self._best else None):
            if bounds is self._bounds:
                self._bound_usd = max(self._bound_usd, found.bound_usd)
            overloads = self._problem.flows.watch(found.value)
            self._keep_if_better(found.value, whole)
            if not overloads or (self._best and self._best.usd <= max(effort.enough_usd, found.usd + effort.gap_usd)):
                break

    def _keep_if_better(self, values: Floats, whole: Ints) -> None:
        fixed = self.relax(self._bounds.fixed(whole, values[whole].round()))
        if fixed and (self._best is None or fixed.usd < self._best.usd):
            self._best = fixed

    def relax(self, bounds: Bounds) -> Answer | None:
        """The optimum without whole numbers, within the limits of all lines."""
        while (answer := self._solver.relax(bounds)) and self._problem.flows.watch(answer.value):
            pass
        return answer

    def _open(self, answer: Answer) -> Bools:
        count = answer.value[self._grid]
        return np.asarray((np.abs(count - count.round()) > _FRACTION) & (self._grid >= 0))


def _near(states: Bools) -> Bools:
    return np.asarray(scipy.ndimage.maximum_filter1d(states, 2 * _NEAR_HOURS + 1, axis=1))
