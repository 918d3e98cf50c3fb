"""From a run's settings to the power system that it simulates."""

import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import networkx as nx
import numpy as np

from repmarket.agents.assets import Battery, Profile, System, Unit
from repmarket.market.arrays import Floats
from repmarket.market.errors import InputError, suggest
from repmarket.scenarios.assembly.demand import Buses, area_buses, build_loads, columns_by_buses
from repmarket.scenarios.assembly.fleet import build_fleet, check_bus
from repmarket.scenarios.assembly.window import Window, open_window
from repmarket.scenarios.readers.case import Case, CaseOptions
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.matpower import read_matpower
from repmarket.scenarios.readers.rts import packaged_folder, read_folder
from repmarket.scenarios.readers.series import Series, read_series
from repmarket.scenarios.readers.tables import plain
from repmarket.scenarios.settings.keys import RTS_GMLC, Settings

K = TypeVar("K", bound=Hashable)


@dataclass(frozen=True)
class _Column:
    series: Series
    name: str
    factor: float = 1.0

    def within(self, window: Window) -> Floats:
        values = self.series.column(self.name)[window.hours_of(self.series)]
        return values if self.factor == 1 else values * self.factor


def load_system(inputs: Inputs, settings: Settings) -> tuple[System, Window]:
    chosen = settings.system
    published = chosen.conventions == "published"
    source = packaged_folder() if chosen.source == RTS_GMLC else Path(chosen.source)
    options = CaseOptions(
        chosen.branch_model or ("powermodels" if published else "matpower"), chosen.minimum_output, chosen.cost_step
    )
    is_folder = os.path.isdir(source)  # noqa: PTH112  (it never raises, and the reader names any fault)
    case = inputs.cached(read_folder if is_folder else read_matpower, source, options)

    storage_is_free = (published and not chosen.batteries) if chosen.free_storage is None else chosen.free_storage
    if storage_is_free and chosen.batteries:
        raise InputError("system.batteries and system.free_storage exclude each other; keep one")
    units = build_fleet(case, settings, storage_is_free if is_folder else None)

    _note_islands(inputs, case, units)

    stages = (False, True) if settings.market.real_time else (False,)
    demand = [_load_columns(inputs, settings, case, actual) for actual in stages]
    supply = [_availability_columns(inputs, settings, case, units, actual) for actual in stages]
    if settings.market.real_time and not (demand[1] or supply[1]):
        inputs.note("market.real_time: no actual series are given, so real time repeats the day-ahead market")
    leading = [column.series for stage in demand for column in stage.values()]
    leading += [column.series for stage in supply for column in stage.values()]
    if not leading and settings.price_file:
        of_system = dict(inputs.used)  # the file lends the system its hours, and is not part of it
        leading, inputs.used = [inputs.cached(read_series, settings.price_file, False)], of_system
    window = open_window(settings.time, leading[0] if leading else None)

    capped = not published if chosen.cap_series is None else chosen.cap_series
    availability = _profiles(window, supply, "availability")
    for name, profile in availability.items():
        units[name], availability[name] = _fit(inputs, units[name], profile, capped)
    if idle := [name for name, unit in units.items() if unit.fuel in ("wind", "solar") and name not in availability]:
        inputs.note(
            f"{len(idle)} wind or solar units, such as {idle[0]}, have no series and offer their capacity in every hour"
        )
    loads = tuple(build_loads(case, _profiles(window, demand, "load")))
    batteries = _batteries(settings, case)
    return System(case.grid, window.timeline, tuple(units.values()), loads, availability, batteries), window


def _note_islands(inputs: Inputs, case: Case, units: Mapping[str, Unit]) -> None:
    supplied = {unit.bus for unit in units.values()}
    if dark := [min(island) for island in nx.connected_components(case.grid.graph) if supplied.isdisjoint(island)]:
        inputs.note(
            f"no generator reaches {len(dark)} of the grid's islands, such as that of bus {dark[0]}:"
            " in a nodal market their load is shed, and without load their LMP means nothing"
        )


def _load_columns(inputs: Inputs, settings: Settings, case: Case, actual: bool) -> dict[Buses, _Column]:
    """The user's columns, and the grid's own for the areas that they leave alone."""

    def given(path: Path | None) -> dict[Buses, _Column]:
        if path is None:
            return {}
        series = inputs.cached(read_series, path)
        return {buses: _Column(series, name) for buses, name in columns_by_buses(case, series, inputs.note).items()}

    columns = given(settings.system.actual_load if actual else settings.system.load)
    # The grid's actual values belong to its own forecast, not to one that the user has put in its place.
    covered = set[int]().union(*columns, *(given(settings.system.load) if actual else ()))
    areas = area_buses(case)
    for area, pointer in case.load[actual].items():
        buses = areas[area]
        left = tuple(bus for bus in buses if bus not in covered)
        left_mw, area_mw = (sum(case.load_mw[bus] for bus in some) for some in (left, buses))
        if left == buses or (left_mw and area_mw):
            share = 1.0 if left == buses else left_mw / area_mw
            columns[left] = _Column(inputs.cached(read_series, pointer.path), pointer.column, share)
    return columns


