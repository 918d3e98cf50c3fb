"""The figures by name. Each one's docstring is its caption."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure

from repmarket.analysis.frames import Frames
from repmarket.analysis.report import bids, comparisons, maps, prices, project, timelines
from repmarket.analysis.report.context import Context, Scope
from repmarket.analysis.report.style import RC, NothingToShow
from repmarket.market.errors import InputError, suggest


class Entry(NamedTuple):
    title: str
    section: str
    of_one_run: bool
    make: Callable[[Context], Figure]
    scope: Scope = "any"

    def draw(self, context: Context) -> Figure:
        """A figure travels without its page, so it says itself which runs it leaves out."""
        shown = context.within(self.scope, self.of_one_run)
        figure, notes = self.make(shown), []
        if context.in_other_currencies:
            notes.append(f"Runs in other currencies than {context.currency.sign} are left out")
        if shown is not context:
            notes.append("Runs on a price history are left out")
        if notes and not self.of_one_run:
            figure.suptitle(". ".join(filter(None, [figure.get_suptitle(), *notes])), fontsize=10, wrap=True)
        return figure


FIGURES = {
    "capacity": Entry("Capacity and demand", "The system", True, bids.capacity, "grid"),
    "merit_order": Entry("Merit order", "The system", True, bids.merit_order, "grid"),
    "generation_cost": Entry("Generation cost", "The system", False, comparisons.generation_cost, "grid"),
    "curtailment": Entry("Curtailment", "The system", False, comparisons.curtailment),
    "changes": Entry("Change against the base run", "The system", False, comparisons.changes, "grid"),
    "built": Entry("What is built", "The system", False, comparisons.built),
    "price_map": Entry("Prices and congestion", "The market", True, maps.price_map, "grid"),
    "price_duration": Entry("Price duration", "The market", False, prices.price_duration),
    "observed": Entry("Simulated and observed prices", "The market", True, timelines.observed),
    "who_pays": Entry("Who pays and who earns", "The market", False, comparisons.who_pays, "grid"),
    "battery": Entry("Battery", "The market", True, timelines.battery),
    "derivation": Entry("From hydrogen to a bid", "The plant", True, bids.derivation),
    "bid_cases": Entry("The three cases of the bid", "The plant", True, bids.bid_cases),
    "week": Entry("A week of operation", "The plant", True, timelines.week),
    "profit": Entry("Profit", "The plant", False, comparisons.profit),
    "siting": Entry("Siting", "The plant", False, maps.siting, "grid"),
    "investment": Entry("Investment", "The plant", False, comparisons.investment),
    "premium": Entry("Premium", "The hydrogen", False, comparisons.premium),
    "tank": Entry("Offtake", "The hydrogen", True, timelines.tank),
    "hydrogen_emissions": Entry("Emissions of the hydrogen", "The hydrogen", False, comparisons.hydrogen_emissions),
}
PROJECT_FIGURES = {"months": Entry("Month by month", "The plant", True, project.months, "price history")}


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script is still right in the tables
        yield


def draw(results: Frames, name: str, run: str | None) -> Figure:
    entries = FIGURES | PROJECT_FIGURES
    if name not in entries:
        raise InputError(f'no figure "{name}"{suggest(name, entries)}')
    with styled():
        try:
            figure = entries[name].draw(Context(results, run))
        except NothingToShow as missing:
            raise InputError(f'{results.path}: figure "{name}" needs {missing}') from None
        figure.draw_without_rendering()  # ticks are made late, and must be made in this style
    return figure
