"""Running scenarios from Python."""

import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from repmarket.analysis.notebook import in_notebook
from repmarket.analysis.terminal import progress_bar
from repmarket.scenarios.running.study import Study
from repmarket.scenarios.settings import sources
from repmarket.scenarios.settings.paths import check_file_name
from repmarket.scenarios.settings.scenario import Scenario

if TYPE_CHECKING:
    from repmarket.analysis.results import Results

Source = Scenario | str | os.PathLike[str] | Iterable[Scenario]


def default_db(scenario: Scenario) -> Path:
    return Path((re.sub(r"[^\w.-]+", "_", scenario.name).lstrip(".-")[:60] or "results") + ".db")


def simulate(
    scenario: Source,
    db: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    cluster: str | None = None,
    replace: bool = False,
    progress: bool | None = None,
) -> "Results":
    """Like `repmarket simulate`. A mistake raises InputError, and warnings go through the `warnings` module."""
    from repmarket.analysis.notices import short_run_notes
    from repmarket.analysis.results import Results
    from repmarket.scenarios.running.schedule import run_study

    scenarios = scenarios_of(scenario)
    study = Study(scenarios, warn)
    path = Path(db) if db else default_db(scenarios[0])
    check_file_name(path)
    results_path = path.absolute()  # a user's strategy may change the working folder
    with progress_bar(shown=in_notebook() if progress is None else progress) as update:
        run_study(study, path, workers, cluster, replace, update)
    for note in short_run_notes(results_path, [run.name for run in study.runs]):
        warn(note)
    return Results(results_path)


def scenarios_of(source: Source) -> list[Scenario]:
    if isinstance(source, str | os.PathLike):
        return sources.load(os.fspath(source), note=warn)
    return [source] if isinstance(source, Scenario) else list(source)


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)
