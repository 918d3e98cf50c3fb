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
from repmarket.market.lp.linear import Linear, Relation


class Bounds(NamedTuple):
    lower: Floats
    upper: Floats

    def changed(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> "Bounds":
        changed = Bounds(self.lower.copy(), self.upper.copy())
        changed.lower[columns], changed.upper[columns] = lower, upper
        return changed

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
        self._kinds_of_variable = 0
        self._blocks: list[sparse.csr_array] = []
        self._names: list[str] = []
        self._first_rows: list[int] = []

    def variables(self, lower: ArrayLike, upper: ArrayLike) -> Linear:
        """Add a variable for each row of the bounds and each period. Where they leave no choice, it is a constant."""
        lower, upper = np.array(np.broadcast_arrays(lower, upper, np.zeros(self.periods))[:2], dtype=float)
        _refuse_unknown("a variable's bound", lower, upper)
        free, first = (upper > lower + 1e-9).ravel(), len(self.cost)
        count = int(free.sum())
        self.bounds = Bounds(*map(np.append, self.bounds, (lower.ravel()[free], upper.ravel()[free])))
        self.cost = np.append(self.cost, np.zeros(count))
        self._kinds_of_variable += 1
        keys = basis_keys(self._kinds_of_variable, np.flatnonzero(free), self.periods)
        self.column_keys = np.append(self.column_keys, keys)
        parts = np.ones(count), first + np.arange(count), np.append(0, np.cumsum(free))
        constant = np.where(free.reshape(lower.shape), 0.0, lower)
        return Linear(constant, sparse.csr_array(parts, (len(free), first + count)))

    def free_variables(self, items: int) -> Linear:
        """Add variables whose bounds each LP of a batch will give."""
        return self.variables(-np.inf, np.full((items, 1), np.inf))

    def minimise(self, usd: Linear) -> None:
        """Add an expression to the objective."""
        self.cost = self.cost + self.coefficients(usd)
        _refuse_unknown("the objective", self.cost)

    def coefficients(self, total: Linear) -> Floats:
        """Each variable's coefficient in the sum of an expression over all items and periods."""
        return np.bincount(total.matrix.indices, total.matrix.data, len(self.cost)).astype(float)

    def require(self, name: str, relation: Relation, where: Bools | bool = True) -> Ints:
        """Add a constraint `where` it applies, and return its row for each item and period, or −1 where it has none.

        A limit of infinity needs no row. An unknown number is an error, unless `where` leaves it out.
        """
        value, lower, upper = relation
        is_unlimited = np.isinf(value.constant) & ((value.constant == lower) | (value.constant == upper))
        wanted = np.flatnonzero(np.logical_and(where, ~is_unlimited))
        matrix, constant = value.over(len(self.cost))[wanted], value.constant.ravel()[wanted]
        matrix.eliminate_zeros()
        with np.errstate(invalid="ignore"):
            low, high = (np.broadcast_to(limit, value.shape).ravel()[wanted] - constant for limit in (lower, upper))
            _refuse_unknown(f'the constraint "{name}"', matrix.data, high - low)
        needed = np.diff(matrix.indptr) > 0
        self.is_impossible |= bool((np.maximum(low, -high)[~needed] > 1e-5).any())

        rows, first = np.full(value.constant.size, -1), len(self.row_bounds.lower)
        rows[wanted[needed]] = first + np.arange(needed.sum())
        self.row_bounds = Bounds(*map(np.append, self.row_bounds, (low[needed], high[needed])))
        self._blocks = [*self._blocks, matrix[needed]]
        self._names, self._first_rows = [*self._names, name], [*self._first_rows, first]
        self.row_keys = np.append(self.row_keys, basis_keys(self._names.index(name), wanted[needed], value.periods))
        return rows.reshape(value.shape)

    def add_columns(self, coefficients: sparse.csr_array, lower: Floats, upper: Floats, cost: Floats) -> Ints:
        """Add variables to the existing rows, and return their columns."""
        matrix, added = self.matrix, self.variables(lower, upper)
        self.minimise(added * cost)
        self._blocks = [sparse.hstack([matrix, coefficients[:, added.columns.ravel() >= 0]], format="csr")]
        return added.columns

    def unit_columns(self, rows: Ints) -> sparse.csr_array:
        """A column for each of these rows, with a 1 in it. The column of a row of −1 is empty."""
        kept = np.flatnonzero(rows >= 0)
        return sparse.csr_array((np.ones(len(kept)), (rows.ravel()[kept], kept)), (len(self.row_keys), rows.size))

    def within(self, bounds: Bounds, row_bounds: Bounds) -> Self:
        """A copy with other bounds, to which more can be added."""
        other = copy.copy(self)
        other.bounds, other.row_bounds, other._blocks = bounds, row_bounds, [self.matrix.copy()]
        return other

    def as_batch(self, bounds: Bounds, cost: Floats | None = None) -> LpBatch:
        return LpBatch(bounds.lower[None], bounds.upper[None], (self.cost if cost is None else cost)[None])

    def name_of(self, row: int) -> str:
        return self._names[bisect(self._first_rows, row) - 1]

    @property
    def matrix(self) -> sparse.csr_array:
        if len(self._blocks) > 1 or self._blocks[0].shape[1] < len(self.cost):
            for block in self._blocks:
                block.resize((block.shape[0], len(self.cost)))
            self._blocks = [sparse.vstack(self._blocks, format="csr")]
        return self._blocks[0]


def _refuse_unknown(what: str, *numbers: Floats) -> None:
    if any(np.isnan(each).any() for each in numbers):
        raise ValueError(f"{what} holds an unknown number (NaN)")
