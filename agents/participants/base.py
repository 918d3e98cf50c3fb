"""What every agent that trades has in common."""

import zlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import mesa
import numpy as np

from repmarket.agents.assets import Timeline
from repmarket.agents.broadcast import Broadcast, Stage
from repmarket.agents.operator import MarketOperator, Member
from repmarket.agents.recorder import Recorder
from repmarket.agents.strategies.guard import GuardedStrategy
from repmarket.agents.views import Outcome, View
from repmarket.market.arrays import Floats
from repmarket.market.offers import Offer


@dataclass(frozen=True)
class Venue:
    """All that a participant needs of the world around it."""

    operator: MarketOperator
    recorder: Recorder
    timeline: Timeline
    load_forecast_mw: Floats  # of the whole system
    seed: int


class Operation(NamedTuple):
    """What running an asset for a round comes to, outside the power markets."""

    revenue_usd: Floats | float
    cost_usd: Floats | float
    logged: dict[str, Any]  # by quantity: a value for each hour, or one for all
    state: Any = None  # with which the next round starts


class Participant(mesa.Agent):
    """Owns an asset, its physics and its books. `actual` picks what really happened over the forecast.

    Redispatch stays out of the markets. An agent bids on the `state` that its trades alone would have left, and is paid
    whatever makes its profit that of those trades. The `physical_state` is what really is in its tank or battery.
    """

    kind: str

    def __init__(self, model: mesa.Model, venue: Venue, asset: Any, state: Any = None, co2: float = 0.0) -> None:
        super().__init__(model)
        self.asset = asset
        self.name: str = asset.name
        self.bus: int = asset.bus
        self.state = self.physical_state = state
        self.venue, self.operator, self.recorder = venue, venue.operator, venue.recorder
        flexible = self.kind not in ("generator", "renewable", "load")
        self.index = self.operator.register(Member(self.bus, co2, held=flexible, measured=self.kind == "rep"))
        self.strategy: GuardedStrategy | None = None
        self.view: View | None = None

    def adopt(self, strategy: GuardedStrategy) -> None:
        self.strategy = strategy
        # A stream for each agent, so that adding one agent leaves the others' draws as they were.
        self._rng = np.random.default_rng([self.venue.seed, zlib.crc32(self.name.encode())])
        self._past = np.full((2, len(self.venue.timeline)), np.nan)  # LMPs and marginal emission rates
        self._rates_known = 0
        strategy.start(self.asset)

    def submit_offer(self, hours: slice, actual: bool = False) -> None:
        if actual and not self.has_forecast_error(hours) and not (self.strategy and self.strategy.uses_what_if):
            return  # the day-ahead offer stands
        if self.strategy is None:
            offer = self.cost_offer(hours, actual)
        else:
            self.view = self.look(hours, actual)
            # A price maker's truthful offer holds its place until the others have bid.
            offer = self.view.cost_offer() if self.strategy.uses_what_if else self.strategy.offer(self.view)
        self.operator.offers[self.index] = self.made_safe(offer, hours)

    def submit_informed_offer(self, hours: slice, actual: bool = False) -> None:
        assert self.strategy is not None
        self.view = self.look(hours, actual, informed=True)
        self.operator.offers[self.index] = self.made_safe(self.strategy.offer(self.view), hours)

    def redispatch_position(self, hours: slice) -> tuple[Floats, Offer]:
        """What it will inject unless it is moved, and the true cost of moving."""
        offer = self.operator.offers[self.index]
        if self.strategy and self.view:
            offer = self.strategy.redispatch_cost(self.view, offer)
        return self.operator.traded.mw[self.index], offer

    def settle(self, hours: slice, news: Broadcast) -> None:
        index = self.index
        award_mw, traded_mw, final_mw = news.day_ahead.mw[index], news.traded.mw[index], news.final.mw[index]
        market_usd = news.payment_usd[index]
        if news.final is not news.day_ahead:
            imbalance_usd = (traded_mw - award_mw) * news.traded.lmp[index]
            self.recorder.log(index, deviation_mw=final_mw - award_mw, imbalance_usd=imbalance_usd)
            market_usd = market_usd + imbalance_usd

        final = traded = self.operate(self.state, hours, news.traded)
        if news.final is not news.traded:
            final = self.operate(self.physical_state, hours, news.final)
            redispatch_usd = self.compensation_usd(traded, final, news)
            self.recorder.log(index, redispatch_mw=final_mw - traded_mw, redispatch_usd=redispatch_usd)
            market_usd = market_usd + redispatch_usd
        self.state, self.physical_state = traded.state, final.state

        revenue_usd = market_usd + final.revenue_usd
        self.recorder.log(index, mw=award_mw, revenue_usd=revenue_usd, cost_usd=final.cost_usd, **final.logged)
        self.review(hours, news, traded, final)
        if self.strategy and self.view:
            self._remember(hours, news)
            lmp = news.day_ahead.lmp[index].copy()
            self.strategy.learn(self.view, Outcome(award_mw.copy(), lmp, final_mw.copy(), revenue_usd - final.cost_usd))

    def context(self, hours: slice, actual: bool, informed: bool, min_mw: Floats, max_mw: Floats) -> dict[str, Any]:
        """The fields that every view has. None of them leads to the future, or to anything that the books use."""
        assert self.strategy is not None
        timeline, count = self.venue.timeline, hours.stop - hours.start
        past = self._past[:, : hours.start]
        past.flags.writeable = False
        min_mw, max_mw = (np.broadcast_to(mw.copy(), count) for mw in (min_mw, max_mw))
        return {
            "asset": self.strategy.asset,
            "hours": timeline.first_hour + np.arange(hours.start, hours.stop),
            "times": timeline.local[hours].copy(),
            "min_mw": min_mw,
            "max_mw": max_mw,
            "load_forecast_mw": self.venue.load_forecast_mw[hours].copy(),
            "past_lmp": past[0],
            "past_co2_t_per_mwh": past[1, : self._rates_known],
            "rng": self._rng,
            "real_time": actual,
            "award_mw": self.operator.day_ahead.mw[self.index].copy() if actual else np.zeros(count),
            "what_if": self.operator.what_if(self.index, min_mw, max_mw) if informed else None,
        }

    def _remember(self, hours: slice, news: Broadcast) -> None:
        self._past[0, hours] = news.day_ahead.lmp[self.index]
        if news.co2_t_per_mwh is not None:
            self._past[1, hours], self._rates_known = self.marginal_t_per_mwh(hours, news), hours.stop

    # What each kind of participant says for itself.

    def has_forecast_error(self, hours: slice) -> bool:
        return False

    def cost_offer(self, hours: slice, actual: bool) -> Offer:
        """The offer of an agent without a strategy."""
        raise NotImplementedError

    def look(self, hours: slice, actual: bool, informed: bool = False) -> View:
        """What its strategy gets to see."""
        raise NotImplementedError

    def made_safe(self, offer: Offer, hours: slice) -> Offer:
        """The part of an offer that the asset can honour whatever is awarded."""
        return offer

    def operate(self, state: Any, hours: slice, stage: Stage) -> Operation:
        """Run the asset from this state at the stage's net injection. It changes nothing, and may be called twice."""
        raise NotImplementedError

    def compensation_usd(self, traded: Operation, final: Operation, news: Broadcast) -> Floats | float:
        """For being redispatched."""
        return (traded.revenue_usd - final.revenue_usd) + (final.cost_usd - traded.cost_usd)

    def marginal_t_per_mwh(self, hours: slice, news: Broadcast) -> Floats:
        assert news.co2_t_per_mwh is not None
        return news.co2_t_per_mwh[self.index]

    def review(self, hours: slice, news: Broadcast, traded: Operation, final: Operation) -> None:
        """Called once the round's books are kept."""
