"""A user's own objects in a results file are never lost, and a name that collides is found before simulating."""

import gzip
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from helpers import ROOT, bus, case, column, gen

import repmarket
from repmarket import InputError, Results, Scenario, Simulation
from repmarket.agents.model import MarketModel
from repmarket.analysis import collisions
from repmarket.analysis.connection import as_database

DATA = ROOT / "tests" / "data"
KINDS = ("table", "view", "index")


def scenario(name="new"):
    return Scenario(name, system={"source": "grid.m"}, market={"solver": "highs"}, time={"hours": 2})


@pytest.fixture(autouse=True)
def grid(in_a_new_folder):
    case([bus(1, 50)], [gen(1, 100, 10)])


def stored(version, script=""):
    """Make s.db from a released file, or from today's if `version` is None, and run a user's script on it."""
    if version:
        Path("s.db").write_bytes(gzip.decompress((DATA / f"format-{version}.db.gz").read_bytes()))
    else:
        repmarket.simulate(scenario("old"), "s.db")
    with closing(sqlite3.connect("s.db")) as db:
        db.executescript(f"CREATE TABLE notes AS SELECT 7 AS x; {script}")


@pytest.mark.parametrize("sample", sorted(DATA.glob("format-*.db.gz")), ids=lambda path: path.name)
def test_all_that_a_release_wrote_is_known_as_ours(sample):
    """If it fails for the latest sample, add that format's digests to `analysis/collisions.py`."""
    Path("s.db").write_bytes(gzip.decompress(sample.read_bytes()))
    with closing(sqlite3.connect("s.db")) as db:
        assert collisions.find(as_database(db)) == {}


@pytest.mark.filterwarnings("ignore:.*for your own")
@pytest.mark.parametrize(
    ("version", "first", "name", "kind"),
    [
        *((1, "", "Corrections", kind) for kind in KINDS),  # the name of a view of ours
        *((1, "", "_OWN", kind) for kind in KINDS),  # of a table
        *((1, "DROP INDEX _runs_by_base;", "_runs_by_base", kind) for kind in KINDS),  # of an index
        (1, "", "capacity", "view"),
        (1, "", "_products", "table"),
        (2, "DROP VIEW flows;", "flows", "view"),
        (None, "DROP VIEW flows;", "FLOWS", "table"),
    ],
)
def test_a_colliding_name_is_refused_before_simulating_and_the_file_still_reads(
    version, first, name, kind, monkeypatch
):
    stored(version, f"{first} CREATE {kind} {name} {'ON notes (x)' if kind == 'index' else 'AS SELECT 7 AS x'}")
    before = Path("s.db").read_bytes()
    monkeypatch.setattr(MarketModel, "__init__", lambda *_: pytest.fail("it was simulated"))
    for start in (repmarket.simulate, Simulation):
        with pytest.raises(InputError, match=rf's\.db: .*your {kind} "{name}".*rename it'):
            start(scenario(), "s.db", replace=True)
    results = Results("s.db")
    assert len(results.table("run_summary")) == len(results.table("runs")) > 0
    assert all("run" in results.table(view) for view in ("capacity", "corrections", "flows", "reserves"))
    assert kind == "index" or results.query(f"SELECT x FROM main.{name}").x.tolist() == [7]
    assert Path("s.db").read_bytes() == before


def test_a_reader_is_told_that_a_name_means_ours_and_a_rename_mends_it():
    stored(1, "CREATE TABLE Capacity AS SELECT 7 AS x")
    with pytest.warns(UserWarning, match=r"Write main\.Capacity for your own"):
        Results("s.db")
    with closing(sqlite3.connect("s.db")) as db:
        db.execute("ALTER TABLE Capacity RENAME TO mine")
    results = repmarket.simulate(scenario(), "s.db")
    assert (column(results, "runs", "run"), results.query("SELECT x FROM mine").x[0]) == (["new", "old"], 7)


def test_a_view_that_is_made_while_a_run_is_simulated_is_not_dropped():
    stored(1)
    with Simulation(scenario(), "s.db") as simulation, closing(sqlite3.connect("s.db")) as db:
        db.execute("CREATE VIEW capacity AS SELECT 7")
        with pytest.raises(InputError, match='your view "capacity"'):
            simulation.step()
        assert db.execute("SELECT * FROM capacity").fetchall() == [(7,)]


def test_triggers_and_indexes_on_our_views_and_tables_survive_the_migration():
    stored(
        1,
        """CREATE TRIGGER capacity INSTEAD OF INSERT ON Run_Summary BEGIN INSERT INTO notes VALUES (8); END;
        CREATE INDEX mine ON _runs (seed)""",
    )
    repmarket.simulate(scenario(), "s.db")
    with closing(sqlite3.connect("s.db")) as db:
        db.execute("INSERT INTO run_summary (run) VALUES ('x')")
        assert db.execute("SELECT x FROM notes").fetchall() == [(7,), (8,)]
        assert db.execute("SELECT count(*) FROM _runs INDEXED BY mine").fetchone() == (2,)
