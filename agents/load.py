"""The agent of an inflexible load."""

from typing import TYPE_CHECKING

import numpy as np

from agents.assets import Load
from agents.operator import Results
from agents.participant import Participant
from market.arrays import Floats
from market.offers import Offer

if TYPE_CHECKING:
    from agents.model import MarketModel


class LoadAgent(Participant):
    kind = "load"

    def __init__(self, model: "MarketModel", load: Load) -> None:
        super().__init__(model, load)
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

    def keep_books(self, hours: slice, mw: Floats, market_usd: Floats, results: Results) -> tuple[Floats, Floats]:
        return market_usd, results.nothing
