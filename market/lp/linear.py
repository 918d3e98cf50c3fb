"""Linear expressions with a row for each item and a column for each period, so that constraints read as on paper."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from repmarket.market.arrays import Bools, Floats, Ints


class Relation(NamedTuple):
    """The constraint lower ≤ expression ≤ upper."""

    expression: "Linear"
    lower: ArrayLike
    upper: ArrayLike


class Entries(NamedTuple):
    """A sparse matrix as a list, in any order, whose entries in one place add up.

    A round takes thousands of operations on small expressions, and SciPy's checks would cost more than the work.
    """

    row: Ints
    column: Ints
    value: Floats

    def take(self, which: Ints | Bools) -> "Entries":
        return Entries(self.row[which], self.column[which], self.value[which])

    def merged(self) -> "Entries":
        """In order, with one entry in each place, and without zeros."""
        row, column, value = self.take(np.argsort((self.row << 32) + self.column, kind="stable"))
        is_first = np.ones(len(row), dtype=bool)
        is_first[1:] = (row[1:] != row[:-1]) | (column[1:] != column[:-1])
        if not is_first.all():
            row, column, value = row[is_first], column[is_first], np.add.reduceat(value, np.flatnonzero(is_first))
        return Entries(row, column, value).take(value != 0)


def joined(blocks: list[Entries]) -> Entries:
    return Entries(*map(np.concatenate, zip(*blocks, strict=True)))


NO_ENTRIES = Entries(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0))


class Linear:
    """The expression entries @ variables + constant. The rows are the items' periods, one after the other."""

    __array_ufunc__ = None  # so that NumPy leaves array × expression to this class

    def __init__(self, constant: ArrayLike, entries: Entries = NO_ENTRIES) -> None:
        self.constant: Floats = np.asarray(constant, dtype=float)
        self.entries = entries
        self.shape = self.items, self.periods = self.constant.shape

    def at(self, values: Floats) -> Floats:
        row, column, value = self.entries
        return np.bincount(row, value * values[column], self.constant.size).reshape(self.shape) + self.constant

    @property
    def columns(self) -> Ints:
        """Of an expression that is plain variables: each one's column, or −1 where it is a constant."""
        found = np.full(self.constant.size, -1)
        found[self.entries.row] = self.entries.column
        return found.reshape(self.shape)

    def __add__(self, other: "Linear | ArrayLike") -> "Linear":
        if not isinstance(other, Linear):
            return Linear(self.constant + np.asarray(other), self.entries)
        if not (len(self.entries.row) and len(other.entries.row)):
            return Linear(self.constant + other.constant, self.entries if len(self.entries.row) else other.entries)
        return Linear(self.constant + other.constant, joined([self.entries, other.entries]))

    def __mul__(self, factor: ArrayLike) -> "Linear":
        factor, (row, column, value) = np.asarray(factor, dtype=float), self.entries
        constant = self.constant * factor
        if len(row):
            value = value * ((factor + np.zeros(self.shape)).ravel()[row] if factor.ndim else factor)
        entries = Entries(row, column, value)
        return Linear(constant, entries if value.all() else entries.take(value != 0))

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
        rows = self._rows(items)
        return Linear(self.constant[items], self._gathered(rows, rows + 1))

    def mixed(self, weights: sparse.sparray) -> "Linear":
        """New items, each a weighted sum of these in the same period."""
        if not self.constant.size:
            return Linear(np.zeros((weights.shape[0], self.periods)))
        by_period = sparse.kron(weights, sparse.eye_array(self.periods), format="csr") if self.periods > 1 else weights
        return Linear(weights @ self.constant, self.weighted(by_period))

    def weighted(self, weights: sparse.sparray) -> Entries:
        """The entries of new rows, each a weighted sum of these rows."""
        row, column, value = self.entries
        if not len(row):
            return NO_ENTRIES
        found = (weights @ sparse.csr_array((value, (row, column)), (self.constant.size, column.max() + 1))).tocoo()
        return Entries(found.row.astype(np.int64), found.col.astype(np.int64), found.data)

    def summed(self, group: Ints, groups: int) -> "Linear":
        """The sum of the items of each group."""
        sums, (row, column, value) = self._rows(group), self.entries
        constant = np.bincount(sums, self.constant.ravel(), groups * self.periods)
        return Linear(constant.reshape(groups, self.periods), Entries(sums[row], column, value))

    def lagged(self, first: ArrayLike, last: ArrayLike | None = None) -> "Linear":
        """The sum from `first` to `last` periods earlier, of the periods that there are. A negative lag looks ahead."""
        period, first_rows = np.arange(self.periods), np.arange(self.items)[:, None] * self.periods
        start, stop = (
            (first_rows + np.minimum(np.maximum(period - np.asarray(lag) + past, 0), self.periods)).ravel()
            for lag, past in ((first if last is None else last, 0), (first, 1))
        )
        constant = np.zeros(self.constant.size)
        if self.constant.any():
            sums, rows = _ranges(start, stop)
            constant += np.bincount(sums, self.constant.ravel()[rows], len(start))
        return Linear(constant.reshape(self.shape), self._gathered(start, stop))

    def _rows(self, items: Ints) -> Ints:
        return (items[:, None].astype(np.int64) * self.periods + np.arange(self.periods)).ravel()

    def _gathered(self, start: Ints, stop: Ints) -> Entries:
        """The entries of new rows, each the sum of these rows from its start to before its stop."""
        row, column, value = self.entries
        if not (len(row) and len(start)):
            return NO_ENTRIES
        order = row.argsort(kind="stable")
        new_row, place = _ranges(*row[order].searchsorted([start, stop]))
        return Entries(new_row, column[order[place]], value[order[place]])


def _ranges(start: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """For each number of these ranges: which range it is in, and the number."""
    counts = np.maximum(stop - start, 0)
    which = np.arange(len(counts)).repeat(counts)
    return which, (start + counts - counts.cumsum())[which] + np.arange(len(which))
