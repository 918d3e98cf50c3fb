"""The optimal basis of one round, as the start of the next. Its look-ahead is that round, so most pivots are saved."""

from typing import NamedTuple, Self

import numpy as np

from repmarket.market.arrays import Ints

_MOST_PERIODS, _MOST_ITEMS = 2**20, 2**24


def basis_keys(block: int, flat: Ints, periods: int) -> Ints:
    """A number for each variable or constraint, by which it is known again in the next round's program."""
    item, period = np.divmod(flat, periods)
    return np.asarray((block * _MOST_ITEMS + item % _MOST_ITEMS) * _MOST_PERIODS + period, dtype=np.int64)


def items_of(keys: Ints) -> Ints:
    """A number that the periods of one variable or constraint share."""
    return keys // _MOST_PERIODS


class ByKey(NamedTuple):
    """A whole number for each of some keys, which are in order."""

    keys: Ints = np.zeros(0, dtype=np.int64)
    values: Ints = np.zeros(0, dtype=int)

    @classmethod
    def of(cls, keys: Ints, values: Ints) -> Self:
        order = np.argsort(keys, kind="stable")
        return cls(keys[order], values[order])

    def at(self, keys: Ints, default: int) -> Ints:
        found = np.searchsorted(self.keys, keys)
        return np.where(np.append(self.keys, -1)[found] == keys, np.append(self.values, default)[found], default)


class Basis(NamedTuple):
    """Whether each variable and constraint is basic or on a bound, in the solver's own code."""

    columns: ByKey = ByKey()
    rows: ByKey = ByKey()
    idle_columns: ByKey = ByKey()  # this and the next are by item: the rounds since it last mattered
    idle_rows: ByKey = ByKey()

    def moved(self, like: Ints) -> "Basis":
        """The same for the next program, in which each period is `like` one of these."""

        def moved(table: ByKey) -> ByKey:
            item, period = np.divmod(table.keys, _MOST_PERIODS)
            is_first = np.diff(item, prepend=-1) != 0
            status = np.full((is_first.sum(), max(period.max(initial=0), like.max()) + 1), -1)
            status[is_first.cumsum() - 1, period] = table.values
            row, new = np.nonzero((status := status[:, like]) >= 0)
            return ByKey(item[is_first][row] * _MOST_PERIODS + new, status[row, new])

        older = (ByKey(keys, idle + 1) for keys, idle in (self.idle_columns, self.idle_rows))
        return Basis(moved(self.columns), moved(self.rows), *older)
