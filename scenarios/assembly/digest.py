"""A hash of a Python object that follows its code and data, and is the same in every process of one Python version.

A user's classes and functions count with their code, defaults and closures, and with the globals that they name. A
library's count by name. File names and line numbers do not count, so running a cell again changes nothing.
"""

import dis
import hashlib
import sys
import sysconfig
import typing
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, get_args, get_origin

import numpy as np

_LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib"))
_BOOKKEEPING = {"__module__", "__qualname__", "__doc__", "__dict__", "__weakref__", "__firstlineno__", "__slotnames__"}
_BOOKKEEPING |= {"__annotations__", "__annotate_func__", "__annotations_cache__", "__static_attributes__", "_abc_impl"}
_BOOKKEEPING |= {"__dataclass_fields__"}
_ALIAS: Any = getattr(typing, "TypeAliasType", ())  # what a `type` statement makes, from Python 3.12 on


class Digest:
    """`modules` are the user's importable ones that the object draws on. It counts as the user's even if installed."""

    def __init__(self, value: Any) -> None:
        self.modules: set[str] = set()
        self._package = value.__module__.partition(".")[0] if isinstance(value, type) else None
        self._seen: dict[int, Any] = {}
        self.hex = self._of(value)

    def _of(self, value: Any) -> str:
        if value is None or isinstance(value, bool | int | float | complex | str | bytes):
            text = repr(value)
        elif isinstance(value, tuple | frozenset | CodeType):  # equal ones may or may not be one object
            text = " ".join(map(self._of, self._parts(value)))
        elif id(value) in self._seen:
            text = self._seen[id(value)][1]
        else:
            self._seen[id(value)] = value, "itself"  # holding it keeps its id from being used again
            text = " ".join(map(self._of, self._parts(value)))
            self._seen[id(value)] = value, text
        return hashlib.sha256(f"{type(value).__name__} {text}".encode(errors="surrogatepass")).hexdigest()

    def _parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, type | FunctionType) and not self._is_users(value):
            yield from (value.__module__, value.__qualname__, getattr(value, "__wrapped__", None))
        elif isinstance(value, type):
            yield from (value.__name__, value.__bases__, repr(annotations := _annotations(value)))
            yield from _aliases(annotations.values())
            yield from (pair for pair in sorted(vars(value).items()) if pair[0] not in _BOOKKEEPING)
        elif isinstance(value, FunctionType):
            yield from (value.__code__, value.__defaults__, value.__kwdefaults__, *_closed_over(value))
            used = {(step.opname, step.argval) for step in _instructions(value.__code__) if step.opcode in dis.hasname}
            names = sorted({name for kind, name in used if kind.endswith(("_GLOBAL", "_GLOBALS", "_NAME"))})
            yield from self._named(value.__globals__, names, sorted({name for _, name in used}), set())
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable)
        elif isinstance(value, _ALIAS):
            yield from (repr(meaning := _meaning(value)), *_aliases([meaning]))
        elif isinstance(value, ModuleType):
            yield value.__name__
        elif isinstance(value, property | MethodType) or hasattr(type(value), "__wrapped__"):
            yield from (getattr(value, name, None) for name in ("fget", "fset", "__func__", "__self__", "__wrapped__"))
        elif isinstance(value, np.ndarray):
            yield from (str(value.dtype), value.shape, value.tolist() if value.dtype.hasobject else value.tobytes())
        elif hasattr(type(value), "to_csv"):
            yield value.to_csv()
        elif isinstance(value, set | frozenset):
            yield from sorted(map(self._of, value))
        elif isinstance(value, dict | MappingProxyType):
            yield from value.items()
        elif isinstance(value, list | tuple):
            yield from value
        else:
            yield from (type(value), getattr(value, "__wrapped__", None), *_state(value))

    def _named(
        self, space: dict[str, Any], names: list[str], attributes: list[str], entered: set[str]
    ) -> Iterator[Any]:
        """What a function's names stand for, and what its attributes may mean in the user's modules among those."""
        for name in (name for name in names if name in space):
            found = space[name]
            yield name, found
            if isinstance(found, ModuleType) and found.__name__ not in entered and self._is_users_module(found):
                yield from self._named(vars(found), attributes, attributes, entered | {found.__name__})

    def _is_users(self, value: Any) -> bool:
        module = sys.modules.get(value.__module__ or "")
        if module is None or (module.__name__ == "builtins" and _was_written_in_python(value)):
            return True
        return self._is_users_module(module)

    def _is_users_module(self, module: ModuleType) -> bool:
        package, file = module.__name__.partition(".")[0], getattr(module, "__file__", None) or ""
        if package == "repmarket" or package in sys.stdlib_module_names:
            return False
        if package != "__main__" and (file.startswith(_LIBRARY_FOLDERS) or "-packages" in file):
            return package == self._package
        self.modules |= {module.__name__} - {"__main__"}
        return True


def _annotations(cls: type) -> dict[str, Any]:
    """The class's own annotations. Python 3.14 works them out only when it is asked, and some may name nothing."""
    if sys.version_info >= (3, 14):
        import annotationlib

        return annotationlib.get_annotations(cls, format=annotationlib.Format.FORWARDREF)
    return vars(cls).get("__annotations__") or {}


def _aliases(hints: Iterable[Any]) -> Iterator[Any]:
    """The type aliases anywhere in these annotations, whose text gives only an alias's name."""
    for hint in hints:
        yield from (part for part in (hint, get_origin(hint)) if isinstance(part, _ALIAS))
        yield from _aliases(get_args(hint))


def _meaning(alias: Any) -> Any:
    """What a type alias stands for, or its name if that is defined only for a type checker."""
    try:
        return alias.__value__
    except NameError:
        return alias.__name__


def _was_written_in_python(value: Any) -> bool:
    """Code that is run with empty globals claims to be built in."""
    return isinstance(value, FunctionType) or any(isinstance(part, FunctionType) for part in vars(value).values())


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)


def _closed_over(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # not assigned yet
            yield None


def _state(value: Any) -> list[Any]:
    """What pickle would keep of an object. A lock or an open file has nothing that could be kept."""
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:
        return [getattr(value, "__dict__", None)]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]
