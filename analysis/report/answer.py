"""What the report opens with: the answer in a sentence, and the terminal's table."""

from repmarket.analysis.report.context import Context
from repmarket.analysis.report.tables import MOST_ROWS, ShownTable
from repmarket.analysis.report.wording import decimals, number, with_unit
from repmarket.analysis.summary import SIDE_BY_SIDE, Indicator

_MOST_COLUMNS = 8
_LARGER_UNITS = {"$": ("$M", 1e6), "MWh": ("GWh", 1e3)}


def glance(context: Context) -> ShownTable:
    found = context.standings.ranked()
    names, measures, caption = list(map(context.title, found.names)), _measures(context), " ".join(found.remarks)
    headings: list[tuple[str, str | None]]
    if len(names) <= SIDE_BY_SIDE:
        headings, rows = [("", None), *((name, "") for name in names)], [[m.heading, *m.cells] for m in measures]
        return ShownTable("At a glance", caption, headings, rows, len(rows), is_across=True)
    measures = measures[:_MOST_COLUMNS]
    headings = [("Run", None), *((each.label, each.unit or None) for each in measures)]
    rows = [list(row) for row in zip(names, *(each.cells for each in measures), strict=True)]
    return ShownTable("At a glance", caption, headings, rows[:MOST_ROWS], len(rows))


def verdict(context: Context) -> str:
    found = context.standings.ranked()
    if found.ranked_by is None:
        return ""
    measure = _measures(context)[0]
    known = [entry for entry, value in enumerate(measure.values) if value is not None]
    unit = next((unit for unit in ("$", "$M", "$/MWh") if context.currency.unit(unit) == measure.unit), measure.unit)

    def amount(entry: int) -> str:
        return with_unit(measure.cells[entry], unit, context.currency)

    def who(entry: int) -> str:
        others = sum(measure.cells[each] == measure.cells[entry] for each in known) - 1
        return context.title(found.names[entry]) + (f" and {others:,} more" if others else "")

    best, worst, what = known[0], known[-1], in_a_sentence(measure)
    if len(known) == 1:
        return f"{what} is {amount(best)}{f' for {who(best)}' * (len(found.names) > 1)}."
    if measure.cells[best] == measure.cells[worst]:
        return f"{what} is {amount(best)} in all {len(known):,} cases."
    first, last = ("highest", "lowest")[:: 1 if (measure.values[best] or 0) > (measure.values[worst] or 0) else -1]
    return f"{what} is {first} for {who(best)} ({amount(best)}), and {last} for {who(worst)} ({amount(worst)})."


def in_a_sentence(measure: Indicator) -> str:
    """Turns "Price error, mean absolute" into "The mean absolute price error"."""
    return "The " + " ".join(reversed(measure.label.lower().split(", ")))


def _measures(context: Context) -> list[Indicator]:
    """The most telling first. All money is in one unit, and so is all energy."""
    measures = context.standings.ranked().telling()
    for unit, (larger, size) in _LARGER_UNITS.items():
        unit, larger = context.currency.unit(unit), context.currency.unit(larger)
        if any(each.unit == larger for each in measures):
            measures = [_in_unit(each, larger, size) if each.unit == unit else each for each in measures]
    return [_rounded(each) for each in measures]


def _in_unit(measure: Indicator, unit: str, size: float) -> Indicator:
    return measure._replace(unit=unit, values=[value and value / size for value in measure.values])


def _rounded(measure: Indicator) -> Indicator:
    digits = decimals(measure.values, measure.unit)
    cells = [
        ("–" if cell == "-" else cell) if value is None else number(value, digits)
        for value, cell in zip(measure.values, measure.cells, strict=True)
    ]
    return measure._replace(cells=cells)
