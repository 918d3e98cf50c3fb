"""Simulating some hours of a stored run again, with its plant changed, and storing nothing."""

import json
import re
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any, get_origin

import numpy as np
import pandas as pd

from repmarket.agents.assets import Exchange, Load, Profile, System, Timeline
from repmarket.agents.rules import Rules
from repmarket.analysis.frames import Frames
from repmarket.analysis.scratch import Scratch
from repmarket.market.errors import InputError
from repmarket.market.terms import Product
from repmarket.scenarios.assembly.classes import ClassSpec
from repmarket.scenarios.assembly.job import Job
from repmarket.scenarios.assembly.prepare import prepare
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.running.execute import run_into
from repmarket.scenarios.settings.keys import Settings
from repmarket.scenarios.settings.messages import table_of
from repmarket.scenarios.settings.scenario import Scenario

_WITHOUT_CODE = ("name", "system", "files", "time", "market", "farms")


class Again:
    """It reads each file once."""

    def __init__(self) -> None:
        self._inputs = Inputs()

    def read_files(self, results: Frames, run: str) -> None:
        """Those of the run's system, ahead of need. None of the user's code is run."""
        keys = {key: value for key, value in _stored(results, run)[0].items() if key in _WITHOUT_CODE}
        prepare(self._inputs, Scenario(**keys)._runs()[0])

    def plant_hours(
        self, results: Frames, run: str, plant: str, changes: Mapping[str, Any], hours: slice
    ) -> pd.DataFrame:
        """`changes` are keys of the plant's table. `hours` count from the run's first. Candidates keep their sizes."""
        keys, hashes = _stored(results, run)
        keys["reps"][plant] |= changes
        if "electrolyzer_mw" in changes:
            keys["reps"][plant].pop("electrolyzer_usd_per_mw_year", None)
        try:
            job = prepare(self._inputs, Scenario(**keys)._runs()[0])
        except InputError as error:
            raise InputError(f"{error}\nA run is made again from its files, and not from objects of Python.") from None
        if changed := [file for file, digest in job.input_hashes.items() if digest not in hashes.values()]:
            raise InputError(f"{changed[0]}: has changed since the run was stored, so the weeks would not compare")
        sizes = results.table("capacity", run=run).set_index("candidate").mw
        job = job.at(sizes[[candidate.name for candidate in job.candidates]].to_numpy(dtype=float))
        job = replace(_within(job, hours), candidates=(), to_idle=(), detail="summary")
        with tempfile.TemporaryDirectory(prefix="repmarket-") as folder, closing(Scratch()) as scratch:
            if failure := run_into(job, db := Path(folder, "week.db"), False, scratch):
                raise InputError(failure.message)
            return Frames(db).table("rep_hours", rep=plant)


def _stored(results: Frames, run: str) -> tuple[dict[str, Any], dict[str, str]]:
    """The run's keys, and the digest of each of its files."""
    stored = results.table("runs", run=run).iloc[0]
    hashes = json.loads(stored.inputs)
    return _given(json.loads(stored.settings, object_hook=partial(_with_whole_paths, files=hashes)), Settings), hashes


def _with_whole_paths(table: dict[str, Any], files: Iterable[str]) -> dict[str, Any]:
    """A class's file is stored as it was written, from the scenario's folder."""
    for key in ("name", "type"):
        if isinstance(text := table.get(key), str) and (written := re.fullmatch(r"(.+\.py)(:\w+)", text)):
            table[key] = next((file + written[2] for file in files if Path(file).name == Path(written[1]).name), text)
    return table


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


def _within(job: Job, hours: slice) -> Job:
    system, count = job.system, len(job.system.timeline)

    def cut(value: Any) -> Any:
        """In these classes, every array has a value for each hour."""
        if isinstance(value, np.ndarray):
            return value[hours] if value.shape == (count,) else value
        if isinstance(value, dict):
            return {key: cut(inner) for key, inner in value.items()}
        if type(value) is tuple:
            return tuple(map(cut, value))
        if isinstance(value, System | Timeline | Profile | Load | Exchange | Product | Rules | ClassSpec):
            return replace(value, **{each.name: cut(getattr(value, each.name)) for each in fields(value)})
        return value

    parts = {name: cut(getattr(job, name)) for name in ("rules", "hydrogen_prices", "strategies", "participants")}
    week = replace(cut(system), grid=system.grid.within(hours), observed_prices=None)
    timeline = replace(week.timeline, first_hour=system.timeline.first_hour + hours.start)
    return replace(job, system=replace(week, timeline=timeline), **parts)
