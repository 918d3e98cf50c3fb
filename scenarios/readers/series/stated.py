"""The unit of a column, wherever the file states it: in its name, in a row or column of units, or in a title."""

import re
from collections.abc import Iterator
from dataclasses import replace

from repmarket.scenarios.readers.numbers import is_missing
from repmarket.scenarios.readers.series.names import said_of, words
from repmarket.scenarios.readers.series.request import Request
from repmarket.scenarios.readers.series.sheet import Sheet
from repmarket.scenarios.readers.series.units import (
    Measure,
    Wanted,
    parse_unit,
    rates_in,
    units_in,
    units_in_camel_case,
)

_AFTER_A_WORD = re.compile(r"(?:\bin|\b(?:units?|einheit)\W+)\s*([^\s,;()\[\]]+(?: (?:per|/) \w+)?)", re.IGNORECASE)
# As in "System size (kW): 4", but not in "Load (kW), 2020".
_PARAMETER = re.compile(
    r"[)\]][\s:,=]+(?!(19|20)\d\d\b)[-+]?\d|(size|capacity|nominal|rated|installed)[^:,=]*[:,=]\s*\d", re.IGNORECASE
)


def unit_of(request: Request, sheet: Sheet, name: str, wanted: Wanted, affix: str = "") -> Measure | None:
    """`affix` is what stands beside the numbers in its cells."""
    if text := request.source.unit:
        if (unit := parse_unit(text)) is None:
            raise request.refusal(f'"{text}" is no unit that is known here; write one like "kW", "%" or "EUR/MWh"')
        return unit
    found = next(filter(None, _statements(sheet, name, wanted, affix)), [])
    if all(unit.dimension.startswith("money/") for unit in found):
        found = [unit for unit in found if unit.factor_for(wanted)] or found
    if len({(unit.dimension, unit.factor, unit.currency) for unit in found}) > 1:
        listed = " and ".join(dict.fromkeys(unit.text for unit in found))
        raise request.refusal(f'column "{name}" is said to be in {listed}; say which holds', unit=found[0].text)
    if found and found[0].dimension == "money":  # a title may say what it is per
        fuller = [unit for unit in in_titles(sheet, name, wanted) if unit.currency == found[0].currency]
        found = fuller if len(fuller) == 1 else found
    if wanted is Wanted.PRICE and (not found or found[0].dimension == "money"):
        _refuse_half_a_price(request, sheet, name)
    return found[0] if found else None


def _statements(sheet: Sheet, name: str, wanted: Wanted, affix: str) -> Iterator[list[Measure]]:
    """From the nearest place to the farthest."""
    own = _units(affix) + _units(sheet.units.get(name, "")) + _in_name(name, wanted)
    if wanted not in (Wanted.POWER, Wanted.OUTPUT) and re.search(r"\d[ _]?[kmg]w$", name, re.IGNORECASE):
        own = []  # a plant's size
    yield [unit for unit in own if unit.dimension != "money"] or own
    yield [unit for text in said_of(name, sheet.notes) for unit in _units(text)]
    for column, whose in sheet.unit_columns.items():
        if column != name and whose in words(name):
            yield [replace(unit, is_corrected=unit.is_corrected or bool(whose)) for unit in _in_cells(sheet, column)]
    yield in_titles(sheet, name, wanted)


def _in_cells(sheet: Sheet, column: str) -> list[Measure]:
    cells = dict.fromkeys(sheet.texts(column))
    return [unit for cell in cells if not is_missing(cell) and (unit := parse_unit(cell))]


def _refuse_half_a_price(request: Request, sheet: Sheet, name: str) -> None:
    """Some services state the currency and the energy apart, and the energy may as well be that of a volume."""
    said = [unit for column in sheet.unit_columns for unit in _in_cells(sheet, column)]
    said += [unit for text in re.findall(r"(?im)^\w*units?: (\w+)$", "\n".join(sheet.notes)) for unit in _units(text)]
    if energy := next((unit.text for unit in said if unit.dimension == "energy" and unit.factor != 1), None):
        raise request.refusal(
            f'names the unit {energy}, but not what the prices in column "{name}" are per; say so', unit=f"EUR/{energy}"
        )


def _in_name(name: str, wanted: Wanted) -> list[Measure]:
    found = [unit for unit, _ in units_in(name)]
    is_rate = wanted.value.startswith("money") or wanted is Wanted.EMISSION_RATE
    if is_rate and not any("/" in unit.dimension for unit in found) and (rates := rates_in(name)):
        return rates
    return found or units_in_camel_case(name)


def _units(text: str) -> list[Measure]:
    whole = parse_unit(text.strip("()[]. ")) if text else None
    return [whole] if whole else [unit for unit, _ in units_in(text)]


def in_titles(sheet: Sheet, name: str, wanted: Wanted) -> list[Measure]:
    """Units that are said of the whole file, and are of the kind that is wanted."""
    found: list[Measure] = []
    for note, subjects in zip(sheet.notes, sheet.subjects, strict=True):
        if _PARAMETER.search(note) or any(other != name for other in subjects):
            continue
        named = [unit for text in _AFTER_A_WORD.findall(note) if (unit := parse_unit(text.rstrip(".")))]
        sized = re.search(r"\d\W{0,2}([kmg]w|%)", note, re.IGNORECASE)  # as in "A 500 kW turbine"
        found += named or [unit for unit, start in units_in(note) if not sized or note[start] in "(["]
    is_money = wanted.value.startswith("money")
    return [u for u in found if u.factor_for(wanted) or (is_money and u.dimension.startswith("money"))]
