"""Clearing a round: offers in, prices and awards out, with the rules for ties and for scarcity."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.book import Book, Steps
from repmarket.market.engines import Engine
from repmarket.market.lots import Lots
from repmarket.market.network import Network
from repmarket.market.offers import FIRM, FIRM_BID, Offer
from repmarket.market.opf import Hours, Opf, Solution
from repmarket.market.watched_lines import WatchedLines, is_mostly_lines

_FIRM_MARGIN_MW = 0.001  # keeps a cut plant off the edge of feasibility, where the dual stays at FIRM_BID
_NOISE_MW = 1e-6
_PRINTED = 2e-7  # CBC reports eight significant digits


class InfeasibleHour(Exception):
    """No shedding or spilling lets the grid keep its limits. `hour` counts from the run's first."""

    def __init__(self, hour: int) -> None:
        self.hour = hour


@dataclass(frozen=True)
class Awards:
    """Columns are hours."""

    award_mw: Floats  # a row per agent
    relief_mw: Floats  # a row per agent: its shed load if positive, its surplus if negative; part of the award
    lmp: Floats  # a row per node
    flow_mw: Floats  # a row per line of the network
    shadow_price: Floats  # a row per line: $/MWh saved by one more MW of capacity


@dataclass(frozen=True)
class Clearing(Awards):
    marginal_mw: Floats  # a row per step: its width where it is priced at its node's LMP, else 0
    owner: Ints  # the agent of each step


