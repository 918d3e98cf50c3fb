"""Figures over time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from repmarket.analysis.labels import hours_text
from repmarket.analysis.palette import BLACK, BLUE, GREEN, ORANGE, RED, SKY
from repmarket.analysis.periods import WEEK_HOURS, held_to_the_end
from repmarket.analysis.report.context import Context
from repmarket.analysis.report.prices import price_axis
from repmarket.analysis.report.style import label, legend_below, need, panels
from repmarket.analysis.report.wording import scale


def week(context: Context) -> Figure:
    """The week in which the electrolyzer's load varies most: own power, load and price."""
    rep = context.rep
    hours = _liveliest_week(context, context.hourly("rep_hours", rep=rep.rep), "load_mw")
    figure, (power, price) = panels(2, 1, 5.0, sharex=True, height_ratios=(3, 2))
    if hours.actual_available_mw.any():
        power.fill_between(
            hours.time,
            hours.actual_available_mw,
            step="post",
            color=SKY,
            alpha=0.5,
            linewidth=0,
            label="Own renewable power",
        )
    power.step(hours.time, hours.load_mw, where="post", color=BLACK, label="Electrolyzer load")
    power.set(ylabel="MW", ylim=(0, None))
    _prices(context, price, hours)
    power.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    return context.name_plant(figure)


def tank(context: Context) -> Figure:
    """Hydrogen in the tank, and what the contract has received and missed."""
    need(context.rep.delivered_kg + context.rep.shortfall_kg > 0, "a REP with an offtake contract")
    hours = context.hourly("rep_hours", rep=context.rep.rep)
    figure, (stored, total) = panels(2, 1, 4.6, sharex=True)
    divisor, unit = scale(hours.tank_kg, "kg")
    stored.plot(hours.end, hours.tank_kg / divisor, color=BLUE, linewidth=0.7)
    stored.set(ylabel=f"In the tank ({unit})", ylim=(0, None))
    divisor, unit = scale([hours.hydrogen_kg.sum(), hours.shortfall_kg.sum()], "kg")
    for column, name, colour, dashes in (
        ("delivered_kg", "Delivered", GREEN, "-"),
        ("sold_kg", "Sold outside the contract", ORANGE, "--"),
        ("shortfall_kg", "Shortfall", RED, ":"),
    ):
        total.plot(hours.end, hours[column].cumsum() / divisor, color=colour, linestyle=dashes, label=name)
    total.set_ylabel(f"So far ({unit})")
    date_axis(total)
    legend_below(figure, total)
    return context.name_plant(figure)


def battery(context: Context) -> Figure:
    """A battery's busiest week."""
    name, hours = _first_battery(context)
    hours = _liveliest_week(context, hours, "final_mw")
    figure, (power, stored, price) = panels(3, 1, 5.6, sharex=True)
    power.fill_between(hours.time, hours.final_mw, step="post", color=BLUE, linewidth=0)
    power.set(ylabel="Discharge (MW)", title=label(name))
    stored.plot(hours.end, hours.stored_mwh, color=GREEN)
    stored.set_ylabel("Stored (MWh)")
    _prices(context, price, hours)
    return figure


def _first_battery(context: Context) -> tuple[str, pd.DataFrame]:
    """One that trades by itself, or else a plant's."""
    if len(batteries := context.of_run("agent_summary", kind="battery")):
        first = batteries.iloc[0]
        prices = context.of_run("prices", bus=first.bus)[["hour", "lmp", "real_time_lmp"]]
        return first.agent, context.hourly("dispatch_details", agent=first.agent).merge(prices)
    plants = context.of_run("rep_summary").dropna(subset="battery")
    need(len(plants), "a battery")
    hours = context.hourly("rep_hours", rep=plants.rep.iloc[0])
    return plants.battery.iloc[0], hours.assign(final_mw=hours.battery_mw)


def observed(context: Context) -> Figure:
    """Simulated against observed prices: each sorted by size, and the week whose error is the median of all weeks."""
    hours = context.of_run("observed_prices")
    need(len(hours) > 1, "`system.observed_prices` for more than one period")
    hours = hours.assign(error=(hours.simulated - hours.observed).abs())
    weeks = [week for _, week in hours.groupby((hours.hour - hours.hour.min()) // WEEK_HOURS)]
    weeks = [week for week in weeks if len(week) == max(map(len, weeks))]
    week = sorted(weeks, key=lambda week: week.error.mean())[len(weeks) // 2]
    periods = context.periods.loc[week.hour.min() : week.hour.max()]  # with those not observed, so a gap stays a gap
    drawn = held_to_the_end(periods.join(week.set_index("hour")[["observed", "simulated"]]), context.step)
    figure, (duration, course) = panels(2, 1, 6.0)
    share = (np.arange(len(hours)) + 0.5) * 100 / len(hours)
    for name, colour, dashes in (("observed", BLACK, "-"), ("simulated", RED, "--")):
        look: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": 1.3, "label": name.title()}
        duration.plot(share, np.sort(hours[name])[::-1], **look)
        course.step(drawn.time, drawn[name], where="post", **look)
    whole = f"All {hours_text(len(hours) * context.step.hours)} hours"
    for axis, shown, what in ((duration, hours, whole), (course, week, "A week")):
        price_axis(context, axis)
        axis.set_title(f"{what}: mean absolute error {context.currency.amount(shown.error.mean(), 'MWh')}")
    duration.set_xlabel("Share of hours (%)")
    date_axis(course)
    legend_below(figure, course)
    return figure


def _liveliest_week(context: Context, hours: pd.DataFrame, column: str) -> pd.DataFrame:
    need(len(hours) > 1, "more than one period")
    count = 60 * WEEK_HOURS // context.step.minutes
    weeks = [hours.iloc[start : start + count] for start in range(0, max(len(hours) - count, 0) + 1, count)]
    return held_to_the_end(max(weeks, key=lambda week: round(week[column].std(), 6)), context.step)


def _prices(context: Context, axis: Axes, hours: pd.DataFrame) -> None:
    axis.step(hours.time, hours.lmp, where="post", color=RED, label="Day-ahead")
    if hours.real_time_lmp.notna().any():
        axis.step(
            hours.time, hours.real_time_lmp, where="post", color=BLUE, linestyle="--", linewidth=1, label="Real time"
        )
        axis.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    price_axis(context, axis)
    date_axis(axis)


def date_axis(axis: Axes) -> None:
    locator = AutoDateLocator(minticks=3)
    axis.xaxis.set_major_locator(locator)
    axis.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axis.set_xlabel("Time")
