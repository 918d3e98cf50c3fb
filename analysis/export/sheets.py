"""Puts tables on the sheets of a workbook. Only a `Formula` becomes a formula, so no text of a user's ever does."""

import math
import textwrap
from collections.abc import Sequence
from datetime import datetime
from itertools import groupby
from typing import Any, Self

from xlsxwriter import Workbook
from xlsxwriter.utility import xl_rowcol_to_cell

from repmarket.analysis.export.headings import SHARE
from repmarket.analysis.export.tables import Contents, ExportColumn, ExportTable
from repmarket.analysis.labels import Currency

# Excel's limits.
ROWS_PER_SHEET = 1_048_575  # below the headings
_LONGEST_TEXT = 32_767  # in units of UTF-16
_LARGEST_WHOLE_NUMBER = 10**15
_FIRST_DATE = datetime(1900, 3, 1)

_CUT = " [cut short]"
_CONTROL_PICTURES = {code: 0x2400 + code for code in range(32) if chr(code) not in "\t\n"}  # ␀, ␁ and so on
_NARROWEST, _WIDEST = 9, 60  # in characters
_LINE_POINTS = 15
_KEYS = (
    "run",
    "choice",
    "against",
    "quantity",
    "hour",
    "time",
    "rep",
    "agent",
    "year",
    "key",
)  # leading columns that stay in view
_FROZEN_WIDTH = 85
_LEFT, _RIGHT = {"align": "left", "indent": 1}, {"align": "right"}
_DATE = "yyyy-mm-dd hh:mm"


class Formula(float):
    """A number with the formula that gives it. Both are stored, since many programs read without calculating."""

    text: str

    def __new__(cls, text: str, value: float) -> Self:
        formula = super().__new__(cls, value)
        formula.text = text
        return formula


class Sheets:
    """The sheets of one workbook. Each must be filled from the top, since a row leaves memory when the next begins."""

    def __init__(self, book: Workbook, currency: Currency) -> None:
        self._book, self._currency = book, currency
        self._styles: dict[tuple[tuple[str, Any], ...], Any] = {}
        self._text = self.style(**_LEFT, quote_prefix=True)  # it stays text even when somebody edits the cell
        self._date = self.style(**_LEFT, num_format=_DATE)

    def style(self, **properties: Any) -> Any:
        key = tuple(properties.items())
        if key not in self._styles:
            self._styles[key] = self._book.add_format(properties)
        return self._styles[key]

    def heading(self, column: ExportColumn) -> str:
        return f"{column.label} ({self._currency.unit(column.unit)})" if column.unit else column.label

    def add(self, title: str, table: ExportTable) -> list[str]:
        """Write a table on as many sheets as it needs, and return their names."""
        formats = [_number_format(*each) for each in zip(table.columns, table.contents, strict=True)]
        sides = map(_side, table.contents)
        styles = [self.style(**side, num_format=each) for side, each in zip(sides, formats, strict=True)]
        sheets = [self._start(title, table, formats)]
        for number, values in enumerate(table.rows()):
            part, row = divmod(number, ROWS_PER_SHEET)
            if part == len(sheets):
                sheets.append(self._start(_sheet_name(title, part), table, formats))
            self._write_row(sheets[part], row + 1, values, styles)
        for sheet in sheets:
            sheet.autofilter(0, 0, sheet.dim_rowmax, len(table.columns) - 1)
        return [sheet.name for sheet in sheets]

    def _write_row(self, sheet: Any, row: int, values: Sequence[Any], styles: Sequence[Any]) -> None:
        for column, (value, style) in enumerate(zip(values, styles, strict=True)):
            if value is None:
                continue
            if isinstance(value, bool):
                sheet.write_boolean(row, column, value, style)
            elif isinstance(value, Formula):
                sheet.write_formula(row, column, value.text, style, float(value))
            elif math.isfinite(value) if isinstance(value, float) else _is_exact(value):
                sheet.write_number(row, column, value, style)
            elif isinstance(value, datetime) and value >= _FIRST_DATE:
                sheet.write_datetime(row, column, value, self._date)
            else:
                sheet.write_string(row, column, cell_safe(str(value)), self._text)

    def _start(self, name: str, table: ExportTable, formats: Sequence[str]) -> Any:
        sheet = self._book.add_worksheet(name)
        headings = [self.heading(column) for column in table.columns]
        widths = [_width(*each) for each in zip(headings, table.contents, formats, strict=True)]
        lines = max(len(textwrap.wrap(heading, width - 2)) for heading, width in zip(headings, widths, strict=True))
        sheet.set_row(0, _LINE_POINTS * (min(lines, 5) + 1))  # the last line is for the filters' buttons
        look = {"bold": True, "text_wrap": True, "valign": "top", "bg_color": "#DDEBF7", "bottom": 1}
        for column, (heading, width, contents) in enumerate(zip(headings, widths, table.contents, strict=True)):
            sheet.set_column(column, column, width)
            sheet.write_string(0, column, cell_safe(heading), self.style(**look, **_side(contents), quote_prefix=True))
        frozen = 0
        while frozen < len(widths) and table.names[frozen] in _KEYS and sum(widths[: frozen + 1]) <= _FROZEN_WIDTH:
            frozen += 1
        sheet.freeze_panes(1, frozen)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.repeat_rows(0)
        return sheet


