"""How injections spread over AC lines: Kirchhoff's two laws, solved."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from repmarket.market.arrays import Floats, Ints


class PowerFlow:
    """The matrices have a column for each AC line. Each island's first node takes up whatever does not balance."""

    def __init__(self, inflow: sparse.csc_array, loops: sparse.csc_array, loop_shift: Floats) -> None:
        self._nodes, self._lines = inflow.shape
        self.island: Ints = connected_components(inflow @ inflow.T, directed=False)[1]
        self._others = np.setdiff1d(np.arange(self._nodes), np.unique(self.island, return_index=True)[1])
        self._loop_shift = loop_shift
        self._laws = splu(sparse.vstack([inflow[self._others], loops], format="csc")) if self._lines else None

    def flow_mw(self, injection_mw: Floats) -> Floats:
        """A row per line, from a row per node."""
        shifts = np.repeat(self._loop_shift[:, None], injection_mw.shape[1], axis=1)
        sums = np.vstack([-injection_mw[self._others], shifts])
        return np.asarray(self._laws.solve(sums)) if self._laws else sums

    def factors(self, lines: Ints) -> Floats:
        """A row for each of these lines: the share of an injection at each node that flows over it."""
        return self.all_factors(lines)[:, : self._nodes]

    def all_factors(self, lines: Ints) -> Floats:
        """The same, and then a column for each loop: how much its phase shift takes off the line's flow."""
        factors = np.zeros((len(lines), self._nodes + len(self._loop_shift)))
        if self._laws and len(lines):
            picked = np.zeros((self._lines, len(lines)))
            picked[lines, np.arange(len(lines))] = -1.0
            columns = np.append(self._others, np.arange(self._nodes, factors.shape[1]))
            factors[:, columns] = self._laws.solve(picked, trans="T").T
        return np.where(np.abs(factors) > 1e-11, factors, 0.0)
