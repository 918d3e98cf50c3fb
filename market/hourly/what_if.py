"""What the price would be if one agent injected a given amount and every other offer stayed as it is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.hourly.dispatch import HourlyAlgorithm
from repmarket.market.offers import PRICE_LIMIT, Offer

_OWN_PRICES = np.array([[-2 * PRICE_LIMIT, 2 * PRICE_LIMIT]])  # no offer has these, so its steps merge with none


@dataclass(frozen=True)
class Quote:
    lmp: float
    system_cost_usd: float  # of the other offers, less a constant of the period; its slope in the injection is −lmp


class WhatIf:
    """A query on one agent's price in one round, in which it can inject between `low_mw` and `high_mw`.

    The agent is taken to hold its injection for as long as its LMP stays within ±price_cap, and to give way beyond
    that. So every question has an answer, and an injection that the grid cannot take is quoted at the cap.
    """

    def __init__(
        self, hourly: HourlyAlgorithm, offers: Sequence[Offer], span: slice, agent: int, low_mw: Floats, high_mw: Floats
    ) -> None:
        self._node, self._low_mw, self._high_mw = hourly.setup.agent_node[agent], low_mw, high_mw
        own = Offer.unchecked(np.column_stack([low_mw, low_mw, high_mw]), _OWN_PRICES)
        steps = hourly.book.stack([*offers[:agent], own, *offers[agent + 1 :]], len(low_mw))
        opf, self._solver = hourly.solver_for(steps)
        self._periods, self._columns = opf.periods(steps, span), opf.merged.of_step[steps.owner == agent]

    def __call__(self, hour: int, mw: float, price_cap: float = 1_000.0) -> Quote | None:
        """`hour` counts from the start of the round. The answer is None if it is scarce whatever the agent does."""
        low_mw, high_mw, lp = self._low_mw[hour], self._high_mw[hour], self._periods.take(np.array([hour]))
        if not low_mw - 1e-6 <= mw <= high_mw + 1e-6:
            raise ValueError(f"{mw:g} MW is outside what the asset can do, {low_mw:g} to {high_mw:g} MW")
        lp.upper[0, self._columns] = widths_mw = np.maximum([mw - low_mw, high_mw - mw], 0.0)
        lp.cost[0, self._columns] = -price_cap, price_cap
        (value,), (dual,), (is_feasible,) = self._solver.solve(lp)
        lmp = min(max(float(dual[self._node]), -price_cap), price_cap)
        return Quote(lmp, float(lp.cost[0] @ value + price_cap * widths_mw[0])) if is_feasible else None
