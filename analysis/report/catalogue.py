"""The figures by name. Each one's docstring is its caption."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure

from repmarket.analysis.frames import Frames
from repmarket.analysis.report import (
    bids,
    comparisons,
    differences,
    finance,
    maps,
    operation,
    prices,
    project,
    timelines,
    uncertainty,
)
from repmarket.analysis.report.context import Context, Scope
from repmarket.analysis.report.sections import ANSWER, DERIVATION, HYDROGEN, INPUTS, MARKET, PLANT, SYSTEM
from repmarket.analysis.report.style import RC, NothingToShow, add_note
from repmarket.market.errors import InputError, suggest


class Entry(NamedTuple):
    title: str
    section: str
    of_one_run: bool
    make: Callable[[Context], Figure]
    scope: Scope = "any"

    def draw(self, context: Context) -> Figure:
        """Unless a run was asked for, a figure that the best run cannot show is drawn of the run with most to show."""
        try:
            return self._of(context)
        except NothingToShow:
            if (other := context.second_choice) is None:
                raise
            return self._of(other)

    def _of(self, context: Context) -> Figure:
        shown = context.within(self.scope, self.of_one_run)
        figure = self.make(shown)
        if self.of_one_run and len(context.names()) > 1:
            add_note(figure, f"Run: {context.title(context.run)}")
        if not self.of_one_run and context.in_other_currencies:
            add_note(figure, f"Runs in other currencies than {context.currency.sign} are left out")
        if not self.of_one_run and shown is not context:
            add_note(figure, "Runs on a price history are left out")
        return figure


FIGURES = {
    "siting": Entry("Siting", ANSWER, False, maps.siting, "grid"),
    "differences": Entry("What differs most", ANSWER, False, differences.differences),
    "observed": Entry("Simulated and observed prices", ANSWER, True, timelines.observed),
    "built": Entry("What is built", ANSWER, False, comparisons.built),
    "profit": Entry("Profit", PLANT, False, comparisons.profit),
    "investment": Entry("Investment", PLANT, False, finance.investment),
    "levelised_cost": Entry("What the hydrogen costs", PLANT, False, finance.levelised_cost),
    "cash_flows": Entry("Cash flows", PLANT, True, finance.cash_flows),
    "load_by_day": Entry("Load, hour by day", PLANT, True, operation.load_by_day),
    "week": Entry("A week of operation", PLANT, True, timelines.week),
    "premium": Entry("Premium", HYDROGEN, False, comparisons.premium),
    "tank": Entry("Offtake", HYDROGEN, True, timelines.tank),
    "hydrogen_emissions": Entry("Emissions of the hydrogen", HYDROGEN, False, comparisons.hydrogen_emissions),
    "price_map": Entry("Prices and congestion", MARKET, True, maps.price_map, "grid"),
    "redispatch": Entry("Redispatch", MARKET, False, maps.redispatch, "grid"),
    "price_duration": Entry("Price duration", MARKET, False, prices.price_duration),
    "who_pays": Entry("Who pays and who earns", MARKET, False, comparisons.who_pays, "grid"),
    "reserves": Entry("Reserves", MARKET, True, operation.reserves),
    "battery": Entry("Battery", MARKET, True, timelines.battery),
    "generation": Entry("Generation by fuel", SYSTEM, True, operation.generation, "grid"),
    "commitment": Entry("Commitment", SYSTEM, True, operation.commitment),
    "changes": Entry("Change against the base run", SYSTEM, False, comparisons.changes, "grid"),
    "generation_cost": Entry("Costs", SYSTEM, False, comparisons.generation_cost, "grid"),
    "curtailment": Entry("Curtailment", SYSTEM, False, comparisons.curtailment),
    "capacity": Entry("Capacity and demand", INPUTS, True, bids.capacity, "grid"),
    "merit_order": Entry("Merit order", INPUTS, True, bids.merit_order, "grid"),
    "derivation": Entry("From hydrogen to a bid", DERIVATION, True, bids.derivation),
    "bid_cases": Entry("The three cases of the bid", DERIVATION, True, bids.bid_cases),
}
PROJECT_FIGURES = {"months": Entry("Month by month", PLANT, True, project.months, "price history")}
STUDY_FIGURES = {
    "distributions": Entry("The draws", ANSWER, False, uncertainty.distributions),
    "sensitivity": Entry("Sensitivity", ANSWER, False, uncertainty.sensitivity),
}
ENTRIES = STUDY_FIGURES | FIGURES | PROJECT_FIGURES


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script is still right in the tables
        yield


def draw(results: Frames, name: str, run: str | None) -> Figure:
    if name not in ENTRIES:
        raise InputError(f'no figure "{name}"{suggest(name, ENTRIES)}')
    with styled():
        try:
            figure = ENTRIES[name].draw(Context(results, run))
        except NothingToShow as missing:
            raise InputError(f'{results.path}: figure "{name}" needs {missing}') from None
        figure.draw_without_rendering()  # ticks are made late, and must be made in this style
    return figure
