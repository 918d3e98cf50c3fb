"""One HiGHS model, kept warm: from hour to hour only bounds and costs change."""

import highspy
import numpy as np

from repmarket.market.arrays import Floats, Ints
from repmarket.market.bases import Bases
from repmarket.market.engines import Engine, SolverError
from repmarket.market.highs_calls import new_highs, run_highs
from repmarket.market.opf import Equations, Hours, Solution

_STATUS = highspy.HighsModelStatus
_SETTLED = (_STATUS.kOptimal, _STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible)  # no hour can be unbounded
_LARGE_ROWS = 2_000  # from here on, the interior-point method finds the first solution faster than simplex
_FEW_HOURS = 6  # the solver is done with fewer before the known bases could be ranked
_COLD_METHODS: tuple[dict[str, float | str], ...] = (
    {"solver": "ipm", "ipm_iteration_limit": 200},
    {"solver": "simplex", "simplex_scale_strategy": 2},
)


def _options_for(lp: Equations) -> dict[str, float | str]:
    """An hour takes only a few pivots, so what HiGHS does around them counts for more than they do."""
    return {
        "output_flag": False,
        "solver": "choose",
        "simplex_iteration_limit": 1000 + lp.matrix.shape[0],  # a warm start that needs more is worse than none
        "small_matrix_value": 1e-12,
        "simplex_scale_strategy": 0,  # every row's largest coefficient is 1 already
        "simplex_update_limit": max(lp.matrix.shape[0] // 10, 50),  # or the factors grow stale over hundreds of hours
    }


class HighsEngine(Engine):
    label = "HiGHS"

    def __init__(self, lp: Equations) -> None:
        super().__init__(lp)
        self._rows, columns = lp.matrix.shape
        self._lower, self._upper, self._cost = np.zeros((3, columns))
        self._warm = self._rows < _LARGE_ROWS
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = self._rows, columns
        model.col_lower_, model.col_upper_, model.col_cost_ = self._lower, self._upper, self._cost
        model.row_lower_ = model.row_upper_ = lp.rhs
        model.a_matrix_.format_ = highspy.MatrixFormat.kColwise
        model.a_matrix_.start_, model.a_matrix_.index_ = lp.matrix.indptr, lp.matrix.indices
        model.a_matrix_.value_ = lp.matrix.data
        self._highs = new_highs()
        self._options = _options_for(lp)
        self._set(self._options)
        self._highs.passModel(model)
        self._bases = Bases(lp)

    def _solve(self, hours: Hours) -> Solution:
        result = Solution.unsolved(hours, self._rows)
        if len(hours.cost) < _FEW_HOURS:
            self._call_solver(hours, result)
            return result
        self._bases.answer(hours, result)
        if not result.feasible.all():
            self._bases.remember(hours, result, self._call_solver(hours, result))
        return result

    def _call_solver(self, hours: Hours, result: Solution) -> dict[int, Ints]:
        """Solve the hours that `result` lacks. Returns their bases, for as long as those are of use."""
        rows, bases = np.flatnonzero(~result.feasible), {}
        left = hours.take(rows)
        bounded = _columns((left.lower != self._lower) | (left.upper != self._upper))
        priced = _columns(left.cost != self._cost)
        changes = (left.lower.take(bounded, axis=1), left.upper.take(bounded, axis=1), left.cost.take(priced, axis=1))
        for hour, lower, upper, cost in zip(rows.tolist(), *changes, strict=True):
            if len(priced):
                self._highs.changeColsCost(len(priced), priced, cost)
            self._highs.changeColsBounds(len(bounded), bounded, lower, upper)
            if self._run():
                solution = self._highs.getSolution()
                result.value[hour], result.dual[hour] = solution.col_value, solution.row_dual
                result.feasible[hour] = True
                if self._bases.is_of_use and (basis := self._highs.getBasicVariables())[0] == highspy.HighsStatus.kOk:
                    bases[hour] = basis[1]
        self._lower, self._upper, self._cost = left.lower[-1].copy(), left.upper[-1].copy(), left.cost[-1].copy()
        return bases

    def load(self, hour: Hours) -> None:
        """Make this the hour that `probe` asks about."""
        self._call_solver(hour, Solution.unsolved(hour, self._rows))

    def probe(self, columns: Ints, upper: Floats, row: int) -> tuple[float, float] | None:
        """The objective and one dual of the loaded hour, under new upper bounds. None if it has no solution."""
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
            run_highs(self._highs)
            status = self._highs.getModelStatus()
        for method in _COLD_METHODS:
            if status not in _SETTLED:
                status = self._run_cold(method)
        if status not in _SETTLED:
            raise SolverError(f"HiGHS stopped with status {self._highs.modelStatusToString(status)}")
        return bool(status == _STATUS.kOptimal)

    def _run_cold(self, method: dict[str, float | str]) -> highspy.HighsModelStatus:
        self._highs.clearSolver()
        self._set({**method, "simplex_iteration_limit": highspy.kHighsIInf})
        run_highs(self._highs)
        status = self._highs.getModelStatus()
        self._set(self._options)
        self._warm = True
        return status

    def _set(self, options: dict[str, float | str]) -> None:
        for option, value in options.items():
            self._highs.setOptionValue(option, value)


def _columns(changed: np.ndarray) -> Ints:
    return np.flatnonzero(changed.any(axis=0)).astype(np.int32)
