"""One period of a run: its map, and why its price is what it is."""

from typing import Any

import pandas as pd
from dash import html

from repmarket.explore import charts
from repmarket.explore.layout import graph, table
from repmarket.explore.runs import OpenRun

_MOST_ROWS = 12
_SAME_PRICE = 0.005


def shown(run: OpenRun, hour: float) -> tuple[charts.Chart, list[Any]]:
    lmp = run.rows("bus, lmp", "prices", hour=hour).set_index("bus").lmp
    binding = run.rows("line, from_bus, to_bus, mw, shadow_price", "flows", hour=hour).query("shadow_price > 0")
    chart = charts.grid_map(run, lmp, binding) if len(lmp) else charts.message('The map needs log.detail = "prices".')
    length = f", for {run.step}" * (run.step.minutes != 60)
    start = f"Hour {round(hour, 2):.10g}, {run.periods.clock.loc[hour]:%Y-%m-%d %H:%M}"
    parts = [html.H3(start + length), *_prices(run, lmp)]
    if run.is_price_history:
        parts.append(html.P("The price is given, and nothing in the run moves it."))
    elif run.settings["log.detail"] != "full":
        parts.append(html.P('Marginal units and binding lines are logged only with log.detail = "full".'))
    else:
        parts += [*_marginal(run, hour, lmp), *_binding(run, binding)]
    return chart, [*parts, *_scarcity(run, hour), *_bids(run, hour)]


def _prices(run: OpenRun, lmp: "pd.Series[float]") -> list[Any]:
    if lmp.empty:
        return []
    unit = run.currency.unit("$/MWh")
    if lmp.max() - lmp.min() < _SAME_PRICE:
        return [html.P(f"The day-ahead price is {lmp.max():z,.2f} {unit}{' at every bus' * (len(lmp) > 1)}.")]
    ends = f"{lmp.min():z,.2f} at bus {lmp.idxmin()} to {lmp.max():z,.2f} {unit} at bus {lmp.idxmax()}"
    return [html.P(f"Day-ahead prices range from {ends}.")]


def _marginal(run: OpenRun, hour: float, lmp: "pd.Series[float]") -> list[Any]:
    agents = run.rows("agent, kind, fuel, bus, mw, marginal", "dispatch_details", hour=hour)
    if agents.marginal.isna().all():
        return [html.P("The release that stored this run did not log its marginal units.")]
    marginal = agents[agents.marginal == 1].sort_values("bus", key=lambda buses: buses.map(lmp), kind="stable")
    if marginal.empty:
        return [html.P("No offer is priced at it, so it comes from a store, a ramp, a reserve or a shortage.")]
    kinds = marginal.fuel.where(marginal.kind != "rep", "REP").fillna(marginal.kind)
    rows = [
        (agent, kind, str(bus), f"{mw:z,.1f}", f"{lmp[bus]:z,.2f}")
        for agent, kind, bus, mw in zip(marginal.agent, kinds, marginal.bus, marginal.mw, strict=True)
    ]
    header = ("Marginal offer", "Kind", "Bus", "Award (MW)", run.currency.unit("Price ($/MWh)"))
    return _listed(header, rows, 3)


def _binding(run: OpenRun, lines: pd.DataFrame) -> list[Any]:
    if lines.empty:
        return [html.P("No line binds.")] * bool(len(run.lines))
    rows = [
        (line, f"{a} to {b}" if mw >= 0 else f"{b} to {a}", f"{abs(mw):,.1f}", f"{price:,.2f}")
        for line, a, b, mw, price in lines.sort_values("shadow_price", ascending=False).itertuples(index=False)
    ]
    return _listed(("Binding line", "Buses", "Flow (MW)", run.currency.unit("Shadow price ($/MWh)")), rows, 2)


def _listed(header: tuple[str, ...], rows: list[Any], labels: int) -> list[Any]:
    more = [html.P(f"And {len(rows) - _MOST_ROWS:,} more.", className="hint")] * (len(rows) > _MOST_ROWS)
    return [table(header, rows[:_MOST_ROWS], labels), *more]


def _scarcity(run: OpenRun, hour: float) -> list[Any]:
    amounts = run.rows("total(unserved_mw), total(surplus_mw)", "scarcity", hour=hour).iloc[0]
    kinds = ("of load is shed", "of must-run output is spilled")
    return [html.P(f"{mw:,.1f} MW {what}.", className="problem") for mw, what in zip(amounts, kinds, strict=True) if mw]


def _bids(run: OpenRun, hour: float) -> list[Any]:
    parts: list[Any] = []
    hours = run.rows("rep, export_mw, load_mw, lmp, battery_mw", "rep_hours", hour=hour)
    for number, (plant, export_mw, load_mw, lmp, battery_mw) in enumerate(hours.head(_MOST_ROWS).values):
        trade = f"{'buys' if export_mw < 0 else 'sells'} {abs(export_mw):,.1f} MW at {lmp:z,.2f}"
        battery = f" Its battery {'gives' if battery_mw > 0 else 'takes'} {abs(battery_mw):,.1f} MW."
        said = f"{plant} {trade}, and its electrolyzer takes {load_mw:,.1f} MW."
        parts.append(html.P(said + battery * bool(round(battery_mw, 1))))
        if len(steps := run.rows("from_mw, to_mw, price, firm", "rep_offers", hour=hour, rep=plant)):
            parts.append(
                graph(f"bid-{number}", 260, charts.bid(steps.sort_values("from_mw"), export_mw, lmp, run.currency))
            )
    return parts
