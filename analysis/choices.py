"""Which choice and draw each run is. That is no part of its fingerprint, so a later command may change it."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from repmarket.analysis import database
from repmarket.analysis.connection import Connection, explaining, uri


class RunChoice(NamedTuple):
    """A row of the view `run_choices`."""

    run: str
    choice: str
    draw: str | None = None
    centre_run: str | None = None
    key: str | None = None
    value: float | str | None = None


class StoredChoice(NamedTuple):
    """The columns of `_runs` behind that view."""

    choice: str
    draw: str | None
    choice_key: str | None  # a hash of what the draws of one choice have in common
    centre_run: str | None
    centre_fingerprint: str | None  # so that a centre which is replaced loses the runs that varied the old one
    varied_key: str | None
    varied_value: float | str | None


def run_choices(db: sqlite3.Connection) -> dict[str, RunChoice]:
    return {row[0]: RunChoice(*row) for row in db.execute("SELECT * FROM run_choices")}


def in_shared_draws(runs: Iterable[RunChoice]) -> set[str]:
    """The runs on which choices can be ranked: those of the draws that all have, and those that are no draw.

    It is empty if the choices that have draws share none.
    """
    runs, draws = list(runs), defaultdict(set)
    for run in (run for run in runs if run.draw):
        draws[run.choice].add(run.draw)
    shared = set.intersection(*draws.values()) if draws else set()
    return {run.run for run in runs if run.draw in shared or not run.draw} if shared or not draws else set()


def regroup(path: Path, wanted: Mapping[str, StoredChoice], *, gains_runs: bool) -> None:
    """Give these stored runs their choices.

    Runs that were stored without one stay as they are where the default is right and no other draw will join them.
    """
    with database.reading(path) as db:
        stored = {
            name: tuple(row) for name, *row in db.execute(f"SELECT name, {', '.join(StoredChoice._fields)} FROM _runs")
        }
        shown = run_choices(db)

    def is_right(name: str, choice: StoredChoice) -> bool:
        if name not in stored or any(stored[name]):
            return stored.get(name, choice) == choice
        is_default = (shown[name].draw, None) == (choice.draw, choice.varied_key)
        return is_default and not (choice.draw and gains_runs)

    if changed := [(*choice, name) for name, choice in wanted.items() if not is_right(name, choice)]:
        assignments = ", ".join(f"{column} = ?" for column in StoredChoice._fields)
        with explaining(path):
            database.prepare(path)
            with closing(Connection(uri(path, "mode=rw"))) as db:
                db.execute("BEGIN IMMEDIATE")
                db.executemany(f"UPDATE _runs SET {assignments} WHERE name = ?", changed)
                db.execute("COMMIT")
