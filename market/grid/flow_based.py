"""Flow-based coupling: the zones' net positions are limited by what they add to the flows on critical lines.

    margin down ≤ Σ zonal PTDF × net position ≤ margin up

A margin is the line's limit less F0, but at least a stated share of the limit. F0 is the line's flow in a base case,
less the part that the net positions of that case explain.
"""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from repmarket.market.arrays import Floats, Ints
from repmarket.market.errors import InputError
from repmarket.market.grid.graph import BusId, Grid, LineLimits
from repmarket.market.grid.network import Network, network_of

_CRITICAL = 0.05  # the least share of a trade between some two zones that a critical line carries


class FlowBased(Network):
    """Its lines are the links, an unlimited one from each zone to the first of its AC grid, and the critical lines.

    The margins change with each base case, so a run has a network of its own.
    """

    def __init__(self, grid: Grid, capacity_mw: Mapping[BusId, float], min_margin: float) -> None:
        super().__init__(grid, "zonal", "flow-based")
        self._nodal, self._min_margin = (nodal := network_of(grid, "nodal", "transport")), min_margin
        zone, ac = np.array(list(self.node_of.values())), np.flatnonzero(nodal.is_ac)
        keys, island = _shift_keys(
            zone, nodal.power_flow.island, np.array([capacity_mw.get(b, 0.0) for b in self.node_of])
        )
        if len(split := ac[island[zone[nodal.from_node[ac]]] != island[zone[nodal.to_node[ac]]]]):
            raise InputError(
                f'market.zonal_model: the AC line "{nodal.lines[split[0]].name}" joins two zones whose units lie mostly'
                " in different AC grids, so no shift key describes their trade; draw each zone within one AC grid"
            )
        hub = (island[:, None] == island).argmax(axis=1)
        senders = np.flatnonzero(hub != np.arange(self.nodes))
        trades = np.column_stack([np.zeros(len(zone)), keys[:, senders] - keys[:, hub[senders]]])
        ptdf = (flow_mw := nodal.power_flow.flow_mw(trades)) - flow_mw[:, :1]
        is_limited = np.isfinite(nodal.min_mw[ac]) | np.isfinite(nodal.max_mw[ac])
        is_critical = is_limited & (np.ptp(ptdf, axis=1) >= _CRITICAL - 1e-12)
        self._critical, self._ptdf = ac[is_critical], np.where(np.abs(ptdf) > 1e-10, ptdf, 0.0)[is_critical, 1:]
        self._net_positions = -(self.at_nodes(zone) @ nodal.inflow).tocsr()[senders].multiply(nodal.is_ac)

        links, unlimited = len(self.lines), np.full(len(senders), np.inf)
        self.add_lines(senders, hub[senders], -unlimited, unlimited)
        weights = sparse.csr_array(np.hstack([np.zeros((len(self._ptdf), links)), self._ptdf]))
        self.add_flowgates(weights, nodal.min_mw[self._critical], nodal.max_mw[self._critical])
        self._gates = np.arange(links + len(senders), len(self.is_ac))
        self.line_keys += [nodal.line_keys[line] for line in self._critical]
        self.line_rows = np.append(self.line_rows, self._gates)

    def follow(self, span: slice, base_mw: Floats) -> None:
        """Take the margins of these periods from the flows of their base case, on the nodal network."""
        self._first_period, limits = span.start, self._nodal.lines_in(span)
        self._f0_mw = (base_mw[self._critical] - self._ptdf @ (self._net_positions @ base_mw)).T
        min_mw, max_mw = limits.min_mw[:, self._critical], limits.max_mw[:, self._critical]
        self._down_mw = np.minimum(min_mw - self._f0_mw, self._min_margin * np.where(np.isinf(min_mw), 0.0, min_mw))
        self._up_mw = np.maximum(max_mw - self._f0_mw, self._min_margin * np.where(np.isinf(max_mw), 0.0, max_mw))

    def unseen_mw(self, periods: slice) -> Floats:
        f0_mw = np.zeros((len(self.is_ac), len(rows := self._rows_of(periods))))
        f0_mw[self._gates] = self._f0_mw[rows].T
        return f0_mw

    def lines_in(self, periods: slice) -> LineLimits:
        rows = self._rows_of(periods)
        limits = LineLimits(*(values + np.zeros((len(rows), 1)) for values in super().lines_in(periods)))
        limits.min_mw[:, self._gates], limits.max_mw[:, self._gates] = self._down_mw[rows], self._up_mw[rows]
        return limits

    def _rows_of(self, periods: slice) -> Ints:
        """A look-ahead repeats the margins of its round."""
        return (np.arange(periods.start, periods.stop) - self._first_period) % len(self._f0_mw)


def _shift_keys(zone: Ints, island: Ints, capacity_mw: Floats) -> tuple[Floats, Ints]:
    """Each bus's share in each zone's net position, and each zone's AC grid, which is where most of its units are."""
    weight = np.where(np.bincount(zone, capacity_mw)[zone] > 0, capacity_mw, 1.0)
    main = sparse.coo_array((weight, (zone, island))).toarray().argmax(axis=1)
    keys = (zone[:, None] == np.arange(len(main))) * (weight * (island == main[zone]))[:, None]
    return keys / keys.sum(axis=0), main
