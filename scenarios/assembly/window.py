"""The periods that a run covers, and how each series lines up with them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from repmarket.agents.timeline import Timeline
from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.errors import InputError
from repmarket.scenarios.assembly.moving import first_of, years_later
from repmarket.scenarios.readers.series.columns import Axis
from repmarket.scenarios.readers.series.periods import usual_length_s
from repmarket.scenarios.readers.series.request import SOME_ZONE, NeedsKeys
from repmarket.scenarios.readers.timestamps import DAY_S, HOUR_S, moment_of, seconds_of
from repmarket.scenarios.settings import limits
from repmarket.scenarios.settings.keys import TimeSettings

_YEAR_S = 365 * DAY_S


@dataclass(frozen=True)
class Window:
    """The run's periods. Series are lined up with it hour by hour, and then brought to its step.

    `lead` holds the hours of the series from whose first row hours count. The others are matched to it by time.
    """

    timeline: Timeline
    by_hour: Timeline  # the same span in hours
    lead: Axis | None
    start: datetime | None  # as `time.start` gives it

    def resampled(self, axis: Axis, values: Floats, note: Callable[[str], None]) -> Floats:
        """A value for each of the run's periods, from one for each of the axis's. Finer ones are averaged, and coarser
        ones held."""
        places = self.places(axis, np.arange(len(axis.by_hour))[self.hours_of(axis.by_hour, note)], note, True)
        return self.averaged(values[places])

    def places(self, axis: Axis, hours: Ints, note: Callable[[str], None], of_grid: bool = False) -> Ints | slice:
        """Cuts these hours of the axis into equal parts, each within one of its periods and one of the run's, and gives
        the place of each part on the axis. The many series `of_grid` share one note."""
        step_minutes = self.timeline.step_minutes
        into_minutes = np.arange(0, 60, math.gcd(axis.step_minutes, step_minutes, 60))
        places = (60 * hours[:, None] + into_minutes).ravel() // axis.step_minutes
        if how := self._how_mixed(axis, places):
            note(f"{'system.source' if of_grid else axis.path}: {how}")
        return slice(int(places[0]), int(places[-1]) + 1) if (np.diff(places) == 1).all() else places

    def _how_mixed(self, axis: Axis, places: Ints) -> str:
        """Says why the run's periods take the mean of several rows, if they do. Rows of a day or more need no word."""
        step_minutes = self.timeline.step_minutes
        lengths_s = np.array([60 * axis.step_minutes]) if axis.row_lengths_s is None else axis.row_lengths_s[places]
        row_minutes = (usual_length_s(lengths_s) if lengths_s.min() > HOUR_S else lengths_s.min()) / 60
        if row_minutes >= 23 * 60:
            return ""
        values = f"its {row_minutes:g}-minute values"
        if row_minutes < step_minutes:
            return f"{values} are averaged over {step_minutes} minutes; time.step_minutes sets the run's step"
        if row_minutes % step_minutes or np.diff(axis.rows[places].reshape(len(self.timeline), -1)).any():
            return (
                f"{values} change within the run's steps of {step_minutes} minutes, and such a step takes their mean;"
                " time.start and time.step_minutes set where the steps lie"
            )
        return ""

    def averaged(self, parts: Floats) -> Floats:
        """The mean of each of the run's periods, from values for equal parts of them."""
        if len(parts) == len(self.timeline):
            return parts
        by_period = parts.reshape(len(self.timeline), -1)
        means: Floats = by_period.mean(axis=1)
        if self.timeline.step_minutes == 60:
            return means
        return np.where((by_period == by_period[:, :1]).all(axis=1), by_period[:, 0], means)  # free of rounding

    def hour_zero(self, hours: int) -> datetime:
        """Where so many bare numbers start: with the run if that has a date, and else where hours count from."""
        lead, timeline = self.lead, self.by_hour
        if lead is None:
            return moment_of(int(timeline.local[0].astype(int)) - timeline.first_hour * HOUR_S)
        return datetime.fromisoformat(lead.times.label(timeline.first_hour if self.start and hours != len(lead) else 0))

    def hours_of(self, axis: Axis, note: Callable[[str], None]) -> Ints | slice:
        """The place of each of the run's hours on an axis of hours."""
        wanted, seconds = self._instants(axis), axis.times.seconds
        first = int(np.searchsorted(seconds, wanted[0]))
        if np.array_equal(seconds[first : first + len(wanted)], wanted):
            return slice(first, first + len(wanted))
        if axis.is_seasonal and len(axis) >= 8760:
            wanted = _wrapped(axis, wanted, note)
        lacking = ~np.isin(wanted, seconds)
        in_leap_day = lacking & (wanted < seconds[-1]) & np.isin(wanted - DAY_S, seconds)
        if in_leap_day.any() and not axis.is_seasonal:
            raise NeedsKeys(
                f"{axis.place(int(np.searchsorted(seconds, wanted[in_leap_day][0])))}: the series has no 29 February,"
                " and the run has; with its first hour as `start`, 28 February is used twice",
                start=first_of(axis),
            )
        if in_leap_day.any():
            note(f"{axis.path}: has no 29 February, so 28 February is used twice")
        if (lacking & ~in_leap_day).any():
            raise self._uncovered(axis, wanted, lacking & ~in_leap_day)
        return np.searchsorted(seconds, wanted - DAY_S * in_leap_day)

    def some_hours_of(self, axis: Axis) -> Ints:
        """The same for an axis that need have only one of them, with −1 for those that it lacks."""
        wanted, seconds = self._instants(axis), axis.times.seconds
        if (lacking := ~np.isin(wanted, seconds)).all():
            raise self._uncovered(axis, wanted, lacking)
        return np.where(lacking, -1, np.searchsorted(seconds, wanted))

    def _instants(self, axis: Axis) -> Ints:
        lead, timeline, offsets = self.lead, self.by_hour, axis.times.utc_offset_seconds
        if lead is None:  # the run's hours come from `time` alone, and start on the series' wall clock
            local = timeline.local.astype(np.int64)
            return local if offsets is None else local - offsets[(axis.times.seconds + offsets == local[0]).argmax()]
        if (offsets is None) != (lead.times.utc_offset_seconds is None):
            aware, naive = (lead, axis) if offsets is None else (axis, lead)
            cause = f"{aware.place(0)} has a UTC offset and {naive.path} has none, so they cannot be lined up"
            if naive is axis:
                raise NeedsKeys(f"{cause}; name the zone of the times without one", timezone=SOME_ZONE)
            raise InputError(f"{cause}; set files.timezone to the zone of the times without one")
        return lead.times.seconds[timeline.first_hour :][: len(timeline)]

    def _uncovered(self, axis: Axis, wanted: Ints, lacking: Bools) -> InputError:
        seconds, labels = axis.times.seconds, self.by_hour.labels(slice(None, None, max(len(wanted) - 1, 1)))
        if self.lead and (late_s := int(seconds[0] - wanted[0]) % HOUR_S):
            return _between_hours(axis, self.lead, late_s // 60)
        edge, verb = (-1, "ends") if wanted[lacking][0] > seconds[-1] else (0, "starts")
        cause = (
            f"{axis.place(edge)}: the series {verb} at {axis.times.label(edge)}, which does not line up with the run,"
            f" {labels[0]} to {labels[-1]}{f' as in {self.lead.path.name}' if self.lead else ''}"
        )
        years = round(int(wanted[0] - seconds[0]) / _YEAR_S - 0.49)
        if lacking.mean() > 0.99 and years and axis.calendar == "dated" and not axis.is_seasonal:
            start = years_later(seconds[:1] + axis.own_offset_s, years)[0][0]
            return NeedsKeys(f"{cause}; to use another year's values, move them", start=moment_of(int(start)))
        return InputError(
            f"{cause}; extend the file, or choose hours that all series cover with time.start and time.hours"
        )


def _between_hours(axis: Axis, lead: Axis, late_minutes: int) -> InputError:
    """A series is cut into the hours of the zone that it is shown in, and those of India or Adelaide are not UTC's."""
    cause = (
        f"{axis.place(0)}: its hours start {late_minutes} minutes after those of {lead.path.name}, at"
        f" {axis.times.label(0)} against {lead.times.label(0)}"
    )
    if axis.zone and axis.zone == lead.zone:
        return NeedsKeys(
            f"{cause}; start it on the run's hours", start=first_of(axis) + timedelta(minutes=60 - late_minutes)
        )
    return NeedsKeys(
        f'{cause}. Have the file state its own zone, as in a column named "time (UTC)"; `timezone` can then name the'
        " run's zone, which cuts it into the run's hours",
        timezone=lead.zone.key if isinstance(lead.zone, ZoneInfo) else "Asia/Kolkata",
    )


def _wrapped(axis: Axis, wanted: Ints, note: Callable[[str], None]) -> Ints:
    """A typical year repeats. A real one that was moved lends only the few hours by which time zones differ."""
    first, last = axis.times.seconds[[0, -1]]
    outside = (wanted < first) | (wanted > last)
    if not outside.any() or (axis.calendar == "dated" and outside.sum() > 24):
        return wanted
    note(f"{axis.path}: {outside.sum():,} of the run's hours lie beyond its year, and take its values of the same date")
    result = wanted.copy()
    for years in range(int(first - wanted[-1]) // _YEAR_S - 1, int(last - wanted[0]) // _YEAR_S + 2):
        shifted = years_later(wanted[outside] + axis.own_offset_s, years)[0] - axis.own_offset_s
        result[outside] = np.where((shifted >= first) & (shifted <= last), shifted, result[outside])
    return result


def undated(time: TimeSettings) -> datetime:
    """Where hours start that have no dates of their own."""
    return time.start or datetime(2020, 1, 1)


def open_window(
    time: TimeSettings, lead: Axis | None, step_minutes: int, note: Callable[[str], None], unfilled: int = 0
) -> Window:
    """Steps longer than an hour count from the run's first hour, in real time. Unless `time` gives a length, the run
    leaves out the last hours of `lead`, which are `unfilled`."""
    step_hours, per_hour = max(step_minutes // 60, 1), max(60 // step_minutes, 1)
    hours = _hours(time, lead, step_hours)
    length = len(hours)
    if lead and not time.hours and 0 < unfilled < length:
        length, end = length - unfilled, lead.times.label(-unfilled)
        note(f"{lead.place(-unfilled)}: the last {unfilled:,} h lack values, so the run ends at {end}")
    count, spare = divmod(length, step_hours)
    steps = f"steps of {step_hours} hours (time.step_minutes = {step_minutes})"
    if spare and time.hours:
        choices = " or ".join(str(n * step_hours) for n in (count, count + 1) if n)
        raise InputError(f"time.hours: {time.hours:,} is not a whole number of {steps}; take {choices}")
    if not count:
        raise InputError(f"time.step_minutes: the series cover only {length} h, too little for {steps}")
    if spare:
        note(f"the series end with {spare} h that are left out, because the run takes {steps}")
    if count * per_hour > limits.HOURS:
        raise InputError(
            f"time.step_minutes: the run would have {count * per_hour:,} periods, and the limit is {limits.HOURS:,};"
            " lengthen the step, or set fewer time.hours"
        )

    def at_step(minutes: int) -> Timeline:
        hour, into_minutes = np.divmod(np.arange(0, 60 * count * step_hours, minutes), 60)
        offsets = None if hours.utc_offset_minutes is None else hours.utc_offset_minutes[hour]
        return Timeline(hours.first_hour, hours.local[hour] + into_minutes.astype("timedelta64[m]"), offsets, minutes)

    return Window(at_step(step_minutes), at_step(60), lead, time.start)


def _hours(time: TimeSettings, lead: Axis | None, least: int) -> Timeline:
    """The hours that `time` chooses. Without series and without `time.hours`, there are `least` of them."""
    if lead is None:
        first, start = time.first_hour or 0, seconds_of(undated(time))
        seconds = start + HOUR_S * np.arange(first, first + (time.hours or least))
        return Timeline(first, seconds.astype("datetime64[s]"))

    offsets = lead.times.utc_offset_seconds
    local = lead.times.seconds + (0 if offsets is None else offsets)
    covered = f"{lead.path.name} has {len(lead):,} hours, {lead.times.label(0)} to {lead.times.label(-1)}"
    first = time.first_hour or 0
    if time.start is not None:
        if time.start.tzinfo and offsets is None:
            raise InputError(f"time.start: has a UTC offset and the series have none; leave it out ({covered})")
        found = lead.times.seconds == time.start.timestamp() if time.start.tzinfo else local == seconds_of(time.start)
        if not found.any():
            raise InputError(f"time.start: no hour starts at {time.start.isoformat()}; {covered}")
        first = int(found.argmax())
    if first >= len(lead):
        raise InputError(f"time.first_hour: hour {first} is past the end; {covered}")
    hours = slice(first, first + time.hours if time.hours else len(lead))
    if hours.stop > len(lead):
        raise InputError(f"time.hours: {time.hours:,} hours from hour {first} run past the end; {covered}")
    minutes = None if offsets is None else (offsets[hours] // 60).astype(np.int64)
    return Timeline(first, local[hours].astype("datetime64[s]"), minutes)
