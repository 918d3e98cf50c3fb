"""Adding losses to periods that have been solved without them, by sequential quadratic programming.

Each pass makes the losses linear round the flows of the pass before, and charges what the tangents leave out at that
pass's prices. That leaves a small QP for each period, in the offers that are near their LMP and the limits that are
nearly reached. DAQP solves it. An answer counts once it meets the conditions of an optimum for every offer and limit.
"""

from typing import NamedTuple

import daqp
import numpy as np

from repmarket.market.arrays import Bools, Floats
from repmarket.market.grid.losses import LossyFlow
from repmarket.market.grid.power_flow import OVERLOAD_MW
from repmarket.market.hourly.opf import Opf
from repmarket.market.lp.check import ABSOLUTE, NOISE_MW
from repmarket.market.lp.program import BatchSolution, LpBatch

_MOST_PASSES = 40
_FEW_COLUMNS, _MOST_COLUMNS = 32, 512
_MOST_FACTORS = 30_000_000
_SETTLED = 1e-9  # the most that the tangents may miss of a period's losses
_NEAR = 0.1  # the share of a flow within which a limit is part of the QP
_INERTIA = 1e-5  # $/MW² an hour against any change, which makes the QP strictly convex
_EQUATION = 5  # in DAQP's code


class Losses(NamedTuple):
    """A column for each period, and rows as in `Cleared`."""

    shadow_price: Floats
    loss_mw: Floats
    delivery: Floats


