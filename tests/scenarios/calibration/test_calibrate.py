"""`repmarket calibrate`, on prices that a merit order in NumPy makes from known parameters."""

import re
import signal
import sqlite3
import subprocess
import time
import tomllib
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pydantic
import pytest
from helpers import bus, case, cli, command, gen, series, write

import repmarket

HOURS = 240
COSTS = np.arange(10.0, 70.0, 5.0)  # of twelve gas units of 100 MW
SCENARIO = """
    name = "town"  # a small market

    [system]
    source = "grid.m"
    load = "load.csv"
    observed_prices = "observed.csv"

    [market]
    solver = "highs"

    [units.gas]
    fuels = ["gas"]
    availability = 0.95  # a guess

    [generators.gas]
    fuels = ["gas"]
    strategy = { name = "markup", markup = 0.1 }

    [calibrate]
    "units.gas.availability" = [0.6, 1]
    "generators.gas.strategy.markup" = [0, 1]
"""
STRATEGY = """
    import repmarket
    class Mine(repmarket.Strategy):
        markup: float = 0
        def offer(self, view):
            return view.cost_offer().repriced(times=1 + self.markup)
"""


def merit_order(load_mw, availability, markup):
    return COSTS[(load_mw // (100 * availability)).astype(int)] * (1 + markup)


def market(folder=".", text=SCENARIO, hours=HOURS):
    """Its prices come from an availability of 0.8 and a markup of 0.3."""
    Path(folder).mkdir(exist_ok=True)
    load_mw = np.random.default_rng(1).uniform(50, 700, hours)
    case([bus(1, 100)], [gen(1, 100, cost, fuel="gas") for cost in COSTS], path=f"{folder}/grid.m")
    series(f"{folder}/load.csv", {"load": load_mw})
    series(f"{folder}/observed.csv", {"price": merit_order(load_mw, 0.8, 0.3)})
    write(f"{folder}/town.toml", text)
    return load_mw


def calibrate(*arguments, source="town.toml", evaluations=5):
    done = cli("calibrate", source, "--workers", 1, "--evaluations", evaluations, *arguments)
    assert done.returncode == 0, done.stderr
    return done


def row(done, name):
    (found,) = [line for line in done.stdout.splitlines() if line.startswith(f"{name}  ")]
    return re.split(r"  +", found)[1:]


def fitted(path="town-fitted.toml"):
    tables = tomllib.loads(Path(path).read_text(encoding="utf-8"))
    return tables["units"]["gas"]["availability"], tables["generators"]["gas"]["strategy"]["markup"]


def simulated_errors(source):
    return repmarket.simulate(source, "check.db", workers=1, replace=True).table("price_errors").set_index("run").mae


def pooled(cells):
    return (float(cells[0]) * float(cells[2]) + float(cells[3]) * float(cells[5])) / (int(cells[0]) + int(cells[3]))


@pytest.mark.slow
def test_it_recovers_the_parameters_that_made_the_prices():
    market()
    done = calibrate(evaluations=60)
    assert fitted() == pytest.approx((0.8, 0.3), abs=0.003)
    assert float(row(done, "town")[5]) < 0.1


def test_the_errors_are_those_of_the_fitted_and_the_held_out_days():
    load_mw = market()
    done = calibrate()
    is_held_out = np.isin(np.arange(HOURS) // 24, [4, 9])
    observed = merit_order(load_mw, 0.8, 0.3)
    before, after = (np.abs(merit_order(load_mw, *values) - observed) for values in ((0.95, 0.1), fitted()))
    expected = [[part.sum(), before[part].mean(), after[part].mean()] for part in (~is_held_out, is_held_out)]
    assert list(map(float, row(done, "town"))) == pytest.approx(np.ravel(expected), abs=0.005)
    assert after.mean() < before.mean() / 2
    assert "reached its limit" in done.stdout


@pytest.mark.slow
def test_what_is_held_out_does_not_reach_the_fit():
    runs = '[[runs]]\nname = "seen"\n[[runs]]\nname = "unseen"\nsystem.observed_prices = "other.csv"'
    load_mw = market(text=SCENARIO + runs)
    series("other.csv", {"price": merit_order(load_mw, 0.8, 0.3)})
    calibrate("--hold-out-run", "unseen", "--out", "first.toml", evaluations=8)
    series("other.csv", {"price": np.full(HOURS, 500)})
    series("observed.csv", {"price": merit_order(load_mw, 0.8, 0.3) + 500 * (np.arange(HOURS) // 24 % 5 == 4)})
    done = calibrate("--hold-out-run", "unseen", evaluations=8)
    assert fitted() == fitted("first.toml") != (0.95, 0.1)
    assert row(done, "unseen")[:2] == ["0", "240"]
    assert float(row(done, "unseen")[3]) == pytest.approx(500 - merit_order(load_mw, *fitted()).mean(), abs=0.005)
    assert [row(done, "All runs")[column] for column in (0, 3)] == ["192", "288"]


@pytest.mark.slow
@pytest.mark.parametrize(("options", "markup"), [((), 0.3), (("--relative",), 0.1)])
def test_a_dear_run_outweighs_two_cheap_ones_unless_errors_are_relative(options, markup):
    dear = 'name = "dear"\nsystem = { source = "dear.m", observed_prices = "dear.csv" }'
    runs = "".join(f"[[runs]]\n{run}\n" for run in ('name = "a"', 'name = "b"', dear))
    load_mw = market(text=SCENARIO.replace('"units.gas.availability" = [0.6, 1]', "") + runs, hours=48)
    case([bus(1, 100)], [gen(1, 100, 10 * cost, fuel="gas") for cost in COSTS], path="dear.m")
    series("observed.csv", {"price": merit_order(load_mw, 0.95, 0.1)})
    series("dear.csv", {"price": 10 * merit_order(load_mw, 0.95, 0.3)})
    calibrate(*options, evaluations=8)
    assert fitted()[1] == pytest.approx(markup, abs=0.02)


@pytest.mark.slow
def test_it_says_which_keys_end_on_a_bound_or_have_no_effect():
    market(text=SCENARIO.replace("[0, 1]", "[0, 0.15]") + '"market.shed_price" = [5000, 20000]')
    done = calibrate(evaluations=15)
    assert row(done, "generators.gas.strategy.markup")[3:] == ["0.15", "on its upper bound"]
    assert row(done, "market.shed_price")[2:] == ["10000", "10000", "no effect found"]
    assert len(row(done, "units.gas.availability")) == 4


@pytest.mark.slow
@pytest.mark.parametrize(("key", "moved"), [("availability.0", ["0"]), ("availability", ["0", "1"])])
def test_it_fits_the_elements_of_a_list_and_an_option_that_is_left_at_its_default(key, moved):
    text = SCENARIO.replace("0.95", "[0.95, 0.9]").replace('availability"', f'{key}"')
    market(text=text.replace('{ name = "markup", markup = 0.1 }', '"markup"'))
    done = calibrate(evaluations=25)
    assert re.findall(r"availability\.(\d)", done.stdout) == moved
    (january, july), markup = fitted()
    assert (january, markup) == pytest.approx((0.8, 0.3), abs=0.02)
    assert july == 0.9 or "1" in moved


@pytest.mark.slow
def test_the_fitted_file_runs_from_another_folder_with_its_comments_and_what_was_set():
    runs = """
        [[runs]]
        name = "data"  # like the folder
        time.hours = 100
        generators.gas.strategy = { name = "mine.py:Mine", markup = 0.1 }
        [[runs]]
        name = "other"
        "system.load" = { file = "lo*.csv" }
        [sweep]
        "market.shed_price" = [900, 1000]
        [sensitivity]
        "units.gas.availability" = [0.7]
    """
    market("data", '    draws = ["market.shed_price"]' + SCENARIO + runs)
    write("data/mine.py", STRATEGY)
    Path("data/observed.csv").rename("here.csv")
    Path("out").mkdir()
    original = Path("data/town.toml").read_text()
    changes = [
        "system.observed_prices=here.csv",
        "time.hours=120",
        "market.shed_price=800",
        "calibrate.units.gas.availability=[0.7,1]",
    ]
    done = calibrate("--out", "out/fit.toml", *(f"--set={each}" for each in changes), source="data/town.toml")
    text = Path("out/fit.toml").read_text()
    assert all(part in text for part in ("# a small market", "# a guess", "# like the folder", '"../data/grid.m"'))
    assert Path("data/town.toml").read_text() == original
    assert [path.name for path in Path("out").iterdir()] == ["fit.toml"]
    expected = {name: pooled(row(done, name)) for name in ("data", "other")}
    errors = simulated_errors("out/fit.toml")
    assert errors[["data", "other"]].to_dict() == pytest.approx(expected, abs=0.005)
    assert len(errors) == 4


@pytest.mark.slow
def test_a_script_is_fitted_over_all_its_scenarios():
    market("data")
    script = """
        import pandas as pd
        from repmarket import Scenario
        load = pd.read_csv("load.csv", index_col=0, parse_dates=True).load
        town = Scenario.load("town.toml").set({"system.load": load})
        scenarios = [town.set({"name": "hourly"}), town.set({"name": "long", "time.step_minutes": 120})]
    """
    Path("data/observed.csv").rename("here.csv")
    changes = "--set", "system.observed_prices=here.csv", "--set", "time.start=2020-01-02"
    done = calibrate(*changes, source=write("data/both.py", script))
    expected = {f"{name}-fitted": pooled(row(done, name)) for name in ("hourly", "long")}
    assert simulated_errors("both-fitted.py").to_dict() == pytest.approx(expected, abs=0.005)
    assert int(row(done, "long")[0]) + int(row(done, "long")[3]) == HOURS - 24


@pytest.mark.slow
def test_trials_are_used_again_only_for_the_same_inputs_and_settings():
    load_mw = market()
    calibrate()
    assert "4 trial runs were in town.trials" in calibrate("--replace").stderr
    assert "were in" not in calibrate("--replace", "--set", "market.shed_price=900").stderr
    series("load.csv", {"load": load_mw + 1e-4})
    assert "were in" not in calibrate("--replace").stderr


@pytest.mark.slow
def test_values_at_which_the_simulation_fails_are_passed_over_with_a_note():
    market(text=SCENARIO.replace('"markup", m', '"mine.py:Mine", m').replace('"units.gas.availability" = [0.6, 1]', ""))
    write("mine.py", STRATEGY.replace("return", "assert self.markup < 0.47\n            return"))
    done = calibrate(evaluations=12)
    assert "a trial failed, and the search goes on without it" in done.stderr
    assert 0.4 < fitted()[1] < 0.47


@pytest.mark.slow
def test_a_file_that_is_edited_during_the_fit_does_not_enter_it():
    market(text=SCENARIO.replace('"markup", m', '"mine.py:Mine", m'))
    write("mine.py", STRATEGY)
    calibrate("--out", "undisturbed.toml")
    write("mine.py", STRATEGY.replace("return", "open('observed.csv', 'w').write('price\\n1')\n            return"))
    calibrate()
    assert Path("observed.csv").read_text() == "price\n1"
    assert fitted() == fitted("undisturbed.toml")


def kept_trials():
    with suppress(sqlite3.Error), closing(sqlite3.connect("file:town.trials?mode=ro", uri=True)) as db:
        return db.execute("SELECT count(*) FROM trial_prices").fetchone()[0]
    return 0


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_fit_that_is_stopped_on_two_workers_ends_on_one_as_if_it_never_was(stop):
    market()
    whole = calibrate("--out", "whole.toml", evaluations=14)
    Path("town.trials").unlink()
    with subprocess.Popen(command("calibrate", "town.toml", "--workers", 2), stderr=subprocess.PIPE) as process:
        while kept_trials() < 3 and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(stop)
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)
    resumed = calibrate(evaluations=14)
    assert "trial runs were in" in resumed.stderr
    assert (resumed.stdout, fitted()) == (whole.stdout, fitted("whole.toml"))


@pytest.mark.parametrize("name", ["calibrate", "simulate"])
def test_ctrl_c_inside_a_serializer_stops_the_command_like_any_other(name, monkeypatch):
    class Interrupted(pydantic.BaseModel):
        @pydantic.model_serializer
        def stop(self):
            raise KeyboardInterrupt

    market()
    where = {"calibrate": "calibration.trials._job", "simulate": "running.schedule._Queue.run"}[name]
    monkeypatch.setattr(f"repmarket.scenarios.{where}", lambda *_: Interrupted().model_dump_json())
    stopped = cli(name, "town.toml", "--workers", 1)
    assert (stopped.returncode, "Stopped" in stopped.stderr) == (130, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--set calibrate={}", "town.toml: calibrate: needs a [calibrate] table"),
        ("--set sweep.units.gas.availability=[0.7,0.9]", "availability: units.gas.availability is swept"),
        ("--set calibrate.market.round_hours=[1,48]", "calibrate.market.round_hours: is a whole number"),
        ("--set calibrate.market.solver=[0,1]", "calibrate.market.solver: is text"),
        ("--set calibrate.market.losses=[0,1]", "calibrate.market.losses: is true or false"),
        ("--set calibrate.system.load=[0,1]", "calibrate.system.load: is a table or a series"),
        ("--set calibrate.time.hours=[1,9]", "calibrate.time.hours: is not set"),
        ("--set calibrate.units.gsa.must_run=[0,1]", 'units has no "gsa"; did you mean "gas"?'),
        ("--set calibrate.generators.gas.strategy.markp=[0,1]", 'has no "markp"; did you mean "markup"?'),
        ("--set calibrate.units.gas.must_run.1=[0,1]", "which has no element 1"),
        ("--set calibrate.units.gas.must_run=[1,0]", "must_run: must be [lowest, highest]"),
        ("--set calibrate.units.gas.must_run=[0,inf]", "must_run: must be [lowest, highest]"),
        ("--set calibrate.units.gas.must_run=[0,0.5,1]", "must_run: must be [lowest, highest]"),
        ("--set calibrate.units.gas.must_run=[0.1,1]", "the scenario's 0, which is not between 0.1 and 1"),
        ("--set calibrate.units.gas.must_run=[0,2]", "calibrate.units.gas.must_run: cannot be 2"),
        ('--set runs=[{name="a"},{name="b",units.gas.availability=0.9}]', 'differs between the runs "a" and "b"'),
        ('--set runs=[{name="a"},{name="b",generators.gas.strategy="subsidised"}]', 'in run "b", generators.gas'),
        ('--set system={source="grid.m"}', 'system.observed_prices: run "town" has none'),
        ('--set system={prices="observed.csv",observed_prices="observed.csv"}', "takes its prices as given"),
        ("--hold-out 1", "--hold-out: must be a share"),
        ("--hold-out-run twon", 'no run "twon"; did you mean "town"?'),
        ("--hold-out-run town", "leaves no run to fit"),
        ("--evaluations 3", "--evaluations: must be at least 4"),
        ("--workers 0", "--workers: must be 1 or more"),
        ("--out town.toml --replace", "town.toml: is the scenario or one of its inputs"),
        ("--out taken.toml", "taken.toml: exists already"),
        ("--out load.csv --replace", "must end in .toml"),
        ("--out nowhere/fit.toml", "there is no folder nowhere"),
        ("--set name=taken", "taken.trials: cannot keep the trials"),
    ],
)
def test_what_makes_no_sense_is_refused_by_name_and_no_file_changes(arguments, message):
    market(hours=24)
    for name in ("taken.toml", "taken.trials"):
        write(name, "These are my own notes.")
    files = {path: path.read_bytes() for path in Path().iterdir()}
    done = cli("calibrate", "town.toml", *arguments.split())
    assert done.returncode == 2
    assert message in done.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == files
