"""Strategies as class objects, and series as pandas objects."""

import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from helpers import bus, by, case, column, gen, one, run, series, write
from pytest import approx

import repmarket
from repmarket import InputError, Scenario, Strategy
from repmarket.scenarios.assembly.digest import Digest

pytestmark = pytest.mark.filterwarnings("ignore:.* runs are in")

CELL = """
from __future__ import annotations
import functools
from typing import Annotated
import numpy as np, pandas as pd, repmarket
from pydantic import Field
import helper

TABLE, FRAME, WORDS = np.zeros(2000), pd.Series(np.zeros(2000)), {"a", "b", "c"}

@functools.cache
def extra():
    return 0.0

def scaled(by):
    return lambda x: by * x

class Base(repmarket.Strategy):
    _floor = 0
    @property
    def floor(self):
        return self._floor + 0

class Mine(Base):
    adder: Annotated[float, Field(ge=0)] = 1
    scale = staticmethod(scaled(1))

    def offer(self, view, more=0):
        plus = self.scale(self.adder) + self.floor + sum(TABLE[i] + FRAME[i] + extra() + helper.more() for i in [1000])
        return view.cost_offer().repriced(plus=plus + more + len(WORDS) - 3)

scenario = repmarket.Scenario(
    "s", system={"source": "grid.m"}, market={"solver": "highs"}, generators={"g1": {"strategy": Mine}},
    sweep={"generators.g1.strategy.adder": [1, 2]},
)
"""


@pytest.fixture(autouse=True)
def grid(in_a_new_folder, monkeypatch):
    case([bus(1, 50)], [gen(1, 100, 10)])
    write("helper.py", "def more():\n    return 0\n")
    monkeypatch.syspath_prepend(".")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    sys.modules.pop("helper", None)


def script(text, workers, hash_seed=0):
    text += f"print(repmarket.simulate(scenario, workers={workers}).table('prices').lmp.tolist())"
    text = text.replace("import functools", "import functools, os").replace("print(", "os.remove('helper.py'); print(")
    write("helper.py", "def more():\n    return 0\n")
    command = [sys.executable, "-B", write("script.py", text)]
    return subprocess.run(command, capture_output=True, text=True, env={"PYTHONHASHSEED": str(hash_seed)}, timeout=120)


@pytest.mark.slow
def test_a_class_of_the_running_script_goes_to_workers_and_is_known_again_in_another_process():
    assert script(CELL, workers=2).stdout == "[11.0, 12.0]\n"
    assert "2 of 2 runs are in" in script("# moved down a line\n" + CELL, workers=1, hash_seed=1).stderr


@pytest.fixture
def cell(monkeypatch):
    """Gives the scenario that a notebook's cell with this text makes."""

    def scenario_of(text):
        notebook = type(sys)("notebook")
        monkeypatch.setitem(sys.modules, "notebook", notebook)
        exec(text, vars(notebook))
        return notebook.scenario

    return scenario_of


def test_the_fingerprint_ignores_globals_that_are_only_named_like_attributes(cell):
    for unrelated in ("", "repriced = floor = 'unrelated'"):
        assert column(repmarket.simulate(cell(CELL + unrelated), workers=1), "prices", "lmp") == [11, 12]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("- 3)", "- 2)"),
        ("more=0", "more=1"),
        ("return 0.0", "return 1.0"),
        ("scaled(1)", "scaled(2)"),
        ("_floor = 0", "_floor = 1"),
        ("_floor + 0", "_floor + 1"),
        ('"c"}', '"c", "d"}'),
        ("\n@functools", "TABLE[1000] = 1\n@functools"),
        ("\n@functools", "FRAME[1000] = 1\n@functools"),
        ("\n@functools", "helper.more = lambda: 1\n@functools"),
    ],
)
def test_the_fingerprint_follows_all_that_the_code_draws_on(old, new, cell):
    assert column(repmarket.simulate(cell(CELL), workers=1), "prices", "lmp") == [11, 12]
    edited = cell(CELL.replace(old, new))
    with pytest.raises(InputError, match="is there already"):
        repmarket.simulate(edited, workers=1)
    assert column(repmarket.simulate(edited, workers=1, replace=True), "prices", "lmp")[0] == 12


