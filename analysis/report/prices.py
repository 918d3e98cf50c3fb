"""The price duration curve, and the axis on which every figure shows prices."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from repmarket.analysis.palette import COLOURS
from repmarket.analysis.report.context import Context
from repmarket.analysis.report.style import label, legend_below, need, panels
from repmarket.market.arrays import Floats

_DASHES = ("-", "--", "-.", ":", "-", "--")
_PRICE_HISTORIES = """
    SELECT run, avg(avg_lmp), (SELECT group_concat(key || value) FROM run_settings k WHERE k.run = b.run
    AND (key LIKE 'system.prices%' OR key LIKE 'time.%')) FROM bus_summary b GROUP BY run"""
_TICKS = (-10_000, -1000, -100, -50, 0, 25, 50, 75, 100, 300, 1000, 3000, 10_000, 100_000)


def price_duration(context: Context) -> Figure:
    """Hours sorted by price: at the plant's bus, or as the mean over all buses in a run without one."""
    runs = [run for run in context.runs.index if run != context.run]
    if context.names("grid") and len(context.standings.entries) > 1:  # choices are compared in one draw
        runs = [run for run in runs if context.choices[run].draw in (None, context.choices[context.run].draw)]
    alike = [run for run in runs if context.runs.network[run] == context.runs.network[context.run]]
    runs = alike if len(alike) >= len(_DASHES) else runs
    prices = context.by_run(_PRICE_HISTORIES).drop(columns="run")
    histories = prices.loc[[run for run in (context.run, *runs) if context.is_price_history(run)]]
    repeated = set(histories.index[histories.duplicated()])
    runs = [run for run in runs if run not in repeated]
    runs = [context.run, *runs[:: max(-(-len(runs) // (len(_DASHES) - 1)), 1)]]
    figure, (axis,) = panels(1, 1, 4.4)
    for run, colour, dashes in zip(runs, COLOURS, _DASHES, strict=False):
        where, lmp = _sorted_prices(context, run)
        if len(lmp) > 1:
            where = f"{np.mean(lmp < 0):.1%} below zero" if context.is_price_history(run) else where
            share, title = np.linspace(0, 100, len(lmp) + 1), context.title(run)
            name = f" {label(title)}" if title.endswith(where) else f" {label(title)}, {where}"
            axis.step(share, np.append(lmp, lmp[-1]), where="post", color=colour, linestyle=dashes, label=name)
    need(axis.lines, "prices for more than one period")
    price_axis(context, axis)
    axis.set_xlabel("Share of hours (%)")
    notes = [f"{len(runs)} of {len(context.runs):,} runs"] * (len(runs) + len(repeated) < len(context.runs))
    notes += ["Runs on the same prices are drawn once"] * bool(repeated)
    axis.set_title(". ".join(notes))
    legend_below(figure, axis, 2)
    return figure


def price_axis(context: Context, axis: Axes) -> None:
    """Spikes would flatten everything else, so the axis turns logarithmic beyond $100, or its like in smaller coin."""
    axis.set_ylabel(context.price_label)
    usual = float(np.median(np.abs(axis.lines[0].get_ydata())))
    coins = 1 if context.currency.sign == "$" else 10 ** math.ceil(math.log10(max(usual / 100, 1)))
    if np.abs(axis.get_ylim()).max() > 400 * coins:
        axis.set_yscale("symlog", linthresh=100 * coins, linscale=2)
        low, high = axis.dataLim.intervaly
        ticks = [tick * coins for tick in _TICKS]
        axis.set_yticks(ticks, [f"{tick:,}".replace("-", "−") for tick in ticks])
        axis.set_ylim(low - 0.2 * abs(low) - 5, high + 0.2 * abs(high))
        axis.set_title(f"Logarithmic beyond ±{context.currency.amount(100 * coins, 'MWh')}", loc="right", fontsize=8.5)


def _sorted_prices(context: Context, run: str) -> tuple[str, Floats]:
    """Where they are from, and the prices from the highest down."""
    plants = context.reps[context.reps.run == run]
    if len(plants):
        where, sql = f"bus {plants.bus.iloc[0]}", "SELECT lmp FROM rep_hours WHERE run = ? AND rep = ?"
    else:
        where, sql = "mean of buses", "SELECT avg(lmp) AS lmp FROM prices WHERE run = ? GROUP BY hour"
    return where, np.sort(context.results.query(sql, [run, *plants.rep[:1]]).lmp.to_numpy(dtype=float))[::-1]
