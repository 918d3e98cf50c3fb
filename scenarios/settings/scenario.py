"""A scenario: settings, and the named runs, sweep and sensitivity that make many runs of them."""

import copy
import itertools
import math
import os
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import ValidationError

from repmarket.market.errors import InputError, suggest
from repmarket.scenarios.settings import limits
from repmarket.scenarios.settings.choices import label_of
from repmarket.scenarios.settings.dotted import Key, Tables, as_toml, assign, flatten, split
from repmarket.scenarios.settings.keys import Settings
from repmarket.scenarios.settings.messages import explain
from repmarket.scenarios.settings.paths import Origin
from repmarket.scenarios.settings.toml import read_scenario

_Changes = list[tuple[Key, Any]]
_Lists = dict[Key, list[Any]]
_KEYED = ("sweep", "sensitivity", "calibrate")  # tables whose entries are other keys, each with a list
_OF_THE_STUDY = ("runs", "draws", *_KEYED)
_RUNS = ("runs",)  # in `draws`, it makes the named runs samples


class Place(NamedTuple):
    """Where a run stands in its scenario: which draw it is of which choice, and what `[sensitivity]` has varied."""

    choice: str
    draw: str | None
    drawn_keys: list[Key]
    pattern: list[str]  # the order of the keys in its name
    centre_run: str | None = None
    varied_key: str | None = None
    varied_value: float | str | None = None


class Scenario:
    """Takes the keys of a scenario file as arguments, with tables as dicts. It is checked when it is run."""

    def __init__(self, name: str, **keys: Any) -> None:
        self._tables: Tables = as_toml({"name": name, **keys})
        self._changes: _Changes = []
        self._origin = Origin(Path.cwd())
        self._label = f'scenario "{name}"'

    def __repr__(self) -> str:
        return f"Scenario({self.name!r})"

    @staticmethod
    def load(source: str | os.PathLike[str]) -> "Scenario":
        """A shipped scenario by its name, or a .toml file."""
        return scenario_from(source, lambda _: None)

    @property
    def name(self) -> str:
        return str(self._tables["name"])

    def set(self, changes: Mapping[str, Any]) -> Self:
        """A copy with these dotted keys changed in every run, like `--set`."""
        changed = copy.deepcopy(self)
        for dotted, value in as_toml(changes).items():
            key = split(dotted)
            changed._origin = changed._origin.with_files_here(value)
            if key[0] in _KEYED and len(key) > 1:
                axis = split(key[1]) if len(key) == 2 else key[1:]
                changed._tables[key[0]] = {**dict(changed._lists(key[0])), axis: value}
            elif len(key) == 1 and key[0] in ("name", *_OF_THE_STUDY):
                changed._tables[key[0]] = value
            else:
                changed._changes.append((key, value))
        return changed

    def _runs(self) -> list[tuple[Settings, Place]]:
        try:
            fixed, swept = {key for key, _ in self._changes}, dict(self._lists("sweep"))
            axes = {key: values for key, values in swept.items() if key not in fixed}
            named, drawn, varied = self._named_runs(), self._draws(swept), self._sensitivity(axes)
            count = len(named) * math.prod(map(len, axes.values())) * (1 + sum(map(len, varied.values())))
            if count > limits.RUNS:
                table = "sensitivity" if varied else "sweep"
                raise InputError(f"{table}: makes {count:,} runs; the limit is {limits.RUNS:,}")
            return [run for name, changes in named for run in self._swept(name, changes, axes, drawn, varied)]
        except InputError as error:
            raise InputError(f"{self._label}: {error}") from None

    def _draws(self, swept: _Lists) -> list[Key]:
        names = self._tables.get("draws", ["seed"])
        if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            raise InputError('draws: must be a list of swept keys in quotes, such as ["seed", "system.prices"]')
        known = [*swept, ("seed",), *[_RUNS] * ("runs" in self._tables)]
        for name in names:
            if not any(is_within(key, [split(name)]) for key in known):
                raise InputError(f'draws: "{name}" is not a key of [sweep]{suggest(name, map(".".join, known))}')
        return [split(name) for name in names]

    def _sensitivity(self, axes: _Lists) -> _Lists:
        varied = dict(self._lists("sensitivity"))
        for key, axis in itertools.product(varied, axes):
            if is_within(axis, [key]):
                raise InputError(f"sensitivity.{'.'.join(key)}: does not go with sweep.{'.'.join(axis)}; keep one")
        return varied

    def _lists(self, table: str) -> Iterator[tuple[Key, list[Any]]]:
        entries = self._tables.get(table, {})
        if not isinstance(entries, dict):
            raise InputError(f'{table}: must be a table, with lines like "reps.plant.electrolyzer_mw" = [100, 500]')
        for axis, entry in entries.items():
            for key, values in [(axis, entry)] if isinstance(axis, tuple) else flatten({axis: entry}):
                if not isinstance(values, list) or not values or key == ("name",):
                    raise InputError(
                        f"{table}.{'.'.join(key)}: must be a list of one or more values, for any key but name"
                    )
                yield key, values

    def _named_runs(self) -> list[tuple[Any, _Changes]]:
        runs = self._tables.get("runs")
        if runs is None:
            return [(self._tables["name"], [])]
        if not isinstance(runs, list) or not runs or not all(isinstance(run, dict) and "name" in run for run in runs):
            raise InputError("runs: must be a list of [[runs]] tables, each with a name")
        return [(run["name"], [change for change in flatten(run) if change[0] != ("name",)]) for run in runs]

    def _swept(
        self, name: Any, changes: _Changes, axes: _Lists, drawn: list[Key], varied: _Lists
    ) -> Iterator[tuple[Settings, Place]]:
        # An empty table in a run, such as reps = {}, removes that table, whatever a sweep or --set puts in it.
        removed = [key for key, value in changes if value == {}]
        axes, varied = ({key: each[key] for key in each if not is_within(key, removed)} for each in (axes, varied))
        labels = _labels([*axes, *varied]) | _labels(axes)  # so a sensitivity renames no run
        drawn_axes = sorted(key for key in axes if is_within(key, drawn))
        stem, named_draw, drawn_keys = name, [], drawn_axes
        if _RUNS in drawn:
            stem, named_draw = self._tables["name"], [f"run={name}"]
            drawn_keys = sorted({*drawn_axes, *(key for _, own in self._named_runs() for key, _ in own)})
        for values in itertools.product(*axes.values()):
            point = dict(zip(axes, values, strict=True))
            draw = ",".join([*named_draw, *(f"{'.'.join(key)}={_brief(point[key])}" for key in drawn_axes)]) or None
            # Whole tables go in before the keys inside them.
            swept = sorted(point.items(), key=lambda change: len(change[0]))
            centre = [*changes, *swept, *self._changes, *self._swept_again(swept)]
            for variation in ({}, *({key: value} for key in varied for value in varied[key])):
                own = point | variation
                choice = _name(stem, {labels[key]: own[key] for key in own if key not in drawn_axes})
                place = Place(str(choice), draw, drawn_keys, [labels[key] for key in own])
                for key, value in variation.items():
                    place = place._replace(
                        centre_run=_name(name, {labels[axis]: point[axis] for axis in point}),
                        varied_key=".".join(key),
                        varied_value=float(value) if type(value) in (int, float) else _brief(value),
                    )
                run = _name(name, {labels[key]: own[key] for key in own})
                yield self._settings(run, [*centre, *variation.items()], removed), place

    def _settings(self, name: Any, changes: _Changes, removed: list[Key]) -> Settings:
        tables = copy.deepcopy({key: value for key, value in self._tables.items() if key not in _OF_THE_STUDY})
        for key, value in changes:
            assign(tables, key, value)
        for key in removed:
            _remove(tables, key)
        tables["name"] = name
        try:
            return Settings.model_validate(tables, context=self._origin)
        except ValidationError as error:
            run = f' (in run "{name}")' if name != self._tables["name"] else ""
            raise InputError(explain(error, Settings, _OF_THE_STUDY) + run) from None

    def _swept_again(self, swept: _Changes) -> _Changes:
        """The swept keys in a table that is set whole, which would wipe them out, and then what is set inside them."""
        tables = [key for key, value in self._changes if isinstance(value, dict) and value]
        again = [(key, value) for key, value in swept if is_within(key, tables)]
        return again + [change for change in self._changes if any(change[0][: len(key)] == key for key, _ in again)]


