"""How the emissions of linked periods answer a small change in injection.

The schedule is solved again for that change, with the commitment as it is. Whatever moves then is marginal, in any
period. The rates are the duals of that same basis with emissions in place of costs.
"""

from typing import NamedTuple

import numpy as np

from repmarket.market.arrays import Floats, Ints
from repmarket.market.linked.pricing import Expectation
from repmarket.market.linked.problem import Problem
from repmarket.market.linked.schedule import tied_steps
from repmarket.market.lp.basis import Basis
from repmarket.market.lp.check import feasible_directions, without_gain
from repmarket.market.lp.highs import HighsSolver
from repmarket.market.lp.linear import Linear
from repmarket.market.lp.program import Solution
from repmarket.market.offers import FIRM_BID

_SAME_PRICE = 1e-5
_GOLDEN = (5**0.5 - 1) / 2


class LinkedEmissions(NamedTuple):
    """The emission rates of one round. `solution` has the duals of its fixed commitment."""

    problem: Problem
    solution: Solution
    basis: Basis | None
    expected: dict[object, Expectation]  # what the look-ahead of the last round found, by the agent that asked

    def at_nodes(self) -> Floats:
        return self._rates(None, np.arange(self.problem.setup.network.nodes), -1, [])

    def saved(self, agent: int) -> Floats:
        """A scheduled battery is never held, since the operator would move it."""
        setup, terms = self.problem.setup, [offer.terms for offer in self.problem.horizon.agent_offers]
        held = [other for other, own in enumerate(terms) if setup.is_held[other] and (own.load or not own.store)]
        return self._rates(agent, setup.agent_node[[agent]], 1, held)[0]

    def _rates(self, asker: int | None, nodes: Ints, sign: int, held: list[int]) -> Floats:
        """The rates at some nodes, for more injection if `sign` is 1 and for less if it is −1.

        This round cannot change what a store took in before it. So where the last round found that to be the best way
        to give, its rate stands.
        """
        problem, horizon = self.problem, self.problem.horizon
        problem.flows.watch_full_lines(self.solution.value)
        moves, injections = feasible_directions(problem.program, self.solution), problem.flows.injections(nodes)
        moves.cost = without_gain(moves, self.solution)
        mw = problem.output.mw[np.flatnonzero([agents[0] in held for agents in horizon.members])]
        # Unequal amounts, so that no two changes cancel out and each has a rate of its own.
        amounts = 1 + (np.arange(injections.shape[1]) * _GOLDEN % 1 / 8).reshape(len(nodes), -1)
        lmp = problem.flows.prices(self.solution)[0][nodes]
        changes = moves.add_columns(injections * sign, 0 * amounts, amounts, -np.abs(lmp) - FIRM_BID)
        moves.require("a held asset keeps its injection", Linear(0 * mw.constant, mw.entries).equals(0.0))
        moved = (solver := HighsSolver(moves, self.basis)).optimum()
        is_taken = moved.value[changes] > amounts - 1e-6
        basis = feasible_directions(moves, moved, keeps_basis=True)
        if (basic := solver.basic_columns()) is not None:  # an even move that the solver has left alone is none
            basis.bounds = basis.bounds.fixed(np.setdiff1d(np.arange(len(basis.cost)), basic), np.zeros(1))
            rows = np.setdiff1d(np.arange(len(basis.row_keys)), -1 - basic)
            basis.row_bounds = basis.row_bounds.fixed(rows, np.zeros(1))

        def at_nodes(solution: Solution) -> Floats:
            return np.asarray(injections.T @ solution.duals(np.arange(injections.shape[0]))).reshape(amounts.shape)

        def rates(coefficients: Floats) -> Floats:
            if not coefficients.any():
                return np.zeros(amounts.shape)
            return np.round(at_nodes(HighsSolver(basis, cost=coefficients).optimum()), 9) * is_taken + 0.0

        t = moves.coefficients(self._emissions(problem.setup.emission_factors(horizon.span)))
        t_per_mwh = np.where(rates(_unequal(np.isnan(t))) != 0, np.nan, rates(np.nan_to_num(t)))
        left = problem.stores.level * (np.arange(horizon.periods) == horizon.round_periods - 1)
        price, moves_stock = at_nodes(moved), rates(_unequal(moves.coefficients(left) != 0)) != 0
        if asker in self.expected:
            earlier_rate, earlier_price = self.expected[asker].within(horizon.span)
            stands = (sign * (earlier_price - price) > _SAME_PRICE) & (sign * (earlier_price - lmp) <= _SAME_PRICE)
            t_per_mwh, price = np.where(stands, earlier_rate, t_per_mwh), np.where(stands, earlier_price, price)
            moves_stock |= stands
        price = np.where(moves_stock, price, np.nan)
        self.expected[asker] = Expectation(horizon.span.start, np.array([t_per_mwh, price]))
        return t_per_mwh[:, : horizon.round_periods]

    def _emissions(self, factors: Floats) -> Linear:
        """Each asset's emissions. The members of a cluster move together, and so do equal steps at a node."""
        problem, curves, output = self.problem, self.problem.horizon.curves, self.problem.output
        by_asset = np.array([factors[agents].mean(axis=0) for agents in problem.horizon.members])
        by_step, (tied, tie) = by_asset[curves.owner], tied_steps(problem, self.solution.value)
        if (horizon := problem.horizon).residual:
            by_step[curves.owner == horizon.everyone[-1]] = np.take_along_axis(factors, horizon.residual_agents(), 0)
        width_mw = curves.width_mw[tied]
        by_step[tied] = (np.bincount(tie, width_mw * by_step[tied]) / np.bincount(tie, width_mw))[tie]
        return output.floor_mw * by_asset + output.sales.along(by_step) + problem.commitment.per_start("start_t")


def _unequal(chosen: np.ndarray) -> Floats:
    return chosen * (1 + np.arange(len(chosen)) * _GOLDEN % 1)
