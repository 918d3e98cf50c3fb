"""The few figures by which runs are first compared. The draws of a choice are taken together."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from repmarket.analysis import database
from repmarket.analysis.cautions import unequal_lengths, unnamed_settings
from repmarket.analysis.choices import RunChoice, in_shared_draws, run_choices
from repmarket.analysis.distribution import Distribution, describe
from repmarket.analysis.labels import Currency, run_labels
from repmarket.analysis.network import network_models
from repmarket.analysis.queries import select
from repmarket.analysis.valuation import valuation_remarks
from repmarket.analysis.views import VIEWS
from repmarket.analysis.views.studies import ADDITIVE, TOTAL_NAME

Row = dict[str, Any]
Units = tuple[tuple[str, float], ...]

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

# Column: label, and the units to choose from by size.
_MONEY, _ENERGY = (("$", 1), ("$M", 1e6)), (("MWh", 1), ("GWh", 1e3))
_REP_FIGURES = {
    "hydrogen_kg": ("Hydrogen", (("kg", 1), ("t", 1e3))),
    "avg_load_mw": ("Average load", (("MW", 1),)),
    "profit_usd": ("Profit", _MONEY),
    "avg_lmp": ("Average LMP", (("$/MWh", 1),)),
}
_RUN_FIGURES = {
    "generation_cost_usd": ("Generation cost", _MONEY),
    "no_load_cost_usd": ("No-load cost", _MONEY),
    "curtailment_mwh": ("Curtailment", _ENERGY),
    "emissions_t": ("Emissions", (("t", 1), ("kt", 1e3))),
}
_SHOWN_IF_ANY = {
    "unserved_mwh": ("Unserved load", _ENERGY),
    "surplus_mwh": ("Surplus", _ENERGY),
    "carbon_cost_usd": ("Carbon cost", _MONEY),
    "redispatch_cost_usd": ("Redispatch cost", _MONEY),
    "losses_mwh": ("Losses", _ENERGY),
    "battery_profit_usd": ("Battery profit", _MONEY),
    "strategic_profit_usd": ("Profit of units with a strategy", _MONEY),
    "start_cost_usd": ("Start cost", _MONEY),
    "uplift_usd": ("Uplift", _MONEY),
    "reserve_cost_usd": ("Reserve cost", _MONEY),
    "capacity_cost_usd": ("Capacity cost", _MONEY),
    "mip_gap": ("Optimality gap", (("%", 0.01),)),
    "mae": ("Price error, mean absolute", (("$/MWh", 1),)),
    "rmse": ("Price error, RMS", (("$/MWh", 1),)),
    "premium_usd": ("Premium", _MONEY),
    "ppa_usd": ("Gain from PPAs", _MONEY),
    "shortfall_kg": ("Shortfall", (("kg", 1), ("t", 1e3))),
    "lcoh_usd_per_kg": ("Levelised cost", (("$/kg", 1),)),
    "net_cost_usd_per_kg": ("Net cost of hydrogen", (("$/kg", 1),)),
}
_INVESTMENT_FIGURES = {
    "npv_usd": ("Net present value", _MONEY),
    "irr": ("IRR", (("%", 0.01),)),
    "payback_years": ("Payback", (("years", 1),)),
}
_HOURS, _PERCENT = (("h", 1),), (("%", 0.01),)
_OBSERVED_FIGURES = {
    "negative_hours_simulated": ("Negative prices, simulated", _HOURS),
    "negative_hours_observed": ("Negative prices, observed", _HOURS),
    "running_hours_simulated": ("Price taker's hours, simulated", _HOURS),
    "running_hours_observed": ("Price taker's hours, observed", _HOURS),
    "running_hours_error": ("Price taker's hours, error", _PERCENT),
    "margin_simulated_usd_per_mw": ("Price taker's margin, simulated", (("$/MW", 1),)),
    "margin_observed_usd_per_mw": ("Price taker's margin, observed", (("$/MW", 1),)),
    "margin_error": ("Price taker's margin, error", _PERCENT),
}
_WORDS_FOR_NULL = {"emissions_t": "unknown", "irr": "none", "payback_years": "never"}
# On a price history, these take the place of the system's figures.
_PROJECT_FIGURES = {
    "avg_price": ("Average price", (("$/MWh", 1),)),
    "farm_profit_usd": ("Farm profit", _MONEY),
    "battery_profit_usd": ("Battery profit", _MONEY),
    "own_profit_usd": ("Participants' profit", _MONEY),
    "site_cost_usd": ("Cost of site load", _MONEY),
    "kg_co2_per_kg": ("CO2 per hydrogen", (("kg/kg", 1),)),
}
_OF_A_PLANT = {*VIEWS["rep_summary"].columns, *VIEWS["investment"].columns, "kg_co2_per_kg"}
_OF_A_PLANT -= {*VIEWS["run_summary"].columns}
_NEED_A_GRID = ("avg_lmp", "generation_cost_usd", "no_load_cost_usd", "emissions_t")
_STRATEGIC = """
    SELECT run, sum(CASE kind WHEN 'battery' THEN profit_usd END) AS battery_profit_usd,
    sum(CASE WHEN kind != 'battery' THEN profit_usd END) AS strategic_profit_usd FROM agent_summary
    WHERE strategy IS NOT NULL AND kind IN ('battery', 'generator', 'renewable') GROUP BY run"""
_BUILT = "SELECT run, candidate, kind, mw FROM capacity"
_MOST_CANDIDATES = 8
_PROJECTS = """
    SELECT run, (SELECT avg_lmp FROM bus_summary b WHERE b.run = a.run) AS avg_price,
    sum(CASE kind WHEN 'renewable' THEN profit_usd END) AS farm_profit_usd,
    sum(CASE WHEN kind NOT IN ('rep', 'renewable', 'battery', 'load', 'market') THEN profit_usd END) AS own_profit_usd,
    -sum(CASE kind WHEN 'load' THEN profit_usd END) AS site_cost_usd,
    (SELECT grid_average FROM hydrogen_emissions h WHERE h.run = a.run AND rep = :rep) AS kg_co2_per_kg
    FROM agent_summary a WHERE run = :run"""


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


def standings(db: Path, runs: Sequence[str], *, by_run: bool = False) -> Standings:
    """With `by_run`, each run stands for itself, even if it is a draw or a run of `[sensitivity]`."""
    sql = "SELECT * FROM run_summary LEFT JOIN rep_summary USING (run) LEFT JOIN investment USING (run, rep)"
    sql += f" LEFT JOIN price_errors USING (run) LEFT JOIN ({_STRATEGIC}) USING (run)"
    order = {name: position for position, name in enumerate(runs)}
    with select(db, sql) as (columns, found):
        rows = sorted(  # where a run and its plant have a column of one name, the run's counts
            (dict(zip(columns[::-1], row[::-1], strict=True)) for row in found if row[0] in order),
            key=lambda row: order[row["run"]],
        )
    for row in rows:  # a run without such agents has no such figure
        for column in [column for column in ("battery_profit_usd", "strategic_profit_usd") if row[column] is None]:
            del row[column]
        for column in () if row["scope"] else _INVESTMENT_FIGURES:
            del row[column]
    labels = run_labels(db)
    projects = [row for row in rows if labels[row["run"]].is_price_history]
    for row in projects:
        with select(db, _PROJECTS, {"run": row["run"], "rep": row["rep"]}) as (columns, found):
            row |= {column: value for column, value in zip(columns, found.fetchone(), strict=True) if value is not None}
        for column in _NEED_A_GRID:
            del row[column]
    figures = (_REP_FIGURES if any(row["rep"] for row in rows) else {}) | _RUN_FIGURES
    figures |= _PROJECT_FIGURES if projects else {}
    figures |= {column: figure for column, figure in _SHOWN_IF_ANY.items() if any(row.get(column) for row in rows)}
    figures |= _OBSERVED_FIGURES if any(row["mae"] is not None for row in rows) else {}
    investments = [(row["scope"], row["hours"]) for row in rows if row["scope"]]
    figures |= _INVESTMENT_FIGURES if investments else {}
    with select(db, _BUILT) as (_, found):
        built = [each for each in found if each[0] in order]
    for run, name, kind, size in built if len({name for _, name, *_ in built}) <= _MOST_CANDIDATES else ():
        figures[f"built {name}"] = name, (("kg" if kind == "tank" else "MW", 1),)
        for row in (row for row in rows if row["run"] == run):
            row[f"built {name}"] = size
    with database.reading(db) as connection:
        choices = {run: RunChoice(run, run) for run in runs} if by_run else run_choices(connection)
        (total_name,) = connection.execute(TOTAL_NAME).fetchone()
    entries, groups = _entries(rows, choices, total_name)
    currencies = [labels[entry.runs[0].run].currency for entry in entries]
    measures = [
        measure
        for column, (label, units) in figures.items()
        for measure in _measures(column, label, units, groups, currencies)
    ]
    if len({scope for scope, _ in investments}) > 1:  # otherwise the remarks say it once
        measures.append(_words("scope", "Value of", [group[0].get("scope") or "-" for group in groups]))
    remarks = valuation_remarks(investments)
    models = {
        run: model for run, model in network_models(db).items() if run in order and not labels[run].is_price_history
    }
    if len(set(map(str, models.values()))) > 1:
        measures.append(_words("network", "Network", [str(models.get(group[0]["run"], "-")) for group in groups]))
    elif described := {model.description for model in models.values() if str(model) != "nodal"}:
        remarks = [*remarks, f"Network: {'; or '.join(sorted(described))}."]
    everything = Standings(entries, measures, remarks)
    varied = {n for n, entry in enumerate(entries) if any(run.centre_run in order for run in entry.runs)}
    shown = everything.only([n for n in range(len(entries)) if n not in varied])
    if shown.has_draws:
        counts = sorted(len(entry.runs) for entry in shown.entries)
        draws = " to ".join(f"{count:,}" for count in dict.fromkeys([counts[0], counts[-1]]))
        remarks = [f"Figures are means over {draws} draws.", *remarks]
    names = {run.run: entry.choice if len(entry.runs) > 1 else run.run for entry in shown.entries for run in entry.runs}
    hours = {row["run"]: row["hours"] for row in rows}
    with database.reading(db) as connection:
        cautions = [
            *_unequal_draws(shown),
            *unequal_lengths([[hours[run.run] for run in entry.runs] for entry in shown.entries]),
            *unnamed_settings(connection, [choices[run] for run in names], names),
        ]
    return Standings(
        shown.entries,
        shown.measures,
        [*remarks, *cautions],
        everything.only(sorted(varied)) if varied else None,
        cautions,
    )


def _unequal_draws(found: Standings) -> Iterator[str]:
    if (measure := found.ranked_by) is None:
        return
    runs = found.compared(measure)
    if not runs:
        yield "No draw is common to all choices, so their figures do not show which is best. Simulate the missing runs."
    elif any(
        own.keys() - runs for own, value in zip(measure.samples, measure.values, strict=True) if value is not None
    ):
        count = len({run.draw for entry in found.entries for run in entry.runs if run.draw and run.run in runs})
        yield (
            f"The choices have different draws, so they are ranked on the {count:,} that all of them share. Tables and"
            " charts show each choice's mean over its own draws, and those means cannot be compared."
        )


def _entries(
    rows: Sequence[Row], choices: Mapping[str, RunChoice], total_name: str
) -> tuple[list[Contender], list[list[Row]]]:
    """The entries, and the rows of each. A choice of which only one run is shown goes by that run's name."""
    by_choice: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        by_choice[choices[row["run"]].choice][row["run"]].append(row)
    entries, groups = [], []
    for choice, runs in by_choice.items():
        plants = Counter(row["rep"] for own in runs.values() for row in own if row["rep"] is not None)
        name = choice if len(runs) > 1 else next(iter(runs))
        for rep in [*plants, total_name] if len(plants) > 1 else [next(iter(plants), None)]:
            is_total = rep == total_name
            groups.append([_total(own) if is_total else _of_plant(own, rep) for own in runs.values()])
            label, is_whole = f"{name}: {rep}" if len(plants) > 1 else name, is_total or len(plants) < 2
            entries.append(Contender(label, choice, rep, [choices[run] for run in runs], is_total, is_whole))
    return entries, groups


