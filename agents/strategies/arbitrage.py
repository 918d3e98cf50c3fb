"""A battery's strategy."""

from typing import Annotated

import numpy as np
from pydantic import Field

from repmarket.agents.strategies.base import Strategy
from repmarket.agents.timeline import spread_evenly
from repmarket.agents.views import BatteryView
from repmarket.market.arrays import Floats, Ints
from repmarket.market.offers import Offer


class Arbitrage(Strategy):
    """Bid to charge in the hours that have been cheapest, and offer to discharge in those that have been dearest."""

    kinds = ("battery",)
    days: Annotated[int, Field(ge=1, description="Past days from which an hour's price is expected")] = 7

    def offer(self, view: BatteryView) -> Offer:
        if len(view.past_lmp) < view.periods_in(24):
            return view.cost_offer()
        battery, periods, step_hours = view.asset, len(view.hours), view.step_hours
        way_in, way_out, most_mw = battery.efficiency_in, battery.efficiency_out, battery.max_charge_mw
        expected = view.typical(view.past_lmp, self.days, hours=max(round(periods * step_hours), 24))
        hours_to_fill = np.ceil(battery.energy_mwh / way_in / (most_mw or battery.power_mw))
        count = max(min(view.periods_in(hours_to_fill), len(expected) // 2), 1)
        cheap, dear = (np.argsort(sign * expected, kind="stable")[:count] for sign in (1, -1))  # of equals, the sooner
        charge_mw = _fill(cheap, periods, most_mw, (battery.energy_mwh - view.stored_mwh) / way_in / step_hours)
        discharge_mw = _fill(dear, periods, battery.power_mw, view.stored_mwh * way_out / step_hours)
        # A stored MWh is valued midway between the two, and the spread around that covers the losses.
        worth = (expected[cheap].mean() + expected[dear].mean()) / 2
        prices = sorted([worth * way_in - battery.charge_usd_per_mwh, worth / way_out + battery.usd_per_mwh])
        mw = np.column_stack([-charge_mw, np.zeros(periods), discharge_mw])
        return Offer(spread_evenly(mw, np.column_stack([view.hours // 1, expected[:periods]])), prices)


def _fill(best_first: Ints, periods: int, power_mw: float, summed_mw: float) -> Floats:
    """Spread an amount over those of the ranked periods that fall in this round."""
    chosen = best_first[best_first < periods]
    mw = np.zeros(periods)
    mw[chosen] = np.clip(summed_mw - power_mw * np.arange(len(chosen)), 0.0, power_mw)
    return mw
