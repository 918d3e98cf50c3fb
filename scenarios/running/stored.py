"""Rebuilding the job of a stored run from its settings and its files, and making sure that it is the same run."""

import json
import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import islice, product
from pathlib import Path
from typing import Any, get_origin

from pydantic import ValidationError

from repmarket.agents.strategies import BUILT_IN
from repmarket.analysis.frames import Frames
from repmarket.market.errors import InputError
from repmarket.scenarios.assembly.job import Job
from repmarket.scenarios.assembly.prepare import prepare
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.settings.dotted import Tables, as_toml
from repmarket.scenarios.settings.keys import Settings
from repmarket.scenarios.settings.messages import explain, table_of
from repmarket.scenarios.settings.paths import Origin, files_named

_KEPT_SETS_OF_FILES = 4
_MOST_ORIGINS = 256
_STAND_INS = {"reps": "bidder", "generators": "bidder", "batteries": "arbitrage"}
_CLASS_IN_A_FILE = re.compile(r"(?<=\.py):\w+$")
_FROM_FILES = "A run is made again from its files, and not from objects of Python."


class UnchangedInputs(Inputs):
    """A reader that refuses a file which differs from what a run read, before anything is made of its content."""

    def __init__(self, hashes: Mapping[str, str]) -> None:
        super().__init__()
        self._hashes = hashes

    def content(self, path: Path) -> bytes:
        content = super().content(path)
        # The packaged data lie elsewhere in another install, so a file at a new place is known by its content.
        expected = [self._hashes[str(path)]] if str(path) in self._hashes else self._hashes.values()
        if self.used[path] not in expected:
            raise InputError(f"{path}: has changed since the run was stored, so the weeks would not compare")
        return content


class RunRebuilder:
    """A maker of jobs from stored runs. Runs that have the same files share one reading of them."""

    def __init__(self) -> None:
        self._inputs = lru_cache(_KEPT_SETS_OF_FILES)(lambda hashes: UnchangedInputs(json.loads(hashes)))

    def job(self, results: Frames, run: str, plant: str, changes: Mapping[str, Any]) -> Job:
        """Rebuild the run with these keys of a plant changed. This executes the files of its classes."""
        stored = results.table("runs", run=run).iloc[0]
        inputs, keys, errors = self._inputs(stored.inputs), _keys(stored.settings), []
        changed = _with_changes(keys, plant, changes)
        if _own_classes(keys) and not _own_classes(changed):  # the one class is replaced, so it need not be found
            return _prepared(inputs, changed, Origin(results.path.parent))
        for origin in islice(_origins(keys, json.loads(stored.inputs), results.path.parent), _MOST_ORIGINS):
            try:
                identity = _prepared(inputs, keys, origin).identity
            except InputError as error:
                errors.append(str(error))
                continue
            if stored.fingerprint in (identity.fingerprint, identity.format_1_fingerprint):
                return _prepared(inputs, changed, origin)
        errors.append(
            f'run "{run}": its stored settings and files now make another run, so the weeks would not compare'
        )
        cause = next((error for error in errors if "has changed since" in error), errors[0])
        raise InputError(f"{cause}\n{_FROM_FILES}")

    def accepts(self, results: Frames, run: str, plant: str, changes: Mapping[str, Any]) -> bool:
        """Tell whether the run's settings allow these keys of a plant. None of the user's code is executed."""
        stored = results.table("runs", run=run).iloc[0]
        keys = _without_code_files(_with_changes(_keys(stored.settings), plant, changes))
        try:
            job = _prepared(self._inputs(stored.inputs), keys, Origin(results.path.parent))
        except InputError:
            return False
        # A fixed plant without a load takes a bidder's average, which in some weeks lies below its minimum load.
        return not (plant in job.unmatched and keys["reps"][plant].get("min_load"))


def _prepared(inputs: Inputs, keys: Tables, origin: Origin) -> Job:
    try:
        return prepare(inputs, Settings.model_validate(as_toml(keys), context=origin))
    except ValidationError as error:
        raise InputError(explain(error, Settings)) from None


def _with_changes(keys: Tables, plant: str, changes: Mapping[str, Any]) -> Tables:
    table = {**keys["reps"][plant], **changes}
    if "electrolyzer_mw" in changes:
        table.pop("electrolyzer_usd_per_mw_year", None)
    return {**keys, "reps": {**keys["reps"], plant: table}}


def _own_classes(keys: Tables) -> list[Tables]:
    """List the tables that name a class of the user's and give its options."""
    strategies = (table.get("strategy") for kind in _STAND_INS for table in keys.get(kind, {}).values())
    own = [table for table in strategies if isinstance(table, dict) and table["name"] not in BUILT_IN]
    return [*own, *keys.get("participants", {}).values()]


def _without_code_files(keys: Tables) -> Tables:
    """Leave out the participants that are in files, and put built-in strategies in the place of those that are."""
    for kind, stand_in in _STAND_INS.items():
        for table in keys.get(kind, {}).values():
            if isinstance(table.get("strategy"), dict) and _CLASS_IN_A_FILE.search(table["strategy"]["name"]):
                table["strategy"] = stand_in
    own = keys.get("participants", {}).items()
    return {**keys, "participants": {name: table for name, table in own if not _CLASS_IN_A_FILE.search(table["type"])}}


def _origins(keys: Tables, files: Mapping[str, str], folder: Path) -> Iterator[Origin]:
    """List each way in which the names in the settings can stand for the files that the run read.

    A class's file and those of its options are stored as they were written, and the scenario's folder is not stored.
    """
    paths = [Path(file) for file in files]
    names = {_CLASS_IN_A_FILE.sub("", text) for text in _texts(_own_classes(keys))}
    choices = [[(name, path) for path in files_named(name, paths, folder)] for name in sorted(names)]
    return (Origin(folder, found) for found in product(*filter(None, choices)))


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _texts(inner)


def _keys(settings_json: str) -> Tables:
    keys: Tables = _given(json.loads(settings_json), Settings)
    return keys


def _given(value: Any, model: Any) -> Any:
    """Stored settings have every key. Some may not be given together, so those at their defaults are left out."""
    if not isinstance(value, dict) or not hasattr(model, "model_fields"):
        return value
    given = {}
    for name, inner in value.items():
        if (field := model.model_fields.get(name)) is None:
            given[name] = inner
        elif inner is not None and inner != field.default:
            table = table_of(field.annotation)
            is_by_name = get_origin(field.annotation) is dict
            given[name] = (
                {key: _given(each, table) for key, each in inner.items()} if is_by_name else _given(inner, table)
            )
    return given
