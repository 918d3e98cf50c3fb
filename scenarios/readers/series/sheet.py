"""A series file as named columns of cells, apart from its titles and footers."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from repmarket.market.arrays import Ints
from repmarket.market.errors import InputError
from repmarket.scenarios.readers.numbers import is_missing, is_number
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
from repmarket.scenarios.readers.series.frames import is_json, json_tables, parquet_lines
from repmarket.scenarios.readers.series.header import TOP_ROWS, Header, numbers_header, other_header, timed_header
from repmarket.scenarios.readers.series.names import said_of, whose_units
from repmarket.scenarios.readers.series.request import Request
from repmarket.scenarios.readers.tables import plain
from repmarket.scenarios.readers.timestamps import is_timestamp
from repmarket.scenarios.settings.text import decode

PART = 2**32  # a row's number, plus this for each sheet before its own
_PARQUET = b"PAR1\x15"


@dataclass(frozen=True)
class Sheet:
    """A column is a list of text, with a worksheet's numbers left as they are, or an array that is all numbers."""

    columns: dict[str, Any]
    units: dict[str, str]
    rows: Ints
    notes: list[str]
    separator: str  # empty for a workbook
    parts: tuple[str, ...] = ()  # what messages call the sheets or files, if several are joined
    is_corrected: bool = False  # earlier releases mixed it up with a table beside it

    @cached_property
    def unit_columns(self) -> dict[str, str]:
        """The columns whose cells are units, with the words by which they name the values that they are for."""
        return {name: whose for name in self.columns if (whose := whose_units(name)) is not None}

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
    return f"{parts[row // PART]}, row {row % PART}" if parts else f"row {row}"


@dataclass(frozen=True)
class FoundTable:
    """A table in a file, of which so far only the top has been read."""

    header: Header
    is_timed: bool
    read: Callable[[], Sheet]


def find_parts(request: Request, content: bytes, name: str, titles: list[str]) -> Iterator[tuple[str, FoundTable]]:
    """Each part that holds data. `titles` collects the names of all."""
    path = request.source.path
    if is_workbook(path, content):
        book = Workbook(path, content)
        titles += book.titles
        for title in [request.files.sheet] if request.files.sheet in book.titles else book.titles:
            top = top_rows(book.rows(title), TOP_ROWS)
            if header := (timed := timed_header(top)) or other_header(top) or numbers_header(top):
                read = lambda header=header, title=title: _sheet(request, header, book.rows(title), "")  # noqa: E731
                yield (
                    title if title not in titles[: -len(book.titles)] else f"{name}/{title}",
                    FoundTable(header, bool(timed), read),
                )
    elif content.startswith(_PARQUET):
        titles.append(name)
        if found := _in_text(request, parquet_lines(path, content), ","):
            yield name, found
    elif is_json(text := decode(path, content, request.files.encoding, request.tell)):
        yield from _in_json(request, text, name, titles)
    elif re.match(r"\s*<(\?xml|!doctype|html|\w+_MarketDocument)", text, re.IGNORECASE):
        raise request.refusal("is XML or HTML, which is not read; download it as CSV, JSON or a workbook")
    else:
        titles.append(name)
        if found := _in_text(request, text.split("\n")):
            yield name, found


def _in_json(request: Request, text: str, name: str, titles: list[str]) -> Iterator[tuple[str, FoundTable]]:
    """A table that is much shorter than the longest, and has other columns, is a summary. `sheet` can name it."""
    tables, notes = json_tables(request.source.path, text)
    tables = {f"{name}/{title}".lstrip("/"): lines for title, lines in tables.items()}
    titles += tables
    found = {title: part for title, lines in tables.items() if (part := _in_text(request, lines, ",", notes))}
    found = {title: part for title, part in found.items() if part.is_timed} or found
    longest = next(iter(found), "")
    for title, part in found.items():
        is_summary = 2 * len(tables[title][2:]) < len(tables[longest][2:]) and tables[title][0] != tables[longest][0]
        if not is_summary or request.files.sheet in tables:
            yield title, part
        else:
            request.note(f'"{longest}" is read, and the shorter table "{title}" is not; `sheet` chooses a table')


