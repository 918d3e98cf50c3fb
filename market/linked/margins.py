"""How the emissions of linked hours answer a small change in injection.

The schedule is solved again for that change, with the commitment as it is. Whatever moves then is marginal, in any
hour. The rates are the duals of that same basis with emissions in place of costs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from repmarket.market.arrays import Floats, Ints
from repmarket.market.linked.basis import LinkedBasis
from repmarket.market.linked.highs import HighsSolver
from repmarket.market.linked.linear import Linear
from repmarket.market.linked.problem import Problem
from repmarket.market.linked.program import Answer
from repmarket.market.linked.ties import Ties
from repmarket.market.offers import FIRM_BID

_SAME_PRICE = 1e-5
_GOLDEN = (5**0.5 - 1) / 2


class Margins(NamedTuple):
    """Each has a row for each node that was asked about, and a column for each hour of the round and look-ahead."""

    t_per_mwh: Floats  # NaN where something with an unknown factor moves
    carried_price: Floats  # what the change is worth per MWh, where it moves a stock that the round leaves; else NaN


class MarginalEmissions(NamedTuple):
    """`answer` is the schedule, with the duals that it has when its commitment is fixed."""

    problem: Problem
    answer: Answer
    basis: LinkedBasis | None

    def at(self, nodes: Ints, sign: int, held: Sequence[int], factors: Floats, earlier: Margins | None) -> Margins:
        """For more injection if `sign` is 1, and less if it is −1, while the `held` agents keep theirs.

        `factors` are the agents' t/MWh by hour. This round cannot change what a store took in before it, so where the
        `earlier` round found that to be the best way to give, its rate stands.
        """
        problem, horizon = self.problem, self.problem.horizon
        problem.flows.watch_full_lines(self.answer.value)
        moves, injections = problem.program.moves_from(self.answer), problem.flows.injections(nodes)
        assets = np.flatnonzero([agents[0] in held for agents in horizon.members])
        mw = problem.output.mw[assets]
        # Unequal amounts, so that no two changes cancel out and each has a rate of its own.
        amounts = 1 + (np.arange(injections.shape[1]) * _GOLDEN % 1 / 8).reshape(len(nodes), -1)
        lmp = problem.flows.prices(self.answer)[0][nodes]
        changes = moves.add_columns(injections * sign, 0 * amounts, amounts, -np.abs(lmp) - FIRM_BID)
        moves.require("a held asset keeps its injection", Linear(0 * mw.constant, mw.matrix).equals(0.0))
        moved = HighsSolver(moves, self.basis).optimum()
        is_taken = moved.value[changes].reshape(amounts.shape) > amounts - 1e-6
        basis = moves.moves_from(moved, keeps_basis=True)

        def at_nodes(answer: Answer) -> Floats:
            return np.asarray(injections.T @ answer.duals(np.arange(injections.shape[0]))).reshape(amounts.shape)

        def rates(coefficients: Floats) -> Floats:
            if not coefficients.any():
                return np.zeros(amounts.shape)
            basis.cost = coefficients
            return np.round(at_nodes(HighsSolver(basis).optimum()), 9) * is_taken + 0.0

        t = moves.coefficients(self._emissions(factors))
        t_per_mwh = np.where(rates(_unequal(np.isnan(t))) != 0, np.nan, rates(np.nan_to_num(t)))
        left = problem.stores.level * (np.arange(horizon.hours) == horizon.round_hours - 1)
        price, is_carried = at_nodes(moved), rates(_unequal(moves.coefficients(left) != 0)) != 0
        if earlier:
            was_better = sign * (earlier.carried_price - price) > _SAME_PRICE
            stands = was_better & (sign * (earlier.carried_price - lmp) <= _SAME_PRICE)
            t_per_mwh = np.where(stands, earlier.t_per_mwh, t_per_mwh)
            price, is_carried = np.where(stands, earlier.carried_price, price), is_carried | stands
        return Margins(t_per_mwh, np.where(is_carried, price, np.nan))

    def _emissions(self, factors: Floats) -> Linear:
        """The members of a pool move together, and so do equal steps at a node."""
        problem, curves = self.problem, self.problem.curves
        by_asset = np.array([factors[agents].mean(axis=0) for agents in problem.horizon.members])
        by_step = Ties(problem, self.answer.value).averaged(by_asset[curves.owner])
        output = problem.output
        return output.floor_mw * by_asset + output.sales.along(by_step) + problem.switches.per_start("start_t")


def _unequal(chosen: np.ndarray) -> Floats:
    return chosen * (1 + np.arange(len(chosen)) * _GOLDEN % 1)
