"""Sharing the results file with other connections, reading it without permission to write, and stopping a wait."""

import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest
from helpers import bus, case, cli_process, column, gen, write

import repmarket
from repmarket import InputError, Results

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX locks, modes and signals")


@pytest.fixture(autouse=True)
def stored(in_a_new_folder):
    case([bus(1, 50)], [gen(1, 100, 10)])
    write("s.toml", 'name = "a"\nsystem.source = "grid.m"\nmarket.solver = "highs"')
    simulate("a")


def simulate(name, db="s.db", workers=1, **changes):
    return repmarket.simulate(repmarket.Scenario.load("s.toml").set({"name": name, **changes}), db, workers=workers)


def files():
    return sorted(path.name for path in Path().glob("s.db*"))


@pytest.mark.slow
def test_a_held_connection_keeps_its_locks_beside_queries_workers_and_other_commands():
    with closing(sqlite3.connect("s.db")) as held:
        assert held.execute("SELECT run FROM runs").fetchall() == [("a",)]
        simulate("b", time={"hours": 500}).table("prices")
        assert cli_process("query", "s.db", "SELECT count(*) FROM runs", "--csv").stdout.split()[-1] == "2"
        assert "s.db-wal" in files()  # a command that took itself for the last user would have deleted it
        simulate("c", workers=2, sweep={"seed": [1, 2]})
        assert cli_process("simulate", "s.toml", "--db", "s.db", "--set", "name=d").returncode == 0
        simulate("e")
        assert held.execute("SELECT count(*) FROM runs").fetchone() == (6,)
    assert column(Results("s.db"), "runs", "run") == ["a", "b", "c[seed=1]", "c[seed=2]", "d", "e"]
    assert Results("s.db").query("PRAGMA integrity_check").iloc[0, 0] == "ok"


def test_a_read_only_file_is_read_without_a_trace_and_takes_runs_once_it_is_writable():
    Path("s.db").chmod(0o444)
    assert column(Results("s.db"), "prices", "lmp") == [10]
    with pytest.raises(InputError, match=r"s\.db: is read-only") as refusal:
        simulate("b")
    assert ("disk" in str(refusal.value), files()) == (False, ["s.db"])
    Path("s.db").chmod(0o644)
    assert column(simulate("b"), "runs", "run") == ["a", "b"]


def test_a_read_only_copy_shows_the_runs_that_are_still_in_its_log():
    with closing(sqlite3.connect("s.db")) as held:
        held.execute("SELECT * FROM runs").fetchall()
        simulate("b")
        Path("copy").mkdir()
        subprocess.run(["cp", "s.db", "s.db-wal", "copy"], check=True)
    os.chdir("copy")
    Path("s.db").chmod(0o444)
    assert (column(Results("s.db"), "runs", "run"), files()) == (["a", "b"], ["s.db", "s.db-wal"])


def test_each_refusal_names_its_own_cause():
    Path("closed").mkdir(0o555)
    Path("cut.db").write_bytes(Path("s.db").read_bytes()[:20_000])
    for db, cause in (("closed/s.db", "closed: is read-only"), (":memory:", "name a file"), ("cut.db", "is damaged")):
        with pytest.raises(InputError, match=cause) as refusal:
            simulate("b", db)
        assert "disk is full" not in str(refusal.value)


@pytest.mark.parametrize(
    "call",
    [
        "repmarket.Results('s.db').query('WITH n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT max(i) FROM n')",
        "repmarket.simulate(repmarket.Scenario.load('s.toml').set({'name': 'b'}), 's.db')",
    ],
)
@pytest.mark.slow
def test_ctrl_c_stops_a_long_query_and_a_wait_for_a_lock(call):
    warm = "import repmarket; repmarket.simulate('s.toml', 'warm.db')"
    script = f"{warm}\ntry:\n print(flush=True); {call}\nexcept KeyboardInterrupt:\n print('stopped')"
    with closing(sqlite3.connect("s.db", isolation_level=None)) as writer:
        writer.execute("BEGIN IMMEDIATE")
        process = subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True)
        process.stdout.readline()
        time.sleep(1.5)
        process.send_signal(signal.SIGINT)
        try:
            assert process.communicate(timeout=60)[0] == "stopped\n"
        finally:
            process.kill()
