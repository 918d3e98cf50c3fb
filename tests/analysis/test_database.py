"""The results file: resuming, replacing, refusing, and surviving."""

import gc
import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import bus, case, cli, cli_process, column, command, every_view, gen, one, series, write

import repmarket
from repmarket import InputError, Results, Scenario
from repmarket.agents.model import MarketModel
from repmarket.analysis.writer import RunWriter
from repmarket.market.hourly.dispatch import HourlyAlgorithm
from repmarket.market.market import Market

pytestmark = pytest.mark.filterwarnings("ignore:.* runs are in")
posix = pytest.mark.skipif(os.name != "posix", reason="uses signals and resource limits")

# The run of `stall_at` MW says that it has started, then stands still for as long as the file "hold" exists.
STRATEGY = """
import os, time
from pathlib import Path
from repmarket import Strategy

class Watched(Strategy):
    stall_at: float = 0
    fail_at: float = 0
    die_at: float = 0

    def offer(self, view):
        mw = view.asset.electrolyzer.mw
        if view.hours[0] == 360:
            if mw == self.stall_at and Path("hold").exists():
                Path("stalled.tmp").write_text(str(os.getpid()))
                Path("stalled.tmp").rename("stalled")
                while Path("hold").exists():
                    time.sleep(0.02)
            assert mw != self.fail_at
            if mw == self.die_at:
                os._exit(1)
        return view.cost_offer()
"""
SWEEP = """
name = "s"
system = { source = "grid.m", load = "load.csv" }
market.solver = "highs"
reps.plant = { bus = 1, hydrogen_price = 1.5, strategy = { name = "watched.py:Watched", stall_at = 30 } }
sweep.reps.plant.electrolyzer_mw = [10, 20, 30, 40]
"""


@pytest.fixture(autouse=True)
def sweep(in_a_new_folder):
    case([bus(1, 1)], [gen(1, 100, 10), gen(1, 500, 27)])
    series("load.csv", {"load": [50 + hour * 7 % 60 for hour in range(480)]})
    write("watched.py", STRATEGY)
    write("s.toml", SWEEP)


def simulate(changes=None, db="s.db", **options):
    return repmarket.simulate(Scenario.load("s.toml").set(changes or {}), db, **{"workers": 1, **options})


def everything(db="s.db"):
    return {view: sorted(map(repr, rows.to_numpy().tolist())) for view, rows in every_view(Results(db)).items()}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def start_and_stall(*arguments):
    Path("hold").touch()
    process = subprocess.Popen(
        command("simulate", "s.toml", *arguments), stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    wait_for(
        lambda: (
            Path("stalled").exists()
            and Path("s.db").exists()
            and "run" in cli("query", "s.db", "SELECT 'run' FROM runs LIMIT 1", "--csv").stdout.split()[1:]
        )
    )
    return process


def assert_only_whole_runs():
    results = Results("s.db")
    assert results.query("PRAGMA integrity_check").iloc[0, 0] == "ok"
    hours = results.query("SELECT run, count(*) AS hours FROM prices GROUP BY run")
    assert set(hours.hours) == {480}
    assert hours.run.tolist() == column(results, "run_summary", "run")
    return hours.run.tolist()


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True, check=False).stdout
    return bool(state.strip()) and "Z" not in state


@posix
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("stop", ["Ctrl-C", "kill -9"])
@pytest.mark.slow
def test_after_a_stop_the_same_command_finishes_what_is_left(stop, workers):
    process = start_and_stall("--workers", workers)
    os.killpg(process.pid, signal.SIGINT) if stop == "Ctrl-C" else process.kill()
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == (130 if stop == "Ctrl-C" else -9)
    wait_for(lambda: not is_running(Path("stalled").read_text()))
    done = assert_only_whole_runs()
    assert "s[electrolyzer_mw=30]" not in done

    Path("hold").unlink()
    with pytest.warns(UserWarning, match=f"{len(done)} of 4 runs are in s.db already"):
        simulate()
    simulate(db="undisturbed.db")
    assert everything() == everything("undisturbed.db")


@posix
@pytest.mark.slow
def test_a_kill_while_a_run_is_being_copied_in_leaves_no_trace_of_it():
    simulate()
    before = everything()
    script = """
        import os, repmarket
        from repmarket.analysis import database
        copy = database._copy_run
        def copy_and_die(path, db, replace):
            db.execute("PRAGMA results.cache_size = 1")
            copy(path, db, replace)
            os.kill(os.getpid(), 9)
        database._copy_run = copy_and_die
        repmarket.simulate(repmarket.Scenario.load("s.toml").set({"seed": 1}), workers=1, replace=True)
    """
    assert subprocess.run([sys.executable, write("die.py", script)], check=False).returncode == -9
    assert everything() == before


