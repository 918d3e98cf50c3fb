"""How sure the answer is: its spread over the draws, and its sensitivity to one key at a time."""

from collections.abc import Iterator
from itertools import groupby

from matplotlib.figure import Figure

from repmarket.analysis.comparison import Bar, tornado
from repmarket.analysis.palette import BLACK, BLUE, GREY, ORANGE, SKY
from repmarket.analysis.ranking import Indicator
from repmarket.analysis.report.bars import MOST_BARS, row_panels
from repmarket.analysis.report.context import Context
from repmarket.analysis.report.standings import amount, in_words
from repmarket.analysis.report.style import MEANS, NothingToShow, add_note, legend_below
from repmarket.analysis.report.tables import MOST_ROWS, Headings, ShownTable
from repmarket.analysis.report.wording import decimals, key_in_words, number, value_in_words

_COLUMNS: Headings = [(name, "") for name in ("Draws", "Mean", "95% interval", "P10", "P50", "P90")]
_LEGEND = "The interval is that of the mean. A tenth of the draws lie below P10, and a tenth above P90."
_SIDES = {"Lower value": BLUE, "Higher value": ORANGE, "Other value": GREY}


def spread_tables(context: Context) -> Iterator[ShownTable]:
    """The figure that ranks, for every choice, and then every figure that varies, for the best."""
    found = context.standings.ranked()
    if not found.has_draws or (measure := found.ranked_by) is None:
        return
    if len(found.names) > 1:
        rows = [[name, *cells] for entry, name in enumerate(found.names) if (cells := _spread(measure, entry))]
        caption = f"In {measure.unit}. {_LEGEND}"
        title = f"Spread of the {in_words(measure)}"
        yield ShownTable(title, caption, [("Choice", None), *_COLUMNS], rows[:MOST_ROWS], len(rows))
    varying = [each for each in found.telling() if each is measure or _varies(each.samples[0])]
    if rows := [[each.heading, *cells] for each in varying if (cells := _spread(each, 0))]:
        caption = f"{_LEGEND} A figure is left out if a draw lacks it, or if all draws agree."
        yield ShownTable(
            f"Spread of the results of {found.names[0]}", caption, [("", None), *_COLUMNS], rows, len(rows)
        )


def _varies(samples: dict[str, float]) -> bool:
    return len({f"{value:z.7g}" for value in samples.values()}) > 1


def _spread(measure: Indicator, entry: int) -> list[str]:
    if (found := measure.distribution(entry)) is None:
        return []
    digits = max(decimals(measure.values), decimals(list(measure.samples[entry].values())))
    mean, low, high, *percentiles = (
        "–" if value is None else number(value, digits)
        for value in (found.mean, found.mean_low, found.mean_high, found.p10, found.p50, found.p90)
    )
    return [f"{found.draws:,}", mean, f"{low} to {high}" if found.draws > 1 else "–", *percentiles]


def distributions(context: Context) -> Figure:
    """Each choice's draws. Choices are compared draw by draw, so a lead can be sure though their intervals overlap."""
    found = context.standings.ranked()
    if not found.has_draws or (measure := found.ranked_by) is None:
        raise NothingToShow("several draws of a choice")
    spreads = [(entry, spread) for entry in range(len(found.names)) if (spread := measure.distribution(entry))]
    figure, (axis,) = row_panels([found.names[entry] for entry, _ in spreads[:MOST_BARS]], 1, row_height=0.5)
    for row, (entry, spread) in enumerate(spreads[:MOST_BARS]):
        draws, upper, lower = list(measure.samples[entry].values()), row - 0.14, row + 0.2
        axis.barh(upper, spread.p90 - spread.p10, 0.34, spread.p10, color=SKY, alpha=0.5, label="P10 to P90")
        axis.vlines(spread.p50, upper - 0.17, upper + 0.17, color=BLUE, linewidth=2.5, label="P50")
        axis.plot(draws, [upper] * len(draws), "o", color=BLACK, markersize=3, alpha=0.6, label="A draw")
        margin = None if spread.mean_high is None else spread.mean_high - spread.mean
        axis.errorbar(spread.mean, lower, xerr=margin, fmt="D", color=ORANGE, ms=5, label="Mean and its 95% interval")
    axis.use_sticky_edges = False
    axis.set_xlabel(measure.heading)
    legend_below(figure, axis)
    if len(spreads) > MOST_BARS:
        add_note(figure, f"The best {MOST_BARS} of {len(spreads):,}")
    return figure


def sensitivity(context: Context) -> Figure:
    """A tornado chart: the result when one key at a time takes another value. The key that moves it most is on top."""
    found = context.standings.ranked()
    if (chart := tornado(found)) is None or (measure := found.ranked_by) is None:
        raise NothingToShow("a `[sensitivity]` table")
    keys = {key: list(bars) for key, bars in groupby(chart.bars, lambda bar: bar.key)}
    centre_run = found.runs[found.names.index(chart.name)]
    own = context.of_run("run_settings", centre_run).dropna().set_index("key").value
    names = [_key_and_value(context, bars[0], own.get(key)) for key, bars in keys.items()]
    figure, (axis,) = row_panels(names, 1, row_height=0.24 * max(2, *map(len, keys.values())))
    digits = decimals([bar.result for bar in chart.bars])
    for row, (key, bars) in enumerate(keys.items()):
        height = 0.8 / len(bars)
        for place, bar in enumerate(bars):
            side, at = _side(bar, own.get(key)), row - 0.4 + height * (place + 0.5)
            drawn = axis.barh(at, bar.change, height, chart.centre, color=_SIDES[side], label=side)
            value = value_in_words(bar.value, key_in_words(key)[1], context.currency)
            axis.bar_label(drawn, [f"{number(bar.result, digits)} at {value}"], padding=3, fontsize=8)
    axis.axvline(chart.centre, color=BLACK, linewidth=0.8)
    axis.use_sticky_edges = False
    axis.margins(x=0.25)
    centre = amount(measure, chart.centre, context.currency)
    axis.set(xlabel=chart.heading, title=f"{chart.name}: {centre} at the scenario's own values")
    legend_below(figure, axis)
    if found.has_draws:
        add_note(figure, MEANS)
    return figure


def _key_and_value(context: Context, bar: Bar, value: object) -> str:
    words, unit = key_in_words(bar.key)
    if bar.value in ("true", "false") and value in (0, 1):  # as the log stores a switch
        value = "true" if value else "false"
    return words if value is None else f"{words} (now {value_in_words(value, unit, context.currency)})".strip()


def _side(bar: Bar, own: object) -> str:
    if isinstance(bar.value, int | float) and isinstance(own, int | float):
        return "Lower value" if bar.value < own else "Higher value"
    return "Other value"
