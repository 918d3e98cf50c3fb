"""What the workbook holds: which sheets, for which runs, and the page that explains them."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.worksheet import Worksheet

from repmarket.analysis.choices import run_choices
from repmarket.analysis.export.headings import SHARE, unit_of
from repmarket.analysis.export.npv_check import npv_check
from repmarket.analysis.export.settings import settings_table
from repmarket.analysis.export.sheets import Sheets, cell_safe
from repmarket.analysis.export.tables import ExportColumn, ExportTable, view_table, with_real_times
from repmarket.analysis.labels import Currency, run_labels
from repmarket.analysis.notices import notices
from repmarket.analysis.ranking import Standings
from repmarket.analysis.summary import standings
from repmarket.analysis.valuation import valuation_remarks
from repmarket.analysis.views import VIEWS

# The views that a workbook has unless others are chosen, with the names of their sheets.
_USUAL = {
    "investment": "Investment",
    "distributions": "Distributions",
    "paired_differences": "Differences",
    "sensitivities": "Sensitivity",
    "cash_flows": "Cash flows",
    "levelised_costs": "Levelised cost",
    "rep_summary": "Plants",
    "run_summary": "System",
    "run_changes": "Changes",
    "hydrogen_emissions": "Emissions",
    "capacity": "Capacity",
    "price_errors": "Price errors",
    "agent_summary": "Agents",
    "rep_hours": "Plant periods",
    "run_choices": "Choices",
    "runs": "Runs",
}
_LONG = ("agent_summary", "rep_hours")
MOST_USUAL_ROWS = 50_000  # of a long view, beyond the best run's. A sweep's periods would take many minutes to write
_SEVERAL_CURRENCIES = Currency("currency")
_ABOUT_WIDTHS = (18, 110)
_GUIDE = (
    "Cells hold 16 digits, and show fewer. An empty cell is unknown or does not apply. Times are the start of a"
    " period on the wall clock. Values in MW are means over the period, and those in money, kg and t are its amounts."
    " A REP is a renewable electrolyzer plant, and an LMP is the price of power at one place."
)
_COLUMNS = [ExportColumn("", label) for label in ("Sheet", "Heading", "Name in SQL", "Meaning")]


class _Topic(NamedTuple):
    title: str
    description: str
    table: ExportTable


def write_workbook(
    path: Path, db: sqlite3.Connection, out: Path, views: Sequence[str], runs: Sequence[str], *, every_row: bool
) -> list[str]:
    """Write `out`, using its folder for temporary files. Returns a note on each view of which runs are left out."""
    currencies = {run: labels.currency for run, labels in run_labels(path).items()}
    distinct = {currencies[run] for run in runs}
    currency = distinct.pop() if len(distinct) == 1 else _SEVERAL_CURRENCIES
    topics, left_out = [], []
    choices, found = run_choices(db), standings(path, runs).ranked()
    for view, where in ({view: {} for view in views} or _usual(found)).items():
        shown = runs if every_row or view not in _LONG else _best_that_fit(path, db, view, runs)
        title, table = (
            _USUAL.get(view) or view.replace("_", " ").capitalize(),
            with_real_times(view_table(db, view, shown, where)),
        )
        if VIEWS[view].source and "quantity" in table.names:
            names = {run if "run" in table.names else choices[run].choice: currencies[run] for run in runs}
            table = _with_units(table, names)
        if len(shown) < len(runs):
            left_out.append(
                f'the sheet "{title}" has only the best {len(shown):,} of {len(runs):,} runs; name others with --run,'
                f" or export them all with --view {view}"
            )
        if views or not table.is_empty:
            only = "".join(f", where the {column} is {value}" for column, value in where.items())
            topics.append(
                _Topic(title, f"A row per {VIEWS[view].row_per}{only}. In SQL, it is the view {view}.", table)
            )
        if view == "cash_flows" and not table.is_empty:
            topics.append(
                _Topic("NPV check", "Each NPV again, by a formula over the cash flows.", npv_check(db, title, table))
            )
    if currency is _SEVERAL_CURRENCIES:
        topics = [topic._replace(table=_with_currencies(topic.table, currencies)) for topic in topics]
    topics.append(_Topic("Settings", "What each run was given, with the defaults.", settings_table(db, runs, currency)))

    book = Workbook(str(out), {"constant_memory": True, "tmpdir": str(out.parent), "use_zip64": True})
    about, sheets = book.add_worksheet("About"), Sheets(book, currency)
    topics.append(_Topic("Columns", "What each column means.", _columns(topics, sheets, currency)))
    listed = [(name, topic.description) for topic in topics for name in sheets.add(topic.title, topic.table)]
    notes = [*left_out, *found.cautions, *_valuation(db, runs), *_corrections(db, runs), *notices(path, runs)]
    money = "that of each row's run, in the last column" if currency is _SEVERAL_CURRENCIES else currency.sign
    facts = [("Results file", path.name), ("Runs", f"{len(runs):,}"), ("Currency", money), ("Reading it", _GUIDE)]
    blocks = {"repmarket results": facts, "Sheets": listed, "Notes": [("Note", note) for note in notes]}
    _write_about(about, sheets, blocks)
    try:
        book.close()
    except FileCreateError as error:
        raise error.args[0] from None
    return left_out


def _usual(found: Standings) -> dict[str, dict[str, str]]:
    """The usual views that say something of these runs, each with what narrows it. All pairs would be too many."""
    views: dict[str, dict[str, str]] = {view: {} for view in _USUAL}
    views["paired_differences"] = {"choice": found.entries[0].choice}
    is_useful = {
        "distributions": found.has_draws or any(entry.is_total for entry in found.entries),
        "paired_differences": found.has_draws,
        "sensitivities": found.varied,
        "run_choices": found.has_draws or found.varied,
    }
    return {view: where for view, where in views.items() if is_useful.get(view, True)}


def _with_units(table: ExportTable, currencies: Mapping[str, Currency]) -> ExportTable:
    """For a table with a row per quantity. Its first column is a key of `currencies`."""
    at = table.names.index("quantity") + 1

    def rows() -> Iterator[Sequence[Any]]:
        for row in table.rows():
            unit = unit_of(row[at - 1])
            yield *row[:at], "share" if unit == SHARE else currencies[row[0]].unit(unit) or None, *row[at:]

    return ExportTable([*table.columns[:at], ExportColumn("", "Unit"), *table.columns[at:]], rows)


def _best_that_fit(path: Path, db: sqlite3.Connection, view: str, runs: Sequence[str]) -> list[str]:
    counts = {run: db.execute(f"SELECT count(*) FROM {view} WHERE run = ?", [run]).fetchone()[0] for run in runs}
    if sum(counts.values()) <= MOST_USUAL_ROWS:
        return list(runs)
    kept, rows = {run for run in runs if not counts[run]}, 0
    for run in dict.fromkeys(standings(path, runs, by_run=True).ranked().runs):
        if rows and rows + counts[run] > MOST_USUAL_ROWS:
            break
        kept, rows = kept | {run}, rows + counts[run]
    return [run for run in runs if run in kept]


def _with_currencies(table: ExportTable, currencies: Mapping[str, Currency]) -> ExportTable:
    if not any("$" in column.unit for column in table.columns):
        return table
    columns = [*table.columns, ExportColumn("", "Currency", meaning="of the money in this row")]
    return ExportTable(columns, lambda: ((*row, currencies[row[0]].sign) for row in table.rows()))


def _columns(topics: Sequence[_Topic], sheets: Sheets, currency: Currency) -> ExportTable:
    rows = [
        (topic.title, sheets.heading(column), column.name or None, currency.unit(column.meaning) or None)
        for topic in topics
        for column in topic.table.columns
    ]
    return ExportTable(_COLUMNS, lambda: rows)


def _valuation(db: sqlite3.Connection, runs: Sequence[str]) -> list[str]:
    wanted, plants = set(runs), db.execute("SELECT run, scope, hours FROM investment JOIN run_summary USING (run)")
    remarks = valuation_remarks([(scope, hours) for run, scope, hours in plants if run in wanted])
    return [" ".join(remarks)] if remarks else []


def _corrections(db: sqlite3.Connection, runs: Sequence[str]) -> Iterator[str]:
    for run, correction in view_table(db, "corrections", runs).rows():
        yield f'run "{run}" was stored by an earlier release, and this correction can change it: {correction}'


def _write_about(sheet: Worksheet, sheets: Sheets, blocks: Mapping[str, Sequence[tuple[str, str]]]) -> None:
    bold, plain = sheets.style(bold=True, font_size=13), sheets.style(text_wrap=True, valign="top", quote_prefix=True)
    for column, width in enumerate(_ABOUT_WIDTHS):
        sheet.set_column(column, column, width)
    top = 0
    for title, lines in ((title, lines) for title, lines in blocks.items() if lines):
        sheet.write_string(top, 0, title, bold)
        for row, line in enumerate(lines, top + 1):
            for column, text in enumerate(line):
                sheet.write_string(row, column, cell_safe(text), plain)
        top += len(lines) + 2
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
