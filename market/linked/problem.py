"""The problem of linked hours, stated once for both engines.

minimise    the offered cost of running, starts and stops, less the worth of what stores deliver and of reserve
such that   each asset keeps its minimum up and down times                   switching.py
            sells only while it runs, and within its capacity                output.py
            holds reserve on the steps that energy leaves                    reserves.py
            keeps its ramps                                                  ramps.py
            keeps its stock between empty and full                           stores.py
            and in each hour the grid balances within its limits             flows.py
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.linked.flows import Flows
from repmarket.market.linked.horizon import Horizon
from repmarket.market.linked.linear import Linear
from repmarket.market.linked.output import Output
from repmarket.market.linked.program import Program
from repmarket.market.linked.ramps import keep_ramps
from repmarket.market.linked.reserves import Reserves
from repmarket.market.linked.stores import Stores
from repmarket.market.linked.switching import Switches
from repmarket.market.network import Network
from repmarket.market.offers import FIRM, FIRM_BID
from repmarket.market.terms import Product

_RAMP_BEFORE_SHEDDING = 10.0  # a ramp is broken only where shedding this many times as much would not help


class Scarcity(NamedTuple):
    """The prices at which a problem gives way, once it has proved to have no solution as it is."""

    shed: float
    surplus: float
    reserve: float


class Shortages:
    """Variables for each kind of shortage, the gravest first: its amount in each hour, and its total."""

    def __init__(self, program: Program, kinds: Sequence[Sequence[Linear]]) -> None:
        amount, so_far = (program.variables(0.0, np.full((len(kinds), 1), np.inf)) for _ in range(2))
        parts = [part.summed(np.full(part.items, row), len(kinds)) for row, kind in enumerate(kinds) for part in kind]
        program.require("an hour's shortage", amount.equals(sum(parts[1:], parts[0])))
        program.require("the shortage so far", so_far.equals(so_far.lagged(1) + amount))
        self.hourly_columns, self.total_columns = amount.columns.ravel(), so_far.columns[:, -1]


class Problem:
    def __init__(
        self,
        network: Network,
        products: Sequence[Product],
        horizon: Horizon,
        kept: Mapping[int, Floats],
        scarcity: Scarcity | None,
    ) -> None:
        self.horizon = horizon
        self.program = program = Program(horizon.hours)
        self.curves = curves = horizon.own_curves()
        firm_price = scarcity and min(FIRM_BID, scarcity.shed)
        shortfall_price = scarcity and scarcity.reserve
        excess_price = scarcity and _RAMP_BEFORE_SHEDDING * max(scarcity.shed, -scarcity.surplus)

        self.switches = Switches(horizon, curves, kept)
        self.states = states = self.switches.state(program)
        self.output = output = Output(program, horizon, curves, states, firm_price)
        self.reserves = reserves = Reserves(program, horizon, curves, states.running, output, products, shortfall_price)
        output.keep_below_capacity(reserves.up, reserves.givers(up=True))
        ramp_excess = keep_ramps(program, horizon, curves, states, output, reserves.up, excess_price)
        self.stores = Stores(program, horizon, curves, states.running, output)
        self.stores.back_reserve(reserves.up, reserves.down)
        shed, surplus = self._shed_and_surplus(scarcity)
        self.relief = shed - surplus
        if scarcity:
            firm_cut = output.sales.along(curves.price == FIRM)
            self.shortages = Shortages(
                program, [[shed, surplus, ramp_excess * _RAMP_BEFORE_SHEDDING], [firm_cut], [reserves.shortfall]]
            )
        self.flows = Flows(
            program, network, horizon.span, (output.mw + self.relief).summed(horizon.node, network.nodes)
        )

        self._offered_usd = output.usd + states.usd
        program.minimise(self._offered_usd)

    def whole_states(self) -> tuple[Ints, Floats]:
        """The columns of the states that count whole units, with −1 where there is none, and each row's size in MW."""
        assets = self._whole_assets
        size_mw = np.maximum(self.curves.ceiling_mw, -self.curves.floor_mw)[assets].max(axis=1, keepdims=True)
        return np.vstack([self.states.online[assets].columns, self.states.standby[assets].columns]), np.tile(
            size_mw, (2, 1)
        )

    def turnover_usd(self) -> Floats:
        """For each row of `whole_states`, the most that one unit's running can come to over the horizon, as offered."""
        curves = self.curves
        usd = curves.summed(np.abs(np.where(curves.price == FIRM, 0.0, curves.price)) * curves.width_mw)
        return np.tile((usd + np.abs(curves.floor_usd))[self._whole_assets].sum(axis=1, keepdims=True), (2, 1))

    def consumes(self) -> Bools:
        """For each row of `whole_states`, whether it is a load that switches, which has a curve for when it is off."""
        return np.tile(self.horizon.each(self._whole_assets, lambda terms: terms.switching.off is not None), (2, 1))

    @property
    def _whole_assets(self) -> Ints:
        assets = self.horizon.having("switching")
        return assets[self.horizon.each(assets, lambda terms: terms.switching.divisible)[:, 0] == 0]

    def sellers_usd(self, values: Floats) -> float:
        """The offered cost of those who only sell. A gap is a share of it, since buyers' bids could cancel it out."""
        return float(np.abs(self._offered_usd.at(values)[(self.curves.floor_mw >= 0).all(axis=1)].sum(axis=1)).sum())

    def _shed_and_surplus(self, scarcity: Scarcity | None) -> tuple[Linear, Linear]:
        """Fixed demand can be shed, and output that a unit cannot avoid can be spilled."""
        program, horizon, curves = self.program, self.horizon, self.curves
        if scarcity is None:
            return (Linear(np.zeros(curves.floor_mw.shape)),) * 2
        has_modes = horizon.each(horizon.everyone, lambda terms: getattr(terms.switching, "off", None) is not None)
        is_tied = horizon.each(horizon.everyone, lambda terms: bool(terms.switching or terms.ramps)) & ~has_modes
        shed = program.variables(0.0, np.maximum(-curves.ceiling_mw, 0.0) * ~has_modes)
        most_mw = np.where(is_tied, curves.ceiling_mw, curves.floor_mw) * (curves.floor_mw >= 0) * ~has_modes
        surplus = program.variables(0.0, most_mw * horizon.count)
        program.require("only output is spilled", surplus <= self.output.mw, is_tied & (most_mw > 0))
        program.minimise(shed * scarcity.shed - surplus * scarcity.surplus)
        return shed, surplus
