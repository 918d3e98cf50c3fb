"""The results file: whose it is, how it is created, and how a finished run enters it whole or not at all."""

import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TypeVar

from analysis import schema
from analysis.views import VIEWS
from analysis.views.builder import total
from market.errors import InputError

T = TypeVar("T")

_WAIT_SECONDS = 600  # for another writer, which holds the file only while it copies one run in


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    """Turn a full disk, a lock or a damaged file into a message."""
    try:
        yield
    except (sqlite3.DatabaseError, OSError) as error:
        raise InputError(
            f"{path}: {error}. Finished runs are kept. If a disk is full (this one, or the temporary folder's), make"
            " room and give the same command again"
        ) from error


def holds_results(path: Path) -> bool:
    """False for a missing or empty file. Any file but ours is refused from its header, before SQLite can touch it."""
    try:
        with path.open("rb") as file:
            header = file.read(100)
    except FileNotFoundError:
        return False
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    if not header:
        return False
    if not header.startswith(b"SQLite format 3\0") or int.from_bytes(header[68:72]) != schema.APPLICATION_ID:
        raise InputError(f"{path}: not a repmarket results database; it is left as it is. Choose another file")
    _check_version(path, int.from_bytes(header[60:64]))
    return True


def check_writable(path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    if not os.access(path.parent, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise InputError(f"{path}: no permission to write there")


def connect(path: Path) -> sqlite3.Connection:
    """A connection that cannot change the results."""
    if not holds_results(path):
        raise InputError(f"{path}: no results there; `repmarket simulate SCENARIO --db {path}` makes some")
    # In a read-only folder SQLite cannot make its lock files, and nothing can be writing either.
    frozen = not os.access(path.parent, os.W_OK) and not Path(f"{path}-wal").exists()
    with explaining(path):
        uri = f"{path.resolve().as_uri()}?{'immutable=1' if frozen else 'mode=rw'}"
        connection = sqlite3.connect(uri, uri=True, timeout=_WAIT_SECONDS, isolation_level=None)
        connection.execute("PRAGMA query_only = ON")
        _check_version(path, connection.execute("PRAGMA user_version").fetchone()[0])
    return connection


def stored_runs(path: Path) -> dict[str, str]:
    """Each finished run's fingerprint, by name."""
    return _look_up(path, lambda db: dict(db.execute("SELECT name, fingerprint FROM _runs")))


def stored_loads(path: Path, market_key: str) -> dict[str, float]:
    return _look_up(path, lambda db: average_loads(db, market_key))


def _look_up(path: Path, read: Callable[[sqlite3.Connection], dict[str, T]]) -> dict[str, T]:
    """Empty until the first run has been stored."""
    if not holds_results(path):
        return {}
    with closing(connect(path)) as db, explaining(path):
        return read(db) if _has_tables(db) else {}


def average_loads(db: sqlite3.Connection, market_key: str) -> dict[str, float]:
    """Each REP's average load in MW, from a run with this key. Empty if there is none."""
    load = f"{total('load_mw')} / r.hours"
    return dict(
        db.execute(
            f"SELECT x.name, {load} FROM _runs r JOIN _reps x ON x.run_id = r.id WHERE market_key = ?", [market_key]
        )
    )


def name_taken(path: Path, name: str) -> InputError:
    return InputError(
        f'{path}: run "{name}" is there already, with other settings, data or strategy code.'
        " Give --replace to replace it, or choose another name or --db"
    )


def add_run(path: Path, scratch: sqlite3.Connection, *, replace: bool) -> None:
    """Copy the run in `scratch` into the results in one transaction, which also removes the run that it replaces."""
    with explaining(path):
        _prepare(path)
        scratch.isolation_level = None
        scratch.execute(f"PRAGMA busy_timeout = {_WAIT_SECONDS * 1000}")
        scratch.execute("ATTACH ? AS results", [str(path.resolve())])
        try:
            scratch.execute("BEGIN IMMEDIATE")
            _copy_run(path, scratch, replace)
            scratch.execute("COMMIT")
        finally:
            scratch.close()  # rolls back whatever is not committed


def _copy_run(path: Path, db: sqlite3.Connection, replace: bool) -> None:
    name, fingerprint = db.execute("SELECT name, fingerprint FROM main._runs").fetchone()
    if old := db.execute("SELECT id, fingerprint FROM results._runs WHERE name = ?", [name]).fetchone():
        if old[1] == fingerprint:
            return  # another command finished it first
        if not replace:
            raise name_taken(path, name)
        db.execute("DELETE FROM results._runs WHERE id = ?", old[:1])
        for table in schema.TABLES:
            db.execute(f"DELETE FROM results.{table} WHERE run_id = ?", old[:1])
    columns = ", ".join(schema.column_names(schema.RUNS)[1:])
    run_id = db.execute(f"INSERT INTO results._runs ({columns}) SELECT {columns} FROM main._runs").lastrowid
    for table, (definition, _) in schema.TABLES.items():
        columns = ", ".join(schema.column_names(definition))
        db.execute(f"INSERT INTO results.{table} SELECT ?, {columns} FROM main.{table}", [run_id])


def _prepare(path: Path) -> None:
    holds_results(path)
    with closing(sqlite3.connect(path, timeout=_WAIT_SECONDS, isolation_level=None)) as db:
        db.execute(schema.PAGE_SIZE)
        db.execute("BEGIN IMMEDIATE")
        if not _has_tables(db):
            db.execute(f"PRAGMA application_id = {schema.APPLICATION_ID}")
            db.execute(f"PRAGMA user_version = {schema.FORMAT_VERSION}")
            for statement in (*schema.table_statements(), *(view.statement() for view in VIEWS.values())):
                db.execute(statement)
        _check_version(path, db.execute("PRAGMA user_version").fetchone()[0])
        db.execute("COMMIT")
        # With a write-ahead log, readers and the writer never wait for each other. It comes after the first commit, so
        # that the header always marks the file as ours. SQLite does not wait for the lock that the switch needs.
        for _ in range(50):
            try:
                db.execute("PRAGMA journal_mode = WAL")
                return
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                    raise
                time.sleep(0.1)


def _has_tables(db: sqlite3.Connection) -> bool:
    return db.execute("SELECT 1 FROM sqlite_master WHERE name = '_runs'").fetchone() is not None


def _check_version(path: Path, version: int) -> None:
    if version > schema.FORMAT_VERSION:
        raise InputError(
            f"{path}: has format {version}, and this repmarket reads up to {schema.FORMAT_VERSION}."
            " It is left as it is; upgrade repmarket"
        )
