"""Choosing among equally valid prices, so that those of one round agree with those of the round before.

A round inherits stocks, outputs and states, but not what they cost. Energy that a battery bought yesterday looks free
today, so any price from nothing up to the next offer can be a dual of today's problem. Yesterday's look-ahead saw both
days together. Of today's duals, the market therefore takes those nearest to the prices that the look-ahead expected.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from repmarket.market.arrays import Floats
from repmarket.market.linked.problem import Problem
from repmarket.market.lp.basis import Basis
from repmarket.market.lp.check import feasible_directions
from repmarket.market.lp.program import Solution
from repmarket.market.lp.sifting import SiftingSolver
from repmarket.market.lp.solver import SolverError

_SAME_PRICE = 1e-6


class Expectation(NamedTuple):
    """Values that an earlier clearing found, with a column for each period from `first_period` on."""

    first_period: int
    values: Floats

    def within(self, span: slice) -> Floats:
        """NaN in the periods that it did not cover."""
        found = np.full((*self.values.shape[:-1], span.stop - span.start), np.nan)
        known = self.values[..., span.start - self.first_period : span.stop - self.first_period]
        found[..., : known.shape[-1]] = known
        return found


def all_prices(problem: Problem, solution: Solution) -> Floats:
    """The LMP of each node, and then the dual of each reserve product."""
    return np.vstack([problem.flows.prices(solution)[0], solution.duals(problem.reserves.rows)])


def nearest_duals(problem: Problem, solution: Solution, expected: Floats, basis: Basis | None) -> Solution:
    """The same optimum, with the duals whose prices differ least from those expected, in the sum of differences.

    It lets a little energy and reserve be traded either way at the expected prices. Only the nodes of assets that
    inherit something take part, and those for which the setup expects prices, which count where no others are expected.
    The problem is always solved by HiGHS, so both solvers get the same prices.
    """
    horizon, program, rows = problem.horizon, problem.program, problem.reserves.rows
    nodes = np.unique(horizon.node[horizon.having(lambda terms: terms.has_memory or terms.is_scheduled)])
    for node, lmp in problem.setup.expected_lmp.items():
        expected[node] = np.where(np.isnan(expected[node]), lmp[horizon.span], expected[node])
    nodes = np.union1d(nodes, np.array([*problem.setup.expected_lmp], dtype=int))
    pinned = np.append(nodes, np.arange(len(expected) - len(rows), len(expected)))
    if not (np.abs(all_prices(problem, solution) - expected)[pinned] > _SAME_PRICE).any():
        return solution
    problem.flows.watch_full_lines(solution.value)
    moves, is_known = feasible_directions(program, solution), np.isfinite(expected[pinned]) * 1.0
    trades = sparse.hstack([problem.flows.injections(nodes), program.unit_columns(rows)], format="csr")
    moves.add_columns(trades, -is_known, is_known, np.nan_to_num(expected[pinned]))
    try:
        return replace(solution, dual=SiftingSolver(moves, basis).optimum().dual)
    except SolverError:  # a gain within the solver's tolerance has no end at any scale; the duals at hand were checked
        return solution