def scenario_from(source: str | os.PathLike[str], note: Callable[[str], None]) -> Scenario:
    tables, folder = read_scenario(source, note)
    scenario = Scenario(tables["name"])
    scenario._tables, scenario._origin, scenario._label = tables, Origin(folder), str(source)
    return scenario


def name_script(scenario: Scenario, script: Path) -> None:
    """Have its errors name the script that made it."""
    scenario._label = f'{script}: scenario "{scenario.name}"'


def runs_of(scenario: Scenario) -> list[tuple[str, Settings]]:
    """The settings of each run, with what an error calls the scenario."""
    return [(label, settings) for label, settings, _ in placed_runs(scenario)]


def placed_runs(scenario: Scenario) -> list[tuple[str, Settings, Place]]:
    """What an error calls the scenario, and the settings and place of each run."""
    return [(scenario._label, *run) for run in scenario._runs()]


def lists_of(scenario: Scenario, table: str) -> dict[Key, list[Any]]:
    """The entries of a table like `[sweep]`, by the key that each is about."""
    try:
        return dict(scenario._lists(table))
    except InputError as error:
        raise InputError(f"{scenario._label}: {error}") from None


def as_written(scenario: Scenario) -> tuple[Tables, _Changes, Origin]:
    """A copy of its tables, what has been `set` in every run since, and where its files are looked for."""
    return copy.deepcopy((scenario._tables, scenario._changes, scenario._origin))


def is_within(key: Key, tables: Collection[Key]) -> bool:
    """Whether the key is one of these, or lies inside one."""
    return any(key[: len(table)] == table for table in tables)


def _remove(tables: Tables, key: Key) -> None:
    assign(tables, key, {})
    for name in key[:-1]:
        tables = tables[name]
    if len(key) > 1 or key[0] in Settings.model_fields:  # a misspelt table stays, to be refused
        del tables[key[-1]]


def _labels(keys: Collection[Key]) -> dict[Key, str]:
    """What a run's name calls each key: its last part, if no other key ends in that."""
    endings = Counter(key[-1] for key in keys)
    return {key: key[-1] if endings[key[-1]] == 1 else ".".join(key) for key in keys}


def _name(stem: Any, values: Mapping[str, Any]) -> Any:
    point = ",".join(f"{label}={_brief(value)}" for label, value in values.items())
    return f"{stem}[{point}]" if point else stem


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        return "(" + " ".join(f"{name}={_brief(inner)}" for name, inner in value.items()) + ")"
    if callable(value):
        return label_of(value)
    return str(value).lower() if isinstance(value, bool) else str(value)
