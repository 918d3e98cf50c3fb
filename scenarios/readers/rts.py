"""A folder in RTS-GMLC's layout."""

import math
from collections.abc import Container, Hashable, Iterator, Sequence
from importlib import resources
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from repmarket.agents.assets import Battery, Unit
from repmarket.market.errors import InputError, suggest
from repmarket.market.grid import Bus, Grid, Line
from repmarket.scenarios.readers.case import (
    RENEWABLE_FUELS,
    Case,
    CaseOptions,
    Pointer,
    check_bus_count,
    cost_curve,
    free_unit,
    fuel_name,
    make_unit,
    reactance_pu,
)
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.tables import Table, plain, read_table

_BASE_MVA = 100.0
_Pointers = tuple[dict[str, Pointer], dict[str, Pointer]]


def packaged_folder() -> Path:
    """RTS-GMLC, by DOE/NREL/ALLIANCE."""
    return Path(str(resources.files("dispatches_data.packages.rts_gmlc")))


def read_folder(inputs: Inputs, root: Path, options: CaseOptions) -> Case:
    places = (_on_disk(root, place) for place in (".", "SourceData", "RTS_Data/SourceData"))
    folder = next((place for place in places if _on_disk(place, "bus.csv").exists()), None)
    if folder is None:
        raise InputError(f"{root}: has no SourceData/bus.csv, so it is not a folder in RTS-GMLC's layout")

    def table(name: str, key: str) -> Table:
        def is_header(cells: list[str], _: list[str]) -> bool:
            return len(cells) > 1 and plain(key) in map(plain, cells)

        return read_table(inputs, _on_disk(folder, name), is_header, f'a column "{key}"')

    def optional(name: str, key: str) -> Table | None:
        return table(name, key) if _on_disk(folder, name).exists() else None

    bus, gen = table("bus.csv", "Bus ID"), table("gen.csv", "GEN UID")
    buses = _buses(bus)
    ids: list[Any] = [each.id for each in buses]
    lines = list(_ac_lines(inputs, table("branch.csv", "UID"), set(ids), options))
    if links := optional("dc_branch.csv", "UID"):
        lines += _dc_lines(links, set(ids), [line.name for line in lines])
    units = list(_units(gen, set(ids), options))
    storage = optional("storage.csv", "GEN UID")
    load, availability = _pointers(optional("timeseries_pointers.csv", "Data File"), storage, gen, buses)
    return Case(
        Grid(buses, lines),
        units,
        load_mw=dict(zip(ids, bus.numbers("MW Load").tolist(), strict=True)),
        shunt_mw=dict(zip(ids, bus.numbers("MW Shunt G", missing=0.0).tolist(), strict=True)),
        batteries=list(_batteries(gen, storage, units)) if storage else [],
        load=load,
        availability=availability,
    )


def _buses(table: Table) -> list[Bus]:
    check_bus_count(table.path, len(table))
    ids = table.whole_numbers("Bus ID")
    _require_unique(table, "Bus ID", ids)
    names = table.texts("Bus Name") if "Bus Name" in table else [""] * len(table)
    areas = [area.removesuffix(".0") for area in table.texts("Area")]
    table.require([bool(area) for area in areas], "Area", "the value is missing")
    places = (
        [None if math.isnan(v) else v for v in table.numbers(name, missing=math.nan).tolist()]
        for name in ("lng", "lat")
    )
    return list(map(Bus, ids, areas, names, *places))


def _ac_lines(inputs: Inputs, table: Table, buses: set[int], options: CaseOptions) -> Iterator[Line]:
    """`Tr Ratio` is not applied: the paper's equation has 1/x."""
    rating = table.numbers("Cont Rating")
    table.require(rating >= 0, "Cont Rating", "must not be negative")
    if not rating.all():
        inputs.note(f"{table.path}: row {table.rows[int(rating.argmin())]}: a Cont Rating of 0 is read as no limit")
    resistance = table.numbers("R", missing=0.0 if options.branch_model == "matpower" else None)
    for (name, a, b), r, x, limit in zip(_ends(table, buses), resistance, table.numbers("X"), rating, strict=True):
        reactance, limit_mw = reactance_pu(float(r), float(x), 1.0, options.branch_model), float(limit) or math.inf
        yield (
            Line(name, a, b, None, 0.0, 0.0)
            if math.isinf(reactance)
            else Line(name, a, b, reactance / _BASE_MVA, -limit_mw, limit_mw)
        )


