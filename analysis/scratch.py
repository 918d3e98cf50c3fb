"""The database that holds one run until it is finished. SQLite deletes it however the process ends."""

import sqlite3
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from repmarket.analysis import migration, schema
from repmarket.analysis.connection import Connection, as_database
from repmarket.market.arrays import Floats

# Few statements let a thread write without waiting for its turn in Python. Each size is costly to compile, once.
_ROWS_AT_ONCE = (1000, 30, 1)


class Scratch(Connection):
    """Every insert fills in the run's id. It can serve one run after another, which keeps its statements compiled."""

    def __init__(self) -> None:
        super().__init__("", check_same_thread=False)  # no name: a temporary file
        self.executescript(f"{schema.PAGE_SIZE}; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
        for table in schema.columns():
            migration.create_table(as_database(self), table)

    def begin_run(self) -> None:
        """Empty it, and open the transaction that `commit` ends."""
        self.execute("BEGIN")
        for table in schema.columns():
            self.execute(f"DELETE FROM main.{table}")

    def insert(self, table: str, rows: Sequence[Sequence[Any]] | Floats) -> None:
        """Integer columns turn whole numbers into integers, so an array of floats will do for them."""
        for count in _ROWS_AT_ONCE:
            while len(rows) >= count and count * len(rows[0]) <= self.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER):
                part, rows = rows[:count], rows[count:]
                values = part.ravel().data if isinstance(part, np.ndarray) else list(chain.from_iterable(part))
                self.execute(_insertion(table, count, len(part[0])), values)

    def insert_named(self, table: str, rows: Sequence[Mapping[str, Any]]) -> None:
        if rows:
            names = [next(iter(schema.columns()[table])), *rows[0]]
            self.insert(f"{table} ({', '.join(names)})", [tuple(row.values()) for row in rows])


@cache
def _insertion(table: str, rows: int, columns: int) -> str:
    return f"INSERT INTO {table} VALUES " + ", ".join([f"({schema.FIRST_RUN_ID}{', ?' * columns})"] * rows)
