"""The DC optimal power flow of one period. Its constraints never change, so a period is a row of bounds and costs."""

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.book import MergedSteps, Steps
from repmarket.market.cleared import MarketSetup
from repmarket.market.grid.network import Network
from repmarket.market.lp.linear import Linear
from repmarket.market.lp.program import LpBatch, Program
from repmarket.market.offers import FIRM, FIRM_BID
from repmarket.market.scarcity import Shortages


class Opf:
    """`step`, `floor` and `flow` are the columns of the merged steps, the nodes' fixed injections and the lines."""

    def __init__(self, setup: MarketSetup, network: Network, merged: MergedSteps, *, is_scarce: bool) -> None:
        self.network, self.merged = network, merged
        self.program = program = Program(periods=1)
        self._agents_at_nodes, self.is_scarce = network.at_nodes(setup.agent_node), is_scarce
        counts = len(merged.node), network.nodes, len(network.is_ac)
        step, floor, flow = map(program.free_variables, counts)
        self.step, self.floor, self.flow = map(slice, ends := np.cumsum([0, *counts]).tolist(), ends[1:])

        injection = step.mixed(network.at_nodes(merged.node)) + floor + flow.mixed(network.inflow)
        if is_scarce:
            nothing, unlimited = Linear(np.zeros((0, 1))), np.full((2, network.nodes, 1), np.inf)
            self.shortages = Shortages(program, setup.rules, unlimited, nothing, nothing)
            injection += self.shortages.shed - self.shortages.surplus
        self.balances = program.require("power balances", injection.equals(0.0))[:, 0]
        program.require("Kirchhoff's voltage law", flow.mixed(network.loops).equals(network.loop_shift[:, None]))
        self.flow_columns = program.matrix[:, self.flow].T

    def periods(self, steps: Steps, span: slice) -> LpBatch:
        """The bounds and costs of these periods. Firm steps are closed unless the periods are scarce."""
        program, count, price = self.program, len(steps.price), self.merged.price(steps)
        lower, upper, cost = (np.tile(row, (count, 1)) for row in (*program.bounds, program.cost))
        lower[:, self.step] = 0.0
        upper[:, self.step] = self.merged.width_mw(steps) * ((price != FIRM) | self.is_scarce)
        cost[:, self.step] = np.where(price == FIRM, FIRM_BID, price)
        lower[:, self.floor] = upper[:, self.floor] = self._by_node(steps.floor_mw)
        lower[:, self.flow], upper[:, self.flow], cost[:, self.flow] = self.network.lines_in(span)
        if self.is_scarce:
            upper[:, self.unserved_columns] = np.stack([self._by_node(mw) for mw in steps.fixed_mw()], axis=1)
        return LpBatch(lower, upper, cost)

    @property
    def unserved_columns(self) -> np.ndarray:
        """A row of columns for each node's shed load, and one for its surplus."""
        return np.hstack([self.shortages.shed.columns, self.shortages.surplus.columns]).T

    def _by_node(self, agent_mw: Floats) -> Floats:
        return np.asarray(self._agents_at_nodes @ agent_mw.T).T
