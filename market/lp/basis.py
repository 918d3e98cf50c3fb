"""The optimal basis of one round, as the start of the next. Days are much alike, so that saves most pivots."""

from typing import NamedTuple

import numpy as np

from repmarket.market.arrays import Ints

_MOST_PERIODS, _MOST_ITEMS = 2**20, 2**24


def basis_keys(block: int, flat: Ints, periods: int) -> Ints:
    """A number for each variable or constraint, by which it is known again in the next round's program.

    Periods count back from the end, since a run's last round is what the round before it looked ahead to.
    """
    item, period = np.divmod(flat, periods)
    return np.asarray((block * _MOST_ITEMS + item % _MOST_ITEMS) * _MOST_PERIODS + periods - 1 - period, dtype=np.int64)


class BasisStatuses(NamedTuple):
    """Whether each variable or constraint of so many periods is basic or on a bound, in the solver's own code."""

    keys: Ints
    status: Ints
    periods: int

    def at(self, keys: Ints, default: int) -> Ints:
        """The statuses for another program's keys. Where that has more periods, these repeat."""
        item, period = np.divmod(keys, _MOST_PERIODS)
        wanted, order = item * _MOST_PERIODS + period % self.periods, np.argsort(self.keys)
        known, status = np.append(self.keys[order], -1), np.append(self.status[order], default)
        found = np.searchsorted(known[:-1], wanted)
        return np.where(known[found] == wanted, status[found], default)


class Basis(NamedTuple):
    columns: BasisStatuses
    rows: BasisStatuses
