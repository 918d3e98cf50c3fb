"""The command line. Each command imports what it needs, so that help and mistakes are answered at once."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from repmarket.analysis.terminal import print_standings, print_table, progress_bar, tell, warn
from repmarket.encoding import check_is_text, csv_output, leave_ascii_locale, set_up_output
from repmarket.market.errors import InputError
from repmarket.version import __version__

if TYPE_CHECKING:
    from repmarket.scenarios.running.study import Study
    from repmarket.scenarios.settings.scenario import Scenario

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

ScenarioArgument = Annotated[str, typer.Argument(help="A shipped scenario's name, a .toml file or a .py script.")]
DbArgument = Annotated[Path, typer.Argument(help="A results file.")]
DbOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The results file; the scenario's name + .db if unset.")
]
Set = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a dotted key in every run.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Local processes; one a core if unset.")]
Cluster = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]
Replace = Annotated[
    bool, typer.Option("--replace", help="Replace runs of the same name whose settings or data differ.")
]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"repmarket {__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Simulate electricity markets with hydrogen plants in them."""


@app.command()
def init(
    kind: Annotated[str, typer.Argument(help="project (a price file, no grid), grid, or strategy (your own bid).")],
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Where to write; the kind if unset.")] = None,
) -> None:
    """Write a commented scenario with its data, which runs as it is."""
    from repmarket.starting import next_commands, write_study

    files = write_study(kind, folder or Path(kind))
    print("Wrote:", *files, sep="\n  ")
    print("Next:", *next_commands(kind, files[0]), sep="\n  ")


@app.command()
def simulate(
    scenario: ScenarioArgument,
    db: DbOption = None,
    changes: Set = None,
    workers: Workers = None,
    cluster: Cluster = None,
    replace: Replace = False,
) -> None:
    """Run what is not yet in the results file, and print a summary."""
    study, path = _study(scenario, changes, db)
    from repmarket.analysis.summary import standings

    _run(study, path, workers, cluster, replace)
    print_standings(standings(path, [run.name for run in study.runs]))
    tell(f"Results are in {path}.")


@app.command()
def reproduce(db: DbOption = None, workers: Workers = None, cluster: Cluster = None, replace: Replace = False) -> None:
    """Run the paper's study and print each figure beside the published one."""
    from repmarket.analysis.published import compare

    study, path = _study("paper", None, db)
    _run(study, path, workers, cluster, replace)
    figures = compare(path)
    rows = [
        (
            f.run + " *" * (f.printed_under != f.run),
            f.figure,
            *(f"{value:z.3f}" for value in (f.published, f.simulated, f.simulated - f.published, f.tolerance)),
            "ok" if f.agrees else "MISS",
        )
        for f in figures
    ]
    print_table(["Run", "Figure", "Published", "Simulated", "Difference", "Tolerance", "Verdict"], rows, labels=2)
    print("* The paper prints this figure under the other strategy.")
    print(f"{sum(f.agrees for f in figures)} of {len(figures)} figures are within tolerance.")
    if not all(f.agrees for f in figures):
        raise typer.Exit(1)


@app.command()
def calibrate(
    scenario: ScenarioArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The fitted scenario; the file's name + -fitted if unset.")
    ] = None,
    changes: Set = None,
    hold_out: Annotated[
        float, typer.Option(metavar="SHARE", help="The part of each run's hours that the fit does not see.")
    ] = 0.2,
    hold_out_runs: Annotated[
        list[str] | None, typer.Option("--hold-out-run", metavar="NAME", help="Keep this whole run out of the fit.")
    ] = None,
    relative: Annotated[
        bool, typer.Option("--relative", help="Divide each run's errors by the spread of its observed prices.")
    ] = False,
    evaluations: Annotated[int, typer.Option(metavar="N", help="The most sets of values to try.")] = 150,
    workers: Workers = None,
    replace: Annotated[bool, typer.Option("--replace", help="Replace the fitted scenario if it exists.")] = False,
) -> None:
    """Fit the keys of [calibrate] to the observed prices, and write the fitted scenario."""
    if workers is not None and workers < 1:
        raise InputError("--workers: must be 1 or more")
    scenarios = _scenarios(scenario, changes)
    from repmarket.scenarios.calibration.command import run_calibration
    from repmarket.scenarios.calibration.fit import FitPlan

    plan = FitPlan(hold_out, hold_out_runs or (), relative, evaluations)
    with _stoppable("Stopped. Finished trials are kept, and the same command goes on from them."):
        run_calibration(scenario, changes or (), scenarios, out, replace, plan, workers)


