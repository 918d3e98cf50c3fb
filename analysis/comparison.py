"""What pairs of runs show of the figure that ranks them: whether a lead is more than noise, and a tornado chart."""

from collections import defaultdict
from statistics import fmean
from typing import NamedTuple

from repmarket.analysis.distribution import Distribution, describe
from repmarket.analysis.ranking import Indicator, Standings

_ROUNDING = 1e-9  # a difference below this share of a figure is none
_MOST_NAMED = 3


class Bar(NamedTuple):
    key: str
    value: float | str | None
    result: float
    change: float


class Tornado(NamedTuple):
    """The bars of a key are together, and the key that moves the result most comes first."""

    name: str
    heading: str
    centre: float
    bars: list[Bar]


def lead(found: Standings) -> str:
    """Say how far the best choice is ahead of the next, draw by draw. It is empty if there is nothing to say."""
    found = found.ranked()
    if (measure := found.ranked_by) is None or not found.has_draws or not found.compared(measure):
        return ""
    choices = _choices(found, measure)
    figure = measure.label.lower()
    said = [] if len(choices) < 2 else [_lead(found, measure, *choices[:2])]
    gaps = {found.entries[other].name: _ahead(found, measure, choices[0], other) for other in choices[2:]}
    if close := [name for name, gap in gaps.items() if gap and gap.mean_low is not None and gap.mean_low <= 0]:
        more = f" and {len(close) - _MOST_NAMED:,} more" * (len(close) > _MOST_NAMED)
        said.append(f"Its lead over {' and '.join(close[:_MOST_NAMED])}{more} is within the noise.")
    if not any(min(own.values()) < max(own.values()) for own in measure.samples if own):
        said.append(f"The draws do not change the {figure}; a seed bears only on strategies that use random numbers.")
    return " ".join(said)


def _choices(found: Standings, measure: Indicator) -> list[int]:
    """The first entry of each choice that has the figure: its total, or its best plant if only some plants have it."""
    first: dict[str, int] = {}
    for number, entry in enumerate(found.entries):
        if measure.values[number] is not None:
            first.setdefault(entry.choice, number)
    return list(first.values())


def _ahead(found: Standings, measure: Indicator, first: int, second: int) -> Distribution | None:
    """By how much the first entry is the better, in the draws that both have."""
    ours, theirs = (
        {run.draw: measure.samples[entry][run.run] for run in found.entries[entry].runs if run.draw}
        for entry in (first, second)
    )
    gaps = [(measure.sign * (ours[draw] - theirs[draw]), abs(ours[draw])) for draw in ours if draw in theirs]
    return describe([gap * (abs(gap) > _ROUNDING * size) for gap, size in gaps]) if gaps else None


def _lead(found: Standings, measure: Indicator, first: int, second: int) -> str:
    best, rival = (found.entries[entry].name for entry in (first, second))
    gap, figure = _ahead(found, measure, first, second), f"{measure.label.lower()} ({measure.unit})"
    if gap is None or gap.mean_low is None or gap.mean_high is None:
        return f"{best} ranks first, but shares too few draws with {rival} to tell its lead from noise."
    if gap.mean == gap.std == 0:
        return f"{best} and {rival} have the same {figure} in the {gap.draws:,} draws that they share."
    verdict = "That lead is within the noise."
    if gap.mean_low > 0:
        verdict = "That lead is beyond the noise."
    elif gap.mean_high < 0:
        verdict = "So it is behind, and ranks first only in the draws that all choices share."
    mean, low, high = (f"{x:z,.2f}" if abs(x) >= 0.1 else f"{x:z.2g}" for x in (gap.mean, gap.mean_low, gap.mean_high))
    return (
        f"In {figure}, {best} leads {rival} by {mean} over the {gap.draws:,} draws that they share, with a 95%"
        f" interval of {low} to {high}. {verdict}"
    )


def tornado(found: Standings) -> Tornado | None:
    """That of the best choice which `[sensitivity]` has varied. Each change is a mean over pairs of runs."""
    found = found.ranked()
    if (measure := found.ranked_by) is None or found.varied is None:
        return None
    results = next(each for each in found.varied.measures if each[:3] == measure[:3])
    for best in _choices(found, measure):
        centres, bars = measure.samples[best], defaultdict(list)
        for entry, own in zip(found.varied.entries, results.samples, strict=True):
            is_its_like = entry.is_whole if found.entries[best].is_whole else entry.rep == found.entries[best].rep
            runs = [run for run in entry.runs if is_its_like and run.run in own]
            if pairs := [(own[run.run], centres[run.centre_run]) for run in runs if run.centre_run in centres]:
                result, centre = map(fmean, zip(*pairs, strict=True))
                bars[runs[0].key].append(Bar(str(runs[0].key), runs[0].value, result, result - centre))
        if bars:
            ordered = [bar for own in sorted(bars.values(), key=_swing, reverse=True) for bar in own]
            return Tornado(found.entries[best].name, measure.heading, fmean(centres.values()), ordered)
    return None


def _swing(bars: list[Bar]) -> float:
    changes = [0.0, *(bar.change for bar in bars)]
    return max(changes) - min(changes)
