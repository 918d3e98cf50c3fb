"""What an offer can say beyond its step curve. Generators, batteries and electrolyzers all use these same terms.

A field marked "by period" is one value, or an array with a value for each period of the offer. Money and
emissions are rates per hour, as MW is, so those of a start are spread over its period.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.lp.linear import Linear
from repmarket.market.lp.program import Program

Amount = Floats | float


@dataclass(frozen=True)
class Mode:
    """A step curve that holds instead of the offer's own. `usd` is added to its cost from no injection."""

    mw: Floats
    price: Floats
    usd: Amount = 0.0  # by period
    possible: Bools | bool = True  # by period

    def repriced(self, times: Floats, plus: Floats) -> Self:
        return replace(
            self, price=self.price * times[:, None] + plus[:, None], usd=_repriced(self.usd, self.mw, times, plus)
        )


@dataclass(frozen=True, kw_only=True)
class CommitmentTerms:
    """The terms of an asset that starts and stops. The offer's curve holds only while it runs.

    It is online while it runs or stands by, and else off.
    """

    min_mw: Amount = -math.inf  # by period: the least injection while it runs
    running_usd: Amount = 0.0  # by period: added to the curve's cost from no injection
    can_run: Bools | bool = True  # by period
    start_usd: tuple[Amount, ...] = (0.0,)  # by period, for each start-up category from the hottest to the coldest
    start_t: tuple[float, ...] = (0.0,)  # the emissions of each kind of start
    colder_after_periods: tuple[int, ...] = ()  # the time offline at which each kind gives way to the next
    stop_usd: Amount = 0.0  # by period
    left_online_usd: float = 0.0  # the worth of being online when the look-ahead ends
    min_up_periods: int = 1
    min_down_periods: int = 1
    start_mw: float = math.inf  # the most in its first period online
    stop_mw: float = math.inf  # the most in its last
    must_run: Bools | bool = False  # by period
    divisible: bool = False  # whether it may be partly online
    made_whole_daily: bool = True  # if not, its gains and losses are netted over the whole run
    off: Mode | None = None  # None: no injection
    standby: Mode | None = None

    @property
    def has_minimum(self) -> bool:
        """Whether being online costs or obliges anything."""
        return bool(np.any(self.min_mw > 0) or np.any(self.running_usd) or self.off or not np.all(self.can_run))

    def repriced(self, mw: Floats, times: Floats, plus: Floats) -> Self:
        return replace(
            self,
            running_usd=_repriced(self.running_usd, mw, times, plus),
            start_usd=tuple(usd * times for usd in self.start_usd),
            stop_usd=self.stop_usd * times,
            off=self.off and self.off.repriced(times, plus),
            standby=self.standby and self.standby.repriced(times, plus),
        )


@dataclass(frozen=True)
class Ramps:
    """How far the injection may move from one period online to the next."""

    up_mw: float = math.inf
    down_mw: float = math.inf
    stop_mw: float = math.inf  # from its last period online to none


@dataclass(frozen=True)
class InitialState:
    """The state before the run's first period. None means unknown."""

    periods_on: int | None = None  # negative if it was off
    mw: float | None = None


@dataclass(frozen=True)
class Outlet:
    """A way out of a store. Within a window it takes no more than the quotas of that window's periods together."""

    usd_per_unit: Amount  # by period
    quota: Amount = math.inf  # by period, in units an hour
    window: Ints | int = 0  # by period


@dataclass(frozen=True, kw_only=True)
class Store:
    """A stock, in any unit, that the injection fills or empties."""

    level: float  # before the round
    capacity: float
    gain: Floats = field(default_factory=lambda: np.zeros((1, 1)))  # at each edge of the curve, in an hour
    kept: float = 1.0  # the share of the level that lasts a period
    counted_usd: Amount = 0.0  # by period: the worth of a unit gained that the curve's prices count already
    outlets: tuple[Outlet, ...] = ()
    backs_reserve: bool = False  # whether it must have the stock, and the room, to deliver its reserve for an hour
    is_cyclic: bool = False  # whether it starts, instead of at `level`, where the look-ahead leaves it
    target: Amount = 0.0  # by period: the least level, if the look-ahead ends there
    shortfall_usd: float = 0.0  # for each unit below that


@dataclass(frozen=True)
class ReserveOffer:
    """An offer of reserve. The priced steps that are not sold can be held up, and those that are sold down."""

    products: tuple[int, ...]  # those that it may serve
    mw_per_minute: float = math.inf
    most_mw: Floats | None = None  # a row for each period, and a column for each of its products or one for all


@dataclass(frozen=True, kw_only=True)
class FlexibleLoad:
    """The load behind a connection that also has generation, which can be curtailed.

    The offer's curve has the best load for each injection. A stock or a reserve can make another load better, so the
    asset also lists operating points beside the curve, and runs at any mix of those and the curve's edges. Its reserve
    comes from the load alone. Tables have a row for each period.
    """

    at_edges_mw: Floats  # the load at each edge of the offer's curve
    min_mw: Amount  # by period: the range of the load while it runs
    max_mw: Amount
    point_mw: Floats  # a column per operating point: its injection
    point_load_mw: Floats
    point_usd: Floats  # counted like the curve's, from no injection; infinite where the point is not to be used
    point_gain: Floats  # what it adds to the asset's store, if there is one


class SiteFlows(NamedTuple):
    """What an asset does on its curve, with one row."""

    mw: Linear
    load_mw: Linear
    up: Linear  # the reserve that it holds
    down: Linear


class SiteStatement(NamedTuple):
    """A site's battery, and all that the site costs beside its curve."""

    charge: Linear
    discharge: Linear
    is_charging: Linear  # made an integer where the battery would go both ways at once
    usd: Linear


class SiteTerms(Protocol):
    """What lies between an asset's curve and the grid: a battery and a connection, which state their own limits."""

    def followed_by(self, later: Self) -> Self:
        """The same site over its periods and those of the look-ahead."""

    def state(self, program: Program, flows: SiteFlows) -> SiteStatement: ...


@dataclass(frozen=True)
class Terms:
    commitment: CommitmentTerms | None = None
    ramps: Ramps | None = None
    store: Store | None = None
    reserve: ReserveOffer | None = None
    load: FlexibleLoad | None = None
    before: InitialState | None = None
    site: SiteTerms | None = None

    @property
    def is_scheduled(self) -> bool:
        """Whether a stock decides its injection, so that its curve alone does not say what that is worth."""
        return bool(self.store or self.site)

    @property
    def has_memory(self) -> bool:
        """Whether what the asset may do depends on its states and output in earlier periods."""
        return bool(self.commitment or self.ramps)


@dataclass(frozen=True)
class ReserveProduct:
    """A kind of reserve. Arrays have a value for each period of the run."""

    name: str
    up: bool
    minutes: float  # within which it must be delivered
    mw: Floats  # what is required, or with a price, the most that is bought
    price: Floats | None = None  # $/MW an hour
    providers: frozenset[str] = frozenset()  # by name
    areas: frozenset[str] = frozenset()  # in which they must lie; all, if there are none


NO_TERMS = Terms()


def _repriced(usd: Amount, mw: Floats, times: Floats, plus: Floats) -> Floats:
    """A curve that does not reach 0 MW has the cost of getting to it in its constant."""
    return usd * times + plus * np.clip(0.0, mw[:, 0], mw[:, -1])
