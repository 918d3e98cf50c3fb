"""Figures on the grid."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from repmarket.analysis.palette import BLACK, RED
from repmarket.analysis.places import has_coordinates, places_of
from repmarket.analysis.report.context import Context
from repmarket.analysis.report.style import label, need, panels, scale
from repmarket.market.arrays import Floats

_NAMED = 5
_LEGEND_LETTERS = 110  # that fit across a figure


def price_map(context: Context) -> Figure:
    """Mean LMP by bus. Congested lines are red, and wider the more hours they bind."""
    figure, axis, buses, lines = _grid(context)
    congested = lines[lines.congested_hours > 0].sort_values("congested_hours", ascending=False)
    share = congested.congested_hours.to_numpy() / context.runs.hours[context.run]
    widths = 1.5 + 4 * share / share.max(initial=1e-9)
    axis.add_collection(LineCollection(list(_segments(buses, congested)), colors=RED, linewidths=widths, zorder=2))
    _dots(figure, axis, buses, buses.avg_lmp.round(6), context.currency.unit("Mean LMP ($/MWh)"))
    key = [
        Line2D([], [], color=RED, linewidth=width, label=f"{line.from_bus}–{line.to_bus} binds in {part:.0%} of hours")
        for line, part, width in zip(congested.head(_NAMED).itertuples(), share, widths, strict=False)
    ]
    plants = context.reps[context.reps.run == context.run]
    key += _ring(axis, buses.loc[plants.bus], "REP at bus " + ", ".join(map(str, plants.bus[:_NAMED])))
    if key:
        longest = max(len(str(entry.get_label())) for entry in key)
        figure.legend(handles=key, loc="outside lower center", ncols=min(max(_LEGEND_LETTERS // longest, 1), 3))
    return figure


def siting(context: Context) -> Figure:
    """The profit of one plant at each bus that was tried."""
    reps, rep = context.reps, context.rep
    alike = ["rep", "strategy", "electrolyzer_mw", "hydrogen_price"]
    tried = reps[(reps[alike] == rep[alike]).all(axis=1)].sort_values("profit_usd", ascending=False)
    need(tried.bus.nunique() > 1, "runs with the same plant at different buses")
    tried = tried.drop_duplicates("bus")
    figure, axis, buses, _ = _grid(context)
    tried = tried[tried.bus.isin(buses.index)]
    divisor, unit = scale(tried.profit_usd, "$")
    unit, price = context.currency.unit(unit), context.currency.amount(rep.hydrogen_price, "kg")
    _dots(figure, axis, buses.loc[tried.bus], tried.profit_usd / divisor, f"Profit ({unit})")
    best = tried.head(3)
    ranking = ", ".join(f"{bus} ({usd / divisor:,.2f})" for bus, usd in zip(best.bus, best.profit_usd, strict=True))
    figure.legend(
        handles=_ring(axis, buses.loc[best.bus], f"Best buses ({unit}): {ranking}"), loc="outside lower center"
    )
    axis.set_title(f"{label(rep.rep)}: {rep.electrolyzer_mw:g} MW at {price}; the best run at each bus")
    return figure


def _grid(context: Context) -> tuple[Figure, Axes, pd.DataFrame, pd.DataFrame]:
    buses, lines = context.of_run("bus_summary").set_index("bus"), context.of_run("line_summary")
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
