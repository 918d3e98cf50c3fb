"""The residual supply curve: in a market of one node, the generators that nothing links are one offer.

It has only the steps that the other assets can reach. Cheaper ones are sold and dearer ones are not, whatever those
assets do, so the optimum and its prices are those of the whole fleet.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from repmarket.market.arrays import Bools, Floats
from repmarket.market.book import Book
from repmarket.market.cleared import MarketSetup
from repmarket.market.offers import FIRM, Offer
from repmarket.market.terms import NO_TERMS

_FEW_AGENTS = 20  # no more than these are quicker on their own
_BEYOND_MW = 1.0  # the curve goes on past the reach, so that the next step still bounds the price


def residual_agents(setup: MarketSetup, parts: Sequence[Sequence[Offer]]) -> list[int]:
    """The agents that make up the curve, from the offers for each part of the horizon."""
    if setup.network.nodes > 1:
        return []
    agents = np.flatnonzero(~setup.is_held & ~setup.is_last_in_tie).tolist()
    for offers in parts:
        agents = [agent for agent in agents if (own := offers[agent]).terms is NO_TERMS and own.mw[0, 0] >= 0]
    return agents if len(agents) > _FEW_AGENTS else []


class Sold(NamedTuple):
    """A row for each agent of the curve."""

    mw: Floats
    usd: Floats
    is_marginal: Bools


class ResidualSupply:
    """The merit order of some agents over some periods. Arrays have a row for each period."""

    def __init__(self, offers: Sequence[Offer], agents: list[int], periods: int) -> None:
        self._offers = [offers[agent] for agent in agents]
        self._steps = steps = Book(len(agents)).stack(self._offers, periods)
        self._price = np.where(steps.price == FIRM, 0.0, steps.price)
        order = np.argsort(np.where(steps.width_mw > 0, steps.price, np.nan), axis=1)
        width_mw, price = (np.take_along_axis(values, order, axis=1) for values in (steps.width_mw, steps.price))
        edges_mw = np.cumsum(np.column_stack([steps.floor_mw.sum(axis=1), width_mw]), axis=1)

        # Steps of one price stay together, since they share what is sold of them.
        taken, is_real = set(agents), width_mw > 0
        low_mw, high_mw = _reach([offer for agent, offer in enumerate(offers) if agent not in taken], periods)
        is_cheap = is_real & (edges_mw[:, 1:] < -high_mw[:, None] - _BEYOND_MW)
        is_dear = is_real & (edges_mw[:, :-1] > -low_mw[:, None] + _BEYOND_MW)
        lowest = np.min(price, axis=1, where=is_real & ~is_cheap, initial=np.inf, keepdims=True)
        highest = np.max(price, axis=1, where=is_real & ~is_dear, initial=-np.inf, keepdims=True)
        first, stop = ((is_real & below).sum(axis=1, keepdims=True) for below in (price < lowest, price <= highest))
        place = np.minimum(first + np.arange(max((stop - first).max(), 0) + 1), np.maximum(first, stop))
        step = np.minimum(place[:, :-1], np.maximum(stop - 1, 0))
        self.offer = Offer.unchecked(np.take_along_axis(edges_mw, place, 1), np.take_along_axis(price, step, 1))
        self.step_agent = np.array(agents)[steps.owner[np.take_along_axis(order, step, 1)]]
        self._is_sold = steps.price < lowest
        # What the steps below the curve cost matters only as the scale of a gap, so those of negative price add to it.
        self.floor_usd = (np.abs(self._price) * steps.width_mw * self._is_sold).sum(axis=1)

    def dealt_out(self, mw: Floats, lmp: Floats) -> Sold:
        """Each agent's part in what the curve sells."""
        steps, offer = self._steps, self.offer
        is_reached = offer.mw[:, :-1] < mw[:, None] - 1e-9
        price = np.max(offer.price, axis=1, where=is_reached, initial=-np.inf, keepdims=True)
        sold_mw = steps.width_mw * (self._is_sold | (steps.price < price))
        tied_mw = steps.width_mw * (steps.price == price)
        share = (mw - steps.floor_mw.sum(axis=1) - sold_mw.sum(axis=1)) / np.maximum(tied_mw.sum(axis=1), 1e-100)
        sold_mw += tied_mw * np.where(share > 1 - 1e-9, 1.0, np.maximum(share, 0.0))[:, None]
        own_mw = steps.floor_mw + self._by_agent(sold_mw)
        own_mw = np.where(np.abs(own_mw - steps.ceiling_mw) < 1e-9, steps.ceiling_mw, own_mw)  # sums round too
        usd = self._by_agent(sold_mw * self._price)
        for agent in np.flatnonzero((steps.floor_mw < 0).any(axis=0)).tolist():  # costs count from no injection
            usd[:, agent] = self._offers[agent].cost(own_mw[:, agent])
        at_the_price = self._by_agent(steps.width_mw * (np.abs(steps.price - lmp[:, None]) < 1e-5))
        return Sold(own_mw.T, usd.T, at_the_price.T > 0)

    def _by_agent(self, by_step: Floats) -> Floats:
        periods, agents = shape = self._steps.floor_mw.shape
        place = np.arange(periods)[:, None] * agents + self._steps.owner
        return np.asarray(np.bincount(place.ravel(), by_step.ravel(), periods * agents), float).reshape(shape)


def _reach(offers: Sequence[Offer], periods: int) -> tuple[Floats, Floats]:
    """The least and the most that these can inject together."""
    low_mw, high_mw = np.zeros((2, periods))
    for offer in offers:
        terms, tables = offer.terms, [offer.mw]
        if terms.site:  # it states its own limits
            return low_mw - np.inf, high_mw + np.inf
        if terms.commitment:
            tables += [
                np.zeros((1, 1)),
                *(mode.mw for mode in (terms.commitment.off, terms.commitment.standby) if mode),
            ]
        if terms.load:
            tables.append(terms.load.point_mw)
        mw = offer.mw if len(tables) == 1 else np.hstack([table + np.zeros((periods, 1)) for table in tables])
        low_mw, high_mw = low_mw + mw.min(axis=1), high_mw + mw.max(axis=1)
    return low_mw, high_mw
