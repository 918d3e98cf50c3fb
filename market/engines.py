"""What the two solvers have in common, and how to get one by name."""

import importlib
from typing import Protocol

from market.errors import InputError
from market.opf import Hours, Opf, Solution

_ENGINES = {"cbc": ("market.cbc", "CbcEngine", "pulp>=3.3.2,<4"), "highs": ("market.highs", "HighsEngine", "highspy")}


class SolverError(RuntimeError):
    """The solver neither solved an hour nor showed that it has no solution."""


class Engine(Protocol):
    def __init__(self, opf: Opf) -> None: ...

    @staticmethod
    def available() -> bool: ...

    def solve(self, hours: Hours) -> Solution: ...


def engine_named(name: str) -> type[Engine]:
    module, class_name, package = _ENGINES[name]
    try:
        engine: type[Engine] = getattr(importlib.import_module(module), class_name)
        if engine.available():
            return engine
    except ImportError:
        pass
    other = next(key for key in _ENGINES if key != name)
    raise InputError(
        f'market.solver: the {name} solver is not installed; run pip install "{package}", or use solver "{other}"'
    )
