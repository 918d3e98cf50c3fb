"""The balance of each store, which holds a battery's energy or a tank's hydrogen."""

from operator import attrgetter
from typing import NamedTuple

import numpy as np

from repmarket.market.arrays import Floats, Ints
from repmarket.market.linked.horizon import Horizon
from repmarket.market.linked.output import Output, Sales
from repmarket.market.lp.linear import Linear
from repmarket.market.lp.program import Program
from repmarket.market.offers import Offer


class StepOrderColumns(NamedTuple):
    """The columns that keep a store from charging and discharging at once, if they are made integers."""

    in_those_periods: Ints
    as_injected: Floats  # the values of these that suit the stores' present injections
    in_all_periods: Ints


class Stores:
    """The stores' levels and outlets, with a row for each asset that has one."""

    def __init__(self, program: Program, horizon: Horizon, running: Linear, output: Output, step_hours: float) -> None:
        self._program, self._horizon, curves = program, horizon, horizon.curves
        self.assets = assets = horizon.having("store")
        self._steps = steps = np.flatnonzero(np.isin(curves.owner, assets))
        self._owner, sales = np.searchsorted(assets, curves.owner[steps]), output.sales
        first_gain, per_mw = horizon.along_curves(assets, attrgetter("terms.store.gain"))
        self._per_mw, self._sold_mw, self._by_sales = per_mw[steps], sales.mw[assets], sales.along(per_mw)[assets]
        by_points = output.points.above_first_edge(attrgetter("terms.load.point_gain"), _gain_at_edges)
        # A flexible load may run at any mix of its points, so its steps have no order to keep.
        self._keeps_order = ~np.isin(assets, output.points.assets)

        self._capacity = horizon.each(assets, attrgetter("store.capacity"))
        self.level = program.variables(0.0, self._capacity)
        gained = (running * first_gain + by_points)[assets] + self._by_sales
        period, is_cyclic = np.arange(horizon.periods), horizon.each(assets, attrgetter("store.is_cyclic")) > 0
        opening = (period == 0) * ~is_cyclic * horizon.each(assets, attrgetter("store.level"))
        before = self.level.lagged(np.where(is_cyclic & (period == 0), -period[-1], 1)) + opening
        kept = before * horizon.each(assets, attrgetter("store.kept"))
        target = (period == period[-1]) * horizon.by_period(assets, attrgetter("store.target"))
        shortfall = program.variables(0.0, target)
        program.require("a stock ends at its target", self.level + shortfall >= target, target > 0)
        program.minimise(shortfall * (horizon.each(assets, attrgetter("store.shortfall_usd")) / step_hours))
        self.taken_out = self._outlets()
        self.balances = program.require(
            "a stock is what is kept and gained, less what is taken out",
            sum((each * step_hours for each in self.taken_out), self.level).equals(kept + gained * step_hours),
        )
        program.minimise(gained * horizon.by_period(assets, attrgetter("store.counted_usd")))
        self._sell_in_order(sales)

    def back_reserve(self, up: Linear, down: Linear) -> None:
        """Reserve up draws on the stock as the curve's last step does, and reserve down fills it as its first does."""
        backs = self._horizon.each(self.assets, lambda terms: terms.store.backs_reserve and terms.reserve is not None)
        first, last = (np.flatnonzero(np.diff(self._owner, **{end: -1})) for end in ("prepend", "append"))
        drawn, filled = (
            self.level + up[self.assets] * self._per_mw[last],
            self.level - down[self.assets] * self._per_mw[first],
        )
        self._program.require("reserve up has its stock", drawn >= 0.0, backs)
        self._program.require("reserve down has its room", filled <= self._capacity, backs)

    def out_of_order(self, values: Floats) -> StepOrderColumns:
        """Where a store has sold its steps in an order that it cannot.

        That is how a battery would charge and discharge at once, to waste energy that it is paid to take.
        """
        curves, steps, followed, periods = (
            self._horizon.curves,
            self._steps,
            self._followed,
            self._horizon.round_periods,
        )
        at_mw = (curves.floor_mw[self.assets] + self._sold_mw.at(values))[self._owner]
        sold_mw = np.clip(at_mw - curves.from_mw[steps], 0.0, curves.width_mw[steps])
        error = -self._by_sales.at(values)
        np.add.at(error, self._owner, sold_mw * self._per_mw)
        wrong = (np.abs(error) > 1e-6 + 1e-7 * self._capacity)[self._owner[followed], :periods]
        columns, is_full = self._is_full.columns[:, :periods], (sold_mw >= curves.width_mw[steps])[followed, :periods]
        return StepOrderColumns(columns[wrong], is_full[wrong].astype(float), columns[wrong.any(axis=1)].ravel())

    def _outlets(self) -> list[Linear]:
        """Add what leaves by the first outlet of every store, by the second, and so on."""
        horizon, program, taken_out = self._horizon, self._program, []
        counts = np.array(horizon.listed(self.assets, lambda terms: len(terms.store.outlets)), dtype=int)
        for number in range(counts.max(initial=0)):
            rows = np.flatnonzero(counts > number)
            usd_per_unit, quota, window = (
                self._of_outlet(rows, number, name) for name in ("usd_per_unit", "quota", "window")
            )
            taken = program.variables(0.0, np.full(quota.shape, np.inf))
            program.minimise(taken * -usd_per_unit)
            age = np.arange(horizon.periods) - np.array([np.searchsorted(row, row) for row in window])
            program.require(
                "a window's quota", (taken - quota).lagged(0, age) <= 0.0, np.diff(window, append=np.inf) > 0
            )
            taken_out.append(taken.summed(rows, len(self.assets)))
        return taken_out

    def _of_outlet(self, rows: Ints, number: int, name: str) -> Floats:
        return self._horizon.by_period(self.assets[rows], lambda terms: getattr(terms.store.outlets[number], name))

    def _sell_in_order(self, sales: Sales) -> None:
        """Add the order of the steps. It holds in full only where `out_of_order` has `_is_full` made an integer."""
        self._followed = followed = np.flatnonzero((np.diff(self._owner) == 0) & self._keeps_order[self._owner[1:]])
        program, by_weight, sold = self._program, sales.by_weight[self._steps], sales.step[self._steps]
        step, later = np.nonzero(np.triu(self._owner[:, None] == self._owner) & by_weight)
        per_mw = ~by_weight / np.maximum(self._horizon.curves.width_mw[self._steps], 1e-9)
        reached = sold[later].summed(step, sold.items) + sold * per_mw
        first, second = reached[followed], reached[followed + 1]
        self._is_full = program.variables(0.0, np.ones((len(followed), 1)), neutral=0.5)
        program.require("a step is sold no further than the last", second <= first, ~by_weight[followed], lazy=True)
        program.require("a full step is all sold", 2 * self._is_full - 1 <= first, lazy=True)
        program.require("a step is sold only after a full one", second <= 2 * self._is_full, lazy=True)


def _gain_at_edges(offer: Offer) -> Floats:
    return offer.terms.store.gain if offer.terms.store else np.zeros((1, 1))
