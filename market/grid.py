"""The transmission grid, as a NetworkX graph."""

from collections.abc import Iterable
from dataclasses import dataclass

import networkx as nx


@dataclass(frozen=True)
class Bus:
    id: int
    area: str = "1"
    name: str = ""
    longitude: float | None = None
    latitude: float | None = None


@dataclass(frozen=True)
class Line:
    """An AC line obeys angle(from) − angle(to) = rad_per_mw × flow + shift_rad.

    `rad_per_mw` may be zero or negative. None makes the line a lossless link whose flow the market chooses.
    `min_mw` and `max_mw` bound the flow from `from_bus` to `to_bus`; they hold the rating and any angle limit, and may
    be infinite.
    """

    name: str
    from_bus: int
    to_bus: int
    rad_per_mw: float | None
    min_mw: float
    max_mw: float
    shift_rad: float = 0.0


class Grid:
    """Buses are the graph's nodes and lines its edges, keyed by their position in `lines`."""

    def __init__(self, buses: Iterable[Bus], lines: Iterable[Line]) -> None:
        self.buses = tuple(buses)
        self.lines = tuple(lines)
        self.position = {bus.id: index for index, bus in enumerate(self.buses)}
        self.graph = nx.MultiGraph()
        self.graph.add_nodes_from(self.position)
        self.graph.add_edges_from(
            (line.from_bus, line.to_bus, key, {"line": line}) for key, line in enumerate(self.lines)
        )
