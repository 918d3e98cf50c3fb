"""Times that are given by numbers: of years, months and days, of a day's hours or periods, or of the rows alone."""

import re
from dataclasses import replace
from datetime import datetime

import numpy as np

from repmarket.market.arrays import Ints
from repmarket.scenarios.readers.numbers import is_missing
from repmarket.scenarios.readers.rows import text_of
from repmarket.scenarios.readers.series.header import is_unread_time
from repmarket.scenarios.readers.series.labels import is_identifier
from repmarket.scenarios.readers.series.names import USUAL_TIME_NAMES, edge, names_a_place, time_part, words
from repmarket.scenarios.readers.series.request import Request
from repmarket.scenarios.readers.series.sheet import Sheet
from repmarket.scenarios.readers.series.values import holds_words
from repmarket.scenarios.readers.series.wall import WallTimes
from repmarket.scenarios.readers.tables import plain
from repmarket.scenarios.readers.timestamps import (
    DAY_S,
    HOUR_S,
    LEAP_YEAR,
    PLAIN_YEAR,
    moment_of,
    month_number,
    seconds_of,
)

_PERIOD_NAME = re.compile(r"(?:(?:hour|hr|he|h|period|p)(?: ending)?\W*)?(\d{1,3})(?::00)? ?([ab])?(?: q([1-4]))?")
_PER_HOUR = {hours * count: count for count in (1, 2, 4, 12) for hours in (23, 24, 25)}  # by the periods of a day


def whole_numbers(request: Request, sheet: Sheet, name: str, low: int, high: int) -> Ints:
    cells = sheet.columns[name]
    if not isinstance(cells, np.ndarray):
        known = {cell: _whole(text_of(cell)) for cell in set(cells)}
        cells = np.array([known[cell] for cell in cells])
    if (wrong := ~((cells == np.round(cells)) & (cells >= low) & (cells <= high))).any():
        raise request.refusal(f"{sheet.place(int(wrong.argmax()), name)}: must be a whole number from {low} to {high}")
    return np.asarray(cells, dtype=np.int64)


def _whole(text: str) -> float:
    """An X or a star marks a repeated hour, and H2Q1 is the day's fifth quarter-hour."""
    if quarter := re.fullmatch(r"H(\d\d?)Q([1-4])", text):
        return 4 * int(quarter[1]) + int(quarter[2]) - 4
    found = re.fullmatch(r"(?:HE? ?)?(\d{1,9})(?:[.,]0*)?[X*]?", text, re.ASCII)
    return float(found[1] if found else month_number(text) or "nan")


def from_parts(request: Request, sheet: Sheet, parts: dict[str, str]) -> WallTimes:
    """Midnights from Month, with Year or Day or both."""
    month = whole_numbers(request, sheet, parts["month"], 1, 12)
    day = whole_numbers(request, sheet, parts["day"], 1, 31) if "day" in parts else np.ones_like(month)
    if "year" in parts:
        year = whole_numbers(request, sheet, parts["year"], 1000, 9997)
    else:
        year = np.full_like(month, LEAP_YEAR if ((month == 2) & (day == 29)).any() else PLAIN_YEAR)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1)
    if (wrong := dates.astype("datetime64[M]") != months).any():
        raise request.refusal(f"{sheet.place(int(wrong.argmax()), parts['day'])}: that month has no such day")
    seconds = dates.astype("datetime64[s]").astype(np.int64)
    return WallTimes(seconds, parts.get("day", parts["month"]), calendar="dated" if "year" in parts else "yearless")


def counter_of_days(sheet: Sheet, days: WallTimes, names: list[str]) -> str | None:
    """Of these columns, the one that counts through each day's hours or periods from 1, whatever it is called."""
    distinct, day = np.unique(days.seconds, return_inverse=True)
    found = {}
    for name in names if len(day) > 20 * len(distinct) else []:
        if names_a_place(name) or not _whole(sheet.sample(name)) <= max(_PER_HOUR):
            continue
        if ((numbers := np.array([_whole(text) for text in sheet.texts(name)])) >= 1).all():
            pairs = np.unique([day, numbers.astype(np.int64)], axis=1)
            most = _most_of_each_day(pairs[1], pairs[0])
            if 2 * (np.isin(most, list(_PER_HOUR)) & (np.bincount(pairs[0]) == most)).sum() >= len(distinct):
                found[name] = int(most.max())
    return max(found, key=found.__getitem__, default=None)


