"""From periods of any length to whole hours, with what is missing filled or left to be refused."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.scenarios.readers.series.periods import Periods
from repmarket.scenarios.readers.series.request import SOME_ZONE, NeedsKeys, Request
from repmarket.scenarios.readers.series.sheet import Sheet, row_name
from repmarket.scenarios.readers.series.values import Numbers
from repmarket.scenarios.readers.series.zones import offsets_at
from repmarket.scenarios.readers.timestamps import HOUR_S, Times, moment_of
from repmarket.scenarios.settings import limits


@dataclass(frozen=True)
class HourlyValues:
    values: Floats  # NaN in an hour that is not clean
    filled: Bools | None = None
    fault: Callable[[int], NeedsKeys] | None = None  # why an hour is NaN


class HourGrid:
    """Cuts the periods into pieces that each lie within one hour. A piece of a gap belongs to no row."""

    def __init__(self, request: Request, sheet: Sheet, periods: Periods) -> None:
        self._request, self._periods = request, periods
        self._rows, self._parts = sheet.rows[periods.index], sheet.parts
        starts, ends = periods.starts, periods.starts + periods.lengths_s
        first = int(starts[0] + -(starts[0] + periods.phase_s) % HOUR_S)
        count = (int(ends.max()) - first) // HOUR_S
        if count > limits.HOURS:
            raise request.refusal(f"covers {count:,} hours; the limit is {limits.HOURS:,}")
        if count < 1:
            raise request.refusal(f"{self._row(-1)}: the rows do not cover one whole hour")
        edges = first + HOUR_S * np.arange(count + 1)
        for index, is_cut in ((0, first != starts[0]), (-1, edges[-1] != ends.max())):
            if is_cut:
                request.note(f"{self._row(index)} is in an hour that the file covers only in part, which is left out")

        length_s = int(periods.lengths_s[0])
        is_even = (periods.lengths_s == length_s).all() and (np.diff(starts) == length_s).all()
        self._per_hour = (
            HOUR_S // length_s
            if is_even and first == starts[0] and len(starts) * length_s == count * HOUR_S and not HOUR_S % length_s
            else 0
        )
        self._cuts = (
            np.append(starts, ends[-1])
            if self._per_hour
            else np.unique(np.concatenate([edges, starts, ends]).clip(first, edges[-1]))
        )
        self._owner = np.searchsorted(starts, self._cuts[:-1], side="right") - 1
        self._covered = self._cuts[:-1] < ends[self._owner]
        self._hour = (self._cuts[:-1] - first) // HOUR_S
        self._clashes: list[int] = (np.flatnonzero(starts[1:] < ends[:-1]) + 1).tolist()
        self._kept = self._without_a_leap_day(edges[:-1])

        seconds = edges[:-1][self._kept]
        owner = np.searchsorted(starts, seconds, side="right") - 1
        zone, offsets_s = periods.clock.zone, periods.offsets_s
        shown = None if offsets_s is None else offsets_at(zone, seconds) if zone else offsets_s[owner]
        self.times, self.rows = Times(seconds, shown), self._rows[owner]

    def of(self, name: str, numbers: Numbers, factor: float, is_energy: bool) -> HourlyValues:
        """The mean of each hour. Energy is spread evenly over its period."""
        periods, gaps = self._periods, self._request.source.gaps
        values = numbers.values[periods.index]
        if is_energy:
            values = values * (HOUR_S / periods.lengths_s)
        pieces = values if self._per_hour else np.where(self._covered, values[self._owner], np.nan)
        filled = None
        if gaps != "refuse" and (missing := np.isnan(pieces)).any() and not missing.all():
            pieces = self._filled(pieces, missing, gaps)
            pieces[numbers.wrong[periods.index][self._owner] & self._covered] = np.nan
            filled = (np.bincount(self._hour, missing) > 0)[self._kept]
        if self._per_hour:
            hourly = pieces.reshape(-1, self._per_hour).mean(axis=1)
        else:
            hourly = np.bincount(self._hour, pieces * (np.diff(self._cuts) / HOUR_S))
        for clash in self._clashes:
            start_s = periods.starts[clash] - self._cuts[0]
            hourly[max(start_s // HOUR_S, 0) : max(-(-(start_s + periods.lengths_s[clash - 1]) // HOUR_S), 0)] = np.nan
        hourly = hourly[self._kept] * factor
        if not np.isnan(hourly).any():
            return HourlyValues(hourly, filled)
        return HourlyValues(hourly, filled, lambda hour: self._fault(name, numbers, hour))

    def _filled(self, pieces: Floats, missing: Bools, gaps: str) -> Floats:
        if gaps == "hold":
            return pieces[np.maximum.accumulate(np.where(missing, 0, np.arange(len(pieces))))]
        middles = (self._cuts[:-1] + self._cuts[1:]) / 2
        return np.interp(middles, middles[~missing], pieces[~missing], left=np.nan, right=np.nan)

    def _without_a_leap_day(self, seconds: Ints) -> Ints | slice:
        """Many files give every year 8760 hours."""
        if self._per_hour or self._request.source.gaps != "refuse":
            return slice(None)
        periods, kept = self._periods, np.ones(len(seconds), bool)
        ends = (periods.starts + periods.lengths_s)[:-1]
        for index in np.flatnonzero(periods.starts[1:] - ends == 24 * HOUR_S):
            day = moment_of(int(ends[index] + (0 if periods.offsets_s is None else periods.offsets_s[index])))
            if (day.month, day.day, day.hour) == (2, 29, 0):
                kept &= (seconds < ends[index]) | (seconds >= periods.starts[index + 1])
        return np.flatnonzero(kept)

    def _fault(self, name: str, numbers: Numbers, hour: int) -> NeedsKeys:
        request, periods = self._request, self._periods
        start_s = int(self.times.seconds[hour])
        stamps = Times(periods.starts, periods.offsets_s)
        is_unzoned = periods.offsets_s is None
        for clash in self._clashes:
            if start_s - periods.lengths_s[clash - 1] < periods.starts[clash] < start_s + HOUR_S:
                verb = "is a duplicate of" if periods.starts[clash] == periods.starts[clash - 1] else "overlaps"
                cause = f"{self._row(clash)}: {stamps.label(clash)} {verb} {self._row(clash - 1)}"
                if is_unzoned and self._is_night(clash):
                    return self._needs_a_zone(cause, clash)
                return request.refusal(f"{cause}; remove one")
        within = np.flatnonzero((self._cuts[:-1] >= start_s) & (self._cuts[:-1] < start_s + HOUR_S))
        owners = self._owner[within]
        lacking = ~self._covered[within] | np.isnan(numbers.values[periods.index[owners]])
        piece = within[np.argmax(2 * numbers.wrong[periods.index[owners]] + lacking)]
        row = int(self._owner[piece])
        if not self._covered[piece] and not periods.has_times:
            cause, may_be_clocks = f"{self._row(row + 1)}: a gap: the row above is empty or absent", False
        elif not self._covered[piece]:
            missing_s = periods.starts[row + 1] - periods.starts[row] - periods.lengths_s[row]
            cause = (
                f"{self._row(row + 1)}: a gap: after {stamps.label(row)} comes {stamps.label(row + 1)}, not"
                f" {stamps.label(row, int(periods.lengths_s[row]))}"
            )
            may_be_clocks = missing_s == HOUR_S and self._is_night(row)
        else:
            cause = f'{self._row(row)}, column "{name}": {numbers.cause(int(periods.index[row]))}'
            if numbers.wrong[periods.index[row]]:
                return request.refusal(cause)
            may_be_clocks = self._is_night(row)
        if is_unzoned and may_be_clocks:
            return self._needs_a_zone(cause, row)
        known = np.flatnonzero(~np.isnan(numbers.values[periods.index]))
        if not len(known) or row < known[0] or (row > known[-1] and self._covered[piece]):
            return request.refusal(f"{cause}; choose hours that have values with time.start and time.hours")
        return request.refusal(
            f"{cause}; fill it in, leave those hours out of the run, or have it filled", gaps="interpolate"
        )

    def _needs_a_zone(self, cause: str, index: int) -> NeedsKeys:
        """The example is a zone whose clocks change on such a date."""
        moment = moment_of(int(self._periods.starts[index]))
        is_american = moment.month == 11 or (moment.month == 3 and moment.day < 15)
        zone = "America/Chicago" if is_american else SOME_ZONE if moment.day > 24 else "Australia/Sydney"
        return self._request.refusal(f"{cause}. If the clocks changed, name the zone", timezone=zone)

    def _is_night(self, index: int) -> bool:
        """Whether a period is when clocks tend to change: early on a Sunday in spring or autumn."""
        moment = moment_of(int(self._periods.starts[index]))
        return moment.weekday() == 6 and moment.hour < 5 and moment.month in (3, 4, 9, 10, 11)

    def _row(self, index: int) -> str:
        return row_name(int(self._rows[index]), self._parts)
