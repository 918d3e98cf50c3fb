"""What the operator tells the agents once a round is cleared."""

from dataclasses import dataclass, field
from functools import cached_property

from repmarket.market.arrays import Floats
from repmarket.market.linked.history import Duty, StorePlan
from repmarket.market.offers import Offer


@dataclass(frozen=True)
class Stage:
    """Where one clearing left the agents. Arrays have a row per agent and a column per hour."""

    offers: list[Offer]
    mw: Floats  # net injection
    relief_mw: Floats  # the part of it that is shed load if positive, surplus if negative
    lmp: Floats  # at the agent's bus
    saved_t_per_mwh: dict[int, Floats] = field(default_factory=dict)  # by plant: what injecting more would save
    duties: dict[int, Duty] = field(default_factory=dict)  # by agent that switches
    plans: dict[int, StorePlan] = field(default_factory=dict)  # by agent whose store is scheduled
    load_off_curve_mw: Floats | None = None  # how much more a plant is to consume than its curve says

    @cached_property
    def is_relieved(self) -> bool:
        return bool(self.relief_mw.any())


@dataclass(frozen=True)
class Broadcast:
    """A stage that a run does not have is the very object before it."""

    day_ahead: Stage
    traded: Stage  # after the real-time market
    final: Stage  # after redispatch, which has true costs for offers and no prices of its own
    payment_usd: Floats  # for the day-ahead awards
    market_usd: Floats  # that, with imbalances and side payments
    co2_t_per_mwh: Floats | None  # the day-ahead marginal rate at the agent's bus, if the run works it out
