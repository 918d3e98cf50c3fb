"""A series file as named columns of cells, apart from its titles and footers."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from repmarket.market.arrays import Ints
from repmarket.market.errors import InputError, suggest
from repmarket.scenarios.readers.numbers import is_missing, is_number
from repmarket.scenarios.readers.rows import (
    SEPARATORS,
    Row,
    Workbook,
    as_columns,
    is_workbook,
    packed_files,
    plain_numbers,
    split,
    text_of,
    top_rows,
)
from repmarket.scenarios.readers.series.header import TOP_ROWS, Header, numbers_header, other_header, timed_header
from repmarket.scenarios.readers.series.names import holds_units, said_of
from repmarket.scenarios.readers.series.request import Request
from repmarket.scenarios.readers.tables import plain
from repmarket.scenarios.readers.timestamps import is_timestamp
from repmarket.scenarios.settings.text import decode

_PART = 2**32  # a row's number, plus this for each sheet before its own


@dataclass(frozen=True)
class Sheet:
    """A column is a list of text, with a worksheet's numbers left as they are, or an array that is all numbers."""

    columns: dict[str, Any]
    units: dict[str, str]
    rows: Ints
    notes: list[str]
    separator: str  # empty for a workbook
    parts: tuple[str, ...] = ()  # the names of the sheets, if several are joined

    @cached_property
    def unit_columns(self) -> list[str]:
        """The columns whose cells are units."""
        return list(filter(holds_units, self.columns))

    @cached_property
    def subjects(self) -> list[list[str]]:
        """For each note, the columns of which it says something."""
        return [[name for name in self.columns if any(said_of(name, [note]))] for note in self.notes]

    @cached_property
    def _by_plain_name(self) -> dict[str, str]:
        return {plain(name): name for name in reversed(self.columns)}

    def texts(self, name: str) -> list[str]:
        return list(map(text_of, self.columns[name]))

    def sample(self, name: str) -> str:
        """The first cell that has a value."""
        return next((text for text in map(text_of, self.columns[name]) if not is_missing(text)), "")

    def named(self, name: str) -> str | None:
        return name if name in self.columns else self._by_plain_name.get(plain(name))

    def place(self, index: int, column: str = "") -> str:
        return row_name(int(self.rows[index]), self.parts) + (f', column "{column}"' if column else "")

    def take(self, kept: Ints) -> "Sheet":
        indices = kept.tolist()
        columns = {
            name: cells[kept] if isinstance(cells, np.ndarray) else [cells[index] for index in indices]
            for name, cells in self.columns.items()
        }
        return replace(self, columns=columns, rows=self.rows[kept])


def row_name(row: int, parts: tuple[str, ...]) -> str:
    return f'sheet "{parts[row // _PART]}", row {row % _PART}' if parts else f"row {row}"


@dataclass(frozen=True)
class _Found:
    header: Header
    is_timed: bool
    read: Callable[[], Sheet]


def read_sheet(request: Request, content: bytes) -> Sheet:
    """Worksheets, or the files of a ZIP archive, are joined if they have one header and start at different times."""
    wanted = request.files.sheet
    titles: list[str] = []
    found = dict(_parts(request, content, "", titles))
    if wanted in titles:
        found = {title: part for title, part in found.items() if title == wanted}
    elif request.source.sheet and any(titles):
        raise request.refusal(f'has no sheet "{wanted}"{suggest(wanted, titles)}')
    found = {title: part for title, part in found.items() if part.is_timed} or found
    if not found:
        raise request.refusal(
            f"found no series in the first {TOP_ROWS} rows; it needs a row of column names above times such as"
            " 2020-07-01 13:00 and their values, or a plain column of numbers"
        )
    headers = [part.header for part in found.values()]
    starts = {tuple(filter(is_timestamp, header.first_cells)) for header in headers}
    if len(starts) < len(headers) or any(header.names != headers[0].names for header in headers):
        raise request.refusal(f"has data on sheets {', '.join(found)}; choose one", sheet=next(iter(found)))
    first, *others = sheets = [part.read() for part in found.values()]
    if not others:
        return first
    names = dict.fromkeys(name for sheet in sheets for name in sheet.columns)
    columns = {name: list(chain(*(s.columns.get(name, [""] * len(s.rows)) for s in sheets))) for name in names}
    rows = np.concatenate([sheet.rows + position * _PART for position, sheet in enumerate(sheets)])
    notes = list(dict.fromkeys(note for sheet in sheets for note in sheet.notes))
    return replace(first, columns=columns, rows=rows, notes=notes, parts=tuple(found))


