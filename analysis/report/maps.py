"""Figures on the grid."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.patches import Patch

from repmarket.analysis.choices import in_shared_draws
from repmarket.analysis.network import NetworkModel
from repmarket.analysis.palette import BLACK, BLUE, GREEN, GREY, RED, ZONE_COLOURS
from repmarket.analysis.places import has_coordinates, places_of, zones_of
from repmarket.analysis.report.context import Context
from repmarket.analysis.report.style import MEANS, add_note, label, need, panels
from repmarket.analysis.report.wording import scale
from repmarket.market.arrays import Floats

_NAMED, _MOST_ZONES = 5, 40
_LARGEST_MOVE = 3000  # the size of its marker, in square points
_LEGEND_LETTERS = 110  # that fit across a figure


def price_map(context: Context) -> Figure:
    """Mean LMP by bus, and the market's zones if it has any. Congested lines are red, and wider the more hours they
    bind. With N-1 security, a dashed line is the one whose outage most often sets such a limit."""
    model = context.networks[context.run]
    figure, axis, buses, lines = _grid(context, context.run)
    outages = _outages(context, context.run) if model.is_secure and model.market == "nodal" else {}
    key = _limits(axis, buses, lines, lines.congested_hours / context.runs.hours[context.run], outages)
    _dots(figure, axis, buses, buses.avg_lmp.round(6), context.currency.unit("Mean LMP ($/MWh)"))
    if buses.avg_lmp.round(2).nunique() == 1:
        axis.set_title(f"{context.currency.amount(buses.avg_lmp.iloc[0], 'MWh')} at every bus", loc="right")
    _legend(figure, key + _plants(context, context.run, axis, buses) + _zones(model, axis, buses, lines))
    return figure


def redispatch(context: Context) -> Figure:
    """The energy that redispatch moves at each bus, as the area of a triangle. Lines that bind in the redispatch are
    red, and wider the more hours they do. With N-1 security, a dashed line is the one whose outage most often sets
    such a limit."""
    moved = context.by_run(
        "SELECT run, total(redispatch_up_mwh + redispatch_down_mwh) AS mwh FROM agent_summary GROUP BY 1"
    )
    need(moved.mwh.any(), "a run of this release in which redispatch moves something")
    run = context.run if moved.mwh[context.run] else str(moved.mwh.idxmax())
    model, totals = context.networks[run], context.runs.loc[run]
    figure, axis, buses, lines = _grid(context, run)
    axis.scatter(buses.x, buses.y, np.clip(600 / len(buses), 1, 12), GREY, zorder=2)
    by_bus = context.results.table("agent_summary", run=run).groupby("bus")
    key = _moves(axis, buses, by_bus.redispatch_up_mwh.sum(), by_bus.redispatch_down_mwh.sum())
    outages = _outages(context, run) if model.is_secure else {}
    key += _limits(axis, buses, lines, lines.final_congested_hours / totals.hours, outages)
    _legend(figure, key + _plants(context, run, axis, buses) + _zones(model, axis, buses, lines))
    usd = round(context.runs.redispatch_cost_usd[run])
    cost = context.currency.unit(f"{'−' * (usd < 0)}${abs(usd):,}")
    add_note(figure, f"{context.title(run)}: {model.description}")
    add_note(figure, f"{totals.redispatch_mwh:,.0f} MWh are moved up, at a cost of {cost}")
    figure.set_figheight(7.4)
    axis.margins(0.1)
    return figure


def siting(context: Context) -> Figure:
    """The profit of one plant at each bus that was tried."""
    reps, rep = context.reps, context.rep
    alike = ["rep", "strategy", "electrolyzer_mw", "hydrogen_price"]
    on_its_network = reps[[context.networks[run] == context.networks[context.run] for run in reps.run]]
    reps = on_its_network if on_its_network.bus.nunique() > 1 else reps
    choices = reps.run.map(context.pooled)
    matching = choices[(reps[alike] == rep[alike]).all(axis=1)]  # in one draw, since a draw may set the hydrogen price
    reps = reps[choices.isin(matching) & (reps.rep == rep.rep)]
    shared = in_shared_draws(context.choices[run] for run in reps.run)
    need(shared, "a draw that all the buses share")
    by_choice = reps[reps.run.isin(shared)].groupby([context.pooled, "bus"], sort=False)
    tried = by_choice.profit_usd.mean().reset_index().sort_values("profit_usd", ascending=False)
    need(tried.bus.nunique() > 1, "runs with the same plant at different buses")
    tried = tried.drop_duplicates("bus")
    figure, axis, buses, _ = _grid(context, context.run)
    tried = tried[tried.bus.isin(buses.index)]
    divisor, unit = scale(tried.profit_usd, "$")
    unit, price = context.currency.unit(unit), context.currency.amount(rep.hydrogen_price, "kg")
    _dots(figure, axis, buses.loc[tried.bus], tried.profit_usd / divisor, f"Profit ({unit})")
    best = tried.head(3)
    ranking = ", ".join(f"{bus} ({usd / divisor:,.2f})" for bus, usd in zip(best.bus, best.profit_usd, strict=True))
    figure.legend(
        handles=_ring(axis, buses.loc[best.bus], f"Best buses ({unit}): {ranking}"), loc="outside lower center"
    )
    axis.set_title(f"{label(rep.rep)}: {rep.electrolyzer_mw:g} MW, with hydrogen at {price}; the best run at each bus")
    if context.standings.has_draws:
        add_note(figure, MEANS)
    return figure


def _grid(context: Context, run: str) -> tuple[Figure, Axes, pd.DataFrame, pd.DataFrame]:
    sql = "SELECT s.*, zone FROM bus_summary s JOIN buses USING (run, bus) WHERE run = ?"
    buses, lines = context.results.query(sql, [run]).set_index("bus"), context.results.table("line_summary", run=run)
    figure, (axis,) = panels(1, 1, 6.4)
    axis.grid(False)
    buses[["x", "y"]] = places_of(buses, lines)
    if has_coordinates(buses):
        axis.set(xlabel="Longitude (°)", ylabel="Latitude (°)")
        axis.set_aspect(1 / max(np.cos(np.radians(buses.y.mean())), 0.1), adjustable="datalim")
    else:
        axis.set_axis_off()
        axis.set_title("Drawn from the connections: the grid has no coordinates")
    axis.add_collection(LineCollection(list(_segments(buses, lines)), colors="#BBBBBB", linewidths=0.7, zorder=1))
    if len(buses) <= 30:
        for bus, x, y in zip(buses.index, buses.x, buses.y, strict=True):
            axis.annotate(str(bus), (x, y), xytext=(9, 7), textcoords="offset points")
    axis.margins(0.06)
    return figure, axis, buses, lines


def _zones(model: NetworkModel, axis: Axes, buses: pd.DataFrame, lines: pd.DataFrame) -> list[Artist]:
    zones, width = zones_of(buses, lines) if model.has_zones else [], float(np.clip(250 / len(buses) ** 0.5, 8, 30))
    for zone in zones:
        inside = list(_segments(buses, zone.lines))
        axis.add_collection(LineCollection(inside, colors=zone.colour, linewidths=width, capstyle="round", zorder=0.5))
        axis.scatter(zone.buses.x, zone.buses.y, width**2, zone.colour, linewidths=0, zorder=0.6)
    if len(zones) <= len(ZONE_COLOURS):
        return [Patch(color=zone.colour, label=f"Zone {label(zone.name)}") for zone in zones]
    for zone in zones if len(zones) <= _MOST_ZONES else ():  # the colours repeat, so a legend would not tell them apart
        axis.text(zone.buses.x.median(), zone.buses.y.median(), label(zone.name), weight="bold", zorder=5)
    return []


def _outages(context: Context, run: str) -> dict[str, str]:
    """For each line, the outage that most often sets its limit. After a zonal market, those are the redispatch's."""
    sql = "SELECT line, outage FROM contingencies WHERE run = ? GROUP BY 1, 2 ORDER BY count(*), total(shadow_price)"
    return dict(context.results.query(sql, [run]).itertuples(index=False))


