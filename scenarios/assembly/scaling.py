"""Assets at another size. Prices, shares and times stay as they are."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from repmarket.agents.assets import Battery, Profile, System, Unit
from repmarket.agents.hydrogen.plant import Plant
from repmarket.analysis.finance.terms import Cost, Project
from repmarket.market.grid.graph import BusId

T = TypeVar("T")

_OF_COMMITMENT = (
    "min_mw",
    "stop_usd",
    "ramp_up_mw",
    "ramp_down_mw",
    "start_mw",
    "stop_mw",
    "stop_ramp_mw",
    "mw_before",
)


def scaled_system(system: System, factors: Mapping[str, float]) -> System:
    """`factors` are by unit or battery. A unit stays at 0 MW, and a battery then goes."""
    batteries = (scaled_battery(battery, factors.get(battery.name, 1.0)) for battery in system.batteries)
    availability, minimum = (
        {name: _scaled_profile(mw, factors[name]) if name in factors else mw for name, mw in series.items()}
        for series in (system.availability, system.minimum)
    )
    return replace(
        system,
        units=tuple(_scaled_unit(unit, factors[unit.name]) if unit.name in factors else unit for unit in system.units),
        batteries=tuple(battery for battery in batteries if battery.power_mw or battery.max_charge_mw),
        availability=availability,
        minimum=minimum,
    )


def copied(system: System, unit: Unit, name: str, bus: BusId, factor: float) -> System:
    """With a new unit like this one. It stands for a fleet, so any share of it can be online."""

    def shared(by_unit: dict[str, T]) -> dict[str, T]:
        return by_unit | ({name: by_unit[unit.name]} if unit.name in by_unit else {})

    commitment = unit.commitment and replace(unit.commitment, is_fleet=True)
    both = replace(
        system,
        units=(*system.units, replace(unit, name=name, bus=bus, commitment=commitment)),
        availability=shared(system.availability),
        minimum=shared(system.minimum),
        must_run=shared(system.must_run),
        extra_usd_per_mwh=shared(system.extra_usd_per_mwh),
        reserves=tuple(
            replace(product, providers=product.providers | {name}) if unit.name in product.providers else product
            for product in system.reserves
        ),
    )
    return scaled_system(both, {name: factor})


def scaled_battery(battery: Battery, factor: float) -> Battery:
    return _times(battery, factor, "power_mw", "energy_mwh", "initial_mwh", "charge_mw", "inflow_mw", "target_mwh")


def scaled_plant(plant: Plant, factors: Mapping[tuple[Any, str], float]) -> Plant:
    """`factors` are by the kind and the name of a candidate."""
    electrolyzer, tank = (factors.get((kind, plant.name), 1.0) for kind in ("electrolyzer", "tank"))
    battery = plant.battery and scaled_battery(plant.battery, factors.get(("battery", plant.battery.name), 1.0))
    return replace(
        _times(plant, electrolyzer, "min_load_mw", "standby_mw", "cold_start_usd"),
        electrolyzer=_times(plant.electrolyzer, electrolyzer, "curve_mw", "curve_kg", "pieces_mw", "pieces_kg"),
        offtake=plant.offtake and _times(plant.offtake, tank, "tank_kg"),
        battery=battery if battery and battery.power_mw else None,
    )


def scaled_project(project: Project, plant: str, factors: Mapping[tuple[Any, str], float]) -> Project:
    """`factors` are by the kind and the name of a candidate."""
    costs = {part: Cost(*(usd * factors.get(part, 1.0) for usd in cost)) for part, cost in project.costs.items()}
    stack, electrolyzer = project.stack, factors.get(("electrolyzer", plant), 1.0)
    return replace(project, costs=costs, stack=stack and stack._replace(cost_usd=stack.cost_usd * electrolyzer))


def _scaled_unit(unit: Unit, factor: float) -> Unit:
    cost = _times(unit.cost, factor, "no_load_usd_per_h", "no_load_fuel_mwh_per_h")
    commitment = unit.commitment if factor else None
    if commitment:
        starts = tuple(_times(start, factor, "usd", "fuel_mwh") for start in commitment.starts)
        commitment = replace(_times(commitment, factor, *_OF_COMMITMENT), starts=starts)
    cost = replace(cost, mw=tuple(mw * factor for mw in cost.mw))
    return replace(_times(unit, factor, "capacity_mw", "min_mw"), cost=cost, commitment=commitment)


def _scaled_profile(profile: Profile, factor: float) -> Profile:
    forecast = profile.forecast * factor
    return Profile(forecast, forecast if profile.actual is profile.forecast else profile.actual * factor)


def _times(value: Any, factor: float, *fields: str) -> Any:
    return replace(value, **{name: old * factor for name in fields if (old := getattr(value, name)) is not None})
