"""The value of a MATLAB expression, with MATLAB's precedence and its rules for blanks inside brackets."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from repmarket.scenarios.readers.allowance import Allowance
from repmarket.scenarios.readers.matpower import matrices
from repmarket.scenarios.readers.matpower.fields import Field
from repmarket.scenarios.readers.matpower.matrices import Matrix, Subscript, scalar
from repmarket.scenarios.readers.matpower.scanner import STRING, NotRead, Scanner
from repmarket.scenarios.settings import limits

Value = (
    Field | Matrix
)  # what is written out stays a Field, which may hold text or uneven rows, until it is reckoned with
NAME = r"[A-Za-z]\w*(?:\.\w+)*"

_MOST_WORK = 500_000_000  # values handled in a whole file
_WORK_TO_LIST = 50  # a value in a list takes that much more time than one in an array, and more memory too
_NUMBER = r"(?:\d+(?:\.(?![*/^'])\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?(?!\w)"
_CONSTANTS = {"pi": math.pi, "true": True, "false": False, "Inf": math.inf, "inf": math.inf}
_CONSTANTS |= {"NaN": math.nan, "nan": math.nan}
_RANGE, _SUM = ":", "[-+]"
_LOOSEST_FIRST = (r"\|", "&", "[=~<>]=|[<>]", _RANGE, _SUM, r"\.?[*/]")


class Evaluator:
    def __init__(self, source: Scanner, allowance: Allowance) -> None:
        self.variables: dict[str, Value] = {}
        self._source, self._allowance = source, allowance
        self._in_brackets = [False]  # for each level of nesting: whether a blank can part two values there
        self._ends: list[int] = []
        self._work = 0

    def expression(self, level: int = 0) -> Value:
        if level == len(_LOOSEST_FIRST):
            return self._signed()
        value, operators = self.expression(level + 1), _LOOSEST_FIRST[level]
        if operators == _RANGE:
            return self._range(value, level + 1)
        while not (operators == _SUM and self._sign_starts_value()) and (found := self._source.take(operators)):
            value = self._combine(found[0], value, self.expression(level + 1))
        return value

    def matrix(self, value: Value) -> Matrix:
        if not isinstance(value, Field):
            return value
        self._spend(sum(map(len, value.rows)))
        if any(str in map(type, row) for row in value.rows):
            raise NotRead("text cannot be reckoned with")
        if len(set(map(len, value.rows))) > 1:
            raise NotRead("the rows of a matrix differ in length")
        return np.array(value.rows, dtype=float) if value.rows else np.zeros((0, 0))

    def variable(self, name: str) -> Matrix:
        if name not in self.variables:
            raise NotRead(f"`{name}` is not set, and is no function that is read")
        matrix = self.variables[name] = self.matrix(self.variables[name])
        return matrix

    def subscripts(self, matrix: Matrix) -> list[Subscript]:
        """What follows an opening parenthesis, with the closing one."""
        found: list[Subscript] = []
        with self._nested(in_brackets=False):
            while not found or self._source.take(","):
                self._ends.append(matrix.shape[1] if found else len(matrix))
                if not found and 1 in matrix.shape and not self._has_second_subscript():
                    self._ends[-1] = matrix.size
                found.append(None if self._source.take(r":(?=\s*[,)])") else self.matrix(self.expression()))
                self._ends.pop()
        self._source.expect(r"\)")
        return found

    def counted(self, matrix: Matrix, weight: int = 1) -> Matrix:
        self._spend(weight * matrix.size)
        return matrix

    def listed(self, value: Value, what: str, weight: int = 0) -> list[list[Any]]:
        """The value as rows. `what` names it, if they would take too much memory."""
        rows, size = (
            (len(value.rows), sum(map(len, value.rows))) if isinstance(value, Field) else (len(value), value.size)
        )
        self._spend(weight * size)
        self._allowance.spend_on_rows(rows, size, what)
        return value.rows if isinstance(value, Field) else value.tolist()

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > _MOST_WORK:
            raise NotRead("the file asks for too much calculation")

    def _has_second_subscript(self) -> bool:
        depth = 0
        for mark in re.compile(r"[()\[\],]").finditer(self._source.code, self._source.position):
            depth += (mark[0] in "([") - (mark[0] in ")]")
            if depth < 0 or (depth == 0 and mark[0] == ","):
                return depth == 0
        return False

    def _sign_starts_value(self) -> bool:
        """[1 -2] has two values, where [1 - 2] and [1-2] have one."""
        return self._in_brackets[-1] and bool(self._source.peek(r"[^\S\n]+[-+]\S"))

    def _combine(self, operator: str, left: Value, right: Value) -> Matrix:
        return self.counted(matrices.combine(operator, self.matrix(left), self.matrix(right)))

    def _range(self, first: Value, level: int) -> Value:
        if not self._source.take(_RANGE):
            return first
        second = self.expression(level)
        step, last = (second, self.expression(level)) if self._source.take(_RANGE) else (scalar(1), second)
        return self.counted(matrices.span(*map(self.matrix, (first, step, last))), _WORK_TO_LIST)

    def _signed(self, is_exponent: bool = False) -> Value:
        """A sign binds less tightly than a power, and powers go from left to right."""
        if sign := self._source.take("[-+~]"):
            with self._nested(self._in_brackets[-1]):
                value = self._signed(is_exponent)
            if is_exponent and self._source.peek(r"\s*\.?\^"):
                raise NotRead("a power of a signed power needs parentheses")
            operator, number = {"-": ("*", -1), "+": ("*", 1), "~": ("==", 0)}[sign[0]]
            return self._combine(operator, value, scalar(number))
        value = self._operand()
        while not is_exponent:
            if self._source.take(r"\.?'", blanks=False):
                value = self.matrix(value).T
            elif power := self._source.take(r"\.?\^"):
                value = self._combine(power[0], value, self._signed(is_exponent=True))
            else:
                break
        return value

    def _operand(self) -> Value:
        source = self._source
        if number := source.take(_NUMBER):
            return scalar(float(number[0].lower().replace("d", "e")))
        if text := source.take(STRING):
            return Field([[text[0][1:-1].replace(text[0][0] * 2, text[0][0])]])
        if bracket := source.take(r"[\[{]"):
            with self._nested(in_brackets=True):
                return self._written_out("]" if bracket[0] == "[" else "}")
        if source.take(r"\("):
            with self._nested(in_brackets=False):
                value = self.expression()
            source.expect(r"\)")
            return value
        return self._named(source.expect(NAME)[0])

    def _named(self, name: str) -> Value:
        if name == "end" and self._ends:
            return scalar(self._ends[-1])
        if name not in self.variables and name in _CONSTANTS:
            return scalar(_CONSTANTS[name])
        if not self._source.take(r"\(", blanks=not self._in_brackets[-1]):
            return self.variables[name] if name in self.variables else self.variable(name)
        if name in self.variables or name not in matrices.FUNCTIONS:
            matrix = self.variable(name)
            return self.counted(matrices.part(matrix, self.subscripts(matrix)))
        arguments: list[Matrix] = []
        with self._nested(in_brackets=False):
            while not arguments or self._source.take(","):
                arguments.append(self.counted(self.matrix(self.expression())))
        self._source.expect(r"\)")
        return self.counted(matrices.call(name, arguments))

    def _written_out(self, closer: str) -> Value:
        source, opened, only_truths = self._source, self._source.line, True
        rows: list[list[Any]] = []
        lines: list[int] = []
        while source.take(r"[\s;,]*") and not source.take(re.escape(closer)):
            if source.is_done or source.peek(rf"{NAME}\s*=[^=]"):
                raise NotRead(f"the bracket of line {opened} is not closed")
            line, found = source.line, self._plain_row()
            blocks = [found] if found else self._blocks(closer)
            if len(set(map(len, blocks))) > 1:
                raise NotRead("matrices side by side differ in height")
            for parts in zip(*blocks, strict=True):
                row = [value for part in parts for value in part] if len(parts) > 1 else parts[0]
                only_truths = only_truths and all(isinstance(value, bool) for value in row)
                rows.append(row if found else [value if isinstance(value, str) else float(value) for value in row])
                lines.append(line)
        return np.array(rows, dtype=bool) if rows and only_truths else Field(rows, opened, lines)

    def _plain_row(self) -> list[list[Any]]:
        """Nearly every row is numbers alone, and those are read many times faster this way."""
        text = self._source.peek(r"[^\n;\]}]*")
        try:
            row = list(map(float, text[0].replace(",", " ").split())) if text else []
        except ValueError:
            return []
        if not text or not row:
            return []
        self._source.position = text.end()
        return [row]

    def _blocks(self, closer: str) -> list[list[list[Any]]]:
        """The values that stand side by side, each as its rows."""
        blocks = []
        while not self._source.peek(rf"[\n;{re.escape(closer)}]|\Z"):
            rows = self.listed(self.expression(), f"line {self._source.line}: a matrix", _WORK_TO_LIST)
            blocks += [rows] if rows and rows[0] else []
            if not self._source.take(rf"(?:[^\S\n]|,)+|(?=[\n;{re.escape(closer)}])", blanks=False):
                raise self._source.unexpected()
        return blocks

    @contextmanager
    def _nested(self, in_brackets: bool) -> Iterator[None]:
        if len(self._in_brackets) > limits.DEPTH:
            raise NotRead(f"it is nested more than {limits.DEPTH} deep")
        self._in_brackets.append(in_brackets)
        yield
        self._in_brackets.pop()
