"""Where to draw a grid's buses."""

from itertools import cycle
from typing import NamedTuple

import numpy as np
import pandas as pd

from repmarket.analysis.labels import natural_order
from repmarket.analysis.palette import ZONE_COLOURS
from repmarket.market.arrays import Floats

_SMALL = 300  # buses


class Zone(NamedTuple):
    """A map shades a zone along its buses and the lines inside it, so a zone need not be in one piece."""

    name: str
    colour: str
    buses: pd.DataFrame
    lines: pd.DataFrame


def zones_of(buses: pd.DataFrame, lines: pd.DataFrame) -> list[Zone]:
    """`buses` is indexed by bus, and has the column `zone`."""
    sender, receiver = (lines[end].map(buses.zone) for end in ("from_bus", "to_bus"))
    names = sorted(set(buses.zone), key=lambda name: natural_order(str(name)))
    return [
        Zone(str(name), colour, buses[buses.zone == name], lines[(sender == name) & (receiver == name)])
        for name, colour in zip(names, cycle(ZONE_COLOURS))
    ]


def has_coordinates(buses: pd.DataFrame) -> bool:
    return bool(buses.longitude.notna().all() and buses.latitude.notna().all())


def places_of(buses: pd.DataFrame, lines: pd.DataFrame) -> Floats:
    """A row of x and y for each bus, from a run's `bus_summary`, indexed by bus, and its `line_summary`."""
    if has_coordinates(buses):
        return _spread(buses[["longitude", "latitude"]].to_numpy(dtype=float))
    return _layout(buses, lines)


def _spread(places: Floats) -> Floats:
    """Buses at one site, such as the two sides of a transformer, are pushed just far enough apart for both to show."""
    room = np.ptp(places, axis=0).max() / 55
    if len(places) > _SMALL or room == 0:
        return places
    places = places + np.random.default_rng(0).normal(0, room / 100, places.shape)
    for _ in range(30):
        apart = places[:, None] - places[None]
        distance = np.linalg.norm(apart, axis=2, keepdims=True) + np.eye(len(places))[:, :, None] * room
        places = places + (apart / distance * np.maximum(room - distance, 0)).sum(axis=1) / 3
    return places


def _layout(buses: pd.DataFrame, lines: pd.DataFrame) -> Floats:
    """Places that keep distances in hops: by springs for a small grid, by scaling from a few buses for a large one."""
    import networkx as nx  # slow to import, and of no use to a grid with coordinates
    from scipy.sparse.csgraph import shortest_path

    graph = nx.Graph()
    graph.add_nodes_from(buses.index)
    graph.add_edges_from(zip(lines.from_bus, lines.to_bus, strict=True))
    small = len(buses) <= _SMALL
    pivots = np.arange(len(buses)) if small else np.linspace(0, len(buses) - 1, 60).astype(int)
    hops = shortest_path(nx.to_scipy_sparse_array(graph, dtype=float), unweighted=True, indices=pivots)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1  # islands sit just apart
    if small:
        distances = {a: dict(zip(buses.index, row, strict=True)) for a, row in zip(buses.index, hops, strict=True)}
        places = nx.kamada_kawai_layout(graph, distances)
        return np.array([places[bus] for bus in buses.index])
    squared = hops.T**2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    return np.asarray(np.linalg.svd(centred, full_matrices=False)[0][:, :2])