@app.command()
def report(
    db: DbArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder; the file's name + -report if unset.")
    ] = None,
    run: Annotated[str | None, typer.Option(metavar="NAME", help="The run that single-run figures show.")] = None,
) -> None:
    """Write one self-contained HTML page, and each figure as a file."""
    from repmarket.analysis.frames import Frames
    from repmarket.analysis.report.page import write_report

    print(write_report(Frames(db), out or Path(f"{db.stem}-report"), run, may_fork=True))


@app.command()
def export(
    db: DbArgument,
    out: Annotated[
        Path | None, typer.Argument(help="A .xlsx, .csv or .parquet file; the results file's name + .xlsx if unset.")
    ] = None,
    views: Annotated[
        list[str] | None, typer.Option("--view", metavar="NAME", help="Write this view in place of the usual sheets.")
    ] = None,
    runs: Annotated[list[str] | None, typer.Option("--run", metavar="NAME", help="Write only this run.")] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Replace the file if it exists.")] = False,
) -> None:
    """Write the summaries, cash flows and settings as a workbook, or chosen views as a workbook, CSV or Parquet."""
    from repmarket.analysis.export import files

    print(files.export(db, out or Path(f"{db.stem}.xlsx"), views or (), runs or (), replace, warn))


@app.command()
def explore(
    db: DbArgument,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="Any free one if unset.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Explore a results file in the browser, served on 127.0.0.1 until Ctrl-C."""
    if find_spec("dash") is None:
        raise InputError('explore: needs Dash; install repmarket with its "explore" extra')
    from repmarket.explore.server import serve

    serve(db, port, opens_browser=not no_browser)


@app.command()
def query(
    db: DbArgument,
    sql: Annotated[str, typer.Argument(help="One SELECT statement.")],
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV, with every digit.")] = False,
) -> None:
    """Run SQL on a results file."""
    from repmarket.analysis.queries import select, write_csv

    with select(db, sql) as (columns, rows):
        if csv:
            write_csv(csv_output(), columns, rows)
        else:
            print_table(columns, rows)


@app.command()
def check(scenario: ScenarioArgument, changes: Set = None) -> None:
    """Read and validate everything, describe it, and run nothing."""
    study, _ = _study(scenario, changes, None)
    from repmarket.scenarios.running.overview import study_lines

    print(*study_lines(study), sep="\n")


@app.command("list")
def list_() -> None:
    """Show the shipped scenarios, and the strategies with their options."""
    from repmarket.scenarios.running.overview import strategy_lines
    from repmarket.scenarios.settings.toml import read_scenario, shipped

    print_table(["Scenario", "What it asks"], [(name, read_scenario(name)[0]["description"]) for name in shipped()])
    print("\nStrategies", *strategy_lines(), sep="\n")


def _scenarios(source: str, changes: list[str] | None) -> list["Scenario"]:
    from repmarket.scenarios.settings import sources

    for change in changes or ():
        check_is_text("--set", change)
    return sources.load(source, changes or (), warn)


def _study(source: str, changes: list[str] | None, db: Path | None) -> tuple["Study", Path]:
    from repmarket.scenarios.running.simulate import default_db
    from repmarket.scenarios.running.study import Study

    scenarios = _scenarios(source, changes)
    return Study(scenarios, warn), db or default_db(scenarios[0])


def _run(study: "Study", db: Path, workers: int | None, cluster: str | None, replace: bool) -> None:
    from repmarket.scenarios.running.schedule import run_study
    from repmarket.scenarios.settings.paths import check_file_name

    check_file_name(db)
    stopped = f"Stopped. Finished runs are in {db}, and the same command finishes the rest."
    with _stoppable(stopped), progress_bar() as update:
        run_study(study, db, workers, cluster, replace, update)


@contextmanager
def _stoppable(message: str) -> Iterator[None]:
    """End with this message on Ctrl-C. Pydantic wraps one that interrupts a serializer in an error of its own."""
    try:
        yield
    except BaseException as error:
        if not (isinstance(error, KeyboardInterrupt) or str(error).rstrip(": ").endswith("KeyboardInterrupt")):
            raise
        tell(message)
        raise typer.Exit(130) from None


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the arrays are small, and idle threads spin
    gc.set_threshold(100_000)  # imports and the log's rows make many objects and hardly any garbage
    atexit.register(gc.freeze)  # the process need not search all its libraries for garbage as it ends
    leave_ascii_locale()
    set_up_output()
    try:
        app(prog_name="repmarket")
    except InputError as error:
        tell(f"error: {error}")
        sys.exit(2)
