"""Where a series' names and its first row of data lie, among the titles at the top of a file."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile

from repmarket.scenarios.readers.numbers import is_missing, is_number
from repmarket.scenarios.readers.series.names import USUAL_TIME_NAMES, tells_time, time_part
from repmarket.scenarios.readers.series.units import is_only_a_unit, units_in
from repmarket.scenarios.readers.tables import plain
from repmarket.scenarios.readers.timestamps import counts_time, is_timestamp, parse_stamp

TOP_ROWS = 100
Top = list[tuple[int, list[str]]]

_SAMPLE = 6
_LONG_RUN = 12  # so many times below each other are data, even if their values are missing


@dataclass(frozen=True)
class Header:
    names: list[str]
    units: list[str]  # from a row of their own
    titles: list[str]
    first_row: int  # of the data
    anchor: int  # the column by which a row of data is told from a footer
    first_cells: list[str]
    follows_a_blank: bool  # an empty row lies right above the data, and none between its rows
    is_corrected: bool = False  # earlier releases took the titles of tables side by side for parts of the names


def timed_header(top: Top) -> Header | None:
    """Names above times. The data are found first, because titles can look like anything."""
    for index, (_, cells) in enumerate(top):
        if len(cells) < 2:
            continue
        below = top[index + 1][1] if index + 1 < len(top) else []
        parts = list(map(time_part, cells))
        if "month" in parts and "day" in parts and below:
            return _header(top, index + 1, parts.index("day"))
        for position, cell in enumerate(cells):
            if is_timestamp(cell) and _starts_data(top, index, position):
                return _header(top, index, position)
            column = (_cell(row, position) for _, row in top[index + 1 :])
            if _is_packed(_cell(below, position)) and (
                tells_time(cell) or (not is_number(cell) and counts_time(column))
            ):
                return _header(top, index + 1, position)
    return None


def other_header(top: Top) -> Header | None:
    """Months by number, or a column of times whose cells will not do, so that the message can name one."""
    for index, ((_, cells), (_, below)) in enumerate(pairwise(top)):
        parts = list(map(time_part, cells)) if len(cells) > 1 else []
        if "year" in parts and "month" in parts:
            return _header(top, index + 1, parts.index("year"))
        for position, (name, cell) in enumerate(zip(cells, below, strict=False)):
            if len(cells) > 1 and is_unread_time(name, cell):
                return _header(top, index + 1, position)
    return None


def is_unread_time(name: str, cell: str) -> bool:
    """By its name, or as a spreadsheet's count of days."""
    if plain(name) in USUAL_TIME_NAMES:
        return bool(re.search(r"\d", cell))
    return (tells_time(name) or plain(name) == "start") and bool(re.fullmatch(r"[34]\d{4}([.,]\d+)?", cell))


def numbers_header(top: Top) -> Header | None:
    """Rows of numbers without times, with or without names above them."""
    for index, (_, cells) in enumerate(top):
        sample = [row for _, row in top[index : index + _SAMPLE]]
        anchor = next(position for position, cell in enumerate(cells) if cell)
        is_numbered_names = len(sample) > 1 and any(sample[1][:anchor])
        if _is_numbers(cells) and not is_numbered_names and 2 * sum(map(_is_numbers, sample)) >= len(sample):
            while index and is_missing(top[index - 1][1][0] or "?") and _is_numbers([*top[index - 1][1], "0"]):
                index -= 1
            return _header(top, index, anchor)
    return None


def _is_numbers(cells: list[str]) -> bool:
    return any(map(is_number, cells)) and all(is_number(cell) or is_missing(cell) for cell in cells)


def _is_packed(cell: str) -> bool:
    return cell.isdigit() and cell[:2] < "22" and parse_stamp(cell, "dmy") is not None


def _starts_data(top: Top, index: int, position: int) -> bool:
    """Whether a time starts the data, and is not in a title such as "From,2020-01-01"."""
    rows = [cells for _, cells in top[index:]]
    run = list(takewhile(lambda cells: is_timestamp(_cell(cells, position)), rows[:_LONG_RUN]))
    beside = (cell for cells in run for cell in cells[:position] + cells[position + 1 :])
    if not any(re.match(r"[-+−$€£]?\.?\d", cell) and not is_timestamp(cell) for cell in beside):
        return len(run[0]) > 1 and len(run) in (_LONG_RUN, len(rows))
    is_named = index > 0 and tells_time(_cell(top[index - 1][1], position))
    goes_on = len(run) > 2 or len(run) == len(rows) or not _cell(rows[len(run)], position)[:1].isalpha()
    return is_named or goes_on or not any(is_timestamp(cell) for cells in rows[len(run) + 1 :] for cell in cells)