def _limits(
    axis: Axes, buses: pd.DataFrame, lines: pd.DataFrame, share: "pd.Series[float]", outages: dict[str, str]
) -> list[Artist]:
    """`share` is that of the hours in which each line binds. Those that bind most are named, with their outages."""
    lines = lines.assign(share=share, ends=lines.from_bus.astype(str) + "–" + lines.to_bus.astype(str)).set_index(
        "line"
    )
    congested = lines[lines.share > 0].sort_values("share", ascending=False, kind="stable")
    widths = 1.5 + 4 * congested.share.to_numpy() / congested.share.to_numpy().max(initial=1e-9)
    axis.add_collection(LineCollection(list(_segments(buses, congested)), colors=RED, linewidths=widths, zorder=2))
    key: list[Artist] = []
    for line, width in zip(congested.index[:_NAMED], widths, strict=False):
        hours = f"{part:.0%}" if (part := congested.share[line]) >= 0.01 else "under 1%"
        after = f" (outage: {lines.ends[outages[line]]})" if line in outages else ""
        text = f"{lines.ends[line]} binds in {hours} of hours{after}"
        key.append(Line2D([], [], color=RED, linewidth=width, label=text))
    if failing := [outages[line] for line in congested.index[:_NAMED] if line in outages]:
        dashed = list(_segments(buses, lines.loc[list(dict.fromkeys(failing))]))
        axis.add_collection(LineCollection(dashed, colors=BLACK, linewidths=1.4, linestyles="--", zorder=2.5))
        key.append(Line2D([], [], color=BLACK, linewidth=1.4, linestyle="--", label="Outage"))
    return key


