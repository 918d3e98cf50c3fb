"""The transmission grid, as a NetworkX graph."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx

from repmarket.market.arrays import Floats, Ints

BusId = int | str


def bus_id(name: object) -> BusId:
    """A whole number, however it is written, or else the name as it is."""
    found = re.fullmatch(r"(0|-?[1-9]\d{0,15})(\.0+)?", text := str(name).strip())
    return int(found[1]) if found else text


@dataclass(frozen=True)
class Bus:
    id: BusId
    area: str = "1"
    name: str = ""
    longitude: float | None = None
    latitude: float | None = None
    drawn_zone: str | None = None

    @property
    def zone(self) -> str:
        """Its bidding zone, which is its area unless the scenario draws others."""
        return self.area if self.drawn_zone is None else self.drawn_zone


@dataclass(frozen=True)
class Line:
    """An AC line obeys angle(from) − angle(to) = rad_per_mw × flow + shift_rad.

    `rad_per_mw` may be zero or negative. None makes the line a link whose flow the market chooses. The flow is what
    leaves `from_bus`. Of a link's, efficiency × flow reaches `to_bus` and costs usd_per_mwh × flow, whatever its sign.
    `min_mw` and `max_mw` bound the flow; they hold the rating and any angle limit, and may be infinite.
    In a market with losses, an AC line loses loss_per_mw × flow², half at each end.
    """

    name: str
    from_bus: BusId
    to_bus: BusId
    rad_per_mw: float | None
    min_mw: float
    max_mw: float
    shift_rad: float = 0.0
    efficiency: float = 1.0
    usd_per_mwh: float = 0.0
    loss_per_mw: float = 0.0


class LineLimits(NamedTuple):
    """Limits and costs with a row for each period. The limits lie within the line's own."""

    min_mw: Floats
    max_mw: Floats
    usd_per_mwh: Floats


class Grid:
    """Buses are the graph's nodes and lines its edges, keyed by their position in `lines`. `hourly` is by line name.

    `transfer_mw` is the most that one zone may send to another in each period.
    """

    def __init__(
        self,
        buses: Iterable[Bus],
        lines: Iterable[Line],
        hourly: Mapping[str, LineLimits] | None = None,
        transfer_mw: Mapping[tuple[str, str], Floats] | None = None,
    ) -> None:
        self.buses = tuple(buses)
        self.lines = tuple(lines)
        self.hourly, self.transfer_mw = dict(hourly or {}), dict(transfer_mw or {})
        self.position = {bus.id: index for index, bus in enumerate(self.buses)}
        self.graph = nx.MultiGraph()
        self.graph.add_nodes_from(self.position)
        self.graph.add_edges_from(
            (line.from_bus, line.to_bus, key, {"line": line}) for key, line in enumerate(self.lines)
        )

    def within(self, periods: Ints | slice) -> "Grid":
        """The same grid, with its periods counted from the first of these."""
        cut = {name: LineLimits(*(values[periods] for values in terms)) for name, terms in self.hourly.items()}
        transfer_mw = {zones: mw[periods] for zones, mw in self.transfer_mw.items()}
        return Grid(self.buses, self.lines, cut, transfer_mw) if cut or transfer_mw else self
