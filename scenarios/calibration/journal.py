"""The prices of finished trials, kept in a file so that a calibration that was stopped can go on."""

import sqlite3
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.errors import InputError

_TABLE = "CREATE TABLE IF NOT EXISTS trial_prices (key TEXT PRIMARY KEY, prices BLOB NOT NULL)"


class Journal:
    """SQLite stores each trial whole or not at all, however the process ends."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._added: set[str] = set()
        self.reused: set[str] = set()  # the keys that were asked for, and that an earlier command had added
        try:
            self._db = sqlite3.connect(path, timeout=60, isolation_level=None)
        except sqlite3.Error as error:
            raise InputError(f"{path}: cannot keep the trials: {error}") from None
        try:
            if self._execute("SELECT 1 FROM sqlite_master WHERE tbl_name != 'trial_prices'"):
                raise InputError(f"{path}: is another database, so it cannot keep the trials; move it away")
            self._execute(_TABLE)
        except InputError:
            self.close()
            raise

    def get(self, key: str) -> Floats | None:
        row = self._execute("SELECT prices FROM trial_prices WHERE key = ?", [key])
        if row and key not in self._added:
            self.reused.add(key)
        return np.frombuffer(row[0], "<f8") if row else None

    def add(self, key: str, prices: Floats) -> None:
        self._added.add(key)
        self._execute("INSERT OR REPLACE INTO trial_prices VALUES (?, ?)", [key, prices.astype("<f8").tobytes()])

    def close(self) -> None:
        self._db.close()

    def _execute(self, sql: str, values: Sequence[Any] = ()) -> Any:
        try:
            return self._db.execute(sql, values).fetchone()
        except sqlite3.Error as error:
            raise InputError(f"{self._path}: cannot keep the trials: {error}") from None
