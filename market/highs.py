"""One HiGHS model, kept warm: from hour to hour only bounds and costs change."""

import highspy
import numpy as np

from repmarket.market.arrays import Floats, Ints
from repmarket.market.engines import Engine, SolverError
from repmarket.market.opf import Hours, Opf, Solution

_STATUS = highspy.HighsModelStatus
_SETTLED = (_STATUS.kOptimal, _STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible)  # no hour can be unbounded
_LARGE_ROWS = 2_000  # from here on, the interior-point method finds the first solution faster than simplex
_COLD_METHODS: tuple[dict[str, int | str], ...] = (
    {"solver": "ipm", "ipm_iteration_limit": 200},
    {"solver": "simplex", "simplex_scale_strategy": 2},
)


def options_for(opf: Opf) -> dict[str, int | str]:
    """An hour takes only a few pivots, so what HiGHS does around them counts for more than they do."""
    return {
        "output_flag": False,
        "solver": "choose",
        "simplex_iteration_limit": 1000 + opf.matrix.shape[0],  # a warm start that needs more is worse than none
        "simplex_scale_strategy": 0,  # every row's largest coefficient is 1 already
        "simplex_update_limit": max(opf.matrix.shape[0] // 10, 50),  # or the factors grow stale over hundreds of hours
    }


class HighsEngine(Engine):
    label = "HiGHS"

    def __init__(self, opf: Opf) -> None:
        super().__init__(opf)
        self._rows, columns = opf.matrix.shape
        self._lower, self._upper, self._cost = np.zeros((3, columns))
        self._warm = self._rows < _LARGE_ROWS
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = self._rows, columns
        lp.col_lower_, lp.col_upper_, lp.col_cost_ = self._lower, self._upper, self._cost
        lp.row_lower_ = lp.row_upper_ = opf.rhs
        lp.a_matrix_.format_ = highspy.MatrixFormat.kColwise
        lp.a_matrix_.start_, lp.a_matrix_.index_ = opf.matrix.indptr, opf.matrix.indices
        lp.a_matrix_.value_ = opf.matrix.data
        self._highs = highspy.Highs()
        self._options = options_for(opf)
        self._set(self._options)
        self._highs.passModel(lp)

    def _solve(self, hours: Hours) -> Solution:
        count = len(hours.cost)
        result = Solution(np.zeros(hours.cost.shape), np.zeros((count, self._rows)), np.zeros(count, dtype=bool))
        bounded = _columns((hours.lower != self._lower) | (hours.upper != self._upper))
        priced = _columns(hours.cost != self._cost)
        lower, upper, cost = (
            np.ascontiguousarray(values[:, columns])
            for values, columns in ((hours.lower, bounded), (hours.upper, bounded), (hours.cost, priced))
        )
        for hour in range(count):
            if len(priced):
                self._highs.changeColsCost(len(priced), priced, cost[hour])
            self._highs.changeColsBounds(len(bounded), bounded, lower[hour], upper[hour])
            if self._run():
                solution = self._highs.getSolution()
                result.value[hour], result.dual[hour] = solution.col_value, solution.row_dual
                result.feasible[hour] = True
        self._lower, self._upper, self._cost = hours.lower[-1].copy(), hours.upper[-1].copy(), hours.cost[-1].copy()
        return result

    def probe(self, columns: Ints, upper: Floats, row: int) -> tuple[float, float] | None:
        """The objective and one dual of the last hour solved, under new upper bounds. None if it has no solution."""
        self._upper[columns] = upper
        self._highs.changeColsBounds(len(columns), columns, self._lower[columns], upper)
        if not self._run():
            return None
        found = self._highs.getSolution()
        answer = Solution(np.array([found.col_value]), np.array([found.row_dual]), np.array([True]))
        self._verified(Hours(self._lower[None], self._upper[None], self._cost[None]), answer)
        return self._highs.getObjectiveValue(), float(answer.dual[0, row])

    def _run(self) -> bool:
        """Warm simplex nearly always does it. On an ill-conditioned grid, where one method fails another succeeds."""
        status = None
        if self._warm:
            self._highs.run()
            status = self._highs.getModelStatus()
        for method in _COLD_METHODS:
            if status not in _SETTLED:
                status = self._run_cold(method)
        if status not in _SETTLED:
            raise SolverError(f"HiGHS stopped with status {self._highs.modelStatusToString(status)}")
        return bool(status == _STATUS.kOptimal)

    def _run_cold(self, method: dict[str, int | str]) -> highspy.HighsModelStatus:
        self._highs.clearSolver()
        self._set({**method, "simplex_iteration_limit": highspy.kHighsIInf})
        self._highs.run()
        status = self._highs.getModelStatus()
        self._set(self._options)
        self._warm = True
        return status

    def _set(self, options: dict[str, int | str]) -> None:
        for option, value in options.items():
            self._highs.setOptionValue(option, value)


def _columns(changed: np.ndarray) -> Ints:
    return np.flatnonzero(changed.any(axis=0)).astype(np.int32)
