"""Sifting: HiGHS gets only the variables and constraints that have mattered lately, and the others as it needs them.

A variable that is left out rests on a bound. It comes in once its reduced cost says that it should move, and a lazy
constraint once it is broken. Each comes in for all periods at once. The answer is then the whole program's optimum, and
is checked as such.
"""

from functools import cached_property

import highspy
import numpy as np

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.lp.basis import Basis, ByKey, items_of
from repmarket.market.lp.highs import AT_LOWER, AT_UPPER, BASIC, HighsSolver, set_basis
from repmarket.market.lp.program import BatchSolution, LpBatch

_KEPT_ROUNDS = 3  # after the last in which it mattered
_FEW_COLUMNS = 3000  # a program with no more is solved whole
_MOST_SHARE = 0.5  # of the variables; if more matter, leaving out the others does not pay for calling them back
_TRACE = 1e-7  # HiGHS's own tolerance


class _WorkingSet:
    """The columns or the rows that the model holds, and for each the rounds since its item last mattered."""

    def __init__(self, keys: Ints, idle: ByKey, unknown: int) -> None:
        self.held, self.has = np.zeros(0, dtype=int), np.zeros(len(keys), dtype=bool)  # `held` is in the model's order
        self._item = items_of(keys)
        self.idle = idle.at(self._item, unknown)

    def follow(self, keys: Ints) -> Bools:
        """Catch up with the program, and say which are new."""
        is_new = np.arange(len(keys)) >= len(self.has)
        if is_new.any():
            self._item = items_of(keys)
            self.has, self.idle = (np.pad(each, (0, is_new.sum())) for each in (self.has, self.idle))
        return is_new

    def in_all_periods(self, chosen: Bools) -> Bools:
        if not chosen.any():
            return chosen
        items = np.unique(self._item[chosen])
        return np.asarray(items.take(items.searchsorted(self._item), mode="clip") == self._item)

    def take_in(self, chosen: Bools) -> Ints:
        new = np.flatnonzero(chosen & ~self.has)
        self.held, self.has[new] = np.append(self.held, new), True
        return new

    def idle_by_item(self) -> ByKey:
        item, idle = ByKey.of(self._item, self.idle)
        first = np.flatnonzero(np.diff(item, prepend=-1))
        return ByKey(item[first], np.minimum.reduceat(idle, first)) if len(first) else ByKey()


