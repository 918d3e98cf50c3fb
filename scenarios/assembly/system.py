"""From a run's settings to the power system that it simulates."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TypeVar

import networkx as nx
import numpy as np

from repmarket.agents.assets import Battery, Profile, System, Unit
from repmarket.market.arrays import Floats
from repmarket.market.errors import InputError
from repmarket.market.grid.graph import Grid, LineLimits
from repmarket.scenarios.assembly.demand import build_loads
from repmarket.scenarios.assembly.feeds import availability_feeds, load_feeds, minimum_feeds, own_hours
from repmarket.scenarios.assembly.fleet import build_fleet
from repmarket.scenarios.assembly.hourly import Feed, Supplied, window_of
from repmarket.scenarios.assembly.network import with_zones
from repmarket.scenarios.assembly.prices import build_exchange, price_fuels
from repmarket.scenarios.assembly.reserves import own_reserves
from repmarket.scenarios.assembly.source import find_battery_bus, read_case
from repmarket.scenarios.assembly.storage import own_batteries
from repmarket.scenarios.assembly.window import Window
from repmarket.scenarios.readers.case import Case, Snapshots
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.series.units import Wanted
from repmarket.scenarios.settings.keys import Settings

K = TypeVar("K", bound=Hashable)


def load_system(inputs: Inputs, settings: Settings) -> tuple[System, Window]:
    chosen = settings.system
    case = read_case(inputs, settings)
    if case.snapshots and case.snapshots.step_minutes > 60 and not settings.time.step_minutes:
        inputs.step_minutes = _own_step_minutes(inputs, settings, case.snapshots)
    units = build_fleet(case, settings)
    if chosen.prices is None:
        _note_islands(inputs, case, units)

    stages = (False, True) if settings.market.real_time else (False,)
    own = own_hours(inputs, case, settings)
    demand = [load_feeds(inputs, settings, case, own, actual) for actual in stages]
    supply = [availability_feeds(inputs, settings, case, units, own, actual) for actual in stages]
    if settings.market.real_time and not (demand[1] or supply[1] or chosen.actual_prices):
        inputs.note("market.real_time: no actual series are given, so real time repeats the day-ahead market")
    if not settings.market.real_time and (
        given := [key for key, value in chosen if key.startswith("actual_") and value]
    ):
        inputs.note(f"system.{given[0]} counts only with market.real_time = true")
    minimums = [minimum_feeds(inputs, case, units, own, actual) for actual in stages]
    leading = (
        [Supplied(inputs, ("system", "prices"), chosen.prices, Wanted.PRICE).one("price")] if chosen.prices else []
    )
    leading += [feed for stage in demand for feed in stage.values()]
    leading += [own] if own else []
    leading += [feed for stage in supply + minimums for feed in stage.values()]
    if not leading and settings.price_series:
        name, prices = settings.price_series
        of_system = dict(inputs.used)  # the file lends the system its hours, and is not part of it
        leading = [Supplied(inputs, ("reps", name, "hydrogen_price"), prices, Wanted.HYDROGEN_PRICE).one(name)]
        inputs.used = of_system
    window = window_of(inputs, settings.time, leading)

    capped = chosen.conventions != "published" if chosen.cap_series is None else chosen.cap_series
    availability = _profiles(window, supply, "availability")
    for name, profile in availability.items():
        units[name], availability[name] = _fit(inputs, units[name], profile, capped)
    if idle := [name for name, unit in units.items() if unit.fuel in ("wind", "solar") and name not in availability]:
        inputs.note(
            f"{len(idle)} wind or solar units, such as {idle[0]}, have no series and offer their capacity in every hour"
        )
    loads = tuple(build_loads(case, _profiles(window, demand, "load")))
    minimum = _profiles(window, minimums, "minimum")
    for name, profile in minimum.items():
        lowest_mw = float(min(profile.forecast.min(), profile.actual.min()))
        units[name] = replace(units[name], min_mw=min(lowest_mw, units[name].capacity_mw))

    def in_run(values: Floats) -> Floats:
        """The values of the grid file's own snapshots, in the run's periods."""
        return window.resampled(own.parts[0].axis, values, inputs.note) if own else values

    line_limits = {name: LineLimits(*map(in_run, terms)) for name, terms in case.grid.hourly.items()}
    grid = Grid(case.grid.buses, case.grid.lines, line_limits) if line_limits else case.grid
    extra = case.snapshots.extra_usd_per_mwh if case.snapshots else {}
    fuel_prices = price_fuels(inputs, settings, window, units)
    batteries = _batteries(settings, case, own_batteries(case, window, own.parts[0].axis if own else None, inputs.note))
    solved_lmp = case.snapshots.solved_lmp if case.snapshots and any(each.is_solved for each in batteries) else {}
    if solved_lmp:
        inputs.note("where several prices fit a dispatch, those nearest to the solved network's are taken")
    system = System(
        grid=with_zones(inputs, settings, grid, window),
        timeline=window.timeline,
        units=tuple(units.values()),
        loads=loads,
        availability=availability,
        batteries=batteries,
        expected_lmp={bus: in_run(lmp) for bus, lmp in solved_lmp.items()},
        minimum=minimum,
        extra_usd_per_mwh={name: in_run(values) for name, values in extra.items() if name in units},
        fuel_prices=fuel_prices,
        reserves=own_reserves(inputs, settings, case, window, in_run),
        exchange=build_exchange(inputs, settings, window),
    )
    return system, window


def _own_step_minutes(inputs: Inputs, settings: Settings, own: Snapshots) -> int:
    """A network's own longer step, or as much of it as fits the hours that the scenario chooses."""
    time = settings.time
    first_hour = time.first_hour or (time.start.hour - own.start.hour if time.start and own.start else 0)
    if (hours := math.gcd(own.step_minutes // 60, first_hour, time.hours or 0)) > 1:
        inputs.note(f"{own.path}: the run takes steps of {hours} h from its snapshots; time.step_minutes sets another")
    return 60 * hours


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


def _profiles(window: Window, stages: list[dict[K, Feed]], what: str) -> dict[K, Profile]:
    """What has no actual series turns out as forecast."""
    forecast, actual = stages[0], stages[1] if len(stages) > 1 else {}
    for key, column in actual.items():
        if key not in forecast:
            raise InputError(
                f'{column.supplied.source.path}: column "{column.parts[0].name}" has no forecast; lay out'
                f" system.actual_{what} like the forecast"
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


def _batteries(settings: Settings, case: Case, in_file: list[Battery]) -> tuple[Battery, ...]:
    if settings.system.batteries and not case.batteries:
        raise InputError(
            "system.batteries: the grid has no storage unit with a volume and an efficiency; add a"
            " [batteries.NAME] table"
        )
    wanted, strategy = settings.system.batteries, "scheduled" if case.batteries_by_default else "arbitrage"
    own = in_file if (case.batteries_by_default if wanted is None else wanted) else []
    batteries = [replace(battery, default_strategy=strategy) for battery in own]
    for name, new in settings.batteries.items():
        if not new.power_mw or not new.energy_mwh:  # it names one of the system's own, or can do nothing
            continue
        bus = find_battery_bus(settings, case.grid, name, new.bus, f"batteries.{name}.bus")
        batteries.append(
            Battery(name, bus, new.power_mw, new.energy_mwh, new.efficiency, new.initial_share * new.energy_mwh)
        )
    return tuple(batteries)
