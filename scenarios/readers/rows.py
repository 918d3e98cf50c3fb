"""The rows of a CSV file or a workbook as cells, each row with its number."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from sys import intern
from typing import Any

import numpy as np

from repmarket.market.errors import InputError
from repmarket.scenarios.readers.allowance import LISTED_BYTES, Allowance
from repmarket.scenarios.readers.archives import ZIP, unpacked

Row = tuple[int, list[Any]]
"""Cells are text, but for a worksheet's numbers. Blank rows are left out."""

SEPARATORS = ";\t,|"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_LOCK_FILE_BYTES = 165
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^<>/]*>(?!</c>)')


def is_workbook(path: Path, content: bytes) -> bool:
    if path.name.startswith("~$") and len(content) == _LOCK_FILE_BYTES:
        raise InputError(f"{path}: is the lock file that Excel keeps beside an open workbook; use {path.name[2:]}")
    return content.startswith((ZIP, _OLD_EXCEL))


def text_of(cell: Any) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def top_rows(rows: Iterable[Row], count: int) -> list[tuple[int, list[str]]]:
    return [(number, list(map(text_of, cells))) for number, cells in islice(rows, count)]


def split(path: Path, lines: Iterable[str], separator: str) -> Iterator[Row]:
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if any(stripped := list(map(intern, map(str.strip, cells)))):  # long tables repeat most of their cells
                yield reader.line_num, stripped
    except csv.Error as error:
        raise InputError(f"{path}: row {reader.line_num}: {error}; is a quote left open above it?") from None


def as_columns(path: Path, width: int, body: Iterable[Row]) -> tuple[list[int], list[list[Any]]]:
    """The rows' numbers, and the columns."""
    rows: list[int] = []
    cells_in_order: list[Any] = []
    for number, cells in body:
        if len(cells) != width:
            if any(cell != "" for cell in cells[width:]):
                raise InputError(
                    f"{path}: row {number} has {len(cells)} values under {width} column names."
                    " If commas are decimal marks, separate the columns with semicolons"
                )
            cells = (cells + [""] * width)[:width]
        rows.append(number)
        cells_in_order += cells
    return rows, [cells_in_order[position::width] for position in range(width)]


def plain_numbers(lines: list[str], after_row: int, width: int, texts: int = 1) -> tuple[list[int], list[Any]] | None:
    """As `as_columns`, many times faster and smaller, if commas part clean numbers, after one column of `texts` or
    none. Else None."""
    rows = [number for number in range(after_row + 1, len(lines) + 1) if lines[number - 1]]
    body = [lines[number - 1] for number in rows]
    if not body or width < 2 or any('"' in line or line.count(",") != width - 1 for line in body):
        return None
    try:
        values = np.loadtxt(body, delimiter=",", usecols=range(texts, width), comments=None, ndmin=2)
    except ValueError:
        return None
    first = [[line.partition(",")[0].strip() for line in body]] if texts else []
    return (rows, [*first, *values.T]) if np.isfinite(values).all() else None


class Workbook:
    """An .xlsx, .xls, .xlsb or .ods file. A formula gives the value that was saved with it."""

    def __init__(self, path: Path, content: bytes) -> None:
        from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

        unpacked(path, content)  # refuses one that is too large
        _check_extent(path, content)
        self._path, self._errors = path, CalamineError
        self._open: tuple[str, Any] | None = None
        try:
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        except CalamineError as error:
            raise self._damaged(error) from error
        self.titles = [sheet.name for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]

    def rows(self, title: str) -> Iterator[Row]:
        try:
            if self._open is None or self._open[0] != title:
                self._open = title, self._book.get_sheet_by_name(title)
        except self._errors as error:
            raise self._damaged(error) from error
        sheet = self._open[1]
        if sheet.start is None:
            return
        for number, values in enumerate(sheet.iter_rows(), 1):
            cells = [value if type(value) is float else _cell(value) for value in values]
            if any(cell != "" for cell in cells):
                yield number, cells

    def _damaged(self, error: Exception) -> InputError:
        return InputError(f"{self._path}: cannot be read as a workbook, and may be damaged or have a password: {error}")


def _check_extent(path: Path, content: bytes) -> None:
    """Refuse an .xlsx file with a value far from the others, since a sheet is read as the rectangle around them all."""
    if not content.startswith(ZIP):
        return
    with suppress(zipfile.BadZipFile, zlib.error, RuntimeError, EOFError):  # the reader names the damage
        archive = zipfile.ZipFile(io.BytesIO(content))
        for name in (name for name in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)):
            rows, columns = set(), set()
            for cell in _FILLED_CELL.finditer(archive.read(name)):
                columns.add(cell[1])
                rows.add(cell[2])
            if rows:
                last_row, last_column = max(map(int, rows)), max(columns, key=lambda letters: (len(letters), letters))
                width = sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(last_column[::-1]))
                what = f"a sheet with values as far as row {last_row:,} and column {last_column.decode()}"
                Allowance(path, len(content)).spend(last_row * width * LISTED_BYTES, what)


def _cell(value: Any) -> Any:
    """A time is a fraction of a day there, which is seldom an exact second."""
    if isinstance(value, str):
        return intern(value.strip())
    if isinstance(value, datetime):
        return (value + timedelta(milliseconds=500)).isoformat(timespec="seconds")
    if isinstance(value, date):
        return f"{value}T00:00:00"
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value) if isinstance(value, bool) else value
