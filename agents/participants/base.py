"""What every agent that trades has in common, the built-in ones and users' own."""

import copy
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import mesa
import numpy as np

from repmarket.agents.assets import Timeline
from repmarket.agents.broadcast import Broadcast, Stage
from repmarket.agents.operator import MarketOperator, Member
from repmarket.agents.recorder import Recorder
from repmarket.agents.round import Operation, Outcome, Round
from repmarket.agents.rules import Rules
from repmarket.market.arrays import Floats
from repmarket.market.grid import BusId
from repmarket.market.offers import Offer


@dataclass(frozen=True)
class Venue:
    """All that a participant needs of the world around it."""

    operator: MarketOperator
    recorder: Recorder
    timeline: Timeline
    seed: int
    rules: Rules


class Participant(mesa.Agent):
    """Makes offers, and runs an asset at what it is awarded. The markets' books are kept for it.

    Redispatch stays out of the markets. An agent bids on the `state` that its trades alone would have left, and is paid
    whatever makes its profit that of those trades. A twin with a state of its own runs at what really flowed.
    """

    kind: ClassVar[str] = "participant"
    state: Any = None  # whatever depends on the power that it has been delivered

    def start(self) -> None:
        """Set up before the first round."""

    def offer(self, now: Round) -> Offer:
        raise NotImplementedError("a participant needs a method offer(self, now)")

    def operate(self, now: Round, mw: Floats) -> Operation:
        """Run the asset at this net injection, and bring `state` up to date."""
        return Operation()

    def learn(self, outcome: Outcome) -> None:
        """Called once each round is settled."""

    def offer_ahead(self, ahead: Round) -> Offer:
        """What it expects to offer in the look-ahead of linked hours. Unless overridden, the round's offer repeats."""
        offer = self._venue.operator.offers[self._index]
        return Offer._trusted(*(np.resize(rows, (len(ahead), rows.shape[1])) for rows in (offer.mw, offer.price)))

    def has_forecast_error(self, now: Round) -> bool:
        """Whether to offer again in the real-time market."""
        return False

    def redispatch_cost(self, now: Round, offer: Offer) -> Offer:
        """The true cost of moving away from the award."""
        return offer

    @property
    def outcome(self) -> Outcome | None:
        """Of the last round, or None before the first."""
        if self._settled is None:
            return None
        news, other_usd, cost_usd = self._settled
        award_mw, lmp, final_mw = (
            rows[self._index].copy() for rows in (news.day_ahead.mw, news.day_ahead.lmp, news.final.mw)
        )
        return Outcome(award_mw, lmp, final_mw, news.market_usd[self._index] + other_usd - cost_usd)

    @property
    def past_lmp(self) -> Floats:
        """Day-ahead, at its bus, from the run's first hour until the round."""
        return self._venue.operator.past_lmp(self.bus)

    @cached_property
    def rng(self) -> np.random.Generator:
        """A stream for each agent, so that adding one agent leaves the others' draws as they were."""
        return np.random.default_rng([self._venue.seed, zlib.crc32(self.name.encode())])

    # The rest is the model's side.

    _co2_t_per_mwh: Floats | float = 0.0
    _is_last_in_tie: ClassVar[bool] = False
    _is_consumer: ClassVar[bool] = False
    _switches = False
    _is_held: ClassVar[bool] = True  # while a plant's marginal emissions are worked out
    _is_measured: ClassVar[bool] = False  # has its marginal emissions worked out
    _settled: tuple[Broadcast, Any, Any] | None = None
    _twin: Self | None = None
    _stage: Stage  # the one that `operate` is running at

    def __init__(self, model: mesa.Model, venue: Venue, name: str, bus: BusId) -> None:
        super().__init__(model)
        self.name, self.bus, self._venue = name, bus, venue
        roles = self._is_held, self._is_measured, self._is_last_in_tie, self._is_consumer
        member = Member(bus, self._co2_t_per_mwh, *roles)
        self._index = venue.operator.register(member)

    def _looks_back(self) -> bool:
        """Whether its offers or its books may depend on earlier rounds."""
        return True

    def _submit_offer(self, now: Round) -> None:
        if not now.real_time or self.has_forecast_error(now):  # else the day-ahead offer stands
            self._venue.operator.offers[self._index] = self.offer(now)

    def _submit_offer_ahead(self, ahead: Round) -> None:
        self._venue.operator.offers_ahead[self._index] = self.offer_ahead(ahead)

    def _redispatch_position(self, now: Round) -> tuple[Floats, Offer]:
        """What it will inject unless it is moved, and the true cost of moving."""
        operator = self._venue.operator
        return operator.traded.mw[self._index], self.redispatch_cost(now, operator.offers[self._index])

    def _settle(self, now: Round, news: Broadcast) -> None:
        """The operator has booked the markets. This adds what only the agent knows, where that is not 0."""
        books: dict[str, Floats | float] = {}
        if news.final is news.traded:
            final = traded = self._run_at(now, news.traded)
            other_usd = final.revenue_usd
        else:
            self._twin = self._new_twin()
            final, traded = self._twin._run_at(now, news.final), self._run_at(now, news.traded)
            books["redispatch_usd"] = self._compensation_usd(traded, final, news)
            other_usd = books["redispatch_usd"] + final.revenue_usd
        if type(other_usd) is not float or other_usd:
            books["revenue_usd"] = news.market_usd[self._index] + other_usd
        if type(final.cost_usd) is not float or final.cost_usd:
            books["cost_usd"] = final.cost_usd
        if final.emissions_t is not None:
            books["emissions_t"] = final.emissions_t
            if now.prices_carbon:
                books["carbon_cost_usd"] = now.carbon_price * final.emissions_t
        if books:
            self._venue.recorder.log(self._index, **books)
        self._settled = news, other_usd, final.cost_usd
        self._review(now, news, traded, final)

    def _run_at(self, now: Round, stage: Stage) -> Operation:
        self._stage = stage
        operation = self.operate(now, stage.mw[self._index])
        if now.prices_carbon and operation.emissions_t is not None:
            operation.cost_usd = operation.cost_usd + now.carbon_price * operation.emissions_t
        return operation

    def _new_twin(self) -> Self:
        twin = copy.copy(self)
        twin.state, twin._twin = self._twin.state if self._twin else copy.deepcopy(self.state), None
        return twin

    def _compensation_usd(self, traded: Operation, final: Operation, news: Broadcast) -> Floats | float:
        return (traded.revenue_usd - final.revenue_usd) + (final.cost_usd - traded.cost_usd)

    def _review(self, now: Round, news: Broadcast, traded: Operation, final: Operation) -> None:
        """Log what is its own, and learn."""
        if final.logged:
            self._venue.recorder.log(self._index, **final.logged)
