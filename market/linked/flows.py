"""The grid in linked periods, in PTDF form. A line's limit enters the problem only once its flow nears it."""

import numpy as np
from scipy import sparse

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.grid.network import Network
from repmarket.market.grid.power_flow import OVERLOAD_MW, lines_to_watch
from repmarket.market.lp.linear import Linear
from repmarket.market.lp.program import Program, Solution

_STILL_NEAR = 0.1  # share of a limit within which a line that is watched stays so in the next round


class Flows:
    """Each island of AC lines balances, with the links as injections at their ends."""

    def __init__(self, program: Program, network: Network, span: slice, injection: Linear) -> None:
        self._program, self._network = program, network
        self._ac, self._links = np.flatnonzero(network.is_ac), np.flatnonzero(~network.is_ac)
        shape = len(network.lines), program.periods
        self._min_mw, self._max_mw, self._usd_per_mwh = (np.broadcast_to(v.T, shape) for v in network.lines_in(span))
        self._link = program.variables(self._min_mw[self._links], self._max_mw[self._links])
        program.minimise(self._link * self._usd_per_mwh[self._links])
        self._net = injection + self._link.mixed(network.inflow[:, self._links])
        islands = network.power_flow.island
        self._balances = program.require("power balances", self._net.summed(islands, islands.max() + 1).equals(0.0))
        self._limits: Ints = np.full(shape, -1)
        self._watched: Bools = np.zeros(shape, dtype=bool)

    def flow_mw(self, values: Floats) -> Floats:
        flow_mw = np.empty(self._limits.shape)
        flow_mw[self._links] = self._link.at(values)
        flow_mw[self._ac] = self._network.power_flow.flow_mw(self._net.at(values))
        return flow_mw

    def watch(self, values: Floats) -> bool:
        """If these values overload a line, add the limits that they break or come near. Returns whether they do."""
        ac = self._ac
        flow_mw = self.flow_mw(values)[ac]
        return self._limit(lines_to_watch(flow_mw, self._min_mw[ac], self._max_mw[ac], self._watched[ac]))

    def near_limits(self, values: Floats) -> Bools:
        """The AC lines and periods in which these values load a watched line nearly in full."""
        flow_mw = self.flow_mw(values)
        room_mw = np.minimum(self._max_mw - flow_mw, flow_mw - self._min_mw)
        return np.asarray(self._watched & (room_mw < _STILL_NEAR * np.abs(flow_mw)))[self._ac]

    def watch_again(self, near_limits: Bools) -> None:
        """Start with the limits that the last round came near, with the periods counted back from the end."""
        self._limit(near_limits.take(range(-self._program.periods, 0), axis=1, mode="wrap"))

    def watch_full_lines(self, values: Floats) -> None:
        """Add the limits that these values reach without breaking them, since a small change could."""
        flow_mw = self.flow_mw(values)
        is_full = np.minimum(self._max_mw - flow_mw, flow_mw - self._min_mw) < OVERLOAD_MW
        self._limit((is_full & ~self._watched)[self._ac])

    def injections(self, nodes: Ints) -> sparse.csr_array:
        """The coefficients that an injection has in the program's rows, with a column for each node and period."""
        power_flow, lines = self._network.power_flow, np.flatnonzero((self._limits[self._ac] >= 0).any(axis=1))
        factors = sparse.csr_array(power_flow.shift_factors(lines)[:, nodes])
        rows = self._program.unit_columns(np.vstack([self._balances, self._limits[self._ac[lines]]]))
        return sparse.csr_array(rows @ sparse.kron(factors, sparse.eye_array(self._program.periods)))

    def prices(self, solution: Solution) -> tuple[Floats, Floats]:
        """The nodes' LMPs, and the lines' shadow prices."""
        power_flow, shadow_price = self._network.power_flow, solution.duals(self._limits)
        lines = np.flatnonzero(shadow_price[self._ac].any(axis=1))
        congestion = power_flow.ptdf(lines).T @ shadow_price[self._ac[lines]]
        lmp = solution.duals(self._balances)[power_flow.island] + congestion
        shadow_price[self._links] = self._network.inflow[:, self._links].T @ lmp - self._usd_per_mwh[self._links]
        return lmp + 0.0, np.where(np.abs(shadow_price) > 1e-5, np.abs(shadow_price), 0.0)

    def _limit(self, chosen: Bools) -> bool:
        """Add the limits that are chosen by AC line and period, and return whether there are any."""
        if not chosen.any():
            return False
        power_flow, net, (line, period) = self._network.power_flow, self._net, np.nonzero(chosen)
        distinct, position = np.unique(line, return_inverse=True)
        factors = sparse.csr_array(power_flow.ptdf(distinct))[position].tocoo()
        places = (line * net.periods + period)[factors.row], factors.col * net.periods + period[factors.row]
        weights = sparse.csr_array((factors.data, places), shape=(chosen.size, net.constant.size))
        flow = Linear(power_flow.flow_mw(net.constant), net.weighted(weights))
        within = flow.between(self._min_mw[self._ac], self._max_mw[self._ac])
        rows = self._program.require("a line's limit", within, chosen)
        self._limits[self._ac[line], period], self._watched[self._ac[line], period] = rows[line, period], True
        return True
