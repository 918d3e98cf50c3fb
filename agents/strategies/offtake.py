"""A REP that has hydrogen to deliver."""

from typing import Annotated

import numpy as np
from pydantic import Field

from agents.offtake import Offtake, Stock
from agents.plant import Plant
from agents.strategies.base import Strategy
from agents.strategies.lookahead import Schedule, cheapest_schedule, periods
from agents.views import RepView
from market.arrays import Floats
from market.offers import Offer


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
        hours = len(view.hours)
        plan = self._look_ahead(view, contract, stock)
        planned_kg = plan.made_kg[:hours]
        # Awards are not known until the round is over. So the plant bids a shortfall's full cost for what it needs
        # whatever else it is awarded, and the shadow value only for what the tank is sure to have room for.
        needed_kg = planned_kg * _needed_share(contract, stock, plan.made_kg, hours)
        needed_mw = electrolyzer.load_mw(needed_kg)
        storable_mw = electrolyzer.load_mw(planned_kg + (contract.tank_kg - plan.tank_kg[:hours].max()) / hours)
        failure = contract.shortfall_usd_per_kg + contract.price(view.hydrogen_price)
        shadow = np.maximum(np.minimum(plan.shadow_usd_per_kg[:hours], failure), view.hydrogen_price)

        def value(load_mw: Floats) -> Floats:
            storable, needed = (
                electrolyzer.bid_kg(np.minimum(load_mw, mw[:, None])) for mw in (storable_mw, needed_mw)
            )
            stored_usd = (shadow - view.hydrogen_price)[:, None] * storable
            return view.value(load_mw) + stored_usd + np.maximum(failure - shadow, 0.0)[:, None] * needed

        return view.offer_from_value(value, [needed_mw, storable_mw])

    def redispatch_cost(self, view: RepView, offer: Offer) -> Offer:
        return offer

    def _look_ahead(self, view: RepView, contract: Offtake, stock: Stock) -> Schedule:
        """Later rounds are taken to be like this one in all but the price of power."""
        hours = len(view.hours)
        horizon = min(max(self.horizon_hours, hours, contract.period_hours), stock.hours_left)
        load_mw = view.asset.corners_mw(view.available_mw, view._kinks_mw)
        kg = view.asset.electrolyzer.bid_kg(load_mw)
        other_usd = view.value(load_mw) - view.hydrogen_price[:, None] * kg
        like = np.arange(horizon) % hours
        cost_usd = self._expected_lmp(view, horizon)[:, None] * load_mw[like] - other_usd[like]

        # Aim to keep a day's deliveries in hand and to end the look-ahead half full, unless the run ends first.
        per_hour_kg = contract.kg / contract.period_hours
        reserve_kg = np.full(horizon, min(24 * per_hour_kg, contract.tank_kg / 4))
        reserve_kg[-min(24, horizon) :] = contract.tank_kg / 2
        reserve_kg = np.minimum(reserve_kg, per_hour_kg * (stock.hours_left - 1 - np.arange(horizon)))
        return cheapest_schedule(contract, stock, kg[like], cost_usd, view.hydrogen_price[like], reserve_kg)

    def _expected_lmp(self, view: RepView, horizon: int) -> Floats:
        """The past days over again, the latest first. A mean would hide the cheap hours worth waiting for."""
        days = len(view.past_lmp) // 24
        if days == 0:
            return view.typical(view.past_lmp, hours=horizon, default=self.first_price)
        days = min(days, -(-horizon // 24))
        return np.resize(view.past_lmp[-24 * days :].reshape(days, 24)[::-1], horizon)


def _needed_share(contract: Offtake, stock: Stock, planned_kg: Floats, hours: int) -> float:
    """The least share of the round's planned output with which no period that the round touches falls short."""
    period, due_kg = periods(contract, stock, len(planned_kg))
    last_hours = np.cumsum(np.bincount(period))[: period[hours - 1] + 1] - 1
    total_kg = np.cumsum(planned_kg)
    in_round_kg = total_kg[np.minimum(last_hours, hours - 1)]
    missing_kg = np.cumsum(due_kg)[: len(last_hours)] - stock.tank_kg - (total_kg[last_hours] - in_round_kg)
    return float(np.clip((missing_kg / np.maximum(in_round_kg, 1e-9)).max(), 0.0, 1.0))
