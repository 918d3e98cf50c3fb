"""Dispatching periods that are independent of each other, each as an LP of its own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from repmarket.market.arrays import Floats, Ints
from repmarket.market.book import Book, MergedSteps, Steps
from repmarket.market.cleared import MarketSetup
from repmarket.market.hourly.bases import CachedBases
from repmarket.market.hourly.flowgates import Flowgates
from repmarket.market.hourly.losses import Losses, LossyPeriods
from repmarket.market.hourly.opf import Opf
from repmarket.market.hourly.watched_lines import WatchedLines, is_mostly_lines
from repmarket.market.lp.check import NOISE_MW, PRINTED
from repmarket.market.lp.program import BatchSolution, LpBatch
from repmarket.market.lp.solver import Solver
from repmarket.market.offers import FIRM, Offer
from repmarket.market.scarcity import InfeasiblePeriod, unserved_by_agent
from repmarket.market.ties import share_ties


class Dispatch(NamedTuple):
    """The optima of some periods, with a column for each. The first five are as in `Cleared`, with any flowgates."""

    mw: Floats
    unserved_mw: Floats
    node_lmp: Floats
    flow_mw: Floats
    shadow_price: Floats
    marginal_mw: Floats  # the width of each agent's steps that are priced at its LMP
    loss_mw: Floats
    delivery: Floats


class LossesNotFound(Exception):
    """The quick way to add losses has not found the optimum."""


class HourlyAlgorithm:
    """It keeps a warm solver for ordinary periods, and one for scarce periods."""

    def __init__(self, setup: MarketSetup) -> None:
        self.setup, self.book = setup, Book(len(setup.agent_node))
        self.flowgates = Flowgates(setup.network)
        self._merged: MergedSteps | None = None
        self._solvers: dict[bool, tuple[Opf, Solver]] = {}

    def dispatch(self, offers: Sequence[Offer], span: slice) -> Dispatch:
        """Several rounds in `span` are solved one by one, as if they had been offered one by one."""
        steps, rounds = self.book.stack(offers, span.stop - span.start), []
        for first in range(span.start, span.stop, self.setup.round_periods):
            last = min(first + self.setup.round_periods, span.stop)
            part = steps.take(slice(first - span.start, last - span.start)), slice(first, last)
            while self.is_insecure((found := self._round(*part)).flow_mw, part[1], found.loss_mw):
                pass
            rounds.append(found)
        return Dispatch(*map(_side_by_side, zip(*rounds, strict=True)))

    def is_insecure(self, flow_mw: Floats, span: slice, loss_mw: Floats) -> bool:
        """Whether these flows break limits after an outage, which the solvers then keep from now on."""
        if is_broken := self.setup.is_secure and self.flowgates.watch(flow_mw, span, loss_mw):
            self._solvers.clear()
        return is_broken

    def _round(self, steps: Steps, span: slice) -> Dispatch:
        if self.setup.has_losses:
            return self._with_losses(steps, span)
        opf, solver = self.solver_for(steps)
        batch, unserved_mw = opf.periods(steps, span), np.zeros(steps.floor_mw.shape).T
        solution = solver.solve(batch)
        if len(rows := np.flatnonzero(~solution.feasible)):
            unserved_mw[:, rows] = self._solve_scarce(steps, span, rows, batch, solution)
        shadow_price = _shadow_prices(opf, batch, solution).T
        no_losses = Losses(shadow_price, np.zeros(shadow_price.shape), np.ones((0, shadow_price.shape[1])))
        return self._awards(opf, steps, batch, solution, unserved_mw, no_losses)

    def _with_losses(self, steps: Steps, span: slice) -> Dispatch:
        """A shortage is weighed by its price. Cutting firm demand in the right order is left to the other algorithm."""
        for is_scarce in (False,) if (steps.width_mw[steps.price == FIRM] > 0).any() else (False, True):
            opf, solver = self.solver_for(steps, is_scarce=is_scarce)
            solution = solver.solve(batch := opf.periods(steps, span))
            if losses := LossyPeriods(opf).solve(batch, solution):
                node_mw = (
                    solution.value.T[opf.unserved_columns]
                    if is_scarce
                    else np.zeros((2, opf.network.nodes, len(batch.cost)))
                )
                unserved_mw = unserved_by_agent(node_mw, steps.fixed_mw().swapaxes(1, 2), self.setup.agent_node)
                return self._awards(opf, steps, batch, solution, unserved_mw, losses)
        raise LossesNotFound

    def _awards(
        self, opf: Opf, steps: Steps, batch: LpBatch, solution: BatchSolution, unserved_mw: Floats, losses: Losses
    ) -> Dispatch:
        node_lmp = solution.dual[:, opf.balances] + 0.0  # + 0.0 turns −0 into 0
        taken_mw, marginal_mw = self._steps_taken(opf, steps, batch, solution._replace(dual=node_lmp))
        mw = steps.floor_mw.T + unserved_mw + taken_mw.T
        np.copyto(mw, steps.ceiling_mw.T, where=np.abs(mw - steps.ceiling_mw.T) < 1e-9)  # sums round too
        mw, flow_mw = np.ascontiguousarray(mw), solution.value[:, opf.flow].T
        return Dispatch(mw, unserved_mw, node_lmp.T, flow_mw, losses.shadow_price, marginal_mw.T, *losses[1:])

    def solver_for(self, steps: Steps, *, is_scarce: bool = False) -> tuple[Opf, Solver]:
        if self._merged is None or not self._merged.fit(steps):
            self._merged = MergedSteps(steps, self.setup.agent_node, self._merged)
            self._solvers.clear()
        if is_scarce not in self._solvers:
            opf, solver = Opf(self.setup, self.flowgates.network, self._merged, is_scarce=is_scarce), self.setup.solver
            if solver.is_warm and is_mostly_lines(opf):
                self._solvers[is_scarce] = opf, WatchedLines(opf)
            else:
                self._solvers[is_scarce] = opf, (CachedBases if solver.is_warm else solver)(opf.program)
        return self._solvers[is_scarce]

    def _solve_scarce(self, steps: Steps, span: slice, rows: Ints, batch: LpBatch, solution: BatchSolution) -> Floats:
        """Write these periods into the round's `batch` and `solution`, and return what goes unserved in them."""
        opf, solver = self.solver_for(steps, is_scarce=True)
        scarce = opf.periods(steps, span).take(rows)
        firm_mw = np.zeros(scarce.cost.shape)
        firm_mw[:, opf.step] = opf.merged.price(steps)[rows] == FIRM
        if not (found := solver.solve(scarce)).feasible.all():
            raise InfeasiblePeriod(span.start + int(rows[found.feasible.argmin()]))

        def solve(lps: LpBatch, known: Floats) -> Floats:
            better = solver.solve(lps)
            return np.where(better.feasible[:, None], better.value, known)

        pricing = opf.shortages.for_pricing(scarce, firm_mw, opf.shortages.least(scarce, firm_mw, found.value, solve))
        priced = solver.solve(pricing)
        for of_pricing, of_first in zip((*pricing, *priced[:2]), (*scarce, *found[:2]), strict=True):
            of_pricing[~priced.feasible] = of_first[~priced.feasible]
        for whole, part in zip((*batch, solution.value), (*pricing, priced.value), strict=True):
            whole[rows] = part[:, : whole.shape[1]]  # the shortages' columns come last, and their rows first
        solution.dual[rows] = priced.dual[:, opf.balances[0] :]
        node_mw = priced.value.T[opf.unserved_columns]
        return unserved_by_agent(node_mw, steps.take(rows).fixed_mw().swapaxes(1, 2), self.setup.agent_node)

    def _steps_taken(self, opf: Opf, steps: Steps, batch: LpBatch, solution: BatchSolution) -> tuple[Floats, Floats]:
        """What is taken of each agent's steps once ties are shared, and the width of those that are marginal."""
        merged, (lower, upper, price) = opf.merged, (part[:, opf.step] for part in batch)
        merged_mw = np.clip(solution.value[:, opf.step], lower, upper)
        merged_mw = np.where(merged_mw >= upper * (1 - PRINTED / 4), upper, merged_mw)  # full, but for CBC's rounding
        taken_mw = steps.width_mw * (merged_mw / np.maximum(merged.width_mw(steps), 1e-300))[:, merged.of_step]
        at_lmp = np.abs(price - solution.dual[:, merged.node]) <= PRINTED * np.maximum(np.abs(price), 1.0)
        marginal_mw = steps.width_mw * (at_lmp & (lower < upper))[:, merged.of_step]

        # Only steps at the LMP can be part taken, and firm ones, so a node has at most these two ties.
        tied = period, step = np.nonzero((marginal_mw > 0) | (steps.price == FIRM))
        tie = 2 * (period * opf.network.nodes + merged.node[merged.of_step[step]]) + (steps.price[tied] == FIRM)
        is_last = self.setup.is_last_in_tie[steps.owner[step]]
        taken_mw[tied] = shared_mw = share_ties(tie, steps.width_mw[tied], taken_mw[tied], is_last)
        marginal_mw[tied] *= is_last | (np.bincount(tie, shared_mw * is_last)[tie] == 0)  # else they are sold in full
        return merged.by_agent(taken_mw), merged.by_agent(marginal_mw)


def _side_by_side(rounds: Sequence[Floats]) -> Floats:
    """Earlier rounds lack the last one's new flowgates."""
    rows = len(rounds[-1])
    return np.hstack([part if len(part) == rows else np.pad(part, [(0, rows - len(part)), (0, 0)]) for part in rounds])


def _shadow_prices(opf: Opf, batch: LpBatch, solution: BatchSolution) -> Floats:
    flow_mw, (lower, upper, cost) = solution.value[:, opf.flow], (part[:, opf.flow] for part in batch)
    worth = np.abs((opf.flow_columns @ solution.dual.T).T - cost)
    is_full = np.minimum(upper - flow_mw, flow_mw - lower) <= NOISE_MW + PRINTED * np.abs(flow_mw)
    return np.where(is_full & (worth > 1e-5), worth, 0.0)
