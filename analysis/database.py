"""The runs in a results file: which are there, and how a finished one enters whole or not at all."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple, TypeVar

from repmarket.analysis import migration, schema
from repmarket.analysis.connection import Connection, check_version, explaining, holds_results, open_to_read, uri
from repmarket.analysis.views.builder import with_totals
from repmarket.analysis.views.corrections import REVISION
from repmarket.market.errors import InputError

T = TypeVar("T")


class StoredRun(NamedTuple):
    fingerprint: str
    revision: int | None
    corrections: list[str]  # those made since it was stored that can change it


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """A connection that cannot change the results, and shows them in today's format."""
    if not holds_results(path):
        raise InputError(f"{path}: no results there; `repmarket simulate SCENARIO --db {path}` makes some")
    with explaining(path), closing(open_to_read(path)) as db:
        check_version(path, db)
        migration.show_as_upgraded(db)
        db.execute("PRAGMA query_only = ON")
        yield db


def stored_runs(path: Path) -> dict[str, StoredRun]:
    def read(db: sqlite3.Connection) -> dict[str, StoredRun]:
        db.execute("BEGIN")
        rows = db.execute("SELECT name, fingerprint, revision FROM _runs")
        runs = {name: StoredRun(fingerprint, revision, []) for name, fingerprint, revision in rows}
        for name, correction in db.execute("SELECT run, correction FROM corrections"):
            runs[name].corrections.append(correction)
        return runs

    return _look_up(path, read)


def stored_loads(path: Path, market_key: str) -> dict[str, float]:
    current = "r.revision = ? OR r.name NOT IN (SELECT run FROM corrections)"
    where = f"market_key = ? AND ({current})"
    return _look_up(path, lambda db: rep_totals(db, "{load_mw} / r.hours", where, market_key, REVISION))


def rep_totals(db: sqlite3.Connection, expression: str, where: str = "1", *values: object) -> dict[str, float]:
    """By REP, an expression in which {quantity} stands for its total."""
    sql = f"SELECT x.name, {with_totals(expression)} FROM _runs r JOIN _reps x ON x.run_id = r.id WHERE {where}"
    return dict(db.execute(sql, values))


def _look_up(path: Path, read: Callable[[sqlite3.Connection], dict[str, T]]) -> dict[str, T]:
    if not holds_results(path):
        return {}
    with reading(path) as db:
        return read(db)


def name_taken(path: Path, name: str) -> InputError:
    return InputError(
        f'{path}: run "{name}" is there already, with other settings, data or strategy code.'
        " Give --replace to replace it, or choose another name or --db"
    )


def add_run(path: Path, scratch: sqlite3.Connection, *, replace: bool) -> None:
    """Copy the run in `scratch` into the results in one transaction, which also removes the run that it replaces.

    The results stay attached for the next run. After an error, closing `scratch` rolls back what is not committed.
    """
    with explaining(path):
        is_attached = any(name == "results" for _, name, _ in scratch.execute("PRAGMA database_list").fetchall())
        if is_new := not holds_results(path):
            if is_attached:  # the file has been deleted meanwhile
                scratch.execute("DETACH results")
            _prepare(path)
        if is_new or not is_attached:
            scratch.execute("ATTACH ? AS results", [uri(path)])
            if not _is_prepared(scratch):
                _prepare(path)
        scratch.execute("BEGIN IMMEDIATE")
        _copy_run(path, scratch, replace)
        scratch.execute("COMMIT")


def _copy_run(path: Path, db: sqlite3.Connection, replace: bool) -> None:
    name, *identity = db.execute("SELECT name, fingerprint, revision FROM main._runs").fetchone()
    if old := db.execute("SELECT id, fingerprint, revision FROM results._runs WHERE name = ?", [name]).fetchone():
        if not replace:
            if list(old[1:]) == identity:
                return  # another command finished it first
            raise name_taken(path, name)
        db.execute("DELETE FROM results._runs WHERE id = ?", old[:1])
        for table in schema.TABLES:
            db.execute(f"DELETE FROM results.{table} WHERE run_id = ?", old[:1])
    columns = {table: ", ".join(list(names)[1:]) for table, names in schema.columns().items()}  # without the run's id
    run = columns.pop("_runs")
    run_id = db.execute(f"INSERT INTO results._runs ({run}) SELECT {run} FROM main._runs").lastrowid
    for table, names in columns.items():
        if table == "_series" and run_id == schema.FIRST_RUN_ID:  # SQLite then copies the rows without decoding them
            db.execute("INSERT INTO results._series SELECT * FROM main._series")
        else:
            db.execute(f"INSERT INTO results.{table} (run_id, {names}) SELECT ?, {names} FROM main.{table}", [run_id])


def _is_prepared(db: sqlite3.Connection) -> bool:
    """Asking costs far less than opening the file once more."""
    state = [db.execute(f"PRAGMA results.{name}").fetchone()[0] for name in ("user_version", "journal_mode")]
    return state == [schema.FORMAT_VERSION, "wal"] and migration.is_current(db, "results")


def _prepare(path: Path) -> None:
    with closing(Connection(uri(path))) as db:
        db.execute(schema.PAGE_SIZE)
        db.execute("BEGIN IMMEDIATE")
        check_version(path, db)
        migration.upgrade(db)
        db.execute("COMMIT")
        # With a write-ahead log, readers and the writer never wait for each other. It comes after the first commit, so
        # that the header always marks the file as ours.
        db.execute("PRAGMA journal_mode = WAL")
