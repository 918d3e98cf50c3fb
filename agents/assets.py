"""The power system that a run simulates: what each agent owns, and the series that drive it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from repmarket.market.arrays import Floats
from repmarket.market.grid import Grid


@dataclass(frozen=True)
class CostCurve:
    """A convex cost of output, without the no-load term, so that it passes through 0 $ at 0 MW.

    Step k runs from mw[k] to mw[k + 1] and costs price[k] $/MWh. The steps span min(0, minimum output) to
    max(0, capacity).
    """

    mw: tuple[float, ...]
    price: tuple[float, ...]
    no_load_usd_per_h: float = 0.0


@dataclass(frozen=True)
class Unit:
    """A generating unit. What a renewable one could have made and did not counts as curtailment."""

    name: str
    bus: int
    fuel: str  # lower case: coal, gas, oil, nuclear, wind, solar, hydro, storage, unknown, or the user's own word
    capacity_mw: float
    cost: CostCurve
    co2_t_per_mwh: float  # NaN where unknown
    min_mw: float = 0.0
    renewable: bool = False
    first_in_tie: bool = False


@dataclass(frozen=True)
class Battery:
    name: str
    bus: int
    power_mw: float
    energy_mwh: float
    efficiency: float  # round trip, lost half on the way in and half on the way out
    initial_mwh: float = 0.0


@dataclass(frozen=True)
class Profile:
    """MW in each hour of the run. `actual` is the same array as `forecast` where there is no forecast error."""

    forecast: Floats
    actual: Floats

    def at(self, hours: slice, actual: bool) -> Floats:
        return (self.actual if actual else self.forecast)[hours]

    def differs(self, hours: slice) -> bool:
        return self.actual is not self.forecast and bool((self.actual[hours] != self.forecast[hours]).any())


@dataclass(frozen=True)
class Load:
    """Inflexible demand of constant_mw + share × profile. Loads of one area share one profile."""

    name: str
    bus: int
    constant_mw: float = 0.0
    share: float = 0.0
    profile: Profile | None = None


@dataclass(frozen=True)
class Timeline:
    """The run's hours. `first_hour` counts from the series' first row."""

    first_hour: int
    local: NDArray[np.datetime64]  # each hour's start on the wall clock, in seconds
    utc_offset_minutes: NDArray[np.int64] | None = None  # None where the series state no offset

    def __len__(self) -> int:
        return len(self.local)

    def labels(self, hours: slice) -> list[str]:
        """ISO 8601 times."""
        clock: list[str] = np.datetime_as_string(self.local[hours], unit="s").tolist()
        if self.utc_offset_minutes is None:
            return clock
        offsets = self.utc_offset_minutes[hours].tolist()
        return [
            f"{time}{'-' if offset < 0 else '+'}{abs(offset) // 60:02}:{abs(offset) % 60:02}"
            for time, offset in zip(clock, offsets, strict=True)
        ]


@dataclass(frozen=True)
class System:
    """Every array covers exactly the hours of `timeline`."""

    grid: Grid
    timeline: Timeline
    units: tuple[Unit, ...]
    loads: tuple[Load, ...]
    availability: dict[str, Profile]  # by unit name; a unit without one has its capacity in every hour
    batteries: tuple[Battery, ...] = ()

    def demand_mw(self, loads: Iterable[Load]) -> Floats:
        """The forecast demand of these loads together, by hour."""
        total_mw = np.zeros(len(self.timeline))
        for load in loads:
            total_mw += load.constant_mw + (load.share * load.profile.forecast if load.profile else 0.0)
        return total_mw

    def power_of(self, generator: str | None) -> Profile:
        """What a unit can generate. Without a unit, that is nothing."""
        if generator in self.availability:
            return self.availability[generator]
        constant = np.full(len(self.timeline), float(sum(u.capacity_mw for u in self.units if u.name == generator)))
        return Profile(constant, constant)
