"""Simulating some hours of a stored run again, with its plant changed, and storing nothing."""

import tempfile
from collections.abc import Mapping
from contextlib import closing
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from repmarket.agents.assets import Battery, Exchange, Load, Profile, System
from repmarket.agents.strategies import BUILT_IN
from repmarket.agents.timeline import Timeline
from repmarket.analysis.frames import Frames
from repmarket.analysis.scratch import Scratch
from repmarket.market.errors import InputError
from repmarket.market.rules import Rules
from repmarket.market.terms import ReserveProduct
from repmarket.scenarios.assembly.classes import ClassSpec, built_in
from repmarket.scenarios.assembly.job import Job
from repmarket.scenarios.running.execute import run_into
from repmarket.scenarios.running.stored import RunRebuilder

_OVER_TIME = System, Timeline, Profile, Load, Battery, Exchange, ReserveProduct, Rules, ClassSpec


class Replay:
    """A simulator of what a stored run's plant would have done otherwise. It reads each file once."""

    def __init__(self) -> None:
        self._rebuilder = RunRebuilder()

    def strategies(self, results: Frames, run: str, plant: str) -> list[str]:
        """List the built-in strategies that the plant can take in this run. None of the user's code is executed."""
        for_plants = (name for name in BUILT_IN if "rep" in built_in(name).kinds)
        return [name for name in for_plants if self._rebuilder.accepts(results, run, plant, {"strategy": name})]

    def plant_hours(
        self, results: Frames, run: str, plant: str, changes: Mapping[str, Any], hours: slice
    ) -> pd.DataFrame:
        """Simulate some hours, counted from the run's first, with these keys of the plant's table changed.

        They must start and end with a period. Candidates keep their sizes.
        """
        job = self._rebuilder.job(results, run, plant, changes)
        sizes = results.table("capacity", run=run).set_index("candidate").mw
        job = job.at(sizes[[candidate.name for candidate in job.candidates]].to_numpy(dtype=float))
        job = replace(job_within(job, hours).without_projects(), candidates=(), detail="summary")
        with tempfile.TemporaryDirectory(prefix="repmarket-") as folder, closing(Scratch()) as scratch:
            if failure := run_into(job, db := Path(folder, "week.db"), False, scratch):
                raise InputError(failure.message)
            return Frames(db).table("rep_hours", rep=plant)


def job_within(job: Job, hours: slice) -> Job:
    """The job for some of its hours, counted from its first. Stocks start as they do in the whole run."""
    system, count = job.system, len(job.system.timeline)
    periods = slice(system.timeline.periods_in(hours.start), system.timeline.periods_in(hours.stop))

    def cut(value: Any) -> Any:
        """In the classes of `_OVER_TIME`, every array has a value for each period."""
        if isinstance(value, np.ndarray):
            return value[periods] if value.shape == (count,) else value
        if isinstance(value, dict):
            return {key: cut(inner) for key, inner in value.items()}
        if type(value) is tuple:
            return tuple(map(cut, value))
        if isinstance(value, _OVER_TIME):
            return replace(value, **{each.name: cut(getattr(value, each.name)) for each in fields(value)})
        return value

    parts = {name: cut(getattr(job, name)) for name in ("rules", "hydrogen_prices", "strategies", "participants")}
    week = replace(cut(system), grid=system.grid.within(periods), observed_prices=None)
    timeline = replace(week.timeline, first_hour=system.timeline.first_hour + hours.start)
    return replace(job, system=replace(week, timeline=timeline), **parts)