def reference(title: str, first: int, count: int, column: int) -> str:
    """The cells in which `Sheets.add` puts so many rows of a table's column, as a range for each sheet."""
    ranges = []
    for part, rows in groupby(range(first, first + count), lambda row: row // ROWS_PER_SHEET):
        cells = [xl_rowcol_to_cell(row % ROWS_PER_SHEET + 1, column, True, True) for row in rows]
        ranges.append(f"'{_sheet_name(title, part)}'!{':'.join(dict.fromkeys([cells[0], cells[-1]]))}")
    return ",".join(ranges)


def cell_safe(text: str) -> str:
    """Text that a cell can hold, with control characters made visible. Where it is cut, it says so."""
    if len(text) < _LONGEST_TEXT // 2 and text.isprintable():
        return text
    units = text.translate(_CONTROL_PICTURES).encode("utf-16-le", errors="replace")
    if len(units) > 2 * _LONGEST_TEXT:
        return units[: 2 * (_LONGEST_TEXT - len(_CUT))].decode("utf-16-le", errors="ignore") + _CUT
    return units.decode("utf-16-le")


def _sheet_name(title: str, part: int) -> str:
    return f"{title} {part + 1}" if part else title


def _is_exact(value: Any) -> bool:
    """A longer whole number is a seed or a name, and would lose its last digits."""
    return isinstance(value, int) and abs(value) < _LARGEST_WHOLE_NUMBER


def _number_format(column: ExportColumn, contents: Contents) -> str:
    """How numbers look. The cells keep their digits."""
    if column.unit == SHARE:
        return "0.00%"
    if column.unit in ("", "h", "min"):
        return "General"
    return "#,##0" if contents.largest >= 1e4 else "0.0000" if 0 < contents.largest < 1 else "#,##0.00"


def _side(contents: Contents) -> dict[str, Any]:
    return _LEFT if contents.types & {str, datetime} else _RIGHT


def _width(heading: str, contents: Contents, number_format: str) -> int:
    """Wide enough for each number, which would otherwise show as ####, and for the heading in two lines."""
    number = len(f"-{contents.largest:,.0f}") + len(number_format.partition(".")[2]) + 1
    needs = [contents.longest * 1.1, number, len(_DATE) * (datetime in contents.types), len(heading) / 2 + 1]
    return min(max(_NARROWEST, math.ceil(max(*needs, *map(len, heading.split()))) + 3), _WIDEST)
