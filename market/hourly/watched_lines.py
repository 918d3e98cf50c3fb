"""Solving the periods of a large grid with only the few lines that bind.

A solver spends most of such a period on the thousands of lines that have room. This states a smaller LP in PTDF form,
and works out all other flows afterwards. A line that then turns out to be overloaded is watched from there on. The
answer is checked against the whole LP, like any other.

    Σ chosen + Σ floor = 0        in each island, where the LP chooses steps, links' flows and shortages
    PTDF @ chosen − added = 0     on each watched line, whose flow is that of the floors plus `added`
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from repmarket.market.arrays import Ints
from repmarket.market.grid.power_flow import lines_to_watch
from repmarket.market.hourly.bases import CachedBases
from repmarket.market.hourly.opf import Opf
from repmarket.market.lp.program import BatchSolution, LpBatch, Program
from repmarket.market.lp.solver import Solver, SolverError

_LARGE_ROWS = 2_000
_MOST_GROWTH = 20  # with this many times the whole LP's coefficients, the smaller LP is no quicker
_MOST_FACTORS = 20_000_000


def is_mostly_lines(opf: Opf) -> bool:
    """Whether the LP is large on account of its AC lines, and not of its offers."""
    return bool(opf.network.is_ac.sum() >= max(_LARGE_ROWS, len(opf.merged.node)))


class WatchedLines(Solver):
    """A solver of the smaller LP. It solves the whole one after all if too many lines bind, or if it is imprecise."""

    def __init__(self, opf: Opf) -> None:
        super().__init__(opf.program)
        network, columns = opf.network, np.arange(len(self.cost))
        self._opf, self._power_flow, self._ac = opf, network.power_flow, columns[opf.flow][network.is_ac]
        self._to_choose = np.setdiff1d(columns, np.append(columns[opf.floor], self._ac))
        self._chosen: Ints = np.zeros(0, dtype=int)  # those of them that have been open in some period
        self._islands = sparse.csr_array((np.ones(network.nodes), (self._power_flow.island, np.arange(network.nodes))))
        self._watched: Ints = np.zeros(0, dtype=int)
        self._ptdf = self._power_flow.ptdf_with_shifts(self._watched)
        self._small = self._small_solver()

    @cached_property
    def _whole(self) -> Solver:
        return CachedBases(self.program)

    def solve(self, batch: LpBatch) -> BatchSolution:
        try:
            return super().solve(batch)
        except SolverError:
            self._small = None
            return self._whole.solve(batch)

    def fill(self, batch: LpBatch, result: BatchSolution) -> None:
        is_open = (batch.lower != 0).any(axis=0) | (batch.upper != 0).any(axis=0)
        if self._small and len(opened := np.setdiff1d(self._to_choose[is_open[self._to_choose]], self._chosen)):
            self._chosen = np.union1d(self._chosen, opened)
            self._small = self._small_solver()
        while self._small:
            self._widen(batch, self._small.solve(self._narrowed(batch)), result)
            mw, low, high = (part[result.feasible][:, self._ac].T for part in (result.value, batch.lower, batch.upper))
            is_watched = np.isin(np.arange(len(self._ac)), self._watched)[:, None]
            if not len(lines := np.flatnonzero(lines_to_watch(mw, low, high, is_watched).any(axis=1))):
                return
            self._watched = np.append(self._watched, lines)
            self._ptdf = np.vstack([self._ptdf, self._power_flow.ptdf_with_shifts(lines)])
            self._small = self._small_solver()
        result.feasible[:] = False
        self._whole.fill(batch, result)

    def _small_solver(self) -> Solver | None:
        balances, lines, chosen = self._opf.balances, len(self._watched), self.program.matrix[:, self._chosen]
        self._at_nodes, of_shortages = chosen[balances], chosen[: balances[0]]
        if self._at_nodes.nnz * lines > _MOST_GROWTH * self.program.matrix.nnz or self._ptdf.size > _MOST_FACTORS:
            return None
        small = Program(periods=1)
        x, floor, added = map(small.free_variables, (len(self._chosen), self._islands.shape[0], lines))
        small.require("power balances", (x.mixed(self._islands @ self._at_nodes) + floor).equals(0.0))
        ptdf = sparse.csr_array(self._ptdf[:, : len(balances)])
        small.require("a watched line's flow", x.mixed(ptdf @ self._at_nodes).equals(added))
        small.require("shortages", x.mixed(of_shortages).equals(0.0))
        return CachedBases(small)

    def _narrowed(self, batch: LpBatch) -> LpBatch:
        """The smaller LPs, whose columns are the chosen ones, each island's floors, and the added flows."""
        floor_mw, balances = batch.lower[:, self._opf.floor], self._opf.balances
        given = np.zeros((len(floor_mw), 1)) - self.program.row_bounds.lower[balances[0] :]
        given[:, : len(balances)] = floor_mw
        watched, taken_mw, island_mw = self._ac[self._watched], given @ self._ptdf.T, (self._islands @ floor_mw.T).T
        lower, upper = (
            np.hstack([side[:, self._chosen], island_mw, side[:, watched] - taken_mw]) for side in batch[:2]
        )
        cost = np.zeros(lower.shape)
        cost[:, : len(self._chosen)] = batch.cost[:, self._chosen]
        return LpBatch(lower, upper, cost)

    def _widen(self, batch: LpBatch, small: BatchSolution, result: BatchSolution) -> None:
        """Write the same answer in the whole LP's variables and duals."""
        value, floor = result.value, self._opf.floor
        value[:, self._chosen], value[:, floor] = small.value[:, : len(self._chosen)], batch.lower[:, floor]
        value[:, self._ac] = self._power_flow.flow_mw(self._at_nodes @ value[:, self._chosen].T + value[:, floor].T).T
        ends = np.cumsum([self._islands.shape[0], len(self._watched)])
        of_islands, of_lines, of_shortages = np.split(small.dual, ends, axis=1)
        result.dual[:], result.feasible[:] = np.hstack([of_shortages, of_lines @ self._ptdf]), small.feasible
        result.dual[:, self._opf.balances] += of_islands[:, self._power_flow.island]
