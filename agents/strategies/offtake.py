"""A REP that has hydrogen to deliver."""

from typing import Annotated

import numpy as np
from pydantic import Field

from repmarket.agents.hydrogen.delivery import DeliveryPlan
from repmarket.agents.hydrogen.offtake import Offtake, Stock
from repmarket.agents.hydrogen.plant import Plant
from repmarket.agents.strategies.base import Strategy
from repmarket.agents.timeline import spread_evenly
from repmarket.agents.views import RepView
from repmarket.market.arrays import Floats
from repmarket.market.offers import Offer

_CAUTION = 0.1  # the plan takes its prices for certain, so a tank below half full bids up to this share more


class OfftakeBidder(Strategy):
    """Bid the shadow value of stored hydrogen, from a rolling look-ahead on past prices."""

    kinds = ("rep",)
    horizon_hours: Annotated[int, Field(ge=1, le=8784, description="Length of the look-ahead")] = 168
    first_price: Annotated[float, Field(description="$/MWh expected before any price has been seen")] = 30.0

    def start(self, asset: Plant) -> None:
        if asset.offtake is None:
            raise ValueError("it needs a contract; add an `offtake` table to the plant")

    def offer(self, view: RepView) -> Offer:
        contract, stock, electrolyzer = view.asset.offtake, view.stock, view.asset.electrolyzer
        assert contract is not None and stock is not None
        steps = len(view.hours)
        plan = self._look_ahead(view, contract, stock)
        ahead_kg, sells = plan.ahead_kg[:steps], plan.sold_kg[:steps] > 1e-6
        useful_kg = np.minimum(contract.due_later_kg(stock, steps), contract.tank_kg)
        keep_kg = np.where(sells, ahead_kg, np.maximum(ahead_kg, useful_kg))
        hourly_kg = contract.kg / contract.period_hours
        if electrolyzer.bid_kg(view.asset.max_import_mw) < hourly_kg:  # a calm day could not be made up by buying
            keep_kg = np.maximum(keep_kg, np.minimum(useful_kg, 24 * hourly_kg))

        # Awards are not known until the round is over. So the plant bids a shortfall's full cost for what it needs
        # whatever else it is awarded, and the shadow value only for what it is sure to have room and use for.
        extra_kg = max(((useful_kg - ahead_kg) / np.arange(1, steps + 1)).min(), 0.0)
        needed_kg = spread_evenly(_needed_kg(plan, keep_kg), plan.alike[:steps])
        amounts_kg = needed_kg, plan.made_kg[:steps], plan.made_kg[:steps] + extra_kg
        loads_mw = [electrolyzer.load_mw(kg / view.step_hours) for kg in amounts_kg]
        empty = max(1 - 2 * stock.tank_kg / useful_kg[-1], -0.01) if useful_kg[-1] else -0.01
        shadow, spot = plan.shadow_usd_per_kg[:steps], view.hydrogen_price
        failure = np.maximum(plan.failure_usd_per_kg[:steps], spot)
        planned, extra = (
            np.where(shadow > spot + 1e-9, np.clip(shadow * (1 + _CAUTION * share), spot, failure), spot)
            for share in (max(empty, 0.01), empty)
        )

        def value(load_mw: Floats) -> Floats:
            tiers = zip(loads_mw, (failure - planned, planned - extra, extra - spot), strict=True)
            more_usd = (usd[:, None] * electrolyzer.bid_kg(np.minimum(load_mw, mw[:, None])) for mw, usd in tiers)
            return sum(more_usd, view.value(load_mw))

        return view.offer_from_value(value, loads_mw).with_tank_plan(keep_kg, plan.held_kg[:steps])

    def redispatch_cost(self, view: RepView, offer: Offer) -> Offer:
        return offer

    def _look_ahead(self, view: RepView, contract: Offtake, stock: Stock) -> DeliveryPlan:
        steps, day = len(view.hours), view.periods_in(24)
        horizon = min(max(view.periods_in(self.horizon_hours), steps + day, stock.period_steps), stock.steps_left)

        def then_the_past(now: Floats, past: Floats) -> Floats:
            return np.concatenate([now, _again(past, day, horizon, now)[steps:]])

        own_mw = then_the_past(view.available_mw, view.past_available_mw)
        hydrogen_price = then_the_past(view.hydrogen_price, view.past_hydrogen_price)
        lmp = _again(view.past_lmp, day, horizon, view.typical(view.past_lmp, default=self.first_price))
        # The run goes on after the look-ahead, which so leaves the tank no emptier than it is, up to half full.
        last_kg = min(stock.tank_kg, min(contract.due_later_kg(stock, horizon)[-1], contract.tank_kg) / 2)
        return view.delivery_plan(lmp, own_mw, hydrogen_price, last_kg)


def _again(past: Floats, day: int, steps: int, otherwise: Floats) -> Floats:
    """The past days over again, the latest first. A mean would hide the cheap hours worth waiting for."""
    days = min(len(past) // day, -(-steps // day))
    return np.resize(past[-day * days :].reshape(days, day)[::-1] if days else otherwise, steps)


def _needed_kg(plan: DeliveryPlan, keep_kg: Floats) -> Floats:
    """The least of the round's planned output, cheapest hours first, that keeps each period to the plan."""
    steps, kept_kg = len(keep_kg), np.maximum(plan.made_kg - plan.sold_kg, 0.0)
    without_kg = (plan.ahead_kg - np.cumsum(plan.made_kg - plan.sold_kg))[:steps]
    needed_kg = np.zeros(steps)

    def ahead_kg(step: int) -> float:
        unsold_kg = (without_kg + np.cumsum(needed_kg))[: step + 1]
        return float(unsold_kg[-1] - max((unsold_kg - keep_kg[: step + 1]).max(), 0.0))

    for last in np.flatnonzero(np.diff(plan.period[:steps], append=-1)).tolist():
        later_kg = kept_kg[steps:][plan.period[steps:] == plan.period[last]].sum()
        goal_kg = min(plan.ahead_kg[last], -later_kg)
        unused = np.flatnonzero((kept_kg[:steps] > needed_kg + 1e-9)[: last + 1])
        for step in unused[np.argsort(plan.usd_per_kg[unused], kind="stable")].tolist():
            if (missing_kg := goal_kg - (before_kg := ahead_kg(last))) < 1e-9:
                break
            so_far_kg = needed_kg[step]
            needed_kg[step] = min(so_far_kg + missing_kg, kept_kg[step])
            needed_kg[step] = so_far_kg + ahead_kg(last) - before_kg  # without what would be sold before it is due
    return needed_kg
