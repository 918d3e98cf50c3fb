"""The binding to CBC, through PuLP. Starting CBC costs more than a small LP, so a batch goes to it side by side."""

import math
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
import pulp
from scipy import sparse

from repmarket.market.arrays import Floats, Ints
from repmarket.market.lp.cbc_program import Cbc, find, pulp_3
from repmarket.market.lp.program import BatchSolution, Bounds, LpBatch, Program, Solution
from repmarket.market.lp.solver import SearchLimits, Solver, SolverError

_MOST_LPS = 24
_MOST_VARIABLES = 20_000  # beyond this, CBC's own time outgrows what is saved


class CbcSolver(Solver):
    label, is_warm = "CBC", False
    _options: tuple[str, ...] = ()

    @staticmethod
    def obstacle() -> str | None:
        try:
            find()
        except SolverError as error:
            return str(error)
        return None

    def tighten(self) -> bool:
        """CBC's tolerance is on its scaled problem, which can be too loose for a store that must be just empty."""
        self._options = ("-primalTolerance", "1e-9", "-scaling", "off")
        return True

    def search(self, bounds: Bounds, integer: Ints, limits: SearchLimits, start: Floats | None) -> Solution | None:
        return self._strictly_if_needed(partial(super().search, bounds, integer, limits, start))

    def fill(self, batch: LpBatch, result: BatchSolution) -> None:
        count, most = len(batch.cost), int(np.clip(_MOST_VARIABLES // len(self.cost), 1, _MOST_LPS))
        groups = np.array_split(np.arange(count), -(-count // most))
        while groups:
            rows = groups.pop(0)
            # With eight digits, a stock that is just enough for the next round could fall short of it.
            cbc = Cbc([*self._options, "-initialSolve"], all_digits=self.program.periods > 1)
            if found := self._solve(batch.take(rows), np.zeros(0, dtype=int), cbc):
                result.value[rows], result.dual[rows], result.feasible[rows] = *found, True
            elif len(rows) > 1:
                groups += list(rows[:, None])

    def branch(
        self, lp: LpBatch, integer: Ints, limits: SearchLimits, start: Floats | None
    ) -> tuple[Floats, float] | None:
        nodes = ["-maxNodes", str(limits.nodes)] if limits.nodes else []
        cbc = Cbc([*self._options, "-allowableGap", repr(limits.gap_usd), "-ratioGap", "0", *nodes, "-branch"])
        found = self._solve(lp, integer, cbc)
        return found and (found[0][0], float(self.cost @ found[0][0]) - cbc.gap_usd)

    @cached_property
    def _models(self) -> dict[int, "_SideBySide"]:
        return {}

    def _solve(self, batch: LpBatch, integer: Ints, cbc: Cbc) -> tuple[Floats, Floats] | None:
        with pulp_3():
            model = self._models.get(copies := len(batch.cost))
            if model is None or model.matrix is not self.program.matrix:
                model = self._models[copies] = _SideBySide(self.program, copies)
            return model.solve(batch, integer, cbc)


class _SideBySide:
    """A PuLP model of some copies of a program. PuLP has no row with two sides, so that is two whose duals add up."""

    def __init__(self, program: Program, copies: int) -> None:
        self.matrix, self._problem = program.matrix, pulp.LpProblem("market")
        matrix = sparse.block_diag([self.matrix] * copies, format="csr")
        self._variables = [self._problem.add_variable(f"x{column:08}") for column in range(matrix.shape[1])]
        # PuLP knows only the variables that a row or the objective names, and needs an objective.
        self._is_unnamed = np.bincount(matrix.indices, minlength=matrix.shape[1]) == 0
        self._is_unnamed[0] = True
        terms = [
            (self._variables[column], value) for column, value in zip(matrix.indices, matrix.data.tolist(), strict=True)
        ]
        self._rows: list[tuple[int, pulp.LpConstraint]] = []
        limits = (side.tolist() * copies for side in program.row_bounds)
        for row, ((start, end), low, high) in enumerate(zip(pairwise(matrix.indptr), *limits, strict=True)):
            sides = {pulp.LpConstraintEQ: low} if low == high else {pulp.LpConstraintGE: low, pulp.LpConstraintLE: high}
            for sense, rhs in sides.items():
                if math.isfinite(rhs):
                    self._rows.append(
                        (row, pulp.LpConstraint(pulp.LpAffineExpression(terms[start:end]), sense, rhs=rhs))
                    )
                    self._problem.addConstraint(self._rows[-1][1], f"r{len(self._rows)}")

    def solve(self, batch: LpBatch, integer: Ints, cbc: Cbc) -> tuple[Floats, Floats] | None:
        """Return the values and duals, or None if any of the LPs has no solution."""
        variables, cost = self._variables, batch.cost.ravel()
        kinds = np.where(np.isin(np.arange(len(cost)), integer), pulp.LpInteger, pulp.LpContinuous).tolist()
        lower, upper = ([None if math.isinf(x) else x for x in side.ravel().tolist()] for side in batch[:2])
        for variable, *terms in zip(variables, lower, upper, kinds, strict=True):
            variable.lowBound, variable.upBound, variable.cat = terms
        named = np.flatnonzero((cost != 0) | self._is_unnamed).tolist()
        self._problem.objective = pulp.LpAffineExpression(
            [(variables[column], float(cost[column])) for column in named]
        )
        status = self._problem.solve(cbc)
        if status == pulp.LpStatusInfeasible or (len(integer) and status == pulp.LpStatusNotSolved):
            return None
        if status != pulp.LpStatusOptimal:
            raise SolverError(f"CBC stopped with status {pulp.LpStatus[status]}")
        dual = np.zeros((len(batch.cost), self.matrix.shape[0]))
        for row, constraint in self._rows:
            dual.flat[row] += constraint.pi
        return np.array([variable.varValue for variable in variables], dtype=float).reshape(batch.cost.shape), dual
