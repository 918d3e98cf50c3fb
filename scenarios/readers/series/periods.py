"""When each row's period starts, and how long it lasts."""

from dataclasses import dataclass, replace

import numpy as np

from repmarket.market.arrays import Bools, Ints
from repmarket.scenarios.readers.series.clock import Clock, find_clock
from repmarket.scenarios.readers.series.request import Request
from repmarket.scenarios.readers.series.sheet import Sheet
from repmarket.scenarios.readers.series.wall import WallTimes
from repmarket.scenarios.readers.series.zones import offsets_at, place
from repmarket.scenarios.readers.timestamps import DAY_S, HOUR_S, moment_of

_LASTING = 12  # so many equal steps in a row are a new length of period, and fewer are gaps


@dataclass(frozen=True)
class Periods:
    """In order of time. `index` is each one's place among the sheet's rows."""

    index: Ints
    starts: Ints
    lengths_s: Ints
    offsets_s: Ints | None  # on the file's own clock
    clock: Clock
    is_end: bool
    has_times: bool
    phase_s: int  # by which the hours that are shown start after UTC's


def find_periods(request: Request, sheet: Sheet, times: WallTimes, blank: Bools) -> Periods:
    times = _whole_months(times)
    edge = "start" if times.lengths_s is not None else request.source.stamp or times.edge or _edge_shown(request, times)
    is_end = edge == "end"
    clock = find_clock(request, sheet, times, blank, is_end)
    own = np.zeros_like(times.seconds) if clock.offsets_s is None else clock.offsets_s
    index = np.argsort(times.seconds - own, kind="stable")
    if clock.skipped is not None and not clock.skipped.all():
        index = index[~clock.skipped[index]]
    wall, own = times.seconds[index], own[index]
    instants = wall - own
    if times.lengths_s is not None and (times.lengths_s[index] > 0).any():
        lengths_s = _stated_lengths(instants, own, times.lengths_s[index])
    elif is_end:
        lengths_s = _lengths(-instants[::-1], -wall[::-1])[::-1]
    else:
        lengths_s = _lengths(instants, wall)
    if lengths_s[-1] >= DAY_S and clock.zone and clock.offsets_s is not None and not is_end:
        shown = offsets_at(clock.zone, instants[-1:] + np.array([0, lengths_s[-1]]))
        if shown[0] == own[-1]:  # the last day or month may hold a change of the clocks too
            lengths_s[-1] += shown[0] - place(wall[-1:] + lengths_s[-1], clock.zone).offsets[0]

    starts = instants - lengths_s if is_end else instants
    phase_s = (
        int(offsets_at(clock.zone, starts[:1])[0] if clock.zone and clock.offsets_s is not None else own[0]) % HOUR_S
    )
    past_s = (starts + phase_s) % HOUR_S
    if times.lengths_s is None and past_s[0] and wall[0] % HOUR_S:
        if not is_end and (lengths_s == HOUR_S).all() and (past_s == past_s[0]).all():
            request.note(
                f"times are {wall[0] % HOUR_S / 60:g} minutes past the hour; each stands for the hour that it is in"
            )
            starts = starts - wall[0] % HOUR_S
        elif edge is None:
            raise request.refusal(
                f"{sheet.place(int(index[0]))}: {moment_of(int(wall[0])).isoformat()} is not on the hour; say whether a"
                ' time marks the "start" or the "end" of its period',
                stamp="end",
            )
    long_s = lengths_s[(lengths_s > HOUR_S) & (lengths_s < DAY_S - HOUR_S)]
    if times.lengths_s is None and len(long_s) and (usual_s := usual_length_s(long_s)) > 60 * request.step_minutes:
        request.note(f"rows are {usual_s / HOUR_S:g} hours apart; each value holds for that long")
    return Periods(
        index,
        starts,
        lengths_s,
        None if clock.offsets_s is None else own,
        clock,
        is_end,
        times.calendar != "timeless",
        phase_s,
    )


def usual_length_s(lengths_s: Ints) -> int:
    """The most common of these lengths. A long row in which the clocks change is an hour longer or shorter."""
    values, counts = np.unique(lengths_s, return_counts=True)
    return int(values[counts.argmax()])


