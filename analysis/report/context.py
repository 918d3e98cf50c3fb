"""The tables that the figures draw on, and the one run that single-run figures show: the best, by default."""

import copy
from collections import Counter
from collections.abc import Container, Iterable
from functools import cached_property
from typing import Any, Literal, Self

import pandas as pd
from matplotlib.figure import Figure

from repmarket.analysis import database
from repmarket.analysis.choices import run_choices
from repmarket.analysis.frames import Frames
from repmarket.analysis.labels import Step, natural_order, run_labels
from repmarket.analysis.network import NetworkModel, network_models
from repmarket.analysis.periods import period_times
from repmarket.analysis.ranking import Standings
from repmarket.analysis.report.standings import for_the_report
from repmarket.analysis.report.style import add_note, need
from repmarket.analysis.report.wording import run_titles
from repmarket.analysis.summary import standings
from repmarket.market.errors import InputError, suggest

_HOURLY = 'hourly logs; this run has only `log.detail = "summary"`'

Scope = Literal["any", "grid", "price history"]  # the runs for which a figure or a table means something


class Context:
    """It holds only the runs in the chosen run's currency, so no axis or column can mix two."""

    def __init__(self, results: Frames, run: str | None) -> None:
        self.results = results
        # One reading of the list of runs, so that a run that finishes meanwhile is in no figure rather than in some.
        self._labels = run_labels(results.path)
        names = sorted(self._labels, key=natural_order)
        if not names:
            raise InputError(f"{results.path}: holds no finished run")
        if run is not None and run not in names:
            raise InputError(f'{results.path}: no run "{run}"{suggest(run, names)}')
        with database.reading(results.path) as connection:
            self.choices = run_choices(connection)
        # The runs of `[sensitivity]` are no rivals, so only the tornado chart has them, unless one is asked for.
        self._varied = [name for name in names if self.choices[name].centre_run and name != run]
        self._names = [name for name in names if not self.choices[name].centre_run or name == run]
        self.run: str = run or self._typical_run()
        self.currency = self._labels[self.run].currency
        self.in_other_currencies = [name for name in names if self._labels[name].currency != self.currency]
        if self.in_other_currencies:
            self._keep(name for name in self._names if self._labels[name].currency == self.currency)
        self._draws = Counter(self.choices[name].choice for name in self._names)
        pooled = list(dict.fromkeys(map(self.pooled, self._names)))
        self.titles = run_titles(self.every_run, self.currency) | run_titles(pooled, self.currency)
        self.second_choice: Context | None = None
        if run is None and (best := self._best_run()) != self.run:
            self.second_choice, self.run = copy.copy(self), best

    @property
    def every_run(self) -> list[str]:
        """With those of `[sensitivity]`."""
        kept = set(self._names)
        varied = (name for name in self._varied if self.choices[name].centre_run in kept)
        return [*self._names, *(name for name in varied if self._labels[name].currency == self.currency)]

    def title(self, name: str) -> str:
        """What the reader sees for a run or a choice, or for one of its plants."""
        run, plant = _run_and_plant(name, self.titles)
        return self.titles.get(run, run) + plant

    def pooled(self, name: str) -> str:
        """The name of a run, or of one of its plants, with the run's choice in its place if that has several draws."""
        run, plant = _run_and_plant(name, self.choices)
        return self.choices[run].choice + plant if self.draws(name) > 1 else name

    def draws(self, name: str) -> int:
        """How many runs the choice of this run has."""
        run, _ = _run_and_plant(name, self.choices)
        return self._draws[self.choices[run].choice] if run in self.choices else 1

    def is_price_history(self, run: str) -> bool:
        return self._labels[run].is_price_history

    @property
    def step(self) -> Step:
        """Of the chosen run."""
        return self._labels[self.run].step

    def names(self, scope: Scope = "any") -> list[str]:
        return [name for name in self._names if scope == "any" or self.is_price_history(name) != (scope == "grid")]

    def within(self, scope: Scope, of_one_run: bool = False) -> Self:
        names = self.names(scope)
        lacking = "a grid, which a price history does not have" if scope == "grid" else "a run on a price history"
        need(self.run in names if of_one_run else names, lacking)
        if names == self._names:
            return self
        narrowed = copy.copy(self)
        narrowed._keep(names)
        return narrowed

    @property
    def price_label(self) -> str:
        return self.currency.unit("LMP ($/MWh)" if self.names("grid") else "Price ($/MWh)")

    def by_run(self, sql: str, parameters: Any = ()) -> pd.DataFrame:
        """Indexed by run, in natural order, with the plant's name too where a run has several."""
        table = self.results.query(sql, parameters)
        # pandas reads NULL as NaN only beside a number. Alone it is None, on which arithmetic fails.
        table = table.astype({name: float for name, values in table.items() if len(values) and values.isna().all()})
        position = table.run.map({name: number for number, name in enumerate(self._names)}).dropna()
        table = table.loc[position.sort_values(kind="stable").index]
        several = "rep" in table and table.run.duplicated().any()
        return table.set_axis(list(table.run + ": " + table.rep if several else table.run))

    @cached_property
    def runs(self) -> pd.DataFrame:
        strategies = "SELECT group_concat(DISTINCT strategy) FROM rep_summary p WHERE p.run = s.run"
        return self.by_run(f"SELECT *, coalesce(({strategies}), 'no REP') AS strategy FROM run_summary s")

    @cached_property
    def standings(self) -> Standings:
        return for_the_report(standings(self.results.path, self.every_run), self.title, self.currency)

    @cached_property
    def networks(self) -> dict[str, NetworkModel]:
        return network_models(self.results.path)

    @cached_property
    def reps(self) -> pd.DataFrame:
        return self.by_run("SELECT * FROM rep_summary")

    @property
    def rep(self) -> "pd.Series[Any]":
        """The first plant of the chosen run."""
        own = self.reps[self.reps.run == self.run]
        need(len(own), "a run with a REP")
        return own.iloc[0]

    def name_plant(self, figure: Figure) -> Figure:
        """Where the run has several plants, a figure of `rep` says which that is."""
        if (self.reps.run == self.run).sum() > 1:
            add_note(figure, f"Plant: {self.rep.rep}")
        return figure

    def of_run(self, view: str, run: str | None = None, **equal_to: Any) -> pd.DataFrame:
        return self.results.table(view, run=run or self.run, **equal_to)

    def hourly(self, view: str, **equal_to: Any) -> pd.DataFrame:
        table = self.of_run(view, **equal_to)
        need(len(table), _HOURLY)
        return table.drop(columns="time").join(self.periods, on="hour")

    @cached_property
    def periods(self) -> pd.DataFrame:
        return period_times(self.results, self.run, self.step)

    def setting(self, key: str) -> "pd.Series[Any]":
        """Its value in each run."""
        return self.by_run("SELECT run, value FROM run_settings WHERE key = ?", [key]).value

    def _keep(self, names: Iterable[str]) -> None:
        self._names = list(names)
        for table in ("runs", "reps", "standings", "periods"):
            vars(self).pop(table, None)
        if self.run not in self._names:
            self.run = self._typical_run()

    def _best_run(self) -> str:
        """Of the best choice, the draw in the middle."""
        found = self.standings.ranked()
        samples = found.ranked_by.samples[0] if found.ranked_by else {}
        return sorted(samples, key=samples.__getitem__)[(len(samples) - 1) // 2] if samples else self.run

    def _typical_run(self) -> str:
        """The run with the most to show: nodal, with real time and reserves, and a middling bidder at a low price."""
        if self.reps.empty:
            return str(self._names[0])
        reps = self.reps.assign(
            unvalued=~self.reps.run.isin(self.results.query("SELECT run FROM investment").run),
            hidden_grid=self.reps.run.map(self.runs.network) != "nodal",
            plain=~self.reps.run.map(self.setting("market.real_time")).astype(bool),
            no_reserves=self.reps.run.map(self.runs.reserve_cost_usd) == 0,
            fixed=self.reps.strategy == "fixed",
        )
        sizes = sorted(set(reps.electrolyzer_mw))
        reps["off_middle"] = (reps.electrolyzer_mw - sizes[len(sizes) // 2]).abs()
        order = ["hidden_grid", "unvalued", "plain", "no_reserves", "fixed", "off_middle", "hydrogen_price"]
        return str(reps.sort_values(order, kind="stable").run.iloc[0])


def _run_and_plant(name: str, runs: Container[str]) -> tuple[str, str]:
    """Splits "run: plant" before its colon. Either name may hold more colons."""
    run = name
    while run not in runs and ": " in run:
        run = run.rpartition(": ")[0]
    return run, name[len(run) :]
