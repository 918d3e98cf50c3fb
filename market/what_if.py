"""What the price would be if one agent injected a given amount and every other offer stayed as it is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from repmarket.market.arrays import Floats, Ints
from repmarket.market.book import Book
from repmarket.market.highs import HighsEngine
from repmarket.market.lots import Lots
from repmarket.market.network import Network
from repmarket.market.offers import PRICE_LIMIT, Offer
from repmarket.market.opf import Opf

_OWN_LOTS = np.array(
    [[-2 * PRICE_LIMIT, 2 * PRICE_LIMIT]]
)  # no offer has these prices; each question sets the real ones


@dataclass(frozen=True)
class Quote:
    lmp: float
    system_cost_usd: float  # of the other offers, less a constant of the hour; its slope in the injection is −lmp


class WhatIf:
    """Always on HiGHS, whichever engine clears the market: a search asks many questions an hour.

    The agent is taken to hold its injection for as long as its LMP stays within ±price_cap, and to give way beyond
    that. So every question has an answer, and an injection that the grid cannot take is quoted at the cap.
    """

    def __init__(self, network: Network, agent_node: Ints, agent: int) -> None:
        self._network = network
        self._agent_node = agent_node
        self._agent = agent
        self._book = Book(len(agent_node))
        self._opf: Opf | None = None

    def open(self, span: slice, offers: Sequence[Offer], low_mw: Floats, high_mw: Floats) -> None:
        """Start a round, in which the agent can inject between the two bounds."""
        self._low_mw, self._high_mw = low_mw, high_mw
        own = Offer._trusted(np.column_stack([low_mw, low_mw, high_mw]), _OWN_LOTS)
        steps = self._book.stack([*offers[: self._agent], own, *offers[self._agent + 1 :]], len(low_mw))
        if self._opf is None or not self._opf.lots.fit(steps):
            lots = Lots(steps, self._agent_node, self._opf.lots if self._opf else None)
            self._opf = Opf(self._network, self._agent_node, lots)
            self._engine = HighsEngine(self._opf)
            self._columns = lots.of_step[steps.owner == self._agent].astype(np.int32)
        self._hours = self._opf.hours(steps, span)
        self._loaded: tuple[int, float] | None = None

    def __call__(self, hour: int, mw: float, price_cap: float = 1_000.0) -> Quote | None:
        """`hour` counts from the start of the round. None if the hour is scarce whatever the agent does."""
        low_mw, high_mw = self._low_mw[hour], self._high_mw[hour]
        if not low_mw - 1e-6 <= mw <= high_mw + 1e-6:
            raise ValueError(f"{mw:g} MW is outside what the asset can do, {low_mw:g} to {high_mw:g} MW")
        widths_mw = np.maximum([mw - low_mw, high_mw - mw], 0.0)
        if self._loaded != (hour, price_cap):
            self._loaded = hour, price_cap
            bounds = self._hours.take(np.array([hour]))
            bounds.cost[0, self._columns] = -price_cap, price_cap
            bounds.upper[0, self._columns] = widths_mw
            self._engine.load(bounds)
        answer = self._engine.probe(self._columns, widths_mw, int(self._agent_node[self._agent]))
        if answer is None:
            return None
        objective, lmp = answer
        return Quote(min(max(lmp, -price_cap), price_cap), objective + price_cap * widths_mw[0])
