"""An agent that bids several units with one strategy, which learns from their joint profit."""

from collections.abc import Sequence

import mesa
import numpy as np

from repmarket.agents.participants.strategic import StrategicAgent
from repmarket.agents.round import Outcome, Round
from repmarket.agents.strategies.guard import GuardedStrategy


class Owner(mesa.Agent):
    kind = "owner"

    def __init__(self, model: mesa.Model, name: str, units: Sequence[StrategicAgent], guard: GuardedStrategy) -> None:
        super().__init__(model)
        self.name, self.units, self.strategy, self._guard = name, tuple(units), guard.strategy, guard
        for unit in units:
            unit.owner = name

    @property
    def outcome(self) -> Outcome | None:
        outcomes = [vars(outcome) for unit in self.units if (outcome := unit.outcome)]
        if not outcomes:
            return None
        total = {name: np.sum([outcome[name] for outcome in outcomes], axis=0) for name in outcomes[0]}
        return Outcome(**total | {"lmp": total["lmp"] / len(outcomes)})

    def submit_offers(self, now: Round) -> None:
        if not now.real_time or any(unit.has_forecast_error(now) for unit in self.units):
            views = {unit.name: unit.look(now) for unit in self.units}
            offers = self._guard.offers(views)
            for unit in self.units:
                unit.hand_in(now, views[unit.name], offers[unit.name])

    def learn(self, now: Round) -> None:
        if outcome := self.outcome:
            self._guard.learn(now, outcome)
