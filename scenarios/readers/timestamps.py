"""Dates and times as people write them, and as seconds on one axis."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from functools import cache, lru_cache
from typing import Literal, NamedTuple

from repmarket.market.arrays import Ints

HOUR_S, DAY_S = 3600, 86400
PLAIN_YEAR, LEAP_YEAR = 2001, 2004  # they stand in for a year that a file does not give

_EPOCH = datetime(1970, 1, 1)
_MONTHS = "january february march april may june july august september october november december"
_LANGUAGES = "de de_AT fr es it pt nl da nb sv fi pl cs ro hu"  # in which months and weekdays may be named, too
_STAMP = re.compile(
    r"""(?:(?P<weekday>[^\W\d_][^\s\d.,]{1,13})\.?,?\s+)??
    (?P<a>\d{1,4}|[^\W\d_]{3,12})(?:st|nd|rd|th|er)?[-/.\s年년]\s*(?:de\s)?
    (?P<b>\d{1,2}|[^\W\d_]{3,12})(?:st|nd|rd|th)?[-/.,\s月월]+(?:de\s)?(?P<c>\d{1,4})[.日일]?
    (?:(?:t|,?\s+(?:(?:at|à|um|kl\.?)\s+)?)(?P<hour>\d{1,2})
       (?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,]0+)?)?)?(?:\s?(?:h|uhr))?
       \s*(?P<half>[ap])?(?(half)\.?m\.?))?
    \s*(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<offset_h>\d{1,2}):?(?P<offset_m>\d\d)?)?""",
    re.VERBOSE,
)
_MONTH = re.compile(r"(?P<year>\d{4})[-/m](?P<month>\d\d)|(?P<name>[a-z]{3,9}|\d\d?(?=/))[-/ ](?P<of>\d{4})")
_PACKED_DATE = re.compile(r"^(\d\d)([a-z]{3})(\d{4}):?")  # as in 01JAN2020:13:00
_YEARLESS = re.compile(r"([a-z]{3,9} \d\d?|\d\d? [a-z]{3,9}|\d\d?[-/]\d\d?),?\s+(?=\d\d?:\d\d)", re.IGNORECASE)
_RANGE = re.compile(r"\s(?:-|–|to|bis)\s|–|(?<=[\dZ])/(?=\d{4}-\d\d-)")
_CLOCK = re.compile(r"\d{1,2}([:.]\d\d){0,2}(\s*[ap]\.?m\.?)?", re.IGNORECASE)
_WORD = re.compile(r"(?<=[\d.Mm])\s+[(\[]?(?![AP]M$)([A-Z]{2,5}(?:/[A-Z]{3,4})?|[A-Z][a-z]+/[A-Za-z_/]+)[)\]]?$")
_LETTERED = re.compile(r"(?<=\d)[ABab](?=:\d\d)")  # a repeated hour, as in 2A:00 and 2B:00
_REPEATED = re.compile(r"(?<=\d)(\s+DST|\s*\*)$")


@dataclass(frozen=True)
class Times:
    """Seconds since 1970: in UTC if there are offsets, else on a clock that is taken never to change."""

    seconds: Ints
    utc_offset_seconds: Ints | None

    def label(self, index: int, later_s: int = 0) -> str:
        offset = None if self.utc_offset_seconds is None else int(self.utc_offset_seconds[index])
        moment = moment_of(int(self.seconds[index]) + later_s + (offset or 0))
        return moment.replace(tzinfo=None if offset is None else timezone(timedelta(seconds=offset))).isoformat()


class Stamp(NamedTuple):
    """What one cell says of a time."""

    seconds: int  # on its own wall clock
    offset_s: int | None = None
    zone: str = ""  # a word such as EDT
    is_repeat: bool = False  # it is marked as the second of an hour that comes twice
    is_24: bool = False  # midnight, written as the end of the day before
    length_s: int = 0  # of an interval, on the wall clock
    end_zone: str = ""


def seconds_of(moment: datetime) -> int:
    """On its own wall clock."""
    return round((moment.replace(tzinfo=None) - _EPOCH).total_seconds())


def moment_of(seconds: int) -> datetime:
    return _EPOCH + timedelta(seconds=seconds)


def is_timestamp(text: str) -> bool:
    """Digits alone could be a value, so they do not count."""
    if not re.search(r"\d", text) or re.fullmatch(r"-?[\d,]*+\.?\d*", text):
        return False
    return any(parse_stamp(with_year(text, LEAP_YEAR), order) for order in ("dmy", "mdy"))


def counts_time(texts: Iterable[str]) -> bool:
    """Whether digits are Unix times or packed dates, whatever their column is called: whole minutes, and in order."""
    seen: dict[str, int] = {}
    for text in texts:
        if text not in seen:
            if not (text.isdigit() and text[:2] < "22" and (stamp := _single(text, "dmy"))) or stamp.seconds % 60:
                return False
            seen[text] = stamp.seconds
    seconds = list(seen.values())
    return len(seconds) > 1 and sorted(seconds) in (seconds, seconds[::-1])


def with_year(text: str, year: int) -> str:
    """A time such as "Jan 1, 12:00 am" with this year put in. Any other text stays as it is."""
    return f"{found[1]} {year} {text[found.end() :]}" if (found := _YEARLESS.match(text)) else text


def month_number(text: str) -> int | None:
    if len(name := text.lower().rstrip(".")) < 3 or not name.isalpha():
        return None
    english = (number for number, month in enumerate(_MONTHS.split(), 1) if month.startswith(name))
    return next(english, None) or _names_abroad("months").get(name)


@cache
def _names_abroad(kind: Literal["months", "days"]) -> dict[str, int]:
    """The number of each name and abbreviation. Those on which the languages disagree are left out."""
    from babel import Locale

    found = {
        (name.lower().rstrip("."), number)
        for language in _LANGUAGES.split()
        for widths in getattr(Locale.parse(language), kind).values()
        for width in ("wide", "abbreviated")
        for number, name in widths[width].items()
    }
    names = [name for name, _ in found]
    return {name: number for name, number in found if kind == "days" or names.count(name) == 1}


def _is_weekday(word: str) -> bool:
    return word.startswith(("mon", "tue", "wed", "thu", "fri", "sat", "sun")) or word in _names_abroad("days")


def parse_stamp(text: str, order: str) -> Stamp | None:
    """A time, or an interval. `order` is "dmy" or "mdy"."""
    first, *rest = _RANGE.split(" ".join(text.split()))
    start = _single(first.strip(), order)
    if start is None or not rest:
        return start
    last = rest[0].strip()
    is_clock = _CLOCK.fullmatch(_WORD.sub("", last))
    end = _single(f"1970-01-01 {last}" if is_clock else last, order)
    if end is None or len(rest) > 1:
        return None
    length_s = end.seconds - start.seconds
    return start._replace(length_s=(length_s % DAY_S or DAY_S) if is_clock else length_s, end_zone=end.zone)


@lru_cache(maxsize=2)  # an interval starts where the one before it ended
def _single(text: str, order: str) -> Stamp | None:
    text, repeats = _REPEATED.subn("", _LETTERED.sub("", text))
    if word := _WORD.search(text):
        text = text[: word.start()]
    try:
        moment = _digits(text) if text.isdigit() else datetime.fromisoformat(text)
    except (ValueError, OverflowError):
        moment = _spelt(text.lower(), order)
    if moment is None or not 1000 <= moment.year <= 9997:
        return None
    seconds, offset = seconds_of(moment), moment.utcoffset()
    is_24 = seconds % DAY_S == 0 and bool(re.search(r"[ T]24(:00|$)", text))
    return Stamp(
        seconds, None if offset is None else int(offset.total_seconds()), word[1] if word else "", repeats > 0, is_24
    )


def _digits(text: str) -> datetime | None:
    """A packed date and time, or Unix time in seconds or their thousandths, down to nanoseconds."""
    if len(text) in (10, 13, 16, 19) and "10" <= text[:2] < "19":
        return datetime.fromisoformat("1970-01-01T00:00Z") + timedelta(seconds=int(text[:10]))
    if len(text) not in (8, 10, 12, 14):
        return None
    return datetime.fromisoformat(f"{text[:8]}T{text[8:] or '00'}")


def _spelt(text: str, order: str) -> datetime | None:
    if month := _MONTH.fullmatch(text):
        text, order = f"1 {month['month'] or month['name']} {month['year'] or month['of']}", "dmy"
    parts = _STAMP.fullmatch(_PACKED_DATE.sub(r"\1 \2 \3 ", text).strip())
    if parts is None or (parts["weekday"] and not _is_weekday(parts["weekday"])):
        return None
    a, b, c = parts["a"], parts["b"], parts["c"]
    if len(a) == 4 and a.isdigit():
        year, name, day = a, b, c
    elif not a.isdigit() or (b.isdigit() and order == "mdy"):
        year, name, day = c, a, b
    else:
        year, name, day = c, b, a
    hour, minute, second = (int(parts[part] or 0) for part in ("hour", "minute", "second"))
    if len(year) not in (2, 4) or (hour, minute, second) > (24, 0, 0) or minute > 59 or (parts["half"] and hour > 12):
        return None
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "p")
    offset = timedelta(hours=int(parts["offset_h"] or 0), minutes=int(parts["offset_m"] or 0))
    try:
        zone = timezone(-offset if parts["sign"] == "-" else offset) if parts["utc"] or parts["sign"] else None
        century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
        number = int(name) if name.isdigit() else month_number(name) or 0
        midnight = datetime(century + int(year), number, int(day), tzinfo=zone)
        return midnight + timedelta(hours=hour, minutes=minute, seconds=second)
    except (ValueError, OverflowError):
        return None
