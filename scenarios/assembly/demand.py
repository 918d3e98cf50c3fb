"""Which buses each column of a load file stands for, and the loads that result."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping

from repmarket.agents.assets import Load, Profile
from repmarket.market.errors import InputError, suggest
from repmarket.market.grid import BusId
from repmarket.scenarios.readers.case import Case
from repmarket.scenarios.readers.series import Series
from repmarket.scenarios.readers.tables import plain

Buses = tuple[BusId, ...]


def area_buses(case: Case) -> dict[str, Buses]:
    areas = defaultdict(list)
    for bus in case.grid.buses:
        areas[bus.area].append(bus.id)
    return {area: tuple(buses) for area, buses in areas.items()}


def columns_by_buses(case: Case, series: Series, note: Callable[[str], None]) -> dict[Buses, str]:
    """A column per bus, per area, or one for the whole system. "bus 1" and "area 1" leave no doubt."""
    by_bus = {plain(bus.name): (bus.id,) for bus in case.grid.buses if bus.name}
    by_bus |= {f"{prefix}{plain(bus)}": (bus,) for bus in case.load_mw for prefix in ("", "bus", "load")}
    by_area = {f"{prefix}{plain(area)}": buses for area, buses in area_buses(case).items() for prefix in ("", "area")}
    names = list(series.columns)
    readings = {
        kind: {known[plain(name)]: name for name in names}
        for kind, known in (("buses", by_bus), ("areas", by_area))
        if all(plain(name) in known for name in names)
    }
    if not readings:
        if len(names) == 1 and not re.fullmatch(r"(bus|area)?\d+", plain(names[0])):
            return {tuple(case.load_mw): names[0]}
        known = by_area if plain(names[0]) in by_area and plain(names[0]) not in by_bus else by_bus
        name = next(name for name in names if plain(name) not in known)
        raise InputError(
            f'{series.path}: column "{name}" is no {"area" if known is by_area else "bus"} of the grid; give a'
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
                f'{series.path}: the columns could be buses or areas; write "bus {names[0]}" or "area {names[0]}"'
            )
        note(f"{series.path}: the columns are read as {kind}, because only then do they cover every load")
    if len(readings[kind]) < len(names):
        raise InputError(f"{series.path}: two columns name the same one of the {kind}")
    if missed[kind]:
        first = min(missed[kind], key=case.grid.position.__getitem__)
        note(
            f"{series.path}: has no column for {len(missed[kind])} buses with load, such as {first};"
            " they keep the grid's own"
        )
    return readings[kind]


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
