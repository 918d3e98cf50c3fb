"""Moves a series onto the run's calendar: one that has no year or no times, or another year's weather.

Every axis here is one of hours.
"""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from repmarket.market.arrays import Bools, Ints
from repmarket.market.errors import InputError
from repmarket.scenarios.readers.series.columns import Axis
from repmarket.scenarios.readers.series.zones import offsets_at, standard_offset_s
from repmarket.scenarios.readers.timestamps import DAY_S, Times, moment_of, seconds_of


def is_whole_year(axis: Axis) -> bool:
    return len(axis) in (8760, 8784)


def first_of(axis: Axis) -> datetime:
    """On the file's own clock."""
    return moment_of(int(axis.times.seconds[0]) + axis.own_offset_s)


def own_start(axis: Axis, hour_zero: datetime) -> datetime:
    """Without the key `start`, a year keeps its seasons, and any other column of numbers starts with the run."""
    if axis.calendar == "timeless" and not is_whole_year(axis):
        return hour_zero
    first = first_of(axis)
    try:
        return first.replace(year=hour_zero.year)
    except ValueError:
        raise InputError(f"{axis.place(0)}: starts on 29 February, which {hour_zero.year} does not have") from None


def moved(axis: Axis, start: datetime, run_offset_s: int | None = None) -> tuple[Axis, Ints | slice]:
    """The axis with its first hour at `start`, and which of its hours are left. A file without times that has no
    zone is on the run's clock, `run_offset_s`."""
    first, offset_s = first_of(axis), _offset_s(axis, start, run_offset_s)
    if start.tzinfo and offset_s is not None:
        start = start.replace(tzinfo=None) + timedelta(seconds=offset_s) - (start.utcoffset() or timedelta())
    own = axis.times.seconds + axis.own_offset_s
    has_seasons = axis.calendar != "timeless" or is_whole_year(axis)
    by_years = has_seasons and start.timetuple()[1:5] == first.timetuple()[1:5]
    kept: Ints | slice = slice(None)
    if by_years:
        own, exists = years_later(own, start.year - first.year)
        kept = np.flatnonzero(exists)
    else:
        own = own + seconds_of(start) - seconds_of(first)
    seconds = own[kept] - (offset_s or 0)
    if offset_s is None:
        shown = None
    elif axis.zone and axis.calendar != "yearless":
        shown = offsets_at(axis.zone, seconds)
    else:
        shown = np.full(len(seconds), offset_s)
    times = Times(seconds, shown)
    return replace(axis, times=times, rows=axis.rows[kept], own_offset_s=offset_s or 0, is_seasonal=by_years), kept


def years_later(seconds: Ints, years: int) -> tuple[Ints, Bools]:
    """The same dates and times, and whether each exists. A 29 February that does not becomes the 28th."""
    months = seconds.astype("datetime64[s]").astype("datetime64[M]")
    into_month_s = seconds - months.astype("datetime64[s]").astype(np.int64)
    start, end = (
        (months + np.timedelta64(12 * years + n, "M")).astype("datetime64[s]").astype(np.int64) for n in (0, 1)
    )
    exists = start + into_month_s < end
    return start + into_month_s - DAY_S * ~exists, exists


def _offset_s(axis: Axis, start: datetime, run_offset_s: int | None) -> int | None:
    """Of the clock on which the moved hours follow each other."""
    zone, first = axis.zone, first_of(axis)
    if axis.calendar == "yearless" and zone:
        return standard_offset_s(zone, start.year)
    if (offsets := axis.times.utc_offset_seconds) is not None:
        is_local = zone and offsets[0] == axis.own_offset_s and start.timetuple()[1:3] != first.timetuple()[1:3]
        if not is_local:
            return axis.own_offset_s
    offset = start.utcoffset() if start.tzinfo else start.replace(tzinfo=zone).utcoffset()
    if offset is not None:
        return int(offset.total_seconds())
    return run_offset_s if axis.calendar == "timeless" else None
