"""A user's class as an object, from a notebook or the running script."""

import copy
import functools
import io
import sys
from collections import deque
from collections.abc import Iterable
from typing import Any

import cloudpickle
import numpy as np

from repmarket.scenarios.assembly.digest import Digest

_MUTABLE = (list, dict, set, bytearray, deque, np.ndarray)
_CACHED_FUNCTION = type(functools.cache(len))


class LiveCode:
    """`hints` are worked out here, because on a worker the names in them may mean nothing."""

    def __init__(self, cls: type, hints: dict[str, Any]) -> None:
        digest = Digest(cls)
        self.fingerprint, self.modules = digest.hex, sorted(digest.modules)
        self._cls, self._hints = cls, hints

    def find(self, base: type) -> type:
        """A subclass with its own copy of each list, dict or array, so that none carries state from run to run."""
        cls = self._cls
        names = {name for parent in cls.__mro__ if parent not in base.__mro__ for name in vars(parent)}
        values = {name: getattr(cls, name, None) for name in names if not name.startswith("__")}
        fresh = {name: copied for name, value in values.items() if (copied := own_copy(value)) is not value}
        return type(cls)(cls.__name__, (cls,), {**fresh, "__module__": cls.__module__, "_option_hints": self._hints})


def own_copy(value: Any) -> Any:
    """A copy of a container, an array or a table. Anything else is shared."""
    return copy.deepcopy(value) if isinstance(value, _MUTABLE) or hasattr(type(value), "to_csv") else value


def pickled_whole(value: Any, codes: Iterable[LiveCode]) -> bytes:
    """With the code of the users' own modules inside, since a worker may not have them."""
    names = {name for code in codes for name in code.modules} - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Pickler(file := io.BytesIO()).dump(value)
        return file.getvalue()
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """cloudpickle sends a function under `functools.cache` by name, even where it has none on a worker."""
        if isinstance(value, _CACHED_FUNCTION):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
