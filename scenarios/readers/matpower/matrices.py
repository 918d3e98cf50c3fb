"""MATLAB's arithmetic and indexing, on two-dimensional arrays of floats or truth values."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repmarket.scenarios.readers.matpower.scanner import NotRead

Matrix = NDArray[Any]
Subscript = Matrix | None  # None is a bare colon

MOST_VALUES = 20_000_000  # in one matrix: four times the generator table of a grid with the most buses allowed

_BINARY: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "==": np.equal,
    "~=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "|": np.logical_or,
}
_OF_EACH: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "exp", "log", "sin", "cos", "tan", "isinf", "isnan")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
}
FUNCTIONS = {*_OF_EACH, "zeros", "ones", "size", "find"}


def scalar(value: float) -> Matrix:
    return np.array([[value if isinstance(value, bool) else float(value)]])


def check_size(*shape: float) -> None:
    if not math.prod(max(length, 1) for length in shape) <= MOST_VALUES:
        raise NotRead(f"a matrix would have more than {MOST_VALUES:,} values")


def combine(operator: str, left: Matrix, right: Matrix) -> Matrix:
    left, right = left.astype(float, copy=False), right.astype(float, copy=False)
    if operator == "*" and left.size != 1 and right.size != 1:
        if not left.shape[1] == right.shape[0] == 1:
            raise NotRead("of matrix products only a column times a row is read; `.*` multiplies value by value")
    elif (operator == "/" and right.size != 1) or (operator == "^" and (left.size, right.size) != (1, 1)):
        raise NotRead(f"`{operator}` on a matrix is linear algebra; `.{operator}` works value by value")
    if any(a != b and 1 not in (a, b) for a, b in zip(left.shape, right.shape, strict=True)):
        raise NotRead(f"the sizes {_size(left.shape)} and {_size(right.shape)} do not agree")
    check_size(*np.broadcast_shapes(left.shape, right.shape))
    return _real(_BINARY[operator.removeprefix(".")], left, right)


def span(first: Matrix, step: Matrix, last: Matrix) -> Matrix:
    start, by, stop = map(_whole, (first, step, last))
    check_size((stop - start) // by + 1 if by else 0)
    return (start + by * np.arange(max((stop - start) // by + 1, 0) if by else 0))[None].astype(float)


def call(name: str, arguments: Sequence[Matrix]) -> Matrix:
    match name, arguments:
        case _, [values] if name in _OF_EACH:
            return _real(_OF_EACH[name], values.astype(float))
        case "zeros" | "ones", [_] | [_, _]:
            shape = [max(_whole(length), 0) for length in (arguments[0], arguments[-1])]
            check_size(*shape)
            return np.full(shape, float(name == "ones"))
        case "size", [values, axis] if _whole(axis) in (1, 2):
            return scalar(values.shape[_whole(axis) - 1])
        case "find", [values]:
            found = np.flatnonzero(values.T)[:, None] + 1.0
            return found.T if len(values) == 1 else found
    raise NotRead(f"`{name}` is not read with these arguments")


def part(matrix: Matrix, subscripts: Sequence[Subscript]) -> Matrix:
    if len(subscripts) == 1 and subscripts[0] is None:
        return matrix.T.reshape(-1, 1)
    if matrix.size == 1 and len(subscripts) == 1 and subscripts[0] is not None and subscripts[0].size != 1:
        raise NotRead("a single number takes a single subscript")
    rows, columns = _positions(matrix, subscripts)
    _require_inside(matrix, rows, columns)
    return matrix[np.ix_(rows, columns)]


def with_part(matrix: Matrix, subscripts: Sequence[Subscript], values: Matrix) -> Matrix:
    """As in MATLAB, a place beyond the edge makes the matrix grow, with zeros."""
    rows, columns = _positions(matrix, subscripts)
    shape = len(rows), len(columns)
    if values.size != 1 and [n for n in values.shape if n != 1] != [n for n in shape if n != 1]:
        raise NotRead(f"{_size(values.shape)} values do not fit {_size(shape)} places")
    if 0 in shape:
        return matrix
    grown = max(len(matrix), int(rows.max()) + 1), max(matrix.shape[1], int(columns.max()) + 1)
    check_size(*grown)
    result = np.zeros(grown, np.result_type(matrix, values))
    result[: len(matrix), : matrix.shape[1]] = matrix
    result[np.ix_(rows, columns)] = values if values.size == 1 else values.reshape(shape)
    return result


def without_part(matrix: Matrix, subscripts: Sequence[Subscript]) -> Matrix:
    if len(subscripts) != 2 or (subscripts[0] is None) == (subscripts[1] is None):
        raise NotRead("only whole rows or whole columns can be deleted")
    positions, axis = _positions(matrix, subscripts), int(subscripts[0] is None)
    _require_inside(matrix, *positions)
    return np.delete(matrix, positions[axis], axis)


def _positions(matrix: Matrix, subscripts: Sequence[Subscript]) -> list[Matrix]:
    """Rows and columns, counted from 0."""
    if len(subscripts) == 1 and 1 in matrix.shape and (subscripts[0] is None or 1 in subscripts[0].shape):
        subscripts = [scalar(1), *subscripts] if len(matrix) == 1 else [*subscripts, scalar(1)]
    if len(subscripts) != 2:
        raise NotRead("a matrix takes two subscripts, for its rows and its columns")
    positions = []
    for subscript, length in zip(subscripts, matrix.shape, strict=True):
        if subscript is None:
            positions.append(np.arange(length))
        elif subscript.dtype == bool:
            positions.append(np.flatnonzero(subscript.T))
        elif ((subscript >= 1) & (subscript <= MOST_VALUES) & (subscript == np.round(subscript))).all():
            positions.append(subscript.T.ravel().astype(int) - 1)
        else:
            raise NotRead(f"a subscript must be a whole number from 1 to {MOST_VALUES:,}")
    check_size(*map(len, positions))
    return positions


def _require_inside(matrix: Matrix, rows: Matrix, columns: Matrix) -> None:
    if (rows >= len(matrix)).any() or (columns >= matrix.shape[1]).any():
        raise NotRead(f"a subscript lies outside the {_size(matrix.shape)} matrix")


def _real(function: Callable[..., Any], *arguments: Matrix) -> Matrix:
    """Where NumPy gives NaN, MATLAB may go on with a complex number."""
    try:
        with np.errstate(all="ignore", invalid="raise"):
            return np.asarray(function(*arguments))
    except FloatingPointError:
        raise NotRead("the result is not a real number") from None


def _whole(value: Matrix) -> int:
    if value.size != 1 or not float(value.item()).is_integer() or abs(value.item()) > 2**53:
        raise NotRead("a size or a range takes single whole numbers")
    return int(value.item())


def _size(shape: Sequence[int]) -> str:
    return "×".join(map(str, shape))
