"""The report's tables. One without rows is left out."""

from typing import NamedTuple

import pandas as pd

from repmarket.analysis.report.context import Context, Scope
from repmarket.analysis.report.sections import ANSWER, HYDROGEN, MARKET, PLANT, SYSTEM
from repmarket.analysis.report.wording import decimals, number, shared_scales
from repmarket.analysis.valuation import SHORT_RUN_HOURS

MOST_ROWS = 500
_WORDS_FOR_NULL = {"Emissions": "unknown", "IRR": "none", "Payback": "never"}
_OF_POOLED_ROWS = {"Draws": "Figures are means over the draws, and a dash stands where a draw has no such figure."}
_AMOUNTS = ("$", "kg", "MW", "MWh")  # they add up, and their columns have NULL for none
_TOTAL = "Total"
_REMARKS = ("Note", "Search")  # text that may differ between the draws of one row
_CHANGE = "Changes are against the base run."
_WITH_BASE = "run_summary s LEFT JOIN run_changes c ON c.run = s.run LEFT JOIN run_summary b ON b.run = c.base_run"
_CARBON_PRICE = (  # NULL for a series
    "(SELECT value FROM run_settings k WHERE k.run = s.run AND key = 'market.carbon_price' AND typeof(value) != 'text')"
)


def _setting(key: str) -> str:
    return f"(SELECT value FROM run_settings k WHERE k.run = s.run AND key = {key})"


Headings = list[tuple[str, str | None]]  # each with its unit, which is None for text


class ShownTable(NamedTuple):
    title: str
    caption: str
    headings: Headings
    rows: list[list[str]]
    in_all: int  # how many rows there are, of which these are the first
    is_across: bool = False  # its columns are runs, and its rows their figures


class ReportTable(NamedTuple):
    """A column is named "Heading|unit" if it holds numbers; the unit grows with them."""

    title: str
    section: str
    notes: dict[str, str]  # by the heading of the column that each explains, or "" for the whole table
    sql: str
    scope: Scope = "any"
    is_by_run: bool = False  # a row for every run, even for a draw, in the order of their names, as years are read

    def caption(self, headings: Headings) -> str:
        shown = {"", *(heading for heading, _ in headings)}
        return " ".join(note for heading, note in (self.notes | _OF_POOLED_ROWS).items() if heading in shown)


