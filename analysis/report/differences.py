"""The figures that differ most between the runs, drawn against what was swept."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from repmarket.analysis.palette import BLACK, COLOURS, GREY
from repmarket.analysis.ranking import Indicator, Standings
from repmarket.analysis.report.bars import bars
from repmarket.analysis.report.context import Context
from repmarket.analysis.report.standings import rivals
from repmarket.analysis.report.style import MEANS, WITH_COMMAS, add_note, label, legend_below, need, panels
from repmarket.analysis.report.wording import axis_label, setting_in_words

_PANELS = 4
_MANY_BUSES = 10
_MOST_CURVES = 12
_LABELLED_CELLS = 64
_MARKERS = "osD^vPX"
_NOT_QUANTITIES = ("bus", "seed")  # numbers that are only names


def differences(context: Context) -> Figure:
    """What ranks the runs, and the other results that differ most between them."""
    found = context.standings
    if len({entry.choice for entry in found.entries}) > 1 and found.ranked_by:  # a total stands for its plants
        left_out = {n for n, value in enumerate(found.ranked_by.values) if value is not None}
        left_out -= set(rivals(found, found.ranked_by))
        found = found.only([n for n in range(len(found.entries)) if n not in left_out])
    measures = _worth_a_panel(found)[:_PANELS]
    need(measures, "runs that differ")
    swept = _swept(context).reindex(found.runs).set_axis(range(len(found.runs))).dropna(how="all")
    is_siting = len(swept) > _MANY_BUSES and all(
        key.endswith(".bus") and key.startswith("reps.") for key in swept.columns
    )
    need(not is_siting, "runs that differ in more than the plant's bus, which the map shows")
    numbers = [key for key in swept.columns if _is_quantity(key, swept[key])]
    numbers.sort(key=lambda key: -swept[key].nunique())
    if len(set(found.runs)) == len(found.runs) and numbers:
        if len(numbers) == swept.shape[1] == 2 and not swept.duplicated().any():
            return _heat_maps(context, swept[numbers].astype(float), measures)
        curves = _curve_names(context, swept.drop(columns=numbers[0]))
        if swept[numbers[0]].nunique() > 2 and curves.nunique() <= min(_MOST_CURVES, len(curves) / 2):
            return _curves(context, swept[numbers[0]].astype(float), curves, measures)
    ranked = found.ranked()
    shown = _worth_a_panel(ranked)[: _PANELS - 1]
    values = pd.DataFrame({each.label: each.values for each in shown}, ranked.names, dtype=float)
    return bars(context, values, {each.label: each.unit for each in shown})


def _worth_a_panel(found: Standings) -> list[Indicator]:
    """IRR and payback would mostly repeat the NPV, and the worst runs have neither."""
    return [each for each in found.telling() if each.spread and each.column not in ("irr", "payback_years")]


def _swept(context: Context) -> pd.DataFrame:
    """By run, the settings that differ between choices. Where some runs have plants, those without are left out."""
    settings = context.results.query("SELECT * FROM run_settings WHERE key NOT IN ('name', 'description')")
    runs = list(context.reps.run.unique()) or context.names()
    by_run = settings.pivot(index="run", columns="key", values="value").loc[runs]
    filled = by_run.fillna("")
    return by_run.loc[:, (filled.nunique() > 1) & (filled.groupby(context.pooled).nunique().max() == 1)]


def _is_quantity(key: str, values: "pd.Series[Any]") -> bool:
    numbers = pd.to_numeric(values, errors="coerce")
    return bool(key.rpartition(".")[2] not in _NOT_QUANTITIES and numbers.notna().all() and set(numbers) != {0, 1})


def _curve_names(context: Context, others: pd.DataFrame) -> "pd.Series[str]":
    def name(row: "pd.Series[Any]") -> str:
        return ", ".join(setting_in_words(str(key), value, context.currency) for key, value in row.dropna().items())

    return pd.Series([name(row) for _, row in others.iterrows()], others.index)


def _grid_of(context: Context, measures: list[Indicator]) -> tuple[Figure, list[Axes]]:
    rows = -(-len(measures) // 2)
    figure, axes = panels(rows, min(len(measures), 2), 0.6 + 2.8 * rows)
    if context.standings.has_draws:
        add_note(figure, MEANS)
    for unused in axes[len(measures) :]:
        unused.remove()
    return figure, axes


def _curves(context: Context, x: "pd.Series[float]", curves: "pd.Series[str]", measures: list[Indicator]) -> Figure:
    figure, axes = _grid_of(context, measures)
    for axis, measure in zip(axes, measures, strict=False):
        y = pd.Series(measure.values, dtype=float)
        for (name, own), colour, marker in zip(x.groupby(curves), cycle(COLOURS), cycle(_MARKERS)):
            own = own.sort_values()
            axis.plot(own, y[own.index], color=colour, marker=marker, markersize=4, label=f" {label(name)}")
        if len(base := y.drop(x.index).dropna()) == 1:
            axis.axhline(base.iloc[0], color=GREY, linestyle="--", linewidth=1)
            axis.annotate("no REP", (1, base.iloc[0]), xycoords=("axes fraction", "data"), ha="right", va="bottom")
        axis.yaxis.set_major_formatter(WITH_COMMAS)
        axis.set(title=measure.label, ylabel=measure.unit, xlabel=axis_label(str(x.name), context.currency))
    if curves.nunique() > 1:
        legend_below(figure, axes[0], 3 if curves.str.len().max() < 28 else 2)
    return figure


def _heat_maps(context: Context, swept: pd.DataFrame, measures: list[Indicator]) -> Figure:
    figure, axes = _grid_of(context, measures)
    across, down = swept.columns
    for axis, measure in zip(axes, measures, strict=False):
        cells = swept.assign(value=pd.Series(measure.values, dtype=float)).pivot(
            index=down, columns=across, values="value"
        )
        image = axis.imshow(cells, origin="lower", aspect="auto")
        for (row, column), value in (
            np.ndenumerate(cells.to_numpy(dtype=float)) if cells.size <= _LABELLED_CELLS else ()
        ):
            if np.isfinite(value):
                colour = BLACK if value > np.mean(image.get_clim()) else "white"
                axis.text(
                    column,
                    row,
                    f"{value:,.4g}" if abs(value) < 1000 else f"{value:,.0f}",
                    color=colour,
                    ha="center",
                    va="center",
                    fontsize=8,
                )
        for ticks, values in ((axis.set_xticks, cells.columns), (axis.set_yticks, cells.index)):
            every = -(-len(values) // 8)
            ticks(range(0, len(values), every), [f"{value:g}" for value in values[::every]])
        xlabel, ylabel = (axis_label(key, context.currency) for key in (across, down))
        axis.set(title=measure.heading, xlabel=xlabel, ylabel=ylabel)
        axis.grid(False)
        figure.colorbar(image, ax=axis)
    return figure
