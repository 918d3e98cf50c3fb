"""The numbers that a calibration may move: the entries of `[calibrate]`, checked against the runs."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from repmarket.agents.participants.base import Participant
from repmarket.agents.strategies.base import Strategy
from repmarket.market.errors import InputError, suggest
from repmarket.scenarios.assembly.classes import ClassSpec, options_model
from repmarket.scenarios.assembly.job import Job
from repmarket.scenarios.settings.choices import ClassSettings
from repmarket.scenarios.settings.dotted import Key
from repmarket.scenarios.settings.keys import Settings
from repmarket.scenarios.settings.scenario import Scenario, lists_of

_DIGITS = 4  # that a value keeps of its range, so that what is written is short and is just what was simulated


class Missing(InputError):
    """A run has no such key."""


@dataclass(frozen=True)
class Parameter:
    """A key's number, or the one at `index` in its list. `written` is the key's whole value in the scenario."""

    key: Key
    index: int | None
    written: Any
    low: float
    high: float

    @property
    def name(self) -> str:
        return dotted(self.key) + ("" if self.index is None else f".{self.index}")

    @property
    def start(self) -> float:
        return float(self.written if self.index is None else self.written[self.index])

    def share_at(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)

    def value_at(self, share: float) -> float:
        for exact in (self.start, self.low, self.high):
            if abs(share - self.share_at(exact)) < 1e-9:
                return exact
        span = self.high - self.low
        value = round(self.low + float(share) * span, _DIGITS - math.floor(math.log10(span)))
        return min(max(value, self.low), self.high)


def dotted(key: Key) -> str:
    return ".".join(f'"{part}"' if "." in part else part for part in key)


def changes_for(parameters: Sequence[Parameter], values: Sequence[float]) -> dict[str, Any]:
    """What `Scenario.set` takes to give the parameters these values."""
    changes: dict[str, Any] = {}
    for parameter, value in zip(parameters, values, strict=True):
        if parameter.index is None:
            changes[dotted(parameter.key)] = value
        else:
            changes.setdefault(dotted(parameter.key), list(parameter.written))[parameter.index] = value
    return changes


def parameters_of(scenarios: Sequence[Scenario], runs: Sequence[tuple[Settings, Job]]) -> list[Parameter]:
    entries, *others = (lists_of(scenario, "calibrate") for scenario in scenarios)
    if any(other != entries for other in others):
        raise InputError("calibrate: the script's scenarios have different tables; give each the same one")
    if not entries:
        raise InputError('calibrate: needs a [calibrate] table, with lines like "units.fossil.must_run" = [0, 0.5]')
    swept = [key for scenario in scenarios for key in lists_of(scenario, "sweep")]
    parameters: dict[str, Parameter] = {}
    for key, bounds in entries.items():
        try:
            if axis := next((axis for axis in swept if axis[: len(key)] == key[: len(axis)]), None):
                raise InputError(f"{dotted(axis)} is swept, and one value must serve all runs; take it out of [sweep]")
            for parameter in _parameters(key, *_checked(bounds), runs):
                if parameters.setdefault(parameter.name, parameter) is not parameter:
                    raise InputError(f"{parameter.name} has bounds already; keep one of the two lines")
        except InputError as error:
            raise InputError(f"calibrate.{dotted(key)}: {error}") from None
    return list(parameters.values())


def _checked(bounds: list[Any]) -> tuple[float, float]:
    are_numbers = len(bounds) == 2 and all(type(bound) in (int, float) and abs(bound) < 1e15 for bound in bounds)
    if not are_numbers or bounds[1] - bounds[0] < 1e-15:
        raise InputError(f"must be [lowest, highest], two finite numbers of which the first is less, not {bounds}")
    return float(bounds[0]), float(bounds[1])


def _parameters(key: Key, low: float, high: float, runs: Sequence[tuple[Settings, Job]]) -> Iterator[Parameter]:
    index = int(key[-1]) if re.fullmatch(r"[0-9]{1,9}", key[-1]) else None
    if index is not None and isinstance(_shared_value(key[:-1], runs), list | tuple | float):
        key = key[:-1]
    else:
        index = None
    written = _shared_value(key, runs)
    places: Sequence[int | None] = range(len(written)) if isinstance(written, list | tuple) and written else [None]
    if index is not None and index not in places:
        raise InputError(f"{dotted(key)} is {written}, which has no element {index}; a list's elements count from 0")
    for place in places if index is None else [index]:
        value = written if place is None else written[place]
        if value is None:
            raise InputError("is not set, so the fit has no start; give it a value in the scenario")
        if type(value) is not float:
            kind = {int: "a whole number", bool: "true or false", str: "text"}.get(type(value), "a table or a series")
            raise InputError(f"is {kind}, and only a number that can take any value is fitted; try it in a [sweep]")
        if not low <= value <= high:
            raise InputError(f"starts from the scenario's {value:g}, which is not between {low:g} and {high:g}")
        yield Parameter(key, place, written, low, high)


def _shared_value(key: Key, runs: Sequence[tuple[Settings, Job]]) -> Any:
    """The value of the runs that have this key."""
    values, missing = {}, []
    for settings, job in runs:
        try:
            values[settings.name] = value_of(key, settings, job)
        except Missing as error:
            missing.append(error)
    if not values:
        raise missing[0]
    (first, value), *others = values.items()
    if not isinstance(value, BaseModel | dict) and (other := [name for name, each in others if each != value]):
        raise InputError(f'differs between the runs "{first}" and "{other[0]}", and one value must serve all runs')
    return value


def value_of(key: Key, settings: Settings, job: Job) -> Any:
    """A run's value for a key, or its default. It is a float wherever the key takes any number."""
    value: Any = settings
    for depth, name in enumerate(key):
        if isinstance(value, ClassSettings):
            value = _options(value, job)
        known = dict(value) if isinstance(value, BaseModel | dict) else {}
        if name not in known:
            raise Missing(f'{dotted(key[:depth]) or "the scenario"} has no "{name}"{suggest(name, known)}')
        value = known[name]
    return value


def _options(chosen: ClassSettings, job: Job) -> dict[str, Any]:
    specs: list[tuple[ClassSpec, type]] = [(spec, Strategy) for spec in job.strategies.values()]
    specs += [(spec, Participant) for _, spec in job.participants.values()]
    label = re.split(r"[/\\]", chosen.label)[-1]
    options = {name: getattr(chosen, name) for name in type(chosen).model_fields}
    for spec, base in specs:
        if spec.label == label and spec.options.keys() == chosen.options.keys():
            for name, field in options_model(spec.find_class(base)).model_fields.items():
                value = chosen.options.get(name, field.get_default(call_default_factory=True))
                is_whole = re.search(r"\bint\b", kind := str(field.annotation)) and "float" not in kind
                options[name] = value if is_whole else _as_floats(value)
            break
    return options


def _as_floats(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return list(map(_as_floats, value))
    if isinstance(value, dict):
        return {name: _as_floats(inner) for name, inner in value.items()}
    return float(value) if type(value) is int else value