def _header(top: Top, index: int, anchor: int) -> Header:
    """`index` is that of the first row of data."""
    while index and _is_damaged_data(top, index - 1, anchor):
        index -= 1
    data, at = top[index][1], index - 1
    names, units, filled = top[at][1], list[str](), sum(map(bool, data))
    is_title = len(names) == 1 < filled or (len(data) == 1 < sum(map(bool, names)))
    if not index or is_title or (filled > 2 and sum(map(bool, names)) < 2 and not _above(top, at)):
        return _named(top, index, anchor, index, _implied_names(top[index : index + 2]), [])
    if (upper := _above(top, at)) and _is_units(names, upper, anchor):
        at, names, units = at - 1, upper, names
    lowest = at, names
    while (upper := _above(top, at)) and not _are_distinct(names, anchor):
        at, names = at - 1, [f"{a} {b}".strip() for a, b in zip(upper, names, strict=True)]
    if not _are_distinct(names, anchor) and (name := _cell(lowest[1], anchor)) and lowest[1].count(name) > 1:
        # Tables stand side by side, so the rows above are their titles.
        return replace(_named(top, index, anchor, *lowest, units), is_corrected=at != lowest[0])
    return _named(top, index, anchor, at, names, units)


def _implied_names(rows: Top) -> list[str]:
    """Rows without names have none, unless they start with a year, a month, a day and its periods 1 and 2."""
    width, starts = len(rows[0][1]), " ".join(",".join(cells[:4]) for _, cells in rows)
    is_dated = width > 4 and re.fullmatch(r"((?:19|20)\d\d,[01]?\d,[0-3]?\d),1 \1,2", starts)
    return (["Year", "Month", "Day", "Hour"] * bool(is_dated) + [""] * width)[:width]


def _is_damaged_data(top: Top, at: int, anchor: int) -> bool:
    """A first row that is mistyped must be refused, not taken for the names."""
    cells, below = top[at][1], top[at + 1][1]
    first = _cell(cells, anchor)
    if is_number(_cell(below, anchor)):  # numbers can be names too, but not if there are names above them
        is_like_data = bool(re.fullmatch(r"\d\S*|.*\d[.,]\d+|-?inf\w*", first)) or any(map(is_number, cells))
        return at > 0 and is_like_data and len(top[at - 1][1]) == len(below) and bool(top[at - 1][1][-1])
    if len(cells) == len(below) and re.match(r"\W*\d.*\d", first):
        return True
    upper = _above(top, at)
    return any(map(is_number, cells)) and not tells_time(first) and plain(_cell(upper, anchor)) in USUAL_TIME_NAMES


def _cell(cells: list[str], position: int) -> str:
    return cells[position] if position < len(cells) else ""


def _above(top: Top, at: int) -> list[str]:
    """The row right above, if it could hold more of the names."""
    if not at or top[at - 1][0] != top[at][0] - 1:
        return []
    cells = top[at - 1][1]
    return cells if len(cells) == len(top[at][1]) and sum(map(bool, cells)) >= min(2, len(cells) - 1) else []


def _is_units(cells: list[str], upper: list[str], anchor: int) -> bool:
    if len(cells) == 1:
        return is_only_a_unit(cells[0]) and len(upper[0].split()) < 4
    values = [cell for position, cell in enumerate(cells) if cell and position != anchor]
    if not values or not tells_time(upper[anchor]) or plain(cells[anchor]) in USUAL_TIME_NAMES:
        return False
    return any(map(is_only_a_unit, values)) or (not cells[anchor] and all(map(units_in, values)))


def _are_distinct(names: list[str], anchor: int) -> bool:
    values = [plain(name) for position, name in enumerate(names) if name and position != anchor]
    return len(names) == 1 or (bool(values) and len(set(values)) == len(values))


def _named(top: Top, index: int, anchor: int, at: int, names: list[str], units: list[str]) -> Header:
    titles = [", ".join(filter(None, cells)) for _, cells in top[:at]]
    first_row, cells = top[index]
    steps = [b - a for (a, _), (b, _) in pairwise(top[max(index - 1, 0) : index + 2])]
    cells = cells + [""] * (anchor + 1 - len(cells))
    return Header(
        names, units or [""] * len(names), titles, first_row, anchor, cells, index > 0 and steps[0] > steps[-1]
    )
