"""The class that every agent that trades extends, the built-in ones and users' own."""

from typing import Any, ClassVar

import mesa
import numpy as np

from repmarket.agents.context import Account
from repmarket.agents.round import Operation, Outcome, Round
from repmarket.market.arrays import Floats
from repmarket.market.offers import Offer


class Participant(mesa.Agent):
    """An agent that makes offers, and runs an asset at what it is awarded. The markets' books are kept for it."""

    kind: ClassVar[str] = "participant"
    state: Any = None  # whatever depends on the power that it has been delivered

    def __init__(self, model: mesa.Model, account: Account) -> None:
        super().__init__(model)
        self.name, self.bus, self.__account = account.name, account.bus, account

    def start(self) -> None:
        """Set up before the first round."""

    def offer(self, now: Round) -> Offer:
        raise NotImplementedError("a participant needs a method offer(self, now)")

    def operate(self, now: Round, mw: Floats) -> Operation:
        """Run the asset at this net injection, and bring `state` up to date."""
        return Operation()

    def learn(self, outcome: Outcome) -> None:
        """Learn from a round once it is settled."""

    def offer_ahead(self, ahead: Round) -> Offer:
        """What it expects to offer in the look-ahead of linked hours. Unless overridden, the round's offer repeats."""
        offer = self.__account.context.offers[self.__account.index]
        return Offer.unchecked(*(np.resize(rows, (len(ahead), rows.shape[1])) for rows in (offer.mw, offer.price)))

    def has_forecast_error(self, now: Round) -> bool:
        """Whether to offer again in the real-time market."""
        return False

    def redispatch_cost(self, now: Round, offer: Offer) -> Offer:
        """The true cost of moving away from the award."""
        return offer

    @property
    def outcome(self) -> Outcome | None:
        """How the last round went, or None before the first."""
        return self.__account.outcome

    @property
    def past_lmp(self) -> Floats:
        """The day-ahead prices at its bus, from the run's first hour until the round."""
        return self.__account.past_lmp

    @property
    def rng(self) -> np.random.Generator:
        return self.__account.rng
