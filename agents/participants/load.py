"""The agent of an inflexible load."""

import mesa
import numpy as np

from repmarket.agents.assets import Load
from repmarket.agents.broadcast import Broadcast, Stage
from repmarket.agents.participants.base import Operation, Participant, Venue
from repmarket.market.arrays import Floats
from repmarket.market.offers import Offer

_NOTHING = Operation(0.0, 0.0, {})


class LoadAgent(Participant):
    kind = "load"

    def __init__(self, model: mesa.Model, venue: Venue, load: Load) -> None:
        super().__init__(model, venue, load)
        self._profile = load.profile
        self._constant = Offer([-load.constant_mw])

    def has_forecast_error(self, hours: slice) -> bool:
        return self._profile is not None and self._profile.differs(hours)

    def cost_offer(self, hours: slice, actual: bool) -> Offer:
        if self._profile is None:
            return self._constant
        mw = self._profile.at(hours, actual) * -self.asset.share
        if self.asset.constant_mw:
            mw -= self.asset.constant_mw
        return Offer._trusted(mw[:, np.newaxis], self._constant.price)

    def operate(self, state: None, hours: slice, stage: Stage) -> Operation:
        return _NOTHING

    def compensation_usd(self, traded: Operation, final: Operation, news: Broadcast) -> Floats:
        """It does not pay for what redispatch sheds."""
        return (news.final.mw[self.index] - news.traded.mw[self.index]) * news.traded.lmp[self.index]
