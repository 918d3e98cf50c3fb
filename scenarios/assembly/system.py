"""From a run's settings to the power system that it simulates."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import networkx as nx
import numpy as np

from repmarket.agents.assets import Battery, Profile, System, Unit
from repmarket.market.arrays import Floats
from repmarket.market.errors import InputError, suggest
from repmarket.market.grid import BusId
from repmarket.scenarios.assembly.demand import Buses, area_buses, build_loads, columns_by_buses
from repmarket.scenarios.assembly.fleet import build_fleet
from repmarket.scenarios.assembly.prices import build_exchange, price_fuels
from repmarket.scenarios.assembly.source import find_bus, read_case
from repmarket.scenarios.assembly.window import Window, open_window, undated
from repmarket.scenarios.readers.case import Case
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.series import HOUR_S, Series, read_series
from repmarket.scenarios.readers.tables import plain
from repmarket.scenarios.readers.timestamps import Times, seconds_of
from repmarket.scenarios.settings.keys import Settings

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
    case = read_case(inputs, settings)
    units = build_fleet(case, settings)
    if chosen.prices is None:
        _note_islands(inputs, case, units)

    stages = (False, True) if settings.market.real_time else (False,)
    own = _own_hours(case, settings)
    demand = [_load_columns(inputs, settings, case, own, actual) for actual in stages]
    supply = [_availability_columns(inputs, settings, case, units, own, actual) for actual in stages]
    if settings.market.real_time and not (demand[1] or supply[1] or chosen.actual_prices):
        inputs.note("market.real_time: no actual series are given, so real time repeats the day-ahead market")
    leading = [inputs.cached(read_series, chosen.prices, False)] if chosen.prices else []
    leading += [column.series for stage in demand for column in stage.values()]
    leading += [own] if own else []
    leading += [column.series for stage in supply for column in stage.values()]
    if not leading and settings.price_file:
        of_system = dict(inputs.used)  # the file lends the system its hours, and is not part of it
        leading, inputs.used = [inputs.cached(read_series, settings.price_file, False)], of_system
    window = open_window(settings.time, leading[0] if leading else None)

    capped = chosen.conventions != "published" if chosen.cap_series is None else chosen.cap_series
    availability = _profiles(window, supply, "availability")
    for name, profile in availability.items():
        units[name], availability[name] = _fit(inputs, units[name], profile, capped)
    if idle := [name for name, unit in units.items() if unit.fuel in ("wind", "solar") and name not in availability]:
        inputs.note(
            f"{len(idle)} wind or solar units, such as {idle[0]}, have no series and offer their capacity in every hour"
        )
    loads = tuple(build_loads(case, _profiles(window, demand, "load")))
    minimum = _profiles(window, [_minimum_columns(inputs, case, units, own, actual) for actual in stages], "minimum")
    for name, profile in minimum.items():
        lowest_mw = float(min(profile.forecast.min(), profile.actual.min()))
        units[name] = replace(units[name], min_mw=min(lowest_mw, units[name].capacity_mw))
    own_hours = window.hours_of(own) if own else slice(None)
    extra = case.snapshots.extra_usd_per_mwh if case.snapshots else {}
    fuel_prices = price_fuels(inputs, settings, window, units)
    system = System(
        grid=case.grid.within(own_hours),
        timeline=window.timeline,
        units=tuple(units.values()),
        loads=loads,
        availability=availability,
        batteries=_batteries(settings, case),
        minimum=minimum,
        extra_usd_per_mwh={name: values[own_hours] for name, values in extra.items() if name in units},
        fuel_prices=fuel_prices,
        exchange=build_exchange(inputs, settings, window),
    )
    return system, window


def _own_hours(case: Case, settings: Settings) -> Series | None:
    """The hours of a grid file that holds its own series, without columns."""
    if (own := case.snapshots) is None:
        return None
    seconds = seconds_of(own.start or undated(settings.time)) + HOUR_S * np.arange(own.hours)
    return Series(own.path, Times(seconds, None), np.arange(own.hours) + 2, {})


def _own_columns(own: Series | None, values: Mapping[K, Floats]) -> dict[K, _Column]:
    return {key: _Column(replace(own, columns={str(key): mw}), str(key)) for key, mw in values.items()} if own else {}


def _minimum_columns(
    inputs: Inputs, case: Case, units: Mapping[str, Unit], own: Series | None, actual: bool
) -> dict[str, _Column]:
    columns = _own_columns(own, case.snapshots.minimum_mw) if case.snapshots and not actual else {}
    for name, pointer in case.minimum[actual].items():
        columns[name] = _Column(inputs.cached(read_series, pointer.path), pointer.column)
    return {name: column for name, column in columns.items() if name in units}


def _note_islands(inputs: Inputs, case: Case, units: Mapping[str, Unit]) -> None:
    supplied = {unit.bus for unit in units.values()}
    if dark := [
        min(island, key=case.grid.position.__getitem__)
        for island in nx.connected_components(case.grid.graph)
        if supplied.isdisjoint(island)
    ]:
        inputs.note(
            f"no generator reaches {len(dark)} of the grid's islands, such as that of bus {dark[0]}:"
            " in a nodal market their load is shed, and without load their LMP means nothing"
        )


def _load_columns(
    inputs: Inputs, settings: Settings, case: Case, own: Series | None, actual: bool
) -> dict[Buses, _Column]:
    """The user's columns, and the grid's own for the areas that they leave alone."""

    def given(path: Path | None) -> dict[Buses, _Column]:
        if path is None:
            return {}
        series = inputs.cached(read_series, path)
        return {buses: _Column(series, name) for buses, name in columns_by_buses(case, series, inputs.note).items()}

    columns = given(settings.system.actual_load if actual else settings.system.load)
    # The grid's actual values belong to its own forecast, not to one that the user has put in its place.
    covered = set[BusId]().union(*columns, *(given(settings.system.load) if actual else ()))
    areas = area_buses(case)
    for area, pointer in case.load[actual].items():
        buses = areas[area]
        left = tuple(bus for bus in buses if bus not in covered)
        left_mw, area_mw = (sum(case.load_mw[bus] for bus in some) for some in (left, buses))
        if left == buses or (left_mw and area_mw):
            share = 1.0 if left == buses else left_mw / area_mw
            columns[left] = _Column(inputs.cached(read_series, pointer.path), pointer.column, share)
    if case.snapshots and not actual:
        columns |= _own_columns(own, {(bus,): mw for bus, mw in case.snapshots.load_mw.items() if bus not in covered})
    return columns


def _availability_columns(
    inputs: Inputs, settings: Settings, case: Case, units: Mapping[str, Unit], own: Series | None, actual: bool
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
    if case.snapshots and not actual:
        left = {name: mw for name, mw in case.snapshots.available_mw.items() if name in units and name not in replaced}
        columns |= _own_columns(own, left)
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
    wanted = settings.system.batteries
    batteries = list(case.batteries) if (case.batteries_by_default if wanted is None else wanted) else []
    for name, new in settings.batteries.items():
        bus = find_bus(settings, case.grid, new.bus, f"batteries.{name}.bus")
        batteries.append(
            Battery(name, bus, new.power_mw, new.energy_mwh, new.efficiency, new.initial_share * new.energy_mwh)
        )
    return tuple(batteries)
