"""The table of settings. Those in which the runs differ come first, and each of the others is listed once."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from repmarket.analysis.export.headings import SHARE, unit_of
from repmarket.analysis.export.tables import ExportColumn, ExportTable
from repmarket.analysis.labels import Currency

_COLUMNS = [
    ExportColumn("key", "Key", meaning="dotted, as for `--set`; keys that no run sets are left out"),
    ExportColumn("value", "Value", meaning="empty where this run does not set it"),
    ExportColumn("unit", "Unit"),
    ExportColumn("runs", "Run", meaning="the run that has this value, or all runs"),
]
_START = "time.start"


def settings_table(db: sqlite3.Connection, runs: Sequence[str], currency: Currency) -> ExportTable:
    first = _settings_of(db, runs[0])
    differing: set[str] = set()
    for run in runs[1:]:
        own = _settings_of(db, run)
        differing |= {key for key in own.keys() | first.keys() if own.get(key) != first.get(key)}

    def row(key: str, value: Any, run: str) -> tuple[str, Any, str | None, str]:
        unit = unit_of(key.rpartition(".")[2], key.partition(".")[0])
        return key, value, currency.unit(unit) if unit and unit != SHARE else None, run

    def rows() -> Iterator[Sequence[Any]]:
        for run in runs if differing else ():
            own = _settings_of(db, run)
            yield from (row(key, own.get(key), run) for key in sorted(differing))
        everywhere = "all runs" if len(runs) > 1 else runs[0]
        yield from (row(key, value, everywhere) for key, value in first.items() if key not in differing)

    return ExportTable(_COLUMNS, rows)


def _settings_of(db: sqlite3.Connection, run: str) -> dict[str, Any]:
    """The view has a switch as 1 or 0 and a date as text. Here they have their own types."""
    sql = "SELECT key, value FROM run_settings WHERE run = ? AND key != 'name' AND value IS NOT NULL ORDER BY key"
    (stored,) = db.execute("SELECT settings FROM runs WHERE run = ?", [run]).fetchone()
    values = dict(db.execute(sql, [run]))
    values |= {key: value for key, value in _switches(json.loads(stored)) if key in values}
    return values | ({_START: _moment(values[_START])} if _START in values else {})


def _switches(table: dict[str, Any], above: str = "") -> Iterator[tuple[str, bool]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _switches(value, f"{above}{name}.")
        elif isinstance(value, bool):
            yield above + name, value


def _moment(text: str) -> datetime | str:
    """A time with a UTC offset stays text, since a cell's date has none."""
    time = datetime.fromisoformat(text)
    return text if time.tzinfo else time
