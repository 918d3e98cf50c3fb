"""What `repmarket calibrate` does, in order."""

from collections.abc import Sequence
from pathlib import Path

from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

from repmarket.analysis.terminal import tell, warn
from repmarket.scenarios.calibration.fit import Calibration, FitPlan
from repmarket.scenarios.calibration.fitted_file import FittedFile
from repmarket.scenarios.calibration.parameters import changes_for
from repmarket.scenarios.calibration.summary import print_fit
from repmarket.scenarios.running.pools import usable_cores
from repmarket.scenarios.running.simulate import default_db
from repmarket.scenarios.settings.scenario import Scenario


def run_calibration(
    source: str,
    assignments: Sequence[str],
    scenarios: Sequence[Scenario],
    out: Path | None,
    replace: bool,
    plan: FitPlan,
    workers: int | None,
) -> None:
    file, journal = FittedFile(source, assignments, out, replace), default_db(scenarios[0]).with_suffix(".trials")
    calibration = Calibration(scenarios, plan, warn)
    runs, parameters = calibration.runs, calibration.parameters
    file.write(scenarios[0], runs, changes_for(parameters, [each.start for each in parameters]), dry=True)

    console = Console(stderr=True)
    columns = *Progress.get_default_columns()[:-2], TimeElapsedColumn()
    with Progress(*columns, console=console, redirect_stdout=False) as bar:
        task, told = bar.add_task(""), ["start"]

        def show(done: float, limit: int, error: float | None) -> None:
            least = "" if error is None else f", error {error:.2f}"
            text = f"Calibrating: {int(done)} of at most {limit} evaluations{least}"
            bar.update(task, completed=done, total=limit, description=text)
            if not console.is_terminal and told[-1] != least:  # a log file shows no bar until the end
                told.append(least)
                tell(text)

        fit = calibration.fit(journal.absolute(), workers or usable_cores(), show)
    print_fit(fit, runs[0].settings.system.currency)
    file.write(scenarios[0], runs, fit.changes, dry=False)
    tell(f"The fitted scenario is {file.path}. {journal} holds the trials, and can be deleted.")
