"""How a network's snapshots become periods of one length."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from itertools import pairwise

import numpy as np

from repmarket.market.arrays import Floats, Ints
from repmarket.market.errors import InputError
from repmarket.scenarios.readers.timestamps import DAY_S, HOUR_S
from repmarket.scenarios.settings import limits

WEIGHTINGS = ("objective", "stores", "generators", "weightings")  # the last is that of PyPSA before 0.18
MANY_PERIODS = "investment periods are not supported; export the network of one period"

_FINEST_PART_S = 900  # of snapshots that last an hour or more


@dataclass(frozen=True)
class SnapshotClock:
    """Snapshots that follow each other. A period is the longest time step of which each is a whole number."""

    lengths_s: tuple[int, ...] = (HOUR_S,)
    start: datetime | None = None
    skips_leap_day: bool = False
    remarks: tuple[str, ...] = ()  # on what was made of the weightings

    @cached_property
    def hours(self) -> int:
        return sum(self.lengths_s) // HOUR_S

    @property
    def snapshot_hours(self) -> float:
        """The mean length of a snapshot."""
        return self.hours / len(self.lengths_s)

    @property
    def step_minutes(self) -> int:
        return 60 if self._part_s % 60 else self._part_s // 60

    def by_period(self, values: Floats) -> Floats:
        """From a value for each snapshot. Those of less than whole minutes are averaged to hours."""
        parts = values if len(values) * self._part_s == self.hours * HOUR_S else np.repeat(values, self._parts)
        return np.asarray(parts.reshape(self.hours, -1).mean(axis=1)) if self._part_s % 60 else parts

    def at_edges(self, first: float, at_ends: Floats) -> Floats:
        """A stock at the start and at each period's end, from that at each snapshot's end."""
        edges_s = np.arange(0, self.hours * HOUR_S + 1, 60 * self.step_minutes)
        return np.asarray(np.interp(edges_s, np.cumsum([0, *self.lengths_s]), np.append(first, at_ends)))

    @cached_property
    def _part_s(self) -> int:
        part_s = math.gcd(DAY_S, *self.lengths_s)
        return math.gcd(part_s, HOUR_S) if part_s % HOUR_S else part_s

    @cached_property
    def _parts(self) -> Ints:
        return np.array(self.lengths_s) // self._part_s


def make_clock(
    count: int,
    moments: Sequence[datetime],
    weightings: Mapping[str, Floats],
    has_storage: bool,
    place: Callable[[int], str],
) -> SnapshotClock:
    """A snapshot lasts as long as its weighting, and the first starts at its date.

    `moments` is empty where the snapshots have no dates. `place` says where a snapshot is written.
    """
    remarks: list[str] = []
    steps_s = np.array([(later - earlier).total_seconds() for earlier, later in pairwise(moments)])
    if weightings:
        lengths_s = _weighted_s(weightings, has_storage, place, remarks.append)
    else:
        lengths_s = np.full(count, round(steps_s[0]) if len(steps_s) else HOUR_S)
    gaps = np.flatnonzero((steps_s != lengths_s[: len(steps_s)]) | (steps_s <= 0)).tolist()
    skips_leap_day = bool(gaps) and all(_is_leap_day(moments[gap : gap + 2], int(lengths_s[gap])) for gap in gaps)
    if gaps and not skips_leap_day:
        gap = int((steps_s <= 0).argmax()) if (steps_s <= 0).any() else gaps[0]
        cause = f"{moments[gap + 1]} does not follow on from {moments[gap]}"
        cause += f", which lasts {lengths_s[gap] / HOUR_S:g} h" if steps_s[gap] > 0 else ""
        if steps_s[gap] <= 0 or not weightings:
            raise InputError(
                f"{place(gap + 1)}: {cause}; snapshots must rise, and where they are unevenly spaced, snapshots.csv"
                " must give their weightings"
            )
        remarks.append(f"{cause}, so the snapshots are laid end to end, and the run's times are not their dates")
    if lengths_s.sum() % HOUR_S:
        raise InputError(f"{place(count - 1)}: the last hour is not complete; complete or remove it")
    if moments and (moments[0].minute or moments[0].second):
        raise InputError(f"{place(0)}: {moments[0]} is not on the hour; a snapshot marks the start of its period")
    clock = SnapshotClock(tuple(lengths_s.tolist()), moments[0] if moments else None, skips_leap_day, tuple(remarks))
    if (periods := clock.hours * 60 // min(clock.step_minutes, 60)) > limits.HOURS:
        raise InputError(f"{place(0)}: the snapshots make {periods:,} hours or periods; the limit is {limits.HOURS:,}")
    return clock


def _weighted_s(
    weightings: Mapping[str, Floats], has_storage: bool, place: Callable[[int], str], remark: Callable[[str], None]
) -> Ints:
    """PyPSA weighs costs, stocks and emissions apart, and a market has one clock. A store needs it to be its own."""
    name = "stores" if has_storage and "stores" in weightings else next(iter(weightings))
    hours = weightings[name]
    if not (is_usable := (hours * HOUR_S >= 1) & (np.cumsum(hours) <= limits.HOURS)).all():
        raise InputError(
            f'{place(int(is_usable.argmin()))}: the weighting "{name}" is {hours[is_usable.argmin()]:g}; it must be the'
            f" snapshot's length in hours, and all may cover {limits.HOURS:,}"
        )
    for other, values in weightings.items():
        if (has_storage or other != "stores") and not np.allclose(values, hours, rtol=1e-6, atol=0):
            remark(
                f'a snapshot lasts as long as its weighting "{name}", which adds up to {hours.sum():,g} h. "{other}"'
                f" differs from it, adds up to {values.sum():,g} and is not used, so totals are not PyPSA's"
            )
    lengths_s: Ints = np.round(hours * HOUR_S).astype(np.int64)
    if hours.min() >= 1 and (lengths_s % _FINEST_PART_S).any():
        remark("the weightings are no whole hours, so each snapshot ends on the nearest hour")
        return np.diff(np.floor(np.cumsum(hours) + 0.5) * HOUR_S, prepend=0).astype(np.int64)
    return lengths_s


def _is_leap_day(pair: Sequence[datetime], length_s: int) -> bool:
    """Whether just 29 February lies between two snapshots."""
    end = pair[0] + timedelta(seconds=length_s)
    return f"{end:%m-%d %H:%M}" == "02-29 00:00" and pair[1] - end == timedelta(days=1)
