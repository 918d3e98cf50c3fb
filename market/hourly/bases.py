"""The optimal bases of earlier periods, which answer most later periods without a call to the solver.

A basis names the variables that are between their bounds: the marginal steps, and the lines that have room. It fixes
the duals, the duals send every other variable to a bound, and the balances then fix the basic ones. If those land
between their own bounds, the period is solved. The 8,784 hours of RTS-GMLC need only a few hundred bases.

Any duals give a lower bound on a period's cost, and the optimal ones give the highest. That picks the basis to try.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.lp.highs import HighsSolver
from repmarket.market.lp.program import BatchSolution, LpBatch, Program

_MOST_BASES = 1024
_MOST_VALUES = 1_000_000  # bases times variables, which limits memory on a large grid
_MOST_REPRICED = 32  # with more costs that change, earlier duals say little about a period
_FEW_PERIODS = 6  # the solver is done with fewer before the known bases could be ranked
_LARGE_ROWS = 2_000  # from here on, the interior-point method finds the first solution faster than simplex
_TRIES = 3  # bases that share their duals rank equally, and only some of them fit
_ROOM_MW = 1e-5  # a basic variable on a bound would leave the prices open, and that choice is the solver's
_TIE = 1e-9  # $/MWh
_HUGE_MW = 1e9  # stands in for no limit, in the ranking only


class _Factorised:
    """The LU factors of one basis."""

    def __init__(self, matrix: sparse.csc_array, columns: Ints) -> None:
        self._matrix, self._columns, self._costs = matrix, columns, b""

    def duals(self, basic_costs: Floats) -> Floats:
        if (costs := basic_costs.tobytes()) != self._costs:
            self._costs, self._duals = costs, self._factors.solve(basic_costs, "T")
        return np.asarray(self._duals)

    def values(self, lacking_mw: Floats) -> Floats:
        return np.asarray(self._factors.solve(lacking_mw))

    @cached_property
    def _factors(self) -> Any:
        return splu(self._matrix[:, self._columns], relax=1, panel_size=1)  # which suits so sparse a matrix


class CachedBases(HighsSolver):
    """HiGHS for a program of equations, which is asked only for the periods that no known basis solves.

    When the cache is full it starts afresh, or gives up for good if it has missed more periods than it has answered.
    """

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        (rows, variables), self._rhs = program.matrix.shape, program.row_bounds.lower
        self._by_column, self._transposed = program.matrix.tocsc(), program.matrix.T
        self.tries_simplex_first = rows < _LARGE_ROWS
        self.options = {  # a period takes only a few pivots, so what HiGHS does around them counts for more
            "simplex_iteration_limit": 1000 + rows,  # a warm start that needs more is worse than none
            "simplex_scale_strategy": 0,  # every row's largest coefficient is 1 already
            "simplex_update_limit": max(rows // 10, 50),  # or the factors grow stale over hundreds of periods
        }
        self._room = int(np.clip(_MOST_VALUES // max(variables, 1), 1, _MOST_BASES))
        self._is_of_use = True
        self._known: set[bytes] = set()
        self._hits_less_misses = 0
        # A row per basis. Reduced costs are at the costs of the first period seen, and lower bounds on its cost.
        self._reduced_cost = np.empty((self._room, variables), order="F")
        self._least_usd, self._factorised = np.empty(self._room), np.empty(self._room, dtype=object)
        self._is_basic, self._at_upper = np.empty((2, self._room, variables), dtype=bool)

    def fill(self, batch: LpBatch, result: BatchSolution) -> None:
        if len(batch.cost) < _FEW_PERIODS:
            super().fill(batch, result)
            return
        self._answer(batch, result)
        for period in self.fill_each(batch, result) if not result.feasible.all() else ():
            self._remember(batch.take(np.array([period])), result.value[period], result.dual[period])

    def _answer(self, periods: LpBatch, result: BatchSolution) -> None:
        """Write the periods that a known basis solves into `result`."""
        if not self._known:
            return
        repriced = np.flatnonzero((periods.cost != self._first.cost).any(axis=0))
        if len(repriced) <= _MOST_REPRICED:
            least_usd = self._least_costs(periods, repriced)
            ranks_best = least_usd >= least_usd.max(axis=1, keepdims=True) - 1e-4
            for _ in range(_TRIES):
                if len(rows := np.flatnonzero(~result.feasible & ranks_best.any(axis=1))):
                    picks = ranks_best[rows].argmax(axis=1)
                    ranks_best[rows, picks] = False
                    value, dual, fits = self._solved(periods.take(rows), picks)
                    rows = rows[fits]
                    result.value[rows], result.dual[rows], result.feasible[rows] = value[fits], dual[fits], True
        self._hits_less_misses += 2 * int(result.feasible.sum()) - len(result.feasible)

    def _remember(self, period: LpBatch, value: Floats, dual: Floats) -> None:
        """Keep the basis of the period that the solver has just solved."""
        if len(self._known) == self._room:
            self._known, self._is_of_use, self._hits_less_misses = set(), self._hits_less_misses > 0, 0
        if not self._is_of_use or (columns := self.basic_columns()) is None or columns.min() < 0:
            return
        if not self._known:
            self._first = _finite(period)
        columns, row = np.sort(columns), len(self._known)
        worth, at_upper = self._worth(dual), value > period.lower[0] + _ROOM_MW
        is_tied = np.abs(period.cost[0] - worth) <= _TIE
        if (key := columns.tobytes() + (at_upper & is_tied).tobytes()) not in self._known:
            self._known.add(key)
            self._factorised[row] = _Factorised(self._by_column, columns)
            rate = self._first.cost[0] - worth
            self._reduced_cost[row] = rate = np.where(np.abs(rate) > _TIE, rate, 0.0)
            self._least_usd[row] = dual @ self._rhs + _cheapest(rate, self._first.lower, self._first.upper).sum()
            self._is_basic[row], self._at_upper[row] = False, at_upper
            self._is_basic[row, columns] = True

    def _worth(self, dual: Floats) -> Floats:
        """What a unit of each variable is worth at these duals. Its cost less this is its reduced cost."""
        return np.asarray(self._transposed @ dual.T).T

    def _least_costs(self, periods: LpBatch, repriced: Ints) -> Floats:
        """By period and basis: the first period's bound, and what the changes since then add to it."""
        first, periods, known = self._first, _finite(periods), len(self._known)
        least_usd = self._least_usd[:known]
        for now, then, pushed in ((periods.lower, first.lower, np.maximum), (periods.upper, first.upper, np.minimum)):
            moved = np.flatnonzero((now != then).any(axis=0))
            least_usd = least_usd + (now - then)[:, moved] @ pushed(self._reduced_cost[:known, moved], 0.0).T
        for column in repriced.tolist():
            rate, bounds = self._reduced_cost[:known, column], (periods.lower[:, [column]], periods.upper[:, [column]])
            rise = (periods.cost - first.cost)[:, [column]]
            least_usd += _cheapest(rate + rise, *bounds) - _cheapest(rate, *bounds)
        return least_usd

    def _solved(self, periods: LpBatch, picks: Ints) -> tuple[Floats, Floats, Bools]:
        """The values and duals that each period has with its basis, and whether they are optimal."""
        is_basic, bases = self._is_basic[picks], self._factorised[picks]
        basic_costs = periods.cost[is_basic].reshape(len(picks), -1)
        dual = np.array([basis.duals(cost) for basis, cost in zip(bases, basic_costs, strict=True)])
        rate = periods.cost - self._worth(dual)
        value = np.where(np.where(np.abs(rate) > _TIE, rate < 0, self._at_upper[picks]), periods.upper, periods.lower)
        value[is_basic] = 0.0
        lacking = self._rhs - (self.program.matrix @ value.T).T
        value[is_basic] = np.concatenate([basis.values(mw) for basis, mw in zip(bases, lacking, strict=True)])
        has_room = (value > periods.lower + _ROOM_MW) & (value < periods.upper - _ROOM_MW)
        return value, dual, (has_room | ~is_basic).all(axis=1)


def _cheapest(rate: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.minimum(rate * lower, rate * upper)


def _finite(periods: LpBatch) -> LpBatch:
    return LpBatch(np.maximum(periods.lower, -_HUGE_MW), np.minimum(periods.upper, _HUGE_MW), periods.cost)