@posix
@pytest.mark.slow
def test_a_full_disk_keeps_finished_runs():
    import resource

    def little_room():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (750_000, 750_000))

    more = "sweep.reps.plant.electrolyzer_mw=[1, 2, 3, 4, 5, 6, 7, 8, 9, 10]"
    stopped = cli_process("simulate", "s.toml", "--workers", 1, "--set", more, preexec_fn=little_room)
    assert (stopped.returncode, "Traceback" in stopped.stderr, "make room" in stopped.stderr) == (2, False, True)
    assert 0 < len(assert_only_whole_runs()) < 10
    assert cli("simulate", "s.toml", "--workers", 1, "--set", more).returncode == 0
    assert len(assert_only_whole_runs()) == 10


@pytest.mark.parametrize(
    ("option", "workers", "message"),
    [("fail_at", 1, "AssertionError"), ("fail_at", 2, "AssertionError"), ("die_at", 2, "process ended")],
)
@pytest.mark.slow
def test_one_failing_run_does_not_cost_the_others(option, workers, message):
    with pytest.raises(InputError, match=rf'(?s)run "s\[electrolyzer_mw=10\]": .*{message}.*1 of 4 runs failed'):
        simulate({f"reps.plant.strategy.{option}": 10}, workers=workers)
    assert len(assert_only_whole_runs()) == 3


@pytest.mark.parametrize("what", ["settings", "data", "code"])
@pytest.mark.slow
def test_the_same_name_with_other_content_needs_replace(what):
    simulate()
    before = everything()
    changes = {"reps.plant.hydrogen_price": 0.1} if what == "settings" else {}
    if what == "data":
        series("load.csv", {"load": [500] * 480})
    if what == "code":
        write("watched.py", STRATEGY.replace("view.cost_offer()", "view.fixed_offer(1)"))
    with pytest.raises(InputError, match=r"is there already.*--replace"):
        simulate(changes)
    assert everything() == before
    simulate(changes, replace=True)
    simulate(changes, db="fresh.db")
    assert everything() == everything("fresh.db") != before


def test_moving_the_files_or_spelling_out_a_default_is_no_change():
    simulate()
    Path("load.csv").rename("moved.csv")
    with pytest.warns(UserWarning, match="4 of 4 runs are in"):
        simulate({"system.load": "moved.csv", "market.network": "nodal", "time.hours": 480, "description": "new"})


def test_a_failed_replacement_keeps_the_old_run():
    simulate()
    with pytest.raises(InputError, match="1 of 4 runs failed"):
        simulate({"reps.plant.strategy.fail_at": 10, "reps.plant.hydrogen_price": 2}, replace=True)
    assert column(Results("s.db"), "rep_summary", "hydrogen_price") == [1.5, 2, 2, 2]
    assert len(assert_only_whole_runs()) == 4


@posix
@pytest.mark.slow
def test_two_writers_and_a_reader_at_once():
    first = start_and_stall("--workers", 2)
    with closing(sqlite3.connect("s.db", timeout=0)) as reader:
        rows = reader.execute("SELECT run FROM prices")
        rows.fetchone()
        others = [
            subprocess.Popen(command("simulate", "s.toml", "--db", "s.db", "--set", f"name={name}")) for name in "st"
        ]
        Path("hold").unlink()
        assert [process.wait(120) for process in (first, *others)] == [0, 0, 0]
        assert (1 + len(rows.fetchall())) % 480 == 0
    first.stderr.close()
    assert len(assert_only_whole_runs()) == 8


@pytest.mark.parametrize("kind", ["text", "another database", "newer"])
def test_a_file_that_is_not_ours_or_is_newer_is_refused_untouched(kind):
    if kind == "text":
        write("s.db", "my notes")
    else:
        if kind == "newer":
            simulate({"time.hours": 1})
        with closing(sqlite3.connect("s.db")) as db:
            db.executescript("CREATE TABLE theirs (x); PRAGMA user_version = 99")
    before = {path: path.read_bytes() for path in Path().glob("s.db*")}
    for attempt in (lambda: simulate(replace=True), lambda: Results("s.db")):
        with pytest.raises(
            InputError, match="has format 99" if kind == "newer" else "not a repmarket results database"
        ):
            attempt()
    assert {path: path.read_bytes() for path in Path().glob("s.db*")} == before