TABLES = [
    ReportTable(
        "System results",
        SYSTEM,
        {"Total cost": "Total cost adds no-load and start costs to the generation cost.", "Change": _CHANGE},
        f"""SELECT s.run, s.network AS Network, s.load_mwh AS "Load|MWh",
        s.generation_cost_usd AS "Generation cost|$", s.total_cost_usd AS "Total cost|$",
        100 * c.total_cost_usd / b.total_cost_usd AS "Change|%",
        s.total_cost_usd / s.load_mwh AS "Total cost per load|$/MWh", s.curtailment_mwh AS "Curtailment|MWh",
        s.unserved_mwh AS "Unserved|MWh", nullif(s.surplus_mwh, 0) AS "Surplus|MWh" FROM {_WITH_BASE}""",
        "grid",
    ),
    ReportTable(
        "Capacity in the long run",
        ANSWER,
        {"": "Sizes are in MW, or for a tank in kg. What is built earns its cost, unless it has reached its limit."},
        """SELECT run, candidate AS Candidate, mw AS "Size|", nullif(existing_mw, 0) AS "Before|", max_mw AS "Limit|",
        100 * margin_usd_per_mw_year / cost_usd_per_mw_year AS "Margin over cost|%",
        CASE WHEN NOT converged THEN 'not converged' END AS Search FROM capacity""",
    ),
    ReportTable(
        "Emissions",
        SYSTEM,
        {"Emissions": "Emissions are unknown where a unit without an emission factor ran.", "Change": _CHANGE},
        f"""SELECT s.run, s.emissions_t AS "Emissions|t", 100 * c.emissions_t / b.emissions_t AS "Change|%",
        1000 * s.emissions_t / s.load_mwh AS "Per load|kg/MWh",
        100 * (s.emissions_t / s.load_mwh / (b.emissions_t / b.load_mwh) - 1) AS "Change per load|%",
        nullif({_CARBON_PRICE}, 0) AS "Carbon price|$/t",
        CASE WHEN {_CARBON_PRICE} IS NULL THEN s.carbon_cost_usd / s.emissions_t END AS "Mean carbon price paid|$/t",
        nullif(s.carbon_cost_usd, 0) AS "Carbon cost|$" FROM {_WITH_BASE}""",
        "grid",
    ),
    ReportTable(
        "Settlement and welfare",
        MARKET,
        {"": "Welfare is hydrogen sales less all true costs; only differences between runs mean anything."},
        f"""SELECT run, {_setting("'market.settlement'")} AS Settlement, consumer_cost_usd AS "Consumers pay|$",
        congestion_rent_usd AS "Congestion rent|$", nullif(uplift_usd, 0) AS "Uplift|$",
        nullif(reserve_cost_usd, 0) AS "Reserve|$", nullif(redispatch_mwh, 0) AS "Redispatch|MWh",
        nullif(redispatch_cost_usd, 0) AS "Redispatch cost|$", welfare_usd AS "Welfare|$" FROM run_summary s""",
        "grid",
    ),
    ReportTable(
        "Redispatch and losses",
        MARKET,
        {
            "Change": "A plant relieves the grid where redispatch costs less than in the base run.",
            "Loss surplus": "The loss surplus is the part of the congestion rent that comes from marginal losses.",
        },
        f"""SELECT s.run, nullif(s.redispatch_mwh, 0) AS "Redispatch|MWh",
        nullif(s.redispatch_cost_usd, 0) AS "Redispatch cost|$",
        s.redispatch_cost_usd - b.redispatch_cost_usd AS "Change|$", nullif(s.losses_mwh, 0) AS "Losses|MWh",
        100 * nullif(s.losses_mwh, 0) / s.load_mwh AS "Of load|%", nullif(s.loss_surplus_usd, 0) AS "Loss surplus|$"
        FROM {_WITH_BASE} WHERE s.redispatch_mwh OR b.redispatch_mwh OR s.losses_mwh""",
        "grid",
    ),
    ReportTable(
        "Errors against observed prices",
        ANSWER,
        {"": "Bias is simulated less observed. Hours without an observed price are left out."},
        """SELECT run, hours AS "Compared|h", avg_observed AS "Observed mean|$/MWh", mae AS "Mean absolute error|$/MWh",
        rmse AS "RMSE|$/MWh", bias AS "Bias|$/MWh", 100 * correlation AS "Correlation|%",
        negative_hours_simulated AS "Below zero, simulated|h", negative_hours_observed AS "Below zero, observed|h"
        FROM price_errors""",
        is_by_run=True,
    ),
    ReportTable(
        "What those errors do to an electrolyzer",
        ANSWER,
        {"": "It takes the price as given, and runs while that is below what a MWh is worth to it."},
        f"""SELECT run, coalesce({_setting("'system.electrolyzer_usd_per_mwh'")}, 60) AS "Worth|$/MWh",
        running_hours_simulated AS "Runs, simulated|h", running_hours_observed AS "Runs, observed|h",
        100 * running_hours_error AS "Error in hours|%", margin_simulated_usd_per_mw AS "Margin, simulated|$/MW",
        margin_observed_usd_per_mw AS "Margin, observed|$/MW", 100 * margin_error AS "Error in margin|%"
        FROM price_errors s""",
        is_by_run=True,
    ),
    ReportTable(
        "Strategic generators, batteries and own participants",
        MARKET,
        {"": "Profit is at true cost, whatever was offered."},
        """SELECT run, strategy AS Strategy, fuel AS Fuel, count(*) AS "Units|", sum(capacity_mw) AS "Capacity|MW",
        sum(mwh) AS "Net output|MWh", sum(profit_usd) AS "Profit|$" FROM agent_summary
        WHERE strategy IS NOT NULL AND kind != 'rep' GROUP BY run, strategy, fuel""",
        "grid",
    ),
    ReportTable(
        "Forecast error",
        MARKET,
        {"": "What deviations from the day-ahead award were paid at the real-time LMP, by kind of agent."},
        f"""SELECT run, kind || coalesce(', ' || fuel, '') AS Agents, sum(imbalance_usd) AS "For deviations|$",
        sum(profit_usd) AS "Profit|$" FROM agent_summary s
        WHERE {_setting("'market.real_time'")} AND kind != 'market' GROUP BY 1, 2""",
    ),
    ReportTable(
        "Value of the investment",
        PLANT,
        {
            "": "The run is scaled to a year and repeated. An electrolyzer's own power costs what it would have"
            " earned, while a site has the capital and the earnings of its farms and battery. The IRR is nominal.",
            "Note": "A whole year may differ widely from a short run.",
        },
        f"""SELECT run, rep AS Plant, scope AS "Value of", electrolyzer_mw AS "Size|MW", capital_usd AS "Capital|$",
        hydrogen_kg_per_year AS "Hydrogen a year|kg", lcoh_usd_per_kg AS "Levelised cost|$/kg",
        npv_usd AS "Net present value|$", 100 * irr AS "IRR|%", payback_years AS "Payback|years",
        CASE WHEN hours < {SHORT_RUN_HOURS} THEN 'from ' || hours || ' h' END AS Note
        FROM investment JOIN run_summary USING (run)""",
    ),
    ReportTable(
        "Plant results",
        PLANT,
        {"Average LMP": "The LMP is the unweighted day-ahead mean at the plant's bus."},
        """SELECT run, rep AS Plant, strategy AS Strategy, network AS Network, electrolyzer_mw AS "Size|MW",
        hydrogen_price AS "Price|$/kg", avg_load_mw AS "Average load|MW", hydrogen_kg AS "Hydrogen|kg",
        profit_usd AS "Profit|$", avg_lmp AS "Average LMP|$/MWh" FROM rep_summary JOIN run_summary USING (run)""",
        "grid",
    ),
    ReportTable(
        "Premium and offtake",
        HYDROGEN,
        {"Matching": "The matching rules are a simplification, and no check of compliance."},
        f"""SELECT run, rep AS Plant, {_setting("'reps.' || rep || '.premium.matching'")} AS Matching,
        nullif(qualifying_kg, 0) AS "Qualifying|kg", nullif(premium_usd, 0) AS "Premium|$",
        CASE WHEN delivered_kg + shortfall_kg THEN delivered_kg END AS "Delivered|kg",
        CASE WHEN delivered_kg + shortfall_kg THEN shortfall_kg END AS "Shortfall|kg",
        nullif(penalty_usd, 0) AS "Penalty|$"
        FROM rep_summary s WHERE qualifying_kg + delivered_kg + shortfall_kg > 0""",
    ),
]

