"""How a total such as emissions changes with one more MWh of load at each node.

It is the LMP's own calculation with another rate in place of the price. The marginal steps and the binding lines of an
hour fix the answer: a node's rate is its island's plus a term for each binding line, and at a marginal step it equals
that step's rate. Only the cleared hour is read, so both engines give the same rates and nothing is solved again.
"""

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from repmarket.market.arrays import Floats, Ints
from repmarket.market.clearing import Clearing, Market
from repmarket.market.network import Network
from repmarket.market.offers import FIRM_BID, Offer

_NUDGE_MW = 0.002
_NO_PRICES = np.zeros((1, 0))


class MarginalRates:
    def __init__(self, network: Network, agent_node: Ints) -> None:
        self._network = network
        self._agent_node = agent_node
        island = network.power_flow.island
        islands = (island[:, None] == np.arange(island.max() + 1)).astype(float)
        self._ac = np.flatnonzero(network.is_ac)
        self._links = np.flatnonzero(~network.is_ac & (network.min_mw < network.max_mw))
        self._terms = lru_cache(maxsize=64)(partial(_terms, network, islands))

    def of(self, clearing: Clearing, agent_rate: Floats) -> Floats:
        """A row per node, from one per agent. NaN in an hour in which a marginal agent's rate is unknown."""
        network = self._network
        steps_at_nodes = network.at_nodes(self._agent_node[clearing.owner])
        width_mw = steps_at_nodes @ clearing.marginal_mw
        weighted = np.where(clearing.marginal_mw > 0, clearing.marginal_mw * agent_rate[clearing.owner], 0)
        node_rate = steps_at_nodes @ weighted / np.where(width_mw > 0, width_mw, 1.0)
        marginal = (width_mw > 0) | (network.at_nodes(self._agent_node) @ np.abs(clearing.relief_mw) > 0)
        binding = clearing.shadow_price > 0

        rates = np.full(clearing.lmp.shape, np.nan)
        for hour in np.flatnonzero(np.isfinite(node_rate).all(axis=0)):
            terms = self._terms(tuple(np.flatnonzero(binding[self._ac, hour]).tolist()))
            links = self._links[~binding[self._links, hour]]  # a link with room to spare ties its two ends
            nodes = marginal[:, hour]
            delivered = network.efficiency[links, None] * terms[network.to_node[links]]
            equations = np.vstack([terms[nodes], terms[network.from_node[links]] - delivered])
            targets = np.concatenate([node_rate[nodes, hour], np.zeros(len(links))])
            rates[:, hour] = terms @ np.linalg.lstsq(equations, targets, rcond=1e-9)[0]
        return np.round(rates, 10) + 0.0


def _terms(network: Network, islands: Floats, lines: tuple[int, ...]) -> Floats:
    """A column for each island, then each binding AC line's power transfer distribution factors."""
    return np.hstack([islands, network.power_flow.factors(np.array(lines, dtype=int)).T])


class Savings:
    """What an agent would save of the total by injecting a little more, while the `held` agents stay as they are.

    The hours are cleared again with that little more in them. So the answer is that of the steps which would give way,
    even where the agent itself was marginal or demand ended exactly on a step.
    """

    def __init__(self, market: Market, held: Sequence[int]) -> None:
        self._market, self._held = market, held
        self._rates = MarginalRates(market.network, market.agent_node)

    def of(self, agent: int, span: slice, offers: Sequence[Offer], award_mw: Floats, agent_rate: Floats) -> Floats:
        """Per MWh, by hour. It is 0 where the grid cannot take any more."""
        offers = list(offers)
        for other in self._held:
            offers[other] = Offer._trusted(award_mw[other, :, None], _NO_PRICES)
        offers[agent] = Offer(award_mw[agent, :, None] + [0.0, _NUDGE_MW], [-FIRM_BID])
        return self._rates.of(self._market.clear(offers, span), agent_rate)[self._market.agent_node[agent]]
