"""The few figures by which runs are first compared."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from repmarket.analysis.labels import Currency, run_labels
from repmarket.analysis.network import network_models
from repmarket.analysis.queries import select
from repmarket.analysis.valuation import valuation_remarks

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
    "running_hours_error": ("Error in its hours", _PERCENT),
    "margin_simulated_usd_per_mw": ("Price taker's margin, simulated", (("$/MW", 1),)),
    "margin_observed_usd_per_mw": ("Price taker's margin, observed", (("$/MW", 1),)),
    "margin_error": ("Error in its margin", _PERCENT),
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
    """One figure of every entry, in `unit`. A value is None where an entry has none, or only a word."""

    column: str
    label: str
    unit: str
    values: list[float | None]
    cells: list[str]

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @property
    def spread(self) -> float:
        """How much the entries differ, as a share of the largest. Differences that the cells hide do not count."""
        known = [round(value, 2) for value in self.values if value is not None]
        return (max(known) - min(known)) / max(map(abs, known)) if any(known) else 0.0


class Standings(NamedTuple):
    """An entry is a run, or one of its plants where it has several."""

    names: list[str]
    runs: list[str]
    measures: list[Indicator]
    remarks: list[str]  # sentences to show with the table

    @property
    def ranked_by(self) -> Indicator | None:
        known = {each.column: each for each in self.measures if any(value is not None for value in each.values)}
        return next((known[column] for column in _RANKS if column in known), None)

    def ranked(self) -> "Standings":
        """The best first."""
        if (measure := self.ranked_by) is None:
            return self
        keys = [math.inf if value is None else _RANKS[measure.column] * value for value in measure.values]
        return self.only(sorted(range(len(keys)), key=keys.__getitem__))

    def only(self, entries: Sequence[int]) -> "Standings":
        def taken(items: list[Any]) -> list[Any]:
            return [items[entry] for entry in entries]

        measures = [each._replace(values=taken(each.values), cells=taken(each.cells)) for each in self.measures]
        return Standings(taken(self.names), taken(self.runs), measures, self.remarks)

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
        return [*zip(["Run", *found.names], *([each.heading, *each.cells] for each in found.telling()), strict=True)]


def summary(db: Path, runs: Sequence[str]) -> list[Sequence[str]]:
    return standings(db, runs).rows()


def standings(db: Path, runs: Sequence[str]) -> Standings:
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
    plants = Counter(row["run"] for row in rows)
    names = [row["run"] if plants[row["run"]] == 1 else f"{row['run']}: {row['rep']}" for row in rows]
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
    currencies = [labels[row["run"]].currency for row in rows]
    measures = [
        measure
        for column, (label, units) in figures.items()
        for measure in _measures(column, label, units, rows, currencies)
    ]
    if len({scope for scope, _ in investments}) > 1:  # otherwise the remarks say it once
        measures.append(Indicator("scope", "Value of", "", [None] * len(rows), [row["scope"] or "-" for row in rows]))
    remarks = valuation_remarks(investments)
    models = {
        run: model for run, model in network_models(db).items() if run in order and not labels[run].is_price_history
    }
    if len(set(map(str, models.values()))) > 1:
        cells = [str(models.get(row["run"], "-")) for row in rows]
        measures.append(Indicator("network", "Network", "", [None] * len(rows), cells))
    elif described := {model.description for model in models.values() if str(model) != "nodal"}:
        remarks = [*remarks, f"Network: {'; or '.join(sorted(described))}."]
    return Standings(names, [row["run"] for row in rows], measures, remarks)


def _measures(
    column: str, label: str, units: Units, rows: Sequence[Row], currencies: list[Currency]
) -> Iterator[Indicator]:
    """Money gets a measure for each currency. A figure that a run does not have is a dash."""
    of_row = [tuple((currency.unit(unit), size) for unit, size in units) for currency in currencies]
    absent = _WORDS_FOR_NULL.get(column, "-")
    for choices in dict.fromkeys(of_row or [units]):
        values = {n: row[column] for n, row in enumerate(rows) if of_row[n] == choices and column in row}
        if rows and not values:
            continue
        largest = max((abs(value) for value in values.values() if value is not None), default=0)
        unit, size = [(unit, size) for unit, size in choices if size <= 1 or largest >= 10 * size][-1]
        cells = {n: absent if value is None else f"{value / size:z,.2f}" for n, value in values.items()}
        scaled = [None if values.get(n) is None else values[n] / size for n in range(len(rows))]
        yield Indicator(column, label, unit, scaled, [cells.get(n, "-") for n in range(len(rows))])
