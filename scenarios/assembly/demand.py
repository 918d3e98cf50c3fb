"""Which buses each column of a load file stands for, and the loads that result."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from repmarket.agents.assets import Load, Profile
from repmarket.market.errors import InputError, suggest
from repmarket.market.grid.graph import BusId
from repmarket.scenarios.assembly.hourly import Feed, Supplied
from repmarket.scenarios.readers.case import Case
from repmarket.scenarios.readers.series.labels import listed
from repmarket.scenarios.readers.series.names import words
from repmarket.scenarios.readers.tables import plain

Buses = tuple[BusId, ...]

_PLACE = re.compile(r"name|zone|area|region")
_NO_PART = re.compile(r"total|\bsum|system|\ball\b|iso\b|\brto\b|forecast|actual")


def area_buses(case: Case) -> dict[str, Buses]:
    areas = defaultdict(list)
    for bus in case.grid.buses:
        areas[bus.area].append(bus.id)
    return {area: tuple(buses) for area, buses in areas.items()}


def feeds_by_buses(case: Case, supplied: Supplied) -> dict[Buses, Feed]:
    """A column per bus, per area, or one for the whole system. "bus 1" and "area 1" leave no doubt."""
    by_bus = {plain(bus.name): (bus.id,) for bus in case.grid.buses if bus.name}
    by_bus |= {f"{prefix}{plain(bus)}": (bus,) for bus in case.load_mw for prefix in ("", "bus", "load")}
    by_area = {f"{prefix}{plain(area)}": buses for area, buses in area_buses(case).items() for prefix in ("", "area")}
    columns, path, note = supplied.by_name(), supplied.source.path, supplied.inputs.note
    names = list(columns)
    readings = {
        kind: {known[plain(name)]: name for name in names}
        for kind, known in (("buses", by_bus), ("areas", by_area))
        if all(plain(name) in known for name in names)
    }
    if not readings:
        is_mapped = isinstance(supplied.source.column, dict)
        if not is_mapped and not any(re.fullmatch(r"(bus|area)?\d+", plain(name)) for name in names):
            return {tuple(case.load_mw): _of_the_system(supplied, any(plain(n) in by_bus | by_area for n in names))}
        known = by_area if plain(names[0]) in by_area and plain(names[0]) not in by_bus else by_bus
        name = next(name for name in names if plain(name) not in known)
        raise InputError(
            f'{path}: column "{name}" is no {"area" if known is by_area else "bus"} of the grid; give a'
            " column per"
            " bus, or per area, or one for the"
            f" system{suggest(name, case.load_mw if known is by_bus else area_buses(case))}"
        )

    loaded = {bus for bus, mw in case.load_mw.items() if mw}
    missed = {kind: loaded.difference(*reading) for kind, reading in readings.items()}
    kind = min(readings, key=lambda kind: bool(missed[kind]))
    if len(readings) == 2 and readings["buses"] != readings["areas"]:
        if bool(missed["buses"]) == bool(missed["areas"]):
            raise InputError(
                f'{path}: the columns could be buses or areas; write "bus {names[0]}" or "area {names[0]}"'
            )
        note(f"{path}: the columns are read as {kind}, because only then do they cover every load")
    if len(readings[kind]) < len(names):
        raise InputError(f"{path}: two columns name the same one of the {kind}")
    if missed[kind]:
        first = min(missed[kind], key=case.grid.position.__getitem__)
        note(
            f"{path}: has no column for {len(missed[kind])} buses with load, such as {first}; they keep the grid's own"
        )
    return {buses: supplied.feed(columns[name]) for buses, name in readings[kind].items()}


def _of_the_system(supplied: Supplied, some_are_known: bool) -> Feed:
    """One column, or the sum of the zones in a long table, if none of them could be a total of the others."""
    columns = supplied.columns
    label, names = columns.label_column, columns.names
    is_open = supplied.source.column in (None, columns.value_column) and not columns.is_listed(supplied.source)
    if label and is_open and not some_are_known and _PLACE.search(words(label)):
        feed = supplied.feed(*names)
        means = [np.nan_to_num(series.values).mean() for series in feed.parts]
        if not any(_NO_PART.search(words(name)) for name in names) and (
            len(names) == 2 or max(means) < 0.45 * sum(means)
        ):
            supplied.inputs.note(
                f'{columns.path}: the load is the sum of {listed(names)} in column "{label}"; see `where`'
            )
            return feed
    if some_are_known and is_open and len(columns.usable()) > 1:
        with supplied.explained():
            raise columns.choice("only some of its names are buses or areas of the grid: it ")
    return supplied.one("")


def build_loads(case: Case, profiles: Mapping[Buses, Profile]) -> Iterator[Load]:
    """A profile is split over its buses in proportion to their load in the grid file. Shunts draw a constant load."""
    followed: dict[BusId, tuple[float, Profile]] = {}
    for buses, profile in profiles.items():
        weights = [case.load_mw[bus] for bus in buses] if len(buses) > 1 else [1.0]
        total = sum(weights)
        if total <= 0 and (profile.forecast.any() or profile.actual.any()):
            raise InputError(
                f"system.load: the grid file has {total:g} MW of load in the area of bus {buses[0]}, so a series"
                " cannot be"
                " split in proportion to it; give a column per bus"
            )
        followed |= {bus: (weight / (total or 1.0), profile) for bus, weight in zip(buses, weights, strict=True)}
    for bus, load_mw in case.load_mw.items():
        share, series = followed.get(bus, (0.0, None))
        constant_mw = case.shunt_mw[bus] + (0.0 if series else load_mw)
        if constant_mw or share:
            yield Load(f"load_{bus}", bus, constant_mw, share, series if share else None)