class LossyPeriods:
    """The columns that it chooses are the merged steps, the links and any shortages."""

    def __init__(self, opf: Opf) -> None:
        self._opf, self._network = opf, (network := opf.network)
        columns, self._ac = np.arange(len(opf.program.cost)), np.flatnonzero(network.is_ac)
        self._flows, links = columns[opf.flow][self._ac], columns[opf.flow][~network.is_ac]
        self._chosen = np.concatenate(
            [columns[opf.step], links, opf.unserved_columns.ravel() if opf.is_scarce else links[:0]]
        )
        self._at_nodes = opf.program.matrix[opf.balances][:, self._chosen]
        self._by_column = self._at_nodes.T.tocsr()
        self._island = network.power_flow.island
        self._in_island = np.arange(self._island.max() + 1)[:, None] == self._island
        self._losing = np.searchsorted(self._ac, network.like[self._ac])  # whose loss each limit holds

    def solve(self, batch: LpBatch, solution: BatchSolution) -> Losses | None:
        """Change `solution` to the optimum with losses. The answer is None if that is not found."""
        if not solution.feasible.all() or self._network.nodes * len(self._ac) > _MOST_FACTORS:
            return None
        self._ptdf = self._network.power_flow.ptdf_by_node
        self._lower, self._upper, self._cost = (part[:, self._chosen] for part in batch)
        self._min_mw, self._max_mw = (part[:, self._flows].T for part in batch[:2])
        self._floor_mw, self._mw = batch.lower[:, self._opf.floor].T, solution.value[:, self._chosen]
        self._mw = np.clip(self._mw, self._lower, self._upper)
        self._lmp, flow_mw = solution.dual[:, self._opf.balances].T, solution.value[:, self._flows].T
        self._shadow_price, self._is_near = np.zeros(flow_mw.shape), np.zeros((2, *flow_mw.shape), dtype=bool)
        count = _FEW_COLUMNS
        for _ in range(_MOST_PASSES):
            model = LossyFlow(self._network, flow_mw)
            if (found_mw := self._pass(model, count)) is None:
                if count >= min(_MOST_COLUMNS, len(self._chosen)):
                    break
                count *= 2
            elif self._is_optimal(model, found_mw, flow_mw).all():
                return self._answer(model, found_mw, solution)
            else:
                wanted = int((self._gain() > -ABSOLUTE).sum(axis=1).max())
                flow_mw, count = found_mw, min(_FEW_COLUMNS // 2 + wanted, _MOST_COLUMNS // 2)
        return None

    def _pass(self, model: LossyFlow, count: int) -> Floats | None:
        """Solve each period's QP in so many columns, and return the flows. None says that one has no solution."""
        network, periods = self._network, np.arange(len(self._mw))
        flow_mw = model.flow_mw(net_mw := self._net_mw())
        lacking_mw = self._in_island @ (model.drawn_mw(flow_mw) - net_mw)
        room_mw = self._room_mw(model, flow_mw)
        self._is_near |= room_mw < _NEAR * np.abs(flow_mw) + OVERLOAD_MW
        period, side, line = np.nonzero(self._is_near.transpose(2, 0, 1))
        weights, row = np.zeros((len(line), len(self._ac))), np.arange(len(line))
        weights[row, line] = 1 - 2 * side
        weights[row, self._losing[line]] += model.slope[self._losing[line], period]
        of_limits = model.ptdf_of(weights, period)

        picked = np.argsort(-self._gain(), axis=1, kind="stable")[:, :count]
        at_nodes = self._by_column[picked.ravel()]
        spread = (at_nodes @ self._ptdf).reshape(*picked.shape, -1)
        at_nodes = at_nodes.toarray().reshape(*picked.shape, -1)
        price = (self._lmp[network.from_node[self._ac]] + self._lmp[network.to_node[self._ac]]) / 2
        np.add.at(price, self._losing, self._shadow_price)
        curvature = 2 * model.loss_per_mw * np.maximum(price, 0.0)
        hessian = (spread * curvature.T[:, None]) @ spread.swapaxes(1, 2) + _INERTIA * np.eye(picked.shape[1])
        mw, lower, upper, cost = (
            part[periods[:, None], picked] for part in (self._mw, self._lower, self._upper, self._cost)
        )

        change_mw, lmp, worth = np.zeros(mw.shape), np.zeros(self._lmp.shape), np.zeros(len(line))
        ends = np.searchsorted(period, np.arange(len(periods) + 1)).tolist()
        for n in periods.tolist():
            rows = slice(ends[n], ends[n + 1])
            by_node = np.vstack([self._in_island * model.delivery[:, n], of_limits[rows]])
            limits_mw = room_mw[side[rows], line[rows], n]
            bounds = lower[n] - mw[n], upper[n] - mw[n]
            if (
                found := _qp(hessian[n], cost[n], by_node @ at_nodes[n].T, bounds, lacking_mw[:, n], limits_mw)
            ) is None:
                return None
            change_mw[n], dual = found
            lmp[:, n], worth[rows] = dual @ by_node, -dual[len(lacking_mw) :]
        self._lmp = lmp - self._ptdf @ (curvature * np.einsum("tk,tkl->lt", change_mw, spread))
        mw = np.where(
            mw + change_mw > upper - 1e-9, upper, np.where(mw + change_mw < lower + 1e-9, lower, mw + change_mw)
        )
        self._mw[periods[:, None], picked], self._shadow_price = mw, np.zeros(flow_mw.shape)
        np.add.at(self._shadow_price, (line, period), worth)
        return model.flow_mw(self._net_mw())

    def _net_mw(self) -> Floats:
        return np.asarray(self._floor_mw + self._at_nodes @ self._mw.T)

    def _room_mw(self, model: LossyFlow, flow_mw: Floats) -> Floats:
        """To each line's upper limit, and then to its lower one."""
        return np.array([self._max_mw - flow_mw, flow_mw - self._min_mw]) - model.loss_mw(flow_mw)[self._losing]

    def _gain(self) -> Floats:
        """What a MW of the better move would gain in each column, at the LMPs."""
        profit = (self._by_column @ self._lmp).T - self._cost
        can_rise, can_fall = self._mw < self._upper - NOISE_MW, self._mw > self._lower + NOISE_MW
        return np.maximum(np.where(can_rise, profit, -np.inf), np.where(can_fall, -profit, -np.inf))

    def _is_optimal(self, model: LossyFlow, flow_mw: Floats, around_mw: Floats) -> Bools:
        missed_mw, loss_mw = ((model.loss_per_mw * mw**2).sum(axis=0) for mw in (flow_mw - around_mw, flow_mw))
        room_mw = self._room_mw(model, flow_mw).min(axis=0)
        imbalance_mw = np.abs(self._in_island @ (self._net_mw() - model.drawn_mw(flow_mw))).max(axis=0)
        return np.asarray(
            (missed_mw <= _SETTLED * loss_mw + 1e-12)
            & (self._gain().max(axis=1) <= ABSOLUTE / 10 + 1e-8 * np.abs(self._lmp).max(axis=0))
            & (imbalance_mw <= ABSOLUTE / 10)
            & (room_mw >= -OVERLOAD_MW).all(axis=0)
            & ((np.abs(self._shadow_price) <= ABSOLUTE) | ((self._shadow_price > 0) & (room_mw < ABSOLUTE))).all(axis=0)
        )

    def _answer(self, model: LossyFlow, flow_mw: Floats, solution: BatchSolution) -> Losses:
        """An LMP that is within the tolerance of a step's price at its node is that price."""
        network, node, lmp = self._network, self._opf.merged.node, self._lmp.T
        price = self._cost[:, : len(node)]
        period, step = np.nonzero((np.abs(price - lmp[:, node]) <= ABSOLUTE / 10) & (self._upper[:, : len(node)] > 0))
        lmp[np.abs(lmp) <= ABSOLUTE / 10] = 0.0
        lmp[period, node[step]] = price[period, step]
        solution.value[:, self._chosen], solution.value[:, self._flows] = self._mw, flow_mw.T
        solution.dual[:, self._opf.balances] = lmp
        shadow_price, loss_mw = np.zeros((2, len(network.is_ac), len(lmp)))
        shadow_price[self._ac], loss_mw[self._ac] = self._shadow_price, model.loss_mw(flow_mw)
        shadow_price[~network.is_ac] = np.abs((self._by_column @ lmp.T).T - self._cost)[:, len(node) :][
            :, : len(shadow_price) - len(self._ac)
        ].T
        return Losses(np.where(shadow_price > ABSOLUTE, shadow_price, 0.0), loss_mw, model.delivery)


def _qp(
    hessian: Floats, cost: Floats, rows: Floats, bounds: tuple[Floats, Floats], equal: Floats, most: Floats
) -> tuple[Floats, Floats] | None:
    """The optimum and the rows' duals. The first rows are `equal` to those numbers, and the rest at `most` these."""
    lower = np.concatenate([bounds[0], equal, np.full(len(most), -np.inf)])
    upper = np.concatenate([bounds[1], equal, most])
    sense = np.zeros(len(upper), dtype=np.intc)
    sense[len(cost) : len(cost) + len(equal)] = _EQUATION
    value, _, status, told = daqp.solve(hessian, cost, rows, upper, lower, sense, primal_tol=1e-8)
    return (value, -told["lam"][len(cost) :]) if status == 1 else None
