"""The DC power flow with losses, made linear round given flows.

A line loses r × flow², half at each end. With the tangent at a given flow in place of that parabola, every flow is
again a linear function of the injections, though another one in each period.
"""

from collections.abc import Callable

import numpy as np

from repmarket.market.arrays import Floats, Ints
from repmarket.market.errors import InputError
from repmarket.market.grid.network import Network

_MOST_STEPS = 300


class LossyFlow:
    """Arrays have a row per AC line or node, and a column per period. Round no flows at all, nothing is lost."""

    def __init__(self, network: Network, around_mw: Floats) -> None:
        self._power_flow, self.loss_per_mw = network.power_flow, network.loss_per_mw[network.is_ac, None]
        self.slope, self._at_no_flow_mw = 2 * self.loss_per_mw * around_mw, -self.loss_per_mw * around_mw**2
        self._is_lossy = bool(self.slope.any())
        self.delivery = np.ones((network.nodes, around_mw.shape[1]))  # what reaches the slack of one more MW
        if self._is_lossy:
            self.delivery -= self.ptdf_of(self.slope.T, np.arange(around_mw.shape[1])).T

    def loss_mw(self, flow_mw: Floats) -> Floats:
        return self._at_no_flow_mw + self.slope * flow_mw

    def drawn_mw(self, flow_mw: Floats) -> Floats:
        """The losses by node."""
        return np.asarray(self._power_flow.halves @ self.loss_mw(flow_mw))

    def flow_mw(self, injection_mw: Floats) -> Floats:
        lossless_mw, grid = self._power_flow.flow_mw(injection_mw), self._power_flow
        return self._settled(lossless_mw, lambda flow_mw: lossless_mw - grid.loss_factors @ self.loss_mw(flow_mw))

    def ptdf_of(self, weights: Floats, period: Ints) -> Floats:
        """The PTDF of weighted sums of the flows, each of which is a row and has its period."""
        grid, slope = self._power_flow, self.slope[:, period]
        return grid.ptdf_of(self._settled(weights.T, lambda net: weights.T - slope * (grid.loss_factors.T @ net)).T)

    def _settled(self, values: Floats, step: Callable[[Floats], Floats]) -> Floats:
        """Losses change the flows, which change the losses by far less, and so on."""
        if not (self._is_lossy and values.size):
            return values
        for _ in range(_MOST_STEPS):
            before, values = values, step(values)
            if np.abs(values - before).max(initial=0.0) <= 1e-9 * max(np.abs(values).max(initial=0.0), 1.0):
                return values
        raise InputError(
            "market.losses: the lines would lose about as much as they carry; check that the grid's resistances are"
            " per unit"
        )
