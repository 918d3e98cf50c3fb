"""The terminal's standings as the report shows them: names in words, and one unit of money and one of energy."""

from collections.abc import Callable

from repmarket.analysis.labels import Currency
from repmarket.analysis.ranking import Indicator, Standings
from repmarket.analysis.report.wording import decimals, number, with_unit

_LARGER_UNITS = {"$": ("$M", 1e6), "MWh": ("GWh", 1e3)}


def for_the_report(found: Standings, title: Callable[[str], str], currency: Currency) -> Standings:
    units = {each.unit for each in found.measures}
    larger = {currency.unit(unit): (currency.unit(to), size) for unit, (to, size) in _LARGER_UNITS.items()}
    larger = {unit: change for unit, change in larger.items() if change[0] in units}
    return found._replace(
        entries=[entry._replace(name=title(entry.name)) for entry in found.entries],
        measures=[_in_unit(each, *larger.get(each.unit, (each.unit, 1.0))) for each in found.measures],
        varied=found.varied and for_the_report(found.varied, title, currency),
    )


def rivals(found: Standings, measure: Indicator) -> list[int]:
    """The entries that have this figure and compete by it: a choice's total if it has one, or else its plants."""
    known = [entry for entry, value in enumerate(measure.values) if value is not None]
    whole = {found.entries[entry].choice for entry in known if found.entries[entry].is_whole}
    return [entry for entry in known if found.entries[entry].is_whole or found.entries[entry].choice not in whole]


def in_words(measure: Indicator) -> str:
    """Turns "Price error, mean absolute" into "mean absolute price error"."""
    return " ".join(reversed(measure.label.lower().split(", ")))


def amount(measure: Indicator, value: float, currency: Currency) -> str:
    """A value of a figure that ranks, with its unit."""
    unit = next((unit for unit in ("$", "$M", "$/MWh") if currency.unit(unit) == measure.unit), measure.unit)
    return with_unit(number(value, decimals(measure.values)), unit, currency)


def _in_unit(measure: Indicator, unit: str, size: float) -> Indicator:
    values = [value and value / size for value in measure.values]
    digits = decimals(values, unit)
    cells = [
        ("–" if cell == "-" else cell) if value is None else number(value, digits)
        for value, cell in zip(values, measure.cells, strict=True)
    ]
    samples = [{run: value / size for run, value in own.items()} for own in measure.samples]
    return measure._replace(unit=unit, values=values, cells=cells, samples=samples)
