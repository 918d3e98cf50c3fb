"""Finding the flows round which the losses are right, by sequential quadratic programming.

Each pass solves the problem with the losses made linear round the flows of the pass before. What the tangents leave
out, Σ r × (change in flow)², is charged at that pass's prices, so that a dispatch can settle between two offers. That
charge enters the LP as cuts. The losses are equations throughout, so no price can make the grid lose more than it must.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.lp.program import Program

MOST_PASSES = 40
_EASY_PASSES = 8  # after these, each pass charges more for a change, which ends any cycle
_SETTLED = (1e-8, 1e-8, 1e-8, 1e-8, 1e-6, 1e-5)  # by pass: the most that the tangents may miss of a period's losses
_NOTHING_MW = 1e-8
_LEAST_PRICE = 0.01  # $/MWh, so that flows stay as they are where losses cost nothing
_LEAST_WEIGHT = 0.05  # of a line whose losses are worth little or less than nothing, against the period's mean
_LOOSE = (0.003,) * 4 + (0.01, 0.03, 0.1, 0.3)  # by solution of a pass: the share of the charge that cuts may miss
_SHARES = (0.3, 0.03)  # of the way from the likely optimum to a cut that binds
_KW = 1e3


@dataclass(frozen=True)
class Cuts:
    """The flows at which the charge is stated exactly, with a row for each."""

    period: Ints
    flow_mw: Floats

    def take(self, which: Bools) -> "Cuts":
        return Cuts(self.period[which], self.flow_mw[which])

    def __add__(self, other: "Cuts") -> "Cuts":
        return Cuts(np.append(self.period, other.period), np.vstack([self.flow_mw, other.flow_mw]))


class Estimate(NamedTuple):
    """What one pass leaves to the next. Arrays have a row per AC line and a column per period."""

    flow_mw: Floats
    price: Floats  # of a MWh that the line loses
    passes: int
    cuts: Cuts  # of the last pass, as far as they still count


class Curvature:
    """The charge for what the tangents leave out."""

    def __init__(self, program: Program, loss_per_mw: Floats, estimate: Estimate) -> None:
        self._estimate, self._loss_per_mw, price = estimate, loss_per_mw, np.maximum(estimate.price, 0.0)
        mean = np.maximum(price.mean(axis=0), _LEAST_PRICE)
        self._weight = _KW * loss_per_mw * np.maximum(price / mean, _LEAST_WEIGHT)
        self._allowed_mw = (
            _SETTLED[: estimate.passes][-1] * (loss_per_mw * estimate.flow_mw**2).sum(axis=0) + _NOTHING_MW
        )
        self.kw = program.variables(0.0, np.array([[np.inf]]))
        self.mw = self.kw * (3.0 ** max(estimate.passes - _EASY_PASSES, 0) / _KW)
        program.minimise(self.mw * mean)
        self._usd_per_kw, self._solutions = program.cost[self.kw.columns[0]], 0

    def is_settled(self, flow_mw: Floats) -> bool:
        return bool(self._is_settled(flow_mw).all())

    def missed(self, flow_mw: Floats, values: Floats, cuts: Cuts, worth: Floats) -> Cuts:
        """The further cuts that a solution needs, given the dual of each that it had.

        The mean of the cuts' flows, weighted by those duals, is the optimum if the same offers are marginal there. So
        new cuts close in on it from the side of each cut that binds, and of the solution itself.
        """
        around_mw = self._estimate.flow_mw
        true_kw = (self._weight * (flow_mw - around_mw) ** 2).sum(axis=0)
        self._solutions += 1
        is_missed = (true_kw * (1 - _LOOSE[: self._solutions][-1]) > self.kw.at(values)[0] + 1e-6) & ~self._is_settled(
            flow_mw
        )
        period = np.flatnonzero(is_missed)
        binding = cuts.take(binds := is_missed[cuts.period] & (worth > 0))
        best_mw, share = around_mw.T.copy(), (worth / self._usd_per_kw[cuts.period])[binds]
        np.add.at(best_mw, binding.period, share[:, None] * (binding.flow_mw - around_mw.T[binding.period]))
        at_none = period[np.bincount(binding.period, share, len(best_mw))[period] < 1 - 1e-6]
        sides = Cuts(period, flow_mw.T[period]) + binding + Cuts(at_none, around_mw.T[at_none])
        found, best_mw = Cuts(period, flow_mw.T[period]), best_mw[sides.period]
        for part in _SHARES:
            found += Cuts(sides.period, best_mw + part * (sides.flow_mw - best_mw))
        return found

    def planes(self, cuts: Cuts) -> tuple[Floats, Floats]:
        """The tangent planes at some flows, as weights and limits: weights @ flows − kw ≤ limit."""
        (period, at_mw), around_mw = (cuts.period, cuts.flow_mw), self._estimate.flow_mw.T[cuts.period]
        weights = 2 * self._weight.T[period] * (at_mw - around_mw)
        return weights, (weights * (at_mw + around_mw) / 2).sum(axis=1)

    def _is_settled(self, flow_mw: Floats) -> np.ndarray:
        return np.asarray((self._loss_per_mw * (flow_mw - self._estimate.flow_mw) ** 2).sum(axis=0) <= self._allowed_mw)
