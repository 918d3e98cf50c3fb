"""The look that all figures share."""

import io
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle, product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from repmarket.analysis.labels import Currency
from repmarket.analysis.palette import BLACK, BLUE, COLOURS, GREEN, GREY, ORANGE, PURPLE, SKY, YELLOW

FUELS = {
    "nuclear": PURPLE,
    "coal": BLACK,
    "gas": ORANGE,
    "oil": "#7F4F24",
    "hydro": BLUE,
    "wind": SKY,
    "solar": YELLOW,
    "storage": GREEN,
}
# From Paul Tol's muted and light palettes, for fuels that have no colour above.
_OTHER_FUELS = ("#332288", "#999933", "#882255", "#44BB99", "#EE8866", "#117733", "#AA4499", "#DDCC77", "#FFAABB")
_HATCHES = ("", "////", "....", "xxxx")
WIDTH = 9.0  # inches
MOST_BARS = 30
WITH_COMMAS = "{x:z,.10g}"
_EQUAL, _NEAR_EQUAL = 1e-6, 0.05  # as shares of the largest value

RC: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "grid.color": "#E8E8E8",
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # "$" is money here, and users' names are only text
}

_STRATEGIES = {"bidder": BLUE, "fixed": ORANGE, "no REP": GREY}
_UNITS = {"$": ("$", "$k", "$M", "$bn"), "MWh": ("MWh", "GWh", "TWh"), "t": ("t", "kt", "Mt"), "kg": ("kg", "t", "kt")}


class NothingToShow(Exception):
    """The results hold no data for this figure. The message says what it needs."""


def need(condition: Any, what: str) -> None:
    if not condition:
        raise NothingToShow(what)


