"""A wrong name in a query gets the nearest right one."""

import sqlite3
from contextlib import closing

import pytest
from helpers import bus, case, cli, gen, run

from repmarket import InputError
from repmarket.explore.sql import preview

pytestmark = pytest.mark.slow
HINTS = {
    "SELECT proft FROM rep_summary": 'proft; did you mean "profit_usd"?',
    "SELECT lcoh FROM investment": 'lcoh; did you mean "lcoh_usd_per_kg"?',
    "SELECT Plant FROM rep_hours": 'Plant; did you mean "rep"?',
    "SELECT price FROM prices": 'did you mean "lmp"?',
    'SELECT s.lmp FROM "rep_summary" AS s JOIN prices p USING (run)': 'rep_hours; did you mean "avg_lmp"?',
    "SELECT profit_usd FROM run_summary": "it is a column of rep_summary, agent_summary, dispatch, rep_hours",
    "SELECT x.lmp FROM prices p": "it is a column of prices, rep_hours",
    "SELECT * FROM prices JOIN dispatch USING (huor)": 'did you mean "hour"?',
    "WITH t AS (SELECT lmp AS dear FROM prices) SELECT daer FROM t": 'daer; did you mean "dear"?',
    "SELECT zzz FROM buses": "zzz; known: run, bus, name, area, zone, longitude, latitude",
    "SELECT remarks FROM notes": 'remarks; did you mean "Remark"?',
    "SELECT * FROM note": 'note; did you mean "notes"?',
    "SELECT * FROM price": 'price; did you mean "prices"?',
    "SELECT * FROM main.flow": 'flow; did you mean "flows"?',
    "SELECT * FROM plants": 'plants; did you mean "rep_summary"?',
    "SELECT * FROM lmp": "lmp; it is a column of prices, rep_hours",
}


@pytest.fixture
def results():
    found = run(case([bus(1, 5)], [gen(1, 10, 3)]))
    with closing(sqlite3.connect(found.path)) as db:
        db.execute("CREATE TABLE notes (Remark)")
    return found


def message(ask, *arguments):
    with pytest.raises(InputError) as raised:
        ask(*arguments)
    return str(raised.value)


def test_each_kind_of_mistake_gets_its_hint(results):
    assert {sql: message(results.query, sql)[-len(hint) :] for sql, hint in HINTS.items()} == HINTS


def test_the_command_and_the_explorer_say_the_same(results):
    sql = "SELECT npv FROM investment"
    for said in (cli("query", results.path, sql).stderr, message(preview, results.path, sql)):
        assert 'no such column: npv; did you mean "npv_usd"?' in " ".join(said.split())
