"""What the two solvers have in common, and how to get one by name."""

import importlib
from abc import ABC, abstractmethod
from typing import ClassVar

from repmarket.market.errors import InputError
from repmarket.market.opf import Equations, Hours, Solution
from repmarket.market.verify import Verifier

_ENGINES = {
    "cbc": ("repmarket.market.cbc", "CbcEngine", "pulp>=3.3.2,<4"),
    "highs": ("repmarket.market.highs", "HighsEngine", "highspy"),
}


class SolverError(RuntimeError):
    """The solver neither solved an hour nor showed that it has no solution."""


class Engine(ABC):
    label: ClassVar[str] = "The solver"
    needs_opf: ClassVar[bool] = False  # whether other equations will not do

    def __init__(self, lp: Equations) -> None:
        self._verifier = Verifier(lp)

    @staticmethod
    def obstacle() -> str | None:
        """Why it cannot run on this machine, if it cannot."""
        return None

    def solve(self, hours: Hours) -> Solution:
        return self._verified(hours, self._solve(hours))

    @abstractmethod
    def _solve(self, hours: Hours) -> Solution: ...

    def _verified(self, hours: Hours, solution: Solution) -> Solution:
        if flaw := self._verifier.flaw(hours, solution):
            raise SolverError(f"{self.label} gave an answer that {flaw}, so the run is not stored")
        return solution


def engine_named(name: str) -> type[Engine]:
    module, class_name, package = _ENGINES[name]
    try:
        engine: type[Engine] = getattr(importlib.import_module(module), class_name)
    except ImportError:
        obstacle: str | None = f'the {name} solver is not installed; run pip install "{package}"'
    else:
        if not (obstacle := engine.obstacle()):
            return engine
    other = next(key for key in _ENGINES if key != name)
    raise InputError(f'market.solver: {obstacle}, or use solver "{other}"')
