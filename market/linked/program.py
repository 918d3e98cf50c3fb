"""A linear program that is built from named constraints, and the check of a solver's answer to it."""

import copy
from bisect import bisect
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.linked.basis import places
from repmarket.market.linked.linear import Linear, Relation
from repmarket.market.verify import tolerance

_ROUNDING = 2e-7  # CBC reports eight significant digits


class Bounds(NamedTuple):
    lower: Floats
    upper: Floats

    def raised(self, columns: Ints, values: Floats) -> "Bounds":
        lower = self.lower.copy()
        lower[columns] = values
        return Bounds(lower, self.upper)

    def lowered(self, columns: Ints, values: Floats | float) -> "Bounds":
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
    bounds: Bounds | None = None  # under which it was found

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
        self.cost += self.coefficients(usd)

    def coefficients(self, total: Linear) -> Floats:
        """Each variable's part in the sum of an expression over all items and hours."""
        return np.bincount(total.matrix.indices, total.matrix.data, len(self.cost)).astype(float)

    @contextmanager
    def minimising_only(self, column: int, weight: float) -> Iterator[None]:
        """Inside the block, one variable is the whole objective."""
        cost, self.cost = self.cost, weight * (np.arange(len(self.cost)) == column)
        try:
            yield
        finally:
            self.cost = cost

    def add_columns(self, coefficients: sparse.csr_array, lower: Floats, upper: Floats, cost: Floats) -> slice:
        """Add variables to the existing rows. The arrays have a row for each item and a column for each hour."""
        matrix, first, is_free = self.matrix, len(self.cost), (upper > lower).ravel()
        self.minimise(self.variables(lower, upper) * cost)
        self._blocks = [sparse.hstack([matrix, coefficients[:, is_free]], format="csr")]
        return slice(first, len(self.cost))

    def picking(self, rows: Ints) -> sparse.csr_array:
        """A column for each of these rows, with a 1 in it. A row of −1 was left out, and its column is empty."""
        flat = rows.ravel()
        kept = np.flatnonzero(flat >= 0)
        return sparse.csr_array((np.ones(len(kept)), (flat[kept], kept)), (len(self.row_bounds.lower), len(flat)))

    def moves_from(self, answer: Answer, *, keeps_basis: bool = False) -> "Program":
        """The program of small moves from an optimum, at any scale, whose duals are all those of the optimum.

        What lies on a bound can move only away from it, and with `keeps_basis` not at all.
        """
        assert answer.bounds is not None
        moves, matrix, value = copy.copy(self), self.matrix, answer.value
        dual = answer.duals(np.arange(matrix.shape[0]))
        moves.cost, moves._blocks = self.cost.copy(), [matrix.copy()]
        moves._names, moves._first_rows = list(self._names), list(self._first_rows)
        moves.bounds = _moves(answer.bounds, value, np.abs(value), self.cost - matrix.T @ dual, keeps_basis)
        moves.row_bounds = _moves(self.row_bounds, matrix @ value, abs(matrix) @ np.abs(value), dual, keeps_basis)
        return moves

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


def _moves(bounds: Bounds, value: Floats, size: Floats, rate: Floats, keeps_basis: bool) -> Bounds:
    """A value lies on a bound if only rounding parts them, or if it is near and its reduced cost presses it there."""
    rooms = []
    for room, pressure in zip(_room(bounds, value), (rate, -rate), strict=True):
        is_on = (room <= _ROUNDING * (0.5 + size)) | ((room <= tolerance(size)) & (pressure > 1e-7))
        rooms.append(np.where(is_on, 0.0, np.inf))
    if keeps_basis:
        rooms = [np.where(np.minimum(*rooms) > 0, np.inf, 0.0)] * 2
    return Bounds(-rooms[0], rooms[1])
