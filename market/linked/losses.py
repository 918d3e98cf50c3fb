"""Finding the flows round which the losses are right, by successive linear programs.

Each pass makes the losses linear round the flows of the pass before. Alone, that would jump between two offers where
the optimum lies between them. So a change in a node's injection costs a little, the more the larger it is, and as
steeply as the losses curved along the last change (the step of Barzilai and Borwein). The passes end when no change is
worth more than the least of those costs. The losses are equations, so no price makes the grid lose more than it must.
"""

from typing import NamedTuple

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.lp.linear import Linear
from repmarket.market.lp.program import Program, Solution

MOST_PASSES = 60
_EASY_PASSES = 14  # after these, each pass asks more of a change, which ends any cycle
_SLOPES = 3e-6 * 3.5 ** np.arange(9)  # as shares of the node's price
_LEAST_PRICE = 0.2  # $/MWh, so that flows stay as they are where losses cost nothing
_LEAST_CURVATURE = 1e-7  # $/MW² an hour
_SETTLED = 1e-8, 1e-6  # the most that the tangents may miss of a period's losses, in the easy passes and after them


class Estimate(NamedTuple):
    """What one pass leaves to the next. Arrays have a column per period."""

    passes: int
    flow_mw: Floats  # a row per AC line
    net_mw: Floats  # this and the next have a row per node
    lmp: Floats
    curvature: Floats | None = None  # $/MW² an hour; the first pass with losses has none, and moves freely

    def followed_by(self, flow_mw: Floats, net_mw: Floats, lmp: Floats, usd_per_mw2: Floats) -> "Estimate":
        """`usd_per_mw2` is what each line's losses cost for the square of its flow."""
        along = 2 * (np.maximum(usd_per_mw2, 0.0) * (flow_mw - self.flow_mw) ** 2).sum(axis=0)
        moved = ((net_mw - self.net_mw) ** 2).sum(axis=0)
        before = 2 * usd_per_mw2.max(axis=0) if self.curvature is None else self.curvature
        curvature = np.where(moved > 1e-10, along / np.maximum(moved, 1e-10), before)
        return Estimate(self.passes + 1, flow_mw, net_mw, lmp, np.maximum(curvature, _LEAST_CURVATURE))


class Inertia:
    """The cost `usd` of changing the nodes' injections. The duals of its `rows` are a trace in the LMPs."""

    def __init__(self, program: Program, net: Linear, estimate: Estimate) -> None:
        self._estimate, self.rows, self.usd = estimate, np.full(net.shape, -1), Linear(np.zeros(net.shape))
        price = np.maximum(np.abs(estimate.lmp), _LEAST_PRICE) * 1.5 ** max(estimate.passes - _EASY_PASSES, 0)
        self._least_usd = price * _SLOPES[0]
        if estimate.curvature is None:
            return
        can_move = np.bincount(net.entries.row, minlength=price.size).reshape(net.shape) > 0
        reach_mw = 1.5 * _SLOPES[:, None, None] * price / estimate.curvature
        width_mw = np.diff(reach_mw, axis=0, prepend=0.0)
        width_mw[-1] = np.inf
        up, down = (
            program.variables(0.0, np.where(can_move, width_mw, 0.0).reshape(-1, net.periods)) for _ in range(2)
        )
        node = np.tile(np.arange(net.items), len(_SLOPES))
        self.usd = (up + down) * (_SLOPES[:, None, None] * price).reshape(-1, net.periods)
        program.minimise(self.usd)
        change = (up - down).summed(node, net.items)
        self.rows = program.require("a change in injection", (net - change).equals(estimate.net_mw), can_move)

    def is_settled(self, solution: Solution, flow_mw: Floats, loss_per_mw: Floats) -> bool:
        missed_mw, loss_mw = ((loss_per_mw * mw**2).sum(axis=0) for mw in (flow_mw - self._estimate.flow_mw, flow_mw))
        is_free = np.abs(solution.duals(self.rows)) <= _SLOPES[1] / _SLOPES[0] * self._least_usd + 1e-7
        return bool(
            is_free.all() and (missed_mw <= _SETTLED[self._estimate.passes > _EASY_PASSES] * loss_mw + 1e-10).all()
        )
