"""The market: offers in, awards and prices out, by the quicker algorithm wherever the offers allow it."""

import copy
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.cleared import Cleared, MarketSetup, ReserveAwards
from repmarket.market.hourly.dispatch import HourlyAlgorithm
from repmarket.market.hourly.emissions import HourlyEmissions, MarginalRates
from repmarket.market.hourly.what_if import WhatIf
from repmarket.market.linked.clearing import LinkedAlgorithm, LinkedRules
from repmarket.market.linked.horizon import LookAhead
from repmarket.market.linked.schedule import as_scheduled
from repmarket.market.offers import Offer
from repmarket.market.terms import ReserveProduct


class Market:
    """One trading floor, to which every agent brings an offer for each round, always in the same order."""

    def __init__(self, setup: MarketSetup, products: Sequence[ReserveProduct], rules: LinkedRules) -> None:
        self.setup, self.products = setup, products
        self._hourly, self._linked = HourlyAlgorithm(setup), LinkedAlgorithm(setup, rules)
        self._rates = MarginalRates(setup)
        self._what_ifs: dict[int, WhatIf] = {}

    def later_session(self) -> Self:
        """The same market for clearing the same periods again, from the same states.

        It has a solver of its own, so it repeats this one tie for tie in the periods in which nothing has changed.
        """
        session = copy.copy(self)
        session._hourly = HourlyAlgorithm(self.setup)
        return session

    def clear(
        self,
        offers: Sequence[Offer],
        periods: slice,
        ahead: LookAhead | None = None,
        kept_online: Mapping[int, Floats] | None = None,
        products: Sequence[ReserveProduct] | None = None,
    ) -> Cleared:
        """Clear these periods, which count from the run's first. Several independent rounds may come at once.

        `kept_online` is the share online that some agents must keep, and `products` replace the market's own.
        """
        products = self.products if products is None else products
        if self._linked.is_needed(offers, periods, ahead, products):
            return self._linked.clear(offers, periods, ahead, kept_online or {}, products)
        found = self._hourly.dispatch(offers, periods)
        is_marginal, (step, period) = np.zeros(found.mw.shape, dtype=bool), np.nonzero(found.marginal_mw)
        is_marginal[found.owner[step], period] = True
        return Cleared(
            offers=list(offers),
            mw=found.mw,
            unserved_mw=found.unserved_mw,
            lmp=found.node_lmp[self.setup.agent_node],
            node_lmp=found.node_lmp,
            flow_mw=found.flow_mw,
            shadow_price=found.shadow_price,
            is_congested=found.shadow_price > 0,
            is_marginal=is_marginal,
            reserve=ReserveAwards.none(products, len(offers), periods),
            emissions=HourlyEmissions(self._rates, list(offers), periods, found),
            statuses=self._linked.always_online(offers, periods),
        )

    def links_periods(self, offers: Sequence[Offer], periods: slice) -> bool:
        return self._linked.is_needed(offers, periods, None, self.products)

    def carry_on(self, cleared: Cleared) -> None:
        """Start the next round from the states in which this one ends."""
        self._linked.carry_on(cleared, self.products)

    def what_if(
        self,
        agent: int,
        offers: Sequence[Offer],
        periods: slice,
        ahead: LookAhead | None,
        range_mw: tuple[Floats, Floats],
    ) -> WhatIf:
        """Open a query on how one agent moves its price. Stores and reserves stay as these offers would have them."""
        if self._linked.is_needed(offers, periods, ahead, self.products):
            offers = as_scheduled(self.clear(offers, periods, ahead), self.products)
        if agent not in self._what_ifs:
            self._what_ifs[agent] = WhatIf(self.setup, agent)
        self._what_ifs[agent].open(periods, offers, *range_mw)
        return self._what_ifs[agent]
