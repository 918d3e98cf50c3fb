"""Finding the class of a strategy or a participant, and checking its options."""

import importlib
import inspect
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, get_args, get_origin, get_type_hints

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, create_model
from pydantic.fields import FieldInfo

from repmarket.agents.participants.base import Participant
from repmarket.agents.strategies import BUILT_IN
from repmarket.agents.strategies.base import DataFile, Hourly, Strategy
from repmarket.market.errors import InputError
from repmarket.scenarios.assembly.hourly import hourly
from repmarket.scenarios.assembly.live_code import LiveCode, own_copy
from repmarket.scenarios.assembly.window import Window
from repmarket.scenarios.readers.code import FileCode, read_code
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.series.units import Wanted
from repmarket.scenarios.settings.choices import ClassSettings
from repmarket.scenarios.settings.dotted import Key
from repmarket.scenarios.settings.given import Given
from repmarket.scenarios.settings.messages import explain
from repmarket.scenarios.settings.series import SeriesSettings, as_series, names_a_series

_WANTED_BY_ENDING = {"_per_mw": Wanted.NUMBER, "_mw": Wanted.POWER, "usd_per_mwh": Wanted.PRICE}


@dataclass(frozen=True)
class ClassSpec:
    """All that it takes to make an instance, in any process. `options` are only those that the scenario gives."""

    label: str
    options: dict[str, Any] = field(default_factory=dict)
    code: FileCode | LiveCode | None = None  # None for a built-in strategy

    def find_class(self, base: type) -> Any:
        return self.code.find(base) if self.code else built_in(self.label)

    def checked_options(self, cls: type) -> dict[str, Any]:
        """With the defaults, and with containers that are the instance's own."""
        options = dict(options_model(cls).model_validate(self.options))
        return {name: own_copy(value) for name, value in options.items()}


def built_in(name: str) -> type[Strategy]:
    module, _, class_name = BUILT_IN[name].partition(":")
    strategy: type[Strategy] = getattr(importlib.import_module(module), class_name)
    return strategy


def options_model(cls: Any) -> type[BaseModel]:
    """The class's public annotated attributes, as a model that checks values for them."""
    if "_options_model" not in vars(cls):
        hints = vars(cls)["_option_hints"] if "_option_hints" in vars(cls) else _hints(cls)
        fields: dict[str, Any] = {name: (hint, getattr(cls, name, ...)) for name, hint in hints.items()}
        config = ConfigDict(extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)
        cls._options_model = create_model("Options", __config__=config, **fields)
    model: type[BaseModel] = vars(cls)["_options_model"]
    return model


def find_class(inputs: Inputs, window: Window, chosen: ClassSettings, base: type, at: Key) -> tuple[ClassSpec, Any]:
    """`at` is where the scenario names it, for messages."""
    key = ".".join(at)
    try:
        if isinstance(chosen.choice, type):
            label, (code, cls) = chosen.label, inputs.cached(_capture, chosen.choice, base)
        elif chosen.choice in BUILT_IN:
            label, code, cls = chosen.choice, None, built_in(chosen.choice)
        else:
            file, _, name = chosen.choice.rpartition(":")
            path = chosen.origin.resolve(file)
            label, (code, cls) = f"{path.name}:{name}", inputs.cached(_read, path, name, base)
        model = options_model(cls)
        options = {
            name: _option(inputs, window, chosen, (*at, name), model.model_fields.get(name)) for name in chosen.options
        }
        checked = dict(model.model_validate(options))
    except ValidationError as error:
        raise InputError(f"{key}.{explain(error, model)}") from None
    except (InputError, NameError, TypeError, RecursionError) as error:  # from annotations and values that will not do
        raise InputError(f"{key}: {error}") from error
    for name, value in options.items():
        if isinstance(value, bool) and not isinstance(checked[name], bool):  # pydantic would take true for 1
            raise InputError(f"{key}.{name}: must be a number, not {str(value).lower()}")
    return ClassSpec(label, options, code), cls


def _read(inputs: Inputs, path: Path, name: str, base: type) -> tuple[FileCode | LiveCode | None, Any]:
    code = read_code(inputs, path, name)
    return code, code.find(base)


def _capture(inputs: Inputs, cls: type, base: type) -> tuple[FileCode | LiveCode | None, Any]:
    """Once for a study, so that what the class does to its globals while it runs cannot change its fingerprint."""
    if not issubclass(cls, base):
        raise InputError(f"the class {cls.__name__} must extend repmarket.{base.__name__}")
    if cls not in inputs.kept:
        inputs.kept[cls] = LiveCode(cls, _hints(cls))
    return inputs.kept[cls], inputs.kept[cls].find(base)


def _hints(cls: type) -> dict[str, Any]:
    hints: dict[str, Any] = {}
    for parent in (parent for parent in reversed(cls.__mro__) if parent not in Participant.__mro__):
        alone = type("Alone", (), {"__annotations__": inspect.get_annotations(parent), "__module__": parent.__module__})
        nested = {name: value for name, value in vars(parent).items() if isinstance(value, type)}
        hints |= get_type_hints(alone, localns=nested, include_extras=True)
    return {name: hint for name, hint in hints.items() if not name.startswith("_") and get_origin(hint) is not ClassVar}


def _option(inputs: Inputs, window: Window, chosen: ClassSettings, key: Key, option: FieldInfo | None) -> Any:
    """An option's value, with the file or series that it names in its place."""
    name = key[-1]
    value = chosen.options[name]
    types = (option.annotation, *get_args(option.annotation)) if option else ()
    is_hourly = option is not None and (Hourly in types or get_args(Hourly)[1] in option.metadata)
    if is_hourly and names_a_series(value):
        try:
            source = as_series(value, chosen.origin)
        except ValidationError as error:
            raise InputError(f"{name}.{explain(error, SeriesSettings)}") from None
        wanted = next((kind for ending, kind in _WANTED_BY_ENDING.items() if name.endswith(ending)), Wanted.NUMBER)
        return hourly(inputs, key, source, wanted, name, window).copy()
    if isinstance(value, str | Path | Given) and DataFile in types:
        path = chosen.origin.resolve(value)
        return DataFile(path.name, inputs.content(path))
    if is_hourly and value is not None:
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise InputError(f"{name} must be a number, a series file, or a pandas object with times as its index")
        return np.full(len(window.timeline), float(value))
    if isinstance(value, Given):
        return value.value.tolist() if value.value.ndim == 1 else value.value
    return str(value) if isinstance(value, Path) else value
