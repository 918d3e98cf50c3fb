"""The constraints on reserves, which share each offer's steps with energy."""

from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from repmarket.market.arrays import Bools, Floats
from repmarket.market.linked.horizon import Curves, Horizon
from repmarket.market.linked.linear import Linear
from repmarket.market.linked.output import Output
from repmarket.market.linked.program import Answer, Program
from repmarket.market.terms import Product

_LOADS_LAST = 1e-6  # $/MW an hour, so that a plant holds only what others cannot hold as cheaply


class Reserves:
    """`held` has a row for each pair of an `asset` and a `product` that it may serve; `up` and `down` one per asset."""

    def __init__(
        self,
        program: Program,
        horizon: Horizon,
        curves: Curves,
        running: Linear,
        output: Output,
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
        self._range_mw *= horizon.hourly(self.asset, attrgetter("headroom.is_offered"))

        self.held = program.variables(0.0, np.minimum(self._reach_mw, self._range_mw) * horizon.count[self.asset])
        self.up, self.down = (
            (self.held * way[:, None]).summed(self.asset, len(horizon.everyone)) for way in (self._is_up, ~self._is_up)
        )
        program.minimise(self.held * np.isin(self.asset, output.points.assets)[:, None] * _LOADS_LAST)
        if products:
            self._within_the_range(running, output)
            self._within_the_ramp(running)
        self._meet_the_requirements(shortfall_price)

    def givers(self, up: bool) -> Bools:
        """A column that says which assets may give reserve in this direction."""
        return np.isin(self._horizon.everyone, self.asset[self._is_up == up])[:, None]

    def shadow_prices(self, answer: Answer) -> Floats:
        """What one more MW of each product would be worth. That is less than a given price once its cap binds."""
        given = self._given_prices()
        is_wanted = self.bought.at(answer.value) < self._wanted_mw - 1e-6
        dual = answer.duals(self.rows)
        return np.where(is_wanted & ~np.isnan(given), given, np.where(dual > 10 * _LOADS_LAST, dual, 0.0))

    def prices(self, answer: Answer) -> Floats:
        """What each product is paid: its given price if it has one, and else its shadow price."""
        given = self._given_prices()
        return np.where(np.isnan(given), self.shadow_prices(answer), given)

    def _given_prices(self) -> Floats:
        """A row per product, which is NaN for a requirement."""
        given = np.full(self._wanted_mw.shape, np.nan)
        for row, product in enumerate(self._products):
            if product.price is not None:
                given[row] = product.price[self._horizon.span]
        return given

    def _within_the_range(self, running: Linear, output: Output) -> None:
        """Reserve up shares the limit on capacity with output, so that is not here."""
        horizon, program, loads = self._horizon, self._program, output.points.assets
        program.require("reserve down is held on sold steps", self.down <= output.priced_mw, self.givers(up=False))
        least_mw, most_mw = (
            running[loads] * horizon.hourly(loads, attrgetter(f"load.{end}_mw")) for end in ("min", "max")
        )
        load_mw = output.load_mw[loads]
        program.require(
            "reserve up is load that can stop", load_mw - self.up[loads] >= least_mw, self.givers(up=True)[loads]
        )
        program.require(
            "reserve down is load that can start", load_mw + self.down[loads] <= most_mw, self.givers(up=False)[loads]
        )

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
        self._wanted_mw = wanted_mw = np.array([product.mw[span] for product in products]).reshape(-1, program.hours)
        given = self._given_prices()
        is_required = np.isnan(given)
        self.bought: Linear = program.variables(
            np.where(is_required & (not shortfall_price), wanted_mw, 0.0), wanted_mw
        )
        self.shortfall = np.where(is_required, wanted_mw, 0.0) - self.bought * is_required
        program.minimise(self.bought * -np.where(is_required, shortfall_price or 0.0, given))
        self.rows = program.require("reserve is met", self.held.summed(self.product, len(products)).equals(self.bought))
