"""Figures of a whole run, period by period."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from repmarket.analysis.palette import BLACK, COLOURS
from repmarket.analysis.periods import held_to_the_end
from repmarket.analysis.report.context import Context
from repmarket.analysis.report.style import fuel_label, fuel_looks, label, legend_below, need, panels
from repmarket.analysis.report.timelines import date_axis
from repmarket.analysis.sums import by_fuel

_HOURS_SHOWN = 31 * 24  # in a longer run, days are averaged
_FULL = 'more than one period with `log.detail = "full"`'
_BOTTOM_UP = ("nuclear", "uranium", "lignite", "coal", "hard coal", "gas", "oil")


def generation(context: Context) -> Figure:
    """What was finally generated, by fuel. A plant's farms and battery count in full, and charging lies below zero."""
    mw = by_fuel(context.results, context.run, "x.kind != 'rep'", "mw", "deviation_mw")
    need(len(mw) > 1, _FULL)
    fuels = context.of_run("agent_summary", kind="rep").set_index("agent").fuel.dropna()
    for plant, fuel in fuels.items():
        hours = context.of_run("rep_hours", rep=plant).set_index("hour")
        mw[fuel] = mw.get(fuel, 0.0) + hours.actual_available_mw - hours.curtailed_mw
    for plant in context.of_run("rep_summary").dropna(subset="battery").rep:
        mw["storage"] = mw.get("storage", 0.0) + context.of_run("rep_hours", rep=plant).set_index("hour").battery_mw
    figure, (axis,) = panels(1, 1, 4.4)
    _stack(context, axis, mw, "Generation")
    legend_below(figure, axis, 6)
    return figure


def commitment(context: Context) -> Figure:
    """The capacity of the units that start and stop: what is online, and what is started in a period.

    A daily mean of starts is per hour.
    """
    online_mw, started_mw = (
        by_fuel(context.results, context.run, "x.switches AND x.kind != 'rep'", name, times="x.capacity_mw")
        for name in ("online", "started")
    )
    need(len(online_mw) > 1, f"units under `market.commitment`, and {_FULL}")
    figure, (online, started) = panels(2, 1, 5.6, sharex=True)
    _stack(context, online, online_mw, "Online")
    started_mw = started_mw.reindex_like(online_mw).fillna(0.0)
    _stack(context, started, started_mw / (context.step.hours if _is_daily(context) else 1), "Started")
    online.set_xlabel("")
    legend_below(figure, online, 6)
    return figure


def reserves(context: Context) -> Figure:
    """Each reserve's day-ahead price, sorted by size, and what each kind of provider is paid."""
    hours = context.of_run("reserves")
    need(len(hours), "a run with reserves")
    figure, (prices, providers) = panels(1, 2, 4.0, width_ratios=(3, 2))
    for (name, own), colour in zip(hours.groupby("product"), COLOURS * len(hours), strict=False):
        text = f" {label(name)}: {own.mw.mean():,.0f} MW on average"
        prices.stairs(
            np.sort(own.price)[::-1], np.linspace(0, 100, len(own) + 1), baseline=None, color=colour, label=text
        )
    priced = 100 * (hours.price > 0).groupby(hours["product"]).mean().max()
    prices.set_xlim(0, min(1.2 * priced, 100) or 100)  # in the other hours, every price is 0
    prices.set(xlabel="Share of hours (%)", ylabel=context.currency.unit("Price ($/MW an hour)"))
    agents = context.of_run("agent_summary").query("kind not in ('load', 'market') and reserve_usd > 0")
    paid = agents.groupby(agents.fuel.where(agents.kind != "rep", "REP").fillna(agents.kind)).reserve_usd.sum()
    providers.barh([label(name) for name in paid.index], paid / 1000, 0.6)
    providers.set(xlabel=context.currency.unit("Paid ($k)"), title="" if len(paid) else "Nobody is paid")
    providers.grid(False, axis="y")
    legend_below(figure, prices, 3)
    return figure


def load_by_day(context: Context) -> Figure:
    """The electrolyzer's load in every period of the run."""
    rep = context.rep
    hours = context.hourly("rep_hours", rep=rep.rep)
    days = hours.clock.dt.normalize()
    need(days.nunique() > 1, "more than one day")
    cell, day = pd.Timedelta(minutes=min(context.step.minutes, 60)), pd.Timedelta(days=1)
    end = hours.end.iloc[-1].floor(cell)
    cells = pd.date_range(days.min(), end.ceil("D"), freq=cell, inclusive="left")
    by_cell = hours.groupby(hours.clock.dt.floor(cell)).load_mw.mean().reindex(cells)
    if context.step.hours > 1:  # a cell is an hour, since long periods shift on the clock when it changes
        by_cell = by_cell.ffill().where(cells < end)
    load_mw = by_cell.to_numpy().reshape(-1, day // cell).T
    figure, (axis,) = panels(1, 1, 3.4)
    extent = date2num(days.min()), date2num(end.ceil("D")), 0, 24
    look = {"origin": "lower", "aspect": "auto", "interpolation": "nearest", "vmin": 0, "vmax": rep.electrolyzer_mw}
    figure.colorbar(axis.imshow(load_mw, extent=extent, **look), ax=axis, label="Load (MW)")
    axis.set(ylabel="Hour of the day", yticks=range(0, 25, 6))
    if hours.load_mw.round(3).nunique() == 1:
        axis.set_title(f"The load is always {hours.load_mw.iloc[0]:z,.1f} MW")
    axis.grid(False)
    date_axis(axis)
    return context.name_plant(figure)


def _is_daily(context: Context) -> bool:
    return len(context.periods) * context.step.hours > _HOURS_SHOWN


def _stack(context: Context, axis: Axes, mw: pd.DataFrame, what: str) -> None:
    """`mw` has a row for each period, and a column for each fuel."""
    is_daily = _is_daily(context)
    periods = context.periods if is_daily else held_to_the_end(context.periods, context.step)
    mw = mw.loc[periods.index].set_axis(pd.DatetimeIndex(periods.time))
    above, below = (part.resample("D").mean() if is_daily else part for part in (mw.clip(lower=0), mw.clip(upper=0)))
    divisor, unit = (1000, "GW") if above.sum(axis=1).max() > 5000 else (1, "MW")
    order = sorted(
        mw.columns, key=lambda fuel: (_BOTTOM_UP.index(fuel) if fuel in _BOTTOM_UP else len(_BOTTOM_UP), fuel)
    )
    looks = fuel_looks(mw.columns)
    for part in (above, below):
        tops = part[order].cumsum(axis=1) / divisor
        for fuel in (fuel for fuel in order if part[fuel].abs().max() > 1e-6):
            bottom = tops[fuel] - part[fuel] / divisor
            axis.fill_between(
                part.index, bottom, tops[fuel], step="post", linewidth=0, label=fuel_label(fuel), **looks[fuel]
            )
    need(axis.collections or what != "Generation", "a unit that generates")
    axis.axhline(0, color=BLACK, linewidth=0.6)
    axis.set_ylabel(f"{what} ({unit}{', daily mean' * is_daily})")
    axis.margins(x=0)
    date_axis(axis)