class SiftingSolver(HighsSolver):
    """It solves one LP at a time. In the model, each variable is its distance from where it rests."""

    _value: Floats | None = None  # of the last optimum

    def fill(self, batch: LpBatch, result: BatchSolution) -> None:
        highs, program, (lower, upper, _) = self._warm_model, self.program, (part[0] for part in batch)
        columns, rows, before, self._loaded = self._columns, self._rows, self._loaded, batch
        moved = np.flatnonzero(((lower != before.lower[0]) | (upper != before.upper[0]))[columns.held]).astype(np.int32)
        highs.changeColsBounds(
            len(moved), moved, *((side - self._rest)[columns.held[moved]] for side in (lower, upper))
        )
        wanted, broken = ~columns.has & ((self._rest < lower) | (self._rest > upper)), rows.follow(program.row_keys)
        while True:
            self._take_in(highs, wanted, broken)
            if is_solved := self._run(highs):
                solution, value, dual = highs.getSolution(), self._rest.copy(), np.zeros(len(rows.has))
                value[columns.held] += solution.col_value
                dual[rows.held] = solution.row_dual
                rate, activity = self.cost - dual @ program.matrix, program.matrix @ value
                room = np.minimum(activity - program.row_bounds.lower, program.row_bounds.upper - activity)
                wanted = ((rate < -_TRACE) & (upper > self._rest)) | ((rate > _TRACE) & (lower < self._rest))
                wanted, broken = wanted & ~columns.has, (room < -_TRACE) & ~rows.has
            else:
                wanted, broken = self._might_help(highs, ~columns.has & (lower < upper)), np.zeros_like(rows.has)
            if not (wanted.any() or broken.any()):
                break
            broken = rows.in_all_periods(broken)
        if is_solved:
            result.value[0], result.dual[0], result.feasible[0], self._value = value, dual, True, value

    def basis(self) -> Basis | None:
        if self._value is None:
            return None
        program, value, (lower, upper, _) = self.program, self._value, (part[0] for part in self._loaded)
        is_up, is_down = (self._columns.in_all_periods(room > _TRACE) for room in (value - lower, upper - value))
        self._columns.idle[is_up & is_down] = 0
        if (basic := self.basic_columns()) is None:
            return None
        columns, rows = _nearer_bound(value, lower, upper), np.full(len(self._rows.has), BASIC)
        rows[self._rows.held] = _nearer_bound(program.matrix @ value, *program.row_bounds)[self._rows.held]
        columns[self._columns.held[basic[basic >= 0]]] = rows[self._rows.held[-1 - basic[basic < 0]]] = BASIC
        statuses = ByKey.of(program.column_keys, columns), ByKey.of(program.row_keys[: len(rows)], rows)
        return Basis(*statuses, self._columns.idle_by_item(), self._rows.idle_by_item())

    @cached_property
    def _warm_model(self) -> highspy.Highs:
        program, start = self.program, self.start or Basis()
        self._loaded, (lower, upper) = program.as_batch(program.bounds, self.cost), program.bounds
        self._columns = columns = _WorkingSet(program.column_keys, start.idle_columns, _KEPT_ROUNDS)
        self._rows = rows = _WorkingSet(program.row_keys, start.idle_rows, _KEPT_ROUNDS + 1)
        status = start.columns.at(program.column_keys, AT_LOWER)
        rest = np.where(
            (columns.in_all_periods(status == AT_UPPER) & np.isfinite(upper)) | np.isinf(lower), upper, lower
        )
        is_neutral = (lower <= program.neutral) & (program.neutral <= upper)
        self._rest = np.where(is_neutral, program.neutral, np.where(np.isfinite(rest), rest, 0.0))

        highs, is_small = self._empty_model(self.options), len(rest) <= _FEW_COLUMNS
        wanted = columns.idle <= _KEPT_ROUNDS
        wanted = is_small | (~is_neutral & (wanted | (wanted.mean() > _MOST_SHARE)))
        self._add_columns(highs, columns.take_in(wanted))
        self._add_rows(highs, rows.take_in(self._rows_with(wanted, is_small | (rows.idle <= _KEPT_ROUNDS))))
        if self.start:
            set_basis(highs, status[columns.held], start.rows.at(program.row_keys[rows.held], BASIC))
        return highs

    def _might_help(self, highs: highspy.Highs, left_out: Bools) -> Bools:
        """Those of these variables that are in the constraints which prove that the model has no solution."""
        if not left_out.any() or not len(self._columns.held):
            return left_out
        _, has_ray, ray = highs.getDualRay()
        weight = np.zeros(len(self._rows.has))
        weight[self._rows.held] = ray if has_ray else 0.0
        return left_out & (np.abs(weight @ self.program.matrix) >= _TRACE**2 * np.abs(weight).max())

    def _take_in(self, highs: highspy.Highs, columns: Bools, rows: Bools) -> None:
        """A variable brings its constraints, since it would break them at once."""
        self._columns.idle[columns] = self._rows.idle[rows] = 0
        if len(new := self._columns.take_in(columns := self._columns.in_all_periods(columns))):
            self._add_columns(highs, new)
            rows = rows | self._rows_with(columns)
        if len(new := self._rows.take_in(rows)):
            self._add_rows(highs, new)

    def _add_columns(self, highs: highspy.Highs, new: Ints) -> None:
        part = self.program.matrix[self._rows.held][:, new].tocsc()
        lower, upper = ((side[0] - self._rest)[new] for side in self._loaded[:2])
        highs.addCols(len(new), self.cost[new], lower, upper, part.nnz, part.indptr[:-1], part.indices, part.data)

    def _add_rows(self, highs: highspy.Highs, new: Ints) -> None:
        whole = self.program.matrix[new]
        part, at_rest = whole[:, self._columns.held], whole @ self._rest
        lower, upper = (side[new] - at_rest for side in self.program.row_bounds)
        highs.addRows(len(new), lower, upper, part.nnz, part.indptr[:-1], part.indices, part.data)

    def _rows_with(self, columns: Bools, even_if_lazy: Bools | bool = False) -> Bools:
        """The rows that limit any of these columns."""
        program, (lower, upper) = self.program, self.program.row_bounds
        is_wanted = (~program.is_lazy | even_if_lazy) & (np.isfinite(lower) | np.isfinite(upper))
        return np.asarray(is_wanted & (self._check.sizes @ columns > 0))


def _nearer_bound(value: Floats, lower: Floats, upper: Floats) -> Ints:
    return np.where(upper - value < value - lower, AT_UPPER, AT_LOWER)
