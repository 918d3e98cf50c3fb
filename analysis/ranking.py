"""The entries of a comparison with their figures, and the order in which they rank."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Any, NamedTuple

from repmarket.analysis.choices import RunChoice, in_shared_draws
from repmarket.analysis.distribution import Distribution, describe

SIDE_BY_SIDE = 4

# The first of these that the runs have ranks them: −1 puts the largest first.
_RANKS = {
    "npv_usd": -1,
    "profit_usd": -1,
    "mae": 1,
    "battery_profit_usd": -1,
    "strategic_profit_usd": -1,
    "generation_cost_usd": 1,
}
_BESIDE_NPV = ("irr", "payback_years", "scope", "lcoh_usd_per_kg")
_BESIDE_MAE = ("margin_error", "running_hours_error", "negative_hours_simulated", "negative_hours_observed")
_PLANT_RESULTS = ("profit_usd", "hydrogen_kg", "net_cost_usd_per_kg")


class Indicator(NamedTuple):
    """One figure of every entry, in `unit`. A value is None where an entry has none, or only a word.

    It is the mean of the entry's `samples`, and None unless every draw has one: a mean of the rest would flatter.
    """

    column: str
    label: str
    unit: str
    values: list[float | None]
    cells: list[str]
    samples: list[dict[str, float]]  # by run

    def distribution(self, entry: int) -> Distribution | None:
        return None if self.values[entry] is None else describe(list(self.samples[entry].values()))

    @property
    def sign(self) -> int:
        """Of a figure that ranks: 1 if more is better, and −1 if less is."""
        return -_RANKS[self.column]

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @property
    def spread(self) -> float:
        """How much the entries differ, as a share of the largest. Differences that the cells hide do not count."""
        known = [round(value, 2) for value in self.values if value is not None]
        return (max(known) - min(known)) / max(map(abs, known)) if any(known) else 0.0


class Contender(NamedTuple):
    """A choice with all its draws, or one of its plants or their total where it has several."""

    name: str
    choice: str
    rep: str | None
    runs: list[RunChoice]
    is_total: bool
    is_whole: bool  # it is the choice's total or its only entry, and so it is what competes with other choices


class Standings(NamedTuple):
    entries: list[Contender]
    measures: list[Indicator]
    remarks: list[str]  # sentences to show with the table
    varied: "Standings | None" = None  # the runs of `[sensitivity]`, which are not ranked, with the same measures
    cautions: Sequence[str] = ()  # those of the remarks that warn of unlike runs

    @property
    def names(self) -> list[str]:
        return [entry.name for entry in self.entries]

    @property
    def runs(self) -> list[str]:
        """The first run of each entry."""
        return [entry.runs[0].run for entry in self.entries]

    @property
    def has_draws(self) -> bool:
        return any(len(entry.runs) > 1 for entry in self.entries)

    @property
    def ranked_by(self) -> Indicator | None:
        known = {each.column: each for each in self.measures if any(value is not None for value in each.values)}
        return next((known[column] for column in _RANKS if column in known), None)

    def compared(self, measure: Indicator) -> set[str]:
        """The runs on which the entries that have this figure are ranked. It is empty if they share no draw."""
        known = (entry for entry, value in zip(self.entries, measure.values, strict=True) if value is not None)
        return in_shared_draws(run for entry in known for run in entry.runs)

    def scores(self, measure: Indicator) -> list[float | None]:
        """Each entry's mean over the draws that all share, or over its own if there are none."""
        runs = self.compared(measure)
        return [
            fmean(own[run] for run in own if run in runs) if runs and value is not None else value
            for value, own in zip(measure.values, measure.samples, strict=True)
        ]

    def ranked(self) -> "Standings":
        """The best first. Several plants follow their total, which ranks them."""
        if (measure := self.ranked_by) is None:
            return self
        own = [math.inf if value is None else -measure.sign * value for value in self.scores(measure)]
        wholes = {
            entry.choice: (own[n], n) for n, entry in enumerate(self.entries) if entry.is_whole and own[n] < math.inf
        }
        keys = [
            (wholes.get(entry.choice, (own[n], n)), not entry.is_total, own[n]) for n, entry in enumerate(self.entries)
        ]
        return self.only(sorted(range(len(keys)), key=keys.__getitem__))

    def only(self, entries: Sequence[int]) -> "Standings":
        def taken(items: list[Any]) -> list[Any]:
            return [items[entry] for entry in entries]

        measures = [
            each._replace(values=taken(each.values), cells=taken(each.cells), samples=taken(each.samples))
            for each in self.measures
        ]
        return self._replace(entries=taken(self.entries), measures=measures)

    def telling(self) -> list[Indicator]:
        """What it is ranked by, then the figures that go with that, then the plant's results, then the rest.

        The last two go by how much they differ, and equal ones go last.
        """
        first = self.ranked_by
        leading = _BESIDE_MAE if first and first.column == "mae" else _BESIDE_NPV
        beside = {column: place for place, column in enumerate(leading)}
        return sorted(
            self.measures,
            key=lambda each: (
                each is not first,
                beside.get(each.column, len(beside)),
                not each.spread,
                each.column not in _PLANT_RESULTS,
                -each.spread,
            ),
        )

    def rows(self) -> list[Sequence[str]]:
        """A header and rows. A few runs stand side by side, and more get a row each, ranked."""
        if len(self.names) <= SIDE_BY_SIDE:
            return [["", *self.names], *([each.heading, *each.cells] for each in self.measures)]
        found = self.ranked()
        names = ["Choice" if self.has_draws else "Run", *found.names]
        return [*zip(names, *([each.heading, *each.cells] for each in found.telling()), strict=True)]
