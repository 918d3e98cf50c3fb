"""A participant that leaves its offers to a strategy: a generator, a plant or a battery."""

import copy
from dataclasses import fields, replace
from typing import Any

import mesa
import numpy as np

from repmarket.agents.context import Account, Broadcast, MarketContext
from repmarket.agents.participants.trader import Trader
from repmarket.agents.round import Operation, Round
from repmarket.agents.strategies.base import Strategy
from repmarket.agents.strategies.guard import GuardedStrategy
from repmarket.agents.views import View
from repmarket.market.arrays import Floats
from repmarket.market.cleared import Auction
from repmarket.market.market import Market
from repmarket.market.offers import Offer


class StrategicAgent(Trader):
    _seen: Round  # the view that its last offer was made on, or only the round if its fleet made it

    def __init__(self, model: mesa.Model, context: MarketContext, asset: Any) -> None:
        super().__init__(model, Account(context, asset.name, asset.bus))
        self.asset = asset
        self.owner: str | None = None  # one that bids for it together with other units
        self.guard: GuardedStrategy | None = None

    @property
    def strategy(self) -> Strategy | None:
        return self.guard.strategy if self.guard else None

    @property
    def view(self) -> Any:
        return self._seen if isinstance(self._seen, View) else self.look(self._seen)

    @property
    def is_price_maker(self) -> bool:
        return self.guard is not None and self.guard.uses_what_if

    def adopt(self, guard: GuardedStrategy) -> None:
        self.guard, self.looks_back = guard, self.looks_back or guard.looks_back
        self._shown_asset = copy.deepcopy(self.asset)  # whatever the strategy does to it, the books never see
        self._past_rates = np.full(len(self.context.timeline) if self.context.rules.marginal_emissions else 0, np.nan)
        self.account.remember_prices()
        guard.start(self._shown_asset)

    def look(self, now: Round) -> View:
        """What its strategy gets to see."""
        raise NotImplementedError

    def with_terms(self, offer: Offer, now: Round) -> Offer:
        """The part of an offer that the asset can honour whatever is awarded, with the asset's terms."""
        raise NotImplementedError

    def offer(self, now: Round) -> Offer:
        assert self.guard is not None
        self._seen = self.look(now)
        # A price maker's truthful offer holds its place until the others have bid.
        return self.with_terms(self.view.cost_offer() if self.is_price_maker else self.guard.offer(self.view), now)

    def offer_ahead(self, ahead: Round) -> Offer:
        assert self.guard is not None
        offer = self.guard.offer_ahead(view := self.look(ahead))
        if self.context.offers[self.index].terms.is_scheduled and not offer.terms.store:  # it is not taken back halfway
            offer = view.scheduled_offer()
        return self.with_terms(offer, ahead)

    def submit_offer(self, now: Round) -> None:
        if self.owner is None and (not now.real_time or self.is_price_maker or self.has_forecast_error(now)):
            self.context.offers[self.index] = self.offer(now)

    def submit_informed_offer(self, now: Round, market: Market, auction: Auction) -> None:
        """Bid again as a price maker, now that the others' offers are in."""
        assert self.guard is not None
        view = self.look(now)
        what_if = market.what_if(self.index, auction, view.min_mw, view.max_mw)
        self.hand_in(now, view := replace(view, what_if=what_if), self.guard.offer(view))

    def hand_in(self, now: Round, view: View, offer: Offer) -> None:
        self._seen, self.context.offers[self.index] = view, self.with_terms(offer, now)

    def redispatch_cost(self, now: Round, offer: Offer) -> Offer:
        return self.with_terms(self.guard.redispatch_cost(self.view, offer), now) if self.guard else offer

    def margin_usd(self) -> float:
        """What the last round earned as an investor counts it. Call it once after each round.

        That leaves out payments which one more MW would not get, and adds what the strategy's bids count on.
        """
        news, outcome = self.account.news, self.outcome
        assert news is not None and outcome is not None
        unbooked_usd = self.guard.unbooked_usd(self.view, news.traded.mw[self.index]) if self.guard else 0.0
        step = self.context.timeline.step_hours
        return float((outcome.profit_usd - news.transfers_usd[self.index] * step).sum()) + unbooked_usd * step

    def view_fields(self, now: Round, min_mw: Floats, max_mw: Floats) -> dict[str, Any]:
        """The fields that every view has. None of them leads to the future, or to anything that the books use."""
        past_rates = self._past_rates[: self.context.periods_settled]
        past_rates.flags.writeable = False
        return {
            **{field.name: copy.copy(getattr(now, field.name)) for field in fields(now)},
            "asset": self._shown_asset,
            "min_mw": np.broadcast_to(min_mw.copy(), len(now)),
            "max_mw": np.broadcast_to(max_mw.copy(), len(now)),
            "past_lmp": self.past_lmp,
            "past_co2_t_per_mwh": past_rates,
            "rng": self.rng,
            "award_mw": self.context.markets[-1].mw[self.index].copy() if now.real_time else np.zeros(len(now)),
        }

    def review(self, now: Round, news: Broadcast, traded: Operation, final: Operation) -> None:
        super().review(now, news, traded, final)
        if self.guard:
            if news.co2_t_per_mwh is not None:
                self._past_rates[now.span] = self.marginal_t_per_mwh(now, news)
            if self.owner is None and self.guard.learns and (outcome := self.outcome):
                self.guard.learn(self.view, outcome)

    def marginal_t_per_mwh(self, now: Round, news: Broadcast) -> Floats:
        assert news.co2_t_per_mwh is not None
        return news.co2_t_per_mwh[self.index]
