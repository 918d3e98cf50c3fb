"""The agent of a price history: the rest of the world, which buys and sells any amount at each hour's price."""

import mesa
import numpy as np

from repmarket.agents.assets import Exchange
from repmarket.agents.participants.base import Participant, Venue
from repmarket.agents.round import Operation, Round
from repmarket.market.arrays import Floats
from repmarket.market.offers import Offer


class ExchangeAgent(Participant):
    """Its power costs it the price, so it makes no profit, and emits at the hour's rate, or saves that if it buys."""

    kind = "market"
    _is_held = False
    _is_last_in_tie = True  # so that an offer at exactly the price is accepted

    def __init__(self, model: mesa.Model, venue: Venue, exchange: Exchange, rated_mw: float) -> None:
        self._co2_t_per_mwh = exchange.co2_t_per_mwh
        super().__init__(model, venue, exchange.name, exchange.bus)
        self.asset, self._rated_mw = exchange, rated_mw

    def has_forecast_error(self, now: Round) -> bool:
        return self.asset.price.differs(now.span)

    def offer(self, now: Round) -> Offer:
        return self._beside(self._venue.operator.offers, now)

    def offer_ahead(self, ahead: Round) -> Offer:
        return self._beside(self._venue.operator.offers_ahead, ahead)

    def _beside(self, offers: list[Offer], now: Round) -> Offer:
        """Just deeper than all the others together: a huge amount would cost the solvers their last digits."""
        others = (offer for agent, offer in enumerate(offers) if agent != self._index)
        depth_mw = 1.0 + self._rated_mw + sum(float(np.abs(offer.mw).max()) for offer in others)
        return Offer._trusted(np.array([[-depth_mw, depth_mw]]), self.asset.price.at(now.span, now.real_time)[:, None])

    def operate(self, now: Round, mw: Floats) -> Operation:
        price, rate = self.asset.price, self.asset.co2_t_per_mwh[now.span]
        award_mw = self._venue.operator.day_ahead.mw[self._index]
        cost_usd = award_mw * price.forecast[now.span] + (mw - award_mw) * price.actual[now.span]
        if (paid_usd := self._venue.operator.side_payments_usd) is not None:  # reserve is worth its price too
            cost_usd += paid_usd[self._index]
        return Operation(cost_usd, emissions_t=mw * rate, logged={"given_t_per_mwh": rate})

    def _looks_back(self) -> bool:
        return False

    def _submit_offer(self, now: Round) -> None:
        self._venue.operator.offers[self._index] = self.offer(now)  # also where only the others have bid again
