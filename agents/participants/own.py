"""A user's own kind of participant: made with its options, and checked in all that it hands over."""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import mesa
import numpy as np

from repmarket.agents.broadcast import Broadcast
from repmarket.agents.participants.base import Participant, Venue
from repmarket.agents.round import Operation, Round
from repmarket.agents.strategies.guard import Guard
from repmarket.market.arrays import Floats
from repmarket.market.grid import BusId
from repmarket.market.offers import Offer

BUILT_IN_KINDS = ("rep", "generator", "renewable", "battery", "load", "market", "owner", "operator")
OWN_NAMES = ("name", "bus", "_index", "_venue", "_checks", "_given")  # the books rest on them


class Recipe(NamedTuple):
    """All that it takes to make one."""

    name: str
    bus: BusId
    label: str
    cls: type[Participant]
    options: dict[str, Any]

    def make(self, model: mesa.Model, venue: Venue) -> Participant:
        checked = type(self.cls.__name__, (_Checked, self.cls), {"__module__": self.cls.__module__})
        participant: Participant = checked(model, venue, self)
        return participant


class _Checked(Participant):
    """It stands before the user's class, so each `super()` here is the user's method."""

    def __init__(self, model: mesa.Model, venue: Venue, recipe: Recipe) -> None:
        super().__init__(model, venue, recipe.name, recipe.bus)
        self._checks = Guard(f'participant "{recipe.name}" ({recipe.label})')
        self._given = {*vars(self), "_given", "_twin", "_stage", "_settled", "state"}
        self.state = copy.deepcopy(self.state)  # or agents of one class would share it
        self.__dict__.update(recipe.options)
        venue.operator.remember_prices_at(self.bus)
        self._checks.call(super().start, None)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in OWN_NAMES and name in vars(self):
            raise AttributeError(f'every participant has a "{name}" already; give yours another name')
        super().__setattr__(name, value)

    def offer(self, now: Round) -> Offer:
        return self._checks.offer_from(super().offer, now)

    def offer_ahead(self, ahead: Round) -> Offer:
        return self._checks.offer_from(super().offer_ahead, ahead)

    def redispatch_cost(self, now: Round, offer: Offer) -> Offer:
        return self._checks.offer_from(super().redispatch_cost, now, copy.deepcopy(offer))

    def has_forecast_error(self, now: Round) -> bool:
        return bool(self._checks.call(super().has_forecast_error, now, now))

    def operate(self, now: Round, mw: Floats) -> Operation:
        method = super().operate
        done = self._checks.call(method, now, now, mw.copy())
        return self.__checked(Operation() if done is None else done, method, now)

    def __checked(self, done: object, method: Callable[..., Any], now: Round) -> Operation:
        def hourly(name: str, values: Any) -> Floats:
            try:
                found = np.broadcast_to(np.array(values, dtype=float), len(now))
                if np.isfinite(found).all():
                    return found
            except (TypeError, ValueError):
                pass
            cause = f"{name} must be one finite number, or one for each of the round's {len(now)} hours"
            raise self._checks.refusal(method, now, cause)

        if not isinstance(done, Operation) or not isinstance(done.logged, dict):
            raise self._checks.refusal(method, now, "operate must return an Operation, with a dict as `logged`")
        return Operation(
            hourly("cost_usd", done.cost_usd),
            hourly("revenue_usd", done.revenue_usd),
            None if done.emissions_t is None else hourly("emissions_t", done.emissions_t),
            {str(name): hourly(f'logged["{name}"]', values) for name, values in done.logged.items()},
        )

    def _new_twin(self) -> Self:
        """Whatever else the twin changes is thrown away with it."""
        twin = super()._new_twin()
        shared = {id(agent): agent for agent in (self.model, *self.model.agents)}
        theirs = {name: value for name, value in vars(self).items() if name not in self._given}
        twin.__dict__.update(self._checks.call(copy.deepcopy, None, theirs, shared))
        return twin

    def _review(self, now: Round, news: Broadcast, traded: Operation, final: Operation) -> None:
        self._venue.recorder.log(self._index, other_revenue_usd=final.revenue_usd)
        self._venue.recorder.log_own(self._index, final.logged)
        self._checks.call(self.learn, now, self.outcome)
