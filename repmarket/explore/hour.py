"""One period of a run: its map, and why its price is what it is."""

from typing import Any

import pandas as pd
from dash import html

from repmarket.explore import charts
from repmarket.explore.congestion import Congestion
from repmarket.explore.layout import graph, table
from repmarket.explore.runs import OpenRun

_MOST_ROWS = 12
_SAME_PRICE = 0.005
_NONE_BINDS = {
    "nodal": "No line binds.",
    "zonal": "No line between zones binds.",
    "flow-based": "No critical line binds.",
    "copper": "The market sees no lines.",
}
_MEAN_PRICES = 'The map shows the mean prices of the whole run. Those of each period need log.detail = "prices".'
_FLOW_BASED = (
    "A critical line limits the trade between zones, even if it lies inside one. Its flow is the one that the market"
    " expects, which the least margin can put above the line's rating."
)


def shown(run: OpenRun, hour: float) -> tuple[charts.Chart, list[Any]]:
    prices = run.rows("bus, lmp, energy_price, congestion_price, loss_price", "prices", hour=hour).set_index("bus")
    lmp, congestion = prices.lmp, Congestion.of(run, hour)
    chart = charts.grid_map(run, lmp if len(lmp) else run.mean_lmp, congestion)
    length = f", for {run.step}" * (run.step.minutes != 60)
    start = f"Hour {round(hour, 2):.10g}, {run.periods.clock.loc[hour]:%Y-%m-%d %H:%M}"
    parts = [html.H3(start + length), *_prices(run, lmp), *_parts_of_prices(run, prices)]
    if run.is_price_history:
        parts.append(html.P("The price is given, and nothing in the run moves it."))
    elif run.settings["log.detail"] != "full":
        parts.append(html.P('Marginal units and binding lines are logged only with log.detail = "full".'))
    else:
        parts += [*_marginal(run, hour, lmp), *_binding(run, congestion.in_market), *_redispatch(run, congestion)]
    return chart, [*parts, *_scarcity(run, hour), *_bids(run, hour)]


def _prices(run: OpenRun, lmp: "pd.Series[float]") -> list[Any]:
    if lmp.empty:
        return [html.P(_MEAN_PRICES)] * bool(len(run.lines))
    unit = run.currency.unit("$/MWh")
    if lmp.max() - lmp.min() < _SAME_PRICE:
        return [html.P(f"The day-ahead price is {lmp.max():z,.2f} {unit}{' at every bus' * (len(lmp) > 1)}.")]
    low, high = (
        f"in zone {run.buses.zone.to_dict()[bus]}" if run.zones else f"at bus {bus}"
        for bus in (lmp.idxmin(), lmp.idxmax())
    )
    return [html.P(f"Day-ahead prices range from {lmp.min():z,.2f} {low} to {lmp.max():z,.2f} {unit} {high}.")]


def _parts_of_prices(run: OpenRun, prices: pd.DataFrame) -> list[Any]:
    """At the cheapest bus, the dearest and the plants'. Runs of earlier releases did not log the parts."""
    lmp = prices.lmp
    if lmp.empty or lmp.max() - lmp.min() < _SAME_PRICE or prices.energy_price.isna().any():
        return []
    chosen = prices.loc[list(dict.fromkeys([*run.plants.bus, lmp.idxmin(), lmp.idxmax()]))].sort_values("lmp")
    header = ("Bus", run.currency.unit("LMP ($/MWh)"), "Energy", "Congestion", "Losses")
    rows = [(str(bus), *(f"{usd:z,.2f}" for usd in parts)) for bus, *parts in chosen.itertuples()]
    columns = len(header) - (not prices.loss_price.any())
    return _listed(header[:columns], [row[:columns] for row in rows], 1)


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


