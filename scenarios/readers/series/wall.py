"""Rows' times as the file writes them, before any zone is applied."""

import re
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from datetime import datetime, tzinfo
from itertools import takewhile
from typing import Literal

import numpy as np

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.series.request import SOME_ZONE, Request
from repmarket.scenarios.readers.series.sheet import Sheet
from repmarket.scenarios.readers.series.zones import ZoneWord, fixed_zone, meaning, zone_named
from repmarket.scenarios.readers.tables import Table
from repmarket.scenarios.readers.timestamps import (
    DAY_S,
    LEAP_YEAR,
    PLAIN_YEAR,
    Stamp,
    moment_of,
    parse_stamp,
    with_year,
)
from repmarket.scenarios.settings.series import SeriesSettings

Calendar = Literal["dated", "yearless", "timeless"]


@dataclass(frozen=True)
class WallTimes:
    """Arrays have an entry for each row."""

    seconds: Ints
    column: str  # for messages
    lengths_s: Ints | None = None  # where the file says how long its periods are
    offsets_s: Floats | None = None  # NaN in a row that has none
    marked: Bools | None = None  # as a repeated hour
    edge: str | None = None  # "start" or "end", where the file says which
    zone: str = ""  # as the file states it for all rows
    region: tzinfo | None = None  # whose words, such as EDT, gave the offsets
    is_zone_spelt_out: bool = False  # in a title
    words: tuple[ZoneWord, ...] = ()  # those of its cells
    midnights: Ints | None = None  # where periods are numbered, so that a day may have more or fewer
    counts_ends: bool = False  # hour 1 is the one that ends at 01:00
    is_standard: bool = False  # the layout has no room for a change of clocks
    calendar: Calendar = "dated"

    def take(self, kept: Ints | Bools) -> "WallTimes":
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: value[kept] for name, value in values.items() if isinstance(value, np.ndarray)})  # type: ignore[arg-type]


def from_texts(request: Request, sheet: Sheet, column: str, texts: list[str]) -> WallTimes:
    position: dict[str, int] = {}
    row = np.array([position.setdefault(text, len(position)) for text in texts])
    distinct = list(position)
    if is_yearless := with_year(texts[0], PLAIN_YEAR) != texts[0]:
        is_leap = any(re.match(r"(feb\w*|0?2)\W29|29\W(feb|0?2)", text, re.IGNORECASE) for text in distinct)
        distinct = [with_year(text, LEAP_YEAR if is_leap else PLAIN_YEAR) for text in distinct]
    stamps = _parsed(
        request, _with_spaced_ranges(distinct), lambda index: sheet.place(int((row == index).argmax()), column)
    )
    seconds, offsets, zones, repeats, late, lengths, end_zones = zip(*stamps, strict=True)
    times = WallTimes(
        np.array(seconds)[row],
        column,
        lengths_s=np.array(lengths)[row] if any(lengths) else None,
        offsets_s=np.array(offsets, dtype=float)[row] if any(offset is not None for offset in offsets) else None,
        marked=np.array(repeats)[row] if any(repeats) else None,
        edge="start" if any(lengths) else "end" if any(late) else None,
        zone=end_zones[0] if len(set(end_zones)) == 1 else "",
        calendar="yearless" if is_yearless else "dated",
    )
    return with_zone_words(request, sheet, times, [zones[index] for index in row]) if any(zones) else times


def plain_moments(inputs: Inputs, table: Table, column: str) -> list[datetime]:
    """The times of a grid's own table, each with its UTC offset if it has one. No zone is applied."""
    request = Request(SeriesSettings.model_construct(file=table.path), inputs.options, inputs.note)
    stamps = _parsed(request, table.texts(column), lambda index: f'row {table.rows[index]}, column "{column}"')
    table.require([not stamp.zone for stamp in stamps], column, "give a UTC offset in place of the zone's name")
    aware = np.array([stamp.offset_s is not None for stamp in stamps])
    table.require(aware == aware[0], column, "some times have a UTC offset and some have none; give all one")
    zones = (None if stamp.offset_s is None else fixed_zone(stamp.offset_s) for stamp in stamps)
    return [moment_of(stamp.seconds).replace(tzinfo=zone) for stamp, zone in zip(stamps, zones, strict=True)]


