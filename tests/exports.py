"""Reads series as a scenario would, without running a market."""

from pathlib import Path

import numpy as np

from repmarket import Scenario
from repmarket.scenarios.assembly.hourly import Supplied, window_of
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.series.units import Wanted
from repmarket.scenarios.running.study import Study
from repmarket.scenarios.settings.keys import TimeSettings
from repmarket.scenarios.settings.series import FileSettings, as_series


class Read:
    """The one series of a file, over its own hours."""

    def __init__(self, text=None, wanted=Wanted.POWER, *, file="data.csv", files=None, time=None, **keys):
        if text is not None:
            Path(file).write_text(text if isinstance(text, str) else "\n".join(text) + "\n", encoding="utf-8")
        self.notes = []
        inputs = Inputs(self.notes.append)
        inputs.options = FileSettings(**(files or {}))
        inputs.step_minutes = (time or {}).get("step_minutes", 60)
        feed = Supplied(inputs, ("system", "load"), as_series({"file": file, **keys}, None), wanted).one("")
        window = window_of(inputs, TimeSettings(**(time or {})), [feed])
        self.values, self.labels = feed.within(window).tolist(), window.timeline.labels(slice(None))
        (self.reading,) = {reading.currency: reading for reading in inputs.readings.values()}.values()


def job_of(scenario=None, notes=None, **keys):
    study = Study([scenario or Scenario("test", **keys)], (notes if notes is not None else []).append)
    return study.job(study.runs[0])


def load_mw(job):
    return np.asarray(job.system.demand_mw(job.system.loads))
