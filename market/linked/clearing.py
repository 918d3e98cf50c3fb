"""Clearing a round together with its look-ahead, and carrying the states on to the next."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from repmarket.market.arrays import Floats, Ints
from repmarket.market.cleared import Auction, Cleared, CommitmentStatus, MarketSetup
from repmarket.market.linked.emissions import LinkedEmissions
from repmarket.market.linked.flows import Limits
from repmarket.market.linked.history import History
from repmarket.market.linked.losses import MOST_PASSES
from repmarket.market.linked.pricing import Expectation, all_prices, nearest_duals
from repmarket.market.linked.problem import Problem
from repmarket.market.linked.schedule import read_schedule
from repmarket.market.linked.search import Search, SearchResult
from repmarket.market.lp.basis import Basis
from repmarket.market.lp.check import NOISE_MW
from repmarket.market.lp.program import Bounds, LpBatch, Solution
from repmarket.market.lp.sifting import SiftingSolver
from repmarket.market.lp.solver import SolverError
from repmarket.market.offers import Offer
from repmarket.market.scarcity import InfeasiblePeriod
from repmarket.market.terms import NO_TERMS

_NEAR_THE_LEAST = 1e-3


class WarmStart(NamedTuple):
    """What the solution of some periods tells of the next problem's."""

    span: slice
    near_limits: Limits
    basis: Basis | None

    def periods_like(self, span: slice, round_periods: int) -> Ints:
        """For each period of another span, the same one here. Beyond the end, the last round's worth repeats."""
        own, period = self.span.stop - self.span.start, np.arange(span.start, span.stop) - self.span.start
        cycle = min(round_periods, own)
        return np.where(period < own, np.maximum(period, 0), own - cycle + (period - own) % cycle)


