"""How the emissions of independent periods change with one more MWh at a node.

It is the LMP's own calculation with another rate in place of the price. The marginal steps and the binding lines of a
period fix the answer: a node's rate is its island's plus a PTDF term for each binding line, and at a marginal step it
equals that step's rate. Only the dispatch is read, so both solvers give the same rates.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.grid.network import Network
from repmarket.market.hourly.dispatch import Dispatch, HourlyAlgorithm
from repmarket.market.offers import FIRM_BID, Offer

_NUDGE_MW = 0.002


class HourlyEmissions(NamedTuple):
    """The emission rates of one round. `nudged` solves it again, which leaves the market's own solver as it is."""

    nudged: HourlyAlgorithm
    offers: Sequence[Offer]
    span: slice
    dispatch: Dispatch
    network: Network  # with the flowgates of that dispatch

    def at_nodes(self) -> Floats:
        return self._rates(self.dispatch, self.network)

    def saved(self, agent: int) -> Floats:
        """The periods are solved again with a little more from the agent, which finds the steps that would give way."""
        setup, offers, mw = self.nudged.setup, list(self.offers), self.dispatch.mw[:, :, None]
        for other in np.flatnonzero(setup.is_held):
            offers[other] = Offer.unchecked(mw[other], np.zeros((1, 0)))
        offers[agent] = Offer(mw[agent] + [0.0, _NUDGE_MW], [-FIRM_BID])
        return self._rates(self.nudged.dispatch(offers, self.span), self.nudged.flowgates.network)[
            setup.agent_node[agent]
        ]

    def _rates(self, dispatch: Dispatch, network: Network) -> Floats:
        """The rates of the nodes, from those of the agents. They are NaN where a marginal agent's is unknown."""
        setup, marginal_mw = self.nudged.setup, dispatch.marginal_mw
        at_nodes, shift_factors = network.at_nodes(setup.agent_node), lru_cache(64)(network.power_flow.shift_factors)
        width_mw = at_nodes @ marginal_mw
        marginal_t = np.where(marginal_mw > 0, marginal_mw * setup.emission_factors(self.span), 0)
        node_rate = at_nodes @ marginal_t / np.where(width_mw > 0, width_mw, 1.0)
        marginal = (width_mw > 0) | (at_nodes @ np.abs(dispatch.unserved_mw) > 0)
        binding, is_link = dispatch.shadow_price > 0, ~network.is_ac & (network.min_mw < network.max_mw)

        rates = np.full(dispatch.node_lmp.shape, np.nan)
        for period in np.flatnonzero(np.isfinite(node_rate).all(axis=0)):
            terms = shift_factors(tuple(np.flatnonzero(binding[network.is_ac, period]).tolist())).T
            links = np.flatnonzero(is_link & ~binding[:, period])  # a link with room to spare ties its two ends
            nodes = marginal[:, period]
            delivered = network.efficiency[links, None] * terms[network.to_node[links]]
            equations = np.vstack([terms[nodes], terms[network.from_node[links]] - delivered])
            targets = np.concatenate([node_rate[nodes, period], np.zeros(len(links))])
            rates[:, period] = terms @ np.linalg.lstsq(equations, targets, rcond=1e-9)[0]
        return np.round(rates, 10) + 0.0
