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
_SIDE = np.array([0.0, -1.0, 1.0])


class BidsStartCosts(Markup):
    """A generator that pays for its starts out of its energy bids."""

    kinds = ("generator",)
    bids_start_costs = True
    markup: Annotated[float, Field(ge=-1, le=1000, description="Share of cost")] = 0.0
    run_hours: Annotated[float, Field(gt=0, description="Hours at full output in which a start must pay")] = 8.0

    def start(self, asset: Unit) -> None:
        self._online: dict[str, float] = {}  # by unit: the share of it that was online in the last period

    def unbooked_usd(self, view: View, mw: Floats) -> Floats | float:
        """The fewest starts that this output needs, if the unit is a fleet of which any share can be online."""
        unit: Unit = view.asset
        if not (usd_per_mw := _start_usd_per_mw(unit)) or unit.commitment is None:
            return 0.0
        least = np.clip(mw / np.maximum(view.available_mw, 1e-12), 0.0, 1.0)
        most = np.where(least > 1e-9, np.minimum(least / max(_min_share(unit), 1e-9), 1.0), 0.0)
        was_off = (unit.commitment.hours_on_before or 0) < 0
        online = [self._online.get(unit.name, 0.0 if was_off else 1.0)]
        for low, high in zip(least.tolist(), most.tolist(), strict=True):
            online.append(min(max(online[-1], low), high))
        self._online[unit.name] = online[-1]
        return -usd_per_mw * unit.capacity_mw * np.maximum(np.diff(online), 0.0) / view.step_hours


class Cycling(BidsStartCosts):
    """Put start costs into the offer: bid the minimum output below cost to stay on, and the rest above it."""

    bids_for_fleets = True
    stop_hours: Annotated[float, Field(gt=0, description="Hours at a loss that it would bear to avoid a start")] = 8.0

    def offer(self, view: View) -> Offer:
        if not np.any(usd_per_mw := view.of_asset(_start_usd_per_mw)[:, None]):
            return super().offer(view)
        cost, min_share, last_day = view.cost_offer(), view.of_asset(_min_share), view.past_lmp[-view.periods_in(24) :]
        is_running = cost.price[:, 0] < (last_day.max() if len(last_day) else np.inf)
        kept_mw = (is_running * min_share * view.available_mw)[:, None]
        offer = super().offer(view).split(kept_mw)
        to_stay_on = usd_per_mw / np.maximum(min_share, 1e-9)[:, None] / self.stop_hours
        is_kept = offer.mw[:, :-1] < np.clip(kept_mw, offer.mw[:, :1], offer.mw[:, -1:])
        return offer.changed(price=offer.price + np.where(is_kept, -to_stay_on, usd_per_mw / self.run_hours))


class LoadFollowing(BidsStartCosts):
    """Bid above cost in the day's peaks and below it in its troughs, and more for each further part of the output."""

    is_memoryless = bids_for_fleets = True
    peak_slope: Annotated[
        float, Field(ge=0, le=1000, description="More markup for each unit of `view.tightness` above the day's mean")
    ] = 0.6
    spread: Annotated[
        float,
        Field(ge=0, le=1, description="Markdown on the first half above its minimum output, and markup on the second"),
    ] = 0.1

    def offer(self, view: View) -> Offer:
        least_mw = np.maximum(view.of_asset(_min_share) * view.available_mw, view.min_mw)
        edges_mw = np.column_stack([least_mw, (least_mw + view.max_mw) / 2])
        offer = super().offer(view).split(edges_mw)
        part = (offer.mw[:, :-1, None] >= edges_mw[:, None]).sum(axis=2)  # the minimum, and each half of the rest
        markup = self.peak_slope * (view.tightness - view.daily_tightness)[:, None] + self.spread * _SIDE[part]
        to_start = view.of_asset(_start_usd_per_mw)[:, None] / self.run_hours
        price = offer.price + markup * np.abs(offer.price) + (part > 0) * to_start
        return offer.changed(price=np.minimum.accumulate(price[:, ::-1], axis=1)[:, ::-1])  # so that it never falls


def _start_usd_per_mw(unit: Unit) -> float:
    """The cost of a cold start, for each MW of capacity."""
    if not unit.commitment or not unit.commitment.starts or unit.capacity_mw <= 0:
        return 0.0
    start = unit.commitment.starts[-1]
    return (start.usd + start.fuel_mwh * unit.cost.fuel_usd_per_mwh) / unit.capacity_mw


def _min_share(unit: Unit) -> float:
    return unit.commitment.min_mw / unit.capacity_mw if unit.commitment and unit.capacity_mw > 0 else 0.0


class Subsidised(Stateless):
    """Bid below cost by the subsidy that curtailing would lose. A fleet's subsidies spread evenly up from zero."""

    kinds = ("generator",)
    is_memoryless = bids_for_fleets = True
    highest_usd_per_mwh: Annotated[float, Field(ge=0, le=1e6, description="The largest subsidy in the fleet")] = 60.0

    def offer(self, view: View) -> Offer:
        edges_mw = self._edges_mw(view)[:, 1:-1]
        offer = view.cost_offer().split(edges_mw)
        passed = (offer.mw[:, :-1, None] >= edges_mw[:, None]).sum(axis=2)
        return offer.changed(price=offer.price - self._subsidies()[passed])

    def unbooked_usd(self, view: View, mw: Floats) -> Floats:
        """The members with the highest subsidies are the last to curtail."""
        return np.asarray(np.diff(np.minimum(self._edges_mw(view), np.maximum(mw, 0.0)[:, None])) @ self._subsidies())

    def _edges_mw(self, view: View) -> Floats:
        return view.available_mw[:, None] * np.arange(_SUBSIDY_STEPS + 1) / _SUBSIDY_STEPS

    def _subsidies(self) -> Floats:
        return self.highest_usd_per_mwh * (1 - (np.arange(_SUBSIDY_STEPS) + 0.5) / _SUBSIDY_STEPS)
