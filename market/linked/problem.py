"""The problem of linked periods: a network-constrained unit commitment with storage and reserves.

minimise    the offered cost of running, starts and stops, less the worth of what stores deliver and of reserve
such that   each asset keeps its minimum up and down times                   commitment.py
            sells only while it runs, and within its capacity                output.py
            holds reserve on the steps that energy leaves                    reserves.py
            keeps its ramps                                                  ramps.py
            keeps its stock between empty and full                           stores.py
            keeps the limits that its site states                            sites.py
            and in each period the grid balances within its limits             flows.py
"""

import copy
from collections.abc import Mapping
from typing import Self

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.cleared import Auction, MarketSetup
from repmarket.market.linked.commitment import UnitCommitment
from repmarket.market.linked.flows import Flows
from repmarket.market.linked.history import History
from repmarket.market.linked.horizon import Horizon
from repmarket.market.linked.losses import Estimate
from repmarket.market.linked.output import Output
from repmarket.market.linked.ramps import add_ramp_limits
from repmarket.market.linked.reserves import Reserves
from repmarket.market.linked.sites import Sites
from repmarket.market.linked.stores import StepOrderColumns, Stores
from repmarket.market.lp.linear import Linear
from repmarket.market.lp.program import Program
from repmarket.market.offers import FIRM
from repmarket.market.scarcity import Shortages


class Problem:
    """With `is_scarce`, firm steps are open, and ramps, reserves and balances can give way."""

    def __init__(self, setup: MarketSetup, auction: Auction, pasts: Mapping[int, History], *, is_scarce: bool) -> None:
        horizon = Horizon(auction, setup, pasts, is_scarce=is_scarce)
        self.setup, self.horizon, self.is_scarce = setup, horizon, is_scarce
        self.program = program = Program(horizon.periods)
        self.commitment = states = UnitCommitment(program, horizon)
        self.output = output = Output(program, horizon, states, is_scarce)
        self.reserves = reserves = Reserves(program, horizon, states.running, output, is_scarce)
        output.add_capacity_limits(reserves.up, reserves.providers(up=True))
        # Reserve takes its MW out of an hour's ramp, and so only its share out of a shorter period's.
        reserved_mw = reserves.up * min(setup.step_hours, 1.0)
        ramp_excess = add_ramp_limits(program, horizon, states, output, reserved_mw, is_scarce)
        self.stores = Stores(program, horizon, states.running, output, setup.step_hours)
        self.stores.back_reserve(reserves.up, reserves.down)
        self.sites = Sites(program, horizon, output, reserves)
        injection = self._at_nodes(output.mw)
        if is_scarce:
            injection += self._add_shortages(ramp_excess)
        self._offered_usd = output.usd + states.usd
        program.minimise(self._offered_usd)
        self._without_grid, self._injection = copy.copy(program), injection
        self.flows = Flows(program, setup, horizon.span, injection)

        # The states that count whole units, with a row for each asset's time online and then for its time on standby.
        assets = np.flatnonzero(horizon.has("commitment") & ~horizon.has("commitment.divisible"))
        self.integer_columns = np.vstack([states.online[assets].columns, states.standby[assets].columns])
        self.integer_assets = np.tile(assets, 2)
        # Those of the look-ahead may stay fractional.
        self.is_integer = (self.integer_columns >= 0) & (np.arange(horizon.periods) < horizon.round_periods)

    def with_losses(self, estimate: Estimate) -> Self:
        """The same problem, with the losses made linear round these flows."""
        other = copy.copy(self)
        other.program = copy.copy(self._without_grid)
        other.flows = Flows(other.program, self.setup, self.horizon.span, self._injection, estimate)
        return other

    @property
    def inertia_usd(self) -> Floats | float:
        """The part of each variable's cost that only steadies the search for the losses."""
        return self.program.coefficients(self.flows.inertia.usd) if self.flows.inertia else 0.0

    @property
    def firm_mw(self) -> Floats:
        """The firm demand that a unit of each variable cuts."""
        return self.program.coefficients(self.output.sales.along(self.horizon.curves.price == FIRM))

    def out_of_order(self, values: Floats) -> StepOrderColumns:
        """The columns that would keep any battery from going both ways at once."""
        found = zip(self.stores.out_of_order(values), *self.sites.out_of_order(values), strict=True)
        return StepOrderColumns(*map(np.concatenate, found))

    def sellers_usd(self, values: Floats) -> float:
        """The offered cost of those who only sell. A gap is a share of it, since buyers' bids could cancel it out."""
        sellers = (self.horizon.curves.floor_mw >= 0).all(axis=1)
        return float(np.abs(self._offered_usd.at(values)[sellers].sum(axis=1)).sum())

    def _add_shortages(self, ramp_excess: Linear) -> Linear:
        """Fixed demand can be shed, and output that a unit cannot avoid can be spilled. Returns what that injects."""
        horizon, curves = self.horizon, self.horizon.curves
        is_plant = horizon.has("commitment.off")
        is_bound = horizon.has("has_memory") & ~is_plant & (curves.floor_mw >= 0)
        demand = Linear(np.maximum(-curves.ceiling_mw, 0.0) * ~is_plant)
        spillable = self.output.mw * is_bound + np.maximum(curves.floor_mw, 0.0) * ~(is_bound | is_plant)
        self.fixed_mw, at_nodes = (demand, spillable), self._at_nodes(spillable)
        is_variable = self._at_nodes(Linear(is_bound)).constant > 0
        most_mw = np.array([self._at_nodes(demand).constant, np.where(is_variable, np.inf, at_nodes.constant)])
        self.shortages = Shortages(self.program, self.setup.rules, most_mw, ramp_excess, self.reserves.shortfall)
        self.program.require("only output is spilled", self.shortages.surplus <= at_nodes, is_variable)
        return self.shortages.shed - self.shortages.surplus

    def _at_nodes(self, by_asset: Linear) -> Linear:
        return by_asset.summed(self.horizon.node, self.setup.network.nodes)