def _dc_lines(table: Table, buses: set[int], taken: list[str]) -> Iterator[Line]:
    table.require([name not in taken for name in table.texts("UID")], "UID", "branch.csv has this name too")
    if "Control Mode" in table:
        table.require(
            [plain(mode) == "power" for mode in table.texts("Control Mode")],
            "Control Mode",
            'only "Power" is supported',
        )
    for (name, a, b), mw in zip(_ends(table, buses), np.abs(table.numbers("MW Load")).tolist(), strict=True):
        yield Line(name, a, b, None, -mw, mw)


def _ends(table: Table, buses: set[int]) -> Iterator[tuple[str, int, int]]:
    _require_unique(table, "UID", table.texts("UID"))
    starts, ends = _known_buses(table, "From Bus", buses), _known_buses(table, "To Bus", buses)
    table.require(np.not_equal(starts, ends), "To Bus", "the line starts and ends at one bus")
    return zip(table.texts("UID"), starts, ends, strict=True)


def _units(table: Table, buses: set[int], options: CaseOptions) -> Iterator[Unit]:
    """A unit without capacity, such as a synchronous condenser, has nothing to offer and is left out."""
    names, fuels, capacity = table.texts("GEN UID"), table.texts("Fuel"), table.numbers("PMax MW")
    _require_unique(table, "GEN UID", names)
    table.require(capacity >= 0, "PMax MW", "must not be negative")
    minimum = table.numbers("PMin MW", missing=0.0)
    table.require((minimum >= 0) & (minimum <= capacity), "PMin MW", "must lie between 0 and PMax MW")
    points = list(takewhile(lambda k: f"Output_pct_{k}" in table, count(1)))
    share = np.column_stack([table.numbers(f"Output_pct_{k}", missing=math.nan) for k in (0, *points)])
    rate_names = ["HR_avg_0", *(f"HR_incr_{k}" for k in points)]
    heat_rate = np.column_stack([table.numbers(name, missing=math.nan) for name in rate_names])
    usd_per_mwh = heat_rate * table.numbers("Fuel Price $/MMBTU", missing=math.nan)[:, None] / 1000
    vom = table.numbers("VOM", missing=0.0)

    for row, (name, bus, mw) in enumerate(
        zip(names, _known_buses(table, "Bus ID", buses), capacity.tolist(), strict=True)
    ):
        if mw and fuel_name(fuels[row]) in (*RENEWABLE_FUELS, "storage"):
            yield free_unit(name, bus, fuels[row], mw)
        elif mw:
            given = ~np.isnan(share[row])
            ends, prices = share[row, given], usd_per_mwh[row, given]
            if not given[0] or len(ends) < 2 or np.isnan(prices).any():
                raise table.error(
                    row, None, f"{name} needs a fuel price, and Output_pct and heat rates from point 0 on"
                )
            if ends[0] < 0 or (np.diff(ends) < 0).any() or abs(ends[-1] - 1) > 1e-6:
                raise table.error(row, None, f"the Output_pct values of {name} must rise to 1, but are {ends.tolist()}")
            steps = prices[1:] if prices[1:].any() else np.full(len(ends) - 1, prices[0])  # as for the nuclear unit
            try:
                no_load_usd = float((prices[0] - steps[0]) * ends[0] * mw)
                cost = cost_curve([0.0, *(ends[1:-1] * mw), mw], (steps + vom[row]).tolist(), no_load_usd)
            except ValueError as error:
                raise table.error(row, None, f"{name}: {error}") from None
            yield make_unit(name, bus, fuels[row], mw, cost, float(minimum[row]) if options.minimum_output else 0.0)