class _ShownFigure(Figure):
    """A notebook draws a plain Figure only once pyplot has been set up."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        with rc_context(RC):
            self.savefig(picture, format="png", dpi=100)
        return picture.getvalue()


def panels(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, list[Axes]]:
    figure = _ShownFigure(figsize=(WIDTH, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def scale(values: Any, unit: str) -> tuple[float, str]:
    """A divisor and its unit, such that the largest value has one to four digits."""
    names = _UNITS.get(unit, (unit,))
    largest = np.nanmax(np.abs(np.append(np.asarray(values, dtype=float), 1.0)))
    step = min(max(int(math.log10(largest / 2) // 3), 0), len(names) - 1)
    return 1000.0**step, names[step]


def label(name: object, width: int = 40) -> str:
    return textwrap.fill(str(name).replace("[", " [", 1), width, max_lines=2, placeholder="…")


def fuel_looks(fuels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """How to draw the bars of each fuel, so that they can be told apart whatever a system calls them."""
    known = FUELS | {"unknown": GREY}
    looks = cycle(product(_HATCHES, _OTHER_FUELS))
    return {fuel: {"color": colour} for fuel, colour in known.items()} | {
        fuel: {"color": colour, "hatch": hatch, "edgecolor": "white"}
        for fuel, (hatch, colour) in zip(sorted(set(fuels) - set(known)), looks, strict=False)
    }


def fuel_label(fuel: str) -> str:
    """The space keeps Matplotlib from hiding a name that starts with an underscore."""
    return " unknown fuel" if fuel == "unknown" else f" {fuel}"


def legend_below(figure: Figure, axis: Axes, columns: int = 5) -> None:
    handles, labels = axis.get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    figure.legend(unique.values(), unique.keys(), loc="outside lower center", ncols=min(columns, len(unique)))


def bars(
    table: pd.DataFrame,
    units: Mapping[str, str],
    currency: Currency,
    groups: "pd.Series[str] | None" = None,
    *,
    from_zero: bool = False,
) -> Figure:
    """A row of the table is a row of bars, and each of `units` a panel. Bars take the colour of their group.

    Values that are nearly equal are drawn from the lowest of them, which the title gives, unless `from_zero`.
    A column that is unknown in every row gets no panel.
    """
    units = {column: unit for column, unit in units.items() if table[column].notna().any()}
    need(units, "values that are known")
    figure, axes, table = _rows_of(table, len(units), next(iter(units)))
    group = pd.Series("", table.index) if groups is None else groups[table.index]
    others = [] if groups is None else sorted(set(groups) - set(_STRATEGIES))
    colours = _STRATEGIES | dict(zip(others, cycle(COLOURS[2:-1])))
    for axis, (column, unit) in zip(axes, units.items(), strict=True):
        values, title = table[column].to_numpy(dtype=float), column
        lowest, size = table[column].min(), table[column].abs().max()
        if not from_zero and _EQUAL * size < table[column].max() - lowest < _NEAR_EQUAL * size:
            divisor, whole_unit = scale(lowest, unit)
            values, title = (
                values - lowest,
                f"{column} above {_short(lowest / divisor)}\N{NO-BREAK SPACE}{currency.unit(whole_unit)}",
            )
        divisor, unit = scale(values, unit)
        values = np.round(values / divisor, 6) + 0.0
        for name in dict.fromkeys(group):
            rows = np.flatnonzero(group == name)
            drawn = axis.barh(rows, np.nan_to_num(values[rows]), 0.7, color=colours.get(name, BLUE), label=f" {name}")
            axis.bar_label(drawn, [_short(value) for value in values[rows]], padding=3, fontsize=8)
        low, high = min(np.nan_to_num(values).min(), 0.0), max(np.nan_to_num(values).max(), 0.0)
        room = (high - low or 1.0) * (0.1 + 0.09 * len(units))
        axis.set(title=textwrap.fill(title, 66 // len(units)), xlabel=currency.unit(unit))
        axis.set_xlim(low - room * (low < 0), high + room)
    if group.nunique() > 1:
        legend_below(figure, axes[0])
    return figure


def stacked_bars(table: pd.DataFrame, unit: str, currency: Currency, total: str | None = None) -> Figure:
    """Each column is a part: positive ones stack to the right and negative ones to the left."""
    figure, (axis,), table = _rows_of(table.assign(_sum=table.sum(axis=1)), 1, "_sum")
    divisor, unit = scale(table.abs().sum(axis=1) / 2, unit)
    table = table / divisor
    right, left = np.zeros((2, len(table)))
    for colour, (part, column) in zip(cycle((*COLOURS, YELLOW)), table.drop(columns="_sum").items()):
        values = column.to_numpy(dtype=float)
        if np.abs(values).max() > 1e-6:
            axis.barh(range(len(table)), values, 0.7, left=np.where(values < 0, left, right), color=colour, label=part)
            right, left = right + np.maximum(values, 0), left + np.minimum(values, 0)
    need(right.any() or left.any(), "values other than zero")
    if total:
        axis.plot(table["_sum"], range(len(table)), "D", color="white", markeredgecolor=BLACK, label=total)
    axis.use_sticky_edges = False
    axis.set(xlabel=currency.unit(unit))
    legend_below(figure, axis)
    return figure


def _rows_of(table: pd.DataFrame, columns: int, ranked_by: str) -> tuple[Figure, Sequence[Axes], pd.DataFrame]:
    count, half = len(table), MOST_BARS // 2
    if count > MOST_BARS:
        ranked = table.sort_values(ranked_by, ascending=False)
        table = pd.concat([ranked.head(half), ranked.tail(half)])
    labels = [label(name) for name in table.index]
    row_height = 0.36 if any("\n" in text for text in labels) else 0.24
    figure, axes = panels(1, columns, 1.3 + row_height * len(table), sharey=True)
    if count > MOST_BARS:
        figure.suptitle(f"The highest {half} and the lowest {half} of {count:,}", fontsize=10)
    axes[0].set_yticks(range(len(table)), labels)
    axes[0].set_ylim(len(table) - 0.4, -0.6)
    for axis in axes:
        if count > MOST_BARS:
            axis.axhline(half - 0.5, color=BLACK, linewidth=0.7, linestyle="--")
        axis.grid(False, axis="y")
        axis.tick_params(axis="y", length=0)
        axis.axvline(0, color=BLACK, linewidth=0.8)
        axis.spines["left"].set_visible(False)
        axis.xaxis.set_major_locator(MaxNLocator(8 // columns + 1))
        axis.xaxis.set_major_formatter(WITH_COMMAS)
    return figure, axes, table


def _short(value: float) -> str:
    if math.isnan(value):
        return "n/a"
    if 1e-4 <= abs(value) < 0.01:
        return f"{value:.1g}".replace("-", "−")
    return f"{round(value, 2) + 0.0:,.{0 if abs(value) >= 1000 else 1 if abs(value) >= 100 else 2}f}".replace("-", "−")