def _in_text(
    request: Request, lines: list[str], marks: str = SEPARATORS, notes: Sequence[str] = ()
) -> FoundTable | None:
    path, tops = request.source.path, {}
    if re.fullmatch(r'"[^"]*,"".*"', lines[0]):  # a spreadsheet has saved each row as one cell
        lines = [line[1:-1].replace('""', '"') for line in lines]
    for separator in marks:
        with suppress(InputError):  # under the wrong separator, quotes can run on and on
            tops[separator] = top_rows(split(path, lines, separator), TOP_ROWS)
    options = (
        (find, mark, find(top)) for find in (timed_header, other_header, numbers_header) for mark, top in tops.items()
    )
    for find, separator, header in options:
        if header and not (find is numbers_header and _hides_columns(header, tops[separator], separator)):
            header = replace(header, titles=[*notes, *header.titles])
            return FoundTable(header, find is timed_header, partial(_from_lines, request, header, lines, separator))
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
            return _assembled(request, header, rows, columns, [], separator)
    return _sheet(request, header, split(request.source.path, lines, separator), separator)


def _sheet(request: Request, header: Header, rows: Iterator[Row], separator: str) -> Sheet:
    footer: list[Row] = []

    def body() -> Iterator[Row]:
        above = header.first_row
        for row in rows:
            if row[0] < header.first_row or row[1] == header.names:  # files joined end to end repeat their names
                continue
            if row[0] > above + 1 and _heads_a_table(row[1], header):
                request.note(f"from row {row[0]} on there is a second table with other columns, which is left out")
                return
            footer.append(row)
            above = row[0]
            if _is_data(row[1], header):
                yield from footer
                footer.clear()

    numbers, columns = as_columns(request.source.path, len(header.names), body())
    if not numbers:
        raise request.refusal("has a header and no rows")
    if header.follows_a_blank and len(header.names) == 1:
        request.note(f"row {header.first_row} is read as the first value; if the empty row above is one too, write n/a")
    if summed := [number for number, cells in footer if any(is_number(text_of(cell)) for cell in cells)]:
        request.note(f"from row {summed[0]} on there are no times, so that is left out as a footer")
    elif footer and len(header.names) == 1:
        request.note(f"from row {footer[0][0]} on there are no numbers, so that is left out as a footer")
    notes = [", ".join(filter(None, map(text_of, cells))) for _, cells in footer]
    return _assembled(request, header, numbers, columns, notes, separator)


def _heads_a_table(cells: list[Any], header: Header) -> bool:
    return len(cells) > 1 and cells[0] == header.names[0] != "" and not header.anchor


def _is_data(cells: list[Any], header: Header) -> bool:
    cell = cells[header.anchor] if header.anchor < len(cells) else ""
    has_open_quote = isinstance(cells[-1], str) and re.search(r"\n\d", cells[-1])
    if isinstance(cell, str) and re.fullmatch(r"\d+ (lines|rows|records)", cell):
        return False
    if not isinstance(cell, str) or cell[:1].isdigit() or has_open_quote:
        return True
    if is_number(header.first_cells[header.anchor]):
        return is_number(cell) or (bool(cell) and is_missing(cell) and " " not in cell)
    return cell[:3].isalpha() and bool(re.search(r"\d\d", cell)) and is_timestamp(cell)


def _assembled(
    request: Request, header: Header, rows: list[int], cells: list[Any], footer: list[str], separator: str
) -> Sheet:
    columns: dict[str, Any] = {}
    units, is_cut = {}, False
    for position, (name, unit, column) in enumerate(zip(header.names, header.units, cells, strict=True), 1):
        is_time = name in columns and position > header.anchor + 1 and name == header.names[header.anchor]
        if is_cut := is_time and list(map(text_of, column)) != list(map(text_of, columns[name])):
            request.note(f"from column {position} on there is a second table with other times, which is left out")
            break
        if name or any(cell != "" for cell in column):
            name = re.sub(r"^(\d+)[.,]0+$", r"\1", name) or f"column {position}"  # a bus number saved as 101.0
            name = f"{name} (column {position})" if name in columns else name
            is_numbers = not separator and set(map(type, column)) == {float}
            columns[name], units[name] = np.array(column) if is_numbers else column, unit
    return Sheet(
        columns, units, np.array(rows), header.titles + footer, separator, is_corrected=is_cut or header.is_corrected
    )