def _edge_shown(request: Request, times: WallTimes) -> str | None:
    """Times that run from 00:05 to midnight make whole hours only as ends. Whole hours cannot show it."""
    distinct = np.unique(times.seconds)
    if len(distinct) < 3:
        return None
    first, step_s, last = int(distinct[0]), int(distinct[1] - distinct[0]), int(distinct[-1])
    if step_s < HOUR_S and first % HOUR_S == step_s and not last % HOUR_S:
        request.note(f"times run from {moment_of(first):%H:%M} to {moment_of(last):%H:%M}, so each ends its period")
        return "end"
    if step_s == first % DAY_S == HOUR_S and not last % DAY_S and times.offsets_s is None and not times.zone:
        request.note(
            'times run from 01:00 to midnight, and are read as starts; if they end their hours, set stamp = "end"'
        )
    return None


def _whole_months(times: WallTimes) -> WallTimes:
    """Rows that are a month or a year apart stand for the months or years that they are in."""
    if times.lengths_s is not None:
        return times
    steps_days = np.diff(np.unique(times.seconds)) / DAY_S
    least = steps_days.min() if len(steps_days) else 0
    if not (27.9 <= least <= 31.1 or 364.9 <= least <= 366.1):
        return times
    if least < 32 and len(steps_days) > 2 and (steps_days == steps_days[0]).all():  # every four weeks, say
        return times
    whole = times.seconds.astype("datetime64[s]").astype("datetime64[M]" if least < 32 else "datetime64[Y]")
    start, end = (edge.astype("datetime64[s]").astype(np.int64) for edge in (whole, whole + 1))
    return replace(times, seconds=start, lengths_s=end - start)


def _lengths(instants: Ints, wall: Ints) -> Ints:
    """A row lasts until the next one, but no longer than the rows around it do: the rest is a gap."""
    distinct, first, row = np.unique(instants, return_index=True, return_inverse=True)
    steps_s = np.diff(distinct)
    if not len(steps_s):
        return np.full(len(instants), HOUR_S)
    # Days keep their length on the wall clock, and hours in UTC.
    on_wall = np.diff(wall[first])
    is_long = np.median(steps_s) > HOUR_S and len(np.unique(on_wall)) < len(np.unique(steps_s))
    even_s = on_wall if is_long else steps_s
    values, counts = np.unique(even_s, return_counts=True)
    usual_s = int(values[counts.argmax()])
    if usual_s > HOUR_S and HOUR_S in values and counts.max() < _LASTING:
        usual_s = HOUR_S
    run = np.cumsum(np.append(True, np.diff(even_s) != 0))
    repeats = np.bincount(run)[run]
    # A file that is cut near a change between hours and shorter periods has only a few of one kind, at its edge.
    is_cut = np.isin(run, run[[0, -1]]) & (repeats > 1) & (np.maximum(even_s, usual_s) == HOUR_S)
    regular = (even_s == usual_s) | (repeats >= _LASTING) | is_cut
    latest = np.maximum.accumulate(np.where(regular, np.arange(len(regular)), regular.argmax()))
    lengths_s = np.where(regular, steps_s, np.minimum(steps_s, even_s[latest]))
    result: Ints = np.append(lengths_s, even_s[latest[-1]])[row]
    return result


def _stated_lengths(instants: Ints, offsets_s: Ints, lengths_s: Ints) -> Ints:
    """An end such as 00:59 includes its minute. Where the clocks change, an end may be on either clock."""
    if lengths_s.min() == lengths_s.max() and not lengths_s[0] % 300 and (offsets_s == offsets_s[0]).all():
        return lengths_s
    lengths_s = lengths_s + np.where(lengths_s % 60 == 59, 1, np.where(lengths_s % 900 == 840, 60, 0))
    usual_s, steps_s = int(np.median(lengths_s[lengths_s > 0])), np.diff(instants)
    changes = np.flatnonzero(
        (np.diff(offsets_s) != 0) & np.isin((steps_s - lengths_s[:-1]) % DAY_S, (HOUR_S, DAY_S - HOUR_S))
    )
    lengths_s[changes] = steps_s[changes]
    result: Ints = np.where(lengths_s > 0, lengths_s, usual_s)
    return result