def test_a_fixed_plant_reuses_its_bidders_run(monkeypatch):
    made, make = [], MarketModel.__init__
    monkeypatch.setattr(MarketModel, "__init__", lambda *arguments: (made.append(1), make(*arguments))[1])
    both = simulate({"sweep": {"reps.plant.strategy": ["fixed", "bidder"]}, "reps.plant.electrolyzer_mw": 50})
    assert len(made) == 2
    fixed = {"sweep": {}, "name": "alone", "reps.plant.strategy": "fixed", "reps.plant.electrolyzer_mw": 50}
    simulate(fixed)
    assert len(made) == 3
    assert len(set(column(both, "rep_summary", "avg_load_mw"))) <= 2  # the bidder's, and a mean of 480 copies of it
    assert simulate(fixed, db="alone.db").table("rep_hours").equals(both.table("rep_hours", run="alone"))
    assert one(both, "rep_summary", run="alone").avg_load_mw == pytest.approx(
        column(both, "rep_summary", "avg_load_mw")[1]
    )


@pytest.mark.parametrize("market", [{}, {"marginal_emissions": True}, {"commitment": True}], ids=str)
def test_a_finished_run_is_let_go_without_the_garbage_collector(market):
    """It comes by so seldom that a sweep would hold dozens of runs."""

    def of_runs():
        kinds = (MarketModel, repmarket.Participant, Market, HourlyAlgorithm, RunWriter)
        return sum(issubclass(type(thing), kinds) for thing in gc.get_objects())

    gc.collect()
    gc.disable()
    try:
        before = of_runs()
        simulate({"time.hours": 48} | {f"market.{key}": value for key, value in market.items()})
        assert of_runs() == before
    finally:
        gc.enable()


def test_less_detail_keeps_the_summaries_and_the_plants_hours():
    simulate()
    full = everything()
    for detail, empty in (
        ("prices", {"dispatch", "flows"}),
        ("summary", {"dispatch", "flows", "prices", "rep_offers"}),
    ):
        simulate({"log.detail": detail}, db=f"{detail}.db")
        found = everything(f"{detail}.db")
        for view in (
            "run_summary",
            "rep_summary",
            "agent_summary",
            "rep_hours",
            "prices",
            "rep_offers",
            "dispatch",
            "flows",
        ):
            assert found[view] == ([] if view in empty else full[view])


def test_swapping_two_price_makers_is_another_run():
    case([bus(1, 100)], [gen(1, 200, 20), gen(1, 1000, 50)])
    plant = {"bus": 1, "electrolyzer_mw": 80, "efficiency_kg_per_mwh": 20, "hydrogen_price": 2.9}
    for order in ("ab", "ba"):
        reps = {name: {**plant, "strategy": "price-maker"} for name in order}
        results = repmarket.simulate(Scenario("s", system={"source": "grid.m"}, reps=reps), replace=True)
        assert one(results, "rep_summary", rep=order[1]).profit_usd == pytest.approx(80 * (58 - 20))


def test_a_file_that_holds_both_wind_and_hydrogen_prices_keeps_its_base_run():
    case([bus(1, 200)], [gen(1, 1000, 40, fuel="gas")])
    both = series("both.csv", {"wind": [100], "plant": [3]})
    plant = {"generator": "wind", "electrolyzer_mw": 50, "efficiency_kg_per_mwh": 20, "hydrogen_price": both}
    keys = {"farms": {"wind": {"bus": 1, "capacity_mw": 100, "series": both}}, "reps": {"plant": plant}}
    runs = [{"name": "with"}, {"name": "base", "reps": {}}]
    results = repmarket.simulate(Scenario("s", system={"source": "grid.m"}, runs=runs, **keys), workers=1)
    assert one(results, "hydrogen_emissions").against_base == pytest.approx(604.2 / 20)


def test_numpys_and_pandas_values_match_as_parameters():
    results = simulate({"time.hours": 5})
    hours = [("hour", kind(3)) for kind in (np.int64, np.uint8, np.float32, np.array)]
    times = [("time", kind("2020-01-01T03:00")) for kind in (np.datetime64, pd.Timestamp, datetime.fromisoformat)]
    for name, value in hours + times:
        for sql, parameters in ((f"{name} = ?", [value]), (f"{name} = :it", {"it": value})):
            assert results.query(f"SELECT hour FROM prices WHERE {sql}", parameters).hour.tolist() == [3] * 4, value
