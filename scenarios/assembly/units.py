"""The units that a table names, and the limits that `[units]` tables put on them."""

from dataclasses import replace

import numpy as np

from repmarket.agents.assets import Profile, System, Unit
from repmarket.market.arrays import Floats
from repmarket.market.errors import InputError, suggest
from repmarket.scenarios.assembly.fleet import units_named
from repmarket.scenarios.assembly.hourly import hourly
from repmarket.scenarios.assembly.window import Window
from repmarket.scenarios.readers.case import fuel_name
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.series.units import Wanted
from repmarket.scenarios.settings.asset_keys import UnitChoice
from repmarket.scenarios.settings.dotted import Key
from repmarket.scenarios.settings.keys import Settings
from repmarket.scenarios.settings.series import SeriesSettings

_MID_JANUARY_DAYS, _YEAR_DAYS = 14.5, 365.25


def selected(table: str, name: str, choice: UnitChoice, system: System) -> list[Unit]:
    key, area_of = f"{table}.{name}", {bus.id: bus.area for bus in system.grid.buses}
    fuels = [fuel_name(fuel) for fuel in choice.fuels]
    known_fuels = sorted({unit.fuel for unit in system.units})
    for what, given, known in (("fuel", fuels, known_fuels), ("area", choice.areas, sorted(set(area_of.values())))):
        if unknown := [value for value in given if value not in known]:
            raise InputError(f'{key}.{what}s: no {what} "{unknown[0]}"{suggest(unknown[0], known)}')
    patterns = choice.names or (["*"] if fuels or choice.areas else [name])
    named = {unit.name for pattern in patterns for unit in units_named(pattern, system.units, key)}
    return [
        unit
        for unit in system.units
        if unit.name in named
        and (not fuels or unit.fuel in fuels)
        and (not choice.areas or area_of[unit.bus] in choice.areas)
    ]


def with_limits(inputs: Inputs, settings: Settings, window: Window, system: System) -> System:
    """Where tables overlap, their availabilities multiply and the largest must-run share holds."""
    units = {unit.name: unit for unit in system.units}
    availability, minimum = dict(system.availability), dict(system.minimum)
    in_plants = {rep.generator for rep in settings.reps.values()}
    for name, table in settings.units.items():
        if not (chosen := [unit for unit in selected("units", name, table, system) if unit.capacity_mw > 0]):
            raise InputError(f"units.{name}: no generating unit matches all of its names, fuels and areas")
        available = _shares(inputs, ("units", name, "availability"), table.availability, window)
        must_run = _shares(inputs, ("units", name, "must_run"), table.must_run, window)
        for unit in (units[unit.name] for unit in chosen):
            if (available != 1).any():
                availability[unit.name] = _each(np.multiply, availability.get(unit.name), unit.capacity_mw, available)
            if must_run.any():
                if unit.name in in_plants:
                    raise InputError(
                        f'units.{name}.must_run: "{unit.name}" is a plant\'s generator, which it can curtail'
                    )
                least_mw = unit.min_mw
                if unit.commitment and unit.commitment.switches and settings.market.commitment:
                    least_mw = unit.commitment.min_mw
                    units[unit.name] = replace(unit, commitment=replace(unit.commitment, must_run=True))
                must_mw = np.where(must_run > 0, must_run * unit.capacity_mw, -np.inf)
                minimum[unit.name] = _each(np.maximum, minimum.get(unit.name), least_mw, must_mw)
    return replace(system, units=tuple(units.values()), availability=availability, minimum=minimum)


def _each(operation: np.ufunc, profile: Profile | None, otherwise: float, values: Floats) -> Profile:
    forecast = operation(profile.forecast if profile else otherwise, values)
    has_error = profile is not None and profile.actual is not profile.forecast
    return Profile(forecast, operation(profile.actual, values) if profile and has_error else forecast)


def _shares(inputs: Inputs, key: Key, given: float | list[float] | SeriesSettings, window: Window) -> Floats:
    if not isinstance(given, list):
        return np.minimum(hourly(inputs, key, given, Wanted.SHARE, key[1], window), 1.0)
    times = window.timeline.local
    if len(given) == 12:
        return np.array(given)[times.astype("datetime64[M]").astype(int) % 12]
    days = (times - times.astype("datetime64[Y]")) / np.timedelta64(1, "D") - _MID_JANUARY_DAYS
    return np.asarray(given[0] + (given[1] - given[0]) * np.sin(np.pi * days / _YEAR_DAYS) ** 2)
