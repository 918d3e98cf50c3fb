"""What the periods before a round leave to it: each asset's last output, and its recent starts and stops."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.cleared import CommitmentStatus
from repmarket.market.terms import CommitmentTerms, InitialState, Terms


@dataclass(frozen=True)
class History:
    """An asset's last period, where NaN is unknown, and its starts and stops in as many periods as matter."""

    online: float
    mw: float
    reach_mw: float  # with its reserve up
    starts: Floats
    stops: Floats

    @classmethod
    def opening(cls, terms: Terms) -> Self:
        commitment, before = terms.commitment or CommitmentTerms(), terms.before or InitialState()
        memory = max(commitment.min_up_periods, commitment.min_down_periods, *commitment.colder_after_periods)
        starts, stops = np.zeros((2, memory))
        mw = math.nan if before.mw is None else before.mw
        if (periods := before.periods_on if terms.commitment else 1) is None:
            return cls(math.nan, math.nan, math.nan, starts, stops)
        if 0 < abs(periods) <= memory:
            (starts if periods > 0 else stops)[-abs(periods)] = 1.0
        return cls(1.0, mw, mw, starts, stops) if periods > 0 else cls(0.0, 0.0, 0.0, starts, stops)

    @property
    def periods_unchanged(self) -> float:
        """The periods since a whole unit last started or stopped."""
        changes = np.flatnonzero(self.starts + self.stops > 0.5)
        return float(len(self.starts) - changes[-1]) if len(changes) else math.inf

    def may_stop(self, terms: CommitmentTerms, floor_mw: float, ceiling_mw: float) -> float:
        """The share that has been up for long enough, and was low enough in the last period, to stop in the next."""
        stop_mw = max(terms.stop_mw, floor_mw)
        free = self.online - self.starts[len(self.starts) + 1 - terms.min_up_periods :].sum()
        if (above_mw := self.reach_mw - min(stop_mw, 1e12) * self.online) > 1e-4:
            free = min(free, self.online - above_mw / max(ceiling_mw - stop_mw, 1e-9)) * terms.divisible
        return max(0.0, float(free))

    def after(self, status: CommitmentStatus | None, mw: float, reserve_mw: float) -> "History":
        if status is None:
            return History(1.0, mw, mw + reserve_mw, self.starts, self.stops)
        starts = np.append(self.starts, status.started)[-len(self.starts) :]
        stops = np.append(self.stops, status.stops)[-len(self.stops) :]
        return History(float(status.online[-1]), mw, mw + reserve_mw, starts, stops)

    def status(
        self, terms: CommitmentTerms, online: Floats, standby: Floats, started: Floats, stops: Floats
    ) -> CommitmentStatus:
        """The status of a round, in which each start is as hot as the stops before it allow."""
        kinds, left, all_stops = [], started, np.append(self.stops, stops)
        for first, beyond in zip((1, *terms.colder_after_periods), terms.colder_after_periods, strict=False):
            kinds.append(np.minimum(left, lagged_sums(all_stops, len(self.stops), len(online), first, beyond - 1)))
            left = left - kinds[-1]
        return CommitmentStatus(online, standby, np.array([*kinds, left]), stops)


def lagged_sums(values: Floats, start: int, periods: int, first: int, last: int) -> Floats:
    """For each of the periods from index `start` on, the sum of the values from `first` to `last` periods before it."""
    sums, period = np.append(0.0, np.cumsum(values)), start + np.arange(periods)
    return np.maximum(sums.take(period - first + 1, mode="clip") - sums.take(period - last, mode="clip"), 0.0)
