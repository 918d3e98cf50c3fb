"""The DC optimal power flow of one hour, stated once for both engines.

    minimise    price · step + link_cost · flow + shed_price · shed − surplus_price · surplus
    such that   step + floor + inflow + shed − surplus = 0      at every node; the dual is the LMP
                angle differences add up to 0                    round every loop
                0 ≤ step ≤ width,  min ≤ flow ≤ max,  floor as offered

A step here is a lot: all the offers' steps that have one node and one price. The matrix never changes.
An hour is a set of bounds and costs.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.book import Steps
from repmarket.market.lots import Lots
from repmarket.market.network import Network
from repmarket.market.offers import FIRM, FIRM_BID


@dataclass(frozen=True)
class Hours:
    """A row per hour and a column per variable."""

    lower: Floats
    upper: Floats
    cost: Floats

    def take(self, rows: Ints | Bools) -> "Hours":
        return Hours(self.lower[rows], self.upper[rows], self.cost[rows])


@dataclass(frozen=True)
class Solution:
    """A row per hour. Rows that are not `feasible` hold zeros."""

    value: Floats
    dual: Floats
    feasible: Bools

    @staticmethod
    def unsolved(hours: Hours, rows: int) -> "Solution":
        count = len(hours.cost)
        return Solution(np.zeros(hours.cost.shape), np.zeros((count, rows)), np.zeros(count, dtype=bool))


class Equations:
    """matrix @ x = rhs, which an engine solves under each hour's bounds and costs."""

    def __init__(self, matrix: sparse.csc_array, rhs: Floats) -> None:
        matrix.eliminate_zeros()
        self.matrix, self.rhs = matrix, rhs
        self._by_row, self._by_column = matrix.tocsr(), matrix.T

    def imbalance(self, value: Floats) -> Floats:
        """How far each hour's values overshoot each equation."""
        return np.asarray(self._by_row @ value.T).T - self.rhs

    def worth(self, dual: Floats) -> Floats:
        """What a unit of each variable is worth at each hour's duals. Its cost less this is its reduced cost."""
        return np.asarray(self._by_column @ dual.T).T


class Opf(Equations):
    """With `relief`, it also has shed load, surplus energy, and their total as one more variable."""

    def __init__(self, network: Network, agent_node: Ints, lots: Lots, *, relief: bool = False) -> None:
        self.network = network
        self.lots = lots
        self.agents_at_nodes = network.at_nodes(agent_node)
        relieved = network.nodes if relief else 0
        ends = np.cumsum([0, len(lots.node), network.nodes, len(network.lines), relieved, relieved, relief]).tolist()
        self.step, self.floor, self.flow, self.shed, self.surplus, self.relief = map(slice, ends, ends[1:])

        each_node = sparse.eye_array(network.nodes)
        balance = [network.at_nodes(lots.node), each_node, network.inflow]
        voltage_law = [None, None, network.loops]
        blocks = [balance, voltage_law]
        if relief:
            all_nodes = sparse.csc_array(np.ones((1, network.nodes)))
            blocks = [
                [*balance, each_node, -each_node, None],
                [*voltage_law, None, None, None],
                [None, None, None, all_nodes, all_nodes, -sparse.eye_array(1)],
            ]
        rhs = np.concatenate([np.zeros(network.nodes), network.loop_shift, np.zeros(int(relief))])
        super().__init__(sparse.block_array(blocks, format="csc"), rhs)

    def hours(self, steps: Steps, span: slice) -> Hours:
        """Bounds and costs with firm steps, and any relief, closed."""
        lower, upper, cost = np.zeros((3, len(steps.price), self.matrix.shape[1]))
        price = self.lots.price(steps)
        upper[:, self.step] = np.where(price == FIRM, 0.0, self.lots.width_mw(steps))
        cost[:, self.step] = np.where(price == FIRM, FIRM_BID, price)
        lower[:, self.floor] = upper[:, self.floor] = self.by_node(steps.floor_mw)
        lower[:, self.flow], upper[:, self.flow], cost[:, self.flow] = self.network.lines_in(span)
        return Hours(lower, upper, cost)

    def by_node(self, agent_mw: Floats) -> Floats:
        return np.asarray(self.agents_at_nodes @ agent_mw.T).T
