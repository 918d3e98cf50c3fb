"""A program on CBC, through PuLP. Each call starts cold."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pulp

from repmarket.market.arrays import Floats, Ints
from repmarket.market.cbc_program import Cbc, pulp_3
from repmarket.market.engines import SolverError
from repmarket.market.linked.program import Answer, Bounds
from repmarket.market.linked.solvers import Effort, Solver


class CbcSolver(Solver):
    label = "CBC"

    def _relax(self, bounds: Bounds) -> Answer | None:
        solved = self._solve(bounds, np.zeros(0, dtype=int), Cbc())
        return solved and Answer(solved[0], float(self.program.cost @ solved[0]), solved[1])

    def _search(self, bounds: Bounds, whole: Ints, effort: Effort, start: Floats | None) -> Answer | None:
        limits = ["-allowableGap", repr(effort.gap_usd), "-ratioGap", "0"]
        cbc = Cbc([*limits, *(["-maxNodes", str(effort.nodes)] if effort.nodes else []), "-branch"])
        if (solved := self._solve(bounds, whole, cbc)) is None:
            return None
        usd = float(self.program.cost @ solved[0])
        return Answer(solved[0], usd, bound_usd=usd - cbc.gap_usd)

    def _solve(self, bounds: Bounds, whole: Ints, cbc: Cbc) -> tuple[Floats, Floats] | None:
        """Values and duals."""
        cost, problem = self.program.cost, pulp.LpProblem("market")
        with pulp_3():
            kinds = np.where(np.isin(np.arange(len(cost)), whole), pulp.LpInteger, pulp.LpContinuous).tolist()
            sides = ([None if math.isinf(value) else value for value in side.tolist()] for side in bounds)
            columns = enumerate(zip(*sides, kinds, strict=True))
            variables = [problem.add_variable(f"x{number:08}", *column) for number, column in columns]
            problem.objective = pulp.LpAffineExpression(list(zip(variables, cost.tolist(), strict=True)))
            rows = list(self._rows(variables))
            for number, (_, constraint) in enumerate(rows):
                problem.addConstraint(constraint, f"r{number}")
            status = problem.solve(cbc)
        if status == pulp.LpStatusInfeasible or (len(whole) and status == pulp.LpStatusNotSolved):
            return None
        if status != pulp.LpStatusOptimal:
            raise SolverError(f"CBC stopped with status {pulp.LpStatus[status]}")
        duals = np.zeros(self.program.matrix.shape[0])
        for row, constraint in rows:
            duals[row] += constraint.pi
        return np.array([variable.varValue for variable in variables], dtype=float), duals

    def _rows(self, variables: list[pulp.LpVariable]) -> Iterator[tuple[int, pulp.LpConstraint]]:
        """PuLP has no row with two sides, so such a row is two, whose duals add up."""
        matrix, (lower, upper) = self.program.matrix, self.program.row_bounds
        terms = [(variables[column], value) for column, value in zip(matrix.indices, matrix.data.tolist(), strict=True)]
        for row, (start, end) in enumerate(pairwise(matrix.indptr)):
            sides = {pulp.LpConstraintGE: float(lower[row]), pulp.LpConstraintLE: float(upper[row])}
            for sense, rhs in ({pulp.LpConstraintEQ: float(lower[row])} if lower[row] == upper[row] else sides).items():
                if math.isfinite(rhs):
                    yield row, pulp.LpConstraint(pulp.LpAffineExpression(terms[start:end]), sense, rhs=rhs)
