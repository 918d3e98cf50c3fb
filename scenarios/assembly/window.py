"""The hours that a run covers, and how each series lines up with them."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from repmarket.agents.assets import Timeline
from repmarket.market.errors import InputError
from repmarket.scenarios.readers.series import HOUR_S, Series
from repmarket.scenarios.readers.timestamps import seconds_of
from repmarket.scenarios.settings.keys import TimeSettings


@dataclass(frozen=True)
class Window:
    """`lead` is the series from whose first row hours count. The others are matched to it by time."""

    timeline: Timeline
    lead: Series | None

    def hours_of(self, series: Series) -> slice:
        lead, first, hours = self.lead, self.timeline.first_hour, len(self.timeline)
        if lead is None:  # the run's hours come from `time` alone
            time = TimeSettings(start=self.timeline.local[0].item(), hours=hours)
            return open_window(time, series).hours_of(series)
        if (series.times.utc_offset_seconds is None) != (lead.times.utc_offset_seconds is None):
            aware, naive = (lead, series) if series.times.utc_offset_seconds is None else (series, lead)
            raise InputError(
                f"{aware.path}: row {aware.rows[0]} has a UTC offset and {naive.path} has none, so they cannot be lined"
                " up; set files.timezone to the zone of the times without one"
            )
        start, between = divmod(int(lead.times.seconds[first] - series.times.seconds[0]), HOUR_S)
        if between or start < 0 or start + hours > len(series):
            edge, verb = (0, "starts") if between or start < 0 else (-1, "ends")
            raise InputError(
                f"{series.path}: row {series.rows[edge]}: the series {verb} at {series.times.label(edge)}, which"
                " does not"
                f" line up with the run, {lead.times.label(first)} to {lead.times.label(first + hours - 1)} as in"
                f" {lead.path.name}; extend the file, or choose hours that all series cover with time.start and"
                " time.hours"
            )
        return slice(start, start + hours)


def undated(time: TimeSettings) -> datetime:
    """Where hours start that have no dates of their own."""
    return time.start or datetime(2020, 1, 1)


def open_window(time: TimeSettings, lead: Series | None) -> Window:
    if lead is None:
        first, start = time.first_hour or 0, seconds_of(undated(time))
        seconds = start + HOUR_S * np.arange(first, first + (time.hours or 1))
        return Window(Timeline(first, seconds.astype("datetime64[s]")), None)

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
    return Window(Timeline(first, local[hours].astype("datetime64[s]"), minutes), lead)
