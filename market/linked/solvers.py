"""What either engine must do with a program. No answer is used before it has been checked."""

import importlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from repmarket.market.arrays import Floats, Ints
from repmarket.market.engines import SolverError
from repmarket.market.linked.basis import LinkedBasis
from repmarket.market.linked.program import Answer, Bounds, Program


@dataclass(frozen=True)
class Effort:
    """When a search stops. None of it is a time, so that results repeat."""

    gap_usd: float  # between its best solution and its own bound
    nodes: int | None = None
    enough_usd: float = -np.inf  # a solution that costs no more


class Solver(ABC):
    """It follows the program as rows are added to it."""

    label: ClassVar[str]
    is_warm: ClassVar[bool] = False  # whether a relaxation after a small change is quick

    def __init__(self, program: Program, start: LinkedBasis | None = None) -> None:
        self.program, self._start = program, start

    def relax(self, bounds: Bounds) -> Answer | None:
        """The optimum with its duals, or None if there is no solution."""
        if self.program.is_impossible:
            return None
        if not len(self.program.cost):
            return Answer(np.zeros(0), 0.0, np.zeros(0), bounds=bounds)
        return self._checked(bounds, self._relax(bounds))

    def optimum(self) -> Answer:
        """Of a program that is known to have one."""
        if (answer := self.relax(self.program.bounds)) is None:
            raise SolverError(f"{self.label} found no optimum where there is one, so the run is not stored")
        return answer

    def search(self, bounds: Bounds, whole: Ints, effort: Effort, start: Floats | None) -> Answer | None:
        """The best solution found with these columns whole, or None if none is."""
        return None if self.program.is_impossible else self._checked(bounds, self._search(bounds, whole, effort, start))

    def basis(self) -> LinkedBasis | None:
        """That of the last relaxation, if this solver can start from one."""
        return None

    @abstractmethod
    def _relax(self, bounds: Bounds) -> Answer | None: ...

    @abstractmethod
    def _search(self, bounds: Bounds, whole: Ints, effort: Effort, start: Floats | None) -> Answer | None: ...

    def _checked(self, bounds: Bounds, answer: Answer | None) -> Answer | None:
        if answer and (flaw := self.program.flaw(bounds, answer)):
            raise SolverError(f"{self.label} gave an answer that {flaw}, so the run is not stored")
        return answer and replace(answer, bounds=bounds)


def solver_named(name: str) -> type[Solver]:
    """Of an engine that `engine_named` has found to work."""
    solver: type[Solver] = getattr(importlib.import_module(f"repmarket.market.linked.{name}"), f"{name.title()}Solver")
    return solver