def divides_hours(sheet: Sheet, days: WallTimes, name: str, hour: str) -> bool:
    """Whether a column counts the parts of each hour, and not those of a day or a year."""
    hours, parts = list(zip(days.seconds.tolist(), sheet.texts(hour), strict=True)), sheet.texts(name)
    is_few = set(parts) <= set(map(str, range(1, 13)))
    return is_few and len(set(zip(hours, parts, strict=True))) > 1.5 * len(set(hours))


def is_beyond_hours(sheet: Sheet, name: str) -> bool:
    """Whether a column of hours has kept its heading, and counts shorter periods now."""
    return set(range(1, 47)) <= set(map(_whole, set(sheet.texts(name))))


def with_periods(request: Request, sheet: Sheet, days: WallTimes, name: str) -> WallTimes:
    """Period 1 starts at midnight. A day on which the clocks change may have an hour's periods more or less."""
    period = whole_numbers(request, sheet, name, 1, 1500)
    most, least = int(period.max()), 48 if "settlement" in words(name) else 24
    finest = next((most // hours for hours in (24, 25, 23) if most > least and not most % hours), least // 24)
    if most > 25 * finest or HOUR_S % finest:
        raise request.refusal(
            f"{sheet.place(int(period.argmax()), name)}: {most} periods a day do not divide into hours"
        )
    # Markets go over to shorter periods, so the first days of a file may be whole with fewer of them.
    day = np.unique(days.seconds, return_inverse=True)[1]
    own = [max(_PER_HOUR.get(count, finest), least // 24) for count in _most_of_each_day(period, day).tolist()]
    per_hour = np.maximum.accumulate(np.minimum(own, finest))[day]
    if per_hour.min() < finest:
        request.note(
            f"the days before {moment_of(int(days.seconds[per_hour == finest].min())):%Y-%m-%d} have fewer periods,"
            f" which are read as {60 // per_hour.min()} minutes long"
        )
    return _counted(days, (period - 1) * (HOUR_S // per_hour), HOUR_S // per_hour, name)


def _most_of_each_day(numbers: Ints, day: Ints) -> Ints:
    most = np.zeros(day.max() + 1, np.int64)
    np.maximum.at(most, day, numbers)
    return most


def with_hours(request: Request, sheet: Sheet, days: WallTimes, name: str, parts: dict[str, str]) -> WallTimes:
    """Hours from 0 start at that time, and hours up to 24 end at it. Minutes or numbered intervals may follow."""
    hour = whole_numbers(request, sheet, name, 0, 25)
    if "minute" in parts:
        minute = whole_numbers(request, sheet, parts["minute"], 0, 60)
        if hour.min() == 0 or hour.max() < 24 or not minute[hour == 24].any():
            said = edge(name) or ("end" if hour.max() == 24 else None)
            return replace(days, seconds=days.seconds + hour * HOUR_S + minute * 60, edge=said, column=name)
        said = "end" if minute.max() == 60 else "start"  # hours are numbered from 1, and minutes count into each
        return replace(days, seconds=days.seconds + (hour - 1) * HOUR_S + minute * 60, edge=said, column=name)
    said = request.source.stamp or edge(name)
    said = said or ("start" if hour.min() == 0 else "end" if hour.max() >= 24 else None)
    if said is None and time_part(name) == "hour":
        raise request.refusal(
            f'column "{name}" has neither hour 0 nor hour 24, so hour 1 could start or end at 01:00', stamp="end"
        )
    into_day, length_s = (hour - (said == "end")) * HOUR_S, HOUR_S
    if "interval" in parts and set(sheet.texts(parts["interval"])) != {"0"}:
        interval = whole_numbers(request, sheet, parts["interval"], 1, 60)
        length_s = HOUR_S // next(count for count in (1, 2, 4, 6, 12, 60) if count >= interval.max())
        into_day += (interval - 1) * length_s
    times = replace(_counted(days, into_day, length_s, name), counts_ends=said == "end")
    is_sparse = length_s == HOUR_S and np.gcd.reduce(np.diff(np.unique(hour))) > 1  # as in 0, 3, 6
    return (
        replace(times, lengths_s=None, seconds=days.seconds + hour * HOUR_S, edge=said, midnights=None)
        if is_sparse
        else times
    )


def _counted(days: WallTimes, into_day_s: Ints, length_s: int | Ints, name: str) -> WallTimes:
    lengths = np.broadcast_to(np.asarray(length_s, np.int64), len(into_day_s))
    return replace(
        days, seconds=days.seconds + into_day_s, lengths_s=lengths, edge="start", column=name, midnights=days.seconds
    )


def from_row_numbers(request: Request, sheet: Sheet) -> tuple[WallTimes, list[str]]:
    """The times of a file without any, and the column that only counts the rows, if it has one."""
    first, count = next(iter(sheet.columns)), len(sheet.rows)
    numbers = np.array([_whole(text) for text in sheet.texts(first)])
    steps = np.diff(numbers)
    if len(sheet.columns) > 1 and numbers[0] in (0, 1) and (steps > 0).all() and 2 * (steps == 1).sum() >= len(steps):
        position, used = (numbers - numbers[0]).astype(np.int64), [first]
    else:  # an empty line is a missing value, unless one follows every row
        position, used = (sheet.rows - sheet.rows[0]) // (np.diff(sheet.rows).min() if count > 1 else 1), []
    for name in (name for name in sheet.columns if name not in used):
        if time_part(name) or plain(name) in USUAL_TIME_NAMES or is_unread_time(name, sheet.sample(name)):
            raise request.refusal(
                f'{sheet.place(0, name)}: "{sheet.sample(name)}" is not a date and time; write it like 2020-07-01 13:00'
            )
    total = int(position[-1]) + 1
    per_hour = next((n for n in (2, 4, 6, 12, 60) if total in (8760 * n, 8784 * n)), 1)
    if per_hour > 1 and request.source.minutes is None:
        raise request.refusal(
            f"has {total:,} rows and no times, which could be one year or {per_hour}; say how long a row is",
            minutes=60 // per_hour,
        )
    length_s = 60 * (request.source.minutes or 60)
    start = seconds_of(datetime(LEAP_YEAR if total * length_s == 366 * DAY_S else PLAIN_YEAR, 1, 1))
    times = WallTimes(start + position * length_s, "", np.full(count, length_s), edge="start", calendar="timeless")
    return times, used


def with_a_row_per_period(sheet: Sheet, about_time: list[str]) -> Sheet | None:
    """A sheet whose columns are a day's hours or periods, as one with the columns "Period" and "value". Its other
    numbers are the day's totals and means, and are left out."""
    found = {name: n for name in sheet.columns if (n := _PERIOD_NAME.fullmatch(words(name)))}
    order = [(int(n[1]), n[2] or "", n[3] or "") for n in found.values()]
    if len(order) not in (24, 25, 48, 50, 96, 100, 288) or order != sorted(set(order)) or order[0][0] > 1:
        return None
    if np.diff([number for number, _, _ in order]).max() > 1:
        return None
    cells = np.array([sheet.columns[name] for name in found], dtype=object).T
    kept = np.ones(cells.shape, bool)
    if len(order) % 25 == 0:  # two hours are empty on days that lack them: 3A and 3B, or else the last two
        spare = [n for n, (_, letter, _) in enumerate(order) if letter] or list(range(-2 * len(order) // 25, 0))
        kept[:, spare] = [[not is_missing(text_of(cell)) for cell in row] for row in cells[:, spare]]
    day, period = np.nonzero(kept)
    others = {
        name: own
        for name, own in sheet.columns.items()
        if name not in found and (name in about_time or is_identifier(name) or holds_words(own))
    }
    rest = replace(sheet, columns=others).take(day)
    counted = kept.cumsum(axis=1)[kept] if any(letter for _, letter, _ in order) else period + 1
    return replace(rest, columns=rest.columns | {"Period": counted.astype(float), "value": cells[kept].tolist()})
