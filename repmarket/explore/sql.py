"""Answering the page's SQL within limits on time, memory and size.

SQLite cannot be interrupted inside one step, and a step can take hours. So queries run in a process that can be killed.
"""

import io
import multiprocessing
import signal
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeVar

from repmarket.analysis.queries import select, write_csv
from repmarket.analysis.terminal import cell_text
from repmarket.analysis.workers import end_with_parent
from repmarket.market.errors import InputError

T = TypeVar("T")

_CELL_LETTERS = 2_000
_SECONDS = 30
_SQLITE_BYTES = 1_000_000_000
_SHOWN_ROWS, _SHOWN_CELLS, _SHOWN_LETTERS = 200, 20_000, 400_000
_SAVED_ROWS, _SAVED_LETTERS = 2_000_000, 250_000_000
_NO_LIMIT = "`repmarket query --csv` has no such limit"


class Preview(NamedTuple):
    """The first rows of an answer, as the text that the page shows."""

    columns: list[str]
    rows: list[list[str]]
    has_more_rows: bool
    has_cut_text: bool


def preview(db: Path, sql: str) -> Preview:
    """Read as much of the answer as a page can show."""
    with select(db, sql) as (columns, rows):
        width = min(_CELL_LETTERS, _SHOWN_LETTERS // max(len(columns), 1))
        shown, letters, has_more = [[_cut(name, width) for name in columns]], 0, False
        for row in rows:
            if len(shown) > _SHOWN_ROWS or len(shown) * len(columns) > _SHOWN_CELLS or letters > _SHOWN_LETTERS:
                has_more = True
                break
            shown.append([_cut(value, width) for value in row])
            letters += sum(map(len, shown[-1]))
    return Preview(shown[0], shown[1:], has_more, any(len(cell) > width for row in shown for cell in row))


def csv_text(db: Path, sql: str) -> str:
    """Write the whole answer as CSV, or refuse it if it is too large for a download."""
    text = io.StringIO()

    def within_limits(rows: sqlite3.Cursor) -> Iterator[Sequence[Any]]:
        for count, row in enumerate(rows, 1):
            if count > _SAVED_ROWS:
                raise InputError(f"That is more than {_SAVED_ROWS:,} rows; {_NO_LIMIT}.")
            yield row
            if text.tell() > _SAVED_LETTERS:
                raise InputError(f"That is more than {_SAVED_LETTERS:,} characters; {_NO_LIMIT}.")

    with select(db, sql) as (columns, rows):
        write_csv(text, columns, within_limits(rows))
    return text.getvalue()


def _cut(value: Any, letters: int) -> str:
    text = cell_text(value[: letters + 1] if isinstance(value, str | bytes) else value)
    return text if len(text) <= letters else text[:letters] + "…"


class QueryProcesses:
    """The processes that answer queries on one file. One that has answered is kept, as it takes a while to start."""

    def __init__(self, db: Path, seconds: float = _SECONDS) -> None:
        self._db, self._seconds = db, seconds
        self._idle: SimpleQueue[_QueryProcess] = SimpleQueue()

    def ask(self, read: Callable[[Path, str], T], sql: str) -> T:
        """Call `preview` or `csv_text` in a process of its own, and kill that if the time runs out."""
        try:
            worker = self._idle.get_nowait()
        except Empty:
            worker = _QueryProcess()
        try:
            worker.pipe.send((read, self._db, sql))
            if not worker.pipe.poll(self._seconds):
                worker.kill()
                raise InputError(f"{self._db}: the query was stopped after {self._seconds:g} s; filter it by run")
            answer: T | InputError = worker.pipe.recv()
        except (EOFError, OSError):
            worker.kill()
            raise InputError(f"{self._db}: the query's process ended, perhaps for lack of memory") from None
        self._idle.put(worker)
        if isinstance(answer, InputError):
            raise answer
        return answer


class _QueryProcess:
    def __init__(self) -> None:
        spawn = multiprocessing.get_context("spawn")  # a fork would copy the server's threads and open databases
        self.pipe, theirs = spawn.Pipe()
        self._process = spawn.Process(target=_answer_queries, args=(theirs,), daemon=True)
        with closing(theirs):
            self._process.start()

    def kill(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _answer_queries(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server answers Ctrl-C
    end_with_parent()
    with closing(sqlite3.connect(":memory:")) as any_database:
        any_database.execute(f"PRAGMA hard_heap_limit = {_SQLITE_BYTES}")  # it holds for the whole process
    while True:
        try:
            read, db, sql = pipe.recv()
        except (EOFError, OSError):  # the server has gone
            return
        try:
            pipe.send(read(db, sql))
        except InputError as error:
            pipe.send(InputError(_cut(str(error), _CELL_LETTERS)))  # SQLite quotes whole values in some messages
        except MemoryError:
            pipe.send(InputError(f"{db}: the query needs more than {_SQLITE_BYTES / 1e9:g} GB of memory; {_NO_LIMIT}"))
