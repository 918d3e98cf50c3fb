"""The Mesa model: it creates the agents and steps them through the rounds."""

import zlib
from collections.abc import Mapping, Sequence

import mesa
import numpy as np
from mesa.agent import AgentSet

from agents.assets import Profile, System
from agents.battery import BatteryAgent
from agents.generator import GeneratorAgent, RenewableAgent
from agents.load import LoadAgent
from agents.operator import MarketOperator
from agents.participant import Participant
from agents.plant import Plant
from agents.recorder import Recorder
from agents.rep import RepAgent
from agents.rules import Rules
from agents.strategies.guard import GuardedStrategy
from market.arrays import Floats


class MarketModel(mesa.Model):
    """`hydrogen_prices` and `strategies` are by agent name. An agent without a strategy offers its cost."""

    def __init__(
        self,
        system: System,
        plants: Sequence[Plant],
        hydrogen_prices: Mapping[str, Floats],
        strategies: Mapping[str, GuardedStrategy],
        rules: Rules,
        recorder: Recorder,
        seed: int,
    ) -> None:
        super().__init__(rng=seed)
        self.rules = rules
        self.recorder = recorder
        self.timeline = system.timeline
        self.load_forecast_mw = system.demand_mw(system.loads)
        self.hours_done = 0
        self._run_seed = seed
        self.operator = MarketOperator(self, system.grid)

        in_plants = {plant.generator for plant in plants}
        agents: list[Participant] = [
            RepAgent(self, plant, _own_power(system, plant), hydrogen_prices[plant.name]) for plant in plants
        ]
        agents += [
            (RenewableAgent if unit.renewable else GeneratorAgent)(self, unit, system.availability.get(unit.name))
            for unit in system.units
            if unit.name not in in_plants
        ]
        agents += [BatteryAgent(self, battery) for battery in system.batteries]
        agents += [LoadAgent(self, load) for load in system.loads]
        for agent in agents:
            if agent.name in strategies:
                agent.adopt(strategies[agent.name])
        self.participants = AgentSet(agents, random=self.random)
        self.price_makers = self.participants.select(lambda agent: agent.strategy and agent.strategy.uses_what_if)
        self.operator.open_markets()

    def step(self) -> None:
        hours = self._next_round()
        self._collect_offers(hours, actual=False)
        self.operator.clear_day_ahead(hours)
        if self.rules.real_time:
            self._collect_offers(hours, actual=True)
            self.operator.clear_real_time(hours)
        if self.rules.redispatch:
            self.participants.do("submit_redispatch_cost")
            self.operator.redispatch(hours)
        self.operator.broadcast(hours)
        self.recorder.end_round()

    def rng_for(self, name: str) -> np.random.Generator:
        """A stream for each agent, so that adding one agent leaves the others' draws as they were."""
        return np.random.default_rng([self._run_seed, zlib.crc32(name.encode())])

    def close(self) -> None:
        """Mesa 3.3 counts agents in a class attribute keyed by model, which would keep every model alive."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def _next_round(self) -> slice:
        hours = slice(self.hours_done, min(self.hours_done + self.rules.round_hours, len(self.timeline)))
        self.hours_done = hours.stop
        self.running = hours.stop < len(self.timeline)
        self.recorder.begin_round(self.timeline.labels(hours))
        return hours

    def _collect_offers(self, hours: slice, actual: bool) -> None:
        if actual and not any(agent.has_forecast_error(hours) for agent in self.participants):
            return  # nobody has anything new to bid on
        self.participants.do("submit_offer", hours, actual)
        self.price_makers.do("submit_informed_offer", hours, actual)


def _own_power(system: System, plant: Plant) -> Profile:
    if plant.generator in system.availability:
        return system.availability[plant.generator]
    capacity_mw = sum(unit.capacity_mw for unit in system.units if unit.name == plant.generator)
    constant = np.full(len(system.timeline), float(capacity_mw))
    return Profile(constant, constant)
