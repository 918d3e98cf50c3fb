"""How a network's snapshots become hours."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.errors import InputError
from repmarket.scenarios.settings import limits

WEIGHTINGS = ("objective", "stores", "generators", "weightings")  # the last is that of PyPSA before 0.18
MANY_PERIODS = "investment periods are not supported; export the network of one period"

_HOUR_S = 3600


@dataclass(frozen=True)
class SnapshotClock:
    count: int = 1
    step_s: int = _HOUR_S
    start: datetime | None = None

    @property
    def step_hours(self) -> float:
        return self.step_s / _HOUR_S

    @property
    def hours(self) -> int:
        return self.count * self.step_s // _HOUR_S

    def by_hour(self, values: Floats) -> Floats:
        if self.step_s < _HOUR_S:
            return np.asarray(values.reshape(self.hours, -1).mean(axis=1))
        return values if self.step_s == _HOUR_S else np.repeat(values, self.step_s // _HOUR_S)


def make_clock(
    count: int, moments: Sequence[datetime], weightings: Mapping[str, Floats], place: Callable[[int], str]
) -> SnapshotClock:
    """`moments` is empty where the snapshots have no dates. `place` says where a snapshot is written."""
    steps_s = np.array([(later - earlier).total_seconds() for earlier, later in pairwise(moments)])
    step_s = _weighting_s(weightings, place) if weightings else round(steps_s[0]) if len(steps_s) else _HOUR_S
    if (steps_s <= 0).any() or (steps_s != step_s).any():
        later = int((steps_s <= 0 if (steps_s <= 0).any() else steps_s != step_s).argmax()) + 1
        raise InputError(
            f"{place(later)}: {moments[later]} does not follow on from {moments[later - 1]}"
            + (f", which lasts {step_s / _HOUR_S:g} h" if step_s > 0 else "")
            + "; snapshots must rise without gaps, each with its length in hours as its weighting"
        )
    if step_s % _HOUR_S and _HOUR_S % step_s:
        raise InputError(f"{place(0)}: snapshots of {step_s / _HOUR_S:g} h neither are whole hours nor divide one")
    if count * step_s % _HOUR_S:
        raise InputError(f"{place(count - 1)}: the last hour is not complete; complete or remove it")
    if moments and (moments[0].minute or moments[0].second):
        raise InputError(f"{place(0)}: {moments[0]} is not on the hour; a snapshot marks the start of its period")
    clock = SnapshotClock(count, step_s, moments[0] if moments else None)
    if clock.hours > limits.HOURS:
        raise InputError(f"{place(0)}: the snapshots cover {clock.hours:,} hours; the limit is {limits.HOURS:,}")
    return clock


def _weighting_s(weightings: Mapping[str, Floats], place: Callable[[int], str]) -> int:
    first = float(next(iter(weightings.values()))[0])
    if not 1 <= first * _HOUR_S < np.inf:
        raise InputError(f"{place(0)}: the weighting is {first:g}; it must be the snapshot's length in hours")
    for name, hours in weightings.items():
        if not (equal := np.isclose(hours, first, rtol=1e-6, atol=0)).all():
            raise InputError(
                f'{place(int(equal.argmin()))}: the weighting "{name}" is {hours[equal.argmin()]:g} and the first is'
                f" {first:g}; unequal weightings are not supported, so resample the network to equal snapshots"
            )
    return round(first * _HOUR_S)
