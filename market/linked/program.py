"""A linear program that is built from named constraints, and the check of a solver's answer to it."""

from bisect import bisect
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.linked.basis import places
from repmarket.market.linked.linear import Linear, Relation
from repmarket.market.verify import tolerance


class Bounds(NamedTuple):
    lower: Floats
    upper: Floats

    def raised(self, columns: Ints, values: Floats) -> "Bounds":
        lower = self.lower.copy()
        lower[columns] = values
        return Bounds(lower, self.upper)

    def lowered(self, columns: Ints, values: Floats) -> "Bounds":
        upper = self.upper.copy()
        upper[columns] = values
        return Bounds(self.lower, upper)

    def fixed(self, columns: Ints, values: Floats) -> "Bounds":
        return self.raised(columns, values).lowered(columns, values)


@dataclass(frozen=True)
class Answer:
    value: Floats
    usd: float
    dual: Floats | None = None  # None from a search for whole numbers
    bound_usd: float = -np.inf  # from such a search: what no solution can beat

    def duals(self, rows: Ints) -> Floats:
        """What one more on the right-hand side of each row would cost. A row of −1 was left out, and has none."""
        assert self.dual is not None
        return np.append(self.dual, 0.0)[np.where(rows < len(self.dual), rows, -1)]


class Program:
    """Minimise cost @ x, with x within `bounds` and matrix @ x within `row_bounds`."""

    def __init__(self, hours: int) -> None:
        self.hours = hours
        self.cost = np.zeros(0)
        self.bounds = self.row_bounds = Bounds(np.zeros(0), np.zeros(0))
        self.is_impossible = False  # a constraint without variables is broken
        self.column_places = self.row_places = np.zeros(0, dtype=np.int64)
        self._kinds_of_variable = 0
        self._blocks: list[sparse.csr_array] = []
        self._names: list[str] = []
        self._first_rows: list[int] = []

    def variables(self, lower: ArrayLike, upper: ArrayLike) -> Linear:
        """One of the bounds has a row for each item. Where they leave no choice, there is a constant instead."""
        lower, upper, _ = np.broadcast_arrays(np.asarray(lower, float), np.asarray(upper, float), np.zeros(self.hours))
        free, first = (upper > lower + 1e-9).ravel(), len(self.cost)
        count = int(free.sum())
        self.bounds = Bounds(*map(np.append, self.bounds, (lower.ravel()[free], upper.ravel()[free])))
        self.cost = np.append(self.cost, np.zeros(count))
        self._kinds_of_variable += 1
        self.column_places = np.append(
            self.column_places, places(self._kinds_of_variable, np.flatnonzero(free), self.hours)
        )
        parts = np.ones(count), first + np.arange(count), np.append(0, np.cumsum(free))
        return Linear(
            np.where(free.reshape(lower.shape), 0.0, lower), sparse.csr_array(parts, (len(free), first + count))
        )

    def minimise(self, usd: Linear) -> None:
        """Add to the objective."""
        self.cost += np.bincount(usd.matrix.indices, usd.matrix.data, len(self.cost))

    def require(self, name: str, relation: Relation, where: Bools | bool = True) -> Ints:
        """Returns each item's row in each hour, or −1 where none is needed."""
        expression, lower, upper = relation
        return self.bound(name, expression, lower, upper, where)

    def bound(self, name: str, value: Linear, lower: ArrayLike, upper: ArrayLike, where: Bools | bool = True) -> Ints:
        wanted = np.flatnonzero(np.logical_and(where, np.isfinite(value.constant)))
        matrix = value.over(len(self.cost))[wanted]
        matrix.eliminate_zeros()
        low, high = (
            np.broadcast_to(limit, value.shape).ravel()[wanted] - value.constant.ravel()[wanted]
            for limit in (lower, upper)
        )
        needed = np.diff(matrix.indptr) > 0
        self.is_impossible |= bool((np.maximum(low, -high)[~needed] > 1e-5).any())

        rows, first = np.full(value.constant.size, -1), len(self.row_bounds.lower)
        rows[wanted[needed]] = first + np.arange(needed.sum())
        self.row_bounds = Bounds(*map(np.append, self.row_bounds, (low[needed], high[needed])))
        self._blocks.append(matrix[needed])
        self._names.append(name)
        self._first_rows.append(first)
        self.row_places = np.append(self.row_places, places(self._names.index(name), wanted[needed], value.hours))
        return rows.reshape(value.shape)

    @property
    def matrix(self) -> sparse.csr_array:
        for block in self._blocks:
            block.resize((block.shape[0], len(self.cost)))
        if len(self._blocks) > 1:
            self._blocks = [sparse.vstack(self._blocks, format="csr")]
        return self._blocks[0]

    def flaw(self, bounds: Bounds, answer: Answer) -> str | None:
        """What is wrong with a solver's answer, if anything. NaN fails every test."""
        matrix, value = self.matrix, answer.value
        sizes = sparse.csr_array((np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)
        row_slack, slack = tolerance(sizes @ np.abs(value)), tolerance(np.abs(value))
        row_room, room = _room(self.row_bounds, matrix @ value), _room(bounds, value)
        if not (kept := np.minimum(*row_room) >= -row_slack).all():
            return f'breaks the constraint "{self._names[bisect(self._first_rows, kept.argmin()) - 1]}"'
        if not (np.minimum(*room) >= -slack).all():
            return f"breaks a bound by {-np.minimum(*room).min():.4g}"
        if (dual := answer.dual) is not None:  # nothing that could move may have a reason to
            reduced_cost, size = self.cost - matrix.T @ dual, tolerance(sizes.T @ np.abs(dual))
            for rate, (below, above), least, most in (
                (reduced_cost, room, slack, size),
                (dual, row_room, row_slack, 1e-4),
            ):
                if not (np.maximum(rate * (below > least), -rate * (above > least)) <= most).all():
                    return "has prices that miss its dispatch"
        return None


def _room(bounds: Bounds, value: Floats) -> tuple[Floats, Floats]:
    return value - bounds.lower, bounds.upper - value
