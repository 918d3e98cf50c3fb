"""The limits that `[units]` tables put on units."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from repmarket.agents.assets import Profile, System, Unit
from repmarket.market.arrays import Bools, Floats
from repmarket.market.errors import InputError
from repmarket.scenarios.assembly.hourly import hourly
from repmarket.scenarios.assembly.selection import checked_selection
from repmarket.scenarios.assembly.window import Window
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.series.units import Wanted
from repmarket.scenarios.settings.dotted import Key
from repmarket.scenarios.settings.keys import Settings
from repmarket.scenarios.settings.series import SeriesSettings

_MID_JANUARY_DAYS, _YEAR_DAYS = 14.5, 365.25
_NAMED_UNITS = 5


def with_limits(inputs: Inputs, settings: Settings, window: Window, system: System) -> System:
    """Where tables overlap, their availabilities multiply and the largest must-run share holds."""
    in_plants = {name for rep in settings.reps.values() for name in rep.generators}
    available: dict[str, Floats] = {}
    must_run: dict[str, Floats] = {}
    for name, table in settings.units.items():
        units = checked_selection(inputs, "units", name, table, system)
        chosen = [unit.name for unit in units if unit.capacity_mw > 0]
        if units and not chosen:
            inputs.note(f"units.{name}: none of its units can generate, so the table does nothing")
        if ((shares := _shares(inputs, ("units", name, "availability"), table.availability, window)) != 1).any():
            available |= {unit: available.get(unit, 1.0) * shares for unit in chosen}
        if (shares := _shares(inputs, ("units", name, "must_run"), table.must_run, window)).any():
            if owned := [unit for unit in chosen if unit in in_plants]:
                raise InputError(f'units.{name}.must_run: "{owned[0]}" is a plant\'s generator, which it can curtail')
            must_run |= {unit: np.maximum(must_run.get(unit, 0.0), shares) for unit in chosen}

    switching = [unit for unit in system.units if settings.market.commitment and _switches(unit)]
    _note_hours_below_minimum(inputs, system, [unit for unit in switching if unit.name not in must_run])
    least_mw = {unit.name: unit.commitment.min_mw for unit in switching if unit.commitment}
    availability, minimum, kept_online = dict(system.availability), dict(system.minimum), {}
    for unit in (unit for unit in system.units if unit.name in available or unit.name in must_run):
        name, whole = unit.name, availability.get(unit.name, unit.capacity_mw)
        least = minimum.get(name, least_mw.get(name, unit.min_mw))
        if name in available:
            availability[name] = _each(np.multiply, whole, available[name])
            if name in least_mw and _is_below(availability[name], least).any():
                minimum[name] = least = _each(_derated_minimum, least, whole, availability[name])
        if name in must_run:
            minimum[name] = _each(
                np.maximum, least, np.where(must_run[name] > 0, must_run[name] * unit.capacity_mw, -np.inf)
            )
            kept_online[name] = must_run[name] > 0
    _note_unforeseen_must_run(inputs, settings.market.lookahead_hours, switching, kept_online)
    return replace(system, availability=availability, minimum=minimum, must_run=kept_online)


def _switches(unit: Unit) -> bool:
    return unit.commitment is not None and unit.commitment.switches


def _is_below(available: Profile, least: Profile | float) -> Bools:
    """The hours in which a unit has some power, by the forecast or in fact, but less than its minimum output."""
    below = _each(lambda mw, least_mw: (mw > 0) & (mw < least_mw - 1e-6), available, least)
    return np.logical_or(below.forecast, below.actual)


def _derated_minimum(least_mw: Floats, whole_mw: Floats, available_mw: Floats) -> Floats:
    """A share stands for a fleet's outages, so what is left can run even if it is less than the minimum output."""
    return np.where((available_mw > 0) & (whole_mw >= least_mw), np.minimum(least_mw, available_mw), least_mw)


def _note_hours_below_minimum(inputs: Inputs, system: System, switching: list[Unit]) -> None:
    """A series in MW describes one machine, which commitment keeps off while it cannot reach its minimum output."""
    lost = []
    for unit in switching:
        if (profile := system.availability.get(unit.name)) and unit.commitment and not unit.commitment.must_run:
            is_below = _is_below(profile, system.minimum.get(unit.name, unit.commitment.min_mw))
            hours = int(is_below.sum()) * system.timeline.step_hours
            lost += [f'"{unit.name}" in {hours:,g} hour{"s" * (hours > 1)}'] if hours else []
    if lost:
        inputs.note(
            "market.commitment: a unit cannot run while its available power is below its minimum output, which keeps"
            f" off {', '.join(lost[:_NAMED_UNITS])}{' and others' * (len(lost) > _NAMED_UNITS)}"
        )


def _note_unforeseen_must_run(inputs: Inputs, ahead: int, switching: list[Unit], must_run: dict[str, Bools]) -> None:
    for unit in switching:
        resumes = unit.name in must_run and (must_run[unit.name][1:] > must_run[unit.name][:-1]).any()
        if resumes and unit.commitment and (hours := unit.commitment.min_down_hours) > ahead + 1:
            inputs.note(
                f'market.lookahead_hours: "{unit.name}" can be stopped before the operator sees that it must run, and'
                f" then misses those hours for its minimum down time. A look-ahead of {hours - 1:g} hours prevents that"
            )
            return


def _each(operation: Callable[..., Floats], *given: Profile | Floats | float) -> Profile:
    """Apply an operation to the forecasts, and to the actual values if those differ."""
    forecast = operation(*(_values(each, actual=False) for each in given))
    has_error = any(isinstance(each, Profile) and each.actual is not each.forecast for each in given)
    return Profile(forecast, operation(*(_values(each, actual=True) for each in given)) if has_error else forecast)


def _values(given: Profile | Floats | float, *, actual: bool) -> Floats | float:
    return given.at(slice(None), actual) if isinstance(given, Profile) else given


def _shares(inputs: Inputs, key: Key, given: float | list[float] | SeriesSettings, window: Window) -> Floats:
    if not isinstance(given, list):
        return np.minimum(hourly(inputs, key, given, Wanted.SHARE, key[1], window), 1.0)
    times = window.timeline.local
    if len(given) == 12:
        return np.array(given)[times.astype("datetime64[M]").astype(int) % 12]
    days = (times - times.astype("datetime64[Y]")) / np.timedelta64(1, "D") - _MID_JANUARY_DAYS
    return np.asarray(given[0] + (given[1] - given[0]) * np.sin(np.pi * days / _YEAR_DAYS) ** 2)
