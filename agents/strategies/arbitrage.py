"""A battery's strategy."""

from typing import Annotated

import numpy as np
from pydantic import Field

from repmarket.agents.strategies.base import Strategy
from repmarket.agents.views import BatteryView
from repmarket.market.arrays import Floats, Ints
from repmarket.market.offers import Offer


class Arbitrage(Strategy):
    """Bid to charge in the hours that have been cheapest, and offer to discharge in those that have been dearest."""

    kinds = ("battery",)
    days: Annotated[int, Field(ge=1, description="Past days from which an hour's price is expected")] = 7

    def offer(self, view: BatteryView) -> Offer:
        if len(view.past_lmp) < 24:
            return view.cost_offer()
        battery, hours = view.asset, len(view.hours)
        way_in, way_out, most_mw = battery.efficiency_in, battery.efficiency_out, battery.max_charge_mw
        expected = view.typical(view.past_lmp, self.days, hours=max(hours, 24))
        count = min(int(np.ceil(battery.energy_mwh / way_in / (most_mw or battery.power_mw))), len(expected) // 2)
        cheap, dear = (np.argsort(sign * expected, kind="stable")[:count] for sign in (1, -1))  # of equals, the sooner
        charge_mw = _fill(cheap, hours, most_mw, (battery.energy_mwh - view.stored_mwh) / way_in)
        discharge_mw = _fill(dear, hours, battery.power_mw, view.stored_mwh * way_out)
        # A stored MWh is valued midway between the two, and the spread around that covers the losses.
        worth = (expected[cheap].mean() + expected[dear].mean()) / 2
        prices = sorted([worth * way_in, worth / way_out + battery.usd_per_mwh])
        return Offer(np.column_stack([-charge_mw, np.zeros(hours), discharge_mw]), prices)


def _fill(best_first: Ints, hours: int, power_mw: float, energy_mwh: float) -> Floats:
    """Spread the energy over those of the ranked hours that fall in this round."""
    chosen = best_first[best_first < hours]
    mw = np.zeros(hours)
    mw[chosen] = np.clip(energy_mwh - power_mw * np.arange(len(chosen)), 0.0, power_mw)
    return mw
