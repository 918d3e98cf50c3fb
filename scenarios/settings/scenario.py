"""A scenario: settings, and the named runs and sweep that make many runs of them."""

import copy
import itertools
import math
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError

from repmarket.market.errors import InputError
from repmarket.scenarios.settings import limits
from repmarket.scenarios.settings.choices import label_of
from repmarket.scenarios.settings.dotted import Key, Tables, as_toml, assign, flatten, split
from repmarket.scenarios.settings.keys import Settings
from repmarket.scenarios.settings.messages import explain
from repmarket.scenarios.settings.paths import Origin
from repmarket.scenarios.settings.toml import read_scenario

_Changes = list[tuple[Key, Any]]
_KEYED = ("sweep", "calibrate")  # tables whose entries are other keys, each with a list
_OF_THE_STUDY = ("runs", *_KEYED)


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

    def _runs(self) -> list[Settings]:
        try:
            fixed = {key for key, _ in self._changes}
            axes = {key: values for key, values in self._lists("sweep") if key not in fixed}
            named = self._named_runs()
            if (count := len(named) * math.prod(map(len, axes.values()))) > limits.RUNS:
                raise InputError(f"sweep: makes {count:,} runs; the limit is {limits.RUNS:,}")
            return [run for name, changes in named for run in self._swept(name, changes, axes)]
        except InputError as error:
            raise InputError(f"{self._label}: {error}") from None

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

    def _swept(self, name: Any, changes: _Changes, axes: dict[Key, list[Any]]) -> Iterator[Settings]:
        # An empty table in a run, such as reps = {}, removes that table, whatever a sweep or --set puts in it.
        removed = [key for key, value in changes if value == {}]
        axes = {key: values for key, values in axes.items() if not any(key[: len(gone)] == gone for gone in removed)}
        endings = Counter(key[-1] for key in axes)
        labels = [key[-1] if endings[key[-1]] == 1 else ".".join(key) for key in axes]
        for values in itertools.product(*axes.values()):
            point = ",".join(f"{label}={_brief(value)}" for label, value in zip(labels, values, strict=True))
            tables = copy.deepcopy({key: value for key, value in self._tables.items() if key not in _OF_THE_STUDY})
            # Whole tables go in before the keys inside them.
            swept = sorted(zip(axes, values, strict=True), key=lambda change: len(change[0]))
            for key, value in (*changes, *swept, *self._changes, *self._swept_again(swept)):
                assign(tables, key, value)
            for key in removed:
                _remove(tables, key)
            tables["name"] = f"{name}[{point}]" if point else name
            try:
                yield Settings.model_validate(tables, context=self._origin)
            except ValidationError as error:
                run = f' (in run "{tables["name"]}")' if tables["name"] != self._tables["name"] else ""
                raise InputError(explain(error, Settings, _OF_THE_STUDY) + run) from None

    def _swept_again(self, swept: _Changes) -> _Changes:
        """The swept keys in a table that is set whole, which would wipe them out, and then what is set inside them."""
        tables = [key for key, value in self._changes if isinstance(value, dict) and value]
        again = [(key, value) for key, value in swept if any(key[: len(table)] == table for table in tables)]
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
    return [(scenario._label, settings) for settings in scenario._runs()]


def lists_of(scenario: Scenario, table: str) -> dict[Key, list[Any]]:
    """The entries of a table like `[sweep]`, by the key that each is about."""
    try:
        return dict(scenario._lists(table))
    except InputError as error:
        raise InputError(f"{scenario._label}: {error}") from None


def as_written(scenario: Scenario) -> tuple[Tables, _Changes, Origin]:
    """A copy of its tables, what has been `set` in every run since, and where its files are looked for."""
    return copy.deepcopy((scenario._tables, scenario._changes, scenario._origin))


def _remove(tables: Tables, key: Key) -> None:
    assign(tables, key, {})
    for name in key[:-1]:
        tables = tables[name]
    if len(key) > 1 or key[0] in Settings.model_fields:  # a misspelt table stays, to be refused
        del tables[key[-1]]


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        return "(" + " ".join(f"{name}={_brief(inner)}" for name, inner in value.items()) + ")"
    if callable(value):
        return label_of(value)
    return str(value).lower() if isinstance(value, bool) else str(value)
