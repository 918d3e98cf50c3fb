"""What every agent that trades has in common."""

from typing import TYPE_CHECKING, Any

import mesa
import numpy as np

from agents.operator import Results
from agents.strategies.guard import GuardedStrategy
from agents.views import Outcome, View
from market.arrays import Floats
from market.offers import Offer

if TYPE_CHECKING:
    from agents.model import MarketModel


class Participant(mesa.Agent):
    """Owns an asset, its physics and its books. `actual` picks what really happened over the forecast."""

    kind: str
    co2_t_per_mwh = 0.0

    def __init__(self, model: "MarketModel", asset: Any) -> None:
        super().__init__(model)
        self.asset = asset
        self.name: str = asset.name
        self.bus: int = asset.bus
        self.operator = model.operator
        self.recorder = model.recorder
        self.index = self.operator.register(self)
        self.strategy: GuardedStrategy | None = None
        self.view: View | None = None

    def adopt(self, strategy: GuardedStrategy) -> None:
        self.strategy = strategy
        self._rng = self.model.rng_for(self.name)
        self.operator.remember_prices_at(self.bus)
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
        self.operator.offers[self.index] = offer

    def submit_informed_offer(self, hours: slice, actual: bool = False) -> None:
        assert self.strategy is not None
        self.view = self.look(hours, actual, informed=True)
        self.operator.offers[self.index] = self.strategy.offer(self.view)

    def submit_redispatch_cost(self) -> None:
        offer = self.operator.offers[self.index]
        if self.strategy and self.view:
            offer = self.strategy.redispatch_cost(self.view, offer)
        self.operator.redispatch_costs[self.index] = offer

    def settle(self, hours: slice, results: Results) -> None:
        index = self.index
        award_mw, final_mw, revenue_usd = results.award_mw[index], results.final_mw[index], results.payment_usd[index]
        if results.adjusted:
            revenue_usd = revenue_usd + self._settle_adjustments(hours, results)
        revenue_usd, cost_usd = self.keep_books(hours, final_mw, revenue_usd, results)
        self.recorder.log(index, mw=award_mw, revenue_usd=revenue_usd, cost_usd=cost_usd)
        if self.strategy and self.view:
            outcome = Outcome(award_mw.copy(), results.lmp[index].copy(), final_mw.copy(), revenue_usd - cost_usd)
            self.strategy.learn(self.view, outcome)

    def _settle_adjustments(self, hours: slice, results: Results) -> Floats:
        """$ for deviating in real time, and for being redispatched, which leaves profit as it was."""
        index = self.index
        award_mw, traded_mw, final_mw = results.award_mw[index], results.traded_mw[index], results.final_mw[index]
        lmp = results.last_lmp[index]
        paid_usd = (traded_mw - award_mw) * lmp
        self.recorder.log(index, deviation_mw=final_mw - award_mw, imbalance_usd=paid_usd)
        if (final_mw != traded_mw).any():
            redispatch_usd = self.true_cost(hours, final_mw, lmp) - self.true_cost(hours, traded_mw, lmp)
            self.recorder.log(index, redispatch_mw=final_mw - traded_mw, redispatch_usd=redispatch_usd)
            return paid_usd + redispatch_usd
        return paid_usd

    def context(self, hours: slice, actual: bool, informed: bool, min_mw: Floats, max_mw: Floats) -> dict[str, Any]:
        """The fields that every view has. Arrays are copies, which lead nowhere beyond the round."""
        timeline = self.model.timeline
        past_lmp, past_co2 = self.operator.past_at(self.bus, hours.start)
        min_mw, max_mw = (np.broadcast_to(mw, hours.stop - hours.start) for mw in (min_mw, max_mw))
        return {
            "asset": self.asset,
            "hours": timeline.first_hour + np.arange(hours.start, hours.stop),
            "times": timeline.local[hours].copy(),
            "min_mw": min_mw,
            "max_mw": max_mw,
            "load_forecast_mw": self.model.load_forecast_mw[hours].copy(),
            "past_lmp": past_lmp,
            "past_co2_t_per_mwh": past_co2,
            "rng": self._rng,
            "real_time": actual,
            "what_if": self.operator.what_if(self.index, min_mw, max_mw) if informed else None,
        }

    def has_forecast_error(self, hours: slice) -> bool:
        return False

    def cost_offer(self, hours: slice, actual: bool) -> Offer:
        """The offer of an agent without a strategy."""
        raise NotImplementedError

    def look(self, hours: slice, actual: bool, informed: bool = False) -> View:
        """What its strategy gets to see."""
        raise NotImplementedError

    def true_cost(self, hours: slice, mw: Floats, lmp: Floats) -> Floats:
        """$ that a net injection would cost it, up to a constant. Without a cost of its own, that is the price."""
        return mw * lmp

    def keep_books(self, hours: slice, mw: Floats, market_usd: Floats, results: Results) -> tuple[Floats, Floats]:
        """Run the asset at its final net injection, log what is its own, and return its revenue and its cost."""
        raise NotImplementedError
