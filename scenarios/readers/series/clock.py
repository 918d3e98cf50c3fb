"""Which clock a file's times are on, and so which instants they are."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from repmarket.market.arrays import Bools, Ints
from repmarket.scenarios.readers.series.request import SOME_ZONE, Request
from repmarket.scenarios.readers.series.sheet import Sheet
from repmarket.scenarios.readers.series.wall import WallTimes, zone_meant_by
from repmarket.scenarios.readers.series.zones import (
    Placed,
    ZoneWord,
    fixed_zone,
    foreign_zone,
    offsets_at,
    place,
    standard_offset_s,
    zone_named,
)
from repmarket.scenarios.readers.timestamps import DAY_S, HOUR_S, PLAIN_YEAR, moment_of

_BY_ROW = "the rows' UTC offsets"
_EUROPEAN = ("WET", "CET", "MEZ", "EET")  # these name a region's clock more often than its winter time


@dataclass(frozen=True)
class Clock:
    offsets_s: Ints | None  # of each row, on the file's own clock
    text: str
    zone: tzinfo | None = None  # in which the hours are shown
    skipped: Bools | None = None  # empty rows for the hour that the clocks skip
    overrules: bool = False  # the file states a zone that gives other instants than the scenario's
    is_corrected: bool = False  # earlier releases took the file's word for another zone


def given_zone(request: Request) -> tzinfo | None:
    name = request.files.timezone
    if name and (zone := zone_named(name)) is None:
        key = "timezone" if request.source.timezone else "files.timezone"
        raise request.refusal(f'{key}: no time zone "{name}"; name one like "{SOME_ZONE}"')
    return zone if name else None


def find_clock(request: Request, sheet: Sheet, times: WallTimes, blank: Bools, is_end: bool) -> Clock:
    """`blank` tells the rows that have no value."""
    given = given_zone(request)
    word = zone_meant_by(request, times.zone, times) if times.zone else None
    clock = _clock(request, sheet, times, blank, is_end, word, given)
    words = [*times.words, *filter(None, [word])]
    if given and words:
        _note_zone_words(request, times, clock, words, given)
    elif given and times.offsets_s is None and not request.source.timezone:
        year = moment_of(int(times.seconds[0])).year
        if unknown := foreign_zone(times.column, sheet.notes, given, year):
            request.note(
                f'"{unknown}" names no zone that is known here, so its times are read as {given}; if they are in'
                " another zone, set this file's timezone"
            )
    # Of the zones that titles spell out, earlier releases knew only those of North America and of Central Europe.
    is_new = word and not re.fullmatch(r"[ECMP][SDP]T|[CE]ES?T|UTC", word.text) and times.is_zone_spelt_out
    return replace(clock, is_corrected=bool(is_new) or any(word.is_corrected for word in words))


def _note_zone_words(request: Request, times: WallTimes, clock: Clock, words: list[ZoneWord], given: tzinfo) -> None:
    """Neither the file's word nor the scenario's zone wins in silence, unless the word can mean only one thing."""
    text, own = " and ".join(dict.fromkeys(word.text for word in words)), place(times.seconds, given)
    if clock.offsets_s is None:
        differs = clock.zone is not None and standard_offset_s(clock.zone, PLAIN_YEAR) != own.offsets.min()
    else:
        differs = bool(((own.offsets != clock.offsets_s) & ~own.twice & ~own.skipped).mean() > 0.01)
    is_plain = text in ("UTC", "Z") or (text == "GMT" and own.offsets.min() not in (0, HOUR_S))
    if times.offsets_s is None and text.isalpha() and words[0].region is given and not words[0].is_summer:
        differs = False  # the zone is agreed on, and `_zone_meant` has seen to its summer time
    if differs and not is_plain:
        offsets_s = np.unique([] if clock.offsets_s is None or clock.text != _BY_ROW else clock.offsets_s)
        meant = fixed_zone(int(offsets_s[0])) if len(offsets_s) == 1 else clock.text
        request.note(
            f'its times are in "{text}", which is read as {meant}; timezone = "{given}" only sets the clock of'
            f' the results. If "{text}" means another zone here, set this file\'s timezone to that region, or take'
            " the word out of the file"
        )
    elif any(word.is_corrected and word.text.isalpha() and word.region is given for word in words):
        request.note(f'"{text}" is read as the time of {given}, which timezone names')


def _clock(
    request: Request,
    sheet: Sheet,
    times: WallTimes,
    blank: Bools,
    is_end: bool,
    word: ZoneWord | None,
    given: tzinfo | None,
) -> Clock:
    if times.calendar != "dated":  # the offsets wait for the year
        stated = word and (word.region if word.offset_s is None else fixed_zone(word.offset_s))
        return Clock(None, str(stated or given or ""), stated or given)
    if times.offsets_s is not None:
        return _from_offsets(request, sheet, times, word, given)
    if word is None:
        if given is None:
            _refuse_long_days(request, sheet, times)
            return Clock(None, "")
        return _in_region(request, sheet, times, blank, is_end, given)

    zone = _zone_meant(request, times, blank, is_end, word, given)
    clock = _in_region(request, sheet, times, blank, is_end, zone)
    is_plain_utc = re.search(r"(?<![a-z])(utc|gmt)(?![a-z]|\s*[+-])", times.column, re.IGNORECASE)
    overrules = (
        given is not None and not is_plain_utc and (place(times.seconds, given).offsets != clock.offsets_s).any()
    )
    return replace(clock, zone=given or clock.zone, overrules=bool(overrules))


def _from_offsets(
    request: Request, sheet: Sheet, times: WallTimes, word: ZoneWord | None, given: tzinfo | None
) -> Clock:
    assert times.offsets_s is not None
    lacking = np.isnan(times.offsets_s)
    offsets = np.nan_to_num(times.offsets_s).astype(np.int64)
    region = (word.region if word else None) or times.region
    if lacking.any():  # some exports name the zone only where the clocks change
        if region is None:
            place_ = sheet.place(int((lacking != lacking[0]).argmax()), times.column)
            raise request.refusal(f"{place_}: some times have a UTC offset and some have none; give all one")
        offsets[lacking] = place(times.seconds[lacking], region).offsets
    if region and (offsets_at(region, times.seconds - offsets) != offsets).mean() > 0.01:
        region = None
    return Clock(offsets, str(region or _BY_ROW), given or region)


def _zone_meant(
    request: Request, times: WallTimes, blank: Bools, is_end: bool, word: ZoneWord, given: tzinfo | None
) -> tzinfo:
    """A word for standard time, such as CET, stands for the region's clock if the rows change with that clock."""
    if word.offset_s is None:
        assert word.region is not None
        return word.region
    steady = fixed_zone(word.offset_s)
    if word.region is None:
        return steady
    placed = _placed(times, word.region, blank, is_end)
    if (changes := _changes(times, placed, blank)) is not None:
        return word.region if changes else steady
    if (placed.offsets == word.offset_s).all():
        return word.region
    if word.is_summer or not word.text.isalpha() or (given and given.utcoffset(None) == steady.utcoffset(None)):
        return steady
    if request.source.timezone and word.region == given:
        return word.region
    if word.text in _EUROPEAN:
        other = f"Etc/GMT{-word.offset_s // HOUR_S:+}"
        request.note(
            f'{word.text} is read as the clock of {word.region}, with summer time; if not, set timezone = "{other}"'
        )
        return word.region
    request.note(f'{word.text} is read as {steady} in summer too; if not, set this file\'s timezone = "{word.region}"')
    return steady


