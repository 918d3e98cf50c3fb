"""A program on HiGHS. One model stays warm for its relaxations, and each search has a new one."""

import highspy
import numpy as np

from repmarket.market.arrays import Floats, Ints
from repmarket.market.engines import SolverError
from repmarket.market.highs_calls import new_highs, run_highs
from repmarket.market.linked.basis import LinkedBasis, Statuses
from repmarket.market.linked.program import Answer, Bounds, Program
from repmarket.market.linked.solvers import Effort, Solver

_STATUS = highspy.HighsModelStatus
_PLACE = highspy.HighsBasisStatus
_BY_CODE = np.array([_PLACE(code) for code in range(len(_PLACE.__members__))], dtype=object)
_NO_SOLUTION = (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible)
_STOPPED = (_STATUS.kOptimal, _STATUS.kSolutionLimit, _STATUS.kObjectiveTarget)
_AT_THE_ROOT = dict.fromkeys(  # on commitment, these take most of a short search's time and seldom help
    (
        "mip_allow_restart",
        "mip_detect_symmetry",
        "mip_heuristic_run_feasibility_jump",
        "mip_heuristic_run_rins",
        "mip_heuristic_run_root_reduced_cost",
    ),
    False,
)


class HighsSolver(Solver):
    label = "HiGHS"
    is_warm = True

    def __init__(self, program: Program, start: LinkedBasis | None = None) -> None:
        super().__init__(program, start)
        self._warm: highspy.Highs | None = None

    def basis(self) -> LinkedBasis | None:
        if self._warm is None or not (found := self._warm.getBasis()).valid:
            return None
        columns, rows = (np.array(list(map(int, part)), dtype=int) for part in (found.col_status, found.row_status))
        program = self.program
        return LinkedBasis(
            Statuses(program.column_places, columns, program.hours),
            Statuses(program.row_places[: len(rows)], rows, program.hours),
        )

    def _warm_model(self) -> highspy.Highs:
        highs, program = _model(self.program.cost, self.program.bounds, {}), self.program
        self._add_new_rows(highs)
        if start := self._start:
            basis = highspy.HighsBasis()
            basis.col_status = _BY_CODE[start.columns.at(program.column_places, int(_PLACE.kLower))].tolist()
            basis.row_status = _BY_CODE[start.rows.at(program.row_places, int(_PLACE.kBasic))].tolist()
            basis.alien = True  # HiGHS mends it where it does not fit
            highs.setBasis(basis)
        return highs

    def _relax(self, bounds: Bounds) -> Answer | None:
        highs = self._warm = self._warm or self._warm_model()
        self._add_new_rows(highs)
        highs.changeColsBounds(len(bounds.lower), np.arange(len(bounds.lower), dtype=np.int32), *bounds)
        run_highs(highs)
        if highs.getModelStatus() not in (_STATUS.kOptimal, *_NO_SOLUTION):  # a warm start can stall
            highs.clearSolver()
            run_highs(highs)
        if not _has_solved(highs, (_STATUS.kOptimal,)):
            return None
        solution = highs.getSolution()
        return Answer(np.array(solution.col_value), highs.getObjectiveValue(), np.array(solution.row_dual))

    def _search(self, bounds: Bounds, whole: Ints, effort: Effort, start: Floats | None) -> Answer | None:
        stops = {"mip_rel_gap": 0.0, "mip_abs_gap": effort.gap_usd, "objective_target": effort.enough_usd}
        limits = {"mip_max_nodes": effort.nodes, **_AT_THE_ROOT} if effort.nodes else {}
        highs = _model(self.program.cost, bounds, stops | limits)
        self._add_new_rows(highs)
        highs.changeColsIntegrality(len(whole), whole.astype(np.int32), np.ones(len(whole), dtype=np.uint8))
        if start is not None and (bounds.lower - 1e-6 <= start).all() and (start <= bounds.upper + 1e-6).all():
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        run_highs(highs, is_search=True)
        if not _has_solved(highs, _STOPPED) or not (solution := highs.getSolution()).value_valid:
            return None
        return Answer(np.array(solution.col_value), highs.getObjectiveValue(), bound_usd=highs.getInfo().mip_dual_bound)

    def _add_new_rows(self, highs: highspy.Highs) -> None:
        first = highs.getNumRow()
        lower, upper = self.program.row_bounds
        if first < len(lower):
            rows = self.program.matrix[first:]
            highs.addRows(
                rows.shape[0], lower[first:], upper[first:], rows.nnz, rows.indptr[:-1], rows.indices, rows.data
            )


def _model(cost: Floats, bounds: Bounds, options: dict[str, float]) -> highspy.Highs:
    highs = new_highs()
    for option, value in {"output_flag": False, "parallel": "off", "small_matrix_value": 1e-12, **options}.items():
        highs.setOptionValue(option, value)
    highs.addVars(len(cost), *bounds)
    highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
    return highs


def _has_solved(highs: highspy.Highs, expected: tuple[highspy.HighsModelStatus, ...]) -> bool:
    if (status := highs.getModelStatus()) not in (*expected, *_NO_SOLUTION):
        raise SolverError(f"HiGHS stopped with status {highs.modelStatusToString(status)}")
    return status in expected