def zone_meant_by(request: Request, word: str, times: WallTimes, place: str = "") -> ZoneWord:
    given, year = zone_named(request.files.timezone or ""), moment_of(int(times.seconds[0])).year
    if (found := meaning(word, given, year, bool(request.source.timezone))) is None:
        raise request.refusal(f'{place}the time zone "{word}" is not known; name its region', timezone=SOME_ZONE)
    return found


def with_zone_words(request: Request, sheet: Sheet, times: WallTimes, said: list[str]) -> WallTimes:
    """`said` has a word such as EDT for some or all rows."""
    offsets: dict[str, int | None] = {"": None}
    for word in filter(None, dict.fromkeys(said)):
        found = zone_meant_by(request, word, times, f"{sheet.place(said.index(word))}: ")
        offsets[word], times = found.offset_s, replace(times, words=(*times.words, found))
        if found.offset_s is None:
            times = replace(times, zone=word)
        elif found.region:
            times = replace(times, region=found.region)
    known = np.array([offsets[word] for word in said], dtype=float)
    known = known if times.offsets_s is None else np.where(np.isnan(times.offsets_s), known, times.offsets_s)
    return times if np.isnan(known).all() else replace(times, offsets_s=known)


def _with_spaced_ranges(texts: list[str]) -> list[str]:
    """In "13:00-14:00" the second part is an end if it keeps changing, and else a UTC offset."""
    ending = re.compile(r"(?<=[ T])(\d\d?(?::\d\d){0,2})-(\d\d?(?::\d\d){0,2})$")
    if not ending.search(texts[0]) or len({found[2] for text in texts if (found := ending.search(text))}) < 3:
        return texts
    return [ending.sub(r"\1 - \2", text) for text in texts]


def _parsed(request: Request, texts: list[str], place: Callable[[int], str]) -> list[Stamp]:
    # Dates with dots put the day first everywhere, and a leading year or a month's name leaves no doubt.
    is_open = re.match(r"(\D+ )?\d{1,2}[-/ ]\d{1,2}[-/ ]", texts[0])
    chosen = request.files.date_order
    orders = ("mdy", "dmy") if chosen == "mdy" else ("dmy", "mdy") if chosen or is_open else ("dmy",)
    complete, furthest = {}, 0
    for order in orders:
        stamps = list(takewhile(bool, (parse_stamp(text, order) for text in texts)))
        furthest = max(furthest, len(stamps))
        if len(stamps) == len(texts):
            complete[order] = list(filter(None, stamps))
            if chosen or not is_open:
                break
    if not complete:
        raise request.refusal(
            f'{place(furthest)}: "{texts[furthest]}" is not a date and time; write it like 2020-07-01 13:00'
        )
    first, *others = complete.values()
    if not others or others[0] == first:
        return first
    index = next(n for n, (a, b) in enumerate(zip(first, others[0], strict=True)) if a != b)
    # Read the wrong way round, each new day jumps by a month. A file within one day leaves it open, and so do the
    # first days of all months, which could be twelve days of January.
    days = {order: np.unique([s.seconds // DAY_S - s.is_24 for s in stamps]) for order, stamps in complete.items()}
    unbroken = [order for order, day in days.items() if (np.diff(day) == 1).all()]
    could_be_months = len(texts) == len(days["dmy"]) and all(
        any(moment_of(stamp.seconds).day == 1 for stamp in pair) for pair in zip(first, others[0], strict=True)
    )
    if len(unbroken) != 1 or (could_be_months and len(texts) > 2):
        raise request.refusal(
            f'{place(index)}: "{texts[index]}" could be day or month first; set date_order to "dmy" or "mdy"',
            date_order="dmy",
        )
    request.note(f'dates such as "{texts[index]}" are read as {unbroken[0]}, the only order in which days follow on')
    return complete[unbroken[0]]
