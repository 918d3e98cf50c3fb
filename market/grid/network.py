"""The grid as the market sees it: price nodes, the lines between them, and Kirchhoff's two laws as matrices."""

from collections.abc import Hashable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Literal
from weakref import WeakKeyDictionary

import networkx as nx
import numpy as np
from scipy import sparse

from repmarket.market.grid.graph import Bus, Grid, LineLimits
from repmarket.market.grid.power_flow import PowerFlow

NetworkKind = Literal["nodal", "zonal", "copper"]
ZonalModel = Literal["transport", "reactance"]


class Network:
    """A zonal network contracts each area to one node and keeps the tie lines; a copper plate has one node.

    In the transport model the ties keep only their limits, so whatever the full grid can carry, they can. With their
    reactances they obey a voltage law that leaves out the lines inside the zones, and can be tighter than the grid.
    """

    def __init__(self, grid: Grid, kind: NetworkKind = "nodal", zonal_model: ZonalModel = "transport") -> None:
        nodes: dict[Hashable, int] = {}
        self.node_of = {bus.id: nodes.setdefault(_price_area(bus, kind), len(nodes)) for bus in grid.buses}
        self.nodes, self.grid_lines = len(nodes), len(grid.lines)
        edges = grid.graph.edges(keys=True)
        self.line_keys = sorted(key for a, b, key in edges if self.node_of[a] != self.node_of[b])
        self.lines = [grid.lines[key] for key in self.line_keys]
        self.from_node = np.array([self.node_of[line.from_bus] for line in self.lines], dtype=int)
        self.to_node = np.array([self.node_of[line.to_bus] for line in self.lines], dtype=int)
        self.min_mw, self.max_mw, self._usd_per_mwh, self.efficiency = (
            np.array([getattr(line, name) for line in self.lines], dtype=float)
            for name in ("min_mw", "max_mw", "usd_per_mwh", "efficiency")
        )
        self.hourly = {n: grid.hourly[line.name] for n, line in enumerate(self.lines) if line.name in grid.hourly}
        lawful = kind == "nodal" or zonal_model == "reactance"
        self.is_ac = np.array([lawful and line.rad_per_mw is not None for line in self.lines], dtype=bool)

        self.ac_graph = nx.MultiGraph()
        self.ac_graph.add_nodes_from(range(self.nodes))
        for index in np.flatnonzero(self.is_ac).tolist():
            self.ac_graph.add_edge(int(self.from_node[index]), int(self.to_node[index]), index)

        self.inflow = self.at_nodes(self.to_node, self.efficiency) - self.at_nodes(self.from_node)
        self.loops, self.loop_shift = self._voltage_law()

    @cached_property
    def power_flow(self) -> PowerFlow:
        ac = np.flatnonzero(self.is_ac)
        return PowerFlow(self.inflow[:, ac], self.loops[:, ac], self.loop_shift)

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

    def _voltage_law(self) -> tuple[sparse.csc_array, np.ndarray]:
        """Angle differences add up to zero round every loop: loops @ flow = loop_shift.

        This is the cycle formulation of Hörsch, Ronellenfitsch, Witthaut and Brown (2018), as PyPSA uses it. It equals
        the one in voltage angles, has fewer rows, and allows zero reactance.
        """
        rows, columns, values, shifts = [], [], [], []
        for row, loop in enumerate(self._independent_loops()):
            reactance = [self.lines[index].rad_per_mw or 0.0 for index, _ in loop]
            if not any(reactance):
                reactance = [1e-9] * len(loop)  # the limit of equal, vanishing reactances
            scale = max(map(abs, reactance))
            for (index, direction), rad_per_mw in zip(loop, reactance, strict=True):
                rows.append(row)
                columns.append(index)
                values.append(direction * rad_per_mw / scale)
            shifts.append(-sum(direction * self.lines[index].shift_rad for index, direction in loop) / scale)
        shape = (len(shifts), len(self.lines))
        return sparse.csc_array((values, (rows, columns)), shape=shape, dtype=float), np.array(shifts, dtype=float)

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
    return {"nodal": bus.id, "zonal": bus.area, "copper": None}[kind]
