"""Figures of how a plant's bid comes about, and where it stands among the others."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from repmarket.analysis.palette import BLACK, BLUE, GREY, ORANGE, RED
from repmarket.analysis.report.context import Context
from repmarket.analysis.report.style import fuel_label, fuel_looks, legend_below, need, panels
from repmarket.market.arrays import Floats

_EXPORT = "Net export (MW)"


def derivation(context: Context) -> Figure:
    """From the hydrogen curve to the marginal cost of selling, with own power equal to the electrolyzer's rating."""
    rep, money = _priced_rep(context), context.currency
    figure, axes = panels(2, 2, 5.6)
    for curve, style in (
        ("exact", {"color": BLUE, "label": "Exact curve"}),
        ("pieces", {"color": ORANGE, "linestyle": "--", "label": "Pieces that are bid"}),
    ):
        mw, kg = _curve(context, rep, curve)
        export_mw, cost_usd = _opportunity_cost(mw, kg * rep.hydrogen_price, mw[-1])
        line: dict[str, Any] = style
        axes[0].plot(mw, kg, **line)
        axes[1].plot(mw, kg * rep.hydrogen_price, **line)
        axes[2].plot(export_mw, cost_usd, **line)
        prices = np.diff(cost_usd) / np.diff(export_mw)
        if len(prices) > 50:
            axes[3].plot((export_mw[1:] + export_mw[:-1]) / 2, prices, **line)
        else:
            axes[3].stairs(prices, export_mw, baseline=None, linewidth=1.5, **line)
    axes[0].set(title="(a) Hydrogen production", xlabel="Electrolyzer load (MW)", ylabel="kg/h")
    axes[1].set(
        title=f"(b) Hydrogen revenue at {money.amount(rep.hydrogen_price, 'kg')}",
        xlabel="Electrolyzer load (MW)",
        ylabel=money.unit("$/h"),
    )
    axes[2].set(title="(c) Opportunity cost", xlabel=_EXPORT, ylabel=money.unit("$/h"))
    axes[3].set(title="(d) Marginal cost", xlabel=_EXPORT, ylabel=money.unit("$/MWh"))
    axes[3].set_ylim(0, 1.1 * axes[3].get_ylim()[1])
    legend_below(figure, axes[0])
    return context.name_plant(figure)


def bid_cases(context: Context) -> Figure:
    """The opportunity cost and its slope at three levels of own power. Negative export is a bid to import."""
    rep = _priced_rep(context)
    mw, kg = _curve(context, rep, "pieces")
    figure, axes = panels(2, 3, 5.0, sharex=True, sharey="row")
    for column, (case, share) in enumerate((("Just enough", 1.0), ("Surplus", 1.5), ("Too little", 0.4))):
        export_mw, cost_usd = _opportunity_cost(mw, kg * rep.hydrogen_price, share * mw[-1])
        axes[column].plot(export_mw, cost_usd, "o-", color=BLUE, markersize=3)
        axes[column].set_title(f"{case}: {share * mw[-1]:g} MW available")
        axes[column + 3].stairs(
            np.diff(cost_usd) / np.diff(export_mw), export_mw, baseline=None, color=BLUE, linewidth=1.8
        )
        axes[column + 3].set_xlabel(_EXPORT)
    for axis in axes:
        axis.axvline(0, color=GREY, linewidth=0.8)
    axes[0].set_ylabel(context.currency.unit("Opportunity cost ($/h)"))
    axes[3].set_ylabel(context.currency.unit("Marginal cost ($/MWh)"))
    return context.name_plant(figure)


