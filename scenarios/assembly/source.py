"""The grid that a scenario names: which reader reads it, what is left out of it, and where things connect."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from repmarket.market.errors import InputError, suggest
from repmarket.market.grid.graph import Bus, BusId, Grid, bus_id
from repmarket.scenarios.readers.case import Case, CaseOptions
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.matpower import read_matpower
from repmarket.scenarios.readers.pglib_uc import read_pglib_uc
from repmarket.scenarios.readers.pypsa.layout import is_csv_folder
from repmarket.scenarios.readers.pypsa.network import read_network, read_pypsa
from repmarket.scenarios.readers.rts import packaged_folder, read_folder
from repmarket.scenarios.settings.keys import RTS_GMLC, Settings

EXCHANGE = Bus(1, name="market")


def read_case(inputs: Inputs, settings: Settings) -> Case:
    chosen = settings.system
    if chosen.prices is not None:
        _check_load_names(chosen.load_shares, [])
        return _without(Case(Grid([EXCHANGE], []), [], {EXCHANGE.id: 0.0}, {EXCHANGE.id: 0.0}), chosen.without)
    built_in = chosen.source == RTS_GMLC
    source = packaged_folder() if built_in else Path(chosen.source)
    if (hourly_minimums := chosen.hourly_minimums) is None:
        hourly_minimums = bool(settings.market.commitment or (chosen.minimum_output and not built_in))
    options = CaseOptions(
        branch_model=chosen.branch_model or ("powermodels" if chosen.conventions == "published" else "matpower"),
        minimum_output=chosen.minimum_output,
        cost_step=chosen.cost_step,
        hourly_minimums=hourly_minimums,
        reserves=settings.market.reserves,
        commitment=bool(settings.market.commitment),
        tap_ratios=chosen.tap_ratios,
        renewable_costs=chosen.renewable_costs,
        line_limit_share=chosen.line_limit_share,
    )
    is_folder = os.path.isdir(source)  # noqa: PTH112  (it never raises, and the reader names any fault)
    is_pypsa = is_csv_folder(source) if is_folder else source.suffix.lower() == ".nc"
    network = inputs.cached(read_network, source) if is_pypsa else None
    _check_load_names(chosen.load_shares, [load.name for load in network.parts["loads"]] if network else [])
    if network:
        # Its reader leaves parts out itself, so that it does not refuse them first.
        gone, shares = _named(chosen.without, network.removable_names()), tuple(chosen.load_shares.items())
        case = inputs.cached(read_pypsa, source, options, gone, chosen.batteries is not False, shares)
    elif is_folder:
        _check_layout(source)
        case = _without(_with_storage(inputs.cached(read_folder, source, options), settings), chosen.without)
    else:
        read = read_pglib_uc if source.suffix.lower() == ".json" else read_matpower
        case = _without(inputs.cached(read, source, options), chosen.without)
    _check_bus_names(source, case.grid)
    return case


def matching(pattern: str, names: Iterable[str]) -> list[str]:
    """`*` matches any text; nothing else is special."""
    expression = re.compile(".*".join(map(re.escape, pattern.split("*"))), re.DOTALL)
    return [name for name in names if expression.fullmatch(name)]


def find_bus(settings: Settings, grid: Grid, bus: BusId | None, key: str) -> BusId:
    if settings.system.prices is not None or (bus is None and len(grid.buses) == 1):
        return grid.buses[0].id
    if bus is None:
        raise InputError(f"{key}: is required, because the grid has more than one bus")
    if bus_id(bus) not in grid.position:
        raise InputError(f"{key}: the grid has no bus {bus}{suggest(bus, grid.position)}")
    return bus_id(bus)


def find_battery_bus(settings: Settings, grid: Grid, name: str, bus: BusId | None, key: str) -> BusId:
    """A plant's battery needs no bus, since the plant will move it to its own."""
    is_moved = bus is None and name in settings.batteries_in_plants
    return grid.buses[0].id if is_moved else find_bus(settings, grid, bus, key)


def _with_storage(case: Case, settings: Settings) -> Case:
    """In RTS-GMLC's layout a storage unit is left out as a generator, or, as in the paper, generates for free."""
    chosen = settings.system
    is_free = chosen.free_storage
    if is_free is None:
        is_free = chosen.conventions == "published" and not chosen.batteries
    if is_free and chosen.batteries:
        raise InputError("system.batteries and system.free_storage exclude each other; keep one")
    units = [
        replace(unit, first_in_tie=True) if unit.fuel == "storage" else unit
        for unit in case.units
        if unit.fuel != "storage" or is_free
    ]
    return replace(case, units=units)


def _without(case: Case, patterns: list[str]) -> Case:
    if not patterns:
        return case
    grid = case.grid
    gone = _named(patterns, [part.name for parts in (case.units, case.batteries, grid.lines) for part in parts])
    return replace(
        case,
        grid=Grid(grid.buses, [line for line in grid.lines if line.name not in gone], grid.hourly),
        units=[unit for unit in case.units if unit.name not in gone],
        batteries=[battery for battery in case.batteries if battery.name not in gone],
    )


def _named(patterns: list[str], names: list[str]) -> frozenset[str]:
    gone: set[str] = set()
    for pattern in patterns:
        if not (found := matching(pattern, names)):
            raise InputError(f'system.without: no unit, battery or line "{pattern}"{suggest(pattern, names)}')
        gone.update(found)
    return frozenset(gone)


def _check_load_names(given: Iterable[str], names: list[str]) -> None:
    if unknown := [name for name in given if name not in names]:
        hint = suggest(unknown[0], names) or "; only the loads of a PyPSA network have names"
        raise InputError(f'system.load_shares: no load "{unknown[0]}"{hint}')


def _check_layout(folder: Path) -> None:
    if not any(path.name.lower() == "bus.csv" for depth in ("*", "*/*", "*/*/*") for path in folder.glob(depth)):
        raise InputError(
            f"{folder}: has no buses.csv, as a PyPSA folder has, and no SourceData/bus.csv, as one in RTS-GMLC's"
            " layout has"
        )


def _check_bus_names(source: Path, grid: Grid) -> None:
    """SQLite stores a bus that reads as a number as that number."""
    by_number: dict[float, BusId] = {}
    for bus in grid.position:
        is_number = re.fullmatch(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", str(bus), re.ASCII)
        if is_number and (first := by_number.setdefault(bus if isinstance(bus, int) else float(bus), bus)) != bus:
            raise InputError(f'{source}: buses "{first}" and "{bus}" are the same number; rename one')
