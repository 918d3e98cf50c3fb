"""The binding to HiGHS. One model stays warm for a program's LPs, and each search for integers has a new one."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from types import MappingProxyType

import highspy
import numpy as np

from repmarket.market.arrays import Floats, Ints
from repmarket.market.lp.highs_calls import new_highs, run_highs
from repmarket.market.lp.program import BatchSolution, LpBatch
from repmarket.market.lp.solver import SearchLimits, Solver, SolverError

Options = Mapping[str, float | str]

_STATUS, _PLACE = highspy.HighsModelStatus, highspy.HighsBasisStatus
_BY_CODE = np.array([_PLACE(code) for code in range(len(_PLACE.__members__))], dtype=object)
AT_LOWER, BASIC, AT_UPPER = int(_PLACE.kLower), int(_PLACE.kBasic), int(_PLACE.kUpper)
_NO_SOLUTION = (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible)  # no market can be unbounded
_STOPPED = (_STATUS.kOptimal, _STATUS.kSolutionLimit, _STATUS.kObjectiveTarget)
_ALWAYS: Options = {"output_flag": False, "parallel": "off", "small_matrix_value": 1e-12, "solver": "choose"}
_COLD_METHODS: tuple[Options, ...] = (
    {"solver": "ipm", "ipm_iteration_limit": 200},
    {"solver": "simplex", "simplex_scale_strategy": 2},
)
_STRICT: Options = {
    "simplex_scale_strategy": 2,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
_SELDOM_HELP = (  # on commitment, these take most of a short search's time
    "mip_allow_restart",
    "mip_detect_symmetry",
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_root_reduced_cost",
)


class HighsSolver(Solver):
    options: Options = MappingProxyType({})
    _loaded: LpBatch  # the LP that the warm model holds
    tries_simplex_first = True  # if not, the first LP goes to the interior-point method

    def tighten(self) -> bool:
        """A warm model's rounding can add up, so it also starts afresh."""
        self._warm_model.clearSolver()
        self.options = {**self.options, **_STRICT}
        _set(self._warm_model, self.options)
        return True

    def fill(self, batch: LpBatch, result: BatchSolution) -> None:
        for _ in self.fill_each(batch, result):
            pass

    def fill_each(self, batch: LpBatch, result: BatchSolution) -> Iterator[int]:
        """Solve the LPs that `result` lacks, and yield each one's row while the model still holds its optimum."""
        highs, rows = self._warm_model, np.flatnonzero(~result.feasible)
        left, last = batch.take(rows), self._loaded
        self._add_new_rows(highs)
        bounded = np.flatnonzero(((left.lower != last.lower) | (left.upper != last.upper)).any(axis=0)).astype(np.int32)
        priced = np.flatnonzero((left.cost != last.cost).any(axis=0)).astype(np.int32)
        changes = (left.lower.take(bounded, axis=1), left.upper.take(bounded, axis=1), left.cost.take(priced, axis=1))
        self._loaded = left.take(slice(-1, None))
        for row, lower, upper, cost in zip(rows.tolist(), *changes, strict=True):
            if len(priced):
                highs.changeColsCost(len(priced), priced, cost)
            highs.changeColsBounds(len(bounded), bounded, lower, upper)
            if self._run(highs):
                solution = highs.getSolution()
                result.value[row], result.dual[row], result.feasible[row] = solution.col_value, solution.row_dual, True
                yield row

    def branch(
        self, lp: LpBatch, integer: Ints, limits: SearchLimits, start: Floats | None
    ) -> tuple[Floats, float] | None:
        stops = {"mip_rel_gap": 0.0, "mip_abs_gap": limits.gap_usd, "objective_target": limits.enough_usd}
        short = {"mip_max_nodes": limits.nodes, **dict.fromkeys(_SELDOM_HELP, False)} if limits.nodes else {}
        highs = self._model(lp, {**stops, **short})
        highs.changeColsIntegrality(len(integer), integer.astype(np.int32), np.ones(len(integer), dtype=np.uint8))
        if start is not None and (lp.lower - 1e-6 <= start).all() and (start <= lp.upper + 1e-6).all():
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        run_highs(highs, is_search=True)
        if not _has_solved(highs, _STOPPED) or not (solution := highs.getSolution()).value_valid:
            return None
        return np.array(solution.col_value), highs.getInfo().mip_dual_bound

    def basic_columns(self) -> Ints | None:
        """The basic variables of the last LP. A negative one is the slack of a row."""
        status, columns = self._warm_model.getBasicVariables()
        return columns if status == highspy.HighsStatus.kOk else None

    @cached_property
    def _warm_model(self) -> highspy.Highs:
        program = self.program
        self._loaded = program.as_batch(program.bounds, self.cost)
        highs = self._model(self._loaded, self.options)
        if self.start:
            columns, rows = self.start[:2]
            set_basis(highs, columns.at(program.column_keys, AT_LOWER), rows.at(program.row_keys, BASIC))
        return highs

    def _model(self, lp: LpBatch, options: Options) -> highspy.Highs:
        highs, count = self._empty_model(options), len(self.cost)
        highs.addVars(count, lp.lower[0], lp.upper[0])
        highs.changeColsCost(count, np.arange(count, dtype=np.int32), lp.cost[0])
        self._add_new_rows(highs)
        return highs

    @staticmethod
    def _empty_model(options: Options) -> highspy.Highs:
        _set(highs := new_highs(), {**_ALWAYS, **options})
        return highs

    def _add_new_rows(self, highs: highspy.Highs) -> None:
        if (first := highs.getNumRow()) < len(self.program.row_keys):
            rows, (lower, upper) = self.program.matrix[first:], self.program.row_bounds
            starts = rows.indptr[:-1]
            highs.addRows(len(starts), lower[first:], upper[first:], rows.nnz, starts, rows.indices, rows.data)

    def _run(self, highs: highspy.Highs) -> bool:
        """Warm simplex nearly always does it. On an ill-conditioned grid, where one method fails another succeeds."""
        if self.tries_simplex_first:
            run_highs(highs)
        for method in _COLD_METHODS:
            if self.tries_simplex_first and highs.getModelStatus() in (_STATUS.kOptimal, *_NO_SOLUTION):
                break
            highs.clearSolver()
            _set(highs, {**method, "simplex_iteration_limit": highspy.kHighsIInf})
            run_highs(highs)
            _set(highs, {**_ALWAYS, **self.options})
            self.tries_simplex_first = True
        return _has_solved(highs, (_STATUS.kOptimal,))


def set_basis(highs: highspy.Highs, columns: Ints, rows: Ints) -> None:
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status = _BY_CODE[columns].tolist(), _BY_CODE[rows].tolist()
    basis.alien = True  # HiGHS mends it where it does not fit
    highs.setBasis(basis)


def _set(highs: highspy.Highs, options: Options) -> None:
    for option, value in options.items():
        highs.setOptionValue(option, value)


def _has_solved(highs: highspy.Highs, expected: tuple[highspy.HighsModelStatus, ...]) -> bool:
    if (status := highs.getModelStatus()) not in (*expected, *_NO_SOLUTION):
        raise SolverError(f"HiGHS stopped with status {highs.modelStatusToString(status)}")
    return status in expected
