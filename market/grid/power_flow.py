"""The DC power flow: how injections spread over AC lines, their PTDF, and which lines need watching."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, splu

from repmarket.market.arrays import Bools, Floats, Ints

_NEAR = 0.02  # share of a limit within which a line is watched along with the overloaded ones
_MOST_AT_ONCE = 20  # lines in one period, since the worst few often relieve the rest
_FEW_LINES = 500
OVERLOAD_MW = 1e-5  # less is rounding


class PowerFlow:
    """Kirchhoff's two laws, factorised, with a column for each AC line. An island's first node is its slack."""

    def __init__(self, inflow: sparse.csc_array, loops: sparse.csc_array, loop_shift: Floats) -> None:
        self._nodes, self._lines = inflow.shape
        self.island: Ints = connected_components(inflow @ inflow.T, directed=False)[1]
        self._others = np.setdiff1d(np.arange(self._nodes), np.unique(self.island, return_index=True)[1])
        self._loop_shift, self.halves = loop_shift, abs(inflow).tocsr() / 2  # of each line's loss, by node
        self._laws = splu(sparse.vstack([inflow[self._others], loops], format="csc")) if self._lines else None

    def flow_mw(self, injection_mw: Floats) -> Floats:
        """The flows, with a row per line, of injections with a row per node."""
        shifts = np.repeat(self._loop_shift[:, None], injection_mw.shape[1], axis=1)
        sums = np.vstack([-injection_mw[self._others], shifts])
        return np.asarray(self._laws.solve(sums)) if self._laws else sums

    def ptdf(self, lines: Ints) -> Floats:
        """The power transfer distribution factors of these lines, with a row per line and a column per node."""
        return self.ptdf_with_shifts(lines)[:, : self._nodes]

    @cached_property
    def ptdf_by_node(self) -> Floats:
        """Of all lines, with a row per node."""
        return np.ascontiguousarray(self.ptdf(np.arange(self._lines)).T)

    @cached_property
    def loss_factors(self) -> Floats | LinearOperator:
        """What a MW that is lost on each line takes off each flow. It is a table only for a small grid."""
        if self._lines <= _FEW_LINES:
            return np.asarray(self.ptdf_by_node.T @ self.halves)
        at_rest_mw = self.flow_mw(np.zeros((self._nodes, 1)))

        def times(loss_mw: Floats) -> Floats:
            return self.flow_mw(self.halves @ loss_mw.reshape(self._lines, -1)) - at_rest_mw

        def transposed(weights: Floats) -> Floats:
            return np.asarray(self.halves.T @ self.ptdf_of(weights.reshape(self._lines, -1).T).T)

        return LinearOperator((self._lines,) * 2, times, transposed, times, float, transposed)

    def shift_factors(self, lines: ArrayLike) -> Floats:
        """What an injection at each node adds to the balance of each island, and then to the flow on these lines."""
        in_island = np.arange(self.island.max() + 1)[:, None] == self.island
        return np.vstack([in_island, self.ptdf(np.asarray(lines, dtype=int))])

    def ptdf_with_shifts(self, lines: Ints) -> Floats:
        """The PTDF, and then a column for each loop: how much its phase shift takes off the line's flow."""
        picked = np.zeros((len(lines), self._lines))
        picked[np.arange(len(lines)), lines] = 1.0
        return self._factors(picked)

    def ptdf_of(self, weights: Floats) -> Floats:
        """The PTDF of weighted sums of the flows, each of which is a row."""
        return self._factors(weights)[:, : self._nodes]

    def loop_flow_mw(self, shifts: Floats) -> Floats:
        """The flows that phase shifts drive round the loops, with a row of shifts for each loop."""
        assert self._laws is not None
        return np.asarray(self._laws.solve(np.vstack([np.zeros((len(self._others), shifts.shape[1])), shifts])))

    def _factors(self, weights: Floats) -> Floats:
        factors = np.zeros((len(weights), self._nodes + len(self._loop_shift)))
        if self._laws and len(weights):
            columns = np.append(self._others, np.arange(self._nodes, factors.shape[1]))
            factors[:, columns] = self._laws.solve(-weights.T, trans="T").T
        return np.where(np.abs(factors) > 1e-11, factors, 0.0)


def lines_to_watch(flow_mw: Floats, min_mw: Floats, max_mw: Floats, is_watched: Bools) -> Bools:
    """Screen flows, with a row per line and a column per period, for the limits that a problem must add.

    Few lines ever bind, so a problem leaves their limits out until one is broken. It then adds each period's worst.
    """
    over_mw = np.where(is_watched, -np.inf, np.maximum(flow_mw - max_mw, min_mw - flow_mw))
    if not (over_mw > OVERLOAD_MW).any():
        return np.zeros(over_mw.shape, dtype=bool)
    over = over_mw / np.maximum(np.abs(flow_mw), 1.0)
    return np.asarray((over > -_NEAR) & (over >= np.sort(over, axis=0)[-_MOST_AT_ONCE:][0]))
