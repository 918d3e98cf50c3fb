"""The market: offers in, awards and prices out, by the quicker algorithm wherever the offers allow it."""

import copy
from typing import Self

from repmarket.market.arrays import Floats
from repmarket.market.cleared import Auction, Cleared, MarketSetup, ReserveAwards
from repmarket.market.hourly.dispatch import HourlyAlgorithm
from repmarket.market.hourly.emissions import HourlyEmissions
from repmarket.market.hourly.what_if import WhatIf
from repmarket.market.linked.clearing import LinkedAlgorithm
from repmarket.market.linked.schedule import as_scheduled
from repmarket.market.lp.highs import HighsSolver


class Market:
    """One trading floor, to which every agent brings an offer for each round."""

    def __init__(self, setup: MarketSetup) -> None:
        self.setup, self._hourly, self._linked = setup, HourlyAlgorithm(setup), LinkedAlgorithm(setup)
        self._nudged = HourlyAlgorithm(setup)
        self._what_ifs: dict[int, HourlyAlgorithm] = {}  # by the agent that asks

    def later_session(self) -> Self:
        """The same market for clearing the same periods again, from the same states.

        It has a solver of its own, so it repeats this one tie for tie in the periods in which nothing has changed.
        """
        session = copy.copy(self)
        session._hourly = HourlyAlgorithm(self.setup)
        return session

    def clear(self, auction: Auction) -> Cleared:
        if self.links_periods(auction):
            return self._linked.clear(auction)
        offers, found = list(auction.offers), self._hourly.dispatch(auction.offers, auction.span)
        return Cleared(
            offers=offers,
            mw=found.mw,
            unserved_mw=found.unserved_mw,
            lmp=found.node_lmp[self.setup.agent_node],
            node_lmp=found.node_lmp,
            flow_mw=found.flow_mw,
            shadow_price=found.shadow_price,
            is_congested=found.shadow_price > 0,
            is_marginal=found.marginal_mw > 0,
            reserve=ReserveAwards.none(auction),
            emissions=HourlyEmissions(self._nudged, offers, auction.span, found),
            statuses=self._linked.always_online(auction),
        )

    def links_periods(self, auction: Auction) -> bool:
        return self._linked.is_needed(auction)

    def carry_on(self, cleared: Cleared) -> None:
        """Start the next round from the states in which this one ends."""
        self._linked.carry_on(cleared)

    def what_if(self, agent: int, auction: Auction, low_mw: Floats, high_mw: Floats) -> WhatIf:
        """Open a query on how one agent moves its price. Stores and reserves stay as these offers would have them."""
        offers = as_scheduled(self.clear(auction)) if self.links_periods(auction) else auction.offers
        if agent not in self._what_ifs:  # always on HiGHS, since a search asks many questions a period
            self._what_ifs[agent] = HourlyAlgorithm(self.setup._replace(solver=HighsSolver))
        return WhatIf(self._what_ifs[agent], offers, auction.span, agent, low_mw, high_mw)
