"""Running scenarios from Python."""

import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from repmarket.analysis.terminal import progress_bar
from repmarket.scenarios.running.study import Study
from repmarket.scenarios.settings.scenario import Scenario

if TYPE_CHECKING:
    from repmarket.analysis.results import Results


def default_db(scenario: Scenario) -> Path:
    return Path((re.sub(r"[^\w.-]+", "_", scenario.name).lstrip(".-")[:60] or "results") + ".db")


def simulate(
    scenario: Scenario | str | os.PathLike[str] | Iterable[Scenario],
    db: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    cluster: str | None = None,
    replace: bool = False,
    progress: bool = False,
) -> "Results":
    """Like `repmarket simulate`. A mistake raises InputError, and warnings go through the `warnings` module."""
    from repmarket.analysis.results import Results
    from repmarket.scenarios.running.schedule import run_study
    from repmarket.scenarios.settings import sources

    if isinstance(scenario, str | os.PathLike):
        scenario = sources.load(os.fspath(scenario), note=_warn)
    scenarios = [scenario] if isinstance(scenario, Scenario) else list(scenario)
    study = Study(scenarios, _warn)
    path = Path(db) if db else default_db(scenarios[0])
    with progress_bar(shown=progress) as update:
        run_study(study, path, workers, cluster, replace, update)
    return Results(path)


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)