class Market:
    """One trading floor. `agent_node` gives each agent's node, in the order in which offers come.

    Equal offers at a node share pro rata, except that of the agent `last_in_tie`, which sells only what they cannot.
    """

    def __init__(
        self,
        network: Network,
        agent_node: Ints,
        engine: type[Engine],
        shed_price: float,
        surplus_price: float,
        last_in_tie: int | None = None,
        round_hours: int = 24,
    ) -> None:
        self._last_in_tie, self._round_hours = last_in_tie, round_hours
        self.network = network
        self.agent_node = agent_node
        self._engine_type = engine
        self._shed_price = shed_price
        self._surplus_price = surplus_price
        self._book = Book(len(agent_node))
        self._lots: Lots | None = None
        self._engines: dict[bool, tuple[Opf, Engine]] = {}

    def clear(self, offers: Sequence[Offer], span: slice) -> Clearing:
        """`span` counts from the run's first hour. Several rounds in it clear one by one, as if offered one by one."""
        steps, rounds = self._book.stack(offers, span.stop - span.start), []
        for first in range(span.start, span.stop, self._round_hours):
            last = min(first + self._round_hours, span.stop)
            rounds.append(
                self._clear_round(steps.take(slice(first - span.start, last - span.start)), slice(first, last))
            )
        hourly = {name: np.hstack([vars(each)[name] for each in rounds]) for name in vars(rounds[0]) if name != "owner"}
        return Clearing(**hourly, owner=steps.owner)

    def _clear_round(self, steps: Steps, span: slice) -> Clearing:
        opf, engine = self._engine(steps, relief=False)
        bounds = opf.hours(steps, span)
        solution = engine.solve(bounds)
        relief_mw = np.zeros(steps.floor_mw.shape)
        if not solution.feasible.all():
            self._cut_firm_steps(steps, bounds, solution)
        if not solution.feasible.all():
            self._relieve(steps, span, bounds, solution, relief_mw)

        lot_mw, marginal = _share_ties(opf, bounds, solution)
        taken = lot_mw / np.maximum(opf.lots.width_mw(steps), 1e-300)
        taken_mw = steps.width_mw * taken[:, opf.lots.of_step]
        marginal_mw = steps.width_mw * marginal[:, opf.lots.of_step]
        if self._last_in_tie is not None:
            self._put_last(self._last_in_tie, steps, taken_mw, marginal_mw)
        award_mw = (steps.floor_mw + relief_mw).T.copy()
        award_mw += opf.lots.by_agent(taken_mw).T
        np.copyto(award_mw, steps.ceiling_mw.T, where=np.abs(award_mw - steps.ceiling_mw.T) < 1e-9)  # sums round too
        flow_mw = solution.value[:, opf.flow]
        return Clearing(
            award_mw=award_mw,
            relief_mw=relief_mw.T,
            lmp=solution.dual[:, : self.network.nodes].T.copy() + 0.0,  # + 0.0 turns −0 into 0
            flow_mw=flow_mw.T,
            shadow_price=_shadow_prices(opf, bounds, solution).T,
            marginal_mw=marginal_mw.T,
            owner=steps.owner,
        )

    def _engine(self, steps: Steps, *, relief: bool) -> tuple[Opf, Engine]:
        if self._lots is None or not self._lots.fit(steps):
            self._lots = Lots(steps, self.agent_node, self._lots)
            self._engines.clear()
        if relief not in self._engines:
            opf = Opf(self.network, self.agent_node, self._lots, relief=relief)
            is_narrowed = is_mostly_lines(opf) and not self._engine_type.needs_opf
            self._engines[relief] = opf, WatchedLines(opf, self._engine_type) if is_narrowed else self._engine_type(opf)
        return self._engines[relief]

    def _cut_firm_steps(self, steps: Steps, bounds: Hours, solution: Solution) -> None:
        """Let firm steps bid FIRM_BID, then clear again with each held just short of what it received."""
        opf, engine = self._engine(steps, relief=False)
        firm_mw = np.where(opf.lots.price(steps) == FIRM, opf.lots.width_mw(steps), 0.0)
        rows = np.flatnonzero(~solution.feasible & firm_mw.any(axis=1))
        if not len(rows):
            return
        bidding = bounds.take(rows)
        bidding.upper[:, opf.step] += firm_mw[rows]
        first = engine.solve(bidding)
        _adopt(rows, bidding, first, bounds, solution)

        cut_mw, _ = _share_ties(opf, bidding, first)
        held_mw = np.where(cut_mw > _NOISE_MW, np.minimum(cut_mw + _FIRM_MARGIN_MW, firm_mw[rows]), 0.0)
        bidding.lower[:, opf.step] = held_mw
        bidding.upper[:, opf.step] = np.where(firm_mw[rows] > 0, held_mw, bidding.upper[:, opf.step])
        if first.feasible.any():
            held = bidding.take(first.feasible)
            _adopt(rows[first.feasible], held, engine.solve(held), bounds, solution)

    def _relieve(self, steps: Steps, span: slice, bounds: Hours, solution: Solution, relief_mw: Floats) -> None:
        """Find the least shed and surplus energy that clears the hour, then the cheapest dispatch with no more."""
        opf, engine = self._engine(steps, relief=True)
        rows = np.flatnonzero(~solution.feasible)
        demand_mw, must_run_mw = np.maximum(-steps.ceiling_mw[rows], 0.0), np.maximum(steps.floor_mw[rows], 0.0)
        hours = opf.hours(steps, span).take(rows)
        hours.upper[:, opf.step] = opf.lots.width_mw(steps)[rows]
        hours.upper[:, opf.shed], hours.upper[:, opf.surplus] = opf.by_node(demand_mw), opf.by_node(must_run_mw)
        hours.upper[:, opf.relief] = np.inf

        relief_only = np.zeros(hours.cost.shape)
        relief_only[:, opf.relief] = 1.0
        least = engine.solve(Hours(hours.lower, hours.upper, relief_only))
        hours.upper[:, opf.relief] = least.value[:, opf.relief] * (1 + _PRINTED) + _NOISE_MW
        firm = opf.lots.price(steps)[rows] == FIRM
        hours.cost[:, opf.step][firm] = min(FIRM_BID, self._shed_price)
        hours.cost[:, opf.shed], hours.cost[:, opf.surplus] = self._shed_price, -self._surplus_price
        cheapest = engine.solve(hours)
        if not cheapest.feasible.all():
            raise InfeasibleHour(span.start + int(rows[cheapest.feasible.argmin()]))
        _adopt(rows, hours, cheapest, bounds, solution)

        for columns, agent_mw in ((opf.shed, demand_mw), (opf.surplus, -must_run_mw)):
            share = cheapest.value[:, columns] / np.maximum(hours.upper[:, columns], _NOISE_MW)
            relief_mw[rows] += agent_mw * np.clip(share, 0.0, 1.0)[:, self.agent_node]

    def _put_last(self, agent: int, steps: Steps, taken_mw: Floats, marginal_mw: Floats) -> None:
        """Deal each tie at the agent's node out again, to the others first."""
        tied = (marginal_mw > 0) & (self.agent_node[steps.owner] == self.agent_node[agent])
        left_mw = (taken_mw * tied).sum(axis=1, keepdims=True)
        others, own = tied & (steps.owner != agent), tied & (steps.owner == agent)
        for group in (others, own):
            width_mw = (steps.width_mw * group).sum(axis=1, keepdims=True)
            np.copyto(taken_mw, steps.width_mw * np.minimum(left_mw / np.maximum(width_mw, 1e-100), 1.0), where=group)
            left_mw = np.maximum(left_mw - width_mw, 0.0)
        marginal_mw[others & (taken_mw * own).any(axis=1, keepdims=True)] = 0.0


