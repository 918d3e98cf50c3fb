"""What the hours before a round leave to it, and what a round asks of an asset that switches or stores."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.terms import Before, Switching, Terms


@dataclass(frozen=True)
class Duty:
    """Shares of the asset, by hour. They are 0 or 1 unless it is divisible."""

    online: Floats
    standby: Floats  # part of `online`
    starts: Floats  # a row for each kind of start
    stops: Floats

    @property
    def started(self) -> Floats:
        return np.asarray(self.starts.sum(axis=0))

    def per_start(self, amounts: Sequence[Floats | float]) -> Floats:
        """Each hour's total of an amount given for each kind of start. An unknown one counts only with a start."""
        kinds = zip(amounts, self.starts, strict=True)
        return np.sum([np.where(starts > 0, amount * starts, 0.0) for amount, starts in kinds], axis=0)

    def switching_usd(self, terms: Switching) -> Floats:
        return self.per_start(terms.start_usd) + terms.stop_usd * self.stops


class StorePlan(NamedTuple):
    level: Floats  # at each hour's end
    taken_out: list[Floats]  # by outlet


@dataclass(frozen=True)
class History:
    """Of the last hour, where NaN is unknown; and the starts and stops of as many hours as matter, latest last."""

    online: float
    mw: float
    reach_mw: float  # with its reserve up
    starts: Floats
    stops: Floats

    @classmethod
    def opening(cls, terms: Terms) -> Self:
        switching, before = terms.switching or Switching(), terms.before or Before()
        memory = max(switching.min_up_hours, switching.min_down_hours, *switching.colder_after_hours)
        starts, stops = np.zeros((2, memory))
        mw = math.nan if before.mw is None else before.mw
        if (hours := before.hours_on if terms.switching else 1) is None:
            return cls(math.nan, math.nan, math.nan, starts, stops)
        if 0 < abs(hours) <= memory:
            (starts if hours > 0 else stops)[-abs(hours)] = 1.0
        return cls(1.0, mw, mw, starts, stops) if hours > 0 else cls(0.0, 0.0, 0.0, starts, stops)

    @property
    def hours_unchanged(self) -> float:
        """Since a whole unit last started or stopped."""
        changes = np.flatnonzero(self.starts + self.stops > 0.5)
        return float(len(self.starts) - changes[-1]) if len(changes) else math.inf

    def may_stop(self, terms: Switching, floor_mw: float, ceiling_mw: float) -> float:
        """The share that has been up for long enough, and was low enough in the last hour, to stop in the next."""
        stop_mw = max(terms.stop_mw, floor_mw)
        free = self.online - self.starts[len(self.starts) + 1 - terms.min_up_hours :].sum()
        if (above_mw := self.reach_mw - min(stop_mw, 1e12) * self.online) > 1e-4:
            free = min(free, self.online - above_mw / max(ceiling_mw - stop_mw, 1e-9)) * terms.divisible
        return max(0.0, float(free))

    def after(self, duty: Duty | None, mw: float, reserve_mw: float) -> "History":
        if duty is None:
            return History(1.0, mw, mw + reserve_mw, self.starts, self.stops)
        starts, stops = (
            np.append(*pair)[-len(self.starts) :] for pair in ((self.starts, duty.started), (self.stops, duty.stops))
        )
        return History(float(duty.online[-1]), mw, mw + reserve_mw, starts, stops)

    def duty(self, terms: Switching, online: Floats, standby: Floats, started: Floats, stops: Floats) -> Duty:
        """Each start is as hot as the stops before it allow."""
        kinds, left, all_stops = [], started, np.append(self.stops, stops)
        for first, beyond in zip((1, *terms.colder_after_hours), terms.colder_after_hours, strict=False):
            kinds.append(np.minimum(left, lagged_sums(all_stops, len(self.stops), len(online), first, beyond - 1)))
            left = left - kinds[-1]
        return Duty(online, standby, np.array([*kinds, left]), stops)


def lagged_sums(values: Floats, start: int, hours: int, first: int, last: int) -> Floats:
    """For each of the hours from index `start` on, the sum of the values from `first` to `last` hours before it."""
    sums, hour = np.append(0.0, np.cumsum(values)), start + np.arange(hours)
    return np.maximum(sums.take(hour - first + 1, mode="clip") - sums.take(hour - last, mode="clip"), 0.0)
