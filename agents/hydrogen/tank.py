"""A tank and its contract as a stock that the operator schedules."""

from dataclasses import replace

import numpy as np

from repmarket.agents.hydrogen.bid import PlantOffer, load_at, offer_from_value
from repmarket.agents.hydrogen.offtake import Stock
from repmarket.agents.hydrogen.prospect import Prospect
from repmarket.market.arrays import Floats
from repmarket.market.terms import Outlet, Store

_SELL_LATE = 1e-6  # $/kg for each hour that a sale waits, so that hydrogen is kept while it makes no difference


def scheduled_offer(prospect: Prospect, stock: Stock, first_hour: int) -> PlantOffer:
    """The curve values hydrogen at the most that it can earn, so it has every load. The store takes that back.

    `first_hour` counts from the run's first. Each hour brings an equal share of what its period still owes, so a
    period that outlasts the look-ahead is due pro rata.
    """
    plant, price, contract = prospect.plant, prospect.hydrogen_price, prospect.plant.offtake
    assert contract is not None
    sold_usd = plant.earnings(price, sold_kg=1.0).net_usd
    delivered_usd = plant.earnings(price, delivered_kg=1.0, shortfall_kg=-1.0).net_usd
    counted_usd = np.full(len(price), max(sold_usd.max(), delivered_usd.max(), plant.variable_cost_usd_per_kg) + 1.0)

    def value(load_mw: Floats) -> Floats:
        return prospect.value(load_mw) + (counted_usd - sold_usd)[:, None] * plant.bid_kg(load_mw)

    offer, available_mw = offer_from_value(prospect, value), prospect.available_mw[:, None]
    hour = first_hour + np.arange(len(price))
    period = hour // contract.period_hours
    hours_left = min(contract.period_hours - stock.hour % contract.period_hours, stock.hours_left)
    quota_kg = np.where(hour < stock.hour + hours_left, stock.due_kg / hours_left, contract.kg / contract.period_hours)
    store = Store(
        level=stock.tank_kg,
        capacity=contract.tank_kg,
        gain=plant.bid_kg(load_at(available_mw - offer.mw, available_mw, offer.max_load_mw[:, None])),
        counted_usd=counted_usd,
        outlets=(Outlet(delivered_usd, quota_kg, period), Outlet(sold_usd + _SELL_LATE * (hour - stock.hour))),
    )
    offer.terms = replace(offer.terms, store=store)
    return offer
