"""The explorer's charts, as Plotly's plain dicts. Plotly reads tags in text, so users' text is escaped."""

from collections.abc import Mapping, Sequence
from html import escape
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from repmarket.analysis.finance.presentation import cash_flow_parts
from repmarket.analysis.labels import Currency
from repmarket.analysis.palette import BLACK, BLUE, COLOURS, GREEN, PURPLE, RED, ZONE_COLOURS
from repmarket.explore.congestion import Congestion
from repmarket.explore.runs import OpenRun

Chart = dict[str, Any]

_LEGEND_ON_TOP = {"orientation": "h", "y": 1, "yanchor": "bottom", "x": 0}
_LOOK = {"margin": {"l": 70, "r": 20, "t": 35, "b": 45}, "font": {"family": "system-ui, sans-serif", "size": 12}}


def message(text: str) -> Chart:
    note = {"text": _text(text), "showarrow": False, "xref": "paper", "yref": "paper", "x": 0.5, "y": 0.5}
    hidden = {"visible": False}
    return _chart([], annotations=[note], xaxis=hidden, yaxis=hidden)


def courses(tables: Mapping[str, pd.DataFrame], currency: Currency) -> Chart:
    """Panels over one axis of time, with a line for each table. A column that none has is left out."""
    titles = {"lmp": currency.unit("Price ($/MWh)"), "load_mw": "Electrolyzer (MW)", "system_mw": "System load (MW)"}
    columns = [column for column in titles if any(column in table for table in tables.values())]
    traces = [
        {
            "x": np.datetime_as_string(table.time.to_numpy(), unit="s").tolist(),
            "y": table[column].round(3).tolist(),
            "yaxis": f"y{panel}",
            "name": _text(name),
            "legendgroup": str(number),
            "showlegend": column == next(each for each in columns if each in table),
            "mode": "lines" if len(table) > 1 else "markers",
            "line": {"width": 1.2, "shape": "hv", "color": COLOURS[number % len(COLOURS)]},
        }
        for panel, column in enumerate(columns, 1)
        for number, (name, table) in enumerate(tables.items())
        if column in table
    ]
    count = len(columns)
    axes = {
        f"yaxis{panel + 1}": {
            "title": {"text": _text(titles[column]), "font": {"size": 12}},
            "domain": [1 - (panel + 0.92) / count, 1 - panel / count],
            "fixedrange": True,
            "rangemode": "tozero" if column == "load_mw" else "normal",
        }
        for panel, column in enumerate(columns)
    }
    xaxis = {"type": "date", "anchor": f"y{count}"}
    options = {"hovermode": "x", "hoverlabel": {"namelength": -1}, "showlegend": True, "uirevision": "zoom"}
    return _chart(traces, xaxis=xaxis, legend=_LEGEND_ON_TOP, **options, **axes)


def energy_by_source(by_run: Mapping[str, "pd.Series[float]"]) -> Chart:
    traces = [
        {"type": "bar", "x": list(map(_text, mwh.index)), "y": mwh.round(1).tolist(), "name": _text(name)}
        | {"marker": {"color": colour}}
        for (name, mwh), colour in zip(by_run.items(), cycle(COLOURS))
    ]
    yaxis = {"title": {"text": "Net injection (MWh)"}}
    return _chart(traces, xaxis={"type": "category"}, yaxis=yaxis, legend=_LEGEND_ON_TOP, showlegend=True)


def site_map(run: OpenRun, sites: pd.DataFrame, title: str, chosen: str | None) -> Chart:
    """`sites` has the `bus`, `run` and `usd` of each, the best first. A click gives the run as `customdata`."""
    dots = _dots(run.buses.loc[sites.bus], sites.usd, title)
    dots["text"] = [f"Bus {_text(bus)}: {usd:z,.0f}" for bus, usd in zip(sites.bus, sites.usd, strict=True)]
    rings = [_rings(run.buses.loc[sites.bus[:1]], "Best", RED)]
    if len(others := sites.bus[1:][sites.run[1:] == chosen]):
        rings.append(_rings(run.buses.loc[others], "Chosen run", BLACK))
    return _map([_grid(run), dots | {"customdata": sites.run.tolist()}, *rings], "sites")


