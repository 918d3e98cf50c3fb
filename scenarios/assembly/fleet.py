"""The generating units of a run: the grid file's and the new farms, with the scenario's fuels and emission factors."""

import math
from collections.abc import Iterable
from dataclasses import replace

from repmarket.agents.assets import Unit
from repmarket.market.errors import InputError, suggest
from repmarket.scenarios.assembly.source import find_bus, matching
from repmarket.scenarios.readers.case import CO2_T_PER_MWH, RENEWABLE_FUELS, Case, free_unit, fuel_name
from repmarket.scenarios.settings.keys import Settings


def units_named(pattern: str, units: Iterable[Unit], key: str) -> list[Unit]:
    by_name = {unit.name: unit for unit in units}
    if found := matching(pattern, by_name):
        return [by_name[name] for name in found]
    raise InputError(f'{key}: no unit "{pattern}"{suggest(pattern, by_name)}')


def build_fleet(case: Case, settings: Settings) -> dict[str, Unit]:
    """By name."""
    units = {unit.name: unit for unit in case.units}
    for name, farm in settings.farms.items():
        bus = find_bus(settings, case.grid, farm.bus, f"farms.{name}.bus")
        if name in units:
            raise InputError(f'farms.{name}: the grid has a unit "{name}" already; choose another name')
        units[name] = free_unit(name, bus, farm.fuel, farm.capacity_mw)

    # Patterns go first, so that a unit's own name wins over them.
    for pattern, word in sorted(
        settings.system.fuels.items(), key=lambda item: ("*" not in item[0], len(item[0]), item)
    ):
        fuel = fuel_name(word)
        for unit in units_named(pattern, units.values(), "system.fuels"):
            factor = CO2_T_PER_MWH.get(fuel, math.nan)
            units[unit.name] = replace(unit, fuel=fuel, co2_t_per_mwh=factor, renewable=fuel in RENEWABLE_FUELS)
    fuels = {unit.fuel for unit in units.values()}
    for name, factor in sorted(settings.system.co2_t_per_mwh.items(), key=lambda item: item[0] in units):
        chosen = [units[name]] if name in units else [unit for unit in units.values() if unit.fuel == fuel_name(name)]
        if not chosen:
            raise InputError(f'system.co2_t_per_mwh: no fuel or unit "{name}"{suggest(name, [*sorted(fuels), *units])}')
        units |= {unit.name: replace(unit, co2_t_per_mwh=factor) for unit in chosen}
    return units
