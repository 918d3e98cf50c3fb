"""A user's own kind of participant: made with its options, and checked in all that it hands over."""

import copy
from functools import partial
from typing import Any, NamedTuple, Self

import mesa

from repmarket.agents.context import Account, Broadcast, MarketContext
from repmarket.agents.participants.base import Participant
from repmarket.agents.participants.trader import Trader
from repmarket.agents.round import Operation, Round
from repmarket.agents.strategies.guard import Guard
from repmarket.market.arrays import Floats
from repmarket.market.grid.graph import BusId
from repmarket.market.offers import Offer

BUILT_IN_KINDS = ("rep", "generator", "renewable", "battery", "load", "market", "owner", "operator")


class ParticipantSpec(NamedTuple):
    name: str
    bus: BusId
    label: str
    cls: type[Participant]
    options: dict[str, Any]


class OwnTrader(Trader):
    """The trader that acts for a user's `agent`. The model knows only that agent, so this one stays out of Mesa."""

    def __init__(self, model: mesa.Model, context: MarketContext, spec: ParticipantSpec) -> None:
        self.account = account = Account(context, spec.name, spec.bus)
        self.context, self.index, self.name, self.bus = context, account.index, spec.name, spec.bus
        self.agent = agent = spec.cls(model, account)
        self._guard, self._given = Guard(f'participant "{spec.name}" ({spec.label})'), {*vars(agent), "state"}
        agent.state = copy.deepcopy(agent.state)  # or agents of one class would share it
        agent.__dict__.update(spec.options)
        account.remember_prices()
        self._guard.call(agent.start, None)

    def offer(self, now: Round) -> Offer:
        return self._guard.offer_from(self.agent.offer, now)

    def offer_ahead(self, ahead: Round) -> Offer:
        return self._guard.offer_from(self.agent.offer_ahead, ahead)

    def redispatch_cost(self, now: Round, offer: Offer) -> Offer:
        return self._guard.offer_from(self.agent.redispatch_cost, now, copy.deepcopy(offer))

    def has_forecast_error(self, now: Round) -> bool:
        return bool(self._guard.call(self.agent.has_forecast_error, now, now))

    def operate(self, now: Round, mw: Floats) -> Operation:
        method = self.agent.operate
        if (done := self._guard.call(method, now, now, mw.copy())) is None:
            return Operation()
        if not isinstance(done, Operation) or not isinstance(done.logged, dict):
            raise self._guard.refusal(method, now, "operate must return an Operation, with a dict as `logged`")
        checked = partial(self._guard.by_period, method, now)
        return Operation(
            checked("cost_usd", done.cost_usd),
            checked("revenue_usd", done.revenue_usd),
            None if done.emissions_t is None else checked("emissions_t", done.emissions_t),
            {str(name): checked(f'logged["{name}"]', values) for name, values in done.logged.items()},
        )

    def new_twin(self) -> Self:
        """Whatever the twin changes beside its `state` is thrown away with it."""
        twin, model = copy.copy(self), self.agent.model
        twin.agent, twin.twin = copy.copy(self.agent), None
        twin.agent.state = self.twin.agent.state if self.twin else copy.deepcopy(self.agent.state)
        theirs = {name: value for name, value in vars(self.agent).items() if name not in self._given}
        shared = {id(agent): agent for agent in (model, *model.agents)}
        twin.agent.__dict__.update(self._guard.call(copy.deepcopy, None, theirs, shared))
        return twin

    def review(self, now: Round, news: Broadcast, traded: Operation, final: Operation) -> None:
        self.context.recorder.log(self.index, other_revenue_usd=final.revenue_usd)
        self.context.recorder.log_own(self.index, final.logged)
        self._guard.call(self.agent.learn, now, self.account.outcome)
