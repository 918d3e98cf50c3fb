"""What a plant has behind its connection, and what it buys from others: its farms, its battery and its PPAs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from repmarket.agents.assets import Battery, System, Unit
from repmarket.agents.hydrogen.plant import Plant
from repmarket.agents.ppa import Ppa
from repmarket.market.errors import InputError, suggest
from repmarket.market.grid.graph import BusId
from repmarket.scenarios.assembly.source import find_bus
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.settings.keys import Settings


def bus_of(settings: Settings, name: str, system: System) -> BusId:
    rep, key = settings.reps[name], f"reps.{name}.generator"
    if not rep.generators:
        if rep.bus is None and len(system.grid.buses) > 1:
            raise InputError(f"reps.{name}: needs a generator, or a bus for a stand-alone electrolyzer")
        return find_bus(settings, system.grid, rep.bus, f"reps.{name}.bus")
    first, *others = units = [_unit(key, generator, system) for generator in rep.generators]
    for unit in units:
        has_cost = any(unit.cost.price) or unit.cost.no_load_usd_per_h or system.hours_of(unit).changes_cost
        if not unit.renewable or has_cost or unit.min_mw or unit.name in system.minimum or unit.co2_t_per_mwh > 0:
            raise InputError(
                f'{key}: "{unit.name}" is not a renewable unit without cost, emissions or minimum output;'
                " choose one that is, or add one under [farms]"
            )
        if rep.generators.count(unit.name) > 1:
            raise InputError(f'{key}: lists "{unit.name}" twice')
    if far := next((unit for unit in others if unit.bus != first.bus), None):
        raise InputError(
            f'{key}: "{first.name}" is at bus {first.bus} and "{far.name}" at bus {far.bus}, so they share no'
            f" connection; to buy from a farm elsewhere, add a table under [reps.{name}.ppas]"
        )
    return first.bus


def battery_of(inputs: Inputs, settings: Settings, name: str, system: System, bus: BusId) -> Battery | None:
    if (chosen := settings.reps[name].battery) is None:
        return None
    key, batteries = f"reps.{name}.battery", {battery.name: battery for battery in system.batteries}
    table, candidate = settings.batteries.get(chosen), settings.candidates.get(chosen)
    if chosen not in batteries:
        if table and table.power_mw is not None:  # it has no size, and is left out
            return None
        raise InputError(f'{key}: no battery "{chosen}"{suggest(chosen, batteries)}')
    battery = batteries[chosen]
    is_placed = not (table and table.power_mw and table.bus is None) and not (candidate and candidate.bus is None)
    if is_placed and battery.bus != bus:
        raise InputError(f'{key}: "{chosen}" is at bus {battery.bus}, and the plant at bus {bus}')
    extras = battery.usd_per_mwh, battery.charge_usd_per_mwh, battery.standing_loss, battery.is_cyclic
    if any(extras) or battery.inflow_mw is not None or battery.target_mwh is not None or not battery.max_charge_mw:
        raise InputError(
            f'{key}: "{chosen}" is more than a power, a volume and an efficiency, which is all that a plant\'s battery'
            " can be; add one under [batteries]"
        )
    if table and "strategy" in table.model_fields_set and table.strategy.name != settings.reps[name].strategy.name:
        inputs.note(f"batteries.{chosen}.strategy: is not used, since reps.{name}.strategy bids for the whole site")
    return replace(battery, bus=bus)


def ppas_of(settings: Settings, name: str, system: System) -> tuple[Ppa, ...]:
    owners = {generator: owner for owner, rep in settings.reps.items() for generator in rep.generators}
    for label, table in settings.reps[name].ppas.items():
        unit = _unit(key := f"reps.{name}.ppas.{label}.generator", table.generator, system)
        if not unit.renewable:
            raise InputError(f'{key}: "{unit.name}" is not a renewable unit')
        if unit.name in owners:
            raise InputError(f'{key}: "{unit.name}" belongs to "{owners[unit.name]}", so its energy would count twice')
    return tuple(Ppa(**table.model_dump()) for table in settings.reps[name].ppas.values() if table.share)


def without_owned_batteries(system: System, plants: Sequence[Plant]) -> System:
    """It also checks that no two plants have the same thing."""
    batteries = Counter(plant.battery.name for plant in plants if plant.battery)
    generators = Counter(name for plant in plants for name in plant.generators)
    for key, counts in (("generator", generators), ("battery", batteries)):
        if shared := [name for name, count in counts.items() if count > 1]:
            raise InputError(f'reps: two plants have {key} "{shared[0]}"; each needs its own')
    ppas = [ppa for plant in plants for ppa in plant.ppas]
    for seller in dict.fromkeys(ppa.generator for ppa in ppas):
        if (sold := sum(ppa.share for ppa in ppas if ppa.generator == seller)) > 1 + 1e-9:
            raise InputError(f'reps: the shares of the ppas with "{seller}" add up to {sold:g}, which is more than all')
    return replace(system, batteries=tuple(each for each in system.batteries if each.name not in batteries))


def _unit(key: str, name: str, system: System) -> Unit:
    units = {unit.name: unit for unit in system.units}
    if name not in units:
        raise InputError(f'{key}: no unit "{name}"{suggest(name, units)}')
    return units[name]