def _moves(axis: Axes, buses: pd.DataFrame, up_mwh: "pd.Series[float]", down_mwh: "pd.Series[float]") -> list[Artist]:
    """Each triangle stands on its bus, so that a bus that is moved both ways shows both."""
    largest_mwh, key = max(up_mwh.max(), down_mwh.max()), list[Artist]()
    divisor, unit = scale(largest_mwh, "MWh")
    for way, mwh, colour, tip, marker in (("Up", up_mwh, GREEN, 1, "^"), ("Down", down_mwh, BLUE, -1, "v")):
        if (mwh := mwh[mwh > 1e-3 * largest_mwh].sort_values(ascending=False)).empty:
            continue
        at, shape = buses.loc[mwh.index], MarkerStyle([(-0.6, 0), (0.6, 0), (0, tip), (-0.6, 0)])
        area = _LARGEST_MOVE * mwh / largest_mwh
        axis.scatter(at.x, at.y, area, colour, marker=shape, edgecolors="white", linewidths=0.4, alpha=0.85, zorder=3)
        text = f"{way}: most at bus {mwh.index[0]}, {mwh.iloc[0] / divisor:,.1f} {unit}"
        key.append(Line2D([], [], color=colour, marker=marker, markersize=9, linestyle="", label=text))
    return key


def _plants(context: Context, run: str, axis: Axes, buses: pd.DataFrame) -> list[Artist]:
    at = context.reps[context.reps.run == run].bus
    return [*_ring(axis, buses.loc[at], "REP at bus " + ", ".join(map(str, at[:_NAMED])))]


def _legend(figure: Figure, key: list[Artist]) -> None:
    if key:
        longest = max(len(str(entry.get_label())) for entry in key)
        figure.legend(handles=key, loc="outside lower center", ncols=min(max(_LEGEND_LETTERS // longest, 1), 3))


def _dots(figure: Figure, axis: Axes, buses: pd.DataFrame, values: "pd.Series[float]", title: str) -> None:
    """The colours span the middle 98% of the values, so that a few extreme buses do not wash out the rest."""
    low, high = np.percentile(values, [1, 99] if len(values) > 100 else [0, 100])
    size, edge = np.clip(4000 / len(buses), 5, 110), 0.4 * (len(buses) < 500)
    low, high = (low - 1, high + 1) if low == high else (low, high)
    dots = axis.scatter(
        buses.x, buses.y, size, values, vmin=low, vmax=high, edgecolors=BLACK, linewidths=edge, zorder=3
    )
    figure.colorbar(dots, ax=axis, label=title, shrink=0.8, extend="both" if len(values) > 100 else "neither")


def _ring(axis: Axes, buses: pd.DataFrame, text: str) -> list[Line2D]:
    if buses.empty:
        return []
    return axis.plot(
        buses.x, buses.y, "o", markersize=16, fillstyle="none", color=BLACK, markeredgewidth=1.4, label=text, zorder=4
    )


def _segments(buses: pd.DataFrame, lines: pd.DataFrame) -> Floats:
    return np.stack([buses.loc[lines[end], ["x", "y"]].to_numpy(dtype=float) for end in ("from_bus", "to_bus")], axis=1)