@pytest.mark.parametrize(
    "text",
    [
        "class Mine:\n    option: KIND",
        "class Base:\n    option: list[KIND]\nclass Mine(Base): pass",
        "from __future__ import annotations\nclass Mine:\n    option: KIND",
        *["type Flag = KIND | list[Flag]\nclass Mine:\n    option: Flag | None"] * (sys.version_info >= (3, 12)),
        *["class Mine:\n    option: KIND\n    _other: Undefined"] * (sys.version_info >= (3, 14)),
    ],
)
def test_the_fingerprint_follows_the_type_of_an_option(text):
    def digest(kind):
        exec(text.replace("KIND", kind), names := {"__name__": "notebook"})
        return Digest(names["Mine"]).hex

    assert digest("str") == digest("str") != digest("bool")


class Counting(Strategy):
    _rounds = []  # noqa: RUF012
    rule: object = None

    def offer(self, view):
        self._rounds.append(1)
        return view.cost_offer().repriced(plus=self.rule(len(self._rounds)))


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_runs_share_no_state_through_the_class_and_options_can_be_functions(workers):
    def simulate(rule):
        keys = {"generators": {"g1": {"strategy": {"name": Counting, "rule": rule}}}, "sweep": {"seed": [1, 2, 3]}}
        return repmarket.simulate(Scenario("s", system={"source": "grid.m"}, **keys), workers=workers)

    results = simulate(lambda count: 5 * count)
    assert (column(results, "prices", "lmp"), Counting._rounds) == ([15] * 3, [])
    assert set(column(results, "run_settings", "value", key="generators.g1.strategy")) == {"Counting"}
    simulate(lambda count: 5 * count)
    with pytest.raises(InputError, match="is there already"):
        simulate(lambda count: 6 * count)


def test_a_class_that_cannot_be_sent_runs_here_and_says_so_for_workers():
    lock, seen = threading.Lock(), []

    class Locked(Strategy):
        def offer(self, view):
            with lock:
                seen.append(view.hours[0])
            return view.cost_offer()

    keys = {"system": {"source": "grid.m"}, "sweep": {"generators.g1.strategy": [Locked, "bidder"]}}
    assert column(repmarket.simulate(Scenario("s", **keys), workers=1), "runs", "run")[0] == "s[strategy=Locked]"
    assert seen == [0]
    with pytest.raises(InputError, match=r"(?s)cannot be sent to a worker.*lock.*1 of 2 runs failed"):
        repmarket.simulate(Scenario("t", **keys), workers=2)


@pytest.mark.parametrize(
    ("strategy", "message"),
    [(dict, "dict must extend repmarket.Strategy"), (Counting(), "give the class, not an instance"), (7, "a table")],
)
def test_what_is_no_strategy_class_is_refused(strategy, message):
    with pytest.raises(InputError, match=message):
        run(generators={"g1": {"strategy": strategy}})


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_pandas_objects_stand_in_for_series_files(zone):
    times = pd.date_range("2024-03-31", periods=5, freq="h", tz=zone)  # the clock goes forward in Berlin
    wind = pd.Series([0, 10, 20, 1 / 3, 40], times)
    plant = {"generator": "wind", "electrolyzer_mw": 5, "hydrogen_price": pd.Series([1, 0, 1, 0, 1], times)}
    results = run(
        system={"load": pd.DataFrame({"bus 1": np.arange(50, 55)}, times)},
        farms={"wind": {"bus": 1, "capacity_mw": 50, "series": wind}},
        reps={"plant": plant},
    )
    hours = results.table("rep_hours")
    assert (hours.available_mw.tolist(), hours.load_mw.tolist()) == (wind.tolist(), approx([5, 0, 5, 0, 5]))
    assert hours.time.tolist() == [time.isoformat() for time in times]
    assert by(results, "agent_summary", "agent", "mwh")["load_1"] == -260


def test_a_pandas_object_is_a_snapshot_and_part_of_the_fingerprint():
    load = pd.Series([20.0, 30.0], pd.date_range("2020-01-01", periods=2, freq="h"))
    before = Scenario("s", system={"source": "grid.m", "load": load})
    load.iloc[1] = 40
    assert one(repmarket.simulate(before), "run_summary").load_mwh == 50
    with pytest.raises(InputError, match="is there already"):
        repmarket.simulate(before.set({"system.load": load}))
    series("load.csv", {"load": [20, 40]})
    assert run(system={"load": load}).table("dispatch").equals(run(system={"load": "load.csv"}).table("dispatch"))


@pytest.mark.parametrize(
    ("load", "message"),
    [
        (pd.Series([1.0, 2.0]), "system.load: must be .* a pandas object with times as its index"),
        (pd.Series([1.0, None, 2.0], pd.date_range("2020", periods=3, freq="h")), "<Series .*>: row 3.*missing"),
    ],
)
def test_a_bad_pandas_object_is_named(load, message):
    with pytest.raises(InputError, match=message):
        run(system={"load": load})
