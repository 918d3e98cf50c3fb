"""What the explorer keeps of each stored run, so that a click reads only its own hour."""

from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from repmarket.analysis.frames import Frames
from repmarket.analysis.labels import run_labels
from repmarket.analysis.places import places_of
from repmarket.analysis.summary import standings
from repmarket.market.errors import InputError

_KEPT_RUNS = 32


class OpenRun:
    def __init__(self, results: Frames, name: str) -> None:
        self.results, self.name = results, name
        self.currency, self.is_price_history = run_labels(results.path)[name]

    def rows(self, columns: str, view: str, **equal_to: Any) -> pd.DataFrame:
        where = "".join(f" AND {column} = ?" for column in equal_to)
        return self.results.query(f"SELECT {columns} FROM {view} WHERE run = ?{where}", [self.name, *equal_to.values()])

    @cached_property
    def settings(self) -> dict[str, Any]:
        return dict(self.rows("key, value", "run_settings").itertuples(index=False))

    @cached_property
    def times(self) -> "pd.Series[str]":
        """By hour, on the wall clock."""
        sql = "SELECT hour, substr(time, 1, 19) AS time FROM _hours JOIN _runs r ON r.id = run_id WHERE r.name = ?"
        return self.results.query(sql, [self.name]).set_index("hour").time

    @cached_property
    def plants(self) -> pd.DataFrame:
        return self.rows("rep, bus, strategy, electrolyzer_mw, hydrogen_price", "rep_summary").set_index("rep")

    @cached_property
    def buses(self) -> pd.DataFrame:
        buses = self.rows("bus, longitude, latitude", "bus_summary").set_index("bus")
        buses[["x", "y"]] = places_of(buses, self.lines)
        return buses

    @cached_property
    def lines(self) -> pd.DataFrame:
        return self.rows("line, from_bus, to_bus", "line_summary")

    @cached_property
    def bus(self) -> Any:
        """Whose price stands for the run."""
        return (self.plants if len(self.plants) else self.rows("bus", "bus_summary")).bus.tolist()[0]

    @cached_property
    def course(self) -> pd.DataFrame:
        """By hour: the price at that bus, the first plant's load, and the system's. What is not logged is missing."""
        if len(self.plants):
            own = self.rows("hour, lmp, load_mw", "rep_hours", rep=self.plants.index[0])
        else:
            own = self.rows("hour, lmp", "prices", bus=self.bus)
        system = self.rows("hour, load_mw AS system_mw", "system_hours").set_index("hour")
        parts = [self.times.to_frame(), own.set_index("hour"), *([] if self.is_price_history else [system])]
        return pd.concat(parts, axis=1).dropna(axis=1, how="all")


class OpenRuns:
    """A run that is replaced is read afresh."""

    def __init__(self, db: Path) -> None:
        self.results = Frames(db)
        self._open = lru_cache(_KEPT_RUNS)(lambda name, _: OpenRun(self.results, name))

    def versions(self) -> dict[str, str]:
        """By name."""
        sql = "SELECT name, id || fingerprint || coalesce(revision, '') FROM _runs ORDER BY id"
        return dict(self.results.query(sql).itertuples(index=False))

    def best(self, count: int) -> list[str]:
        """Of those that see the whole grid, if any do."""
        nodal = self.results.query("SELECT run FROM run_summary WHERE network = 'nodal'").run.tolist()
        names = nodal or list(self.versions())
        return list(dict.fromkeys(standings(self.results.path, names).ranked().runs))[:count] if names else []

    def __getitem__(self, name: str) -> OpenRun:
        if (version := self.versions().get(name)) is None:
            raise InputError(f'there is no run "{name}"')
        return self._open(name, version)
