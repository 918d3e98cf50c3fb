"""Equal steps at a node, which share pro rata as they do in hours that are not linked."""

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.linked.problem import Problem
from repmarket.market.offers import FIRM


class Ties:
    """Only the steps that no other constraint holds can take part."""

    def __init__(self, problem: Problem, values: Floats) -> None:
        horizon, curves, output, reserves = problem.horizon, problem.curves, problem.output, problem.reserves
        held = horizon.each(horizon.everyone, lambda terms: bool(terms.switching or terms.store or terms.ramps))
        held = held | ((reserves.up + reserves.down).at(values) > 1e-9) | (output.load_off_curve_mw(values) != 0)
        self._tied = step, hour = np.nonzero(~held[curves.owner] & (curves.width_mw > 1e-9) & (curves.price != FIRM))
        self._horizon, self._asset = horizon, curves.owner[step]
        self._width_mw, self._taken_mw = (
            curves.width_mw[step, hour],
            curves.sold_in_order(output.mw.at(values))[step, hour],
        )
        keys = np.column_stack([hour, horizon.node[self._asset], curves.price[step, hour]])
        self._tie = np.unique(keys, axis=0, return_inverse=True)[1].ravel()

    def gained_mw(self, last_in_tie: int | None) -> Floats:
        """What each asset gains in each hour by sharing. The agent `last_in_tie` sells only what the others cannot."""
        horizon, tie, width_mw = self._horizon, self._tie, self._width_mw
        left_mw, gained_mw = np.bincount(tie, self._taken_mw), np.zeros((len(horizon.everyone), horizon.hours))
        is_last = np.array([agents == [last_in_tie] for agents in horizon.members])[self._asset]
        for group in (~is_last, is_last):
            group_mw = np.bincount(tie, width_mw * group)
            share = np.minimum(left_mw / np.maximum(group_mw, 1e-9), 1.0)
            np.add.at(gained_mw, (self._asset, self._tied[1]), (width_mw * share[tie] - self._taken_mw) * group)
            left_mw = np.maximum(left_mw - group_mw, 0.0)
        return np.where(np.abs(gained_mw) > 1e-9, gained_mw, 0.0)

    def averaged(self, by_step: Floats) -> Floats:
        """A rate for each step and hour, with the mean of its tie in place of its own."""
        mean = np.bincount(self._tie, self._width_mw * by_step[self._tied]) / np.bincount(self._tie, self._width_mw)
        averaged = by_step.copy()
        averaged[self._tied] = mean[self._tie]
        return averaged