class LinkedAlgorithm:
    """It keeps what one round leaves to the next: the agents' histories, expected prices and rates, and a basis."""

    def __init__(self, setup: MarketSetup) -> None:
        self._setup = setup
        self._histories: dict[int, History] = {}
        self._solver = SiftingSolver if setup.solver.is_warm else setup.solver
        self._start: WarmStart | None = None
        self._spare_usd = 0.0  # what the rounds so far have left of the run's gap
        self._expected: dict[object, Expectation] = {}  # prices by pricing rule, and emission rates by who asks
        self._last: Cleared | None = None

    def is_needed(self, auction: Auction) -> bool:
        """Whether any term can bind. A unit that loses nothing by staying online has none that can."""
        for part in (auction.offers, auction.ahead.offers if auction.ahead else ()):
            for agent, offer in ((agent, offer) for agent, offer in enumerate(part) if offer.terms is not NO_TERMS):
                if offer.terms.is_scheduled or offer.terms.ramps:
                    return True
                if (terms := offer.terms.commitment) and (terms.has_minimum or self._history(agent, offer).online < 1):
                    return True
        return any(product.mw[auction.span].any() for product in auction.products)

    def always_online(self, auction: Auction) -> dict[int, CommitmentStatus]:
        """The statuses of a round that this algorithm was not needed for."""
        none = np.zeros(auction.span.stop - auction.span.start)
        committed = ((agent, past, auction.offers[agent].terms.commitment) for agent, past in self._histories.items())
        return {agent: past.status(terms, none + 1, none, none, none) for agent, past, terms in committed if terms}

    def clear(self, auction: Auction) -> Cleared:
        setup, offers = self._setup, auction.offers
        if self._last and all(new is old for new, old in zip(offers, self._last.offers, strict=True)):
            return self._last  # nobody has anything new to say of this round
        pasts = {agent: self._history(agent, offer) for agent, offer in enumerate(offers) if offer.terms.has_memory}
        for is_scarce in (False, True):
            problem = Problem(setup, auction, pasts, is_scarce=is_scarce)
            if auction.ahead and self._start is None and self._solver.is_warm and not problem.is_integer.any():
                # From cold, an LP is quicker if the round is solved alone first, and the look-ahead starts from that.
                self._search(Problem(setup, auction._replace(ahead=None), pasts, is_scarce=is_scarce))
            if solved := self._with_losses(problem) if setup.has_losses else self._solved(problem):
                self._last = self._priced(*solved)
                self._spare_usd += setup.rules.mip_gap * self._last.sellers_usd - self._last.gap_usd
                return self._last
        raise InfeasiblePeriod(auction.span.start)

    def carry_on(self, cleared: Cleared) -> None:
        self._last, reserve_mw = None, cleared.reserve.total_mw(up=True)
        for agent, history in self._histories.items():
            mw = float(cleared.mw[agent, -1] - cleared.unserved_mw[agent, -1])
            self._histories[agent] = history.after(cleared.statuses.get(agent), mw, float(reserve_mw[agent, -1]))

    def _history(self, agent: int, offer: Offer) -> History:
        if agent not in self._histories:
            self._histories[agent] = History.opening(offer.terms)
        return self._histories[agent]

    def _solved(self, problem: Problem, earlier: SearchResult | None = None) -> tuple[Problem, SearchResult] | None:
        if (found := self._search(problem, earlier)) is None:
            return None
        return problem, self._with_least_shortage(problem, found) if problem.is_scarce else found

    def _with_losses(self, problem: Problem) -> tuple[Problem, SearchResult] | None:
        """Solve it without losses and integers, and then pass by pass. Only the first pass chooses the commitment."""
        if (best := self._warm_search(problem).relax(problem.program.bounds)) is None:
            return None
        priced, found = best, None
        for _ in range(MOST_PASSES):
            if (estimate := problem.flows.next_estimate(best.value, priced)) is None and found:
                return problem, self._relaxed_freely(problem, found)
            assert estimate is not None
            basis = found.basis if found else None
            self._start = WarmStart(problem.horizon.span, problem.flows.near_limits(best.value), basis)
            if (solved := self._solved(problem.with_losses(estimate), found)) is None:
                return None
            problem, found = solved
            best, priced = found.best, found.fixed
        if problem.is_scarce:
            raise SolverError(f"the losses have not settled after {MOST_PASSES} passes, so the run is not stored")
        return None  # only their tangents let it do without shedding

    def _relaxed_freely(self, problem: Problem, found: SearchResult) -> SearchResult:
        """Relaxed prices must not pay for leaving the committed dispatch."""
        if self._setup.rules.pricing != "relaxed" or not (problem.integer_columns >= 0).any():
            return replace(found, relaxed=found.fixed)
        solver = self._solver(problem.program, found.basis, problem.program.cost - problem.inertia_usd)
        relaxed = Search(problem, solver, 0.0).relax(found.relaxed.bounds)
        return replace(found, relaxed=relaxed or found.relaxed)

    def _warm_search(self, problem: Problem) -> Search:
        """A search from the lines and the basis with which the last one ended."""
        basis = None
        if (start := self._start) and (self._solver.is_warm or self._setup.has_losses):
            like = start.periods_like(problem.horizon.span, self._setup.round_periods)
            problem.flows.watch_again(start.near_limits, like)
            basis = start.basis and start.basis.moved(like)
        return Search(problem, self._solver(problem.program, basis), self._setup.rules.mip_gap, None, self._spare_usd)

    def _search(self, problem: Problem, earlier: SearchResult | None = None) -> SearchResult | None:
        search = self._warm_search(problem)
        if found := search.run_again(earlier) if earlier else search.run():
            self._start = WarmStart(
                problem.horizon.span, problem.flows.near_limits(found.best.value), found.relaxed_basis
            )
        return found

    def _with_least_shortage(self, problem: Problem, found: SearchResult) -> SearchResult:
        """Apply the rule for scarcity, with a search for each of its steps."""
        program, shortages, firm_mw = problem.program, problem.shortages, problem.firm_mw[None]
        solver, gap, results = self._solver, self._setup.rules.mip_gap, [found]
        inertia = problem.inertia_usd / self._setup.rules.shed_price

        def solve(lp: LpBatch, known: Floats) -> Floats:
            is_for_cost = np.array_equal(lp.cost[0], program.cost)
            aim = gap if is_for_cost else 0.0
            cost = lp.cost[0] if is_for_cost else lp.cost[0] + lp.cost[0].max() * inertia
            search = Search(problem, solver(program, found.basis, cost), aim, Bounds(lp.lower[0], lp.upper[0]))
            if (better := search.run(known[0])) and is_for_cost:
                results.append(better)
            return better.best.value[None] if better else known

        # Some dear unit can always save a last trace of the losses, and so of the shortage, at a price without bound.
        if not (within := _NEAR_THE_LEAST * self._setup.has_losses) or firm_mw.any():
            shortages.least(program.as_batch(program.bounds), firm_mw, found.best.value[None], solve, within)
        stands = bool(within) or (len(results) == 1 and (firm_mw * found.best.value).max() < NOISE_MW)
        found = results[-1]
        lps = [
            shortages.for_pricing(program.as_batch(each), firm_mw, found.best.value[None], stands)
            for each in (found.best.bounds, program.bounds)
        ]
        # A closed shortage can stay in the basis, and must not set its period's price from there.
        is_closed = (lps[-1].lower[0] == 0) & (lps[-1].upper[0] == 0)
        search = Search(problem, solver(program, found.basis, program.cost * ~is_closed), gap)
        fixed, relaxed = (search.relax(Bounds(lp.lower[0], lp.upper[0])) for lp in lps)
        is_usable = fixed and not stands and not len(problem.out_of_order(fixed.value).in_those_periods)
        best = fixed if fixed and is_usable else found.best
        return replace(found, best=best, fixed=fixed or found.fixed, relaxed=relaxed or found.relaxed)

    def _priced(self, problem: Problem, found: SearchResult) -> Cleared:
        fixed = priced = self._as_expected("fixed", problem, found.fixed, found.basis)
        if self._setup.rules.pricing == "relaxed" and self._setup.has_losses:
            priced = fixed if found.relaxed is found.fixed else found.relaxed
        elif self._setup.rules.pricing == "relaxed":
            priced = self._as_expected("relaxed", problem, found.relaxed, found.basis)
        emissions = LinkedEmissions(problem, fixed, found.basis, self._expected)
        return read_schedule(problem, replace(found, fixed=fixed), priced, emissions)

    def _as_expected(self, rule: str, problem: Problem, solution: Solution, basis: Basis | None) -> Solution:
        span = problem.horizon.span
        if rule in self._expected or self._setup.expected_lmp:
            earlier = self._expected.get(rule) or Expectation(span.start, all_prices(problem, solution)[:, :0])
            solution = nearest_duals(problem, solution, earlier.within(span), basis)
        self._expected[rule] = Expectation(span.start, all_prices(problem, solution))
        return solution
