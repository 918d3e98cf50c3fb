"""`Results.database` gives the results of any format to sqlite-utils, and tables grow by a line in the schema."""

import gzip
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import sqlite_utils
from helpers import ROOT, bus, case, column, gen, run

import repmarket
from repmarket import Results, Scenario
from repmarket.analysis import migration, schema
from repmarket.analysis.views import VIEWS

SAMPLES = sorted((ROOT / "tests" / "data").glob("format-*.db.gz"))


@pytest.fixture(autouse=True)
def grid(in_a_new_folder):
    case([bus(1, 50)], [gen(1, 100, 10)])


def test_the_database_reads_views_and_changes_nothing():
    with closing(run(time={"hours": 3}).database) as db:
        assert isinstance(db, sqlite_utils.Database)
        assert [row["lmp"] for row in db["prices"].rows_where("hour < ?", [2])] == [10, 10]
        assert list(db.query("SELECT generation_cost_usd AS usd FROM run_summary")) == [{"usd": 3 * 50 * 10}]
        with pytest.raises(sqlite3.OperationalError, match="readonly"):
            db.execute("DELETE FROM _runs")


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
def test_the_database_shows_every_view_of_today_for_a_released_file(sample):
    Path("old.db").write_bytes(content := gzip.decompress(sample.read_bytes()))
    results = Results("old.db")
    with closing(results.database) as db:
        assert {view.name for view in db.views} == set(VIEWS)
        for name, view in VIEWS.items():
            assert list(db[name].columns_dict) == list(view.expressions)
            assert len(list(db[name].rows)) == len(results.table(name))
    assert Path("old.db").read_bytes() == content


def test_a_migration_is_undone_whole_with_its_transaction():
    Path("old.db").write_bytes(gzip.decompress(SAMPLES[0].read_bytes()))
    with closing(sqlite_utils.Database(sqlite3.connect("old.db", isolation_level=None))) as db:
        before = db.schema
        db.execute("BEGIN")
        migration.upgrade(db)
        assert db.schema != before
        db.execute("ROLLBACK")
        assert db.schema == before


def test_a_column_that_is_added_to_the_schema_reaches_a_stored_file(monkeypatch):
    scenario = Scenario("a", system={"source": "grid.m"}, market={"solver": "highs"})
    repmarket.simulate(scenario, "s.db")
    grown = schema.columns() | {"_areas": schema.columns()["_areas"] | {"more_mw": schema.ColumnType(float, False)}}
    monkeypatch.setattr(schema, "columns", lambda: grown)
    results = repmarket.simulate(scenario.set({"name": "b"}), "s.db")
    assert column(results, "runs", "run") == ["a", "b"]
    assert results.query("SELECT more_mw FROM _areas").more_mw.tolist() == [None, None]
