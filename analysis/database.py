"""The runs in a results file: which are there, and how a finished one enters whole or not at all."""

import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from sqlite_utils import Database

from repmarket.analysis import collisions, migration, schema
from repmarket.analysis.connection import (
    Connection,
    as_database,
    check_version,
    check_writable,
    explaining,
    file_identity,
    holds_results,
    open_to_read,
    remove_stale_log_index,
    uri,
)
from repmarket.analysis.views.builder import with_totals
from repmarket.analysis.views.corrections import REVISION
from repmarket.market.errors import InputError

_ATTEMPTS = 3  # to write a run into a file that is moved or replaced just then


class StoredRun(NamedTuple):
    fingerprint: str
    revision: int | None
    corrections: list[str]  # those made since it was stored that can change it


def open_results(path: Path) -> Database:
    """A database that cannot change the results, and shows them in today's format. The caller closes it."""
    if not holds_results(path):
        raise InputError(f"{path}: no results there; `repmarket simulate SCENARIO --db {path}` makes some")
    with explaining(path), ExitStack() as unless_opened:
        connection = unless_opened.enter_context(closing(open_to_read(path)))
        check_version(path, connection)
        db = migration.UpgradedDatabase(connection)
        for name in db.hidden:
            warnings.warn(collisions.hidden_note(path, name), stacklevel=1)
        db.execute("PRAGMA query_only = ON")
        unless_opened.pop_all()
    return db


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """The connection of `open_results`, for a block whose errors are explained."""
    with explaining(path), closing(open_results(path)) as db:
        yield db.conn


def stored_runs(path: Path) -> dict[str, StoredRun]:
    if not holds_results(path):
        return {}
    with explaining(path), closing(open_results(path)) as db:
        db.execute("BEGIN")
        rows = db.query("SELECT name, fingerprint, revision FROM _runs")
        runs = {row["name"]: StoredRun(row["fingerprint"], row["revision"], []) for row in rows}
        if any(run.revision != REVISION for run in runs.values()):  # the view is slow to compile
            for row in db["corrections"].rows:
                runs[row["run"]].corrections.append(row["correction"])
        return runs


def stored_loads(path: Path, market_key: str) -> dict[str, float]:
    if not holds_results(path):
        return {}
    where = "market_key = ? AND (r.revision = ? OR r.name NOT IN (SELECT run FROM corrections))"
    with reading(path) as db:
        return rep_totals(db, "{load_mw} / r.hours", where, market_key, REVISION)


def rep_totals(db: sqlite3.Connection, expression: str, where: str = "1", *values: object) -> dict[str, float]:
    """By REP, an expression in which {quantity} stands for its total."""
    sql = f"SELECT x.name, {with_totals(expression)} AS total FROM _runs r JOIN _reps x ON x.run_id = r.id"
    return {row["name"]: row["total"] for row in as_database(db).query(f"{sql} WHERE {where}", values)}


def check_takes_runs(path: Path) -> None:
    """Refuse a file that a run could not be added to, so that none is simulated in vain."""
    check_writable(path)
    if holds_results(path):
        with explaining(path), closing(as_database(open_to_read(path))) as db:
            collisions.refuse(path, db)


def name_taken(path: Path, name: str) -> InputError:
    return InputError(
        f'{path}: run "{name}" is there already, with other settings, data or strategy code.'
        " Give --replace to replace it, or choose another name or --db"
    )


def add_run(path: Path, scratch: sqlite3.Connection, *, replace: bool) -> None:
    """Copy the run in `scratch` into the results in one transaction, which also removes the run that it replaces.

    The file is held only meanwhile, and is whole without its write-ahead log afterwards, so that it may be moved or
    copied between runs. After an error, closing `scratch` rolls back what is not committed.
    """
    with explaining(path):
        for _ in range(_ATTEMPTS):
            prepare(path)
            file = file_identity(path)
            scratch.execute("ATTACH ? AS results", [uri(path, "mode=rw")])
            scratch.execute("BEGIN IMMEDIATE")
            _copy_run(path, scratch, replace)
            scratch.execute("COMMIT")
            scratch.execute("PRAGMA results.wal_checkpoint(PASSIVE)").fetchall()  # closing does so only if we are alone
            scratch.execute("DETACH results")
            if file_identity(path) == file:
                return
    raise InputError(f"{path}: was moved or replaced each time that the run was written; choose another file")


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


def prepare(path: Path) -> None:
    """Make the file, or bring it to today's format."""
    holds_results(path)  # another program's file is refused
    check_writable(path)
    with closing(as_database(Connection(uri(path)))) as db:
        db.execute(schema.PAGE_SIZE)
        db.execute("BEGIN IMMEDIATE")
        check_version(path, db.conn)
        remove_stale_log_index(path)
        collisions.refuse(path, db)
        migration.upgrade(db)
        db.execute("COMMIT")
        # With a write-ahead log, readers and the writer never wait for each other. It comes after the first commit, so
        # that the header always marks the file as ours.
        db.enable_wal()
