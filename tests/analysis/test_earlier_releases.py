"""Files that earlier releases wrote open whole, stay as they are, and say which corrections they lack."""

import gzip
import shutil
import sqlite3
from collections import Counter
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, cli, column, every_view, one

import repmarket
from repmarket import Results, Scenario
from repmarket.analysis.schema import FORMAT_VERSION
from repmarket.analysis.views import VIEWS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DATA = ROOT / "tests" / "data"
UNLOGGED = ["operating_hours_per_year", "losses_mwh"]  # by earlier releases


@pytest.fixture(autouse=True)
def earlier(in_a_new_folder):
    shutil.copytree(DATA / "earlier", ".", dirs_exist_ok=True)
    Path("old.db").write_bytes(gzip.decompress(Path("results.db.gz").read_bytes()))


def as_stored(db):
    """Every view that is in the file, as any SQLite client reads it."""
    with closing(sqlite3.connect(f"file:{db}?immutable=1", uri=True)) as connection:
        names = [name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'view'")]
        return {name: pd.read_sql(f"SELECT * FROM {name}", connection) for name in names}


def same(a, b):
    """Whether `b` has the rows of `a` in any order, in the columns of `a`."""
    a, b = (Counter(map(tuple, table[a.columns].astype(object).to_numpy(na_value="NULL"))) for table in (a, b))
    return a == b


def add_a_run(db):
    return repmarket.simulate(Scenario.load("study.toml").set({"runs": [{"name": "new"}], "seed": 1}), db)


@pytest.mark.parametrize(
    "sample", ["earlier/results", "earlier-linked/results", *(path.name[:-6] for path in DATA.glob("format-*.db.gz"))]
)
def test_a_released_file_reads_the_same_while_read_only_and_after_its_migration(sample):
    old = Path("old.db")
    old.write_bytes(content := gzip.decompress((DATA / f"{sample}.db.gz").read_bytes()))
    before = as_stored(old)
    before.pop("corrections", None)  # later releases add to them
    before["investment"] = before["investment"].drop(columns="note", errors="ignore")  # wording may change
    old.chmod(0o444)
    for name, table in every_view(Results(old)).items():
        assert set(VIEWS[name].columns) <= set(table)
        assert name not in before or same(before[name], table)
    assert (old.read_bytes() == content, list(Path().glob("old.db-*"))) == (True, [])

    old.chmod(0o644)
    assert add_a_run(old).query("PRAGMA user_version").iloc[0, 0] == FORMAT_VERSION
    after = as_stored(old)
    assert set(after) == set(VIEWS)
    is_new = {name: table.iloc[:, 0] == "new" for name, table in after.items()}  # a run or a choice
    assert all(same(table, after[name][~is_new[name]]) for name, table in before.items())


def test_the_first_sample_holds_what_it_was_given():
    """A run of 48 hours: 50 MW of load and a 10 MW plant of 20 kg/MWh, at $10/MWh and $1.5/kg."""
    Path("old.db").write_bytes(gzip.decompress((DATA / "format-1.db.gz").read_bytes()))
    results = add_a_run("old.db")
    assert one(results, "rep_summary", run="old").profit_usd == 48 * (300 - 100)
    assert one(results, "run_summary", run="old").generation_cost_usd == 48 * 600
    assert len(results.table("dispatch", run="old")) == 48 * 3


def test_a_users_own_table_and_view_survive_the_migration():
    with closing(sqlite3.connect("old.db")) as db:
        db.executescript("CREATE TABLE notes AS SELECT 7 AS x; CREATE VIEW mine AS SELECT x FROM notes, rep_summary")
    assert add_a_run("old.db").query("SELECT max(x) FROM mine").iloc[0, 0] == 7


@pytest.mark.slow
def test_simulate_names_the_runs_that_a_correction_can_change_and_replaces_only_those():
    before, fresh = as_stored("old.db"), repmarket.simulate("study.toml", "fresh.db", workers=1)
    told = cli("simulate", "study.toml", "--db", "old.db")
    named = {run for run in before["runs"].run if f'run "{run}" was stored by an earlier release' in told.stderr}
    assert (told.returncode, named) == (0, {run for run in before["runs"].run if not run.startswith("same")})
    after = as_stored("old.db")
    assert all(same(table, after[name]) for name, table in before.items())

    with pytest.warns(UserWarning, match="6 of 17 runs are in"):
        replaced = repmarket.simulate("study.toml", "old.db", workers=1, replace=True)
    assert replaced.table("corrections").empty
    for view in ("run_summary", "rep_summary", "run_changes", "hydrogen_emissions", "investment"):
        tables = (results.table(view).drop(columns=UNLOGGED, errors="ignore") for results in (replaced, fresh))
        pd.testing.assert_frame_equal(*tables, atol=1e-6)


def test_a_new_run_is_not_compared_with_a_base_run_that_lacks_its_correction():
    runs = [{"name": "new nodal"}, {"name": "new zonal", "market.network": "zonal"}]
    results = repmarket.simulate(Scenario.load("study.toml").set({"runs": runs}), "old.db", workers=1)
    assert column(results, "run_changes", "base_run", run="new nodal") == ["same base"]
    assert column(results, "run_changes", "base_run", run="new zonal") == []


def test_runs_of_linked_hours_are_flagged_for_the_corrections_that_can_change_them():
    shutil.copytree(DATA / "earlier-linked", "linked")
    Path("old.db").write_bytes(gzip.decompress(Path("linked/results.db.gz").read_bytes()))
    old, fresh = Results("old.db"), repmarket.simulate("linked/study.toml", "fresh.db", workers=1)
    is_same = old.table("run_summary").run.str.startswith("same")
    assert set(old.table("corrections").run) == set(old.table("run_summary").run[~is_same])
    tables = (results.table("run_summary")[is_same].drop(columns=UNLOGGED, errors="ignore") for results in (old, fresh))
    pd.testing.assert_frame_equal(*tables, atol=1e-6)
