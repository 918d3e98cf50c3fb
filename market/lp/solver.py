"""What either solver does with a program. No answer is used before it has been checked."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from repmarket.market.arrays import Floats, Ints
from repmarket.market.errors import InputError
from repmarket.market.lp.basis import Basis
from repmarket.market.lp.check import INTEGER, Check
from repmarket.market.lp.program import BatchSolution, Bounds, LpBatch, Program, Solution

T = TypeVar("T")

_PACKAGES = {"cbc": "pulp>=3.3.2,<4", "highs": "highspy"}


class SolverError(RuntimeError):
    """The solver neither solved a problem nor showed that it has no solution."""


class FlawedAnswer(SolverError):
    """An answer failed its check."""


class SearchLimits(NamedTuple):
    """When a search for integers stops. None of it is a time, so that results repeat."""

    gap_usd: float  # between its best solution and its own bound
    nodes: int | None = None
    enough_usd: float = -np.inf  # a solution that costs no more


class Solver(ABC):
    """A solver of one program, which it follows as rows are added. `cost` stands in for the program's own."""

    label: ClassVar[str] = "HiGHS"
    is_warm: ClassVar[bool] = True  # whether an LP is quick after a small change

    def __init__(self, program: Program, start: Basis | None = None, cost: Floats | None = None) -> None:
        self.program, self.start, self.cost = program, start, program.cost if cost is None else cost
        self._last_check = Check(program)

    @staticmethod
    def obstacle() -> str | None:
        """Say why it cannot run on this machine, if it cannot."""
        return None

    @abstractmethod
    def fill(self, batch: LpBatch, result: BatchSolution) -> None:
        """Write the optimum of each LP that has one into `result`, unchecked."""

    def branch(
        self, lp: LpBatch, integer: Ints, limits: SearchLimits, start: Floats | None
    ) -> tuple[Floats, float] | None:
        """Return the best values that a search finds, if any, and its bound on their cost, unchecked."""
        raise NotImplementedError

    def basis(self) -> Basis | None:
        """The basis of the last LP, if this solver can start from one."""
        return None

    def tighten(self) -> bool:
        """Use stricter tolerances from now on, after a flawed answer. Returns whether it has any."""
        return False

    def solve(self, batch: LpBatch) -> BatchSolution:
        return self._strictly_if_needed(lambda: self._checked(batch))

    def _strictly_if_needed(self, attempt: Callable[[], T]) -> T:
        try:
            return attempt()
        except FlawedAnswer:
            if not self.tighten():
                raise
        return attempt()

    def _checked(self, batch: LpBatch) -> BatchSolution:
        count, rows = len(batch.cost), len(self.program.row_keys)
        result = BatchSolution(np.zeros(batch.cost.shape), np.zeros((count, rows)), np.zeros(count, dtype=bool))
        self.fill(batch, result)
        solved = slice(None) if result.feasible.all() else result.feasible
        self._verify(batch.take(solved), result.value[solved], result.dual[solved])
        return result

    def relax(self, bounds: Bounds) -> Solution | None:
        """Solve one LP, or return None if it has no solution."""
        if self.program.is_impossible or not len(self.cost):
            return None if self.program.is_impossible else Solution(np.zeros(0), 0.0, bounds, np.zeros(0))
        (value,), (dual,), (is_feasible,) = self.solve(self.program.as_batch(bounds, self.cost))
        return Solution(value, float(self.cost @ value), bounds, dual) if is_feasible else None

    def optimum(self) -> Solution:
        """Solve a program that is known to have a solution."""
        if (solution := self.relax(self.program.bounds)) is None:
            raise SolverError(f"{self.label} found no optimum where there is one, so the run is not stored")
        return solution

    def search(self, bounds: Bounds, integer: Ints, limits: SearchLimits, start: Floats | None) -> Solution | None:
        """Find the best solution that the limits allow with these columns as integers, or return None."""
        if (found := self.branch(lp := self.program.as_batch(bounds, self.cost), integer, limits, start)) is None:
            return None
        value, bound_usd = found
        self._verify(lp, value[None], None, np.abs(value[integer] - value[integer].round()).max(initial=0.0))
        return Solution(value, float(self.cost @ value), bounds, np.zeros(0), bound_usd)

    @property
    def _check(self) -> Check:
        if self._last_check.matrix is not self.program.matrix:
            self._last_check = Check(self.program)
        return self._last_check

    def _verify(self, batch: LpBatch, value: Floats, dual: Floats | None, fraction: float = 0.0) -> None:
        if flaw := self._check.flaw(batch, value, dual) or (fraction > INTEGER and "has a state that is no integer"):
            raise FlawedAnswer(f"{self.label} gave an answer that {flaw}, so the run is not stored")


def solver_named(name: str) -> type[Solver]:
    try:
        solver: type[Solver] = getattr(importlib.import_module(f"repmarket.market.lp.{name}"), f"{name.title()}Solver")
    except ImportError:
        obstacle: str | None = f'the {name} solver is not installed; run pip install "{_PACKAGES[name]}"'
    else:
        if not (obstacle := solver.obstacle()):
            return solver
    other = next(key for key in _PACKAGES if key != name)
    raise InputError(f'market.solver: {obstacle}, or use solver "{other}"')
