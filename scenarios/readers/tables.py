"""A CSV file or a worksheet as a header and columns, each cell knowing its row for the sake of messages."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.errors import InputError, suggest
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.numbers import decimal_mark, parse_number
from repmarket.scenarios.readers.rows import (
    SEPARATORS,
    Row,
    Workbook,
    as_columns,
    is_workbook,
    plain_numbers,
    split,
    text_of,
    top_rows,
)
from repmarket.scenarios.settings.text import decode

IsHeader = Callable[[list[str], list[str]], bool]
"""Decides from a row's cells and those of the row below."""

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}
_TITLE_ROWS = 50


def plain(name: object) -> str:
    """A name without its letter case, spaces and underscores."""
    return re.sub(r"[\s_]+", "", str(name).casefold())


class Table:
    """A column is a list of text, with a worksheet's numbers left as they are, or an array that is all numbers."""

    def __init__(
        self,
        path: Path,
        header: list[str],
        rows: Sequence[int],
        columns: list[Any],
        decimal: str | None,
        exact: bool = False,
    ) -> None:
        self._key = str if exact else plain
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
            if self._key(name) in self._columns:
                raise InputError(f'{path}: the header has column "{name}" twice; it must be one row of distinct names')
            self.header.append(name)
            self._columns[self._key(name)] = column

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return self._key(name) in self._columns

    def error(self, index: int, column: str | None, cause: str) -> InputError:
        place = f', column "{column}"' if column else ""
        return InputError(f"{self.path}: row {self.rows[index]}{place}: {cause}")

    def require(self, holds: Any, column: str | None, cause: str) -> None:
        """Refuse the first row for which `holds` is false."""
        if not np.all(holds):
            raise self.error(int(np.argmin(holds)), column, cause)

    def texts(self, name: str) -> list[str]:
        return list(map(text_of, self._column(name)))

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
        return self._columns[self._key(name)]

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


def read_table(
    inputs: Inputs, path: Path, is_header: IsHeader, wanted: str, *, numeric: bool = False, exact: bool = False
) -> Table:
    """`wanted` describes the header, for the message if there is none. `numeric`: all but column one are numbers.

    `exact`: the columns of a text file are told apart by letter case, spaces and underscores too.
    """
    content = inputs.content(path)
    if is_workbook(path, content):
        table = _from_workbook(inputs, path, Workbook(path, content), is_header)
    else:
        lines = decode(path, content, inputs.options.encoding, inputs.note).split("\n")
        del content
        table = _from_lines(path, lines, is_header, numeric, inputs.options.decimal, exact)
    if table is None:
        raise InputError(f"{path}: found no header in the first {_TITLE_ROWS} rows; it needs {wanted}")
    return table


def _from_lines(
    path: Path, lines: list[str], is_header: IsHeader, numeric: bool, decimal: str | None, exact: bool
) -> Table | None:
    for separator in SEPARATORS:
        found = None
        with suppress(InputError):  # under the wrong separator, quotes can run on and on
            found = _find_header(split(path, lines, separator), is_header)
        if found:
            number, header = found
            if numeric and separator == "," and (quick := plain_numbers(lines, number, len(header))):
                return Table(path, header, *quick, ".", exact)
            body = (row for row in split(path, lines, separator) if row[0] > number)
            table = Table(path, header, *as_columns(path, len(header), body), decimal, exact)
            table._dot_is_usual = separator != ";"  # where semicolons are used, 1.234 is often a thousand
            return table
    return None


def _find_header(rows: Iterable[Row], is_header: IsHeader) -> tuple[int, list[str]] | None:
    top = top_rows(rows, _TITLE_ROWS)
    return next((row for row, (_, below) in pairwise([*top, (0, [])]) if is_header(row[1], below)), None)


def _from_workbook(inputs: Inputs, path: Path, book: Workbook, is_header: IsHeader) -> Table | None:
    wanted = inputs.options.sheet
    titles = [wanted] if wanted in book.titles else book.titles
    found = {title: row for title in titles if (row := _find_header(book.rows(title), is_header))}
    if len(found) > 1:
        raise InputError(f"{path}: has data on sheets {', '.join(found)}; set files.sheet to one of them")
    if not found:
        return None
    ((title, (number, header)),) = found.items()
    body = (row for row in book.rows(title) if row[0] > number)
    return Table(path, header, *as_columns(path, len(header), body), inputs.options.decimal)
