"""What the participants and the operator share, and what the operator tells them once a round is settled."""

import zlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from repmarket.agents.recorder import Recorder
from repmarket.agents.round import Outcome
from repmarket.agents.timeline import Timeline
from repmarket.market.arrays import Floats
from repmarket.market.cleared import Cleared
from repmarket.market.grid.graph import BusId
from repmarket.market.offers import Offer
from repmarket.market.rules import Rules


@dataclass
class MarketContext:
    """All that a participant needs of the world around it. Lists of offers have one for each participant."""

    recorder: Recorder
    timeline: Timeline
    seed: int
    rules: Rules
    offers: list[Offer] = field(default_factory=list)
    offers_ahead: list[Offer] = field(default_factory=list)  # for the look-ahead, where hours are linked
    markets: list[Cleared] = field(default_factory=list)  # the round's stages so far that have prices
    past_lmp: dict[BusId, Floats] = field(default_factory=dict)  # day-ahead, at the buses that have asked for them
    periods_settled: int = 0


@dataclass(frozen=True)
class Broadcast:
    """The results of a round, with a row per agent. A stage that a run does not have is the very object before it."""

    day_ahead: Cleared
    traded: Cleared  # after the last market
    final: Cleared  # after redispatch, which has true costs for offers and no prices of its own
    payment_usd: Floats  # for the day-ahead awards
    market_usd: Floats  # that, with imbalances and side payments
    side_payments_usd: Floats  # for reserve, and to make whole
    transfers_usd: Floats  # the part of those that is no price of anything scarce
    co2_t_per_mwh: Floats | None  # the day-ahead marginal rate at the agent's bus, if the run works it out
    saved_t_per_mwh: dict[int, tuple[Floats, Floats]]  # by plant: what injecting more would save, as traded and at last


class Account:
    """One participant's place in the market. Its `index` is its row in the offers and the results."""

    def __init__(self, context: MarketContext, name: str, bus: BusId) -> None:
        self.context, self.name, self.bus, self.index = context, name, bus, len(context.offers)
        context.offers.append(Offer.unchecked(np.zeros((1, 1)), np.zeros((1, 0))))
        context.offers_ahead.append(context.offers[-1])
        self.news: Broadcast | None = None  # of the last round
        self.other_profit_usd: Floats | float = 0.0  # what that round earned outside the markets

    @property
    def outcome(self) -> Outcome | None:
        if (news := self.news) is None:
            return None
        award_mw, lmp, final_mw = (
            rows[self.index].copy() for rows in (news.day_ahead.mw, news.day_ahead.lmp, news.final.mw)
        )
        profit_usd = (news.market_usd[self.index] + self.other_profit_usd) * self.context.timeline.step_hours
        return Outcome(award_mw, lmp, final_mw, profit_usd)

    def remember_prices(self) -> None:
        self.context.past_lmp.setdefault(self.bus, np.full(len(self.context.timeline), np.nan))

    @property
    def past_lmp(self) -> Floats:
        """The prices of the settled periods, read-only. They are empty at a bus where nobody has asked for them."""
        past = self.context.past_lmp.get(self.bus, np.zeros(0))[: self.context.periods_settled]
        past.flags.writeable = False
        return past

    @cached_property
    def rng(self) -> np.random.Generator:
        """A stream for each agent, so that adding one agent leaves the others' draws as they were."""
        return np.random.default_rng([self.context.seed, zlib.crc32(self.name.encode())])
