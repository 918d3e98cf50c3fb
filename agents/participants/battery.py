"""The agent of a battery. Its state is the MWh that it holds."""

import mesa
import numpy as np

from repmarket.agents.assets import Battery
from repmarket.agents.broadcast import Stage
from repmarket.agents.participants.base import Operation, Participant, Venue
from repmarket.agents.views import BatteryView
from repmarket.market.arrays import Floats
from repmarket.market.offers import Offer
from repmarket.market.opf import FIRM_BID

_LAST_RESORT = FIRM_BID / 2  # $/MWh: after every unit and bidding plant, and before firm load


class BatteryAgent(Participant):
    kind = "battery"

    def __init__(self, model: mesa.Model, venue: Venue, battery: Battery) -> None:
        super().__init__(model, venue, battery, battery.initial_mwh)
        self._one_way = battery.efficiency**0.5

    def look(self, hours: slice, actual: bool, informed: bool = False) -> BatteryView:
        power_mw = np.array([self.asset.power_mw])
        context = self.context(hours, actual, informed, -power_mw, power_mw)
        return BatteryView(**context, available_mw=context["max_mw"], stored_mwh=self.state)

    def made_safe(self, offer: Offer, hours: slice) -> Offer:
        count = hours.stop - hours.start
        low_mw, high_mw = (np.broadcast_to(mw, count) for mw in (offer.mw[:, 0], offer.mw[:, -1]))
        if (low_mw > 0).any() or (high_mw < 0).any():  # even a fixed quantity gives way before load is shed
            mw = np.broadcast_to(offer.mw, (count, offer.mw.shape[1]))
            price = np.broadcast_to(offer.price, (count, offer.price.shape[1]))
            ends = price.min(axis=1, initial=-_LAST_RESORT), price.max(axis=1, initial=_LAST_RESORT)
            mw = np.column_stack([np.minimum(low_mw, 0.0), mw, np.maximum(high_mw, 0.0)])
            offer = Offer(mw, np.column_stack([ends[0], price, ends[1]]))
        return offer.clipped(*self._safe_range(self.state, low_mw, high_mw))

    def redispatch_position(self, hours: slice) -> tuple[Floats, Offer]:
        """It has no cost by which to be moved, so its award is cut only as a last resort, or for lack of charge."""
        award_mw = self.operator.traded.mw[self.index]
        low_mw, high_mw = self._safe_range(self.physical_state, award_mw, award_mw)
        start_mw = low_mw + high_mw
        return start_mw, Offer(np.column_stack([low_mw, start_mw, high_mw]), [-_LAST_RESORT, _LAST_RESORT])

    def operate(self, state: float, hours: slice, stage: Stage) -> Operation:
        mw = stage.mw[self.index]
        change_mwh = np.where(mw > 0, -mw / self._one_way, -mw * self._one_way)
        stored_mwh = np.clip(state + np.cumsum(change_mwh), 0.0, self.asset.energy_mwh)  # rounding only
        return Operation(0.0, 0.0, {"stored_mwh": stored_mwh}, float(stored_mwh[-1]))

    def _safe_range(self, stored_mwh: float, low_mw: Floats, high_mw: Floats) -> tuple[Floats, Floats]:
        """The part of a range that is safe whatever is awarded: all its discharging, all its charging, or a mix."""
        charge_mw = _within(-low_mw, (self.asset.energy_mwh - stored_mwh) / self._one_way)
        return -charge_mw, _within(high_mw, stored_mwh * self._one_way)


def _within(mw: Floats, budget_mwh: float) -> Floats:
    return np.diff(np.minimum(np.cumsum(np.maximum(mw, 0.0)), budget_mwh), prepend=0.0)
