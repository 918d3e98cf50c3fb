"""The search for the integers: which assets are online, and which way each store goes.

Branch and bound is slow on a large problem, but its relaxation leaves nearly every state at an integer. So a dive
settles the large units one by one, and the solver searches only the neighbourhood of the states that are then still
fractional. It gets more only while the gap is too wide. A run that is well within its gap does with a quick dive alone.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.linked.dives import Dives
from repmarket.market.linked.pricing import all_prices
from repmarket.market.linked.problem import Problem
from repmarket.market.lp.basis import Basis
from repmarket.market.lp.program import Bounds, Solution
from repmarket.market.lp.solver import SearchLimits, Solver
from repmarket.market.offers import FIRM

_LEAST_GAP_USD = 1e-3
_FEW_STATES = 300  # so many are searched all at once, until the gap is proved
_FEW_ORDERS = 100  # with no more such choices, the stores get the optimum whatever the gap
_NEAR_PERIODS = 2
_FAR_TOO_WIDE = 3  # times the gap that is asked for
_SPARE_ROUNDS = _FAR_TOO_WIDE - 1  # so that no quick dive takes the run beyond that gap
_SPIKE = 2  # times the dearest offer
_STORE_GAP, _STORE_NODES = 1e-6, 10_000  # fewer at short steps, whose many equal choices no search would exhaust
_SMALL_ASSET_NODES = 200


@dataclass(frozen=True)
class SearchResult:
    best: Solution
    fixed: Solution  # an optimum with the integers of `best`, and its duals
    relaxed: Solution
    gap_usd: float  # the most by which another solution could be cheaper
    basis: Basis | None  # with which the search ended
    relaxed_basis: Basis | None  # from which the next one starts


class Search:
    def __init__(
        self, problem: Problem, solver: Solver, gap: float, bounds: Bounds | None = None, spare_usd: float = 0.0
    ) -> None:
        """`spare_usd` is what the gaps of the run's earlier rounds have left of their allowance."""
        self._problem, self._solver, self._bounds = problem, solver, bounds or problem.program.bounds
        self._gap, self._proves = gap, problem.setup.rules.prove_gap or not problem.setup.rules.mip_gap
        self._spare_usd, self._columns, self._in_round = spare_usd, problem.integer_columns, problem.is_integer
        self._states = self._columns[self._in_round]
        self._best: Solution | None = None
        self._has_kept = False

    def run_again(self, earlier: SearchResult) -> SearchResult | None:
        """Keep the commitment of nearly the same problem, and so its gap, unless it no longer fits."""
        found = self.run(earlier.best.value, keeps_states=True)
        return replace(found, gap_usd=min(found.gap_usd, earlier.gap_usd)) if found and self._has_kept else found

    def run(self, start: Floats | None = None, *, keeps_states: bool = False) -> SearchResult | None:
        """`start` is a solution to improve on."""
        if (relaxed := self.relax(self._bounds)) is None:
            return None
        self._bound_usd, self._scale_usd = relaxed.usd, self._problem.sellers_usd(relaxed.value)
        self._allowed_usd = max(self._gap * self._scale_usd, _LEAST_GAP_USD)
        relaxed_basis = self._solver.basis()
        if len(self._states):
            if start is not None:
                self._keep_if_better(start, self._states)
            self._has_kept = keeps_states and self._best is not None
            if not self._has_kept:
                self._commit(relaxed)
                self._commit_small_assets()
        else:
            self._best = relaxed
        self._order_stores()
        if (best := self._best) is None:
            return None
        basis = relaxed_basis if best is relaxed else self._solver.basis()
        return SearchResult(best, best, relaxed, max(self._gap_usd, 0.0), basis, relaxed_basis)

    @property
    def _gap_usd(self) -> float:
        return self._best.usd - self._bound_usd if self._best else np.inf

    def _commit(self, relaxed: Solution) -> None:
        enough_usd, is_small = relaxed.usd + self._allowed_usd, len(self._states) <= _FEW_STATES
        dives = Dives(self._problem, relaxed, self.relax)
        if not (dives.fractional(relaxed) & self._in_round).any():
            self._keep_if_better(relaxed.value, self._states)
        elif not is_small and self._gap_usd > self._allowed_usd:
            if self._is_quickly_done(dives):
                return
            guide = dives.careful() if self._solver.is_warm else relaxed
            for free in self._neighbourhoods(dives, relaxed, guide):
                if self._gap_usd > self._allowed_usd:
                    near = self._bounds.rounded(self._columns[~free & (self._columns >= 0)], guide.value)
                    self._improve(near, self._states, SearchLimits(self._allowed_usd / 3, 1, enough_usd))
        proves = is_small or self._proves or self._best is None
        if self._gap_usd > self._allowed_usd * (1 if proves else _FAR_TOO_WIDE):
            limits = SearchLimits(self._allowed_usd, None if proves else 1, enough_usd)
            self._improve(self._bounds, self._states, limits)

    def _is_quickly_done(self, dives: Dives) -> bool:
        """Once earlier rounds have left some of the run's gap to spare, a quick dive may be good enough."""
        if self._solver.is_warm and not self._proves and self._spare_usd > _SPARE_ROUNDS * self._allowed_usd:
            for holds_others in (True, False):
                if found := dives.quick(holds_others=holds_others):
                    self._keep_if_better(found.value, self._states, unless=self._barely_fits)
                if self._gap_usd <= _FAR_TOO_WIDE * self._allowed_usd:
                    return True
        return False

    def _barely_fits(self, fixed: Solution) -> bool:
        """A schedule with too few units online shows in a price far beyond every offer, which would skew the means."""
        curves = self._problem.horizon.curves
        dearest = np.abs(curves.price[(curves.price != FIRM) & (curves.width_mw > 0)]).max(initial=0.0)
        prices = all_prices(self._problem, fixed)[:, : self._problem.horizon.round_periods]
        return bool(np.abs(prices).max() > _SPIKE * dearest)

    def _commit_small_assets(self) -> None:
        """Search the states of plants, and of units that fit in the gap, again to a share of their own turnover.

        Otherwise any schedule of theirs would be good enough. In a large system, all other states stay as they are.
        """
        horizon, assets, curves = self._problem.horizon, self._problem.integer_assets, self._problem.horizon.curves
        usd = curves.summed(np.abs(np.where(curves.price == FIRM, 0.0, curves.price)) * curves.width_mw)
        turnover_usd = (usd + np.abs(curves.floor_usd))[assets].sum(axis=1, keepdims=True)
        is_plant = horizon.has("commitment.off")[assets]
        is_small = self._in_round & (is_plant | (turnover_usd < self._allowed_usd)) & (turnover_usd > 0)
        if self._best is None or not is_small.any():
            return
        allowed_usd = max(self._gap * turnover_usd[is_small.any(axis=1)].min(), _LEAST_GAP_USD)
        if self._gap_usd > allowed_usd:
            bounds = self._others_held(self._columns[self._in_round & ~is_small], self._best)
            self._improve(bounds, self._states, SearchLimits(allowed_usd, _SMALL_ASSET_NODES))

    def _others_held(self, states: Ints, best: Solution) -> Bounds:
        """The bounds for a search that is about other integers. Only a large system holds these states meanwhile."""
        return self._bounds.rounded(states, best.value) if len(self._states) > _FEW_STATES else self._bounds

    def _neighbourhoods(self, dives: Dives, relaxed: Solution, guide: Solution) -> Iterator[Bools]:
        """The states to free: those near the fractional ones, and then also the small units' in those periods."""
        yield _near(dives.fractional(guide))
        in_either = dives.fractional(guide) | dives.fractional(relaxed)
        yield _near(in_either) | (~dives.is_large & self._in_round & in_either.any(axis=0))

    def _order_stores(self) -> None:
        """Keep stores from charging and discharging at once. The commitment stays, unless that leaves no way."""
        ordered, problem = np.zeros(0, dtype=int), self._problem
        nodes = max(round(_STORE_NODES * min(self._problem.setup.step_hours, 1.0) ** 3), 100)
        while (best := self._best) and len(
            more := np.setdiff1d(problem.out_of_order(best.value).in_all_periods, ordered)
        ):
            if len(ordered) + len(more) > _FEW_ORDERS and self._round_stores(best):
                break
            ordered, self._best = np.union1d(ordered, more), None
            integer = np.union1d(self._states, ordered)
            committed = self._bounds.fixed(self._states, best.value[self._states].round())
            bounds = committed if len(self._states) > _FEW_STATES else self._bounds
            self._improve(bounds, integer, SearchLimits(max(_STORE_GAP * self._scale_usd, _LEAST_GAP_USD), nodes))
            if self._best is None:
                self._improve(self._bounds, integer, SearchLimits(self._allowed_usd))

    def _round_stores(self, start: Solution) -> bool:
        """Hold each store to the way that it goes on balance. Returns whether that is good enough."""
        bounds, solution = self._bounds.rounded(self._states, start.value), start
        while len((broken := self._problem.out_of_order(solution.value)).in_those_periods):
            if not (bounds.lower < bounds.upper)[broken.in_those_periods].any():
                return False
            bounds = bounds.fixed(broken.in_those_periods, broken.as_injected)
            if (found := self.relax(bounds)) is None:
                return False
            solution = found
        if is_enough := solution.usd - (self._bound_usd if self._proves else start.usd) <= self._allowed_usd:
            self._best = solution
        return is_enough

    def _improve(self, bounds: Bounds, integer: Ints, limits: SearchLimits) -> None:
        """Search again for as long as solutions overload lines that were not watched, and so prove too dear."""
        while found := self._solver.search(bounds, integer, limits, self._best.value if self._best else None):
            if bounds is self._bounds:
                self._bound_usd = max(self._bound_usd, found.bound_usd)
            overloads = self._problem.flows.watch(found.value)
            self._keep_if_better(found.value, integer)
            if not overloads or (self._best and self._best.usd <= max(limits.enough_usd, found.usd + limits.gap_usd)):
                break

    def _keep_if_better(self, values: Floats, integer: Ints, unless: Callable[[Solution], bool] | None = None) -> None:
        fixed = self.relax(self._bounds.rounded(integer, values))
        if fixed and (self._best is None or fixed.usd < self._best.usd) and not (unless and unless(fixed)):
            self._best = fixed

    def relax(self, bounds: Bounds) -> Solution | None:
        """The optimum without integers, within the limits of all lines."""
        while (solution := self._solver.relax(bounds)) and self._problem.flows.watch(solution.value):
            pass
        return solution


def _near(states: Bools) -> Bools:
    return np.asarray(scipy.ndimage.maximum_filter1d(states, 2 * _NEAR_PERIODS + 1, axis=1))
