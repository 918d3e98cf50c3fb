"""What the command line's SCENARIO and `--set` stand for: a file or a Python script, with changes."""

import contextlib
import runpy
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from repmarket.market.errors import InputError, failing_line
from repmarket.scenarios.settings import limits
from repmarket.scenarios.settings.scenario import Scenario, name_script, scenario_from
from repmarket.scenarios.settings.text import read_bytes
from repmarket.scenarios.settings.toml import assignment


def load(source: str, assignments: Sequence[str] = (), note: Callable[[str], None] = lambda _: None) -> list[Scenario]:
    changes = dict(map(assignment, assignments))
    scenarios = _run_script(Path(source)) if source.lower().endswith(".py") else [scenario_from(source, note)]
    return [scenario.set(changes) for scenario in scenarios]


def _run_script(path: Path) -> list[Scenario]:
    """The script runs in its own folder, so that its paths are relative to it as a TOML file's are."""
    read_bytes(path, limits.SCENARIO_BYTES)
    file = path.resolve()
    sys.path.append(str(file.parent))
    try:
        with contextlib.chdir(file.parent), contextlib.redirect_stdout(sys.stderr):
            names = runpy.run_path(str(file))
    except Exception as error:
        raise InputError(f"{path}: {type(error).__name__}: {error}{failing_line(error, str(file))}") from error
    found = names.get("scenarios", names.get("scenario"))
    scenarios: list[Any] = list(found) if isinstance(found, list | tuple) else [found]
    if not scenarios or not all(isinstance(scenario, Scenario) for scenario in scenarios):
        raise InputError(f"{path}: must set `scenario` to a repmarket.Scenario, or `scenarios` to a list of them")
    for scenario in scenarios:
        name_script(scenario, path)
    return scenarios
