"""What the report opens with: the figures that differ most between the runs, drawn against what was swept."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from repmarket.analysis.palette import BLACK, COLOURS, GREY
from repmarket.analysis.report.context import Context
from repmarket.analysis.report.style import WITH_COMMAS, bars, label, legend_below, need, panels
from repmarket.analysis.summary import SIDE_BY_SIDE, Indicator, Standings

_PANELS = 4
_TABLE_ROWS, _TABLE_COLUMNS = 10, 7
_MOST_CURVES = 12
_LABELLED_CELLS = 64
_MARKERS = "osD^vPX"
_NOT_QUANTITIES = ("bus", "seed")  # numbers that are only names
_UNITS = {"_usd_per_mwh": "$/MWh", "_usd_per_kg": "$/kg", "_mwh": "MWh", "_mw": "MW", "_kg": "kg"}
_UNITS |= {"hydrogen_price": "$/kg", "carbon_price": "$/t", "_minutes": "min"}


def table(context: Context) -> dict[str, Any]:
    """The page's first item. Its words and numbers are the terminal's."""
    found = context.standings.ranked()
    count, measures = len(found.names), found.telling()
    caption = " ".join(filter(None, [_verdict(context), *found.remarks]))
    if count <= SIDE_BY_SIDE:
        headings = [("", None), *((name, "") for name in found.names)]
        rows = [[each.heading, *each.cells] for each in measures]
        return {"title": "At a glance", "caption": caption, "headings": headings, "rows": rows, "count": 0}
    measures = measures[:_TABLE_COLUMNS]
    headings = [("Run", None), *((each.label, each.unit) for each in measures)]
    rows = [list(row) for row in zip(found.names, *(each.cells for each in measures), strict=True)]
    shown = {"headings": headings, "rows": rows[:_TABLE_ROWS], "count": count}
    return {"title": "At a glance", "caption": caption, **shown}


def _verdict(context: Context) -> str:
    found = context.standings.ranked()
    if (measure := found.ranked_by) is None or not measure.spread:
        return ""
    known = [entry for entry, value in enumerate(measure.values) if value is not None]
    best, worst = (f"{found.names[entry]}, at {measure.cells[entry]}" for entry in (known[0], known[-1]))
    return f"By {measure.label.lower()} ({measure.unit}), the best run is {best}, and the last is {worst}."


def differences(context: Context) -> Figure:
    """The plant's results, and the other figures that differ most between the runs."""
    found = context.standings
    measures = _worth_a_panel(found)[:_PANELS]
    need(measures, "runs that differ")
    swept = _swept(context).reindex(found.runs).set_axis(range(len(found.runs))).dropna(how="all")
    is_siting = len(swept) > _TABLE_ROWS and all(
        key.endswith(".bus") and key.startswith("reps.") for key in swept.columns
    )
    need(not is_siting, "runs that differ in more than the plant's bus, which the map shows")
    numbers = [key for key in swept.columns if _is_quantity(key, swept[key])]
    numbers.sort(key=lambda key: -swept[key].nunique())
    if len(set(found.runs)) == len(found.runs) and numbers:
        if len(numbers) == swept.shape[1] == 2 and not swept.duplicated().any():
            return _heat_maps(context, swept[numbers].astype(float), measures)
        curves = _curve_names(swept.drop(columns=numbers[0]))
        if swept[numbers[0]].nunique() > 2 and curves.nunique() <= min(_MOST_CURVES, len(curves) / 2):
            return _curves(context, swept[numbers[0]].astype(float), curves, measures)
    ranked = found.ranked()
    shown = _worth_a_panel(ranked)[: _PANELS - 1]
    values = pd.DataFrame({each.label: each.values for each in shown}, ranked.names, dtype=float)
    return bars(values, {each.label: each.unit for each in shown}, context.currency)


def _worth_a_panel(found: Standings) -> list[Indicator]:
    """IRR and payback would mostly repeat the NPV, and the worst runs have neither."""
    return [each for each in found.telling() if each.spread and each.column not in ("irr", "payback_years")]


def _swept(context: Context) -> pd.DataFrame:
    """By run, the settings that differ. Where some runs have plants, those without are left out."""
    settings = context.results.query("SELECT * FROM run_settings WHERE key NOT IN ('name', 'description')")
    runs = list(context.reps.run.unique()) or context.names()
    by_run = settings.pivot(index="run", columns="key", values="value").loc[runs]
    return by_run.loc[:, by_run.fillna("").nunique() > 1]


def _is_quantity(key: str, values: "pd.Series[Any]") -> bool:
    numbers = pd.to_numeric(values, errors="coerce")
    return bool(key.rpartition(".")[2] not in _NOT_QUANTITIES and numbers.notna().all() and set(numbers) != {0, 1})


def _curve_names(others: pd.DataFrame) -> "pd.Series[str]":
    def name(row: "pd.Series[Any]") -> str:
        named = ((str(key).rpartition(".")[2], value) for key, value in row.dropna().items())
        return ", ".join(value if isinstance(value, str) else f"{key} {value:g}" for key, value in named)

    return pd.Series([name(row) for _, row in others.iterrows()], others.index)


def _axis_label(context: Context, key: str) -> str:
    unit = next((unit for ending, unit in _UNITS.items() if key.replace(".", "_").endswith(ending)), None)
    return f"{key} ({context.currency.unit(unit)})" if unit else key


def _grid_of(measures: list[Indicator], **options: Any) -> tuple[Figure, list[Axes]]:
    rows = -(-len(measures) // 2)
    figure, axes = panels(rows, min(len(measures), 2), 0.6 + 2.8 * rows, **options)
    for unused in axes[len(measures) :]:
        unused.remove()
    return figure, axes


def _curves(context: Context, x: "pd.Series[float]", curves: "pd.Series[str]", measures: list[Indicator]) -> Figure:
    figure, axes = _grid_of(measures)
    for axis, measure in zip(axes, measures, strict=False):
        y = pd.Series(measure.values, dtype=float)
        for (name, own), colour, marker in zip(x.groupby(curves), cycle(COLOURS), cycle(_MARKERS)):
            own = own.sort_values()
            axis.plot(own, y[own.index], color=colour, marker=marker, markersize=4, label=f" {label(name)}")
        if len(base := y.drop(x.index).dropna()) == 1:
            axis.axhline(base.iloc[0], color=GREY, linestyle="--", linewidth=1)
            axis.annotate("no REP", (1, base.iloc[0]), xycoords=("axes fraction", "data"), ha="right", va="bottom")
        axis.yaxis.set_major_formatter(WITH_COMMAS)
        axis.set(title=measure.label, ylabel=measure.unit, xlabel=_axis_label(context, str(x.name)))
    if curves.nunique() > 1:
        legend_below(figure, axes[0], 3 if curves.str.len().max() < 28 else 2)
    return figure


def _heat_maps(context: Context, swept: pd.DataFrame, measures: list[Indicator]) -> Figure:
    figure, axes = _grid_of(measures)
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
        axis.set(title=measure.heading, xlabel=_axis_label(context, across), ylabel=_axis_label(context, down))
        axis.grid(False)
        figure.colorbar(image, ax=axis)
    return figure
