"""Opening the results file: whose it is, waiting for others, and naming what went wrong.

Only SQLite ever opens the file. On POSIX, closing any other handle on it would drop every lock that this process holds,
those of a user's own connection too, and the next writer could then corrupt it.
"""

import errno
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from sqlite_utils import Database

from repmarket.analysis import schema
from repmarket.market.errors import InputError

_WAIT_SECONDS = 600  # for another writer, which holds the file only while it copies one run in
_STEPS_BETWEEN_SIGNALS = 100_000

_NO_ROOM = (
    "Finished runs are kept. If a disk is full (this one, or the temporary folder's), make room and give the same"
    " command again"
)
_DAMAGED = "The file is damaged and is left as it is; restore a copy, or choose another file"
_ADVICE = {
    sqlite3.SQLITE_FULL: _NO_ROOM,
    sqlite3.SQLITE_IOERR_WRITE: _NO_ROOM,
    sqlite3.SQLITE_IOERR_SHMSIZE: _NO_ROOM,
    sqlite3.SQLITE_READONLY: "It takes permission to write to the file, its folder and its -wal and -shm files",
    sqlite3.SQLITE_BUSY: f"Another program has held it for {_WAIT_SECONDS // 60} minutes; end that one's transaction",
    sqlite3.SQLITE_CORRUPT: _DAMAGED,
}


class Connection(sqlite3.Connection):
    """It waits for locks in Python, and lets Python in during long statements, so that Ctrl-C is heard in both."""

    def __init__(self, database: str, **options: Any) -> None:
        super().__init__(database, uri=True, timeout=0.1, isolation_level=None, **options)
        self.set_progress_handler(lambda: None, _STEPS_BETWEEN_SIGNALS)

    def execute(self, sql: str, parameters: Any = (), /) -> sqlite3.Cursor:
        deadline = time.monotonic() + _WAIT_SECONDS
        while True:
            try:
                return super().execute(sql, parameters)
            except sqlite3.OperationalError as error:
                if _code(error) & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
            time.sleep(0.05)


def as_database(connection: sqlite3.Connection) -> Database:
    """The connection as sqlite-utils sees it, without the plugins that a user may have installed."""
    return Database(connection, recursive_triggers=False, execute_plugins=False)


@contextmanager
def explaining(path: Path | str) -> Iterator[None]:
    """Turn SQLite's errors into a message, with the advice that fits the cause."""
    try:
        yield
    except sqlite3.Error as error:
        code = _code(error)
        if code == sqlite3.SQLITE_INTERRUPT:  # the progress handler has swallowed a Ctrl-C
            raise KeyboardInterrupt from None
        advice = _ADVICE.get(code) or _ADVICE.get(code & 0xFF)
        raise InputError(f"{path}: {error}{f'. {advice}' if advice else ''}") from error


def holds_results(path: Path) -> bool:
    """False for a missing or empty file. Any file but ours is refused from its header, and is not touched."""
    if str(path) == ":memory:":
        raise InputError(":memory: cannot hold results, which workers and later queries must reach; name a file")
    try:
        size = path.stat().st_size
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    if not path.is_file() or not os.access(path, os.R_OK):
        raise InputError(f"{path}: cannot be read: {os.strerror(errno.EACCES) if path.is_file() else 'not a file'}")
    if size == 0:
        return False
    with explaining(path), closing(Connection(uri(path, "immutable=1"))) as header:
        header.execute("PRAGMA writable_schema = ON")  # or a file that a writer is extending would count as damaged
        try:
            ours = header.execute("PRAGMA application_id").fetchone()[0] == schema.APPLICATION_ID
        except sqlite3.DatabaseError as error:
            if _code(error) != sqlite3.SQLITE_NOTADB:
                raise
            ours = False
        if not ours:
            raise InputError(f"{path}: not a repmarket results database; it is left as it is. Choose another file")
        check_version(path, header)
    return True


def check_version(path: Path, db: sqlite3.Connection) -> None:
    if (version := db.execute("PRAGMA user_version").fetchone()[0]) > schema.FORMAT_VERSION:
        raise InputError(
            f"{path}: has format {version}, and this repmarket reads up to {schema.FORMAT_VERSION}."
            " It is left as it is; upgrade repmarket"
        )


def check_writable(path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    for file in (path.resolve().parent, path, *_side_files(path)):
        if file.exists() and not may_write(file):
            raise InputError(
                f"{file}: is read-only, so there is no permission to write results; allow it, or choose another file"
            )


def open_to_read(path: Path) -> Connection:
    """Beside a read-only file SQLite would leave read-only lock files, which block later writers. So it makes none."""
    log, index = _side_files(path)
    if may_write(path) and may_write(log.parent):
        return Connection(uri(path, "mode=rw"))
    if not log.exists():  # so nobody is writing, and the file is whole
        return Connection(uri(path, "immutable=1"))
    if index.exists() or os.name != "posix":
        return Connection(uri(path, "mode=ro"))
    db = Connection(uri(path, "mode=ro&vfs=unix-none"))
    db.execute("PRAGMA locking_mode = EXCLUSIVE")  # keeps the log's index in memory
    return db


def file_identity(path: Path) -> tuple[int, int] | None:
    """What tells the file at `path` from any other that takes its name. None if there is no file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def remove_stale_log_index(path: Path) -> None:
    """Remove any -shm file if the database is still empty. The caller holds its write lock.

    It is that of a file that was moved or deleted while a program had it open. SQLite would share it between the two.
    """
    with suppress(FileNotFoundError):
        if not path.stat().st_size:
            _side_files(path)[1].unlink()


def uri(path: Path, options: str = "") -> str:
    return f"{path.resolve().as_uri()}?{options}"


def _side_files(path: Path) -> tuple[Path, Path]:
    return Path(f"{path.resolve()}-wal"), Path(f"{path.resolve()}-shm")


def may_write(path: Path) -> bool:
    return os.access(path, os.W_OK) and bool(path.stat().st_mode & 0o222)  # the mark counts for root too


def _code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0)
