"""What the explorer keeps of each stored run, so that a click reads only its own period."""

from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from repmarket.analysis.frames import Frames
from repmarket.analysis.labels import run_labels
from repmarket.analysis.network import network_models
from repmarket.analysis.periods import held_to_the_end, period_times
from repmarket.analysis.places import Zone, places_of, zones_of
from repmarket.analysis.summary import standings
from repmarket.market.arrays import Bools
from repmarket.market.errors import InputError

_KEPT_RUNS = 32
_ROUNDING_HOURS = 0.006  # so that 0.33 means the period at 20 minutes


class OpenRun:
    def __init__(self, results: Frames, name: str) -> None:
        self.results, self.name = results, name
        self.currency, self.is_price_history, self.step = run_labels(results.path)[name]
        self.network = network_models(results.path)[name]

    def rows(self, columns: str, view: str, **equal_to: Any) -> pd.DataFrame:
        where = "".join(f" AND {column} = ?" for column in equal_to)
        return self.results.query(f"SELECT {columns} FROM {view} WHERE run = ?{where}", [self.name, *equal_to.values()])

    @cached_property
    def settings(self) -> dict[str, Any]:
        return dict(self.rows("key, value", "run_settings").itertuples(index=False))

    @cached_property
    def periods(self) -> pd.DataFrame:
        return period_times(self.results, self.name, self.step)

    def start_of(self, hour: float) -> float:
        """The `hour` at which the period that holds this one starts. Outside the run, that of its nearest period."""
        return self._last_of(self.periods.index <= hour + _ROUNDING_HOURS)

    def drawn_at(self, time: str) -> float:
        """The same for a place on a chart's axis of time."""
        return self._last_of((self.periods.time <= pd.Timestamp(time)).to_numpy())

    def _last_of(self, has_started: Bools) -> float:
        hour: float = self.periods.index.to_numpy()[max(int(has_started.sum()) - 1, 0)].item()
        return hour

    @cached_property
    def plants(self) -> pd.DataFrame:
        return self.rows("rep, bus, strategy, electrolyzer_mw, hydrogen_price", "rep_summary").set_index("rep")

    @cached_property
    def buses(self) -> pd.DataFrame:
        buses = self.rows("bus, zone, longitude, latitude", "buses").set_index("bus")
        buses[["x", "y"]] = places_of(buses, self.lines)
        return buses

    @cached_property
    def zones(self) -> list[Zone]:
        """Those that the market has."""
        return zones_of(self.buses, self.lines) if self.network.has_zones else []

    @cached_property
    def lines(self) -> pd.DataFrame:
        return self.rows("line, from_bus, to_bus", "line_summary")

    @cached_property
    def bus(self) -> Any:
        """Whose price stands for the run."""
        return (self.plants if len(self.plants) else self.rows("bus", "bus_summary")).bus.tolist()[0]

    @cached_property
    def course(self) -> pd.DataFrame:
        """By period: the price at that bus, the first plant's load, and the system's. What is not logged is missing."""
        if len(self.plants):
            own = self.rows("hour, lmp, load_mw", "rep_hours", rep=self.plants.index[0])
        else:
            own = self.rows("hour, lmp", "prices", bus=self.bus)
        system = self.rows("hour, load_mw AS system_mw", "system_hours").set_index("hour")
        parts = [self.periods, own.set_index("hour"), *([] if self.is_price_history else [system])]
        return held_to_the_end(pd.concat(parts, axis=1).dropna(axis=1, how="all"), self.step)

    @property
    def has_course(self) -> bool:
        return len(self.course.columns) > len(self.periods.columns)

    @cached_property
    def mean_lmp(self) -> "pd.Series[float]":
        """By bus. Every level of the log has it."""
        return self.rows("bus, avg_lmp", "bus_summary").set_index("bus").avg_lmp

    @cached_property
    def energy_mwh(self) -> "pd.Series[float]":
        """The net injection of each fuel, or of each kind of agent that has none."""
        agents = self.rows("coalesce(fuel, kind) AS source, mwh", "agent_summary")
        return agents.groupby("source").mwh.sum().sort_values(ascending=False)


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
