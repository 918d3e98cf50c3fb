"""A solver's answer is input too: it counts only if it proves itself optimal."""

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.opf import Equations, Hours, Solution

# Far above the engines' own tolerances and CBC's eight printed digits, and far below anything that shows in a result.
_ABSOLUTE = 1e-4
_RELATIVE = 1e-6


class Verifier:
    def __init__(self, lp: Equations) -> None:
        self._lp, self._row_sizes = lp, abs(lp.matrix)
        self._column_sizes = self._row_sizes.T

    def flaw(self, hours: Hours, solution: Solution) -> str | None:
        """What is wrong with the hours that the solver calls solved, if anything. NaN fails every test."""
        solved = solution.feasible
        if not solved.all():
            hours, solution = hours.take(solved), Solution(solution.value[solved], solution.dual[solved], solved)
        value, dual = solution.value, solution.dual
        size = np.abs(value)

        imbalance = np.abs(self._lp.imbalance(value))
        if not (imbalance <= tolerance(self._row_sizes @ size.T).T).all():
            return f"misses a balance by {imbalance.max():.4g} MW"

        above_lower, below_upper, slack = value - hours.lower, hours.upper - value, tolerance(size)
        if not (np.minimum(above_lower, below_upper) >= -slack).all():
            return f"breaks a bound by {-np.minimum(above_lower, below_upper).min():.4g} MW"

        # Nothing that could move may have a reason to: this is what makes the duals prices.
        reduced_cost = hours.cost - self._lp.worth(dual)
        gain = np.maximum(reduced_cost * (above_lower > slack), -reduced_cost * (below_upper > slack))
        if not (gain <= tolerance(self._column_sizes @ np.abs(dual).T).T).all():
            return f"has prices that miss its dispatch by {gain.max():.4g} $/MWh"
        return None


def tolerance(size: Floats) -> Floats:
    return _ABSOLUTE + _RELATIVE * size