def merit_order(context: Context) -> Figure:
    """Installed capacity by marginal cost.

    The band is the range of demand less renewable output plus renewable capacity. Without congestion, only units inside
    it set the price.
    """
    agents, run = context.of_run("agent_summary").set_index("agent"), context.of_run("runs").iloc[0]
    steps = context.of_run("cost_steps").query("to_mw > 0")
    steps = steps.assign(mw=steps.to_mw - steps.from_mw.clip(lower=0), fuel=steps.agent.map(agents.fuel))
    need(len(steps), "a generating unit")
    renewable_mw = agents.capacity_mw[agents.kind.isin(["renewable", "rep"])].sum()
    own = context.reps[context.reps.run == context.run]
    prices = [] if own.empty else sorted({context.rep.hydrogen_price, context.reps.hydrogen_price.max()})
    looks = fuel_looks(agents.fuel.dropna()) | {"REP": {"color": RED}}
    figure, axes = panels(1, len(prices) or 1, 3.9, sharey=True)
    for axis, price in zip(axes, prices or [0.0], strict=True):
        plants = [
            _plant_steps(context, rep, agents, price if rep.rep == context.rep.rep else rep.hydrogen_price)
            for _, rep in own.iterrows()
        ]
        stack = pd.concat([steps, *plants]).sort_values(["price", "fuel"], ignore_index=True)
        stack["left"] = stack.mw.cumsum() - stack.mw
        depth = 0.035 * max(stack.price.max(), 1.0)  # bars start below zero, so that free capacity shows too
        for fuel, part in stack.groupby("fuel", sort=False):
            axis.bar(
                part.left / 1e3,
                part.price + depth,
                part.mw / 1e3,
                -depth,
                align="edge",
                linewidth=0,
                label="" if fuel == "REP" else fuel_label(str(fuel)),
                **looks[str(fuel)],
            )
        plant = stack[stack.fuel == "REP"]
        if len(plant):  # its steps are narrow, and are pointed out by shape as well as by colour
            axis.plot((plant.left + plant.mw / 2) / 1e3, plant.price + depth, "v", color=RED, mec=BLACK, label=" REP")
        band = [(mw + renewable_mw) / 1e3 for mw in (run.min_net_demand_mw, run.max_net_demand_mw)]
        axis.axvspan(band[0], band[1], color="#DDDDDD", zorder=0.5, label="Adjusted net demand")
        for edge in band:
            axis.axvline(edge, color=BLACK, linewidth=0.7, linestyle="--")
        axis.axhline(0, color=BLACK, linewidth=0.5)
        title = f"Hydrogen at {context.currency.amount(price, 'kg')}" if prices else ""
        axis.set(xlabel="Cumulative capacity (GW)", title=title)
    axes[0].set_ylabel(context.currency.unit("Marginal cost ($/MWh)"))
    legend_below(figure, axes[0])
    return figure


def capacity(context: Context) -> Figure:
    """Generating capacity by area and fuel, beside the range of the area's demand."""
    agents, areas = context.of_run("agent_summary").dropna(subset="capacity_mw"), context.of_run("areas")
    need(len(agents), "a generating unit")
    largest = areas.nlargest(25, "avg_load_mw").sort_index()
    by_fuel = agents.pivot_table("capacity_mw", "area", "fuel", "sum").reindex(largest.area).fillna(0).clip(lower=0)
    figure, (axis,) = panels(1, 1, 3.8)
    x, bottom = np.arange(len(largest)), np.zeros(len(largest))
    looks = fuel_looks(agents.fuel.dropna())
    for fuel, mw in by_fuel.items():
        look: dict[str, Any] = looks[str(fuel)] | {"edgecolor": "white"}
        axis.bar(x - 0.1, mw, 0.45, bottom, linewidth=0.5, label=fuel_label(str(fuel)), **look)
        bottom = bottom + mw.to_numpy()
    spread = np.abs([largest.avg_load_mw - largest.min_load_mw, largest.max_load_mw - largest.avg_load_mw])
    axis.errorbar(
        x + 0.27, largest.avg_load_mw, spread, fmt="o", color=BLACK, capsize=4, label="Demand: least, mean, most"
    )
    axis.set_xticks(x, largest.area)
    axis.grid(False, axis="x")
    axis.set(
        xlabel="Area" if len(areas) == len(largest) else f"The {len(largest)} largest of {len(areas)} areas",
        ylabel="MW",
    )
    axis.set_xlim(-0.7 - (len(x) == 1), len(x) - 0.3 + (len(x) == 1))
    legend_below(figure, axis)
    return figure


def _priced_rep(context: Context) -> "pd.Series[Any]":
    need(context.rep.hydrogen_price > 0, "a REP with a hydrogen price")
    return context.rep


def _curve(context: Context, rep: "pd.Series[Any]", curve: str) -> tuple[Floats, Floats]:
    points = context.of_run("electrolyzer_curves", rep=rep.rep, curve=curve).sort_values("load_mw")
    return points.load_mw.to_numpy(), points.hydrogen_kg.to_numpy()


def _opportunity_cost(load_mw: Floats, revenue_usd: Floats, available_mw: float) -> tuple[Floats, Floats]:
    export_mw = np.unique(np.round(np.append(available_mw - load_mw, min(available_mw - load_mw[-1], 0.0)), 9))
    return export_mw, np.interp(available_mw, load_mw, revenue_usd) - np.interp(
        available_mw - export_mw, load_mw, revenue_usd
    )


def _plant_steps(context: Context, rep: "pd.Series[Any]", agents: pd.DataFrame, price: float) -> pd.DataFrame:
    """What the plant offers for sale when its own generation is at capacity."""
    mw, kg = _curve(context, rep, "pieces")
    export_mw, cost_usd = _opportunity_cost(mw, kg * price, float(agents.capacity_mw.astype(float).fillna(0)[rep.rep]))
    steps = pd.DataFrame(
        {"mw": np.diff(export_mw.clip(0)), "price": np.diff(cost_usd) / np.diff(export_mw), "fuel": "REP"}
    )
    return steps[steps.mw > 0]
