"""The power system that a run simulates: what each agent owns, and the series that drive it."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from repmarket.agents.timeline import Timeline
from repmarket.market.arrays import Bools, Floats
from repmarket.market.grid.graph import BusId, Grid
from repmarket.market.terms import ReserveProduct

AGAINST_CYCLING = 1e-4  # $/MWh, so that a scheduled battery rests where working would gain nothing


@dataclass(frozen=True)
class CostCurve:
    """A convex cost of output, without the no-load term, so that it passes through 0 $ at 0 MW.

    Step k runs from mw[k] to mw[k + 1] and costs price[k] $/MWh. The steps span min(0, minimum output) to
    max(0, capacity). Where the unit's use of fuel is known, those prices include it at `fuel_usd_per_mwh`.
    """

    mw: tuple[float, ...]
    price: tuple[float, ...]
    no_load_usd_per_h: float = 0.0
    fuel_mwh_per_mwh: tuple[float, ...] | None = None  # on each step
    no_load_fuel_mwh_per_h: float = 0.0
    fuel_usd_per_mwh: float = 0.0

    def at_fuel_price(self, usd_per_mwh: float) -> Self:
        rise = usd_per_mwh - self.fuel_usd_per_mwh
        return replace(
            self,
            price=tuple(np.add(self.price, np.multiply(rise, self.fuel_mwh_per_mwh or 0.0)).tolist()),
            no_load_usd_per_h=self.no_load_usd_per_h + rise * self.no_load_fuel_mwh_per_h,
            fuel_usd_per_mwh=usd_per_mwh,
        )


@dataclass(frozen=True)
class Start:
    """What a start costs after at least so many hours offline: `usd`, and its fuel at the unit's fuel price."""

    hours_off: float
    usd: float
    fuel_mwh: float = 0.0


@dataclass(frozen=True)
class Commitment:
    """What links a unit's hours. That of a unit which switches counts only with `market.commitment`."""

    switches: bool = True  # if not, it is always on, and only its ramps count
    is_fleet: bool = field(default=False, kw_only=True)  # of small units, so that any share of it can be online
    min_mw: float = 0.0  # while it is on
    min_up_hours: float = 1
    min_down_hours: float = 1
    starts: tuple[Start, ...] = ()  # by rising hours offline
    stop_usd: float = 0.0
    ramp_up_mw: float = math.inf  # in an hour online
    ramp_down_mw: float = math.inf
    start_mw: float = math.inf  # the most in its first period on
    stop_mw: float = math.inf  # the most in its last period on
    stop_ramp_mw: float = math.inf  # the same, for its output without its reserve
    must_run: bool = False
    hours_on_before: float | None = None  # the run's first hour; negative if it was off, and None if unknown
    mw_before: float | None = None


@dataclass(frozen=True)
class Unit:
    """A generating unit. What a renewable one could have made and did not counts as curtailment."""

    name: str
    bus: BusId
    fuel: str  # lower case: coal, gas, oil, nuclear, wind, solar, hydro, storage, unknown, or the user's own word
    capacity_mw: float
    cost: CostCurve
    co2_t_per_mwh: float  # NaN where unknown
    min_mw: float = 0.0
    renewable: bool = False
    first_in_tie: bool = False
    commitment: Commitment | None = None
    is_neighbour: bool = False  # it stands for trade with another market, so tables of units pass it over

    @property
    def co2_t_per_fuel_mwh(self) -> float:
        """The emission factor of its fuel, from that of its output and its heat rate at full load."""
        cost = self.cost
        if cost.fuel_mwh_per_mwh is None:
            return 0.0
        width_mw = np.diff(np.clip(cost.mw, 0.0, self.capacity_mw))
        fuel_mwh = cost.no_load_fuel_mwh_per_h + width_mw @ cost.fuel_mwh_per_mwh
        return float(self.co2_t_per_mwh * self.capacity_mw / fuel_mwh) if fuel_mwh > 0 else 0.0


@dataclass(frozen=True)
class Battery:
    name: str
    bus: BusId
    power_mw: float
    energy_mwh: float
    efficiency: float  # round trip
    initial_mwh: float = 0.0
    charge_mw: float | None = None  # where it is not `power_mw`
    charge_efficiency: float | None = None  # where the loss is not half on the way in and half on the way out
    usd_per_mwh: float = 0.0  # of discharging
    standing_loss: float = 0.0  # the share of what it held that an hour takes
    default_strategy: str = "arbitrage"
    charge_usd_per_mwh: float = 0.0
    inflow_mw: Floats | None = field(default=None, compare=False)  # by period; what it has no room for is spilled
    target_mwh: Floats | None = field(default=None, compare=False)  # by period: the least with which a look-ahead ends
    is_solved: bool = False  # whether those targets are the levels of an optimum
    is_cyclic: bool = False  # if one round is the whole run, the market chooses the level at which it starts and ends

    @property
    def max_charge_mw(self) -> float:
        return self.power_mw if self.charge_mw is None else self.charge_mw

    @property
    def efficiency_in(self) -> float:
        return self.charge_efficiency or math.sqrt(self.efficiency)

    @property
    def efficiency_out(self) -> float:
        return self.efficiency / self.charge_efficiency if self.charge_efficiency else self.efficiency_in

    def stored_mwh(self, mw: Floats) -> Floats:
        """What an hour at each net injection adds to its charge."""
        return np.where(mw > 0, -mw / self.efficiency_out, -mw * self.efficiency_in)


