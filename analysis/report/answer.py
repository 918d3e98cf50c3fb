"""What the report opens with: the answer in a sentence, and the terminal's table."""

import re

from repmarket.analysis.comparison import lead
from repmarket.analysis.ranking import SIDE_BY_SIDE, Standings
from repmarket.analysis.report.context import Context
from repmarket.analysis.report.standings import amount, in_words, rivals
from repmarket.analysis.report.tables import MOST_ROWS, Headings, ShownTable

_MOST_COLUMNS = 8


def glance(context: Context) -> ShownTable:
    found = context.standings.ranked()
    measures, caption = found.telling(), " ".join(each for each in found.remarks if each not in found.cautions)
    headings: Headings
    if len(found.names) <= SIDE_BY_SIDE:
        headings = [("", None), *((name, "") for name in found.names)]
        rows = [[each.heading, *each.cells] for each in measures]
        return ShownTable("At a glance", caption, headings, rows, len(rows), is_across=True)
    measures = measures[:_MOST_COLUMNS]
    headings = [("Choice" if found.has_draws else "Run", None), *((each.label, each.unit or None) for each in measures)]
    rows = [list(row) for row in zip(found.names, *(each.cells for each in measures), strict=True)]
    return ShownTable("At a glance", caption, headings, rows[:MOST_ROWS], len(rows))


def verdict(context: Context) -> str:
    found = _quoted(context.standings.ranked())
    if (measure := found.ranked_by) is None:
        return ""
    if not (compared := found.compared(measure)):
        return "No choice can be named the best, because no draw is common to all of them."
    scores = found.scores(measure)
    means = {entry: scores[entry] or 0.0 for entry in rivals(found, measure)}

    def written(value: float) -> str:
        """A browser would otherwise break the line between the minus and the currency's sign."""
        return amount(measure, value, context.currency).replace("−", "−\N{WORD JOINER}")

    amounts = {entry: written(mean) for entry, mean in means.items()}

    def who(entry: int) -> str:
        others = list(amounts.values()).count(amounts[entry]) - 1
        return found.names[entry] + (f" and {others:,} more" if others else "")

    best, worst = (pick(means, key=lambda entry: measure.sign * means[entry]) for pick in (max, min))
    whose = "plants' " if any(entry.is_total for entry in found.entries) else "plant's "
    opening = "On average, the" if found.has_draws else "The"
    if any(measure.samples[entry].keys() - compared for entry in means):
        opening = "In the draws that all choices share, the"
    if measure.column == "npv_usd" and max(means.values()) < 0:
        opening = f"{'Nothing pays' if len(means) > 1 else 'The investment does not pay'}. {opening}"
    what = f"{opening} {whose * (measure.column == 'profit_usd')}{in_words(measure)}"
    if len(means) == 1:
        said = f"{what} is {amounts[best]}{f' for {who(best)}' * (len(found.names) > 1)}."
        if (spread := measure.distribution(best)) and spread.std:
            p10, p90 = written(spread.p10), written(spread.p90)
            said += f" Over {spread.draws:,} draws, its P10 is {p10} and its P90 is {p90}."
        return said
    if amounts[best] == amounts[worst]:
        return f"{what} is {amounts[best]} in all {len(means):,} cases."
    first, last = ("highest", "lowest")[:: measure.sign]
    return f"{what} is {first} for {who(best)} ({amounts[best]}), and {last} for {who(worst)} ({amounts[worst]})."


def lead_and_noise(context: Context) -> str:
    return re.sub(r"(?<= )-(?=\d)", "−", lead(_quoted(context.standings)))


def _quoted(found: Standings) -> Standings:
    """A name may hold commas, and would not stand out in a sentence."""
    return found._replace(entries=[entry._replace(name=f"“{entry.name}”") for entry in found.entries])