def grid_map(run: OpenRun, lmp: "pd.Series[float]", congestion: Congestion) -> Chart:
    """`lmp` is by bus."""
    buses = run.buses
    lmp = lmp.reindex(buses.index).round(2)
    dots = _dots(buses, lmp, run.currency.unit("$/MWh"))
    dots["text"] = [
        f"Bus {_text(bus)}{f', zone {_text(zone)}' * bool(run.zones)}: {price:,.2f}"
        for bus, zone, price in zip(buses.index, buses.zone, lmp, strict=True)
    ]
    outages = [*congestion.in_market.outage, *congestion.in_redispatch.outage]
    failing, dashed = run.lines[run.lines.line.isin(outages)], {"color": BLACK, "width": 2, "dash": "dot"}
    redispatched = {"line": {"color": PURPLE, "width": 8}, "name": "Binding in redispatch"}
    traces: list[dict[str, Any]] = [
        *_zones(run),
        _grid(run),
        *([_lines(buses, congestion.in_redispatch) | redispatched] if len(congestion.in_redispatch) else []),
        _lines(buses, congestion.in_market) | {"line": {"color": RED, "width": 4}, "name": "Binding line"},
        *([_lines(buses, failing) | {"line": dashed, "name": "Outage"}] if len(failing) else []),
        *_moves(buses, congestion.moves, dots["marker"]["size"]),
        dots,
        _rings(buses.loc[run.plants.bus], "Plant", BLACK),
    ]
    return _map(traces, run.name)


def _map(traces: list[dict[str, Any]], revision: str) -> Chart:
    """The user's zoom lasts until `revision` changes."""
    hidden, legend = {"visible": False}, {"orientation": "h", "y": 0, "x": 0}
    options = {"legend": legend, "showlegend": True, "uirevision": revision, "margin": dict.fromkeys("lrtb", 10)}
    return _chart(traces, xaxis=hidden, yaxis=hidden | {"scaleanchor": "x"}, **options)


def _grid(run: OpenRun) -> dict[str, Any]:
    return _lines(run.buses, run.lines) | {"line": {"color": "#BBBBBB", "width": 0.8}, "showlegend": False}


def _dots(buses: pd.DataFrame, values: "pd.Series[float]", title: str) -> dict[str, Any]:
    low, high = np.percentile(values, [1, 99] if len(values) > 100 else [0, 100])
    marker = {
        "color": values.tolist(),
        "colorscale": "Viridis",
        "cmin": low - (low == high),
        "cmax": high + (low == high),
        "colorbar": {"title": {"text": _text(title)}, "thickness": 12},
        "size": 11 if len(buses) < 300 else 5,
    }
    return _markers(buses, marker) | {"hoverinfo": "text", "showlegend": False}


def _rings(buses: pd.DataFrame, name: str, colour: str) -> dict[str, Any]:
    return _markers(buses, {"symbol": "circle-open", "size": 21, "color": colour}) | {"name": name}


def _markers(buses: pd.DataFrame, marker: Chart) -> dict[str, Any]:
    return {"x": buses.x.tolist(), "y": buses.y.tolist(), "mode": "markers", "marker": marker, "hoverinfo": "skip"}


def _zones(run: OpenRun) -> list[dict[str, Any]]:
    """Only as many zones as there are colours get a place in the legend. The buses' hover texts name all."""
    width, is_named = 22 if len(run.buses) < 300 else 9, len(run.zones) <= len(ZONE_COLOURS)
    traces: list[dict[str, Any]] = []
    for zone in run.zones:
        inside = {"line": {"color": zone.colour, "width": width}, "showlegend": False}
        traces.insert(0, _lines(run.buses, zone.lines) | inside)
        shade = _markers(zone.buses, {"color": zone.colour, "size": width})
        traces.append(shade | {"name": f"Zone {_text(zone.name)}", "showlegend": is_named})
    return traces