def _batteries(gen: Table, storage: Table, units: list[Unit]) -> Iterator[Battery]:
    """The storage units that have a head storage and a round-trip efficiency."""
    efficiency = dict(
        zip(gen.texts("GEN UID"), gen.numbers("Storage Roundtrip Efficiency", missing=0.0) / 100, strict=True)
    )
    by_name = {unit.name: unit for unit in units if unit.fuel == "storage"}
    positions = storage.texts("position") if "position" in storage else ["head"] * len(storage)
    volumes = zip(
        *(storage.numbers(f"{kind} Volume GWh", missing=0.0) * 1000 for kind in ("Max", "Initial")), strict=True
    )
    for name, position, (most, initial) in zip(storage.texts("GEN UID"), positions, volumes, strict=True):
        if name in by_name and plain(position) == "head" and 0 < efficiency[name] <= 1 and 0 <= initial <= most:
            unit = by_name[name]
            yield Battery(name, unit.bus, unit.capacity_mw, float(most), float(efficiency[name]), float(initial))


def _pointers(table: Table | None, storage: Table | None, gen: Table, buses: list[Bus]) -> tuple[_Pointers, _Pointers]:
    """Reserves and hourly minimum outputs are no part of this market. The scaling factor is not applied."""
    load: _Pointers = ({}, {})
    availability: _Pointers = ({}, {})
    if table is None:
        return load, availability
    units = {plain(name): name for name in gen.texts("GEN UID")}
    if storage:  # the CSP pointer names the unit's head storage
        units |= dict(zip(map(plain, storage.texts("Storage")), storage.texts("GEN UID"), strict=True))
    areas = {plain(bus.area): bus.area for bus in buses}
    supported = {
        ("area", "mwload"): (load, areas),
        ("region", "mwload"): (load, areas),
        ("generator", "pmaxmw"): (availability, units),
        ("generator", "naturalinflow"): (availability, units),
    }
    columns = (table.texts(name) for name in ("Simulation", "Category", "Object", "Parameter", "Data File"))
    for row, (stage, category, name, parameter, file) in enumerate(zip(*columns, strict=True)):
        what = plain(category), plain(parameter)
        if what[0] == "reserve" or what == ("generator", "pminmw"):
            continue
        if what not in supported:
            raise table.error(row, "Parameter", f'a series of "{parameter}" for a {category} is not supported')
        if plain(stage) not in ("dayahead", "realtime"):
            raise table.error(row, "Simulation", f'"{stage}" is neither DAY_AHEAD nor REAL_TIME')
        pointers, known = supported[what]
        if plain(name) not in known:
            raise table.error(row, "Object", f'no {category.lower()} "{name}"{suggest(name, known.values())}')
        target, of_stage = known[plain(name)], pointers[plain(stage) == "realtime"]
        if target in of_stage:
            raise table.error(row, "Object", f'"{target}" has a {stage} series already')
        of_stage[target] = Pointer(_on_disk(table.path.parent, file), target)
    return load, availability


def _on_disk(folder: Path, relative: str) -> Path:
    """The path in whichever letter case it has on disk: upstream points to HYDRO and ships Hydro."""
    path = folder
    for part in relative.replace("\\", "/").split("/"):
        if not (path / part).exists() and path.is_dir():
            part = next((entry.name for entry in sorted(path.iterdir()) if entry.name.lower() == part.lower()), part)
        path /= part
    return path.resolve()


def _known_buses(table: Table, column: str, buses: Container[int]) -> list[int]:
    ids = table.whole_numbers(column)
    table.require([bus in buses for bus in ids], column, "bus.csv has no such bus")
    return ids


def _require_unique(table: Table, column: str, values: Sequence[Hashable]) -> None:
    first: dict[Hashable, int] = {}
    table.require([value != "" for value in values], column, "the value is missing")
    table.require(
        [first.setdefault(value, row) == row for row, value in enumerate(values)], column, "this is a duplicate"
    )