def _of_the_run(row: Row) -> Row:
    return {column: value for column, value in row.items() if column not in _OF_A_PLANT}


def _of_plant(rows: Sequence[Row], rep: str | None) -> Row:
    """A plant that sizes itself may not be built in some draws."""
    return next((row for row in rows if row["rep"] == rep), None) or _of_the_run(rows[0])


def _total(rows: Sequence[Row]) -> Row:
    added = (column for column in ADDITIVE if all(row.get(column) is not None for row in rows))
    return {column: sum(row[column] for row in rows) for column in added} | _of_the_run(rows[0])


def _words(column: str, label: str, cells: list[str]) -> Indicator:
    return Indicator(column, label, "", [None] * len(cells), cells, [{} for _ in cells])


def _measures(
    column: str, label: str, units: Units, groups: Sequence[Sequence[Row]], currencies: list[Currency]
) -> Iterator[Indicator]:
    """Money gets a measure for each currency. A figure that a run does not have is a dash."""
    of_entry = [tuple((currency.unit(unit), size) for unit, size in units) for currency in currencies]
    for choices in dict.fromkeys(of_entry or [units]):
        found = [
            {row["run"]: row[column] for row in group if own == choices and column in row}
            for group, own in zip(groups, of_entry, strict=True)
        ]
        if groups and not any(found):
            continue
        largest = max((abs(value) for own in found for value in own.values() if value is not None), default=0)
        unit, size = [(unit, size) for unit, size in choices if size <= 1 or largest >= 10 * size][-1]
        samples = [{run: value / size for run, value in own.items() if value is not None} for own in found]
        values, cells = [], []
        for group, own, known in zip(groups, found, samples, strict=True):
            lacking = len(group) - len(known)
            values.append(mean := None if lacking else fmean(known.values()))
            word = _WORDS_FOR_NULL.get(column, "none" if known else "-") if own else "-"
            partly = f" in {lacking:,} of {len(group):,}" * bool(known)
            cells.append(word + partly if mean is None else f"{mean:z,.2f}")
        yield Indicator(column, label, unit, values, cells, samples)
