"""Running users' SQL on a results file, and writing the answer as CSV."""

import csv
import re
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TextIO

from repmarket.analysis import database
from repmarket.analysis.misspelt import column_hint, view_hint
from repmarket.market.errors import InputError

Parameters = Sequence[Any] | Mapping[str, Any]

_FORMULA_STARTS = tuple("=+-@＝＋－＠")
_READS = {sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE}
_DESCRIBING_PRAGMAS = {"table_info", "table_xinfo", "table_list"}
_VERSION_PRAGMAS = {"user_version", "application_id", "integrity_check", "quick_check"}


@contextmanager
def select(path: Path, sql: str, parameters: Parameters = ()) -> Iterator[tuple[list[str], sqlite3.Cursor]]:
    """Run one statement that only reads, and give its column names and its rows."""
    with database.reading(path) as connection:
        connection.set_authorizer(_only_reading)
        try:
            cursor = connection.execute(sql, _bindable(parameters))
            yield [column[0] for column in cursor.description or ()], cursor
        except sqlite3.Error as error:
            if hint := _hint(connection, str(error), sql):
                raise InputError(f"{path}: {error}{hint}") from error
            raise
        except OverflowError as error:
            raise InputError(f"{path}: a parameter is too large for SQL") from error
        except UnicodeEncodeError as error:
            raise InputError(
                f"{path}: the query has bytes that are not text in this locale: {error.object!r}"
            ) from error


def _bindable(parameters: Parameters) -> Parameters:
    if isinstance(parameters, Mapping):
        return {name: _plain(value) for name, value in parameters.items()}
    return [_plain(value) for value in parameters]


def _plain(value: Any) -> Any:
    """SQLite would take a NumPy number for bytes, and write a time with a space. Neither would match anything."""
    if hasattr(value, "dtype"):
        if value.size != 1:
            raise InputError(f"a parameter must be one value, not an array of {value.size}")
        value = (value.astype("datetime64[s]") if value.dtype.kind == "M" else value).item()
    return value.isoformat() if isinstance(value, date) else value


def write_csv(out: TextIO, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    # Some versions of Python quote a line break only if it is part of the terminator, so that has both kinds.
    lines = SimpleNamespace(write=lambda line: out.write(line.removesuffix("\r\n") + "\n"))
    writer = csv.writer(lines, lineterminator="\r\n")
    writer.writerow(map(_as_text, columns))
    writer.writerows(map(_as_text, row) for row in rows)


def _as_text(value: Any) -> Any:
    formula = isinstance(value, str) and (value.startswith(("\t", "\r")) or value.lstrip().startswith(_FORMULA_STARTS))
    return f"'{value}" if formula else value


def _only_reading(action: int, name: str | None, argument: str | None, *_: object) -> int:
    describes = name in _DESCRIBING_PRAGMAS or (name in _VERSION_PRAGMAS and argument is None)
    # A table-valued function such as json_each declares its columns as an update of sqlite_master.
    declares = action == sqlite3.SQLITE_UPDATE and name == "sqlite_master"
    allowed = action in _READS or declares or (action == sqlite3.SQLITE_PRAGMA and describes)
    return sqlite3.SQLITE_OK if allowed else sqlite3.SQLITE_DENY


def _hint(connection: sqlite3.Connection, message: str, sql: str) -> str:
    if missing := re.match(r"no such table: (.*)", message):
        return view_hint(connection, missing[1])
    if missing := re.match(r"(?:no such column:|cannot join using column) (.*?)(?: - |$)", message):
        return column_hint(connection, missing[1].strip('"'), sql)
    return "; a query can only read" if re.search("authoriz|it is a view", message) else ""
