"""Reserves, which are co-optimised with energy and share each offer's steps with it."""

import numpy as np

from repmarket.market.arrays import Bools, Floats
from repmarket.market.cleared import given_prices
from repmarket.market.linked.horizon import Horizon
from repmarket.market.linked.output import Output
from repmarket.market.lp.linear import Linear
from repmarket.market.lp.program import Program, Solution

# Where it makes no difference, plants hold reserve last. With several products the others have an order too, since the
# solver would spend many of its pivots on that choice.
_LATER_USD, _LOADS_LAST_USD = 1e-7, 1e-6  # for a MW in an hour


class Reserves:
    """`held` has a row for each pair of an `asset` and a `product` that it may serve; `up` and `down` one per asset."""

    def __init__(self, program: Program, horizon: Horizon, running: Linear, output: Output, is_scarce: bool) -> None:
        self._program, self._horizon = program, horizon
        products, providers = horizon.products, horizon.having("reserve")
        served = horizon.listed(providers, "reserve.products")
        self.asset = np.repeat(providers, [len(each) for each in served]).astype(int)
        self.product = np.array([product for each in served for product in each], dtype=int)
        self._is_up = np.array([products[product].up for product in self.product], dtype=bool)
        self._minutes = np.array([products[product].minutes for product in self.product])
        self._reach_mw = horizon.each(self.asset, "reserve.mw_per_minute") * self._minutes[:, None]
        self._range_mw = (horizon.curves.ceiling_mw - horizon.curves.floor_mw)[self.asset]

        most_mw = np.minimum(self._reach_mw, self._range_mw)
        for asset in horizon.having(lambda terms: terms.reserve and terms.reserve.most_mw is not None):
            rows = self.asset == asset
            most_mw[rows] = np.minimum(most_mw[rows], horizon.edges(asset, lambda offer: offer.terms.reserve.most_mw))
        self.held = program.variables(0.0, most_mw * horizon.count[self.asset])
        self.up = (self.held * self._is_up[:, None]).summed(self.asset, len(horizon.everyone))
        self.down = (self.held * ~self._is_up[:, None]).summed(self.asset, len(horizon.everyone))
        in_order_usd = np.arange(len(self.asset))[:, None] * _LATER_USD * (len(products) > 1)
        self._trace_usd = in_order_usd.max(initial=0.0) + _LOADS_LAST_USD
        program.minimise(self.held * np.where(horizon.has("load")[self.asset], self._trace_usd, in_order_usd))
        if products:
            self._add_range_limits(running, output)
            self._add_ramp_limits(running)
        self._add_requirements(may_fall_short=is_scarce)

    def providers(self, up: bool) -> Bools:
        """A column that says which assets may give reserve in this direction."""
        return np.isin(self._horizon.everyone, self.asset[self._is_up == up])[:, None]

    def prices(self, solution: Solution, shortfall_price: float) -> Floats:
        """What each product is paid, which is its given price if it has one, and what one more MW would be worth."""
        dual, is_given = solution.duals(self.rows), ~np.isnan(self._given)
        is_wanted = is_given & (self._bought.at(solution.value) < self._wanted_mw - 1e-6)
        shadow_price = np.where(is_wanted, self._given, np.where(dual > 10 * self._trace_usd, dual, 0.0))
        # Where none at all is held, any higher price is a dual too.
        is_lacking = ~is_given & (self._bought.at(solution.value) < np.minimum(self._wanted_mw - 1e-6, 1e-3))
        shadow_price = np.where(is_lacking, shortfall_price, shadow_price)
        return np.array([np.where(is_given, self._given, shadow_price), shadow_price])

    def _add_range_limits(self, running: Linear, output: Output) -> None:
        """Reserve up also shares the limit on capacity with output, which output.py states."""
        program, loads = self._program, output.points.assets
        load_mw, gives_up, gives_down = output.load_mw[loads], self.providers(up=True), self.providers(up=False)
        least_mw = running[loads] * self._horizon.by_period(loads, "load.min_mw")
        most_mw = running[loads] * self._horizon.by_period(loads, "load.max_mw")
        program.require("reserve down is held on sold steps", self.down <= output.priced_mw, gives_down)
        program.require("reserve up is load that can stop", load_mw - self.up[loads] >= least_mw, gives_up[loads])
        program.require("reserve down is load that can start", load_mw + self.down[loads] <= most_mw, gives_down[loads])

    def _add_ramp_limits(self, running: Linear) -> None:
        """What must arrive within so many minutes includes every faster product in the same direction."""
        kind = 2 * self.asset + self._is_up
        slower, faster = np.nonzero((kind[:, None] == kind) & (self._minutes <= self._minutes[:, None]))
        reach_mw = running[self.asset] * np.minimum(self._reach_mw, self._range_mw)
        within = self.held[faster].summed(slower, len(kind))
        is_slow = self._reach_mw < self._range_mw  # of a provider's limits for several products, few bind
        self._program.require(
            "reserve arrives in time", within <= reach_mw, is_slow, lazy=len(self._horizon.products) > 1
        )

    def _add_requirements(self, may_fall_short: bool) -> None:
        """A requirement must be met, and a product with a given price is bought for as long as that pays."""
        program, span, products = self._program, self._horizon.span, self._horizon.products
        self._wanted_mw = np.array([product.mw[span] for product in products]).reshape(-1, program.periods)
        self._given = given_prices(products, span)
        required_mw = np.where(np.isnan(self._given), self._wanted_mw, 0.0)
        self._bought = program.variables(required_mw * (not may_fall_short), self._wanted_mw)
        self.shortfall = required_mw - self._bought * np.isnan(self._given)
        program.minimise(self._bought * -np.nan_to_num(self._given))
        held = self.held.summed(self.product, len(products))
        self.rows = program.require("reserve is met", held.equals(self._bought))
