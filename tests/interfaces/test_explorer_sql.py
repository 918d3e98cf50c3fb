"""The limits on what the explorer's SQL may take and return."""

import multiprocessing

import pytest
from helpers import bus, case, gen, run

from repmarket import InputError
from repmarket.explore import sql
from repmarket.explore.sql import QueryProcesses, csv_text, preview

COUNTING = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n)"


@pytest.fixture
def db():
    return run(case([bus(1, 5)], [gen(1, 10, 3)])).path


@pytest.mark.slow
@pytest.mark.parametrize(
    "endless",
    [f"{COUNTING} SELECT max(i) FROM n", "SELECT instr(hex(zeroblob(20000000)), hex(zeroblob(10000000)) || '1')"],
)
def test_a_query_of_many_steps_or_of_one_long_step_is_stopped_and_leaves_no_process(db, endless):
    before = set(multiprocessing.active_children())
    with pytest.raises(InputError, match="stopped after 3 s"):
        QueryProcesses(db, seconds=3).ask(preview, endless)
    assert set(multiprocessing.active_children()) <= before


@pytest.mark.slow
def test_queries_go_on_after_a_mistake_a_lack_of_memory_and_the_end_of_their_process(db):
    before, queries = set(multiprocessing.active_children()), QueryProcesses(db)
    with pytest.raises(InputError, match='did you mean "prices"'):
        queries.ask(preview, "SELECT * FROM price")
    with pytest.raises(InputError, match="more than 1 GB of memory"):
        queries.ask(preview, "SELECT zeroblob(999999999) || 'x'")
    (worker,) = set(multiprocessing.active_children()) - before
    worker.kill()
    with pytest.raises(InputError, match="process ended"):
        queries.ask(preview, "SELECT 1")
    assert queries.ask(csv_text, "SELECT lmp FROM prices") == "lmp\n3.0\n"


@pytest.mark.parametrize(
    "columns",
    [
        "hex(zeroblob(100000))",
        "zeroblob(100000)",
        f"1 AS {'x' * 100_000}",
        ", ".join(["hex(zeroblob(1000))"] * 1000),
        ", ".join(["NULL"] * 1000),
    ],
    ids=["text", "blob", "heading", "many long cells", "many cells"],
)
def test_the_page_is_sent_little_of_a_large_answer(db, columns):
    found = preview(db, f"{COUNTING} SELECT {columns} FROM n")
    cells = [cell for row in (found.columns, *found.rows) for cell in row]
    assert (found.has_more_rows, found.has_cut_text) == (True, "NULL" not in columns)
    assert 0 < len(found.rows) <= 200
    assert max(map(len, cells)) <= 2001
    assert len(cells) < 25_000
    assert sum(map(len, cells)) < 1_000_000


def test_200_rows_are_shown_whole(db):
    assert preview(db, f"{COUNTING} SELECT i FROM n LIMIT 200") == (
        ["i"],
        [[str(i)] for i in range(1, 201)],
        False,
        False,
    )


def test_a_download_is_whole_or_refused(db, monkeypatch):
    assert csv_text(db, "SELECT hex(zeroblob(5000)) AS text") == f"text\n{'0' * 10_000}\n"
    monkeypatch.setattr(sql, "_SAVED_LETTERS", 9_000)
    monkeypatch.setattr(sql, "_SAVED_ROWS", 10)
    with pytest.raises(InputError, match="more than 9,000 characters"):
        csv_text(db, "SELECT hex(zeroblob(5000))")
    with pytest.raises(InputError, match="more than 10 rows"):
        csv_text(db, f"{COUNTING} SELECT i FROM n")
