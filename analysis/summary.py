"""The few figures by which runs are first compared. The draws of a choice are taken together."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from repmarket.analysis import database
from repmarket.analysis.cautions import unequal_lengths, unnamed_settings
from repmarket.analysis.choices import RunChoice, run_choices
from repmarket.analysis.labels import Currency, run_labels
from repmarket.analysis.network import network_models
from repmarket.analysis.queries import select
from repmarket.analysis.ranking import Contender, Indicator, Standings
from repmarket.analysis.valuation import valuation_remarks
from repmarket.analysis.views import VIEWS
from repmarket.analysis.views.studies import ADDITIVE, TOTAL_NAME

Row = dict[str, Any]
Units = tuple[tuple[str, float], ...]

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
