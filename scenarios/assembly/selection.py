"""The units that a table chooses. One scenario may serve several years' fleets, so a table may match none."""

import difflib
import re
from collections.abc import Collection

from repmarket.agents.assets import System, Unit
from repmarket.market.errors import InputError, suggest
from repmarket.scenarios.assembly.source import matching
from repmarket.scenarios.readers.case import CO2_T_PER_MWH, fuel_name
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.tables import plain
from repmarket.scenarios.settings.asset_keys import UnitChoice

_COMMON_FUELS = (*CO2_T_PER_MWH, "biogas", "biomass", "geothermal", "hard coal", "hydrogen", "lignite", "peat")
_COMMON_FUELS += ("uranium", "waste")
_ALIKE = 0.75  # by difflib's ratio: one wrong letter in four


def selected(name: str, choice: UnitChoice, system: System) -> list[Unit]:
    """The units that match each list of the table with this name."""
    area_of, fuels = {bus.id: bus.area for bus in system.grid.buses}, set(map(fuel_name, choice.fuels))
    names = [unit.name for unit in system.own_units]
    named = {found for pattern in _patterns(name, choice) for found in matching(pattern, names)}
    return [
        unit
        for unit in system.units
        if unit.name in named
        and (not fuels or unit.fuel in fuels)
        and (not choice.areas or area_of[unit.bus] in choice.areas)
    ]


def checked_selection(inputs: Inputs, table: str, name: str, choice: UnitChoice, system: System) -> list[Unit]:
    """The same units. A name or a fuel that matches none is refused if it looks misspelt, and is otherwise noted."""
    key, names = f"{table}.{name}", [unit.name for unit in system.own_units]
    fuels, areas = sorted({unit.fuel for unit in system.own_units}), sorted({bus.area for bus in system.grid.buses})
    if unknown := [area for area in choice.areas if area not in areas]:
        raise InputError(f'{key}.areas: no area "{unknown[0]}"{suggest(unknown[0], areas)}')
    absent = []
    for fuel in (fuel for fuel in map(fuel_name, choice.fuels) if fuel not in fuels):
        if fuel not in _COMMON_FUELS and (meant := _alike(fuel, [*fuels, *_COMMON_FUELS, "natural gas"])):
            raise InputError(f'{key}.fuels: no fuel "{fuel}"; did you mean "{meant}"?')
        absent.append(f'no unit burns "{fuel}" (the fuels are {", ".join(fuels) or "none"})')
    for pattern in (pattern for pattern in _patterns(name, choice) if pattern != "*" and not matching(pattern, names)):
        if any(unit.name == pattern for unit in system.units):
            raise InputError(f'{key}: "{pattern}" is a neighbour, which only its own table describes')
        if fuel_name(pattern) in fuels:
            raise InputError(f'{key}: no unit "{pattern}"; for the units of that fuel, write fuels = ["{pattern}"]')
        if meant := _misspelt_name(pattern, names):
            raise InputError(f'{key}: no unit "{pattern}"; did you mean "{meant}"?')
        absent.append(f'no unit is named "{pattern}"')
    units = selected(name, choice, system)
    if absent or not units:
        cause = " and ".join(absent) or "no unit matches all of its names, fuels and areas"
        inputs.note(f"{key}: {cause}{', so the table does nothing' * (not units)}")
    return units


def _patterns(name: str, choice: UnitChoice) -> list[str]:
    return choice.names or (["*"] if choice.fuels or choice.areas else [name])


def _misspelt_name(pattern: str, names: Collection[str]) -> str | None:
    """The unit that it seems to mean. A closed block differs from its plant's others in numbers or whole words."""
    by_plain_name = {plain(name): name for name in names}
    if found := matching(plain(pattern), by_plain_name):
        return by_plain_name[found[0]]
    for name in difflib.get_close_matches(pattern.lower(), [name.lower() for name in names], cutoff=_ALIKE):
        given, known = _words(pattern), _words(name)
        if known == [pattern.lower()] or any(word not in known and _alike(word, known) for word in given):
            return by_plain_name[plain(name)]
    return None


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]{4,}", name.lower())


def _alike(word: str, known: Collection[str]) -> str | None:
    shuffled = (other for other in known if sorted(other) == sorted(word))
    slipped = (other for other in known if len(other) == len(word) > 2 and sum(map(str.__ne__, other, word)) == 1)
    return next(iter([*shuffled, *slipped, *difflib.get_close_matches(word, known, n=1, cutoff=_ALIKE)]), None)
