"""Bar charts with a row for each run, or for each choice that has several draws. Every bar starts at zero."""

import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from repmarket.analysis.finance.presentation import PART_COLOURS
from repmarket.analysis.palette import BLACK, BLUE, COLOURS, GREY, ORANGE
from repmarket.analysis.report.context import Context
from repmarket.analysis.report.style import MEANS, WITH_COMMAS, add_note, label, legend_below, need, panels
from repmarket.analysis.report.wording import decimals, number, scale, shared_scales

MOST_BARS, _AT_EACH_END = 20, 5
_INVISIBLE = 1e-4  # as a share of the largest part
_STRATEGIES = {"bidder": BLUE, "fixed": ORANGE, "no REP": GREY}


def bars(
    context: Context, table: pd.DataFrame, units: Mapping[str, str], groups: "pd.Series[str] | None" = None
) -> Figure:
    """A row of the table is a row of bars, and each of `units` a panel. Bars take the colour of their group.

    A column that is unknown in every row gets no panel.
    """
    names, table = _row_names(context, table), _means(context, table[list(units)])
    units = {column: unit for column, unit in units.items() if table[column].notna().any()}
    need(units, "values that are known")
    figure, axes, table = _rows_of(context, table, len(units), next(iter(units)))
    group = pd.Series("", table.index) if groups is None else groups.groupby(names.get).first()[table.index]
    others = [] if groups is None else sorted(set(groups) - set(_STRATEGIES))
    colours = _STRATEGIES | dict(zip(others, cycle(COLOURS[2:-1])))
    scales = shared_scales((table[column], unit) for column, unit in units.items())
    for axis, (column, unit) in zip(axes, units.items(), strict=True):
        divisor, unit = scales[unit]
        values = np.round(table[column].to_numpy(dtype=float) / divisor, 9) + 0.0
        digits = decimals(values)
        for name in dict.fromkeys(group):
            rows = np.flatnonzero(group == name)
            drawn = axis.barh(rows, np.nan_to_num(values[rows]), 0.7, color=colours.get(name, BLUE), label=f" {name}")
            texts = ["n/a" if np.isnan(value) else number(value, digits) for value in values[rows]]
            axis.bar_label(drawn, texts, padding=3, fontsize=8)
        low, high = min(np.nan_to_num(values).min(), 0.0), max(np.nan_to_num(values).max(), 0.0)
        room = (high - low or 1.0) * (0.06 + 0.16 * len(units))
        axis.set(title=textwrap.fill(column, 66 // len(units)), xlabel=context.currency.unit(unit))
        axis.set_xlim(low - room * (low < 0), high + room * (1 if high or not low else 0.6))
    if group.nunique() > 1:
        legend_below(figure, axes[0])
    return figure


def stacked_bars(context: Context, table: pd.DataFrame, unit: str, total: str | None = None) -> Figure:
    """Each column is a part: positive ones stack to the right and negative ones to the left."""
    figure, (axis,), table = _rows_of(context, _means(context, table.assign(_sum=table.sum(axis=1))), 1, "_sum")
    divisor, unit = scale(table.abs().sum(axis=1) / 2, unit)
    table = table / divisor
    right, left = np.zeros((2, len(table)))
    for spare, (part, column) in zip(cycle(COLOURS), table.drop(columns="_sum").items()):
        values, colour = column.to_numpy(dtype=float), PART_COLOURS.get(str(part), spare)
        if np.abs(values).max() > _INVISIBLE * np.abs(table.to_numpy()).max(initial=0.01):
            axis.barh(range(len(table)), values, 0.7, left=np.where(values < 0, left, right), color=colour, label=part)
            right, left = right + np.maximum(values, 0), left + np.minimum(values, 0)
    need(right.any() or left.any(), "values other than zero")
    if total:
        axis.plot(table["_sum"], range(len(table)), "D", color="white", markeredgecolor=BLACK, label=total)
    axis.use_sticky_edges = False
    axis.set(xlabel=context.currency.unit(unit))
    legend_below(figure, axis)
    return figure


def row_panels(names: Sequence[str], columns: int, row_height: float = 0.24) -> tuple[Figure, list[Axes]]:
    """Panels side by side, which share a row for each name."""
    labels = [label(name) for name in names]
    row_height = max(row_height, 0.36 * any("\n" in text for text in labels))
    figure, axes = panels(1, columns, 1.3 + row_height * len(labels), sharey=True)
    axes[0].set_yticks(range(len(labels)), labels)
    axes[0].set_ylim(len(labels) - 0.4, -0.6)
    for axis in axes:
        axis.grid(False, axis="y")
        axis.tick_params(axis="y", length=0)
        axis.spines["left"].set_visible(False)
        axis.xaxis.set_major_locator(MaxNLocator(8 // columns + 1))
        axis.xaxis.set_major_formatter(WITH_COMMAS)
    return figure, axes


def _row_names(context: Context, table: pd.DataFrame) -> dict[str, str]:
    shown, names = Counter(map(context.pooled, table.index)), {}
    for name in table.index:
        count, draws = shown[context.pooled(name)], context.draws(name)
        names[name] = context.title(context.pooled(name)) + f", in {count} of {draws} draws" * (count < draws)
    return names


def _means(context: Context, table: pd.DataFrame) -> pd.DataFrame:
    """By choice, under the name that the reader sees. A mean of only the draws that have a value would flatter."""
    by_choice = table.astype(float).groupby(_row_names(context, table).get, sort=False)
    return by_choice.mean().where(by_choice.count().eq(by_choice.size(), axis=0))


def _rows_of(
    context: Context, table: pd.DataFrame, columns: int, ranked_by: str
) -> tuple[Figure, Sequence[Axes], pd.DataFrame]:
    count = len(table)
    if count > MOST_BARS:
        ranked = table.dropna(subset=ranked_by).sort_values(ranked_by, ascending=False, kind="stable")
        table = pd.concat([ranked.head(_AT_EACH_END), ranked.iloc[_AT_EACH_END:].tail(_AT_EACH_END)])
    figure, axes = row_panels(list(table.index), columns)
    if context.standings.has_draws:
        add_note(figure, MEANS)
    for axis in axes:
        axis.axvline(0, color=BLACK, linewidth=0.8)
        if len(table) < count:
            axis.axhline(_AT_EACH_END - 0.5, color=BLACK, linewidth=0.7, linestyle="--")
    if len(table) < count:
        by = "" if columns == 1 else " in the first panel"
        add_note(figure, f"Of {count:,}, the highest and the lowest{by}")
    return figure, axes, table
