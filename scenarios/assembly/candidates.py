"""What investors may build or retire. Each candidate enters the system at its largest size."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from repmarket.agents.assets import Battery, CostCurve, Profile, System, Unit
from repmarket.agents.hydrogen.plant import Plant
from repmarket.market.errors import InputError, suggest
from repmarket.scenarios.assembly.hourly import hourly
from repmarket.scenarios.assembly.roles import Roles
from repmarket.scenarios.assembly.scaling import copied, scaled_battery
from repmarket.scenarios.assembly.selection import selected
from repmarket.scenarios.assembly.source import find_battery_bus
from repmarket.scenarios.assembly.window import Window
from repmarket.scenarios.readers.case import make_unit
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.series.units import Wanted
from repmarket.scenarios.settings.asset_keys import CandidateSettings
from repmarket.scenarios.settings.keys import Settings


@dataclass(frozen=True)
class Candidate:
    """Sizes are in MW, or for a tank in kg. `asset` is the name of its unit, battery or plant."""

    asset: str
    kind: Literal["unit", "battery", "electrolyzer", "tank"]
    usd_per_year: float  # for each unit of size
    largest: float
    existing: float = 0.0
    plant: str | None = None  # of which it is a part

    @property
    def name(self) -> str:
        return self.asset if self.kind in ("unit", "battery") else f"{self.asset} {self.kind}"


def with_candidates(inputs: Inputs, settings: Settings, window: Window, system: System) -> System:
    assets: list[Unit | Battery] = [*system.units, *system.batteries]
    known = {asset.name: asset for asset in assets}
    for name, table in settings.candidates.items():
        key = f"candidates.{name}"
        if name in known:
            raise InputError(f'{key}: the system has a "{name}" already; choose another name')
        if table.like is not None and table.like not in known:
            raise InputError(f'{key}.like: no unit or battery "{table.like}"{suggest(table.like, known)}')
        model = known[table.like] if table.like is not None else None
        given = model.bus if model and table.bus is None else table.bus
        bus = find_battery_bus(settings, system.grid, name, given, f"{key}.bus")
        if isinstance(model, Unit):
            if model.is_neighbour:
                raise InputError(f'{key}.like: "{model.name}" is a neighbour, and cannot be built')
            if model.capacity_mw <= 0:
                raise InputError(f'{key}.like: "{model.name}" has no capacity')
            system = copied(system, model, name, bus, table.max_mw / model.capacity_mw)
        elif model or table.hours:
            model = model or Battery(name, bus, 1.0, table.hours or 0.0, table.efficiency)
            if not model.power_mw or model.inflow_mw is not None:
                raise InputError(f'{key}.like: "{model.name}" has an inflow or no output, and cannot be copied')
            new = replace(scaled_battery(model, table.max_mw / model.power_mw), name=name, bus=bus, initial_mwh=0.0)
            new = replace(new, target_mwh=None, is_cyclic=False)
            system = replace(system, batteries=(*system.batteries, replace(new, default_strategy="scheduled")))
        else:
            system = _with_described_unit(inputs, window, system, name, bus, table)
    return system


def _with_described_unit(
    inputs: Inputs, window: Window, system: System, name: str, bus: int | str, table: CandidateSettings
) -> System:
    unit = make_unit(name, bus, table.fuel or "", table.max_mw, CostCurve((0.0, table.max_mw), (table.usd_per_mwh,)))
    if table.co2_t_per_mwh is not None:
        unit = replace(unit, co2_t_per_mwh=table.co2_t_per_mwh)
    availability = dict(system.availability)
    if table.series is not None:
        shares = hourly(inputs, ("candidates", name, "series"), table.series, Wanted.SHARE, name, window)
        mw = table.max_mw * np.minimum(shares, 1.0)
        availability[name] = Profile(mw, mw)
    elif unit.fuel in ("wind", "solar"):
        raise InputError(f"candidates.{name}: a {unit.fuel} farm needs a series of shares, or `like`")
    return replace(system, units=(*system.units, unit), availability=availability)


def list_candidates(settings: Settings, system: System, plants: Sequence[Plant], roles: Roles) -> tuple[Candidate, ...]:
    """`system` has them all."""
    plant_of = {name: plant.name for plant in plants for name in plant.parts}
    candidates = [*_of_the_system(settings, system), *_of_plants(settings)]
    candidates = [replace(each, plant=each.plant or plant_of.get(each.asset)) for each in candidates]
    names = Counter(candidate.name for candidate in candidates)
    if twice := [name for name, count in names.items() if count > 1]:
        raise InputError(f'two candidates are named "{twice[0]}"; rename one')
    for plant in dict.fromkeys(candidate.plant for candidate in candidates if candidate.plant):
        _check_sized_plant(settings, plant, roles)
    return tuple(candidates)


def _of_the_system(settings: Settings, system: System) -> Iterator[Candidate]:
    batteries = {*settings.batteries_in_plants, *(battery.name for battery in system.batteries)}
    for name, new in settings.candidates.items():
        yield Candidate(name, "battery" if name in batteries else "unit", new.usd_per_mw_year, new.max_mw)
    fixed_usd: dict[str, float] = {}
    for name, table in settings.units.items():
        for unit in selected(name, table, system) if table.fixed_usd_per_mw_year else ():
            if unit.name not in settings.candidates and unit.capacity_mw > 0:
                fixed_usd[unit.name] = fixed_usd.get(unit.name, 0.0) + table.fixed_usd_per_mw_year
    for unit in (unit for unit in system.units if unit.name in fixed_usd):
        yield Candidate(unit.name, "unit", fixed_usd[unit.name], unit.capacity_mw, existing=unit.capacity_mw)


def _of_plants(settings: Settings) -> Iterator[Candidate]:
    for name, rep in settings.reps.items():
        if rep.electrolyzer_usd_per_mw_year:
            yield Candidate(name, "electrolyzer", rep.electrolyzer_usd_per_mw_year, rep.electrolyzer_mw, plant=name)
        if rep.offtake and rep.offtake.tank_usd_per_kg_year:
            yield Candidate(name, "tank", rep.offtake.tank_usd_per_kg_year, rep.offtake.tank_kg, plant=name)


def _check_sized_plant(settings: Settings, name: str, roles: Roles) -> None:
    """Its parts are valued at given prices."""
    rep, spec = settings.reps[name], roles.strategies[name]
    is_fixed = spec.code is None and spec.label == "fixed"
    no_load = "since the load that it is held to would depend on the sizes"
    others = {
        "premium.years, since sizes come from one year": bool(rep.premium and rep.premium.years is not None),
        'market.settlement = "pay-as-bid", since one more MW then has no price': settings.market.settlement
        != "uniform",
        f'the price maker "{spec.label}", since investors take prices as given': ("reps", name, "strategy")
        in roles.price_makers,
        f'"fixed" without a load_mw, {no_load}': is_fixed and spec.options.get("load_mw") is None,
        f'"fixed", where the electrolyzer is sized, {no_load}': is_fixed and bool(rep.electrolyzer_usd_per_mw_year),
    }
    if refused := [other for other, is_set in others.items() if is_set]:
        raise InputError(f"reps.{name}: sizing its farm, battery, electrolyzer or tank does not go with {refused[0]}")
