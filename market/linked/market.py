"""Clearing a round together with its look-ahead, and carrying the state on to the next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from repmarket.market.arrays import Floats, Ints
from repmarket.market.clearing import InfeasibleHour
from repmarket.market.linked.history import History
from repmarket.market.linked.horizon import Horizon
from repmarket.market.linked.problem import Problem, Scarcity
from repmarket.market.linked.schedule import Schedule, read_schedule
from repmarket.market.linked.search import Goal, Search
from repmarket.market.linked.solvers import Solver
from repmarket.market.network import Network
from repmarket.market.offers import Offer
from repmarket.market.terms import Product


@dataclass
class LinkedMarket:
    network: Network
    agent_node: Ints
    last_in_tie: int | None
    products: Sequence[Product]
    solver: type[Solver]
    scarcity: Scarcity
    goal: Goal
    pricing: Literal["fixed", "relaxed"]

    def __post_init__(self) -> None:
        self._histories: dict[int, History] = {}

    def clear(
        self,
        hours: slice,
        offers: Sequence[Offer],
        ahead_hours: int,
        ahead: Sequence[Offer],
        kept: Mapping[int, Floats],
    ) -> Schedule:
        """`kept` holds the share online that some agents must keep in the round's hours."""
        for agent, offer in enumerate(offers):
            if (offer.terms.switching or offer.terms.ramps) and agent not in self._histories:
                self._histories[agent] = History.opening(offer.terms)
        span, parts = slice(hours.start, hours.stop + ahead_hours), [offers, ahead] if ahead_hours else [offers]
        horizon = Horizon(span, hours.stop - hours.start, parts, self.agent_node, self._histories)
        for scarcity in (None, self.scarcity):
            problem = Problem(self.network, self.products, horizon, kept, scarcity)
            if found := Search(problem, self.solver(problem.program), self.goal).run():
                priced = found.best if self.pricing == "fixed" else found.relaxed
                return read_schedule(problem, found, priced, self.last_in_tie)
        raise InfeasibleHour(hours.start)

    def carry_on(self, schedule: Schedule) -> None:
        """The next round starts where this schedule ends."""
        for agent, history in self._histories.items():
            mw = float(schedule.award_mw[agent, -1] - schedule.relief_mw[agent, -1])
            reserve_mw = float(schedule.reserve.up_mw[agent, -1])
            self._histories[agent] = history.after(schedule.duties.get(agent), mw, reserve_mw)
