"""Time zones as files name them, and wall clocks as instants."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from repmarket.market.arrays import Bools, Ints
from repmarket.scenarios.readers.series.names import words
from repmarket.scenarios.readers.timestamps import DAY_S, HOUR_S, moment_of

# A region, its standard offset in hours, and its words for standard time, summer time and whichever prevails.
_REGIONS = [
    ("Europe/London", 0, "", "BST", "GMT/BST"),
    ("Europe/Lisbon", 0, "WET", "WEST", "WET/WEST"),
    ("Europe/Berlin", 1, "CET", "CEST", "CET/CEST"),
    ("Europe/Berlin", 1, "MEZ", "MESZ", "MEZ/MESZ"),
    ("Europe/Athens", 2, "EET", "EEST", "EET/EEST"),
    ("America/New_York", -5, "EST", "EDT", "EST/EDT EPT ET"),
    ("America/Chicago", -6, "CST", "CDT", "CST/CDT CPT CT"),
    ("America/Denver", -7, "MST", "MDT", "MST/MDT MPT MT"),
    ("America/Los_Angeles", -8, "PST", "PDT", "PST/PDT PPT PT"),
    ("America/Anchorage", -9, "AKST", "AKDT", "AKST/AKDT"),
    ("Pacific/Honolulu", -10, "HST", "", ""),
    ("Australia/Perth", 8, "AWST", "", "AWPT"),
    ("Asia/Tokyo", 9, "JST", "", ""),
    ("Asia/Seoul", 9, "KST", "", ""),
    ("Australia/Adelaide", 9.5, "ACST", "ACDT", "ACST/ACDT ACPT"),
    ("Australia/Sydney", 10, "AEST", "AEDT", "AEST/AEDT AEPT AET"),
    ("Pacific/Auckland", 12, "NZST", "NZDT", "NZST/NZDT NZT"),
]
_ELSEWHERE = {"CST": 8, "PST": 8, "MST": 8, "EST": 10, "BST": 6, "AST": 3, "IST": 5.5}  # their other offsets in hours
_WORDS = sorted({word for region in _REGIONS for word in " ".join(region[2:]).split()} | {"IST"}, key=len)[::-1]
_PLACE = r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|Etc|US)/[A-Za-z_/]+(?:[+-]\d+)?"
_OFFSET = r"(?:UTC|GMT)\s*([+−–-])\s*(\d{1,2})(?::?(\d\d)|[.,](\d\d?))?(?!\d)"
_DECIMALS = {None: 0, "0": 0, "00": 0, "5": 30, "50": 30, "30": 30, "75": 45, "45": 45}  # in minutes, as in UTC+5.5
_ZONE = re.compile(rf"(?<![A-Za-z])(?:{_PLACE}|{_OFFSET}|{'|'.join(_WORDS)}|UTC|GMT)(?![A-Za-z])")
_SPELT_OUT = re.compile(
    r"\b(eastern|central|mountain|pacific|western(?= europe| australia)|(?<=australian )western|gmt(?= standard))"
    r"( europe(?:an)?| australian?)?( standard| daylight| summer| prevailing)?(?: savings?)? time"
)


@dataclass(frozen=True)
class ZoneWord:
    """What a word can mean. With both fields, it names standard time, which many files use for the region's clock."""

    text: str
    offset_s: int | None
    region: tzinfo | None
    is_summer: bool = False
    is_corrected: bool = False  # earlier releases took it for another zone, or refused it


def zone_named(name: str) -> tzinfo | None:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def fixed_zone(offset_s: int) -> tzinfo:
    return timezone(timedelta(seconds=offset_s))


def zones_in(text: str) -> list[str]:
    """In a title or a cell, where letter case tells "EST" from "est"."""
    spelt = [_abbreviated(text.lower(), *parts) for parts in _SPELT_OUT.findall(text.lower())]
    found = (match[0] for match in _ZONE.finditer(text.replace("GMT Standard Time", "")))
    short = (word for word in found if word != "WEST" and (len(word) > 2 or f"({word})" in text))
    return list(dict.fromkeys(short)) or list(dict.fromkeys(spelt))


def _abbreviated(text: str, side: str, continent: str, kind: str) -> str:
    if side == "gmt":  # what Windows calls Britain's clock
        return "GMT/BST"
    season = {" standard": "S", " daylight": "D", " summer": "D"}.get(kind, "P")
    if "europe" in continent:
        return f"{side[0].upper()}E{'ST' if season == 'D' else 'T'}"
    is_australian = bool(re.search(r"\baus(tralian?)?\b", text))
    return f"{'A' * is_australian}{side[0].upper()}{season}T"


def zone_in_name(name: str) -> str:
    """In a column's name, such as "HourUTC" or "cet_cest_timestamp"."""
    paired = re.sub(r"\b([A-Z]{3,4}) ?[ /-] ?([A-Z]{1,2}[SD]T)\b", r"\1/\2", words(name).upper())
    return next(iter(re.findall(_PLACE, name) or zones_in(paired)), "")


