"""The operating points of assets that choose their load and their curtailment apart."""

from collections.abc import Callable
from operator import attrgetter

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.linked.horizon import Horizon
from repmarket.market.lp.linear import Linear
from repmarket.market.lp.program import Program
from repmarket.market.offers import Offer

Table = Callable[[Offer], Floats]


class OperatingPoints:
    """A variable for the weight of each point beside a curve. Expressions have a row for each asset of the horizon."""

    def __init__(self, program: Program, horizon: Horizon) -> None:
        self._horizon, self.assets = horizon, horizon.having("load")
        counts = [len(horizon.edges(asset, attrgetter("terms.load.point_mw"))) for asset in self.assets.tolist()]
        self._owner, point_usd = np.repeat(self.assets, counts), attrgetter("terms.load.point_usd")
        self._is_open = np.isfinite(self._stacked(point_usd))
        self._weight = program.variables(0.0, self._is_open)
        self.weight = self._weight.summed(self._owner, len(horizon.everyone))
        self.mw = self.above_first_edge(attrgetter("terms.load.point_mw"), attrgetter("mw"))
        self.usd = self.above_first_edge(point_usd, lambda offer: offer.cost(offer.mw[:, 0])[:, None])

    def above_first_edge(self, at_points: Table, at_edges: Table) -> Linear:
        """What the points add to a quantity, over its value at the first edge of their curve."""
        rise = self._stacked(lambda offer: at_points(offer) - at_edges(offer)[:, :1])
        return (self._weight * np.where(self._is_open, rise, 0.0)).summed(self._owner, len(self._horizon.everyone))

    def _stacked(self, get: Table) -> Floats:
        tables = (self._horizon.edges(asset, get) for asset in self.assets.tolist())
        return np.vstack([np.zeros((0, self._horizon.periods)), *tables])
