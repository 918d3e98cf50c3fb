"""Scenario files, sweeps, and the messages for mistakes in them."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import bus, by, case, column, gen, one, run, series, write
from hypothesis import given
from hypothesis import strategies as st

import repmarket
from repmarket import InputError, Scenario
from repmarket.scenarios.running.study import Study
from repmarket.scenarios.settings import sources
from repmarket.scenarios.settings.toml import shipped

STUDY = """
name = "study"
system.source = "grid.m"
market.solver = "highs"

[reps.plant]
bus = 1
electrolyzer_mw = 10
hydrogen_price = 1.5
"""


@pytest.fixture(autouse=True)
def study(in_a_new_folder):
    case([bus(1, 50)], [gen(1, 200, 10, name="coal_1")])
    write("study.toml", STUDY)


def names(text, *changes):
    return [run.name for run in Study(sources.load(write("study.toml", text), changes), print).runs]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("reps.plant.electrolyser_mw=5", 'reps.plant.electrolyser_mw: unknown key; did you mean "electrolyzer_mw"'),
        ("markets.solver=cbc", 'markets: unknown key; did you mean "market"'),
        ("reps.plant.electrolyzer_mw=-5", "reps.plant.electrolyzer_mw: must be greater than 0, not -5"),
        ("reps.plant.electrolyzer_mw=true", "reps.plant.electrolyzer_mw: must be a number, not true"),
        ("reps.plant.electrolyzer_mw=nan", "reps.plant.electrolyzer_mw: must be a finite number"),
        ("reps.plant.hydrogen_price=-1", "reps.plant.hydrogen_price: must be greater than or equal to 0"),
        ("reps.plant.hydrogen_price=prices.csv", ".*prices.csv: no such file"),
        ("reps.plant.bus=2", "reps.plant.bus: the grid has no bus 2"),
        ("reps.plant.generator=coal_1", "reps.plant: generator and bus exclude each other"),
        (
            'reps.plant={generator="coal", electrolyzer_mw=1, hydrogen_price=1}',
            'reps.plant.generator: no unit "coal"; did you mean "coal_1"',
        ),
        (
            'reps.plant={generator="coal_1", electrolyzer_mw=1, hydrogen_price=1}',
            'reps.plant.generator: "coal_1" is not a renewable',
        ),
        ("reps.plant.strategy=biddr", 'reps.plant.strategy: no strategy "biddr".*did you mean "bidder"'),
        ('reps.plant.strategy={name="fixed", load=1}', 'reps.plant.strategy.load: unknown key; did you mean "load_mw"'),
        ('reps.plant.strategy={name="fixed", load_mw=11}', r"reps.plant.strategy: .*load_mw \(11\) exceeds"),
        ("reps.plant.strategy=arbitrage", 'reps.plant.strategy: "arbitrage" bids for a battery, not for a rep'),
        ("reps.plant.strategy=offtake", "reps.plant.strategy: .*needs a contract"),
        ("reps.plant.strategy=low-carbon", "reps.plant.strategy: .*needs market.marginal_emissions"),
        ("reps.plant.premium.matching=hourly", "reps.plant.premium.usd_per_kg: is required"),
        ("market.network=zones", 'market.network: must be "nodal", "zonal" or "copper", not "zones"'),
        ("market.redispatch=true", "market: a nodal market leaves nothing to redispatch"),
        ("time.hours=2000000", "time.hours: must be less than or equal to 1000000"),
        ("sweep.seed=3", "sweep.seed: must be a list"),
        ("sweep.seed=[1,1]", r'2 runs are named "study\[seed=1\]"'),
        ("sweep.reps.plant.bus=[1,2]", r'reps.plant.bus: the grid has no bus 2.* \(in run "study\[bus=2\]"\)'),
    ],
)
def test_a_mistake_gets_one_message_before_anything_is_written(change, message):
    with pytest.raises(InputError, match=f"^study.toml: {message}"):
        repmarket.simulate(sources.load("study.toml", [change]))
    assert not list(Path().glob("*.db*"))


def test_a_missing_solver(monkeypatch):
    monkeypatch.setattr("pulp.COIN_CMD.available", lambda self: False)
    with pytest.raises(InputError, match=r"market\.solver: the cbc solver is not installed"):
        run(market={"solver": "cbc"})
    monkeypatch.setitem(sys.modules, "repmarket.market.lp.highs", None)
    with pytest.raises(InputError, match='pip install "highspy"'):
        run()
    assert not list(Path().glob("*.db*"))


def test_a_huge_sweep_is_refused_before_it_is_laid_out():
    with pytest.raises(InputError, match="makes 1,000,000,000 runs; the limit is 100,000"):
        run(sweep={key: range(1000) for key in ("seed", "time.hours", "market.carbon_price")})


def test_a_sweep_is_every_combination_and_set_overrides_it():
    sweep = STUDY + '[sweep]\n"reps.plant.electrolyzer_mw" = [1, 2]\nmarket.network = ["nodal", "copper"]\n'
    assert names(sweep) == [
        f"study[electrolyzer_mw={mw},network={network}]" for mw in (1, 2) for network in ("nodal", "copper")
    ]
    assert names(sweep, "reps.plant.electrolyzer_mw=5", "name=2030") == ["2030[network=nodal]", "2030[network=copper]"]
    assert names(sweep, 'sweep."market.network"=["zonal"]')[0] == "study[electrolyzer_mw=1,network=zonal]"


def test_a_sweep_reaches_into_a_table_that_is_set_whole():
    strategy = {"name": "fixed", "load_mw": 1}
    changes = {"reps.plant.strategy": strategy, "sweep.reps.plant.strategy.load_mw": [2, 4]}
    results = repmarket.simulate(Scenario.load("study.toml").set(changes), workers=1)
    assert column(results, "rep_summary", "avg_load_mw") == [2, 4]


def test_a_run_without_plants_stays_so_under_a_sweep_and_under_set():
    text = (
        STUDY
        + '[[runs]]\nname = "base"\nreps = {}\n[[runs]]\nname = "with"\n[sweep]\nreps.plant.electrolyzer_mw = [1, 2]\n'
    )
    assert names(text, "reps.plant.hydrogen_price=3") == ["base", "with[electrolyzer_mw=1]", "with[electrolyzer_mw=2]"]


def test_a_sweep_over_a_strategys_option_with_numpy_values():
    scenario = Scenario.load("study.toml").set(
        {"reps.plant.strategy.name": "fixed", "sweep.reps.plant.strategy.load_mw": np.arange(2, 5, 2)}
    )
    results = repmarket.simulate(scenario, workers=1)
    assert column(results, "rep_summary", "avg_load_mw") == [2, 4]
    assert column(results, "run_settings", "value", key="reps.plant.strategy.load_mw") == [2, 4]


@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["'data\\time.csv'", '"data\\\\time.csv"', '"data\\time.csv"']),
)
def test_a_scenario_saved_on_windows(encoding, newline, path):
    Path("data").mkdir(exist_ok=True)
    series("data/time.csv", {"load": [1, 2, 3]})
    Path("saved.toml").write_bytes(
        f'name = "Årø"\n[system]\nsource = "grid.m"\nload = {path}\n'.replace("\n", newline).encode(encoding)
    )
    (found,) = Study(sources.load("saved.toml"), print).runs
    assert (found.name, found.hours) == ("Årø", 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('name = "x"\nsystem.load = "data\\load.csv"', "line 2.*single quotes"),
        ("name = “x”", "curly quotes"),
        ("seed = 1", "name: is required"),
    ],
)
def test_a_file_that_is_not_a_scenario(text, message):
    with pytest.raises(InputError, match=f"study.toml: .*{message}"):
        names(text)


def test_paths_are_relative_to_the_file_or_script(monkeypatch):
    write(
        "study.py",
        'from repmarket import Scenario\nscenarios = [Scenario(n, system={"source": "grid.m"}) for n in "ab"]',
    )
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    series("load.csv", {"load": [7, 8]})
    assert (
        one(repmarket.simulate(sources.load("../study.toml", ["system.load=load.csv"])), "run_summary").load_mwh == 35
    )
    assert by(repmarket.simulate("../study.py", workers=1), "run_summary", "run", "load_mwh") == {"a": 50, "b": 50}


def test_only_the_changed_path_starts_in_the_current_folder(monkeypatch):
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    case([bus(1, 999)], [gen(1, 2000, 10)])  # a grid.m that the scenario does not mean
    scenario = Scenario.load("../study.toml").set({"system.load": series("grid.m.csv", {"load": [7]})})
    assert by(repmarket.simulate(scenario), "agent_summary", "agent", "mwh", kind="generator") == {"coal_1": 17}


def test_a_script_that_fails_shows_its_line():
    with pytest.raises(InputError, match=r"ZeroDivisionError.*\n.*study.py, line 2:\n    size = 1 / 0"):
        sources.load(write("study.py", "import repmarket\nsize = 1 / 0"))


def test_a_run_keeps_its_settings_seed_inputs_and_versions():
    found = one(run(seed=7), "runs")
    assert (found.seed, json.loads(found.settings)["market"]["round_hours"]) == (7, 24)
    assert [Path(file).name for file in json.loads(found.inputs)] == ["grid.m"]
    assert json.loads(found.versions)["numpy"] == np.__version__


@pytest.mark.filterwarnings("ignore:.*has not converged")
@pytest.mark.parametrize("name", shipped())
@pytest.mark.slow
def test_each_shipped_scenario_runs(name):
    results = repmarket.simulate(Scenario.load(name).set({"time.hours": 3, "equilibrium.max_trials": 3}), workers=1)
    assert set(column(results, "run_summary", "hours")) == {3}
    assert name != "siting" or len(set(column(results, "rep_summary", "bus"))) == 73


@pytest.mark.parametrize(
    ("text", "change", "message"),
    [
        ("", "system.load=~$missing.xlsx", r"~\$missing.xlsx: no such file"),
        ("", "system.load=~$load.xlsx", "lock file that Excel keeps.*use load.xlsx"),
        ("", "system.source=" + "x" * 5000, "cannot be read: File name too long"),
        ("[" + ".".join("a" * 3000) + "]", "seed=1", "s.toml: a.* is nested more than 30 deep"),
        ("a = " + "{a = " * 3000 + "1" + "}" * 3000, "seed=1", "s.toml: .*nested more than 30 deep"),
        ('sweep."' + ".".join("a" * 3000) + '" = [1]', "seed=1", "has 3,000 parts"),
        ("", ".".join("a" * 3000) + "=1", "has 3,000 parts"),
        ("", "a=" + "[" * 3000 + "]" * 3000, "--set a: .*nested more than 30 deep"),
        ("seed = " + "9" * 5000, "time.hours=1", "s.toml: line 3: a number has more than 100 digits"),
        ("seed = 0x" + "9" * 5000, "time.hours=1", "s.toml: seed: has more than 100 digits"),
        ("", "seed=" + "9" * 5000, "--set seed: a number has more than 100 digits"),
    ],
    ids=range(11),
)
def test_outlandish_input_gets_a_message(text, change, message):
    case([bus(1, 1)], [gen(1, 9, 1)])
    Path("~$load.xlsx").write_bytes(b"\x04user".ljust(165))
    write("s.toml", f'name = "s"\nsystem.source = "grid.m"\n{text}')
    with pytest.raises(InputError, match=message):
        Study(sources.load("s.toml", [change]), print)
