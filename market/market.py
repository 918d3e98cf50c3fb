"""The market: offers in, awards and prices out, by the quicker algorithm wherever the offers allow it."""

import copy
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.cleared import Auction, Cleared, EmissionRates, MarketSetup, ReserveAwards
from repmarket.market.grid.flow_based import FlowBased
from repmarket.market.hourly.dispatch import HourlyAlgorithm, LossesNotFound
from repmarket.market.hourly.emissions import HourlyEmissions
from repmarket.market.hourly.what_if import WhatIf
from repmarket.market.linked.clearing import LinkedAlgorithm
from repmarket.market.linked.schedule import as_scheduled
from repmarket.market.lp.highs import HighsSolver
from repmarket.market.offers import Offer


@dataclass
class _LinkedRates:
    """With losses, a change is shared among several offers, so the linked algorithm works out the emission rates."""

    linked: LinkedAlgorithm
    auction: Auction

    @cached_property
    def _rates(self) -> EmissionRates:
        return self.linked.clear(self.auction).emissions

    def at_nodes(self) -> Floats:
        return self._rates.at_nodes()

    def saved(self, agent: int) -> Floats:
        return self._rates.saved(agent)


class Market:
    """One trading floor, to which every agent brings an offer for each round."""

    def __init__(self, setup: MarketSetup, base_case: "Market | None" = None) -> None:
        """A flow-based market takes its margins from a `base_case`, which clears the same offers on the full grid."""
        self.setup, self._hourly, self._linked = setup, HourlyAlgorithm(setup), LinkedAlgorithm(setup)
        self._nudged, self._base_case = HourlyAlgorithm(setup), base_case
        self._what_ifs: dict[int, HourlyAlgorithm] = {}  # by the agent that asks

    def later_session(self) -> Self:
        """The same market for clearing the same periods again, from the same states.

        It has a solver of its own, so it repeats this one tie for tie in the periods in which nothing has changed.
        """
        session = copy.copy(self)
        session._hourly = HourlyAlgorithm(self.setup)
        session._base_case = self._base_case and self._base_case.later_session()
        return session

    def clear(self, auction: Auction) -> Cleared:
        if self._base_case and isinstance(network := self.setup.network, FlowBased):
            network.follow(auction.span, self._base_case.clear(auction).flow_mw)
        if not self.links_periods(auction):
            with suppress(LossesNotFound):  # the linked algorithm is slower, but finds them in any case
                return self._clear_hourly(auction._replace(offers=list(auction.offers)))
        return self._linked.clear(auction)

    def _clear_hourly(self, auction: Auction) -> Cleared:
        offers, found, has_losses = (
            auction.offers,
            self._hourly.dispatch(auction.offers, auction.span),
            self.setup.has_losses,
        )
        emissions = HourlyEmissions(self._nudged, offers, auction.span, found, self._hourly.flowgates.network)
        binding, lines = (
            self._hourly.flowgates.binding(found.flow_mw, found.shadow_price),
            len(self.setup.network.is_ac),
        )
        shadow_price = found.shadow_price[:lines] + binding.by_line(binding.shadow_price, found.flow_mw[:lines].shape)
        return Cleared(
            offers=list(offers),
            mw=found.mw,
            unserved_mw=found.unserved_mw,
            lmp=found.node_lmp[self.setup.agent_node],
            node_lmp=found.node_lmp,
            flow_mw=found.flow_mw[:lines],
            shadow_price=shadow_price,
            is_congested=shadow_price > 0,
            is_marginal=found.marginal_mw > 0,
            reserve=ReserveAwards.none(auction),
            emissions=_LinkedRates(self._linked, auction) if has_losses else emissions,
            loss_mw=found.loss_mw[:lines] if has_losses else None,
            delivery=found.delivery if has_losses else None,
            contingencies=binding,
            statuses=self._linked.always_online(auction),
        )

    def links_periods(self, auction: Auction) -> bool:
        return self._linked.is_needed(auction)

    def carry_on(self, cleared: Cleared) -> None:
        """Start the next round from the states in which this one ends."""
        self._linked.carry_on(cleared)
        if self._base_case:
            self._base_case.carry_on(cleared)

    def what_if(self, agent: int, auction: Auction, low_mw: Floats, high_mw: Floats) -> WhatIf:
        """Open a query on how one agent moves its price.

        Stores, reserves, margins, losses and loss factors stay as these offers would have them.
        """
        setup, offers, delivery = self.setup, list(auction.offers), np.ones((len(auction.offers), len(low_mw)))
        if (is_linked := self.links_periods(auction)) or setup.has_losses or self._base_case:
            cleared = self.clear(auction)
            offers = as_scheduled(cleared) if is_linked else offers
            if cleared.loss_mw is not None and cleared.delivery is not None:
                delivery, network = cleared.delivery[setup.agent_node], setup.network
                offers = [offer.repriced(times=1 / share) for offer, share in zip(offers, delivery, strict=True)]
                drawn_mw = abs(network.inflow) @ cleared.loss_mw / 2
                offers += [Offer.unchecked(-mw[:, None], np.zeros((1, 0))) for mw in drawn_mw]
                setup = setup._replace(agent_node=np.append(setup.agent_node, np.arange(network.nodes)))
        if agent not in self._what_ifs:  # always on HiGHS, since a search asks many questions a period
            self._what_ifs[agent] = HourlyAlgorithm(setup._replace(solver=HighsSolver))
        return WhatIf(self._what_ifs[agent], offers, auction.span, agent, (low_mw, high_mw), delivery[agent])
