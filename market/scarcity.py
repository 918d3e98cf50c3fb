"""The rule for scarcity: a market that cannot be cleared in full gives up the least that it must.

It first finds the least load to shed and output to spill, then the least firm demand to cut, and then the least reserve
to go without. Only then does it look at cost. So nothing is given up because serving it is dear, or because a period is
short that has no bearing on it.
"""

from collections.abc import Callable

import numpy as np

from repmarket.market.arrays import Floats, Ints
from repmarket.market.lp.check import NOISE_MW, PRINTED
from repmarket.market.lp.linear import Linear
from repmarket.market.lp.program import LpBatch, Program
from repmarket.market.rules import Rules

_FIRM_MARGIN_MW = 0.001  # keeps a cut plant off the edge of feasibility, where the dual would be its own bid
_RAMP_BEFORE_SHEDDING = 10.0  # a ramp is broken only where shedding this many times as much would not help
_USD_PER_MWH = 1e3  # of a shortage while it is all that is minimised, so that a search's least gap is only noise

Solve = Callable[[LpBatch, Floats], Floats]
"""Solves a batch of which some solutions are known, and returns those where it finds none."""


class InfeasiblePeriod(Exception):
    """No shedding or spilling lets the grid keep its limits. `period` counts from the run's first."""

    def __init__(self, period: int) -> None:
        self.period = period


class Shortages:
    """The variables by which a program gives way. `shed` and `surplus` have a row for each node."""

    def __init__(
        self, program: Program, rules: Rules, most_mw: Floats, ramp_excess: Linear, reserve_shortfall: Linear
    ) -> None:
        """`most_mw` holds the most that each node can shed, and then the most that it can spill."""
        self.shed, self.surplus = (program.variables(0.0, mw) for mw in most_mw)
        ramp_excess = ramp_excess * _RAMP_BEFORE_SHEDDING
        program.minimise(self.shed * rules.shed_price - self.surplus * rules.surplus_price)
        program.minimise(ramp_excess * max(rules.shed_price, -rules.surplus_price))
        program.minimise(reserve_shortfall * rules.reserve_shortfall_price)

        by_period, so_far = (program.variables(0.0, np.full((2, 1), np.inf)) for _ in range(2))
        kinds = ((0, self.shed), (0, self.surplus), (0, ramp_excess), (1, reserve_shortfall))
        first, *others = (amount.summed(np.full(amount.items, kind), 2) for kind, amount in kinds)
        program.require("a period's shortage", by_period.equals(sum(others, first)))
        program.require("the shortage so far", so_far.equals(so_far.lagged(1) + by_period))
        self._by_period, self._totals = by_period.columns.ravel(), so_far.columns[:, -1]

    def least(self, batch: LpBatch, firm_mw: Floats, values: Floats, solve: Solve, within: float = 0.0) -> Floats:
        """Improve `values`, in which each shortage has only been weighed by its price, to the rule.

        `firm_mw` is the firm demand that a unit of each variable cuts. Once some must go, it bids its price.
        A shortage stands if it is `within` this share of the least.
        """
        values, upper, is_improved = values.copy(), batch.upper.copy(), np.zeros(len(values), dtype=bool)
        energy, reserve = (np.arange(values.shape[1]) == np.full((len(values), 1), total) for total in self._totals)
        for weights in (energy, firm_mw, reserve):
            amount = (weights * values).sum(axis=1)
            if len(rows := np.flatnonzero(amount > NOISE_MW)):
                least = solve(LpBatch(batch.lower, upper, weights * _USD_PER_MWH).take(rows), values[rows])
                is_less = _with_room((weights[rows] * least).sum(axis=1)) * (1 + within) < amount[rows]
                values[rows[is_less]], is_improved[rows[is_less]] = least[is_less], True
            upper = np.where(weights > 0, np.minimum(_with_room(values), upper), upper)
        if is_improved.any():
            upper = np.where(firm_mw * values > 10 * NOISE_MW, batch.upper, upper)
            values[is_improved] = solve(batch._replace(upper=upper).take(is_improved), values[is_improved])
        return values

    def for_pricing(self, batch: LpBatch, firm_mw: Floats, values: Floats, is_loose: bool = False) -> LpBatch:
        """The LPs in which no period may lack more than it does, and a cut plant is held just short of what it got.

        A period's price is then that of its shortage, or of a dearer offer that runs, and never a firm step's bid.
        `is_loose` leaves the short periods without a limit, for a shortage that its price alone keeps to the least.
        """
        held = np.minimum(values + _FIRM_MARGIN_MW / np.maximum(firm_mw, 1e-9), batch.upper)
        held *= firm_mw * values > 10 * NOISE_MW
        lower, upper = (np.where(firm_mw > 0, held, side) for side in (batch.lower, batch.upper))
        amounts = np.maximum(values[:, self._by_period], 0.0)
        most = np.inf if is_loose else _with_room(amounts)
        upper[:, self._by_period] = np.where(amounts > 10 * NOISE_MW, most, amounts)
        columns = np.vstack([self.shed.columns, self.surplus.columns])
        is_short = amounts[:, np.nonzero(columns >= 0)[1]] > 0  # no other period may take a shortage's price
        upper[:, columns[columns >= 0]] = np.where(is_short, upper[:, columns[columns >= 0]], 0.0)
        upper[:, self._totals] = np.inf
        return LpBatch(lower, upper, batch.cost)


def unserved_by_agent(node_mw: Floats, agent_mw: Floats, agent_node: Ints) -> Floats:
    """Share what is shed at each node, and then what is spilled, among its agents in proportion to `agent_mw`.

    The result is positive for shed load and negative for surplus. Columns are periods.
    """
    at_nodes = np.zeros(node_mw.shape)
    np.add.at(at_nodes.swapaxes(0, 1), agent_node, agent_mw.swapaxes(0, 1))
    shed_mw, surplus_mw = agent_mw * np.clip(node_mw / np.maximum(at_nodes, NOISE_MW), 0.0, 1.0)[:, agent_node]
    return np.asarray(shed_mw - surplus_mw)


def _with_room(amount: Floats) -> Floats:
    return np.maximum(amount, 0.0) * (1 + PRINTED) + NOISE_MW
