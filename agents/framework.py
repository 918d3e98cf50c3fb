"""Mesa, with the imports put off that it makes for features which a run does not use."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

__all__ = ["mesa"]


class _StandIn(ModuleType):
    """It imports the module of its name when it is first asked for anything, and passes the question on."""

    def __getattr__(self, name: str) -> Any:
        if name == "__file__":  # `inspect` asks this of every module
            raise AttributeError(name)
        self.withdraw()
        return getattr(import_module(self.__name__), name)

    def withdraw(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]


@contextmanager
def _deferring(*modules: str) -> Iterator[None]:
    """Only what is imported inside the block gets a stand-in. All later code gets the module itself."""
    stand_ins = {name: _StandIn(name) for name in modules if name not in sys.modules}
    sys.modules.update(stand_ins)
    try:
        yield
    finally:
        for stand_in in stand_ins.values():
            stand_in.withdraw()


with _deferring("pandas", "mesa.experimental"):  # these two take longer to import than all the rest of it
    import mesa
