"""The Mesa model: it creates the agents and steps them through the rounds."""

from collections.abc import Mapping, Sequence

import mesa
from mesa.agent import AgentSet

from repmarket.agents.assets import System
from repmarket.agents.hydrogen.plant import Plant
from repmarket.agents.operator import MarketOperator
from repmarket.agents.participants.base import Participant, Venue
from repmarket.agents.participants.battery import BatteryAgent
from repmarket.agents.participants.generator import GeneratorAgent, RenewableAgent
from repmarket.agents.participants.load import LoadAgent
from repmarket.agents.participants.rep import RepAgent
from repmarket.agents.recorder import Recorder
from repmarket.agents.rules import Rules
from repmarket.agents.strategies.guard import GuardedStrategy
from repmarket.market.arrays import Floats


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
        self.hours_done = 0
        self.operator = MarketOperator(self, system.grid, system.timeline, rules, recorder)
        venue = Venue(self.operator, recorder, system.timeline, system.demand_mw(system.loads), seed)

        in_plants = {plant.generator for plant in plants}
        agents: list[Participant] = [
            RepAgent(self, venue, plant, system.power_of(plant.generator), hydrogen_prices[plant.name])
            for plant in plants
        ]
        agents += [
            (RenewableAgent if unit.renewable else GeneratorAgent)(
                self, venue, unit, system.availability.get(unit.name), rules.carbon_price
            )
            for unit in system.units
            if unit.name not in in_plants
        ]
        agents += [BatteryAgent(self, venue, battery) for battery in system.batteries]
        agents += [LoadAgent(self, venue, load) for load in system.loads]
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
            self.operator.redispatch(hours, self.participants.map("redispatch_position", hours))
        self.participants.do("settle", hours, self.operator.broadcast(hours))
        self.recorder.end_round()

    def close(self) -> None:
        """Let go of the agents, which refer back to the model, so that a sweep's memory stays flat."""
        self.remove_all_agents()
        del self.operator
        getattr(mesa.Agent, "_ids", {}).pop(self, None)  # Mesa 3.3 counts agents by model, which would keep it alive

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
