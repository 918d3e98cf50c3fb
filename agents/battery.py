"""The agent of a battery."""

from typing import TYPE_CHECKING

import numpy as np

from agents.assets import Battery
from agents.operator import Results
from agents.participant import Participant
from agents.views import BatteryView
from market.arrays import Floats

if TYPE_CHECKING:
    from agents.model import MarketModel


class BatteryAgent(Participant):
    kind = "battery"

    def __init__(self, model: "MarketModel", battery: Battery) -> None:
        super().__init__(model, battery)
        self._stored_mwh = battery.initial_mwh
        self._one_way = battery.efficiency**0.5

    def submit_offer(self, hours: slice, actual: bool = False) -> None:
        super().submit_offer(hours, actual)
        self._keep_within_charge(hours)

    def submit_informed_offer(self, hours: slice, actual: bool = False) -> None:
        super().submit_informed_offer(hours, actual)
        self._keep_within_charge(hours)

    def submit_redispatch_cost(self) -> None:
        """It has no cost by which to be moved, so it keeps its award."""
        self.operator.redispatch_costs[self.index] = self.operator.offers[self.index].clipped(0.0, 0.0)

    def look(self, hours: slice, actual: bool, informed: bool = False) -> BatteryView:
        power_mw = np.array([self.asset.power_mw])
        context = self.context(hours, actual, informed, -power_mw, power_mw)
        return BatteryView(**context, available_mw=context["max_mw"], stored_mwh=self._stored_mwh)

    def keep_books(self, hours: slice, mw: Floats, market_usd: Floats, results: Results) -> tuple[Floats, Floats]:
        change_mwh = np.where(mw > 0, -mw / self._one_way, -mw * self._one_way)
        stored_mwh = np.clip(self._stored_mwh + np.cumsum(change_mwh), 0.0, self.asset.energy_mwh)  # rounding only
        self._stored_mwh = float(stored_mwh[-1])
        self.recorder.log(self.index, stored_mwh=stored_mwh)
        return market_usd, results.nothing

    def _keep_within_charge(self, hours: slice) -> None:
        """Trim the offer until it is safe whatever is awarded: all its discharging, all its charging, or a mix."""
        offer, count = self.operator.offers[self.index], hours.stop - hours.start
        charge_mw = _within(-offer.mw[:, 0], count, (self.asset.energy_mwh - self._stored_mwh) / self._one_way)
        discharge_mw = _within(offer.mw[:, -1], count, self._stored_mwh * self._one_way)
        self.operator.offers[self.index] = offer.clipped(-charge_mw, discharge_mw)


def _within(mw: Floats, hours: int, budget_mwh: float) -> Floats:
    total_mwh = np.cumsum(np.broadcast_to(np.maximum(mw, 0.0), hours))
    return np.diff(np.minimum(total_mwh, budget_mwh), prepend=0.0)
