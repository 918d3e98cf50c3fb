"""The figures by name. Each one's docstring is its caption."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure

from repmarket.analysis.frames import Frames
from repmarket.analysis.report import bids, comparisons, maps, timelines
from repmarket.analysis.report.context import Context
from repmarket.analysis.report.style import RC, NothingToShow
from repmarket.market.errors import InputError, suggest


class Entry(NamedTuple):
    title: str
    section: str
    of_one_run: bool
    make: Callable[[Context], Figure]


FIGURES = {
    "capacity": Entry("Capacity and demand", "The system", True, bids.capacity),
    "merit_order": Entry("Merit order", "The system", True, bids.merit_order),
    "generation_cost": Entry("Generation cost", "The system", False, comparisons.generation_cost),
    "curtailment": Entry("Curtailment", "The system", False, comparisons.curtailment),
    "changes": Entry("Change against the base run", "The system", False, comparisons.changes),
    "price_map": Entry("Prices and congestion", "The market", True, maps.price_map),
    "price_duration": Entry("Price duration", "The market", False, timelines.price_duration),
    "who_pays": Entry("Who pays and who earns", "The market", False, comparisons.who_pays),
    "battery": Entry("Battery", "The market", True, timelines.battery),
    "derivation": Entry("From hydrogen to a bid", "The plant", True, bids.derivation),
    "bid_cases": Entry("The three cases of the bid", "The plant", True, bids.bid_cases),
    "week": Entry("A week of operation", "The plant", True, timelines.week),
    "profit": Entry("Profit", "The plant", False, comparisons.profit),
    "siting": Entry("Siting", "The plant", False, maps.siting),
    "investment": Entry("Investment", "The plant", False, comparisons.investment),
    "premium": Entry("Premium", "The hydrogen", False, comparisons.premium),
    "tank": Entry("Offtake", "The hydrogen", True, timelines.tank),
    "hydrogen_emissions": Entry("Emissions of the hydrogen", "The hydrogen", False, comparisons.hydrogen_emissions),
}


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script is still right in the tables
        yield


def draw(results: Frames, name: str, run: str | None) -> Figure:
    if name not in FIGURES:
        raise InputError(f'no figure "{name}"{suggest(name, FIGURES)}')
    with styled():
        try:
            figure = FIGURES[name].make(Context(results, run))
        except NothingToShow as missing:
            raise InputError(f'{results.path}: figure "{name}" needs {missing}') from None
        figure.draw_without_rendering()  # ticks are made late, and must be made in this style
    return figure
