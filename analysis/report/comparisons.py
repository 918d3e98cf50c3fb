"""Figures that set the runs side by side."""

import pandas as pd
from matplotlib.figure import Figure

from repmarket.analysis.palette import COLOURS
from repmarket.analysis.report.bars import bars, stacked_bars
from repmarket.analysis.report.context import Context
from repmarket.analysis.report.style import need


def generation_cost(context: Context) -> Figure:
    """Generation cost is what the units' output costs. Total cost adds their no-load and start costs."""
    runs = context.runs
    table = pd.DataFrame(
        {
            "Generation cost": runs.generation_cost_usd,
            "Generation cost per load": runs.generation_cost_usd / runs.load_mwh.where(runs.load_mwh > 0),
            "Total cost": runs.total_cost_usd,
        }
    )
    return bars(context, table, dict(zip(table.columns, ("$", "$/MWh", "$"), strict=True)), runs.strategy)


def curtailment(context: Context) -> Figure:
    """Renewable energy that was available and not used."""
    runs = context.runs
    need(runs.curtailment_mwh.max() > 1e-6, "a run with curtailment")
    table = runs.rename(columns={"curtailment_mwh": "Curtailment"})
    return bars(context, table, {"Curtailment": "MWh"}, runs.strategy)


def changes(context: Context) -> Figure:
    """What each run adds to the same system without REPs."""
    table = context.by_run(
        """SELECT run, total_cost_usd AS "Total cost",
        emissions_t AS Emissions, curtailment_mwh AS Curtailment FROM run_changes"""
    )
    need(len(table), "a base run: the same settings without REPs")
    units = {"Total cost": "$", "Emissions": "t", "Curtailment": "MWh"}
    return bars(context, table, units, context.runs.strategy)


def profit(context: Context) -> Figure:
    """Where each plant's profit comes from."""
    reps = context.reps
    need(len(reps), "a run with a REP")
    parts = {
        "Hydrogen": reps.hydrogen_revenue_usd,
        "Power bought": -reps.power_purchases_usd,
        "Power sold": reps.power_sales_usd,
        "Shortfall penalty": -reps.penalty_usd,
        "Premium": reps.premium_usd,
        "Variable cost and tariff": -reps.variable_cost_usd - reps.tariff_usd,
        "Reserve and uplift": reps.reserve_usd + reps.uplift_usd,
        "Cold starts": -reps.start_cost_usd,
        "PPAs": reps.ppa_usd,
    }
    return stacked_bars(context, pd.DataFrame(parts), "$", total="Profit")


def premium(context: Context) -> Figure:
    """How much of the hydrogen meets its matching rule."""
    reps = context.reps[context.reps.qualifying_kg > 0]
    need(len(reps), "a REP with a premium")
    parts = {"Qualifies for the premium": reps.qualifying_kg, "Does not": reps.hydrogen_kg - reps.qualifying_kg}
    return stacked_bars(context, pd.DataFrame(parts), "kg")


def hydrogen_emissions(context: Context) -> Figure:
    """The emissions of the hydrogen, by each method that the runs allow. A plant that is not built is left out."""
    names = {
        "against_base": "Against the base run",
        "marginal": "At the marginal rate",
        "grid_average": "At the grid average",
    }
    factors = "known emission factors"
    if not context.names("grid"):  # one rate stands for the marginal and the average one
        names = {"grid_average": "All power at the given rate", "grid_average_imports": "Own power counted as clean"}
        factors = "`system.emission_rates`"
    # The search leaves a trace of a plant that does not pay, and a figure per kg of that is noise.
    unbuilt = "SELECT run, rep FROM capacity WHERE kind = 'electrolyzer' AND mw < 0.001 * max_mw"
    table = context.by_run(f"SELECT *, (run, rep) IN ({unbuilt}) AS is_unbuilt FROM hydrogen_emissions")
    table = table[table.is_unbuilt == 0].rename(columns=names)
    known = [name for name in names.values() if table[name].notna().any()]
    need(known, f"a REP, and {factors}")
    figure = bars(context, table, dict.fromkeys(known, "kg CO₂ per kg H₂"), context.reps.strategy)
    lows, highs = zip(*(axis.get_xlim() for axis in figure.axes), strict=True)
    for axis in figure.axes:  # one scale, so that the methods can be compared
        axis.set_xlim(min(lows), max(highs))
    return figure


def built(context: Context) -> Figure:
    """What investors build in each run, and what retires. A base run has its own equilibrium. Tanks are left out."""
    table = context.by_run("SELECT run, candidate, mw - existing_mw AS mw FROM capacity WHERE kind != 'tank'")
    need(len(table), "candidates")
    largest = table.mw.abs().groupby(table.candidate).max().nlargest(len(COLOURS) - 1).index
    parts = table.assign(candidate=" " + table.candidate.where(table.candidate.isin(largest), "All others"))
    by_run = parts.pivot_table("mw", "run", "candidate", "sum", fill_value=0.0).loc[table.run.unique()]
    return stacked_bars(context, by_run, "MW")


def who_pays(context: Context) -> Figure:
    """What consumers pay, what generators and batteries earn, and what the operator keeps after redispatch."""
    table = context.by_run(
        """SELECT run, consumer_cost_usd AS "Consumers pay",
        congestion_rent_usd - redispatch_cost_usd AS "Operator keeps",
        (SELECT total(profit_usd) FROM agent_summary a WHERE a.run = s.run
        AND kind IN ('generator', 'renewable', 'battery')) AS "Producers earn" FROM run_summary s"""
    )
    units = dict.fromkeys(("Consumers pay", "Producers earn", "Operator keeps"), "$")
    return bars(context, table, units, context.runs.strategy)
