"""Solving the hours of a large grid with only the few lines that bind.

A solver spends most of such an hour on the thousands of lines that have room. This states a smaller LP, in which each
watched line's flow is a sum of injections, and works out all other flows afterwards. A line that then turns out to be
overloaded is watched from there on. The answer is checked against the whole LP, like any other.

    Σ chosen + Σ floor = 0           in each island, where the LP chooses lots, links' flows and relief
    factors @ chosen − added = 0     on each watched line, whose flow is that of the floors plus `added`
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from repmarket.market.arrays import Ints
from repmarket.market.engines import Engine, SolverError
from repmarket.market.opf import Equations, Hours, Opf, Solution

_LARGE_ROWS = 2_000
_NOISE_MW = 1e-6
_NEAR = 0.03  # share of a limit within which a line is watched along with the overloaded ones
_MOST_AT_ONCE = 30  # lines for one hour: the worst few often relieve the rest
_MOST_GROWTH = 20  # with this many times the whole LP's coefficients, the smaller LP is no quicker
_MOST_FACTORS = 20_000_000


def is_mostly_lines(opf: Opf) -> bool:
    """Whether the LP is large on account of its AC lines, and not of its offers."""
    return bool(opf.network.is_ac.sum() >= max(_LARGE_ROWS, len(opf.lots.node)))


class WatchedLines(Engine):
    """It hands the whole LP to the engine after all if too many lines bind, or if the factors are too imprecise."""

    def __init__(self, opf: Opf, engine: type[Engine]) -> None:
        super().__init__(opf)
        network, columns = opf.network, np.arange(opf.matrix.shape[1])
        self._opf, self._engine_type, self._power_flow = opf, engine, network.power_flow
        self._ac = columns[opf.flow][network.is_ac]
        self._to_choose = np.setdiff1d(columns, np.append(columns[opf.floor], self._ac))
        self._chosen: Ints = np.zeros(0, dtype=int)  # those of them that have been open in some hour
        self._laws = network.nodes + len(network.loop_shift)  # the rows that hold the AC flows
        self._islands = sparse.csr_array((np.ones(network.nodes), (self._power_flow.island, np.arange(network.nodes))))
        self._watched: Ints = np.zeros(0, dtype=int)
        self._factors = self._power_flow.all_factors(self._watched)
        self._small: Engine | None = self._small_engine()

    @cached_property
    def _whole(self) -> Engine:
        return self._engine_type(self._opf)

    def solve(self, hours: Hours) -> Solution:
        try:
            return super().solve(hours)
        except SolverError:
            self._small = None
            return self._whole.solve(hours)

    def _solve(self, hours: Hours) -> Solution:
        is_open = (hours.lower != 0).any(axis=0) | (hours.upper != 0).any(axis=0)
        if self._small and len(opened := np.setdiff1d(self._to_choose[is_open[self._to_choose]], self._chosen)):
            self._chosen = np.union1d(self._chosen, opened)
            self._small = self._small_engine()
        while self._small:
            found = self._widened(hours, self._small.solve(self._narrowed(hours)))
            if not len(lines := self._to_watch(hours, found)):
                return found
            self._watched = np.append(self._watched, lines)
            self._factors = np.vstack([self._factors, self._power_flow.all_factors(lines)])
            self._small = self._small_engine()
        return self._whole._solve(hours)

    def _small_engine(self) -> Engine | None:
        nodes, lines = self._opf.network.nodes, len(self._watched)
        chosen = self._opf.matrix[:, self._chosen].tocsr()
        self._at_nodes = chosen[:nodes]
        if self._at_nodes.nnz * lines > _MOST_GROWTH * self._opf.matrix.nnz or self._factors.size > _MOST_FACTORS:
            return None
        blocks = [
            [self._islands @ self._at_nodes, sparse.eye_array(self._islands.shape[0]), None],
            [sparse.csr_array(self._factors[:, :nodes]) @ self._at_nodes, None, -sparse.eye_array(lines)],
            [chosen[self._laws :], None, None],
        ]
        matrix = sparse.block_array(blocks, format="csc")
        return self._engine_type(Equations(matrix, np.zeros(matrix.shape[0])))

    def _narrowed(self, hours: Hours) -> Hours:
        """Its columns are the chosen ones, each island's floors, and the added flows."""
        given = np.zeros((len(hours.cost), self._laws)) - self._opf.rhs[: self._laws]
        given[:, : self._opf.network.nodes] = hours.lower[:, self._opf.floor]
        watched, taken_mw = self._ac[self._watched], given @ self._factors.T
        floor_mw = (self._islands @ hours.lower[:, self._opf.floor].T).T
        lower = np.hstack([hours.lower[:, self._chosen], floor_mw, hours.lower[:, watched] - taken_mw])
        upper = np.hstack([hours.upper[:, self._chosen], floor_mw, hours.upper[:, watched] - taken_mw])
        cost = np.zeros(lower.shape)
        cost[:, : len(self._chosen)] = hours.cost[:, self._chosen]
        return Hours(lower, upper, cost)

    def _widened(self, hours: Hours, small: Solution) -> Solution:
        """The same answer in the whole LP's variables and duals."""
        value, floor = np.zeros(hours.cost.shape), self._opf.floor
        value[:, self._chosen], value[:, floor] = small.value[:, : len(self._chosen)], hours.lower[:, floor]
        value[:, self._ac] = self._power_flow.flow_mw(self._at_nodes @ value[:, self._chosen].T + value[:, floor].T).T
        ends = np.cumsum([self._islands.shape[0], len(self._watched)])
        of_islands, of_lines, of_other_rows = np.split(small.dual, ends, axis=1)
        dual = np.hstack([of_lines @ self._factors, of_other_rows])
        dual[:, : self._opf.network.nodes] += of_islands[:, self._power_flow.island]
        return Solution(value * small.feasible[:, None], dual, small.feasible)

    def _to_watch(self, hours: Hours, found: Solution) -> Ints:
        flow_mw = found.value[:, self._ac]
        over_mw = np.maximum(flow_mw - hours.upper[:, self._ac], hours.lower[:, self._ac] - flow_mw)
        over_mw[:, self._watched] = -np.inf
        overloaded = found.feasible & (over_mw > _NOISE_MW).any(axis=1)
        over = over_mw[overloaded] / np.maximum(np.abs(flow_mw[overloaded]), 1.0)
        least = np.partition(over, -_MOST_AT_ONCE, axis=1)[:, [-_MOST_AT_ONCE]]
        return np.flatnonzero(((over > -_NEAR) & (over >= least)).any(axis=0))