PROJECT_TABLES = [
    ReportTable(
        "Operation of the plant",
        PLANT,
        {"": "Utilisation is the average load as a share of the size. Profit is before capital and fixed costs."},
        """SELECT run, rep AS Plant, strategy AS Strategy, 100 * avg_load_mw / electrolyzer_mw AS "Utilisation|%",
        hydrogen_kg AS "Hydrogen|kg", power_sales_usd AS "Power sold|$", power_purchases_usd AS "Power bought|$",
        nullif(ppa_usd, 0) AS "Gain from PPAs|$", profit_usd AS "Profit|$" FROM rep_summary""",
        "price history",
    ),
    ReportTable(
        "Farms, batteries, loads and own participants",
        PLANT,
        {"": "A farm is listed where it is not part of a plant. A load's profit is minus its bill."},
        """SELECT run, agent AS Agent, kind AS Kind, strategy AS Strategy, capacity_mw AS "Capacity|MW",
        mwh AS "Net output|MWh", nullif(curtailed_mwh, 0) AS "Curtailed|MWh", profit_usd AS "Profit|$"
        FROM agent_summary WHERE kind NOT IN ('rep', 'market')""",
        "price history",
    ),
]


def render(context: Context, table: ReportTable) -> tuple[Headings, list[list[str]], int]:
    """Headings with their units (None for text), rows of text, and how many rows there are in all."""
    data = context.by_run(table.sql).rename(columns={"run": "Run"})
    if len(data) and not table.is_by_run:
        ranked = dict.fromkeys(each.run for entry in context.standings.ranked().entries for each in entry.runs)
        rank = {run: place for place, run in enumerate(ranked)}
        data = data.sort_values("Run", key=lambda runs: runs.map(rank), kind="stable")
        data = _with_totals(data) if "Plant" in data else data
        data = _by_choice(context, data) if context.standings.has_draws else data
    shown = data.head(MOST_ROWS).copy()
    shown.iloc[:, 0] = shown.iloc[:, 0].map(context.title)
    named = [(*str(name).partition("|"), values) for name, values in shown.items()]
    scales = shared_scales((values, unit) for _, is_number, unit, values in named if is_number)
    headings: Headings = []
    columns = []
    # A word such as "never" is true of one plant in one run, and not of a total or a mean.
    of_one = [row.get("Draws|", 1) == 1 and row.get("Plant") != _TOTAL for row in shown.to_dict("records")]
    for heading, is_number, unit, values in named:
        if values.isna().all() and heading not in _WORDS_FOR_NULL:
            continue
        if is_number:
            divisor, unit = scales[unit]
            digits = decimals(values / divisor, unit or "h")
            absent = [_WORDS_FOR_NULL.get(heading, "–") if is_single else "–" for is_single in of_one]
            columns.append(
                [a if pd.isna(v) else number(v / divisor, digits) for v, a in zip(values, absent, strict=True)]
            )
        else:
            columns.append(["–" if pd.isna(value) else str(value) for value in values])
        headings.append((heading, context.currency.unit(unit) if is_number else None))
    return headings, [list(row) for row in zip(*columns, strict=True)], len(data)