@dataclass(frozen=True)
class Profile:
    """A value for each period of the run. `actual` is the same array as `forecast` where there is no forecast error."""

    forecast: Floats
    actual: Floats

    @classmethod
    def total(cls, known: Floats, profiles: Sequence["Profile"], shares: Sequence[float] = ()) -> Self:
        pairs = list(zip(profiles, shares or [1.0] * len(profiles), strict=True))
        forecast = sum((share * each.forecast for each, share in pairs), known)
        is_certain = all(each.actual is each.forecast for each in profiles)
        return cls(forecast, forecast if is_certain else sum((share * each.actual for each, share in pairs), known))

    def at(self, hours: slice, actual: bool) -> Floats:
        return (self.actual if actual else self.forecast)[hours]

    def differs(self, hours: slice) -> bool:
        return self.actual is not self.forecast and bool((self.actual[hours] != self.forecast[hours]).any())


@dataclass(frozen=True)
class UnitHours:
    """What changes by the hour for one unit."""

    available: Profile | None = None
    minimum: Profile | None = None
    extra_usd_per_mwh: Floats | None = None  # on top of each step's price
    fuel_usd_per_mwh: Floats | None = None
    must_run: Bools | None = None  # the hours in which commitment keeps it online

    @property
    def changes_cost(self) -> bool:
        return self.extra_usd_per_mwh is not None or self.fuel_usd_per_mwh is not None

    def prices(self, unit: Unit, hours: slice) -> Floats:
        """Of the unit's steps, without carbon: a row per hour, or one for all."""
        cost, price = unit.cost, np.array([unit.cost.price])
        if self.fuel_usd_per_mwh is not None:
            price = price + np.outer(self.fuel_usd_per_mwh[hours] - cost.fuel_usd_per_mwh, cost.fuel_mwh_per_mwh or 0.0)
        return price if self.extra_usd_per_mwh is None else price + self.extra_usd_per_mwh[hours, None]


@dataclass(frozen=True)
class Exchange:
    """A price history. Any amount trades at its price."""

    name: str
    bus: BusId
    price: Profile
    co2_t_per_mwh: Floats  # NaN where unknown


@dataclass(frozen=True)
class Load:
    """Inflexible demand of constant_mw + share × profile. Loads of one area share one profile."""

    name: str
    bus: BusId
    constant_mw: float = 0.0
    share: float = 0.0
    profile: Profile | None = None


@dataclass(frozen=True)
class System:
    """Every array covers exactly the periods of `timeline`."""

    grid: Grid
    timeline: Timeline
    units: tuple[Unit, ...]
    loads: tuple[Load, ...]
    availability: dict[str, Profile]  # by unit name; a unit without one has its capacity in every hour
    batteries: tuple[Battery, ...] = ()
    minimum: dict[str, Profile] = field(default_factory=dict)  # by unit name
    extra_usd_per_mwh: dict[str, Floats] = field(default_factory=dict)  # by unit name
    must_run: dict[str, Bools] = field(default_factory=dict, kw_only=True)  # by unit name
    fuel_prices: dict[str, Floats] = field(default_factory=dict)  # by fuel, where they change
    exchange: Exchange | None = None
    reserves: tuple[ReserveProduct, ...] = ()  # that its own files require
    expected_lmp: dict[BusId, Floats] = field(default_factory=dict, kw_only=True)  # to choose among valid prices
    observed_prices: Floats | None = None  # NaN in the hours without one

    @property
    def own_units(self) -> list[Unit]:
        return [unit for unit in self.units if not unit.is_neighbour]

    def hours_of(self, unit: Unit) -> UnitHours:
        fuel_price = self.fuel_prices.get(unit.fuel) if unit.cost.fuel_mwh_per_mwh else None
        return UnitHours(
            available=self.availability.get(unit.name),
            minimum=self.minimum.get(unit.name),
            extra_usd_per_mwh=self.extra_usd_per_mwh.get(unit.name),
            fuel_usd_per_mwh=fuel_price,
            must_run=self.must_run.get(unit.name),
        )

    def mean_cost(self, unit: Unit) -> CostCurve:
        """Over the run's hours."""
        hourly = self.hours_of(unit)
        if not hourly.changes_cost:
            return unit.cost
        fuel = hourly.fuel_usd_per_mwh
        cost = unit.cost if fuel is None else unit.cost.at_fuel_price(float(fuel.mean()))
        return replace(cost, price=tuple(hourly.prices(unit, slice(None)).mean(axis=0).tolist()))

    def capacity_by_bus_mw(self) -> dict[BusId, float]:
        capacity_mw = dict.fromkeys(self.grid.position, 0.0)
        for unit in self.units:
            capacity_mw[unit.bus] += max(unit.capacity_mw, 0.0)
        return capacity_mw

    def demand_mw(self, loads: Iterable[Load]) -> Floats:
        """The forecast demand of these loads together, by hour."""
        total_mw = np.zeros(len(self.timeline))
        for load in loads:
            total_mw += load.constant_mw + (load.share * load.profile.forecast if load.profile else 0.0)
        return total_mw

    def tightness(self, demand_mw: Floats) -> Floats:
        """By the forecast: the share of the other units' available power that renewable units leave to be used."""
        renewable_mw, other_mw = np.zeros((2, len(demand_mw)))
        for unit in self.own_units:
            total_mw, profile = renewable_mw if unit.renewable else other_mw, self.availability.get(unit.name)
            total_mw += profile.forecast if profile else max(unit.capacity_mw, 0.0)
        return np.clip((demand_mw - renewable_mw) / np.maximum(other_mw, 1e-9), 0.0, 1.0)

    def power_of(self, names: Collection[str]) -> Profile:
        """What these units can generate together."""
        profiles = [self.availability[name] for name in names if name in self.availability]
        steady_mw = sum(u.capacity_mw for u in self.units if u.name in names and u.name not in self.availability)
        return Profile.total(np.full(len(self.timeline), float(steady_mw)), profiles)
