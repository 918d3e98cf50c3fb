"""Finding a strategy by name, checking its options, and carrying a user's code to wherever the run takes place."""

import ast
import builtins
import hashlib
import importlib
import linecache
import sys
import threading
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar, get_args, get_origin, get_type_hints

from pydantic import BaseModel, ConfigDict, ValidationError, create_model

from repmarket.agents.strategies import BUILT_IN
from repmarket.agents.strategies.base import DataFile, Strategy
from repmarket.agents.strategies.guard import GuardedStrategy
from repmarket.market.errors import InputError, failing_line, suggest
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.settings.keys import StrategySettings
from repmarket.scenarios.settings.messages import explain

_LOADING = threading.RLock()  # a cluster's worker may have several runs in its threads
_being_loaded: set[str] = set()


@dataclass(frozen=True)
class Code:
    """A user's file and the neighbouring files that it imports, as (path, text). Its own file comes first."""

    files: tuple[tuple[str, str], ...]

    def run(self) -> ModuleType:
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
                    f"{file} is run to find its strategy, and then simulates with that strategy again; put its"
                    ' simulating under `if __name__ == "__main__":`, or move the class to a file of its own'
                )
            _being_loaded.add(file)
            try:
                return load(next(iter(sources)))
            finally:
                _being_loaded.remove(file)


@dataclass(frozen=True)
class StrategySpec:
    """All that it takes to make the strategy anew, in any process. `options` are only those that the scenario gives."""

    label: str
    options: dict[str, Any] = field(default_factory=dict)
    code: Code | None = None

    def find_class(self) -> type[Strategy]:
        if self.code is None:
            return built_in(self.label)
        names, name = vars(self.code.run()), self.label.rpartition(":")[2]
        classes = {
            n: c for n, c in names.items() if isinstance(c, type) and issubclass(c, Strategy) and c is not Strategy
        }
        if name not in classes:
            raise InputError(
                f'{self.code.files[0][0]} has no class "{name}" that extends Strategy{suggest(name, classes)}'
            )
        return classes[name]

    def build(self, agent: str, strategy: type[Strategy]) -> GuardedStrategy:
        options = dict(options_model(strategy).model_validate(self.options))
        return GuardedStrategy(strategy, options, self.label, agent)


def build_all(specs: dict[str, StrategySpec]) -> dict[str, GuardedStrategy]:
    """A strategy for each agent. Agents of one group share a spec, whose file is run only once."""
    distinct = {id(spec): spec for spec in specs.values()}
    classes = {identity: spec.find_class() for identity, spec in distinct.items()}
    return {agent: spec.build(agent, classes[id(spec)]) for agent, spec in specs.items()}


def built_in(name: str) -> type[Strategy]:
    module, _, class_name = BUILT_IN[name].partition(":")
    strategy: type[Strategy] = getattr(importlib.import_module(module), class_name)
    return strategy


def options_model(strategy: type[Strategy]) -> type[BaseModel]:
    """The class's public annotated attributes, as a model that checks values for them."""
    if "_options_model" not in vars(strategy):
        hints = get_type_hints(strategy, include_extras=True)
        fields: dict[str, Any] = {
            name: (hint, getattr(strategy, name, ...))
            for name, hint in hints.items()
            if not name.startswith("_") and get_origin(hint) is not ClassVar
        }
        config = ConfigDict(extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)
        strategy._options_model = create_model("Options", __config__=config, **fields)  # type: ignore[attr-defined]
    model: type[BaseModel] = vars(strategy)["_options_model"]
    return model


def find_strategy(inputs: Inputs, chosen: StrategySettings, key: str) -> tuple[StrategySpec, type[Strategy]]:
    """`key` is where the scenario names it, for messages."""
    try:
        if chosen.name in BUILT_IN:
            spec, strategy = StrategySpec(chosen.name), built_in(chosen.name)
        else:
            file, _, name = chosen.name.rpartition(":")
            spec, strategy = inputs.cached(_read_strategy, chosen._origin.resolve(file), name)
        model = options_model(strategy)
        options = {name: str(value) if isinstance(value, Path) else value for name, value in chosen.options.items()}
        for name, option in model.model_fields.items():
            if isinstance(options.get(name), str) and DataFile in (option.annotation, *get_args(option.annotation)):
                path = chosen._origin.resolve(options[name])
                options[name] = DataFile(path.name, inputs.content(path))
        checked = dict(model.model_validate(options))
    except ValidationError as error:
        raise InputError(f"{key}.{explain(error, model)}") from None
    except (InputError, NameError, TypeError) as error:  # the last two from annotations that cannot be options
        raise InputError(f"{key}: {error}") from error
    for name, value in options.items():
        if isinstance(value, bool) and not isinstance(checked[name], bool):  # pydantic would take true for 1
            raise InputError(f"{key}.{name}: must be a number, not {str(value).lower()}")
    return StrategySpec(spec.label, options, spec.code), strategy


def _read_strategy(inputs: Inputs, path: Path, name: str) -> tuple[StrategySpec, type[Strategy]]:
    files: dict[str, str] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        if str(file) not in files:
            files[str(file)] = inputs.text(file)
            neighbours = (path.with_name(f"{module}.py") for module in _imports(files[str(file)]))
            waiting += [neighbour for neighbour in neighbours if neighbour.is_file()]
    spec = StrategySpec(f"{path.name}:{name}", code=Code(tuple(files.items())))
    return spec, spec.find_class()


def _imports(text: str) -> list[str]:
    try:
        nodes = list(ast.walk(ast.parse(text)))
    except SyntaxError:
        return []  # reported, with its line, when the file runs
    whole = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    return whole + [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
