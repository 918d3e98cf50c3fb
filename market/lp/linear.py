"""Linear expressions with a row for each item and a column for each period, so that constraints read as on paper."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from repmarket.market.arrays import Floats, Ints


class Relation(NamedTuple):
    """The constraint lower ≤ expression ≤ upper."""

    expression: "Linear"
    lower: ArrayLike
    upper: ArrayLike


class Linear:
    """The expression matrix @ variables + constant. The matrix has the items' periods one after the other."""

    __array_ufunc__ = None  # so that NumPy leaves array × expression to this class

    def __init__(self, constant: ArrayLike, matrix: sparse.csr_array | None = None) -> None:
        self.constant: Floats = np.asarray(constant, dtype=float)
        self.matrix = sparse.csr_array((self.constant.size, 0)) if matrix is None else matrix
        self.shape = self.items, self.periods = self.constant.shape

    def at(self, values: Floats) -> Floats:
        return np.asarray(self.matrix @ values[: self.matrix.shape[1]]).reshape(self.shape) + self.constant

    def over(self, columns: int) -> sparse.csr_array:
        """The matrix, with empty columns for the variables that were made after it."""
        if (matrix := self.matrix).shape[1] == columns:
            return matrix
        return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], columns))

    @property
    def columns(self) -> Ints:
        """Of an expression that is plain variables: each one's column, or −1 where it is a constant."""
        found = np.full(self.constant.size, -1)
        found[np.diff(self.matrix.indptr) > 0] = self.matrix.indices
        return found.reshape(self.shape)

    def __add__(self, other: "Linear | ArrayLike") -> "Linear":
        if not isinstance(other, Linear):
            return Linear(self.constant + np.asarray(other), self.matrix)
        columns = max(self.matrix.shape[1], other.matrix.shape[1])
        return Linear(self.constant + other.constant, self.over(columns) + other.over(columns))

    def __mul__(self, factor: ArrayLike) -> "Linear":
        factors, scaled = np.broadcast_to(np.asarray(factor, dtype=float), self.shape), self.matrix
        if scaled.nnz:
            scaled = scaled.copy()
            scaled.data *= np.repeat(factors.ravel(), np.diff(scaled.indptr))
        return Linear(self.constant * factors, scaled)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: "Linear | ArrayLike") -> "Linear":
        return self + (other * -1.0 if isinstance(other, Linear) else -np.asarray(other, dtype=float))

    def __rsub__(self, other: ArrayLike) -> "Linear":
        return self * -1.0 + other

    def __le__(self, other: "Linear | ArrayLike") -> Relation:
        return Relation(self - other, -np.inf, 0.0)

    def __ge__(self, other: "Linear | ArrayLike") -> Relation:
        return Relation(self - other, 0.0, np.inf)

    def equals(self, other: "Linear | ArrayLike") -> Relation:
        return Relation(self - other, 0.0, 0.0)

    def between(self, lower: ArrayLike, upper: ArrayLike) -> Relation:
        return Relation(self, lower, upper)

    def __getitem__(self, items: Ints) -> "Linear":
        rows = items[:, None] * self.periods + np.arange(self.periods)
        return Linear(self.constant[items], self.matrix[rows.ravel()])

    def mixed(self, weights: sparse.sparray) -> "Linear":
        """New items, each a weighted sum of these in the same period."""
        by_period = sparse.kron(weights, sparse.eye_array(self.periods), format="csr") if self.periods > 1 else weights
        return Linear(weights @ self.constant, sparse.csr_array(by_period @ self.matrix))

    def summed(self, group: Ints, groups: int) -> "Linear":
        """The sum of the items of each group."""
        sums = (group[:, None].astype(int) * self.periods + np.arange(self.periods)).ravel()
        parts = np.ones(len(sums)), sums, np.arange(len(sums) + 1)
        return self._added(sparse.csc_array(parts, (groups * self.periods, len(sums))).tocsr())

    def lagged(self, first: ArrayLike, last: ArrayLike | None = None) -> "Linear":
        """The sum from `first` to `last` periods earlier, of the periods that there are. A negative lag looks ahead."""
        period = np.broadcast_to(np.arange(self.periods), self.shape)
        start = np.maximum(period - np.asarray(first if last is None else last), 0).ravel()
        counts = np.maximum(np.minimum(period - np.asarray(first) + 1, self.periods).ravel() - start, 0)
        ends = np.cumsum(counts)
        first_rows = np.repeat(np.arange(self.items) * self.periods, self.periods) + start
        rows = np.repeat(first_rows - ends + counts, counts) + np.arange(counts.sum())
        return self._added(sparse.csr_array((np.ones(len(rows)), rows, np.append(0, ends)), (len(start), len(start))))

    def _added(self, adding: sparse.csr_array) -> "Linear":
        return Linear((adding @ self.constant.ravel()).reshape(-1, self.periods), adding @ self.matrix)
