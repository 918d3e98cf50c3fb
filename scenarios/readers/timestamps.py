"""A table's times, as seconds on one axis."""

import calendar
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from repmarket.market.arrays import Ints
from repmarket.market.errors import InputError
from repmarket.scenarios.readers.tables import Table
from repmarket.scenarios.settings.keys import FileSettings

PERIOD_COLUMNS = ("Year", "Month", "Day", "Period")

_EPOCH = datetime(1970, 1, 1)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?
    (?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/.\s])\s*
    (?P<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/.,\s]+(?P<c>\d{1,4})\.?
    (?:(?:t|,?\s+(?:at\s+)?)(?P<hour>\d{1,2})(?:[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,]0+)?)?)?
       \s*(?P<half>[ap])?(?(half)\.?m\.?))?
    \s*(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<offset_h>\d{1,2}):?(?P<offset_m>\d\d)?)?""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Times:
    """Seconds since 1970: in UTC if there are offsets, else on a clock that is taken never to change."""

    seconds: Ints
    utc_offset_seconds: Ints | None

    def label(self, index: int, later_s: int = 0) -> str:
        offset = None if self.utc_offset_seconds is None else int(self.utc_offset_seconds[index])
        moment = _EPOCH + timedelta(seconds=int(self.seconds[index]) + later_s + (offset or 0))
        return moment.replace(tzinfo=None if offset is None else timezone(timedelta(seconds=offset))).isoformat()


def is_timestamp(text: str) -> bool:
    return any(_parse(text, order) for order in ("dmy", "mdy"))


def seconds_of(moment: datetime) -> int:
    """On its own wall clock."""
    return round((moment.replace(tzinfo=None) - _EPOCH).total_seconds())


def from_timestamps(
    table: Table, column: str, texts: list[str], options: FileSettings, note: Callable[[str], None]
) -> Times:
    readings = {order: [_parse(text, order) for text in texts] for order in _orders(texts, options)}
    complete = {order: [m for m in moments if m] for order, moments in readings.items() if all(moments)}
    if not complete:
        index = max(moments.index(None) for moments in readings.values())
        raise table.error(index, column, f'"{texts[index]}" is not a date and time; write it like 2020-07-01 13:00')
    first, *others = complete.values()
    if others and others[0] != first and not options.date_order:
        index = next(n for n, (a, b) in enumerate(zip(first, others[0], strict=True)) if a != b)
        # Read the wrong way round, each new day jumps by a month. Only a file within one day leaves it open.
        days = {order: np.diff(np.unique([m.toordinal() for m in moments])) for order, moments in complete.items()}
        unbroken = [order for order, steps in days.items() if (steps == 1).all()]
        if len(unbroken) != 1:
            raise table.error(
                index, column, f'"{texts[index]}" could be day or month first; set files.date_order to "dmy" or "mdy"'
            )
        first = complete[unbroken[0]]
        note(
            f'{table.path}: dates such as "{texts[index]}" are read as {unbroken[0]}, the only order in which'
            " days follow on"
        )
    return _on_one_axis(table, column, first, _zone(options))


