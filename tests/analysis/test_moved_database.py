"""Whatever happens to the results file during a command, every run is in it afterwards or is named in an error."""

import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from helpers import bus, case, column, gen, write

import repmarket
from repmarket import InputError, Results, Scenario, Simulation
from repmarket.analysis import database
from repmarket.scenarios.running import pools
from repmarket.scenarios.running.schedule import run_study
from repmarket.scenarios.running.study import Study

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="moves files that are open"),
    pytest.mark.filterwarnings("ignore:.* runs are in"),
]
DB = Path("out/s.db")


def scenario(names="abcd", **keys):
    runs = [{"name": name} for name in names]
    return Scenario("s", system={"source": "grid.m"}, market={"solver": "highs"}, time={"hours": 2}, runs=runs, **keys)


@pytest.fixture(autouse=True)
def grid(in_a_new_folder):
    case([bus(1, 50)], [gen(1, 100, 10)])
    DB.parent.mkdir()


def move():
    DB.rename("moved.db")


def replace_by_a_copy():
    Path(shutil.copy(DB, "copy.db")).replace(DB)


def sweep(disturb, *, workers=1, replace=False):
    """Disturb the file once, when it holds two runs."""
    pending = [disturb]

    def progress(*_):
        if pending and len(database.stored_runs(DB)) >= 2:
            pending.pop()()

    run_study(Study([scenario()], print), DB, workers, None, replace, progress)


def runs(db=DB):
    results = Results(db)
    assert results.query("PRAGMA integrity_check").iloc[0, 0] == "ok"
    return "".join(sorted(column(results, "prices", "run", hour=1)))


def test_a_file_that_is_replaced_by_its_copy_takes_the_other_runs():
    sweep(replace_by_a_copy)
    assert runs() == "abcd"


@pytest.mark.parametrize("disturb", [move, DB.unlink], ids=["moved", "deleted"])
@pytest.mark.parametrize("is_held", [False, True])
def test_runs_that_went_with_the_file_are_named_and_simulated_again(disturb, is_held):
    repmarket.simulate(scenario("a"), DB)
    with closing(sqlite3.connect(DB)) as held:
        if is_held:
            held.execute("SELECT * FROM runs").fetchall()
        with pytest.raises(InputError, match=r'(?s)"a": is no longer in .*s\.db, which was moved.*2 of 4 runs failed'):
            sweep(disturb)
        assert runs() == "cd"
    assert disturb is not move or runs("moved.db") == "ab"
    repmarket.simulate(scenario(), DB, workers=1)
    assert runs() == "abcd"


@pytest.mark.slow
@pytest.mark.parametrize("disturb", [move, lambda: DB.parent.rename("elsewhere")], ids=["file", "folder"])
def test_several_workers_do_not_hide_a_move(disturb):
    with pytest.raises(InputError, match="is no longer in"):
        sweep(disturb, workers=2)


def test_once_the_folder_has_gone_nothing_more_is_simulated(monkeypatch):
    def rename_folder():
        DB.parent.rename("elsewhere")
        monkeypatch.setattr(pools.InProcess, "submit", lambda *_: pytest.fail("it was simulated"))

    with pytest.raises(InputError, match=r"the folder .*out does not exist"):
        sweep(rename_folder)
    assert runs("elsewhere/s.db") == "ab"


def test_a_backup_with_other_runs_of_the_same_names_is_noticed():
    repmarket.simulate(scenario(seed=5), "backup.db", workers=1)
    with pytest.raises(InputError, match="2 of 4 runs failed"):
        sweep(lambda: shutil.copy("backup.db", DB), replace=True)


def test_another_programs_file_in_its_place_is_left_alone():
    with pytest.raises(InputError, match=r"(?s)not a repmarket results database.*4 of 4 runs failed"):
        sweep(lambda: write(DB, "my notes"))
    assert DB.read_text() == "my notes"


def test_a_change_of_the_working_folder_does_not_split_the_runs(tmp_path):
    Path("other/out").mkdir(parents=True)
    sweep(lambda: os.chdir("other"))
    assert runs(tmp_path / DB) == "abcd"


@pytest.mark.parametrize("disturb", [move, replace_by_a_copy, DB.unlink], ids=["moved", "replaced", "deleted"])
@pytest.mark.parametrize("when", ["stepping", "writing"])
def test_a_stepped_run_reaches_the_file_that_then_has_the_name(disturb, when, monkeypatch):
    repmarket.simulate(scenario("a"), DB)
    copy_run = database._copy_run

    def disturbed_copy(*arguments):
        monkeypatch.setattr(database, "_copy_run", copy_run)
        disturb()
        copy_run(*arguments)

    with Simulation(scenario("s"), DB) as simulation:
        disturb() if when == "stepping" else monkeypatch.setattr(database, "_copy_run", disturbed_copy)
        simulation.step()
    assert runs() == ("as" if disturb is replace_by_a_copy else "s")
