"""Clearing a round together with its look-ahead, and carrying the state on to the next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.clearing import InfeasibleHour
from repmarket.market.linked.basis import LinkedBasis
from repmarket.market.linked.history import History
from repmarket.market.linked.horizon import Horizon
from repmarket.market.linked.pricing import Expectation, all_prices, nearest_duals
from repmarket.market.linked.problem import Problem, Scarcity
from repmarket.market.linked.program import Answer
from repmarket.market.linked.scarcity import with_least_shortage
from repmarket.market.linked.schedule import Schedule, read_schedule
from repmarket.market.linked.search import Finding, Goal, Search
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
        self._near_limits: Bools | None = None
        self._basis: LinkedBasis | None = None
        self._expected: dict[str, Expectation] = {}  # by pricing rule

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
            if ahead_hours and self._basis is None and self._can_start_warm(problem):
                # From cold, it is quicker to solve the round alone first, and to start the look-ahead from that too.
                alone = Horizon(hours, horizon.round_hours, [offers], self.agent_node, self._histories)
                self._search(Problem(self.network, self.products, alone, kept, scarcity))
            if found := self._search(problem):
                if scarcity:
                    found = with_least_shortage(problem, found, self.solver, self.goal)
                fixed = self._as_expected("fixed", problem, found.fixed, found.basis)
                priced = (
                    fixed
                    if self.pricing == "fixed"
                    else self._as_expected("relaxed", problem, found.relaxed, found.basis)
                )
                return read_schedule(problem, replace(found, fixed=fixed, priced=priced), self.last_in_tie)
        raise InfeasibleHour(hours.start)

    def carry_on(self, schedule: Schedule) -> None:
        """The next round starts where this schedule ends."""
        for agent, history in self._histories.items():
            mw = float(schedule.award_mw[agent, -1] - schedule.relief_mw[agent, -1])
            reserve_mw = float(schedule.reserve.up_mw[agent, -1])
            self._histories[agent] = history.after(schedule.duties.get(agent), mw, reserve_mw)

    def _as_expected(self, rule: str, problem: Problem, answer: Answer, basis: LinkedBasis | None) -> Answer:
        span = problem.horizon.span
        if rule in self._expected:
            answer = nearest_duals(problem, answer, self._expected[rule].within(span), basis)
        self._expected[rule] = Expectation(span.start, all_prices(problem, answer))
        return answer

    def _can_start_warm(self, problem: Problem) -> bool:
        """A search for whole states gains nothing by it."""
        return self.solver.is_warm and not (problem.whole_states()[0] >= 0).any()

    def _search(self, problem: Problem) -> Finding | None:
        """It starts from the lines and the basis with which the last one ended."""
        if not self._can_start_warm(problem):
            return Search(problem, self.solver(problem.program), self.goal).run()
        if self._near_limits is not None:
            problem.flows.watch_again(self._near_limits)
        solver = self.solver(problem.program, self._basis)
        if found := Search(problem, solver, self.goal).run():
            self._near_limits, self._basis = problem.flows.near_limits(found.best.value), found.basis
        return found