def from_periods(table: Table, options: FileSettings) -> Times:
    """Period 1 starts at midnight. These days are all alike, so with a time zone they are on its standard time."""
    year, month, day, period = (np.array(table.whole_numbers(name)) for name in PERIOD_COLUMNS)
    table.require((year >= 1000) & (year <= 9998), "Year", "must have four digits")
    table.require((month >= 1) & (month <= 12), "Month", "must be 1 to 12")
    table.require(period >= 1, "Period", "periods count from 1")
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1)
    table.require(dates.astype("datetime64[M]") == months, "Day", "that month has no such day")
    per_day = max(int(period.max()), 24)
    if per_day % 24 or 86400 % per_day:
        raise table.error(int(period.argmax()), "Period", f"{per_day} periods a day do not divide into hours")
    seconds = dates.astype("datetime64[s]").astype(np.int64) + (period - 1) * (86400 // per_day)
    if (zone := _zone(options)) is None:
        return Times(seconds, None)
    winter_and_summer = (datetime(int(year[0]), month, 1, tzinfo=zone) for month in (1, 7))
    offset = min(_offset_seconds(moment) for moment in winter_and_summer)
    return Times(seconds - offset, np.full(len(seconds), offset))


def _orders(texts: list[str], options: FileSettings) -> tuple[str, ...]:
    if options.date_order:
        return ("dmy", "mdy") if options.date_order == "dmy" else ("mdy", "dmy")  # the first that fits is taken
    # Dates with dots put the day first everywhere, and a leading year or a month's name leaves no doubt.
    return ("dmy", "mdy") if re.match(r"(\D+ )?\d{1,2}[-/ ]\d{1,2}[-/ ]", texts[0]) else ("dmy",)


def _parse(text: str, order: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        parts = _STAMP.fullmatch(" ".join(text.lower().split()))
    if parts is None:
        return None
    a, b, c = parts["a"], parts["b"], parts["c"]
    if len(a) == 4 and a.isdigit():
        year, month, day = a, b, c
    elif not a.isdigit() or (b.isdigit() and order == "mdy"):
        year, month, day = c, a, b
    else:
        year, month, day = c, b, a
    hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "second"))
    if len(year) not in (2, 4) or (hour, minute, second) > (24, 0, 0) or minute > 59 or (parts["half"] and hour > 12):
        return None
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "p")
    offset = timedelta(hours=int(parts["offset_h"] or 0), minutes=int(parts["offset_m"] or 0))
    try:
        zone = timezone(-offset if parts["sign"] == "-" else offset) if parts["utc"] or parts["sign"] else None
        century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        midnight = datetime(century + int(year), number, int(day), tzinfo=zone)
        return midnight + timedelta(hours=hour, minutes=minute, seconds=second)
    except (ValueError, OverflowError):
        return None


def _on_one_axis(table: Table, column: str, moments: list[datetime], zone: tzinfo | None) -> Times:
    aware = [moment.tzinfo is not None for moment in moments]
    table.require(np.array(aware) == aware[0], column, "some times have a UTC offset and some have none; give all one")
    if not aware[0] and re.search(r"(?<![a-z])(utc|gmt)(?![a-z]|\s*[+-])", column, re.IGNORECASE):  # as in "Time (UTC)"
        moments, aware = [moment.replace(tzinfo=UTC) for moment in moments], [True]
    if zone is None and not aware[0]:
        return Times(np.array([seconds_of(moment) for moment in moments]), None)
    if zone is not None:
        moments = (
            [moment.astimezone(zone) for moment in moments] if aware[0] else _in_zone(table, column, moments, zone)
        )
    seconds = np.array([calendar.timegm(moment.utctimetuple()) for moment in moments])
    return Times(seconds, np.array([_offset_seconds(moment) for moment in moments]))


def _in_zone(table: Table, column: str, moments: list[datetime], zone: tzinfo) -> list[datetime]:
    """When the clocks go back, a time's second appearance is the later one, unless the newest rows come first."""
    newest_first, seen, placed = moments[0] > moments[-1], set(), []
    for index, moment in enumerate(moments):
        local = moment.replace(tzinfo=zone, fold=int((moment in seen) != newest_first))
        if local.astimezone(UTC).astimezone(zone).replace(tzinfo=None) != moment:
            raise table.error(index, column, f"{moment} does not exist in {zone}, where the clocks go forward then")
        seen.add(moment)
        placed.append(local)
    return placed


def _offset_seconds(moment: datetime) -> int:
    return int((moment.utcoffset() or timedelta()).total_seconds())


def _zone(options: FileSettings) -> tzinfo | None:
    try:
        return ZoneInfo(options.timezone) if options.timezone else None
    except (KeyError, ValueError, OSError):
        raise InputError(f'files.timezone: no time zone "{options.timezone}"; name one like "Europe/Berlin"') from None