def _availability_columns(
    inputs: Inputs, settings: Settings, case: Case, units: Mapping[str, Unit], actual: bool
) -> dict[str, _Column]:
    by_plain_name = {plain(name): name for name in units}

    def given(path: Path | None) -> dict[str, _Column]:
        if path is None:
            return {}
        series = inputs.cached(read_series, path)
        for name in series.columns:
            if name not in units and plain(name) not in by_plain_name:
                raise InputError(f'{path}: column "{name}" is no unit in service{suggest(name, units)}')
        return {name if name in units else by_plain_name[plain(name)]: _Column(series, name) for name in series.columns}

    columns = given(settings.system.actual_availability if actual else settings.system.availability)
    replaced = {*columns, *(given(settings.system.availability) if actual else ())}
    for name, pointer in case.availability[actual].items():
        if name in units and name not in replaced:
            columns[name] = _Column(inputs.cached(read_series, pointer.path), pointer.column)
    for name, farm in settings.farms.items():
        if path := (farm.actual_series if actual else farm.series):
            if name in columns:
                raise InputError(f"farms.{name}: has a column in {columns[name].series.path} too; keep one series")
            columns[name] = _farm_column(
                inputs, inputs.cached(read_series, path), name, farm.capacity_mw, farm.per_unit
            )
    for column in columns.values():
        column.series.require(column.series.column(column.name) >= 0, column.name, "availability must not be negative")
    return columns


def _farm_column(inputs: Inputs, series: Series, name: str, capacity_mw: float, per_unit: bool) -> _Column:
    column = series.only_or(name)
    values = series.column(column)
    if per_unit:
        series.require(values <= 1.1, column, f"farms.{name}.per_unit is on, so values are shares from 0 to 1")
    elif 0 < values.max() <= 1 and capacity_mw > 2:
        inputs.note(
            f"{series.path}: never exceeds 1 MW, of {capacity_mw:g}; if it holds shares, set"
            f" farms.{name}.per_unit = true"
        )
    return _Column(series, column, capacity_mw if per_unit else 1.0)


def _profiles(window: Window, stages: list[dict[K, _Column]], what: str) -> dict[K, Profile]:
    """What has no actual series turns out as forecast."""
    forecast, actual = stages[0], stages[1] if len(stages) > 1 else {}
    for key, column in actual.items():
        if key not in forecast:
            raise InputError(
                f'{column.series.path}: column "{column.name}" has no forecast; lay out system.actual_{what} like'
                " the forecast"
            )
    profiles = {}
    for key, column in forecast.items():
        values = column.within(window)
        profiles[key] = Profile(values, actual[key].within(window) if key in actual else values)
    return profiles


def _fit(inputs: Inputs, unit: Unit, profile: Profile, capped: bool) -> tuple[Unit, Profile]:
    """Cap a series at nameplate, or stretch the unit's last step to meet it. A free unit with a series is renewable."""
    unit = replace(unit, renewable=unit.renewable or (unit.fuel == "unknown" and not any(unit.cost.price)))
    peak_mw = float(max(profile.forecast.max(), profile.actual.max()))
    if peak_mw <= unit.capacity_mw:
        return unit, profile
    if not capped and unit.cost.price:
        return replace(unit, cost=replace(unit.cost, mw=(*unit.cost.mw[:-1], peak_mw))), profile
    if peak_mw > 2 * unit.capacity_mw:
        inputs.note(
            f"the series of {unit.name} reaches {peak_mw:g} MW and is capped at its nameplate, {unit.capacity_mw:g} MW"
        )
    forecast = np.minimum(profile.forecast, unit.capacity_mw)
    return unit, Profile(
        forecast, forecast if profile.actual is profile.forecast else np.minimum(profile.actual, unit.capacity_mw)
    )


def _batteries(settings: Settings, case: Case) -> tuple[Battery, ...]:
    if settings.system.batteries and not case.batteries:
        raise InputError(
            "system.batteries: the grid has no storage unit with a volume and an efficiency; add a"
            " [batteries.NAME] table"
        )
    batteries = list(case.batteries) if settings.system.batteries else []
    for name, new in settings.batteries.items():
        check_bus(case.grid, new.bus, f"batteries.{name}.bus")
        batteries.append(
            Battery(name, new.bus, new.power_mw, new.energy_mwh, new.efficiency, new.initial_share * new.energy_mwh)
        )
    return tuple(batteries)
