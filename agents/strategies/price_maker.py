"""A REP that knows how its own injection moves its price."""

import heapq
from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from repmarket.agents.strategies.base import Strategy
from repmarket.agents.views import RepView
from repmarket.market.arrays import Floats
from repmarket.market.offers import Offer

_SAMPLES = 401
_NUDGE_MW = 0.01  # at a jump in the price either side's price could clear, so the plant stays this far on its own side


class PriceMaker(Strategy):
    """Ask the operator how the LMP answers to the plant's injection, and bid the quantity that earns the most."""

    kinds = ("rep",)
    uses_what_if = True
    needs_uniform_pricing = True  # it offers its quantity at −price_cap, which pay-as-bid would pay it
    price_cap: Annotated[
        float, Field(gt=0, le=1e6, description="$/MWh beyond which, either way, it gives up its chosen quantity")
    ] = 1_000.0
    tolerance_usd: Annotated[float, Field(gt=0, description="Gain in an hour that is not worth searching for")] = 1.0

    def offer(self, view: RepView) -> Offer:
        truthful = view.cost_offer()
        samples_mw = np.linspace(truthful.mw[:, 0], truthful.mw[:, -1], _SAMPLES, axis=1)
        mw = np.sort(np.hstack([samples_mw, truthful.mw]))
        value_usd = view.export_value(mw)

        offer = truthful.repriced().clipped(-np.inf, np.inf)
        for period in range(len(mw)):
            best_mw = self._best_mw(view, period, mw[period], value_usd[period])
            if best_mw is not None:
                offer.mw[period, 1:-1] = best_mw
                offer.price[period] = self.price_cap
                offer.price[period, 0] = -self.price_cap
        return offer

    def _best_mw(self, view: RepView, period: int, mw: Floats, value_usd: Floats) -> float | None:
        """In real time only the deviation from the day-ahead award is paid the price, so the search is over that."""
        award_mw = view.award_mw[period]

        def quote(deviation_mw: float) -> _Point | None:
            assert view.what_if is not None
            answer = view.what_if(period, award_mw + deviation_mw, self.price_cap)
            return _Point(deviation_mw, answer.lmp, answer.system_cost_usd) if answer else None

        has_range = mw[-1] - mw[0] > 4 * _NUDGE_MW
        found = _search(quote, mw - award_mw, value_usd, self.tolerance_usd) if has_range else None
        return None if found is None else min(max(award_mw + found, mw[0]), mw[-1])


class _Point(NamedTuple):
    mw: float
    lmp: float
    system_cost_usd: float


def _search(quote: Callable[[float], _Point | None], mw: Floats, value_usd: Floats, least_usd: float) -> float | None:
    """Maximise lmp(x) × x + value(x) by branch and bound, to within `least_usd`. None if there is no quote.

    The system's cost is convex and piecewise linear in x, with slope −lmp. So between two quotes the price lies between
    theirs, which bounds the profit there; and where their tangents cross lies either the only jump in the price or a
    price not yet seen.
    """
    found = (-np.inf, 0.0)  # the best profit so far, and its injection

    def best(low_mw: float, high_mw: float, selling_price: float, buying_price: float) -> tuple[float, float]:
        x = np.concatenate([[low_mw, high_mw], mw[mw.searchsorted(low_mw) : mw.searchsorted(high_mw)]])
        profit_usd = np.where(x > 0, selling_price, buying_price) * x + np.interp(x, mw, value_usd)
        return float(profit_usd.max()), float(x[profit_usd.argmax()])

    def take(low_mw: float, high_mw: float, lmp: float) -> None:
        """Consider a range that has one price."""
        nonlocal found
        if high_mw - low_mw > 2 * _NUDGE_MW:
            low_mw = mw[0] if low_mw <= mw[0] + _NUDGE_MW else low_mw + _NUDGE_MW
            high_mw = mw[-1] if high_mw >= mw[-1] - _NUDGE_MW else high_mw - _NUDGE_MW
            found = max(found, best(low_mw, high_mw, lmp, lmp))

    def explore(left: _Point, right: _Point) -> None:
        heapq.heappush(open_ranges, (-best(left.mw, right.mw, left.lmp, right.lmp)[0], left, right))

    # At either end of the range the dual is not unique, so the first quotes are taken just inside.
    first, last = quote(mw[0] + _NUDGE_MW), quote(mw[-1] - _NUDGE_MW)
    if first is None or last is None:
        return None
    open_ranges: list[tuple[float, _Point, _Point]] = []
    explore(first, last)
    while open_ranges and -open_ranges[0][0] > found[0] + least_usd:
        _, left, right = heapq.heappop(open_ranges)
        if left.lmp - right.lmp < 1e-6:
            take(left.mw, right.mw, left.lmp)
            continue
        saved_usd = left.system_cost_usd - right.system_cost_usd - right.lmp * (right.mw - left.mw)
        cross_mw = min(max(left.mw + saved_usd / (left.lmp - right.lmp), left.mw), right.mw)
        middle = quote(cross_mw)
        if middle is None:
            return None
        on_tangent_usd = left.system_cost_usd - left.lmp * (cross_mw - left.mw)
        if middle.system_cost_usd > on_tangent_usd + 1e-4 and left.mw < cross_mw < right.mw:
            explore(left, middle)
            explore(middle, right)
            continue
        take(left.mw, cross_mw, left.lmp)
        take(cross_mw, right.mw, right.lmp)
    return found[1] if np.isfinite(found[0]) else None
