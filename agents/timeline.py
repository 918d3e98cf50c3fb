"""The periods of a run. Their length, the time step, is held here and nowhere else."""

import calendar
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from repmarket.market.arrays import Floats, Ints


def periods_in(hours: float, step_hours: float) -> int:
    """The fewest periods that last at least so many hours."""
    return math.ceil(hours / step_hours * (1 - 1e-12))


def spread_evenly(amounts: Floats, keys: Floats) -> Floats:
    """The mean of each spell of periods whose rows of `keys` are equal.

    A plan that crowded an hour's work into one of four equal quarter-hours would move that price for no gain.
    """
    is_first = np.append(True, np.diff(keys, axis=0).any(axis=1))
    spell = np.cumsum(is_first) - 1
    return np.asarray(np.add.reduceat(amounts, np.flatnonzero(is_first)).T / np.bincount(spell)).T[spell]


@dataclass(frozen=True)
class Timeline:
    """Periods of one length. The first starts at `first_hour`, which counts from the series' first row."""

    first_hour: int
    local: NDArray[np.datetime64]  # each period's start on the wall clock, in seconds
    utc_offset_minutes: NDArray[np.int64] | None = None  # None where the series state no offset
    step_minutes: int = 60

    def __len__(self) -> int:
        return len(self.local)

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @property
    def hours(self) -> int:
        """The run's length, which is always whole hours."""
        return len(self) * self.step_minutes // 60

    @property
    def years(self) -> float:
        return self.hours / (24 * (365 + calendar.isleap(self.local[0].item().year)))

    def periods_in(self, hours: float) -> int:
        return periods_in(hours, self.step_hours)

    def start_hours(self, span: slice) -> Ints | Floats:
        """When these periods start, in hours from the series' first row. They are integers where the step allows."""
        minutes = 60 * self.first_hour + self.step_minutes * np.arange(*span.indices(len(self)))
        return minutes / 60 if self.step_minutes % 60 else minutes // 60

    def daily_mean(self, values: Floats) -> Floats:
        """For each period, the mean of the run's values on its calendar day."""
        _, day = np.unique(self.local.astype("datetime64[D]"), return_inverse=True)
        return np.asarray(np.bincount(day, values) / np.bincount(day))[day]

    def labels(self, span: slice) -> list[str]:
        """ISO 8601 times."""
        clock: list[str] = np.datetime_as_string(self.local[span], unit="s").tolist()
        if self.utc_offset_minutes is None:
            return clock
        offsets = self.utc_offset_minutes[span].tolist()
        return [
            f"{time}{'-' if offset < 0 else '+'}{abs(offset) // 60:02}:{abs(offset) % 60:02}"
            for time, offset in zip(clock, offsets, strict=True)
        ]