def _binding(run: OpenRun, limits: pd.DataFrame) -> list[Any]:
    market = run.network.market
    if limits.empty:
        return [html.P(_NONE_BINDS[market])] * bool(len(run.lines))
    hint = [html.P(_FLOW_BASED, className="hint")] * (market == "flow-based")
    return [*_limits(run, "Binding line", limits, run.network.has_losses and market == "nodal"), *hint]


def _redispatch(run: OpenRun, congestion: Congestion) -> list[Any]:
    moves, limits = congestion.moves, congestion.in_redispatch
    if moves.empty:
        return [html.P("Redispatch moves nothing.")] * run.network.has_redispatch
    why = " It also buys what the lines lose." * run.network.has_losses
    said = f"Redispatch then moves {moves.up_mw.sum():,.1f} MW up and {moves.down_mw.sum():,.1f} MW down.{why}"
    rows = [(str(bus), f"{up_mw:z,.1f}", f"{down_mw:z,.1f}") for bus, up_mw, down_mw in moves.itertuples()]
    by_bus = _listed(("Redispatch at bus", "Up (MW)", "Down (MW)"), rows, 1)
    binding = _limits(run, "Binding in redispatch", limits, run.network.has_losses) if len(limits) else []
    return [html.P(said), *binding, *by_bus]


def _limits(run: OpenRun, title: str, limits: pd.DataFrame, has_losses: bool) -> list[Any]:
    """The flow of a limit after an outage is the one that the line would then carry."""
    has_outages = bool(limits.outage.notna().any())
    outage = ("After the outage of",) * has_outages
    header = (title, "Buses", *outage, "Flow (MW)", run.currency.unit("Shadow price ($/MWh)"))
    rows = [
        (line, f"{a} to {b}" if mw >= 0 else f"{b} to {a}", *[failed] * has_outages, f"{abs(mw):,.1f}", f"{usd:,.2f}")
        for line, failed, mw, usd, a, b in limits.fillna({"outage": "none"}).itertuples(index=False)
    ]
    hint = [html.P("A line's limit holds its flow plus its loss.", className="hint")] * has_losses
    return [*_listed(header, rows, 2 + has_outages), *hint]


def _listed(header: tuple[str, ...], rows: list[Any], labels: int) -> list[Any]:
    more = [html.P(f"And {len(rows) - _MOST_ROWS:,} more.", className="hint")] * (len(rows) > _MOST_ROWS)
    return [table(header, rows[:_MOST_ROWS], labels), *more]


def _scarcity(run: OpenRun, hour: float) -> list[Any]:
    amounts = run.rows("total(unserved_mw), total(surplus_mw)", "scarcity", hour=hour).iloc[0]
    kinds = ("of load is shed", "of must-run output is spilled")
    return [html.P(f"{mw:,.1f} MW {what}.", className="problem") for mw, what in zip(amounts, kinds, strict=True) if mw]


def _bids(run: OpenRun, hour: float) -> list[Any]:
    parts: list[Any] = []
    when = " after redispatch" * run.network.has_redispatch
    hours = run.rows("rep, export_mw, load_mw, lmp, battery_mw", "rep_hours", hour=hour)
    for number, (plant, export_mw, load_mw, lmp, battery_mw) in enumerate(hours.head(_MOST_ROWS).values):
        trade = f"{'buys' if export_mw < 0 else 'sells'} {abs(export_mw):,.1f} MW at {lmp:z,.2f}"
        battery = f" Its battery {'gives' if battery_mw > 0 else 'takes'} {abs(battery_mw):,.1f} MW."
        said = f"{plant} {trade}, and its electrolyzer takes {load_mw:,.1f} MW{when}."
        parts.append(html.P(said + battery * bool(round(battery_mw, 1))))
        if len(steps := run.rows("from_mw, to_mw, price, firm", "rep_offers", hour=hour, rep=plant)):
            parts.append(
                graph(f"bid-{number}", 260, charts.bid(steps.sort_values("from_mw"), export_mw, lmp, run.currency))
            )
    return parts
