"""Hourly series from a CSV file or a workbook."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from repmarket.market.arrays import Floats, Ints
from repmarket.market.errors import InputError, suggest
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.tables import Table, plain, read_table
from repmarket.scenarios.readers.timestamps import PERIOD_COLUMNS, Times, from_periods, from_timestamps, is_timestamp
from repmarket.scenarios.settings import limits

HOUR_S = 3600

_TIME_NAMES = ("time", "timestamp", "datetime", "date")
_POWER_UNIT = re.compile(r"(?:^|[\s_,(\[]+(?:in\s+)?)(?P<prefix>[kmg])w(?P<energy>h)?[)\]]?$", re.IGNORECASE)
_IN_MW = {"k": 1e-3, "m": 1.0, "g": 1e3}
_CLOCK_CHANGE = '. If the clocks changed, add UTC offsets or set files.timezone, such as "Europe/Berlin"'


@dataclass(frozen=True)
class Series:
    """Unbroken hours. `rows` holds the row of the file in which each begins."""

    path: Path
    times: Times
    rows: Ints
    columns: dict[str, Floats]

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, name: str) -> Floats:
        if name in self.columns:
            return self.columns[name]
        found = [values for column, values in self.columns.items() if plain(column) == plain(name)]
        if not found:
            raise InputError(f'{self.path}: the header has no column "{name}"{suggest(name, self.columns)}')
        return found[0]

    def only_or(self, name: str) -> str:
        """The name of the only column, or `name` if there are several."""
        return next(iter(self.columns)) if len(self.columns) == 1 else name

    def require(self, holds: np.ndarray, column: str, cause: str) -> None:
        if not holds.all():
            raise InputError(f'{self.path}: row {self.rows[holds.argmin()]}, column "{column}": {cause}')


def read_series(inputs: Inputs, path: Path, power: bool = True) -> Series:
    """Shorter periods are averaged to hours. With `power`, a unit in a column's name is converted to MW and dropped."""
    wanted = "a row of column names, with `time` or a first column of timestamps, or Year, Month, Day and Period"
    table = read_table(inputs, path, _is_header, wanted, numeric=True)
    if not len(table):
        raise InputError(f"{path}: has a header and no rows")
    times, time_columns = _times(inputs, table)
    order = np.argsort(times.seconds, kind="stable")
    per_hour = _rows_per_hour(table, times, order)
    if len(table) // per_hour > limits.HOURS:
        raise InputError(f"{path}: covers {len(table) // per_hour:,} hours; the limit is {limits.HOURS:,}")

    as_read = per_hour == 1 and (np.diff(order) == 1).all()  # then a long file need not be held twice
    columns: dict[str, Floats] = {}
    for header in table.header:
        if plain(header) in time_columns:
            continue
        if table.is_words(header):
            inputs.note(f'{path}: column "{header}" holds no numbers and is left out')
            continue
        name, factor = _in_mw(table, header, per_hour) if power else (header, 1.0)
        if name in columns:
            raise InputError(f'{path}: the header has column "{name}" twice')
        values = table.numbers(header)
        table.require(np.abs(values) < 1e9, header, "the value is too large to be real")
        columns[name] = values if as_read and factor == 1 else values[order].reshape(-1, per_hour).mean(axis=1) * factor
    if not columns:
        raise InputError(f"{path}: has times and no column of values")
    starts = order[::per_hour]
    offsets = None if times.utc_offset_seconds is None else times.utc_offset_seconds[starts]
    return Series(path, Times(times.seconds[starts], offsets), np.array(table.rows)[starts], columns)


def _is_header(cells: list[str], below: list[str]) -> bool:
    names = [plain(cell) for cell in cells]
    if {plain(name) for name in PERIOD_COLUMNS} <= set(names):
        return True
    if len(cells) < 2 or any(map(is_timestamp, cells)):
        return False
    if not below:
        return "time" in names
    named = any(name in _TIME_NAMES and re.search(r"\d", cell) for name, cell in zip(names, below, strict=False))
    first = next((position for position, cell in enumerate(below) if cell), 0)  # a worksheet may have a margin
    above = cells[first] if first < len(cells) else "0"
    return named or (
        len(below) > 1 and is_timestamp(below[first]) and not above[:1].isdigit() and any(cells[first + 1 :])
    )


def _times(inputs: Inputs, table: Table) -> tuple[Times, set[str]]:
    """The times, and the columns that they come from."""
    if "date" in table and "time" in table and not is_timestamp(table.texts("time")[0]):
        pairs = zip(table.texts("date"), table.texts("time"), strict=True)
        texts = [f"{date.removesuffix('T00:00:00')} {time}" for date, time in pairs]
        return from_timestamps(table, "date", texts, inputs.options, inputs.note), {"date", "time"}
    if all(name in table for name in PERIOD_COLUMNS):
        return from_periods(table, inputs.options), {plain(name) for name in PERIOD_COLUMNS}
    column = next((name for name in _TIME_NAMES if name in table), table.header[0])
    return from_timestamps(table, column, table.texts(column), inputs.options, inputs.note), {plain(column)}


def _rows_per_hour(table: Table, times: Times, order: Ints) -> int:
    """Refuses duplicates, gaps and hours that are not whole."""
    steps_s = np.diff(times.seconds[order])
    hint = _CLOCK_CHANGE if times.utc_offset_seconds is None else ""
    if (steps_s == 0).any():
        earlier, later = order[np.argmin(steps_s) :][:2]
        raise table.error(later, None, f"{times.label(later)} is a duplicate of row {table.rows[earlier]}{hint}")
    lengths, counts = np.unique(steps_s, return_counts=True)
    step_s = min(int(lengths[counts.argmax()]), HOUR_S) if len(steps_s) else HOUR_S
    if HOUR_S % step_s:
        raise table.error(order[1], None, f"rows are {step_s / 60:g} minutes apart, which does not divide an hour")
    if (uneven := steps_s != step_s).any():
        earlier, later = order[uneven.argmax() :][:2]
        gap_s = steps_s[uneven.argmax()]
        raise table.error(
            later,
            None,
            f"{'a gap' if gap_s > step_s else 'an uneven step'}: after {times.label(earlier)} comes"
            f" {times.label(later)},"
            f" not {times.label(earlier, step_s)}{hint if gap_s == step_s + HOUR_S else ''}",
        )
    first, per_hour = order[0], HOUR_S // step_s
    if (times.seconds[first] + (0 if times.utc_offset_seconds is None else times.utc_offset_seconds[first])) % HOUR_S:
        raise table.error(first, None, f"{times.label(first)} is not on the hour; a time marks the start of its period")
    if left_over := len(order) % per_hour:
        raise table.error(
            order[-1], None, f"the last hour has {left_over} of its {per_hour} rows; complete or remove it"
        )
    return per_hour


def _in_mw(table: Table, header: str, per_hour: int) -> tuple[str, float]:
    """A column's name without its unit, and the factor to the mean MW of an hour."""
    unit = _POWER_UNIT.search(header)
    if unit is None:
        return header, 1.0
    if unit["energy"] and per_hour > 1:
        raise InputError(f'{table.path}: column "{header}" is energy in periods shorter than an hour; give it as MW')
    return header[: unit.start()] or header, _IN_MW[unit["prefix"].lower()]