def meaning(word: str, given: tzinfo | None, year: int, is_own: bool = False) -> ZoneWord | None:
    """The zone that the user gave settles a word that several regions use, such as CST, or that is not known here.
    `is_own`: it was given for this very file."""
    if word in ("UTC", "GMT", "Z"):
        return ZoneWord(word, 0, None)
    if parts := re.fullmatch(_OFFSET, word if word[:1].isalpha() else f"UTC{word}"):
        minutes = int(parts[3]) if parts[3] else _DECIMALS.get(parts[4], 24 * 60)
        offset_s = (int(parts[2]) * HOUR_S + minutes * 60) * (1 if parts[1] == "+" else -1)
        is_given = given is not None and standard_offset_s(given, year) == offset_s
        found = ZoneWord(word, offset_s, given if is_given else None, is_corrected=bool(parts[4] and minutes))
        return found if abs(offset_s) < DAY_S and minutes < 60 else None
    usual = _usual_meaning(word)
    if given is None:
        return usual
    seasons = sorted((datetime(year, month, 1, tzinfo=given) for month in (1, 7)), key=_offset_s)
    for moment in seasons:
        if moment.tzname() == word:
            return ZoneWord(word, _offset_s(moment), given, _offset_s(moment) > _offset_s(seasons[0]))
    if usual and all(_offset_s(moment.replace(tzinfo=usual.region)) == _offset_s(moment) for moment in seasons):
        return usual
    initial, (winter_s, summer_s) = _initial(given, year), map(_offset_s, seasons)
    if (season := re.fullmatch(rf"{initial}([SDP]?)T", word)) and (season[1] != "D" or summer_s > winter_s):
        return ZoneWord(word, {"S": winter_s, "D": summer_s}.get(season[1]), given, season[1] == "D", True)
    if word in _ELSEWHERE and _ELSEWHERE[word] * HOUR_S == winter_s:
        return ZoneWord(word, winter_s, given, is_corrected=True)
    if usual is None and word.isalpha() and (is_own or re.match(initial, word)):
        return ZoneWord(word, None, given, is_corrected=True)
    return usual


def _usual_meaning(word: str) -> ZoneWord | None:
    for name, hours, standard, summer, prevailing in _REGIONS:
        if word in (standard, summer):
            return ZoneWord(word, int((hours + (word == summer)) * HOUR_S), ZoneInfo(name), word == summer)
        if word in prevailing.split():
            return ZoneWord(word, None, ZoneInfo(name))
    return ZoneWord(word, None, region) if "/" in word and (region := zone_named(word)) else None


def _initial(zone: tzinfo, year: int) -> str:
    """A pattern for how the English name of a zone is shortened, if that name is one word, as in Philippine Standard
    Time. Australians and Mexicans may leave their country out."""
    from babel.dates import get_timezone_name

    is_region = zone.utcoffset(None) is None
    name = get_timezone_name(datetime(year, 1, 1, tzinfo=zone), locale="en", zone_variant="standard") * is_region
    parts = re.fullmatch(r"(?:(A)ustralian |Mexican )?(\w)\w+ (?:Standard )?Time", name)
    return f"{'A?' if parts[1] else ''}{parts[2]}" if parts else "(?!)"


def foreign_zone(name: str, titles: list[str], given: tzinfo, year: int) -> str:
    """What looks like a zone in a column's name or a title, but is neither known here nor a name of the given one."""
    spelt = [f"{side[0]}ST" for text in (name, *titles) for side in re.findall(r"\b([A-Z]\w+) Standard Time", text)]
    for word in [*re.findall(r"[(\[]([A-Z]{2,4}T|MSK)[)\]]", name), *spelt]:
        found = meaning(word, given, year)
        if word not in ("LST", "DST") and not (found and found.region is given):
            return word if word in name else next(text for text in (name, *titles) if "Standard Time" in text)
    return ""


def standard_offset_s(zone: tzinfo, year: int) -> int:
    return min(_offset_s(datetime(year, month, 1, tzinfo=zone)) for month in (1, 7))


def offsets_at(zone: tzinfo, instants: Ints) -> Ints:
    """Only the days on which the offset changes are looked up row by row."""

    def at(seconds: Ints) -> Ints:
        moments = (moment_of(second).replace(tzinfo=UTC).astimezone(zone) for second in seconds.tolist())
        return np.array([_offset_s(moment) for moment in moments], dtype=np.int64)

    if (steady := zone.utcoffset(None)) is not None:
        return np.full(len(instants), int(steady.total_seconds()))
    days, day = np.unique(instants // DAY_S, return_inverse=True)
    offsets = at(days * DAY_S)[day]
    changes = offsets != at((days + 1) * DAY_S)[day]
    offsets[changes] = at(instants[changes])
    return offsets


@dataclass(frozen=True)
class Placed:
    """The offsets that wall times have in a zone."""

    offsets: Ints
    skipped: Bools  # the clocks go forward over it
    twice: Bools  # the clocks go back over it
    again: Bools  # its second appearance


def place(wall: Ints, zone: tzinfo, marked: Bools | None = None) -> Placed:
    """A time's second appearance is the later one, unless the newest rows come first or `marked` tells them apart."""
    before, after = offsets_at(zone, wall - DAY_S), offsets_at(zone, wall + DAY_S)
    near = np.flatnonzero(before != after)
    fits_before, fits_after = np.ones(len(wall), bool), np.zeros(len(wall), bool)
    fits_before[near] = offsets_at(zone, wall[near] - before[near]) == before[near]
    fits_after[near] = offsets_at(zone, wall[near] - after[near]) == after[near]
    twice, again, seen = fits_before & fits_after, np.zeros(len(wall), bool), set()
    for index in np.flatnonzero(twice):
        again[index] = wall[index] in seen
        seen.add(wall[index])
    later = again != (2 * (np.diff(wall) < 0).sum() > len(wall) - 1)
    if marked is not None and marked[twice].any():
        later = ~marked if marked[~twice].any() else marked  # a mark on all of summer is on the earlier one
    offsets = np.where(fits_after & (~fits_before | later), after, before)
    return Placed(offsets, ~fits_before & ~fits_after, twice, again)


def _offset_s(moment: datetime) -> int:
    return int((moment.utcoffset() or timedelta()).total_seconds())
