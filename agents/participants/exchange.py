"""The agent of a price history: the rest of the world, which buys and sells any amount at each period's price."""

import mesa
import numpy as np

from repmarket.agents.assets import Exchange
from repmarket.agents.context import Account, MarketContext
from repmarket.agents.participants.trader import Trader
from repmarket.agents.round import Operation, Round
from repmarket.market.arrays import Floats
from repmarket.market.offers import Offer


class ExchangeAgent(Trader):
    """It makes no profit, since its power costs the price. It emits at the period's rate, or saves that if it buys."""

    kind = "market"
    is_held = looks_back = False
    is_last_in_tie = True  # so that an offer at exactly the price is accepted

    def __init__(self, model: mesa.Model, context: MarketContext, exchange: Exchange, rated_mw: float) -> None:
        self.co2_t_per_mwh = exchange.co2_t_per_mwh
        super().__init__(model, Account(context, exchange.name, exchange.bus))
        self.asset, self._rated_mw = exchange, rated_mw

    def has_forecast_error(self, now: Round) -> bool:
        return self.asset.price.differs(now.span)

    def offer(self, now: Round) -> Offer:
        return self._beside(self.context.offers, now)

    def offer_ahead(self, ahead: Round) -> Offer:
        return self._beside(self.context.offers_ahead, ahead)

    def _beside(self, offers: list[Offer], now: Round) -> Offer:
        """An offer just deeper than all the others together. A huge amount would cost the solvers their last digits."""
        others = (offer for agent, offer in enumerate(offers) if agent != self.index)
        depth_mw = 1.0 + self._rated_mw + sum(float(np.abs(offer.mw).max()) for offer in others)
        return Offer.unchecked(np.array([[-depth_mw, depth_mw]]), self.asset.price.at(now.span, now.real_time)[:, None])

    def operate(self, now: Round, mw: Floats) -> Operation:
        price, rate = self.asset.price, self.asset.co2_t_per_mwh[now.span]
        news = self.account.news
        assert news is not None
        award_mw = news.day_ahead.mw[self.index]
        cost_usd = award_mw * price.forecast[now.span] + (mw - award_mw) * price.actual[now.span]
        cost_usd += news.side_payments_usd[self.index]  # reserve is worth its price too
        return Operation(cost_usd, emissions_t=mw * rate, logged={"given_t_per_mwh": rate})

    def submit_offer(self, now: Round) -> None:
        self.context.offers[self.index] = self.offer(now)  # also where only the others have bid again
