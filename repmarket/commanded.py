"""The strategy of an agent that a learner steers from outside, and what that learner sees."""

import numpy as np

from repmarket.agents.strategies.base import Strategy
from repmarket.agents.views import BatteryView, RepView, View
from repmarket.market.arrays import Floats
from repmarket.market.offers import Offer

FEATURES = ("time of day, sine", "time of day, cosine", "own power", "demand", "last LMP", "own price", "stock")
OBSERVATION_LIMIT = 1000.0
_USD_PER_MWH = 100.0  # the unit of the prices that are seen


class Commanded(Strategy):
    markup: float
    adder_usd_per_mwh: float

    def start(self, asset: object) -> None:
        self.action: Floats | None = None  # from −1 to 1 for each period; None is a truthful offer

    def offer(self, view: View) -> Offer:
        if self.action is None:
            return view.cost_offer()
        action = self.action[: len(view.hours)]
        if isinstance(view, BatteryView):
            return Offer((action * view.max_mw)[:, None])
        times = np.maximum(1 + self.markup * action, 0.0)
        return view.cost_offer().repriced(times=times, plus=self.adder_usd_per_mwh * action)


def observe(view: View, capacity_mw: float) -> Floats:
    """A row for each of FEATURES, and a column for each period. It is all from the view, which shows no future."""
    angle = 2 * np.pi * (view.times - view.times.astype("datetime64[D]")) / np.timedelta64(1, "D")
    cost, stock = view.cost_offer(), 0.0
    if isinstance(view, BatteryView):
        rating_mw, stock = view.asset.power_mw, view.stored_mwh / view.asset.energy_mwh
    elif isinstance(view, RepView):
        rating_mw, contract = view.asset.electrolyzer.mw, view.asset.offtake
        stock = view.stock.tank_kg / contract.tank_kg if view.stock and contract and contract.tank_kg else 0.0
    else:
        rating_mw = abs(view.asset.capacity_mw) or 1.0
    rows = np.broadcast_arrays(
        np.sin(angle),
        np.cos(angle),
        view.available_mw / rating_mw,
        view.load_forecast_mw / capacity_mw,
        view.typical(view.past_lmp, days=1) / _USD_PER_MWH,
        cost.price[:, -1] / _USD_PER_MWH if cost.price.size else 0.0,
        stock,
    )
    return np.clip(rows, -OBSERVATION_LIMIT, OBSERVATION_LIMIT)