def _moves(buses: pd.DataFrame, moves: pd.DataFrame, dot: float) -> list[dict[str, Any]]:
    """Triangles behind the buses' dots, which are `dot` pixels wide. They grow with the power that is moved."""
    traces = []
    for way, colour in (("up", GREEN), ("down", BLUE)):
        if len(mw := moves[f"{way}_mw"][lambda mw: mw.round(1) > 0]):
            at, sizes = buses.loc[mw.index], 1.4 * dot + 24 * np.sqrt(mw / moves.to_numpy().max())
            marker: Chart = {"symbol": f"triangle-{way}", "color": colour, "size": sizes.round(1).tolist()}
            marker["line"] = {"color": BLACK, "width": 1}
            traces.append(_markers(at, marker) | {"name": f"Moved {way}"})
    return traces


def bid(steps: pd.DataFrame, export_mw: float, lmp: float, currency: Currency) -> Chart:
    """A firm step has no price, and is drawn as a wall."""
    priced = steps[steps.firm == 0]
    curve = {"x": priced[["from_mw", "to_mw"]].to_numpy().ravel().tolist(), "y": priced.price.repeat(2).tolist()}
    traces: list[dict[str, Any]] = [
        curve | {"mode": "lines", "name": "Bid", "line": {"color": BLUE}},
        {"x": [export_mw], "y": [lmp], "mode": "markers", "name": "Award, at the price"}
        | {"marker": {"color": RED, "size": 11}},
    ]
    if steps.firm.any():
        wall_mw, prices = steps.from_mw[steps.firm == 1].min(), [0.0, lmp, *priced.price]
        wall = {"x": [wall_mw] * 2, "y": [priced.price.to_numpy().max(initial=0.0), 1.3 * max(prices) + 10]}
        traces.append(wall | {"mode": "lines", "name": "Firm load", "line": {"color": BLUE, "dash": "dot"}})
    xaxis = {"title": {"text": "Export (MW); negative is import"}}
    yaxis = {"title": {"text": _text(currency.unit("$/MWh"))}}
    return _chart(traces, xaxis=xaxis, yaxis=yaxis, legend=_LEGEND_ON_TOP, showlegend=True)


def cash_flows(years: pd.DataFrame, scope: str, currency: Currency) -> Chart:
    x = years.year.tolist()
    traces: list[dict[str, Any]] = [
        {"type": "bar", "x": x, "y": usd.round().tolist(), "name": name, "marker": {"color": colour}}
        for name, (usd, colour) in cash_flow_parts(years, scope).items()
        if usd.round().any()
    ]
    diamond = {"symbol": "diamond", "color": "white", "line": {"color": BLACK, "width": 1}}
    traces.append(
        {"x": x, "y": years.cash_flow_usd.round().tolist(), "name": "Owner's cash flow"}
        | {"mode": "markers", "marker": diamond}
    )
    xaxis, yaxis = ({"title": {"text": _text(text)}} for text in ("Year", currency.unit("$ of each year")))
    return _chart(traces, xaxis=xaxis, yaxis=yaxis, barmode="relative", hovermode="x unified")


def _lines(buses: pd.DataFrame, lines: pd.DataFrame) -> dict[str, Any]:
    """One trace, with a gap after each line."""
    ends = [buses.loc[lines[end], ["x", "y"]].to_numpy(dtype=float) for end in ("from_bus", "to_bus")]
    x, y = np.stack([*ends, np.full(ends[0].shape, np.nan)], axis=1).reshape(-1, 2).T.round(5).tolist()
    return {"x": x, "y": y, "mode": "lines", "hoverinfo": "skip"}


def _chart(traces: Sequence[Mapping[str, Any]], **layout: Any) -> Chart:
    layout = {name.replace("yaxis1", "yaxis"): value for name, value in layout.items()}
    data = [{**trace, "yaxis": trace.get("yaxis", "y").replace("y1", "y")} for trace in traces]
    return {"data": data, "layout": {**_LOOK, **layout}}


def _text(value: object) -> str:
    return escape(str(value), quote=False)
