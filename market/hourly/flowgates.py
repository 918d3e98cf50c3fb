"""The limits after an outage that have been broken so far in a run, as flowgates of its network."""

import numpy as np
from scipy import sparse

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.grid.network import Network
from repmarket.market.grid.security import Contingencies


class Flowgates:
    """`network` has them after its own lines. Flows and shadow prices have a row for each of both."""

    def __init__(self, network: Network) -> None:
        self.network = self._intact = network
        self._ac, (self._line, self._outage) = np.flatnonzero(network.is_ac), np.zeros((2, 0), dtype=int)

    def watch(self, flow_mw: Floats, span: slice, loss_mw: Floats) -> bool:
        """Add those that these flows break, and return whether there are any."""
        ac, outages, known = self._ac, self._intact.outages, self._line * len(self._ac) + self._outage
        min_mw, max_mw, _ = (values.T[ac] for values in self._intact.lines_in(span))

        def is_watched(line: Ints, outage: Ints) -> Bools:
            return np.isin(line * len(ac) + outage, known)[:, None]

        _, line, outage = outages.broken(flow_mw[ac], min_mw + loss_mw[ac], max_mw - loss_mw[ac], is_watched)
        if not len(line):
            return False
        line, outage = np.unique([line, outage], axis=1)
        places = np.tile(np.arange(len(line)), 2), ac[np.append(line, outage)]
        weights = np.append(np.ones(len(line)), outages.factors(line, outage))
        shape = len(line), len(self.network.is_ac)
        self.network = self.network.with_flowgates(sparse.csr_array((weights, places), shape), ac[line])
        self._line, self._outage = np.append(self._line, line), np.append(self._outage, outage)
        return True

    def binding(self, flow_mw: Floats, shadow_price: Floats) -> Contingencies:
        first = len(self._intact.is_ac)
        at = gate, period = np.nonzero(shadow_price[first:])
        line, outage = self._ac[self._line[gate]], self._ac[self._outage[gate]]
        return Contingencies(period, line, outage, flow_mw[first:][at], shadow_price[first:][at])