def _shadow_prices(opf: Opf, bounds: Hours, solution: Solution) -> Floats:
    flow_mw, value = solution.value[:, opf.flow], (opf.worth(solution.dual) - bounds.cost)[:, opf.flow]
    slack_mw = np.minimum(bounds.upper[:, opf.flow] - flow_mw, flow_mw - bounds.lower[:, opf.flow])
    binding = (slack_mw <= _NOISE_MW + _PRINTED * np.abs(flow_mw)) & (np.abs(value) > 1e-5)
    return np.where(binding, np.abs(value), 0.0)


def _adopt(rows: Ints, hours: Hours, found: Solution, bounds: Hours, solution: Solution) -> None:
    """Write the hours that `found` solved into the round's bounds and solution. Relief columns come last and drop."""
    solved: Bools = found.feasible
    pairs = (
        (bounds.lower, hours.lower),
        (bounds.upper, hours.upper),
        (bounds.cost, hours.cost),
        (solution.value, found.value),
        (solution.dual, found.dual),
    )
    for whole, part in pairs:
        whole[rows[solved]] = part[solved, : whole.shape[1]]
    solution.feasible[rows[solved]] = True


def _share_ties(opf: Opf, bounds: Hours, solution: Solution) -> tuple[Floats, Bools]:
    """What is taken of each lot once equal offers at a node share pro rata, and which lots are marginal.

    Only lots priced at the LMP can be part taken, so a node's marginal lots are its one tie. There can be several,
    where their prices differ in other hours.
    """
    lower, upper, price = bounds.lower[:, opf.step], bounds.upper[:, opf.step], bounds.cost[:, opf.step]
    taken_mw = np.clip(solution.value[:, opf.step], lower, upper)
    taken_mw = np.where(taken_mw >= upper * (1 - _PRINTED / 4), upper, taken_mw)  # full, but for CBC's rounding
    at_lmp = np.abs(price - solution.dual[:, opf.lots.node]) <= _PRINTED * np.maximum(np.abs(price), 1.0)
    marginal = at_lmp & (lower < upper)
    tied = hour, lot = np.nonzero(marginal)
    tie = hour * opf.network.nodes + opf.lots.node[lot]
    taken_mw[tied] = upper[tied] * np.bincount(tie, taken_mw[tied])[tie] / np.bincount(tie, upper[tied])[tie]
    return taken_mw, marginal
