"""A CSV file or a worksheet as a header and columns, each cell knowing its row for the sake of messages."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cached_property
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.errors import InputError, suggest
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.numbers import decimal_mark, parse_number
from repmarket.scenarios.settings import limits
from repmarket.scenarios.settings.text import decode

IsHeader = Callable[[list[str], list[str]], bool]
"""Decides from a row's cells and those of the row below."""

_Row = tuple[int, list[Any]]
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}
_TITLE_ROWS = 50
_LOCK_FILE_BYTES = 165


def plain(name: object) -> str:
    """A name without its letter case, spaces and underscores."""
    return re.sub(r"[\s_]+", "", str(name).casefold())


class Table:
    """A column is a list of text, with a worksheet's numbers left as they are, or an array that is all numbers."""

    def __init__(
        self, path: Path, header: list[str], rows: Sequence[int], columns: list[Any], decimal: str | None
    ) -> None:
        self.path = path
        self.rows = rows
        self._decimal = decimal
        self._dot_is_usual = True
        self._columns: dict[str, Any] = {}
        self.header: list[str] = []
        for position, (name, column) in enumerate(zip(header, columns, strict=True)):
            if not name and all(cell == "" for cell in column):
                continue
            name = re.sub(r"^(\d+)[.,]0+$", r"\1", name) or f"column {position + 1}"  # a bus number saved as 101.0
            if plain(name) in self._columns:
                raise InputError(f'{path}: the header has column "{name}" twice; it must be one row of distinct names')
            self.header.append(name)
            self._columns[plain(name)] = column

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return plain(name) in self._columns

    def error(self, index: int, column: str | None, cause: str) -> InputError:
        place = f', column "{column}"' if column else ""
        return InputError(f"{self.path}: row {self.rows[index]}{place}: {cause}")

    def require(self, holds: Any, column: str | None, cause: str) -> None:
        """Refuse the first row for which `holds` is false."""
        if not np.all(holds):
            raise self.error(int(np.argmin(holds)), column, cause)

    def texts(self, name: str) -> list[str]:
        return [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in self._column(name)]

    def is_words(self, name: str) -> bool:
        """Whether a column holds text and not one digit, as remarks do."""
        column = self._column(name)
        if isinstance(column, np.ndarray) or any(re.search(r"\d", str(cell)) for cell in column):
            return False
        return any(cell.lower() not in _MISSING and not cell.startswith("#") for cell in column)  # #REF! is no remark

    def numbers(self, name: str, missing: float | None = None) -> Floats:
        """With `missing`, that value stands in for an empty cell or an absent column; without, they are refused."""
        if missing is not None and name not in self:
            return np.full(len(self), missing)
        column = self._column(name)
        if isinstance(column, np.ndarray):
            return column
        values: dict[Any, float] = {}
        for index, cell in enumerate(column):
            if cell not in values:
                values[cell] = self._number(index, name, cell, missing)
        return np.array([values[cell] for cell in column], dtype=float)

    def whole_numbers(self, name: str) -> list[int]:
        values = self.numbers(name)
        self.require((values == np.round(values)) & (np.abs(values) < 2**53), name, "must be a whole number")
        whole: list[int] = values.astype(int).tolist()
        return whole

    def _column(self, name: str) -> Any:
        if name not in self:
            raise InputError(f'{self.path}: the header has no column "{name}"{suggest(name, self.header)}')
        return self._columns[plain(name)]

    def _number(self, index: int, name: str, cell: Any, missing: float | None) -> float:
        if not isinstance(cell, str):
            return float(cell)
        if cell.lower() in _MISSING:
            if missing is None:
                raise self.error(index, name, f"the value is missing{f' ({cell})' if cell else ''}; fill it in")
            return missing
        value = parse_number(cell, self._mark or ".")
        if (
            self._mark is None
            and value != (other := parse_number(cell, ","))
            and ("," in cell or not self._dot_is_usual)
        ):
            raise self.error(index, name, f'"{cell}" could be {value:g} or {other:g}; set files.decimal to "." or ","')
        if value is None or not np.isfinite(value):
            marked = f' (the decimal mark here is "{self._mark}")' if self._mark and re.search("[.,]", cell) else ""
            raise self.error(index, name, f'"{cell}" is not a number{marked}')
        return value

    @cached_property
    def _mark(self) -> str | None:
        """What the file shows comes first: the setting is for all of a scenario's files, the grid's own included."""
        columns = (column for column in self._columns.values() if not isinstance(column, np.ndarray))
        texts = [cell for column in columns for cell in column if isinstance(cell, str)]
        is_open = not self._dot_is_usual or any("," in text and parse_number(text, ",") for text in texts)
        return decimal_mark(texts) or (self._decimal if is_open else None)