def _amounts(data: pd.DataFrame) -> list[str]:
    return [name for name in data.columns if name.partition("|")[2] in _AMOUNTS and name != "Change|$"]


def _with_totals(data: pd.DataFrame) -> pd.DataFrame:
    """After the plants of a run that has several, a row with their total."""
    totals = data[data.Run.duplicated(keep=False)].groupby("Run")[_amounts(data)].sum(min_count=1)
    if totals.empty:
        return data
    place = {run: place for place, run in enumerate(data.Run.unique())}
    both = pd.concat([data, totals.dropna(axis=1, how="all").reset_index().assign(Plant=_TOTAL)], ignore_index=True)
    return both.sort_values("Run", key=lambda runs: runs.map(place), kind="stable")


def _by_choice(context: Context, data: pd.DataFrame) -> pd.DataFrame:
    numbers, remarks = [name for name in data.columns if "|" in name], [name for name in _REMARKS if name in data]
    data = data.assign(Run=data.Run.map(context.pooled)).rename(columns={"Run": "Choice"}).reset_index(drop=True)
    texts = data.drop(columns=numbers + remarks).astype(str)
    rows = data.groupby(texts.apply(tuple, axis=1).factorize()[0])
    pooled, draws = rows.first(), rows.size()
    pooled[numbers] = rows[numbers].mean().where(rows[numbers].count().eq(draws, axis=0))
    pooled[_amounts(data)] = rows[_amounts(data)].sum(min_count=1).div(draws, axis=0)
    pooled.insert(1, "Draws|", draws)
    return pooled
