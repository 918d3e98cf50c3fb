"""What the price would be if one agent injected a given amount and every other offer stayed as it is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.cleared import MarketSetup
from repmarket.market.hourly.bases import CachedBases
from repmarket.market.hourly.book import Book, MergedSteps
from repmarket.market.hourly.opf import Opf
from repmarket.market.offers import PRICE_LIMIT, Offer

_OWN_PRICES = np.array([[-2 * PRICE_LIMIT, 2 * PRICE_LIMIT]])  # no offer has these, so its steps merge with none


@dataclass(frozen=True)
class Quote:
    lmp: float
    system_cost_usd: float  # of the other offers, less a constant of the period; its slope in the injection is −lmp


class WhatIf:
    """A query on one agent's price. It always uses HiGHS, since a search asks many questions a period.

    The agent is taken to hold its injection for as long as its LMP stays within ±price_cap, and to give way beyond
    that. So every question has an answer, and an injection that the grid cannot take is quoted at the cap.
    """

    def __init__(self, setup: MarketSetup, agent: int) -> None:
        self._setup, self._agent, self._book = setup, agent, Book(len(setup.agent_node))
        self._opf: Opf | None = None

    def open(self, span: slice, offers: Sequence[Offer], low_mw: Floats, high_mw: Floats) -> None:
        """Start a round, in which the agent can inject between the two bounds."""
        self._low_mw, self._high_mw = low_mw, high_mw
        own = Offer.unchecked(np.column_stack([low_mw, low_mw, high_mw]), _OWN_PRICES)
        steps = self._book.stack([*offers[: self._agent], own, *offers[self._agent + 1 :]], len(low_mw))
        if self._opf is None or not self._opf.merged.fit(steps):
            merged = MergedSteps(steps, self._setup.agent_node, self._opf.merged if self._opf else None)
            self._opf = Opf(self._setup, merged)
            self._solver, self._columns = CachedBases(self._opf.program), merged.of_step[steps.owner == self._agent]
        self._periods = self._opf.periods(steps, span)

    def __call__(self, hour: int, mw: float, price_cap: float = 1_000.0) -> Quote | None:
        """`hour` counts from the start of the round. The answer is None if it is scarce whatever the agent does."""
        low_mw, high_mw, lp = self._low_mw[hour], self._high_mw[hour], self._periods.take(np.array([hour]))
        if not low_mw - 1e-6 <= mw <= high_mw + 1e-6:
            raise ValueError(f"{mw:g} MW is outside what the asset can do, {low_mw:g} to {high_mw:g} MW")
        lp.upper[0, self._columns] = widths_mw = np.maximum([mw - low_mw, high_mw - mw], 0.0)
        lp.cost[0, self._columns] = -price_cap, price_cap
        (value,), (dual,), (is_feasible,) = self._solver.solve(lp)
        lmp = min(max(float(dual[self._setup.agent_node[self._agent]]), -price_cap), price_cap)
        return Quote(lmp, float(lp.cost[0] @ value + price_cap * widths_mw[0])) if is_feasible else None
