"""A user's class in a Python file, carried as text to wherever the run takes place."""

import ast
import builtins
import hashlib
import linecache
import sys
import threading
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from repmarket.market.errors import InputError, failing_line, suggest
from repmarket.scenarios.readers.files import Inputs

_LOADING = threading.RLock()  # a cluster's worker may have several runs in its threads
_being_loaded: set[str] = set()


@dataclass(frozen=True)
class FileCode:
    """A user's file and the neighbouring files that it imports, as (path, text). Its own file comes first."""

    files: tuple[tuple[str, str], ...]
    name: str  # of the class

    @property
    def fingerprint(self) -> list[str]:
        return [text for _, text in self.files]

    def find(self, base: type) -> type:
        names = vars(self._run())
        classes = {n: c for n, c in names.items() if isinstance(c, type) and issubclass(c, base) and c is not base}
        if self.name not in classes:
            hint = suggest(self.name, classes)
            raise InputError(f'{self.files[0][0]} has no class "{self.name}" that extends {base.__name__}{hint}')
        return classes[self.name]

    def _run(self) -> ModuleType:
        """A fresh copy each time, so that no module-level state passes from one run to the next."""
        sources = {Path(path).stem: (path, text) for path, text in self.files}
        package = "_strategy_" + hashlib.sha256(repr(self.files).encode()).hexdigest()[:16]
        loaded: dict[str, ModuleType] = {}

        def import_neighbour(name: str, *arguments: Any, **keywords: Any) -> Any:
            return load(name) if name in sources else builtins.__import__(name, *arguments, **keywords)

        def load(name: str) -> ModuleType:
            if name not in loaded:
                path, text = sources[name]
                module = loaded[name] = sys.modules[f"{package}_{name}"] = ModuleType(f"{package}_{name}")
                vars(module).update(__file__=path, __builtins__={**vars(builtins), "__import__": import_neighbour})
                linecache.cache[path] = len(text), None, text.splitlines(keepends=True), path  # for messages on workers
                try:
                    exec(compile(text, path, "exec"), vars(module))
                except InputError:
                    raise
                except (Exception, SystemExit) as error:
                    raise InputError(f"{type(error).__name__}: {error}{failing_line(error, path)}") from error
            return loaded[name]

        file = self.files[0][0]
        with _LOADING:
            if file in _being_loaded:
                raise InputError(
                    f"{file} is run to find its class, and then simulates with that class again; give the class itself"
                    ' instead of its name, or put the simulating under `if __name__ == "__main__":`'
                )
            _being_loaded.add(file)
            try:
                return load(next(iter(sources)))
            finally:
                _being_loaded.remove(file)


def read_code(inputs: Inputs, path: Path, name: str) -> FileCode:
    files: dict[str, str] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        if str(file) not in files:
            files[str(file)] = inputs.text(file)
            neighbours = (path.with_name(f"{module}.py") for module in _imports(files[str(file)]))
            waiting += [neighbour for neighbour in neighbours if neighbour.is_file()]
    return FileCode(tuple(files.items()), name)


def _imports(text: str) -> list[str]:
    try:
        nodes = list(ast.walk(ast.parse(text)))
    except SyntaxError:
        return []  # reported, with its line, when the file runs
    whole = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    return whole + [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
