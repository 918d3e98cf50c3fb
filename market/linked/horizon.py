"""The offers of a round and its look-ahead, side by side in arrays that have a column for each period."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.cleared import Auction, MarketSetup
from repmarket.market.linked.clusters import clustered
from repmarket.market.linked.history import History
from repmarket.market.linked.residual import ResidualSupply, residual_agents
from repmarket.market.offers import FIRM
from repmarket.market.terms import Terms

Term = str | Callable[[Any], Any]
"""A dotted name within an offer's `Terms`, such as "ramps.up_mw", or a function of them."""


@dataclass(frozen=True)
class Curves:
    """Step curves, with a column for each period. Each is its first edge and the steps that it owns."""

    floor_mw: Floats  # a row per curve
    ceiling_mw: Floats
    floor_usd: Floats  # the cost from no injection to the first edge
    owner: Ints  # the curve of each step
    from_mw: Floats  # a row per step
    width_mw: Floats
    price: Floats

    def sold_in_order(self, mw: Floats) -> Floats:
        """What each step sells if its curve injects `mw`, and sells its steps from the first on."""
        return np.clip(mw[self.owner] - self.from_mw, 0.0, self.width_mw)

    def summed(self, by_step: Floats) -> Floats:
        by_curve = np.zeros(self.floor_mw.shape)
        np.add.at(by_curve, self.owner, by_step)
        return by_curve


class Horizon:
    """A round and its look-ahead. An asset here is a cluster of `count` identical agents, and has the offer of one.

    If there is a `residual` supply curve, which has an entry for the round and one for the look-ahead, it is the last.
    """

    def __init__(self, auction: Auction, setup: MarketSetup, pasts: Mapping[int, History], *, is_scarce: bool) -> None:
        span, ahead, self.agent_offers = auction.span, auction.ahead, list(auction.offers)
        self.products, self.kept_online = auction.products, auction.kept_online or {}
        self.round_periods = span.stop - span.start
        self.periods = self.round_periods + (ahead.periods if ahead else 0)
        self.span = slice(span.start, span.start + self.periods)
        parts = [auction.offers, ahead.offers] if ahead else [auction.offers]
        spans = [slice(0, self.round_periods), slice(self.round_periods, self.periods)][: len(parts)]
        joined = [] if is_scarce else residual_agents(setup, parts)
        self.members = clustered(sorted({*range(len(parts[0]))} - {*joined}), parts, setup.agent_node, pasts)
        counts, self.residual = [len(agents) for agents in self.members], list[ResidualSupply]()
        self._parts = [
            (own, [part[agents[0]] for agents in self.members]) for own, part in zip(spans, parts, strict=True)
        ]
        if joined:
            self.members, counts = [*self.members, joined], [*counts, 1]
            for (own, offers), part in zip(self._parts, parts, strict=True):
                self.residual.append(ResidualSupply(part, joined, own.stop - own.start))
                offers.append(self.residual[-1].offer)
        self.everyone, self.count = np.arange(len(counts)), np.array(counts, dtype=float)[:, None]
        self.node = setup.agent_node[[agents[0] for agents in self.members]]
        self.pasts = [[pasts[agent] for agent in agents if agent in pasts] for agents in self.members]
        self.offers = self._parts[0][1]
        min_mw = self.by_period(self.everyone, "commitment.min_mw", -np.inf)
        self.curves = self.curves_of(self.everyone, lambda offer: offer, min_mw)
        if joined:
            self.curves.floor_usd[-1] = np.concatenate([supply.floor_usd for supply in self.residual])

    def residual_agents(self) -> Ints:
        """The agent of each step of the residual supply curve, in each period."""
        steps = max(supply.step_agent.shape[1] for supply in self.residual)
        tables = (supply.step_agent for supply in self.residual)
        return np.vstack([np.pad(table, [(0, 0), (0, steps - table.shape[1])]) for table in tables]).T

    def has(self, term: Term) -> Bools:
        """A column that says which assets have this term."""
        return self.each(self.everyone, lambda terms: bool(_read(terms, term)))

    def having(self, term: Term) -> Ints:
        return np.flatnonzero(self.has(term))

    def listed(self, assets: Ints, term: Term, default: Any = None) -> list[Any]:
        """A term of each of these assets that holds for every period. One without that kind of term has `default`."""
        return [_read(self.offers[asset].terms, term, default) for asset in assets.tolist()]

    def each(self, assets: Ints, term: Term, default: Any = None) -> np.ndarray:
        """The same as a column."""
        return np.array(self.listed(assets, term, default)).reshape(len(assets), 1)

    def by_part(self, asset: int, term: Term) -> list[Any]:
        """A term of one asset in the round, and in the look-ahead if there is one."""
        return [_read(offers[asset].terms, term) for _, offers in self._parts]

    def by_period(self, assets: Ints, term: Term, default: Any = None) -> Floats:
        values = np.empty((len(assets), self.periods))
        for periods, offers in self._parts:
            for row, asset in enumerate(assets.tolist()):
                values[row, periods] = _read(offers[asset].terms, term, default)
        return values

    def edges(self, asset: int, get: Callable[[Any], Floats]) -> Floats:
        """A table of one asset with a row for each edge of its offer. The last edge fills out a shorter part."""
        tables = [(periods, get(offers[asset]).T) for periods, offers in self._parts]
        joined = np.empty((max(len(table) for _, table in tables), self.periods))
        for periods, table in tables:
            joined[: len(table), periods] = table
            joined[len(table) :, periods] = table[-1:] if len(table) else 0.0
        return joined

    def along_curves(self, assets: Ints, get: Callable[[Any], Floats]) -> tuple[Floats, Floats]:
        """A quantity that these assets give at each edge: its value at each first edge, and each step's slope."""
        curves = self.curves
        first, rise = np.zeros(curves.floor_mw.shape), np.zeros(curves.width_mw.shape)
        for asset in assets.tolist():
            values = self.edges(asset, get)
            first[asset], rise[curves.owner == asset] = values[0], np.diff(values, axis=0)
        return first, rise / np.where(curves.width_mw > 1e-9, curves.width_mw, np.inf)

    def curves_of(self, assets: Ints, get: Callable[[Any], Any], min_mw: Floats | float = -np.inf) -> Curves:
        """The curves that `get` picks from the offers. Each is cut off below `min_mw`, as far as it reaches."""
        edges = [self.edges(asset, lambda offer: get(offer).mw) for asset in assets.tolist()]
        prices = [self.edges(asset, lambda offer: get(offer).price) for asset in assets.tolist()]
        none = np.zeros((0, self.periods))
        owner = np.repeat(np.arange(len(assets)), [len(price) for price in prices])
        low, high = (np.vstack([none, *(mw[part] for mw in edges)]) for part in (slice(-1), slice(1, None)))
        first, ceiling_mw = (np.vstack([none, *(mw[end] for mw in edges)]) for end in (0, -1))
        price, floor_mw = np.vstack([none, *prices]), np.clip(min_mw, first, ceiling_mw)

        floor_usd = np.zeros(floor_mw.shape)
        passed_mw = np.clip(floor_mw[owner], low, high) - np.clip(0.0, low, high)
        np.add.at(floor_usd, owner, np.where(price == FIRM, 0.0, price) * passed_mw)
        low = np.maximum(low, floor_mw[owner])
        return Curves(floor_mw, ceiling_mw, floor_usd, owner, low, np.maximum(high - low, 0.0), price)


def _read(terms: Terms, term: Term, default: Any = None) -> Any:
    if callable(term):
        return term(terms)
    for name in term.split("."):
        if (terms := getattr(terms, name)) is None:
            return default
    return terms