def _parts(request: Request, content: bytes, name: str, titles: list[str]) -> Iterator[tuple[str, _Found]]:
    """Each part that holds data. `titles` collects the names of all."""
    path = request.source.file
    if not name and (packed := packed_files(path, content)):
        for inner, data in packed.items():
            yield from _parts(request, data, inner, titles)
    elif is_workbook(path, content):
        book = Workbook(path, content)
        titles += book.titles
        for title in [request.files.sheet] if request.files.sheet in book.titles else book.titles:
            top = top_rows(book.rows(title), TOP_ROWS)
            if header := (timed := timed_header(top)) or other_header(top) or numbers_header(top):
                read = lambda header=header, title=title: _sheet(request, header, book.rows(title), "")  # noqa: E731
                yield (
                    title if title not in titles[: -len(book.titles)] else f"{name}/{title}",
                    _Found(header, bool(timed), read),
                )
    else:
        titles.append(name)
        if found := _in_text(request, decode(path, content, request.files.encoding, request.tell).split("\n")):
            yield name, found


def _in_text(request: Request, lines: list[str]) -> _Found | None:
    path, tops = request.source.file, {}
    if re.fullmatch(r'"[^"]*,"".*"', lines[0]):  # a spreadsheet has saved each row as one cell
        lines = [line[1:-1].replace('""', '"') for line in lines]
    for separator in SEPARATORS:
        with suppress(InputError):  # under the wrong separator, quotes can run on and on
            tops[separator] = top_rows(split(path, lines, separator), TOP_ROWS)
    options = (
        (find, mark, find(top)) for find in (timed_header, other_header, numbers_header) for mark, top in tops.items()
    )
    for find, separator, header in options:
        if header and not (find is numbers_header and _hides_columns(header, tops[separator], separator)):
            return _Found(header, find is timed_header, lambda: _from_lines(request, header, lines, separator))  # noqa: B023
    return None


def _hides_columns(header: Header, top: list[tuple[int, list[str]]], separator: str) -> bool:
    """Whether "0,106" is a row's number and its value, not one number with a decimal comma."""
    cells = [row[0] for number, row in top if number >= header.first_row]
    if separator == "," or len(header.first_cells) > 1 or 2 * sum("," in cell for cell in cells) <= len(cells):
        return False
    firsts = [cell.partition(",")[0] for cell in cells]
    counts = any(firsts[:10] == [str(n + start) for n in range(len(firsts[:10]))] for start in (0, 1))
    return counts or "," in header.names[0]


def _from_lines(request: Request, header: Header, lines: list[str], separator: str) -> Sheet:
    texts = 0 if re.fullmatch(r"\d{1,4}", header.first_cells[0]) and header.anchor else 1  # as with Year, Month and Day
    if separator == "," and (quick := plain_numbers(lines, header.first_row - 1, len(header.names), texts)):
        rows, columns = quick
        if _is_data([text_of(column[-1]) for column in columns], header):
            return _assembled(header, rows, columns, [], separator)
    return _sheet(request, header, split(request.source.file, lines, separator), separator)


def _sheet(request: Request, header: Header, rows: Iterator[Row], separator: str) -> Sheet:
    footer: list[Row] = []

    def body() -> Iterator[Row]:
        for row in rows:
            if row[0] < header.first_row or row[1] == header.names:  # files joined end to end repeat their names
                continue
            footer.append(row)
            if _is_data(row[1], header):
                yield from footer
                footer.clear()

    numbers, columns = as_columns(request.source.file, len(header.names), body())
    if not numbers:
        raise request.refusal("has a header and no rows")
    if header.follows_a_blank and len(header.names) == 1:
        request.note(f"row {header.first_row} is read as the first value; if the empty row above is one too, write n/a")
    if summed := [number for number, cells in footer if any(is_number(text_of(cell)) for cell in cells)]:
        request.note(f"from row {summed[0]} on there are no times, so that is left out as a footer")
    elif footer and len(header.names) == 1:
        request.note(f"from row {footer[0][0]} on there are no numbers, so that is left out as a footer")
    notes = [", ".join(filter(None, map(text_of, cells))) for _, cells in footer]
    return _assembled(header, numbers, columns, notes, separator)


def _is_data(cells: list[Any], header: Header) -> bool:
    cell = cells[header.anchor] if header.anchor < len(cells) else ""
    has_open_quote = isinstance(cells[-1], str) and re.search(r"\n\d", cells[-1])
    if not isinstance(cell, str) or cell[:1].isdigit() or has_open_quote:
        return True
    if is_number(header.first_cells[header.anchor]):
        return is_number(cell) or (bool(cell) and is_missing(cell) and " " not in cell)
    return cell[:3].isalpha() and bool(re.search(r"\d\d", cell)) and is_timestamp(cell)


def _assembled(header: Header, rows: list[int], cells: list[Any], footer: list[str], separator: str) -> Sheet:
    columns: dict[str, Any] = {}
    units = {}
    for position, (name, unit, column) in enumerate(zip(header.names, header.units, cells, strict=True), 1):
        if name or any(cell != "" for cell in column):
            name = re.sub(r"^(\d+)[.,]0+$", r"\1", name) or f"column {position}"  # a bus number saved as 101.0
            name = f"{name} (column {position})" if name in columns else name
            is_numbers = not separator and set(map(type, column)) == {float}
            columns[name], units[name] = np.array(column) if is_numbers else column, unit
    return Sheet(columns, units, np.array(rows), header.titles + footer, separator)
