"""The constraints on reserves, which share each offer's steps with energy."""

from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from repmarket.market.arrays import Bools, Floats
from repmarket.market.linked.horizon import Curves, Horizon
from repmarket.market.linked.linear import Linear
from repmarket.market.linked.output import Sales
from repmarket.market.linked.program import Answer, Program
from repmarket.market.offers import FIRM
from repmarket.market.terms import Product


class Reserves:
    """`held` has a row for each pair of an `asset` and a `product` that it may serve; `up` and `down` one per asset."""

    def __init__(
        self,
        program: Program,
        horizon: Horizon,
        curves: Curves,
        running: Linear,
        sales: Sales,
        products: Sequence[Product],
        shortfall_price: float | None,
    ) -> None:
        self._program, self._horizon, self._products = program, horizon, products
        providers = horizon.having("headroom")
        served = horizon.listed(providers, attrgetter("headroom.products"))
        self.asset = np.repeat(providers, [len(each) for each in served]).astype(int)
        self.product = np.array([product for each in served for product in each], dtype=int)
        self._is_up = np.array([products[product].up for product in self.product], dtype=bool)
        self._minutes = np.array([products[product].minutes for product in self.product])
        self._reach_mw = horizon.each(self.asset, attrgetter("headroom.mw_per_minute")) * self._minutes[:, None]
        self._range_mw = (curves.ceiling_mw - curves.floor_mw)[self.asset]

        self.held = program.variables(0.0, np.minimum(self._reach_mw, self._range_mw) * horizon.count[self.asset])
        self.up, self.down = (
            (self.held * way[:, None]).summed(self.asset, len(horizon.everyone)) for way in (self._is_up, ~self._is_up)
        )
        if products:
            self._within_the_range(curves, sales)
            self._within_the_ramp(running)
        self._meet_the_requirements(shortfall_price)

    def givers(self, up: bool) -> Bools:
        """A column that says which assets may give reserve in this direction."""
        return np.isin(self._horizon.everyone, self.asset[self._is_up == up])[:, None]

    def prices(self, answer: Answer) -> Floats:
        """A row per product. A given price stands unless all that is wanted at it has been bought."""
        prices, bought_mw = np.maximum(answer.duals(self._rows), 0.0), self.bought.at(answer.value)
        for row, product in enumerate(self._products):
            if product.price is not None:
                given = product.price[self._horizon.span]
                prices[row] = np.where(bought_mw[row] < product.mw[self._horizon.span] - 1e-6, given, prices[row])
        return prices

    def _within_the_range(self, curves: Curves, sales: Sales) -> None:
        """Reserve up shares the limit on capacity with output, so that is not here."""
        horizon, program = self._horizon, self._program
        lowest_mw = horizon.hourly(horizon.everyone, lambda terms: getattr(terms.headroom, "down_to_mw", 0.0))
        sold_mw = sales.along((curves.price != FIRM) & (curves.from_mw >= lowest_mw[curves.owner] - 1e-6))
        program.require("reserve down is held on sold steps", self.down <= sold_mw, self.givers(up=False))
        most_mw = horizon.hourly(horizon.everyone, lambda terms: getattr(terms.headroom, "most_mw", np.inf))
        for held in (self.up, self.down):
            program.require("the most reserve in one direction", held <= most_mw * horizon.count)

    def _within_the_ramp(self, running: Linear) -> None:
        """What must arrive within so many minutes includes every faster product in the same direction."""
        kind = 2 * self.asset + self._is_up
        pairs = [
            (row, other)
            for row in range(len(kind))
            for other in np.flatnonzero((kind == kind[row]) & (self._minutes <= self._minutes[row]))
        ]
        slower, faster = np.array(pairs, dtype=int).reshape(-1, 2).T
        reach_mw = running[self.asset] * np.minimum(self._reach_mw, self._range_mw)
        within = self.held[faster].summed(slower, len(kind))
        self._program.require("reserve arrives in time", within <= reach_mw, self._reach_mw < self._range_mw)

    def _meet_the_requirements(self, shortfall_price: float | None) -> None:
        """A requirement must be met, unless a shortfall has a price."""
        program, span, products = self._program, self._horizon.span, self._products
        wanted_mw, worth = np.zeros((2, len(products), self._horizon.hours))
        for row, product in enumerate(products):
            wanted_mw[row] = product.mw[span]
            worth[row] = (shortfall_price or 0.0) if product.price is None else product.price[span]
        is_firm = np.array([product.price is None and shortfall_price is None for product in products], dtype=bool)
        self.bought: Linear = program.variables(np.where(is_firm[:, None], wanted_mw, 0.0), wanted_mw)
        program.minimise(self.bought * -worth)
        self._rows = program.require(
            "reserve is met", self.held.summed(self.product, len(products)).equals(self.bought)
        )
