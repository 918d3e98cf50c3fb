"""CBC through PuLP. Starting CBC costs more than an hour's LP, so hours go to it side by side in one model."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pulp

from market.arrays import Floats
from market.engines import SolverError
from market.opf import Hours, Opf, Solution

_BATCH_HOURS = 12


@contextmanager
def _pulp_3() -> Iterator[None]:
    """PuLP 3.3 warns of what PuLP 4 removes, the bundled CBC above all. pyproject.toml keeps us below 4."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        yield


def _solver() -> pulp.LpSolver:
    bundled = pulp.PULP_CBC_CMD(msg=False, mip=False)
    return bundled if bundled.available() else pulp.COIN_CMD(msg=False, mip=False)


class CbcEngine:
    def __init__(self, opf: Opf) -> None:
        self._matrix = opf.matrix
        self._rhs = opf.rhs

    @staticmethod
    def available() -> bool:
        with _pulp_3():
            return bool(_solver().available())

    def solve(self, hours: Hours) -> Solution:
        count = len(hours.cost)
        result = Solution(np.zeros(hours.cost.shape), np.zeros((count, len(self._rhs))), np.zeros(count, dtype=bool))
        with _pulp_3():
            for batch in np.array_split(np.arange(count), -(-count // _BATCH_HOURS)):
                if not self._solve_together(hours, batch.tolist(), result) and len(batch) > 1:
                    for hour in batch.tolist():
                        self._solve_together(hours, [hour], result)
        return result

    def _solve_together(self, hours: Hours, batch: list[int], result: Solution) -> bool:
        problem = pulp.LpProblem("market")
        objective: list[tuple[pulp.LpVariable, float]] = []
        parts = [self._add_hour(problem, objective, hours, hour) for hour in batch]
        problem.setObjective(pulp.LpAffineExpression(objective))
        try:
            status = problem.solve(_solver())
        except pulp.PulpSolverError as error:
            raise SolverError(f"CBC failed: {error}") from error
        if status == pulp.LpStatusInfeasible:
            return False
        if status != pulp.LpStatusOptimal:
            raise SolverError(f"CBC stopped with status {pulp.LpStatus[status]}")
        for hour, (free, variables, rows) in zip(batch, parts, strict=True):
            result.value[hour] = hours.lower[hour]
            result.value[hour, free] = [variable.varValue for variable in variables]
            result.dual[hour] = [row.pi for row in rows]
            result.feasible[hour] = True
        return True

    def _add_hour(
        self, problem: pulp.LpProblem, objective: list[tuple[pulp.LpVariable, float]], hours: Hours, hour: int
    ) -> tuple[np.ndarray, list[pulp.LpVariable], list[pulp.LpConstraint]]:
        """Fixed variables move to the right-hand side: PuLP's time goes into writing out variables."""
        lower, upper = hours.lower[hour], hours.upper[hour]
        free = lower < upper
        rhs = self._rhs - self._matrix @ np.where(free, 0.0, lower)
        matrix = self._matrix[:, free].tocsr()
        variables = [
            pulp.LpVariable(f"x{hour}_{column}", low, high)
            for column, (low, high) in enumerate(zip(_bounds(lower[free]), _bounds(upper[free]), strict=True))
        ]
        objective += [pair for pair in zip(variables, hours.cost[hour, free].tolist(), strict=True) if pair[1]]
        terms = list(zip([variables[column] for column in matrix.indices.tolist()], matrix.data.tolist(), strict=True))
        starts = matrix.indptr.tolist()
        rows = []
        for row, value in enumerate(rhs.tolist()):
            expression = pulp.LpAffineExpression(terms[starts[row] : starts[row + 1]])
            rows.append(pulp.LpConstraint(expression, pulp.LpConstraintEQ, f"r{hour}_{row}", value))
            problem.addConstraint(rows[-1])
        return free, variables, rows


def _bounds(values: Floats) -> list[float | None]:
    bounds: list[float | None] = values.tolist()
    for index in np.flatnonzero(np.isinf(values)).tolist():
        bounds[index] = None
    return bounds