def _in_region(request: Request, sheet: Sheet, times: WallTimes, blank: Bools, is_end: bool, zone: tzinfo) -> Clock:
    if zone.utcoffset(None) is not None:
        _refuse_long_days(request, sheet, times)
        return Clock(offsets_at(zone, times.seconds), str(zone), zone)
    placed = _placed(times, zone, blank, is_end)
    changes = _changes(times, placed, blank)
    is_filled = placed.skipped & ~blank
    if (times.is_standard and not changes) or (changes is False and is_filled.any()):
        if not times.is_standard:
            request.note(
                f"{sheet.place(int(is_filled.argmax()))} has a value in an hour that the clocks of {zone} skip,"
                " so all times are read as its standard time; if they are in another zone, set this file's timezone"
            )
        steady = fixed_zone(standard_offset_s(zone, moment_of(int(times.seconds[0])).year))
        return Clock(offsets_at(steady, times.seconds), f"standard time of {zone}", steady)
    if not _is_fine(times):
        return Clock(placed.offsets, str(zone), zone)
    if is_filled.any():
        index = int(is_filled.argmax())
        raise request.refusal(
            f"{sheet.place(index, times.column)}: {moment_of(int(times.seconds[index]))} does not exist in {zone},"
            " where the clocks go forward then; empty or remove that row"
        )
    return Clock(placed.offsets, str(zone), zone, placed.skipped)


