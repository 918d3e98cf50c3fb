"""A participant that leaves its offers to a strategy: a generator, a plant or a battery."""

import copy
from typing import Any

import mesa
import numpy as np

from repmarket.agents.broadcast import Broadcast
from repmarket.agents.participants.base import Participant, Venue
from repmarket.agents.round import Operation, Outcome, Round
from repmarket.agents.strategies.base import Strategy
from repmarket.agents.strategies.guard import GuardedStrategy
from repmarket.agents.views import View
from repmarket.market.arrays import Floats
from repmarket.market.offers import Offer


class StrategicAgent(Participant):
    def __init__(self, model: mesa.Model, venue: Venue, asset: Any) -> None:
        super().__init__(model, venue, asset.name, asset.bus)
        self.asset = asset
        self.owner: str | None = None  # one that bids for it together with other units
        self._guard: GuardedStrategy | None = None

    @property
    def strategy(self) -> Strategy | None:
        return self._guard.strategy if self._guard else None

    def offer(self, now: Round) -> Offer:
        assert self._guard is not None
        self._view = self.look(now)
        # A price maker's truthful offer holds its place until the others have bid.
        offer = self._view.cost_offer() if self._guard.uses_what_if else self._guard.offer(self._view)
        return self._made_safe(offer, now)

    def offer_ahead(self, ahead: Round) -> Offer:
        assert self._guard is not None
        return self._made_safe(self._guard.offer_ahead(self.look(ahead)), ahead)

    def redispatch_cost(self, now: Round, offer: Offer) -> Offer:
        return self._guard.redispatch_cost(self._view, offer) if self._guard else offer

    def learn(self, outcome: Outcome) -> None:
        assert self._guard is not None
        self._guard.learn(self._view, outcome)

    def margin_usd(self) -> float:
        """What the last round earned as an investor counts it. Call it once after each round.

        That leaves out payments which one more MW would not get, and adds what the strategy's bids count on.
        """
        operator, outcome = self._venue.operator, self.outcome
        assert outcome is not None
        usd = float(outcome.profit_usd.sum())
        if operator.transfers_usd is not None:
            usd -= float(operator.transfers_usd[self._index].sum())
        return usd + (self._guard.unbooked_usd(self._view, operator.traded.mw[self._index]) if self._guard else 0.0)

    def look(self, now: Round, informed: bool = False) -> View:
        """What its strategy gets to see."""
        raise NotImplementedError

    def _adopt(self, guard: GuardedStrategy) -> None:
        self._guard = guard
        self._shown_asset = copy.deepcopy(self.asset)  # whatever the strategy does to it, the books never see
        self._past_rates = np.full(len(self._venue.timeline), np.nan)
        self._rates_known = 0
        self._venue.operator.remember_prices_at(self.bus)
        guard.start(self._shown_asset)

    def _submit_offer(self, now: Round) -> None:
        is_price_maker = self._guard is not None and self._guard.uses_what_if
        if self.owner is None and (not now.real_time or is_price_maker or self.has_forecast_error(now)):
            self._venue.operator.offers[self._index] = self.offer(now)

    def _submit_informed_offer(self, now: Round) -> None:
        assert self._guard is not None
        view = self.look(now, informed=True)
        self._hand_in(now, view, self._guard.offer(view))

    def _hand_in(self, now: Round, view: View, offer: Offer) -> None:
        self._view = view
        self._venue.operator.offers[self._index] = self._made_safe(offer, now)

    def _made_safe(self, offer: Offer, now: Round) -> Offer:
        """The part of an offer that the asset can honour whatever is awarded, with the asset's terms."""
        return offer

    def _context(self, now: Round, informed: bool, min_mw: Floats, max_mw: Floats) -> dict[str, Any]:
        """The fields that every view has. None of them leads to the future, or to anything that the books use."""
        operator, past_rates = self._venue.operator, self._past_rates[: self._rates_known]
        past_rates.flags.writeable = False
        min_mw, max_mw = (np.broadcast_to(mw.copy(), len(now)) for mw in (min_mw, max_mw))
        return {
            "asset": self._shown_asset,
            "hours": now.hours.copy(),
            "times": now.times.copy(),
            "min_mw": min_mw,
            "max_mw": max_mw,
            "load_forecast_mw": now.load_forecast_mw.copy(),
            "tightness": now.tightness.copy(),
            "past_lmp": self.past_lmp,
            "past_co2_t_per_mwh": past_rates,
            "rng": self.rng,
            "real_time": now.real_time,
            "award_mw": operator.day_ahead.mw[self._index].copy() if now.real_time else np.zeros(len(now)),
            "what_if": operator.what_if(self._index, now.span, min_mw, max_mw) if informed else None,
        }

    def _review(self, now: Round, news: Broadcast, traded: Operation, final: Operation) -> None:
        super()._review(now, news, traded, final)
        if self._guard:
            if news.co2_t_per_mwh is not None:
                self._past_rates[now.span], self._rates_known = self._marginal_t_per_mwh(now, news), now.span.stop
            if self.owner is None and (outcome := self.outcome):
                self.learn(outcome)

    def _marginal_t_per_mwh(self, now: Round, news: Broadcast) -> Floats:
        assert news.co2_t_per_mwh is not None
        return news.co2_t_per_mwh[self._index]
