"""Tables that are read as they are written, so that none is ever in memory as a whole."""

import math
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

from repmarket.analysis.choices import run_choices
from repmarket.analysis.export.headings import label_of, unit_of
from repmarket.analysis.views import VIEWS

_ROWS_AT_ONCE = 10_000
_TIMES = ("time", "start")  # the views' columns of ISO 8601 text

Rows = Callable[[], Iterable[Sequence[Any]]]


class ExportColumn(NamedTuple):
    name: str
    label: str
    unit: str = ""
    meaning: str = ""


@dataclass
class Contents:
    """What a column holds. SQLite does not say so beforehand: a bus, for one, is a number or a name."""

    types: set[type] = field(default_factory=set)
    largest: float = 0.0
    longest: int = 0

    def add(self, values: Sequence[Any]) -> None:
        known = set(values) - {None}
        self.types |= set(map(type, values)) - {type(None)}
        sizes = (abs(value) for value in known if isinstance(value, int | float) and math.isfinite(value))
        self.largest = max(self.largest, max(sizes, default=0))
        self.longest = max(self.longest, max((len(value) for value in known if isinstance(value, str)), default=0))


@dataclass(frozen=True)
class ExportTable:
    columns: Sequence[ExportColumn]
    rows: Rows  # each call reads them anew

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def batches(self) -> Iterator[list[tuple[Any, ...]]]:
        """Some rows at a time, as a tuple for each column."""
        rows = iter(self.rows())
        while batch := list(islice(rows, _ROWS_AT_ONCE)):
            yield list(zip(*batch, strict=True))

    @cached_property
    def contents(self) -> list[Contents]:
        found = [Contents() for _ in self.columns]
        for batch in self.batches():
            for contents, values in zip(found, batch, strict=True):
                contents.add(values)
        return found

    @property
    def is_empty(self) -> bool:
        return next(iter(self.rows()), None) is None


def view_table(db: sqlite3.Connection, name: str, runs: Sequence[str], where: Mapping[str, str] = {}) -> ExportTable:
    """A view's rows, run by run and in the order of time. `where` narrows a view that takes runs together."""
    view = VIEWS[name]
    meanings = {column: meaning for column, (_, meaning) in view.columns.items()}
    columns = [
        ExportColumn(each, label_of(each), unit_of(each, name), meanings.get(each, "")) for each in view.expressions
    ]
    if view.source:
        return ExportTable(columns, lambda: _rows_of_choices(db, name, runs, where))
    order = " ORDER BY 2, 3, 4" if "hour" in view.expressions else ""  # the period, and then its agent, bus or line
    sql = f"SELECT * FROM {name} WHERE run = ?{order}"
    return ExportTable(columns, lambda: (row for run in runs for row in db.execute(sql, [run])))


def _rows_of_choices(
    db: sqlite3.Connection, view: str, runs: Sequence[str], where: Mapping[str, str]
) -> Iterator[Sequence[Any]]:
    """Such a view starts with a run or a choice, and a choice's rows are of all its draws."""
    choices = run_choices(db)
    wanted = set(runs) if "run" in VIEWS[view].columns else {choices[run].choice for run in runs}
    condition = " AND ".join(f"{column} = ?" for column in where) or "1"
    return (row for row in db.execute(f"SELECT * FROM {view} WHERE {condition}", [*where.values()]) if row[0] in wanted)


def with_real_times(table: ExportTable) -> ExportTable:
    """Times become dates on the wall clock, beside a column of UTC offsets that tells a repeated hour apart."""
    at = next((number for number, name in enumerate(table.names) if name in _TIMES), None)
    if at is None:
        return table
    offset = ExportColumn(
        "utc_offset_hours", "UTC offset", "h", "the wall clock less UTC; empty if the series state none"
    )

    def rows() -> Iterator[Sequence[Any]]:
        for row in table.rows():
            time = datetime.fromisoformat(row[at])
            ahead = time.utcoffset()
            yield (
                *row[:at],
                time.replace(tzinfo=None),
                None if ahead is None else ahead.total_seconds() / 3600,
                *row[at + 1 :],
            )

    return ExportTable([*table.columns[: at + 1], offset, *table.columns[at + 1 :]], rows)
