import csv
import io
import subprocess
import sys

import pytest
from helpers import ROOT, bus, case, cli, cli_process, gen, write
from typer.testing import CliRunner

import repmarket
import run
from repmarket.agents.strategies import BUILT_IN
from repmarket.analysis import published
from repmarket.scenarios.settings import sources
from repmarket.scenarios.settings.toml import shipped

NASTY = ['=HYPERLINK("x")', "<script>alert(1)</script>", "Robert'); DROP TABLE _runs;--"]


def invoke(*arguments):
    return CliRunner().invoke(run.app, list(arguments), catch_exceptions=False)


def test_simulate_prints_the_runs_side_by_side_with_progress_apart():
    done = cli("simulate", "compare", "--set", "time.hours=24")
    lines = done.stdout.splitlines()
    assert (done.returncode, lines[0].split()) == (0, ["bidder", "fixed"])
    for figure in ("Hydrogen", "Profit", "Average LMP", "Generation cost", "Curtailment", "Emissions"):
        assert any(line.startswith(figure) for line in lines)
    assert "100%" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simulate", "wek"], 'did you mean "week"'),
        (["simulate", "week", "--set", "time.hours"], "needs the form KEY=VALUE"),
        (["simulate", "week", "--db", "no/such.db"], "does not exist"),
        (["simulate", "week", "--workers", "0"], "must be 1 or more"),
        (["query", "none.db", "SELECT 1"], "no results there"),
    ],
)
def test_a_mistake_exits_2_with_one_line(arguments, message):
    done = cli(*arguments)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr


@pytest.mark.parametrize(
    "arguments",
    [
        ["--help"],
        ["simulate", "wek"],
        ["simulate", "week", "--set", "market.solvr=cbc"],
        ["check", "week", "--set", "reps.plant.strategy=biddr"],
    ],
)
def test_help_and_typing_errors_load_nothing_heavy(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", ROOT / "run.py", *arguments], capture_output=True, text=True, check=False
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "mesa", "scipy", "networkx", "pulp", "highspy", "matplotlib"}


def test_a_long_cbc_study_says_once_that_highs_is_faster():
    case([bus(1, 1)], [gen(1, 9, 1)])
    write("long.toml", 'name = "long"\nsystem.source = "grid.m"\ntime.hours = 600\nsweep.seed = [1, 2]')
    assert invoke("simulate", "long.toml", "--workers", "1").stderr.count("HiGHS is much faster") == 1
    assert (
        "HiGHS"
        not in invoke("simulate", "long.toml", "--set", "time.hours=9", "--db", "short.db", "--workers", "1").stderr
    )


def test_check_describes_and_writes_nothing(tmp_path):
    described = invoke("check", "week").stdout
    assert "73 buses, 121 lines" in described
    assert "168 hours from 2020-01-01T00:00:00" in described
    assert not list(tmp_path.iterdir())


def test_list_shows_scenarios_strategies_and_options():
    listed = invoke("list").stdout
    assert all(name in listed for name in (*shipped(), *BUILT_IN, "load_mw", "markup = 0.1"))


def test_names_stay_text_and_queries_only_read():
    case([bus(1, 3)], [gen(1, 1, -2, name=name) for name in NASTY])
    repmarket.simulate(repmarket.Scenario(NASTY[2], system={"source": "grid.m"}), "n.db")
    sql = "SELECT run, agent, cost_usd AS '=sum' FROM dispatch WHERE kind = 'generator'"
    rows = list(csv.reader(io.StringIO(invoke("query", "n.db", sql, "--csv").stdout)))
    assert rows == [
        ["run", "agent", "'=sum"],
        *([NASTY[2], name, "-2.0"] for name in (NASTY[1], f"'{NASTY[0]}", NASTY[2])),
    ]
    assert all(name in invoke("query", "n.db", sql).stdout for name in NASTY)
    for sql, message in (
        ("DELETE FROM _runs", "can only read"),
        ("ATTACH 'x.db' AS x", "can only read"),
        ("SELECT * FROM price", 'did you mean "prices"'),
    ):
        with pytest.raises(repmarket.InputError, match=message):
            invoke("query", "n.db", sql)
    assert repmarket.Results("n.db").query("SELECT count(*) AS n FROM runs, json_each(runs.inputs)").n[0] == 1


def test_reproduce_prints_every_figure_and_fails_on_a_miss(monkeypatch):
    """A day is not the paper's year, so most figures miss. `.ci/run` runs the real thing."""
    load = sources.load
    monkeypatch.setattr(sources, "load", lambda source, _, note: load(source, ["time.hours=24"], note))
    done = invoke("reproduce", "--workers", "1")
    figures = published.compare(repmarket.Results("paper.db").path)
    assert (done.exit_code, len(figures), len({figure.run for figure in figures})) == (1, 110, 19)
    assert done.stdout.count("MISS") == sum(abs(f.simulated - f.published) > f.tolerance for f in figures) > 0
    assert done.stdout.count("MISS") + done.stdout.count(" ok\n") == 110


def test_the_module_and_the_script_tell_the_version():
    module = subprocess.run([sys.executable, "-m", "repmarket", "--version"], capture_output=True, text=True)
    assert module.stdout == cli_process("--version").stdout == f"repmarket {repmarket.__version__}\n"
