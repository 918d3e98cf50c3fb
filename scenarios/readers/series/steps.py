"""From periods of any length to even steps that fill whole hours, with what is missing filled or left to be refused."""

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
class StepValues:
    values: Floats  # NaN in a step that is not clean
    filled: Bools | None = None
    fault: Callable[[int], NeedsKeys] | None = None  # why a step is NaN
    unfilled: int = 0  # the steps at the end whose rows have no values yet


class StepGrid:
    """Cuts the periods into pieces that each lie within one step. A piece of a gap belongs to no row.

    The step is the run's, but at most an hour, and no shorter than the file's rows need.
    """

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
        own_s = int(np.gcd.reduce(np.concatenate([starts - first, ends - first, [HOUR_S]])))
        run_s = 60 * min(request.step_minutes, 60)
        self.step_s = step_s = run_s if own_s % run_s else own_s
        count *= HOUR_S // step_s
        if count > limits.HOURS:
            raise request.refusal(
                f"covers {count:,} periods of {step_s // 60} minutes; the limit is {limits.HOURS:,}, so shorten the"
                " file or raise time.step_minutes"
            )
        edges = first + step_s * np.arange(count + 1)
        for index, is_cut in ((0, first != starts[0]), (-1, edges[-1] != ends.max())):
            if is_cut:
                request.note(f"{self._row(index)} is in an hour that the file covers only in part, which is left out")

        length_s = int(periods.lengths_s[0])
        is_even = (periods.lengths_s == length_s).all() and (np.diff(starts) == length_s).all()
        self._rows_per_step = (
            step_s // length_s
            if is_even and first == starts[0] and len(starts) * length_s == count * step_s and not step_s % length_s
            else 0
        )
        self._cuts = (
            np.append(starts, ends[-1])
            if self._rows_per_step
            else np.unique(np.concatenate([edges, starts, ends]).clip(first, edges[-1]))
        )
        self._owner = np.searchsorted(starts, self._cuts[:-1], side="right") - 1
        self._covered = self._cuts[:-1] < ends[self._owner]
        self._step = (self._cuts[:-1] - first) // step_s
        self._clashes: list[int] = (np.flatnonzero(starts[1:] < ends[:-1]) + 1).tolist()
        self._kept = self._without_a_leap_day(edges[:-1])

        seconds = edges[:-1][self._kept]
        owner = np.searchsorted(starts, seconds, side="right") - 1
        zone, offsets_s = periods.clock.zone, periods.offsets_s
        shown = None if offsets_s is None else offsets_at(zone, seconds) if zone else offsets_s[owner]
        self.times, self.rows = Times(seconds, shown), self._rows[owner]
        self.row_lengths_s = periods.lengths_s[owner]

    def of(self, name: str, numbers: Numbers, factor: float, is_energy: bool) -> StepValues:
        """The mean of each step. Energy is spread evenly over its period."""
        periods, gaps = self._periods, self._request.source.gaps
        values = numbers.values[periods.index]
        if is_energy:
            values = values * (HOUR_S / periods.lengths_s)
        pieces = values if self._rows_per_step else np.where(self._covered, values[self._owner], np.nan)
        filled = None
        if gaps != "refuse" and (missing := np.isnan(pieces)).any() and not missing.all():
            pieces = self._filled(pieces, missing, gaps)
            pieces[numbers.wrong[periods.index][self._owner] & self._covered] = np.nan
            filled = (np.bincount(self._step, missing) > 0)[self._kept]
        step_s = self.step_s
        if self._rows_per_step:
            means = pieces.reshape(-1, self._rows_per_step).mean(axis=1)
        else:
            means = np.bincount(self._step, pieces * (np.diff(self._cuts) / step_s))
        for clash in self._clashes:
            start_s = periods.starts[clash] - self._cuts[0]
            means[max(start_s // step_s, 0) : max(-(-(start_s + periods.lengths_s[clash - 1]) // step_s), 0)] = np.nan
        means = means[self._kept] * factor
        if not np.isnan(means).any():
            return StepValues(means, filled)
        written = (~np.isnan(numbers.values) | numbers.wrong)[periods.index]
        end_s = (periods.starts + periods.lengths_s)[written].max(initial=0)
        unfilled = int(((self.times.seconds + step_s > end_s) & np.isnan(means)).sum())
        return StepValues(means, filled, lambda step: self._fault(name, numbers, step), unfilled)

    def _filled(self, pieces: Floats, missing: Bools, gaps: str) -> Floats:
        if gaps == "hold":
            return pieces[np.maximum.accumulate(np.where(missing, 0, np.arange(len(pieces))))]
        left, right = self._cuts[:-1], self._cuts[1:]
        if self.step_s < HOUR_S:  # a row's part of an hour is one point, so that an hour's mean is the same at any step
            hour, starts = left - (left - left[0]) % HOUR_S, self._periods.starts[self._owner]
            ends = starts + self._periods.lengths_s[self._owner]
            left = np.where(self._covered, np.maximum(starts, hour), left)
            right = np.where(self._covered, np.minimum(ends, hour + HOUR_S), right)
        middles = (left + right) / 2
        return np.interp(middles, middles[~missing], pieces[~missing], left=np.nan, right=np.nan)

    def _without_a_leap_day(self, seconds: Ints) -> Ints | slice:
        """Many files give every year 8760 hours."""
        if self._rows_per_step or self._request.source.gaps != "refuse":
            return slice(None)
        periods, kept = self._periods, np.ones(len(seconds), bool)
        ends = (periods.starts + periods.lengths_s)[:-1]
        for index in np.flatnonzero(periods.starts[1:] - ends == 24 * HOUR_S):
            day = moment_of(int(ends[index] + (0 if periods.offsets_s is None else periods.offsets_s[index])))
            if (day.month, day.day, day.hour) == (2, 29, 0):
                kept &= (seconds < ends[index]) | (seconds >= periods.starts[index + 1])
        return np.flatnonzero(kept)

    def _fault(self, name: str, numbers: Numbers, step: int) -> NeedsKeys:
        request, periods = self._request, self._periods
        start_s = int(self.times.seconds[step])
        stamps = Times(periods.starts, periods.offsets_s)
        is_unzoned = periods.offsets_s is None
        for clash in self._clashes:
            if start_s - periods.lengths_s[clash - 1] < periods.starts[clash] < start_s + self.step_s:
                verb = "is a duplicate of" if periods.starts[clash] == periods.starts[clash - 1] else "overlaps"
                cause = f"{self._row(clash)}: {stamps.label(clash)} {verb} {self._row(clash - 1)}"
                if is_unzoned and self._is_night(clash):
                    return self._needs_a_zone(cause, clash)
                return request.refusal(f"{cause}; remove one")
        within = np.flatnonzero((self._cuts[:-1] >= start_s) & (self._cuts[:-1] < start_s + self.step_s))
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
