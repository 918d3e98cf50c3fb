"""Figures that only a price history has."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from repmarket.analysis.palette import BLACK, BLUE, GREEN, GREY, ORANGE, SKY
from repmarket.analysis.report.context import Context
from repmarket.analysis.report.style import need, panels
from repmarket.analysis.report.wording import scale

_MOST_TICKS = 12


def months(context: Context) -> Figure:
    """Where the plant's energy went, and the day-ahead price in the hours in which it had power and used it."""
    hours = context.hourly("rep_hours", rep=context.rep.rep)
    month = hours.clock.dt.strftime("%Y-%m")
    need(month.nunique() > 1, "hours in more than one month")
    figure, (energy, price) = panels(2, 1, 5.8, sharex=True)
    _energy(energy, hours, month, context.step.hours)
    for name, weight, colour, marker in (
        ("All hours", pd.Series(1.0, hours.index), BLACK, "o"),
        ("Weighted by own power", hours.actual_available_mw, SKY, "s"),
        ("Weighted by electrolyzer load", hours.load_mw, BLUE, "^"),
    ):
        if weight.any():
            mean = (hours.lmp * weight).groupby(month).sum() / weight.groupby(month).sum()
            price.plot(range(len(mean)), mean, marker=marker, markersize=4, color=colour, label=name)
    names = sorted(set(month))
    step = -(-len(names) // _MOST_TICKS)
    price.set_xticks(range(0, len(names), step), names[::step])
    price.set(xlabel="Month", ylabel=context.currency.unit("Mean price ($/MWh)"))
    for axis in (energy, price):
        axis.grid(False, axis="x")
        if axis.has_data():
            axis.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4)
    return context.name_plant(figure)


def _energy(axis: Axes, hours: pd.DataFrame, month: "pd.Series[str]", step_hours: float) -> None:
    """What a battery takes in counts when it comes out again, as the plant's own."""
    bought_mw = (-hours.final_export_mw).clip(0, hours.load_mw)
    own = "Own and stored power" if hours.battery_mw.any() else "Own power"
    parts = {
        "Bought for hydrogen": bought_mw,
        f"{own} for hydrogen": hours.load_mw - bought_mw,
        "Sold": hours.final_export_mw.clip(lower=0),
        "Curtailed": hours.curtailed_mw,
    }
    mwh = pd.DataFrame(parts).groupby(month).sum() * step_hours
    divisor, unit = scale(mwh.sum(axis=1), "MWh")
    bottom = np.zeros(len(mwh))
    for (name, values), colour in zip((mwh / divisor).items(), (ORANGE, BLUE, GREEN, GREY), strict=True):
        if values.max() > 1e-6:
            axis.bar(range(len(mwh)), values, 0.7, bottom, color=colour, label=name)
            bottom = bottom + values.to_numpy()
    axis.set_ylabel(unit)
