"""The grid as the market sees it: price nodes, the lines between them, and Kirchhoff's two laws as matrices.

Every other limit is a flowgate, which is a weighted sum of AC flows. It is one more line here, which joins no nodes and
has a law of its own beside those of the loops. So whatever works with lines works with flowgates.
"""

import copy
from collections.abc import Hashable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, Self
from weakref import WeakKeyDictionary

import networkx as nx
import numpy as np
from scipy import sparse

from repmarket.market.arrays import Floats, Ints
from repmarket.market.grid.graph import Bus, Grid, LineLimits
from repmarket.market.grid.power_flow import PowerFlow
from repmarket.market.grid.security import Outages

NetworkKind = Literal["nodal", "zonal", "copper"]
ZonalModel = Literal["transport", "reactance", "flow-based"]


class Network:
    """A zonal network contracts each zone to one node and keeps the tie lines; a copper plate has one node.

    In the transport model the ties keep only their limits, so whatever the full grid can carry, they can. With their
    reactances they obey a voltage law that leaves out the lines inside the zones, and can be tighter than the grid. For
    the flow-based model only the links are kept, and flow_based.py adds the rest.

    `line_keys` are the grid's lines that the market sees, and `line_rows` their places in the arrays by line.
    """

    def __init__(self, grid: Grid, kind: NetworkKind = "nodal", zonal_model: ZonalModel = "transport") -> None:
        nodes: dict[Hashable, int] = {}
        self.node_of = {bus.id: nodes.setdefault(_price_area(bus, kind), len(nodes)) for bus in grid.buses}
        self.nodes, self.grid_lines, model = len(nodes), len(grid.lines), zonal_model if kind == "zonal" else kind
        self.line_keys = sorted(
            key
            for a, b, key in grid.graph.edges(keys=True)
            if self.node_of[a] != self.node_of[b] and (model != "flow-based" or grid.lines[key].rad_per_mw is None)
        )
        self.lines, self.line_rows = [grid.lines[key] for key in self.line_keys], np.arange(len(self.line_keys))
        self.from_node = np.array([self.node_of[line.from_bus] for line in self.lines], dtype=int)
        self.to_node = np.array([self.node_of[line.to_bus] for line in self.lines], dtype=int)
        self.min_mw, self.max_mw, self._usd_per_mwh, self.efficiency, self.loss_per_mw = (
            np.array([getattr(line, name) for line in self.lines], dtype=float)
            for name in ("min_mw", "max_mw", "usd_per_mwh", "efficiency", "loss_per_mw")
        )
        self.like = np.arange(len(self.lines))  # the line whose limits each has
        self.loss_per_mw = np.maximum(self.loss_per_mw, 0.0)
        self.hourly = {n: grid.hourly[line.name] for n, line in enumerate(self.lines) if line.name in grid.hourly}
        for (sender, receiver), mw in grid.transfer_mw.items() if model == "transport" else ():
            self._limit_transfer(nodes[sender], nodes[receiver], mw)
        self.is_ac = np.array([model != "transport" and line.rad_per_mw is not None for line in self.lines], dtype=bool)

        self.ac_graph = nx.MultiGraph()
        self.ac_graph.add_nodes_from(range(self.nodes))
        for index in np.flatnonzero(self.is_ac).tolist():
            self.ac_graph.add_edge(int(self.from_node[index]), int(self.to_node[index]), index)

        self.inflow = self.at_nodes(self.to_node, self.efficiency) - self.at_nodes(self.from_node)
        self.loops, self._loop_signs, self.loop_shift = self._voltage_law()

    @cached_property
    def power_flow(self) -> PowerFlow:
        ac = np.flatnonzero(self.is_ac)
        return PowerFlow(self.inflow[:, ac], self.loops[:, ac], self.loop_shift)

    @cached_property
    def outages(self) -> Outages:
        return Outages(self.power_flow, self._loop_signs[:, np.flatnonzero(self.is_ac)])

    def with_flowgates(self, weights: sparse.csr_array, like: Ints) -> Self:
        """A copy with flowgates after its lines. Each has a row of weights, and the limits of the line it is `like`."""
        other, first = copy.copy(self), len(self.is_ac)
        other.add_flowgates(weights, self.min_mw[like], self.max_mw[like])
        other.like[first:] = like
        lines = enumerate(like.tolist(), first)
        other.hourly = self.hourly | {gate: self.hourly[line] for gate, line in lines if line in self.hourly}
        return other

    def add_flowgates(self, weights: sparse.csr_array, min_mw: Floats, max_mw: Floats) -> None:
        count, laws = len(min_mw), self.loops
        self.add_lines(np.zeros(count, dtype=int), np.zeros(count, dtype=int), min_mw, max_mw)
        self.loops = sparse.block_array([[laws, None], [-weights, sparse.eye_array(count)]], format="csc")
        self.loop_shift = np.append(self.loop_shift, np.zeros(count))

    def add_lines(self, from_node: Ints, to_node: Ints, min_mw: Floats, max_mw: Floats) -> None:
        """Add AC lines that are in no loop."""
        given: dict[str, Any] = {
            "from_node": from_node,
            "to_node": to_node,
            "min_mw": min_mw,
            "max_mw": max_mw,
            "is_ac": True,
        }
        for name, values in (given | {"efficiency": 1.0, "_usd_per_mwh": 0.0, "loss_per_mw": 0.0}).items():
            setattr(self, name, np.append(getattr(self, name), np.broadcast_to(values, len(min_mw))))
        self.inflow = self.at_nodes(self.to_node, self.efficiency) - self.at_nodes(self.from_node)
        self.loops = sparse.hstack([self.loops, sparse.csc_array((len(self.loop_shift), len(min_mw)))], format="csc")
        self.like = np.append(self.like, np.arange(len(self.like), len(self.is_ac)))
        vars(self).pop("power_flow", None)

    def unseen_mw(self, periods: slice) -> Floats | float:
        """What the lines carry beside the flows that the market causes, with a row per line."""
        return 0.0

    def lines_in(self, periods: slice) -> LineLimits:
        """The limits and costs, with a column per line. Where nothing changes by the period, one row holds for all."""
        rows = periods.stop - periods.start if self.hourly else 1
        terms = LineLimits(*np.array([self.min_mw, self.max_mw, self._usd_per_mwh])[:, None].repeat(rows, axis=1))
        for line, hourly in self.hourly.items():
            for of_all, values in zip(terms, hourly, strict=True):
                of_all[:, line] = values[periods]
        return terms

    def at_nodes(self, nodes: np.ndarray, weight: np.ndarray | float = 1.0) -> sparse.csc_array:
        """The matrix that adds up quantities, each at the given node, by node."""
        count = len(nodes)
        return sparse.csc_array((np.ones(count) * weight, (nodes, np.arange(count))), shape=(self.nodes, count))

    def _limit_transfer(self, sender: int, receiver: int, limit_mw: Floats) -> None:
        """Share a limit among the ties in proportion to their own. If some have none, those share it alone."""
        way = 1 * (self.from_node == sender) * (self.to_node == receiver)
        way -= (self.from_node == receiver) * (self.to_node == sender)
        ties, own = np.flatnonzero(way), self.lines_in(slice(0, len(limit_mw)))
        rating_mw = np.maximum(np.where(way > 0, own.max_mw, -own.min_mw)[:, ties], 0.0)
        share = np.where(np.isinf(rating_mw).any(axis=1, keepdims=True), np.isinf(rating_mw), rating_mw)
        shares_mw = limit_mw[:, None] * share / np.maximum(share.sum(axis=1, keepdims=True), 1e-300)
        for line, mw in zip(ties.tolist(), shares_mw.T, strict=True):
            low, high, usd = (np.broadcast_to(values[:, line], len(mw)) for values in own)
            low, high = (low, np.maximum(mw, low)) if way[line] > 0 else (np.minimum(-mw, high), high)
            self.hourly[line] = LineLimits(low, high, usd)

    def _voltage_law(self) -> tuple[sparse.csc_array, sparse.csc_array, np.ndarray]:
        """Angle differences add up to zero round every loop: loops @ flow = loop_shift.

        This is the cycle formulation of Hörsch, Ronellenfitsch, Witthaut and Brown (2018), as PyPSA uses it. It equals
        the one in voltage angles, has fewer rows, and allows zero reactance. The second matrix has the same entries
        without the reactances, and so gives what a phase shift on a line would add to each loop.
        """
        rows, columns, values, signs, shifts = [], [], [], [], []
        for row, loop in enumerate(self._independent_loops()):
            reactance = [self.lines[index].rad_per_mw or 0.0 for index, _ in loop]
            if not any(reactance):
                reactance = [1e-9] * len(loop)  # the limit of equal, vanishing reactances
            scale = max(map(abs, reactance))
            for (index, direction), rad_per_mw in zip(loop, reactance, strict=True):
                rows.append(row)
                columns.append(index)
                values.append(direction * rad_per_mw / scale)
                signs.append(direction / scale)
            shifts.append(-sum(direction * self.lines[index].shift_rad for index, direction in loop) / scale)
        shape = (len(shifts), len(self.lines))
        loops, by_sign = (sparse.csc_array((each, (rows, columns)), shape, dtype=float) for each in (values, signs))
        return loops, by_sign, np.array(shifts, dtype=float)

    def _independent_loops(self) -> Iterator[list[tuple[int, int]]]:
        """Lines with their directions. Growing the grid outwards and closing each loop at once keeps loops short."""
        grown = nx.Graph()
        for island in nx.connected_components(self.ac_graph):
            for a, b, index in nx.edge_bfs(self.ac_graph, min(island)):
                if b in grown:
                    path = nx.bidirectional_shortest_path(grown, b, a)
                    hops = [(a, index), *((u, grown[u][v]["index"]) for u, v in pairwise(path))]
                    yield [(line, 1 if self.from_node[line] == start else -1) for start, line in hops]
                grown.add_edge(a, b, index=index)


_built: WeakKeyDictionary[Grid, dict[tuple[NetworkKind, ZonalModel], Network]] = WeakKeyDictionary()


def network_of(grid: Grid, kind: NetworkKind, zonal_model: ZonalModel) -> Network:
    """The runs of a sweep, and the trials of a search, share their grid and so its networks."""
    known = _built.setdefault(grid, {})
    if (kind, zonal_model) not in known:
        known[kind, zonal_model] = Network(grid, kind, zonal_model)
    return known[kind, zonal_model]


def _price_area(bus: Bus, kind: NetworkKind) -> Hashable:
    return {"nodal": bus.id, "zonal": bus.zone, "copper": None}[kind]
