"""The cash flows of a run's plants, and what makes up their levelised cost."""

from typing import Any

from dash import html

from repmarket.analysis.finance.presentation import cost_name
from repmarket.analysis.valuation import valuation_remarks
from repmarket.explore import charts
from repmarket.explore.layout import graph, table
from repmarket.explore.runs import OpenRun

_MOST_PLANTS = 4


def shown(run: OpenRun) -> list[Any]:
    plants = run.rows("rep, scope", "investment")
    if plants.empty:
        return [html.P("No plant of the run chosen above has an investment table.", className="hint")]
    parts, hours = [], round(len(run.periods) * run.step.hours)
    for number, (plant, scope) in enumerate(plants.head(_MOST_PLANTS).itertuples(index=False)):
        chart = charts.cash_flows(run.rows("*", "cash_flows", rep=plant), scope, run.currency)
        parts += [
            html.H3(f"{run.name}: {plant}"),
            html.P(" ".join(valuation_remarks([(scope, hours)])), className="hint"),
            graph(f"cash-flows-{number}", 380, chart),
            *_levelised_cost(run, plant),
        ]
    more = f"The view cash_flows has {len(plants) - _MOST_PLANTS:,} more."
    return [*parts, *[html.P(more, className="hint")] * (len(plants) > _MOST_PLANTS)]


def _levelised_cost(run: OpenRun, plant: str) -> list[Any]:
    costs = run.rows("part, usd_per_kg", "levelised_costs", rep=plant)
    if costs.empty:
        return []
    header = ["", *map(cost_name, costs.part), "Levelised cost"]
    cells = [f"{usd:z,.2f}" for usd in (*costs.usd_per_kg, costs.usd_per_kg.sum())]
    return [table(header, [[run.currency.unit("$/kg"), *cells]])]
