"""How generators bid on an exchange that knows nothing of their start costs or subsidies."""

from typing import Annotated

import numpy as np
from pydantic import Field

from repmarket.agents.assets import Unit
from repmarket.agents.strategies.simple import Markup, Stateless
from repmarket.agents.views import View
from repmarket.market.arrays import Floats
from repmarket.market.offers import Offer

_SUBSIDY_STEPS = 20


class Cycling(Markup):
    """Put start costs into the offer: bid the minimum output below cost to stay on, and the rest above it."""

    kinds = ("generator",)
    _bids_its_starts = True
    markup: Annotated[float, Field(ge=-1, le=1000, description="Share of cost")] = 0.0
    stop_hours: Annotated[float, Field(gt=0, description="Hours at a loss that it would bear to avoid a start")] = 8.0
    run_hours: Annotated[float, Field(gt=0, description="Hours at full output in which a start must pay")] = 8.0

    def offer(self, view: View) -> Offer:
        unit: Unit = view.asset
        if not unit.commitment or not unit.commitment.starts or unit.capacity_mw <= 0:
            return super().offer(view)
        start, min_share = unit.commitment.starts[-1], unit.commitment.min_mw / unit.capacity_mw
        usd_per_mw = (start.usd + start.fuel_mwh * unit.cost.fuel_usd_per_mwh) / unit.capacity_mw
        cost = view.cost_offer()
        is_running = cost.price[:, 0] < (view.past_lmp[-24:].max() if len(view.past_lmp) else np.inf)
        kept_mw = (is_running * min_share * view.available_mw)[:, None]
        offer = _cut(super().offer(view), kept_mw)
        to_stay_on = usd_per_mw / max(min_share, 1e-9) / self.stop_hours
        is_kept = offer.mw[:, :-1] < np.clip(kept_mw, offer.mw[:, :1], offer.mw[:, -1:])
        return offer._with(price=offer.price + np.where(is_kept, -to_stay_on, usd_per_mw / self.run_hours))


class Subsidised(Stateless):
    """Bid below cost by the subsidy that curtailing would lose. A fleet's subsidies spread evenly up from zero."""

    kinds = ("generator",)
    highest_usd_per_mwh: Annotated[float, Field(ge=0, le=1e6, description="The largest subsidy in the fleet")] = 60.0

    def offer(self, view: View) -> Offer:
        cost = view.cost_offer()
        edges_mw = view.available_mw[:, None] * np.arange(1, _SUBSIDY_STEPS) / _SUBSIDY_STEPS
        offer = _cut(cost, edges_mw)
        passed = (offer.mw[:, :-1, None] >= edges_mw[:, None]).sum(axis=2)
        return offer._with(price=offer.price - self.highest_usd_per_mwh * (1 - (passed + 0.5) / _SUBSIDY_STEPS))


def _cut(offer: Offer, edges_mw: Floats) -> Offer:
    """The same curve with more edges, a row of them for each hour."""
    if not (steps := offer.price.shape[1]):
        return offer
    hours = np.arange(len(edges_mw))[:, None]
    own_mw, price = offer.mw + 0.0 * hours, offer.price + 0.0 * hours
    mw = np.hstack([own_mw, np.clip(edges_mw, own_mw[:, :1], own_mw[:, -1:])])
    order = np.argsort(mw, axis=1, kind="stable")
    step = np.minimum(np.cumsum(order <= steps, axis=1)[:, :-1], steps) - 1
    return offer._with(mw=mw[hours, order], price=price[hours, step])