def read_table(inputs: Inputs, path: Path, is_header: IsHeader, wanted: str, *, numeric: bool = False) -> Table:
    """`wanted` describes the header, for the message if there is none. `numeric`: all but column one are numbers."""
    content = inputs.content(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or password-protected Excel file; save it as .xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        table = _from_workbook(inputs, path, content, is_header)
    elif path.name.startswith("~$") and len(content) == _LOCK_FILE_BYTES:
        raise InputError(f"{path}: is the lock file that Excel keeps beside an open workbook; use {path.name[2:]}")
    else:
        lines = decode(path, content, inputs.options.encoding, inputs.note).split("\n")
        del content
        table = _from_lines(path, lines, is_header, numeric, inputs.options.decimal)
    if table is None:
        raise InputError(f"{path}: found no header in the first {_TITLE_ROWS} rows; it needs {wanted}")
    return table


def _from_lines(path: Path, lines: list[str], is_header: IsHeader, numeric: bool, decimal: str | None) -> Table | None:
    for separator in ";\t,|":
        found = None
        with suppress(InputError):  # under the wrong separator, quotes can run on and on
            found = _find_header(_split(path, lines, separator), is_header)
        if found:
            number, header = found
            quick = numeric and separator == ","
            table = _plain_numbers(path, header, lines, number) if quick else None
            if table is None:
                table = _assemble(
                    path, header, (row for row in _split(path, lines, separator) if row[0] > number), decimal
                )
            table._dot_is_usual = separator != ";"  # where semicolons are used, 1.234 is often a thousand
            return table
    return None


def _split(path: Path, lines: list[str], separator: str) -> Iterator[_Row]:
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if any(stripped := [cell.strip() for cell in cells]):
                yield reader.line_num, stripped
    except csv.Error as error:
        raise InputError(f"{path}: row {reader.line_num}: {error}; is a quote left open above it?") from None


def _find_header(rows: Iterable[_Row], is_header: IsHeader) -> tuple[int, list[str]] | None:
    top = [
        (number, [c if isinstance(c, str) else f"{c:.15g}" for c in cells])
        for number, cells in islice(rows, _TITLE_ROWS)
    ]
    return next((row for row, (_, below) in pairwise([*top, (0, [])]) if is_header(row[1], below)), None)


def _plain_numbers(path: Path, header: list[str], lines: list[str], header_row: int) -> Table | None:
    """A clean file goes straight into an array, which is many times faster and smaller. None if it is not clean."""
    rows = [number for number in range(header_row + 1, len(lines) + 1) if lines[number - 1]]
    body = [lines[number - 1] for number in rows]
    if not body or any('"' in line or line.count(",") != len(header) - 1 for line in body):
        return None
    try:
        values = np.loadtxt(body, delimiter=",", usecols=range(1, len(header)), comments=None, ndmin=2)
    except ValueError:
        return None
    first = [line.partition(",")[0].strip() for line in body]
    return Table(path, header, rows, [first, *values.T], ".") if np.isfinite(values).all() else None


def _assemble(path: Path, header: list[str], body: Iterable[_Row], decimal: str | None) -> Table:
    rows: list[int] = []
    columns: list[list[Any]] = [[] for _ in header]
    for number, cells in body:
        if any(cell != "" for cell in cells[len(header) :]):
            raise InputError(
                f"{path}: row {number} has {len(cells)} values under {len(header)} column names."
                " If commas are decimal marks, separate the columns with semicolons"
            )
        rows.append(number)
        for column, cell in zip(columns, cells + [""] * len(header), strict=False):
            column.append(cell)
    return Table(path, header, rows, columns, decimal)


def _from_workbook(inputs: Inputs, path: Path, content: bytes, is_header: IsHeader) -> Table | None:
    import zipfile

    import openpyxl

    wanted = inputs.options.sheet
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > limits.FILE_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of {limits.FILE_BYTES:,} bytes")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            headers = {sheet.title: _find_header(_sheet_rows(sheet), is_header) for sheet in book.worksheets}
            found = {title: header for title, header in headers.items() if header}
            if len(found) > 1 and wanted not in found:
                raise InputError(f"{path}: has data on sheets {', '.join(found)}; set files.sheet to one of them")
            if not found:
                return None
            title = wanted if wanted in found else next(iter(found))
            if wanted in headers and title != wanted:
                return None
            number, header = found[title]
            return _assemble(
                path, header, (row for row in _sheet_rows(book[title]) if row[0] > number), inputs.options.decimal
            )
    except InputError:
        raise
    except Exception as error:  # openpyxl lets many kinds of error out of a damaged file
        raise InputError(f"{path}: cannot be read as an .xlsx workbook: {error}") from error


def _sheet_rows(sheet: Any) -> Iterator[_Row]:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the sheet short
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [_cell(value) for value in values]
        if any(cell != "" for cell in cells):
            yield number, cells


def _cell(value: Any) -> Any:
    if isinstance(value, datetime):  # a fraction of a day is seldom an exact second
        return (value + timedelta(milliseconds=500)).isoformat(timespec="seconds")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return "" if value is None else str(value).strip()