def _placed(times: WallTimes, zone: tzinfo, blank: Bools, is_end: bool) -> Placed:
    if is_end:  # the hour before a change ends at 02:00 in some files and at 03:00 in others
        placed, other = (place(times.seconds - shift, zone, times.marked) for shift in (1, 0))
        days = times.seconds // DAY_S
        for day in np.unique(days[(placed.offsets != other.offsets) | (placed.skipped != other.skipped)]):
            near = np.abs(days - day) <= 1  # and some files do it one way in spring and the other in autumn
            faults = [_faults((times.seconds - w.offsets)[near], w.skipped[near], blank[near]) for w in (placed, other)]
            if faults[1] < faults[0]:
                for own, better in zip(vars(placed).values(), vars(other).values(), strict=True):
                    own[near] = better[near]
        return placed
    placed = place(times.seconds, zone, times.marked)
    if times.midnights is None or times.lengths_s is None:
        return placed
    # Periods that are numbered straight through a day of 23 or 25 hours count from its midnight.
    for midnight in np.unique(times.midnights[placed.skipped | placed.twice]):
        day = times.midnights == midnight
        first, following = place(np.array([midnight, midnight + DAY_S]), zone).offsets
        if (times.seconds + times.lengths_s)[day & ~blank].max(initial=0) == midnight + DAY_S + first - following:
            beyond = day & (times.seconds >= midnight + DAY_S + first - following)
            placed.offsets[day], placed.skipped[day], placed.again[day] = first, beyond[day], True
    return placed


def _faults(instants: Ints, skipped: Bools, blank: Bools) -> int:
    return int((skipped & ~blank).sum() + (~skipped).sum() - len(np.unique(instants[~skipped])))


def _changes(times: WallTimes, placed: Placed, blank: Bools) -> bool | None:
    """Whether the rows change with the zone's clocks. None if they do not show it."""
    if not _is_fine(times):
        return None
    if placed.again.any():
        return True
    if (placed.skipped & ~blank).any():
        return False
    order = np.argsort(instants := (times.seconds - placed.offsets)[~placed.skipped])
    leaps = (np.diff(placed.offsets[~placed.skipped][order]) > 0) & (np.diff(instants[order]) <= HOUR_S)
    return True if leaps.any() else False if placed.twice.any() else None


def _is_fine(times: WallTimes) -> bool:
    """Whether rows are close enough to meet the hour in which clocks change."""
    return bool(np.diff(np.unique(times.seconds)).min(initial=2 * HOUR_S) <= HOUR_S) or len(times.seconds) == 1


def _refuse_long_days(request: Request, sheet: Sheet, times: WallTimes) -> None:
    if times.midnights is not None and (beyond := times.seconds - times.midnights >= DAY_S).any():
        raise request.refusal(
            f"{sheet.place(int(beyond.argmax()), times.column)}: this day has more than 24 hours; name the zone whose"
            " clocks go back then",
            timezone=SOME_ZONE,
        )
