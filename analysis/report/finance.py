"""Figures of a plant's investment."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from repmarket.analysis.finance.presentation import cash_flow_parts, cost_name
from repmarket.analysis.palette import BLACK, BLUE
from repmarket.analysis.report.bars import bars, stacked_bars
from repmarket.analysis.report.context import Context
from repmarket.analysis.report.style import WITH_COMMAS, add_note, label, need, panels
from repmarket.analysis.report.wording import number, scale, with_unit
from repmarket.analysis.valuation import valuation_remarks

_AN_INVESTMENT = "a REP with an `investment` table"


def investment(context: Context) -> Figure:
    """The net present value and the levelised cost of hydrogen."""
    table = context.by_run(
        """SELECT run, rep, npv_usd AS "NPV at market prices", npv_against_base_usd AS "NPV against the base run",
        lcoh_usd_per_kg AS "Levelised cost" FROM investment"""
    )
    need(len(table), _AN_INVESTMENT)
    units = {"NPV at market prices": "$", "NPV against the base run": "$", "Levelised cost": "$/kg"}
    return _with_remarks(bars(context, table, units), _remarks(context))


def levelised_cost(context: Context) -> Figure:
    """What makes up the hydrogen price at which the NPV is 0 without the premium. A part below zero lowers it."""
    parts = context.results.query("SELECT DISTINCT part FROM levelised_costs").part
    need(len(parts), f"{_AN_INVESTMENT} that makes hydrogen")
    sums = ", ".join(f"total(usd_per_kg * (part = ?)) AS part_{number}" for number in range(len(parts)))
    table = context.by_run(f"SELECT run, rep, {sums} FROM levelised_costs GROUP BY run, rep", parts.tolist())
    need(len(table), f"{_AN_INVESTMENT} that makes hydrogen")
    table = table.iloc[:, 2:].set_axis([cost_name(part) for part in parts], axis=1)
    figure = stacked_bars(context, table, "$/kg", total="Levelised cost")
    return _with_remarks(figure, _remarks(context))


def cash_flows(context: Context) -> Figure:
    """What comes in and goes out in each year, in the money of that year, and the owner's running sum.

    The discounted sum ends at the net present value.
    """
    plants = context.of_run("investment")
    need(len(plants), f"a run that has {_AN_INVESTMENT}")
    plant = plants.iloc[0]
    years = context.of_run("cash_flows", rep=plant.rep).set_index("year").sort_index()
    parts = cash_flow_parts(years, plant.scope)
    so_far_usd = years.cash_flow_usd.cumsum()
    divisor, unit = scale([*so_far_usd, *(usd.abs().max() for usd, _ in parts.values())], "$")
    figure, (yearly, so_far) = panels(2, 1, 6.6, sharex=True, height_ratios=(3, 2))
    above, below = np.zeros((2, len(years)))
    for name, (usd, colour) in parts.items():
        values = usd.to_numpy() / divisor
        if np.abs(values).max() > 1e-6:
            yearly.bar(years.index, values, 0.75, np.where(values < 0, below, above), color=colour, label=name)
            above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
    look: dict[str, Any] = {"color": "white", "markeredgecolor": BLACK, "markersize": 4.5 if len(years) < 60 else 2}
    yearly.plot(years.index, years.cash_flow_usd / divisor, "D", label="Owner's cash flow", **look)
    yearly.use_sticky_edges = False
    so_far.plot(years.index, so_far_usd / divisor, color=BLACK, label="Running sum")
    discounted_usd = (years.cash_flow_usd * years.discount_factor).cumsum()
    so_far.plot(years.index, discounted_usd / divisor, color=BLUE, linestyle="--", label="Discounted")
    so_far.set_xlabel("Year")
    so_far.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    for axis in (yearly, so_far):
        axis.axhline(0, color=BLACK, linewidth=0.6)
        axis.set_ylabel(context.currency.unit(unit))
        axis.yaxis.set_major_formatter(WITH_COMMAS)
        axis.grid(False, axis="x")
        axis.legend(loc="upper left", bbox_to_anchor=(1, 1))
    npv = f"NPV {with_unit(number(plant.npv_usd / divisor, 2), unit, context.currency)}"
    irr = "no IRR" if pd.isna(plant.irr) else f"IRR {plant.irr:z.1%}"
    payback = "no payback" if pd.isna(plant.payback_years) else f"payback after {plant.payback_years:.1f} years"
    so_far.set_title(f"{npv}, {irr}, {payback}".replace("-", "−"))
    yearly.set_title(label(plant.rep))
    return _with_remarks(figure, valuation_remarks([(plant.scope, context.runs.hours[context.run])]))


def _remarks(context: Context) -> list[str]:
    plants = context.by_run("SELECT run, scope, hours FROM investment JOIN run_summary USING (run)")
    return valuation_remarks(list(zip(plants.scope, plants.hours, strict=True)))


def _with_remarks(figure: Figure, remarks: list[str]) -> Figure:
    add_note(figure, " ".join(remarks).removesuffix("."))
    return figure
