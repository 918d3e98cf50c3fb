"""A bidding strategy to start from. strategy.toml compares it with the truthful bid."""

import numpy as np

from repmarket import Offer, Outcome, RepView, Strategy


class Mine(Strategy):
    """Never sell below a floor, so that spare wind does not push the plant's own price down to zero."""

    kinds = ("rep",)  # it bids for a hydrogen plant; the other kinds are "generator" and "battery"
    floor_usd_per_mwh: float = 10.0  # an annotated attribute is an option, which the scenario can set or sweep

    def offer(self, view: RepView) -> Offer:
        """Called for each day. The view also has `available_mw`, `load_forecast_mw` and `past_lmp`."""
        truthful = view.cost_offer()  # a row for each period and a column for each step of the offer
        return truthful.changed(price=np.maximum(truthful.price, self.floor_usd_per_mwh))

    def learn(self, outcome: Outcome) -> None:
        """Called once the day is settled. Keep what you need of `outcome.lmp` or `outcome.profit_usd` on `self`."""
