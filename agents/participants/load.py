"""The agent of an inflexible load."""

import mesa
import numpy as np

from repmarket.agents.assets import Load
from repmarket.agents.context import Account, Broadcast, MarketContext
from repmarket.agents.participants.trader import Trader
from repmarket.agents.round import Operation, Round
from repmarket.market.arrays import Floats
from repmarket.market.offers import Offer


class LoadAgent(Trader):
    kind = "load"
    is_held = looks_back = False

    def __init__(self, model: mesa.Model, context: MarketContext, load: Load) -> None:
        super().__init__(model, Account(context, load.name, load.bus))
        self.asset = load
        self._constant = Offer([-load.constant_mw])

    def has_forecast_error(self, now: Round) -> bool:
        return self.asset.profile is not None and self.asset.profile.differs(now.span)

    def offer(self, now: Round) -> Offer:
        if self.asset.profile is None:
            return self._constant
        mw = self.asset.profile.at(now.span, now.real_time) * -self.asset.share
        if self.asset.constant_mw:
            mw -= self.asset.constant_mw
        return Offer.unchecked(mw[:, np.newaxis], self._constant.price)

    def offer_ahead(self, ahead: Round) -> Offer:
        return self.offer(ahead)

    def compensation_usd(self, traded: Operation, final: Operation, news: Broadcast) -> Floats:
        """It does not pay for what redispatch sheds."""
        return (news.final.mw[self.index] - news.traded.mw[self.index]) * news.traded.lmp[self.index]
