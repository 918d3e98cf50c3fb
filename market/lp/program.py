"""A linear program that is built from named constraints, and its solutions."""

import copy
from bisect import bisect
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.lp.basis import basis_keys
from repmarket.market.lp.linear import NO_ENTRIES, Entries, Linear, Relation, joined


class Bounds(NamedTuple):
    lower: Floats
    upper: Floats

    def changed(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> "Bounds":
        changed = Bounds(self.lower.copy(), self.upper.copy())
        changed.lower[columns], changed.upper[columns] = lower, upper
        return changed

    def followed_by(self, lower: Floats, upper: Floats) -> "Bounds":
        return Bounds(np.concatenate([self.lower, lower]), np.concatenate([self.upper, upper]))

    def fixed(self, columns: Ints, values: Floats) -> "Bounds":
        return self.changed(columns, values, values)

    def rounded(self, columns: Ints, solution: Floats) -> "Bounds":
        """With these columns fixed at the integers nearest to a solution."""
        return self.fixed(columns, solution[columns].round())


class LpBatch(NamedTuple):
    """LPs that share a program's constraints, with a row of bounds and costs for each and a column per variable."""

    lower: Floats
    upper: Floats
    cost: Floats

    def take(self, rows: Ints | Bools | slice) -> "LpBatch":
        return LpBatch(self.lower[rows], self.upper[rows], self.cost[rows])


class BatchSolution(NamedTuple):
    """The optima of a batch, with a row for each LP. Rows that are not `feasible` hold zeros."""

    value: Floats
    dual: Floats
    feasible: Bools


@dataclass(frozen=True)
class Solution:
    """A solution of one LP, or of a mixed-integer program."""

    value: Floats
    usd: float
    bounds: Bounds  # under which it was found
    dual: Floats  # empty for a mixed-integer program
    bound_usd: float = -np.inf  # of a mixed-integer program: what no solution can beat

    def duals(self, rows: Ints) -> Floats:
        """What one more on the right-hand side of each row would cost. A row of −1, or a later one, has no dual."""
        return np.append(self.dual, 0.0)[np.where(rows < len(self.dual), rows, -1)]


class Program:
    """The program to minimise cost @ x, with x within `bounds` and matrix @ x within `row_bounds`."""

    def __init__(self, periods: int) -> None:
        self.periods = periods
        self.cost = np.zeros(0)
        self.bounds = self.row_bounds = Bounds(np.zeros(0), np.zeros(0))
        self.is_impossible = False  # a constraint without variables is broken
        self.column_keys = self.row_keys = np.zeros(0, dtype=np.int64)
        self.neutral = np.zeros(0)  # by variable; NaN where it has no such value
        self.is_lazy = np.zeros(0, dtype=bool)  # by row
        self._kinds_of_variable = 0
        self._entries = [NO_ENTRIES]  # of the rows in their order, in blocks
        self._matrix: sparse.csr_array | None = None
        self._names: list[str] = []
        self._first_rows: list[int] = []

    def variables(self, lower: ArrayLike, upper: ArrayLike, *, neutral: float = np.nan) -> Linear:
        """Add a variable for each row of the bounds and each period. Where they leave no choice, it is a constant.

        At a `neutral` value it has no effect, so a solver may leave it there until its bounds exclude that.
        """
        zeros = np.zeros(np.broadcast(lower, upper, np.zeros(self.periods)).shape)
        lower, upper = (zeros + np.asarray(side, dtype=float) for side in (lower, upper))
        is_free, first = upper > lower + 1e-9, len(self.cost)
        _refuse_unknown("a variable's bound", lower, upper)
        self._kinds_of_variable += 1
        if not len(free := np.flatnonzero(is_free)):
            return Linear(lower)
        self.bounds, self._matrix = self.bounds.followed_by(lower[is_free], upper[is_free]), None
        self.cost = np.concatenate([self.cost, np.zeros(len(free))])
        self.neutral = np.concatenate([self.neutral, np.full(len(free), neutral)])
        self.column_keys = np.concatenate([self.column_keys, basis_keys(self._kinds_of_variable, free, self.periods)])
        return Linear(np.where(is_free, 0.0, lower), Entries(free, first + np.arange(len(free)), np.ones(len(free))))

    def free_variables(self, items: int) -> Linear:
        """Add variables whose bounds each LP of a batch will give."""
        return self.variables(-np.inf, np.full((items, 1), np.inf))

    def minimise(self, usd: Linear) -> None:
        """Add an expression to the objective."""
        self.cost = self.cost + self.coefficients(usd)
        _refuse_unknown("the objective", self.cost)

    def coefficients(self, total: Linear) -> Floats:
        """Each variable's coefficient in the sum of an expression over all items and periods."""
        return np.bincount(total.entries.column, total.entries.value, len(self.cost)).astype(float)

    def require(
        self,
        name: str,
        relation: Relation,
        where: Bools | bool = True,
        places: Ints | None = None,
        *,
        lazy: bool = False,
    ) -> Ints:
        """Add a constraint `where` it applies, and return its row for each item and period, or −1 where it has none.

        A limit of infinity needs no row. An unknown number is an error, unless `where` leaves it out. A plain list of
        constraints can have `places`, item × periods + period, by which a later program knows each again. A `lazy` one
        seldom binds, so a solver may leave it out until it is broken.
        """
        value, lower, upper = relation
        rows, first = np.full(value.shape, -1), len(self.row_keys)
        self._names, self._first_rows = [*self._names, name], [*self._first_rows, first]
        if not (value.items and np.any(where)):
            return rows
        is_unlimited = np.isinf(value.constant) & ((value.constant == lower) | (value.constant == upper))
        is_wanted, is_needed = np.logical_and(where, ~is_unlimited), np.zeros(value.shape, dtype=bool)
        entries = value.entries.take(is_wanted.ravel()[value.entries.row]).merged()
        with np.errstate(invalid="ignore"):
            low, high = (np.asarray(limit, dtype=float) - value.constant for limit in (lower, upper))
            _refuse_unknown(f'the constraint "{name}"', entries.value, (high - low)[is_wanted])
        is_needed.flat[entries.row] = True
        self.is_impossible |= bool((np.maximum(low, -high)[is_wanted & ~is_needed] > 1e-5).any())

        needed = np.flatnonzero(is_needed)
        rows.flat[needed] = first + np.arange(len(needed))
        self.row_bounds, self._matrix = self.row_bounds.followed_by(low[is_needed], high[is_needed]), None
        self._entries = [*self._entries, entries._replace(row=rows.ravel()[entries.row])]
        block = self._names.index(name) if places is not None else len(self._names) - 1
        flat, periods = (needed, value.periods) if places is None else (places[needed], self.periods)
        self.row_keys = np.concatenate([self.row_keys, basis_keys(block, flat, periods)])
        self.is_lazy = np.concatenate([self.is_lazy, np.full(len(needed), lazy)])
        return rows

    def add_columns(self, coefficients: sparse.csr_array, lower: Floats, upper: Floats, cost: Floats) -> Ints:
        """Add variables to the existing rows, and return their columns."""
        added = self.variables(lower, upper)
        self.minimise(added * cost)
        self._entries = [joined([*self._entries, added.weighted(coefficients)]).merged()]
        return added.columns

    def unit_columns(self, rows: Ints) -> sparse.csr_array:
        """A column for each of these rows, with a 1 in it. The column of a row of −1 is empty."""
        kept = np.flatnonzero(rows >= 0)
        return sparse.csr_array((np.ones(len(kept)), (rows.ravel()[kept], kept)), (len(self.row_keys), rows.size))

    def within(self, bounds: Bounds, row_bounds: Bounds) -> Self:
        """A copy with other bounds, to which more can be added."""
        other = copy.copy(self)
        other.bounds, other.row_bounds, other.neutral = bounds, row_bounds, self.neutral * 0.0
        return other

    def as_batch(self, bounds: Bounds, cost: Floats | None = None) -> LpBatch:
        return LpBatch(bounds.lower[None], bounds.upper[None], (self.cost if cost is None else cost)[None])

    def name_of(self, row: int) -> str:
        return self._names[bisect(self._first_rows, row) - 1]

    @property
    def matrix(self) -> sparse.csr_array:
        if self._matrix is None:
            self._entries = [entries := joined(self._entries)]
            starts = entries.row.searchsorted(np.arange(len(self.row_keys) + 1))
            parts = entries.value, entries.column.astype(np.int32), starts.astype(np.int32)
            self._matrix = sparse.csr_array(parts, (len(self.row_keys), len(self.cost)), copy=True)
        return self._matrix


def _refuse_unknown(what: str, *numbers: Floats) -> None:
    if any(np.isnan(each).any() for each in numbers):
        raise ValueError(f"{what} holds an unknown number (NaN)")
