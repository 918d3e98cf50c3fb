"""A tank and its contract as a stock that the operator schedules."""

from dataclasses import replace

import numpy as np

from repmarket.agents.hydrogen.bid import PlantOffer, offer_from_value
from repmarket.agents.hydrogen.earnings_curve import EarningsCurve
from repmarket.agents.hydrogen.offtake import Stock
from repmarket.market.arrays import Floats
from repmarket.market.terms import Outlet, Store

_SELL_LATE = 1e-6  # $/kg for each hour that a sale waits, so that hydrogen is kept while it makes no difference


def scheduled_offer(
    earnings: EarningsCurve, stock: Stock, first_step: int, counted_usd: Floats | None = None
) -> PlantOffer:
    """An offer that hands the tank and the contract to the operator.

    The curve values a kg at `counted_usd`, and the store takes that back. By default it is the most that a kg can earn,
    so that the curve has every load. `first_step` counts from the run's first. Each step brings an equal share of what
    its period still owes, so a period that outlasts the look-ahead is due pro rata.
    """
    plant, price, contract = earnings.plant, earnings.hydrogen_price, earnings.plant.offtake
    assert contract is not None
    sold_usd = plant.earnings(price, sold_kg=1.0).net_usd
    delivered_usd = plant.earnings(price, delivered_kg=1.0, shortfall_kg=-1.0).net_usd
    if counted_usd is None:
        counted_usd = np.full(len(price), max(*sold_usd, *delivered_usd, plant.variable_cost_usd_per_kg) + 1.0)

    def value(load_mw: Floats) -> Floats:
        return earnings.value(load_mw) + (counted_usd - sold_usd)[:, None] * plant.bid_kg(load_mw)

    offer = offer_from_value(earnings, value)
    step, steps_left = first_step + np.arange(len(price)), stock.steps_left_in_period
    is_in_period = step < stock.steps_done + steps_left
    quota_kg = np.where(is_in_period, stock.due_kg / steps_left, contract.kg / stock.period_steps)
    delivery = Outlet(delivered_usd, quota_kg / earnings.step_hours, step // stock.period_steps)
    sale = Outlet(sold_usd + _SELL_LATE * earnings.step_hours * (step - stock.steps_done))
    store = Store(level=stock.tank_kg, capacity=contract.tank_kg, counted_usd=counted_usd, outlets=(delivery, sale))
    offer.terms = replace(offer.terms, store=store)
    return offer
