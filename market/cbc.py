"""CBC through PuLP. Starting CBC costs more than an hour's LP, so hours go to it side by side in one model."""

from itertools import pairwise

import numpy as np
import pulp
from scipy import sparse

from repmarket.market.arrays import Floats, Ints
from repmarket.market.cbc_program import Cbc, find, pulp_3
from repmarket.market.engines import Engine, SolverError
from repmarket.market.opf import Hours, Opf, Solution

_BATCH_HOURS = 24
_BATCH_VARIABLES = 20_000  # beyond this, CBC's own time outgrows what is saved


class CbcEngine(Engine):
    label = "CBC"
    needs_opf = True

    def __init__(self, opf: Opf) -> None:
        super().__init__(opf)
        self._opf = opf
        self._batches: dict[int, _SideBySide] = {}

    @staticmethod
    def obstacle() -> str | None:
        try:
            find()
        except SolverError as error:
            return str(error)
        return None

    def _solve(self, hours: Hours) -> Solution:
        count, (rows, columns) = len(hours.cost), self._opf.matrix.shape
        result = Solution.unsolved(hours, rows)
        most = int(np.clip(_BATCH_VARIABLES // columns, 1, _BATCH_HOURS))
        with pulp_3():
            for batch in np.array_split(np.arange(count), -(-count // most)):
                if not self._solve_together(hours, batch, result) and len(batch) > 1:
                    for alone in batch[:, np.newaxis]:
                        self._solve_together(hours, alone, result)
        return result

    def _solve_together(self, hours: Hours, batch: Ints, result: Solution) -> bool:
        if len(batch) not in self._batches:
            self._batches[len(batch)] = _SideBySide(self._opf, len(batch))
        found = self._batches[len(batch)].solve(hours.take(batch))
        if found:
            result.value[batch], result.dual[batch], result.feasible[batch] = *found, True
        return found is not None


class _SideBySide:
    """A PuLP model of so many hours, built once. Floors are fixed, so they go on the right-hand side."""

    def __init__(self, opf: Opf, hours: int) -> None:
        self._opf = opf
        self._free = np.delete(np.arange(opf.matrix.shape[1]), opf.floor)
        matrix = sparse.block_diag([opf.matrix[:, self._free]] * hours, format="csr")
        self._problem = pulp.LpProblem("market")
        self._variables = [self._problem.add_variable(f"x{column:07}") for column in range(matrix.shape[1])]
        self._zero = self._problem.add_variable("zero", 0, 0)  # PuLP needs an objective even where nothing has a price
        terms = [
            (self._variables[column], value) for column, value in zip(matrix.indices, matrix.data.tolist(), strict=True)
        ]
        self._rows = [
            pulp.LpConstraint(pulp.LpAffineExpression(terms[start:end]), pulp.LpConstraintEQ, f"r{row}")
            for row, (start, end) in enumerate(pairwise(matrix.indptr))
        ]
        for row in self._rows:
            self._problem.addConstraint(row)

    def solve(self, hours: Hours) -> tuple[Floats, Floats] | None:
        """Values and duals, or None if any of the hours has no solution."""
        lower, upper, cost = (values[:, self._free].ravel() for values in (hours.lower, hours.upper, hours.cost))
        for variable, low, high in zip(self._variables, _bounds(lower), _bounds(upper), strict=True):
            variable.lowBound, variable.upBound = low, high
        rhs = np.tile(self._opf.rhs, (len(hours.cost), 1))
        rhs[:, : self._opf.network.nodes] -= hours.lower[:, self._opf.floor]
        for row, side in zip(self._rows, rhs.ravel().tolist(), strict=True):
            row.changeRHS(side)
        priced = (pair for pair in zip(self._variables, cost.tolist(), strict=True) if pair[1])
        self._problem.objective = pulp.LpAffineExpression([(self._zero, 1.0), *priced])
        status = self._problem.solve(Cbc())
        if status == pulp.LpStatusInfeasible:
            return None
        if status != pulp.LpStatusOptimal:
            raise SolverError(f"CBC stopped with status {pulp.LpStatus[status]}")
        value = hours.lower.copy()
        value[:, self._free] = np.reshape(
            [variable.varValue for variable in self._variables], (len(value), len(self._free))
        )
        return value, np.reshape([row.pi for row in self._rows], rhs.shape)


def _bounds(values: Floats) -> list[float | None]:
    bounds: list[float | None] = values.tolist()
    for index in np.flatnonzero(np.isinf(values)).tolist():
        bounds[index] = None
    return bounds
