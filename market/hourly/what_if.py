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
    """A query on one agent's price in one round, in which it can inject anything within `range_mw`.

    The agent is taken to hold its injection for as long as its LMP stays within ±price_cap, and to give way beyond
    that. So every question has an answer, and an injection that the grid cannot take is quoted at the cap.
    """

    def __init__(
        self,
        hourly: HourlyAlgorithm,
        offers: Sequence[Offer],
        span: slice,
        agent: int,
        range_mw: tuple[Floats, Floats],
        delivery: Floats,
    ) -> None:
        """The agent's price is `delivery` times the market's."""
        self._hourly, self._span, self._agent, self._delivery = hourly, span, agent, delivery
        self._low_mw, self._high_mw = low_mw, high_mw = range_mw
        own = Offer.unchecked(np.column_stack([low_mw, low_mw, high_mw]), _OWN_PRICES)
        self._steps = hourly.book.stack([*offers[:agent], own, *offers[agent + 1 :]], len(low_mw))
        self._state()

    def _state(self) -> None:
        self._opf, self._solver = self._hourly.solver_for(self._steps)
        self._periods = self._opf.periods(self._steps, self._span)
        self._columns = self._opf.merged.of_step[self._steps.owner == self._agent]

    def __call__(self, hour: int, mw: float, price_cap: float = 1_000.0) -> Quote | None:
        """`hour` counts from the start of the round. The answer is None if it is scarce whatever the agent does."""
        low_mw, high_mw, lp = self._low_mw[hour], self._high_mw[hour], self._periods.take(np.array([hour]))
        if not low_mw - 1e-6 <= mw <= high_mw + 1e-6:
            raise ValueError(f"{mw:g} MW is outside what the asset can do, {low_mw:g} to {high_mw:g} MW")
        lp.upper[0, self._columns] = widths_mw = np.maximum([mw - low_mw, high_mw - mw], 0.0)
        lp.cost[0, self._columns] = -price_cap, price_cap
        (value,), (dual,), (is_feasible,) = self._solver.solve(lp)
        period = slice(self._span.start + hour, self._span.start + hour + 1)
        flow_mw = value[self._opf.flow, None]
        if is_feasible and self._hourly.is_insecure(flow_mw, period, 0 * flow_mw):
            self._state()
            return self(hour, mw, price_cap)
        delivery, node = float(self._delivery[hour]), self._hourly.setup.agent_node[self._agent]
        lmp = min(max(delivery * float(dual[node]), -price_cap), price_cap)
        return Quote(lmp, delivery * float(lp.cost[0] @ value + price_cap * widths_mw[0])) if is_feasible else None
