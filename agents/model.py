"""The Mesa model: it creates the agents and steps them through the rounds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import mesa

from repmarket.agents.assets import System
from repmarket.agents.context import MarketContext
from repmarket.agents.hydrogen.plant import Plant
from repmarket.agents.observer import Observer
from repmarket.agents.operator import MarketOperator
from repmarket.agents.owner import Owner
from repmarket.agents.participants.battery import BatteryAgent
from repmarket.agents.participants.exchange import ExchangeAgent
from repmarket.agents.participants.fleet import form_fleets
from repmarket.agents.participants.generator import GeneratorAgent, RenewableAgent
from repmarket.agents.participants.hybrid import HybridAgent
from repmarket.agents.participants.load import LoadAgent
from repmarket.agents.participants.own import OwnTrader, ParticipantSpec
from repmarket.agents.participants.rep import RepAgent
from repmarket.agents.participants.strategic import StrategicAgent
from repmarket.agents.participants.trader import Trader
from repmarket.agents.ppa import PpaPosition
from repmarket.agents.recorder import Recorder
from repmarket.agents.round import Round
from repmarket.agents.stages import Bidders, stages_of
from repmarket.agents.strategies.guard import GuardedStrategy
from repmarket.market.arrays import Floats
from repmarket.market.blas import one_blas_thread
from repmarket.market.errors import InputError
from repmarket.market.rules import Rules

_MERGED_PERIODS = 336
_MERGED_VALUES = 200_000  # periods times agents, buses and lines


@dataclass(frozen=True)
class Participants:
    """Who takes part, beside the system's own units, batteries and loads. Mappings are by name."""

    plants: Sequence[Plant]
    hydrogen_prices: Mapping[str, Floats]
    strategies: Mapping[str, GuardedStrategy]  # an agent without one offers its cost; an owner's units share one
    owners: Mapping[str, Sequence[str]]
    own: Sequence[ParticipantSpec]


class MarketModel(mesa.Model):
    """A step is a round. It ends with the `step` of each agent that a user has added, and then the `datacollector`."""

    @one_blas_thread()
    def __init__(self, system: System, given: Participants, rules: Rules, recorder: Recorder, seed: int) -> None:
        super().__init__(rng=seed)
        for name in ("step", "run_for", "run_until"):
            if hasattr(self, name):
                setattr(self, name, partial(self._advance, getattr(self, name)))
        self.rules, self.timeline = rules, system.timeline
        self.periods_done, self.periods_in_step = 0, system.timeline.periods_in(rules.round_hours)
        self._grid_size = len(system.grid.buses) + len(system.grid.lines)
        self.datacollector: mesa.DataCollector | None = None
        self.at_end: Callable[[], None] = lambda: None
        self._recorder, self._load_forecast_mw = recorder, system.demand_mw(system.loads)
        self._tightness = system.tightness(self._load_forecast_mw)
        self._daily_tightness = system.timeline.daily_mean(self._tightness)
        self._in_round = self._is_stopped = False

        self.operator, context = MarketOperator(self), MarketContext(recorder, system.timeline, seed, rules)
        strategic = {agent.name: agent for agent in self._strategic_agents(context, system, given)}
        for plant in given.plants:
            _sign_ppas(system, plant, strategic)
        loads = [LoadAgent(self, context, load) for load in system.loads]
        own = [OwnTrader(self, context, spec) for spec in given.own]
        self.traders: list[Trader] = [*strategic.values(), *loads, *own]
        if system.exchange:
            self.traders.append(ExchangeAgent(self, context, system.exchange, _rated_mw(system, given)))
        for name, agent in strategic.items():
            if name in given.strategies:
                agent.adopt(given.strategies[name])
        owners = [
            Owner(self, name, [strategic[unit] for unit in units], given.strategies[units[0]])
            for name, units in given.owners.items()
        ]
        form_fleets(agent for agent in strategic.values() if isinstance(agent, GeneratorAgent))
        agent_set = partial(mesa.agent.AgentSet, random=self.random)
        self.participants = agent_set([each.agent if isinstance(each, OwnTrader) else each for each in self.traders])
        self.owners, price_makers = agent_set(owners), [agent for agent in strategic.values() if agent.is_price_maker]
        self._bidders = Bidders(agent_set(self.traders), self.owners, agent_set(price_makers))
        self.operator.open(context, self.traders, stages_of(context, system, self._bidders))
        observed = system.observed_prices
        self._observer = None if observed is None else Observer(observed, [load.index for load in loads], recorder)
        self._own_agents = set(self.agents)

    @property
    def hours_done(self) -> int:
        return self.periods_done * self.timeline.step_minutes // 60

    def merge_rounds(self) -> None:
        """Where no round bears on the next, let each step play several. The agents then work on longer arrays."""
        rules, looks_back = self.rules, any(trader.looks_back for trader in self.traders)
        if not (rules.has_reserves or rules.redispatch or rules.losses or looks_back):
            periods = min(_MERGED_PERIODS, _MERGED_VALUES // (self._grid_size + len(self.participants)))
            self.periods_in_step *= max(periods // self.periods_in_step, 1)

    def _advance(self, by_mesa: Callable[..., None], *arguments: Any, **keywords: Any) -> None:
        """Let Mesa move its clock on, and take any step that it has left out.

        From Mesa 3.5 on, each step schedules the next when it returns. So none follows one that has raised an error.
        """
        by_mesa(*arguments, **keywords)
        until = getattr(self, "time", 0.0)
        while self.steps + 1 <= until:
            self.steps += 1
            self.time = float(self.steps)  # a data collector files its records by it
            type(self).step(self)
            self.time = until

    def step(self) -> None:
        if self._is_stopped or self.periods_done == len(self.timeline):
            return
        if self._in_round:
            raise InputError("a round was broken off, so the run cannot go on; start it again")
        self._play(self.next_round())
        if len(self.agents) > len(self._own_agents):
            self.agents.select(lambda agent: agent not in self._own_agents).do("step")
        if self.datacollector is not None:
            self.datacollector.collect(self)
        if self.periods_done == len(self.timeline):
            self.stop()

    @one_blas_thread()
    def _play(self, now: Round) -> None:
        self._in_round = True
        self._recorder.begin_round(self.timeline.labels(now.span))
        periods_ahead = self.timeline.periods_in(self.rules.lookahead_hours)
        news = self.operator.play(now, (self._round(now.span.stop, periods_ahead) or None) if periods_ahead else None)
        now = replace(now, real_time=self.rules.real_time)
        self._bidders.traders.do("settle", now, news)
        self.owners.do("learn", now)
        if self._observer:
            self._observer.observe(now.span, news.day_ahead)
        self._recorder.end_round()
        self.periods_done, self._in_round = now.span.stop, False
        if self.periods_done == len(self.timeline):
            self.running = False
            self.at_end()

    def next_round(self) -> Round:
        return self._round(self.periods_done, self.periods_in_step)

    def _round(self, first: int, count: int) -> Round:
        timeline = self.timeline
        span = slice(first, min(first + count, len(timeline)))
        hours = timeline.start_hours(span)
        times, load_mw = timeline.local[span].copy(), self._load_forecast_mw[span].copy()
        tightness, carbon_price = self._tightness[span].copy(), self.rules.carbon_price[span].copy()
        daily, step = self._daily_tightness[span].copy(), timeline.step_hours
        for values in (hours, times, load_mw, tightness, daily, carbon_price):
            values.flags.writeable = False
        return Round(span, hours, times, load_mw, tightness, carbon_price, step_hours=step, daily_tightness=daily)

    def stop(self) -> None:
        """No more rounds are played."""
        self.running, self._is_stopped = False, True
        # Mesa 3.3, the last for Python 3.11, keeps every model alive in this table, and has no public way to let go.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def dissolve(self) -> None:
        """Let go of everything, so that a sweep's memory stays flat. The model is of no use afterwards.

        The agents and Mesa's own `step` refer back to the model. Until the garbage collector came by, that circle would
        keep all the run's arrays.
        """
        self.stop()
        self.remove_all_agents()
        self.__dict__.clear()

    def _strategic_agents(self, context: MarketContext, system: System, given: Participants) -> list[StrategicAgent]:
        in_plants = {name for plant in given.plants for name in plant.generators}
        agents: list[StrategicAgent] = [
            (HybridAgent if plant.is_hybrid else RepAgent)(
                self, context, plant, system, given.hydrogen_prices[plant.name]
            )
            for plant in given.plants
        ]
        for unit in (unit for unit in system.units if unit.name not in in_plants):
            kind = RenewableAgent if unit.renewable else GeneratorAgent
            agents.append(kind(self, context, unit, system.hours_of(unit)))
        return agents + [BatteryAgent(self, context, battery) for battery in system.batteries]


def _sign_ppas(system: System, plant: Plant, agents: Mapping[str, Trader]) -> None:
    """A plant that is valued alone has no seller to settle with."""
    for ppa in plant.ppas:
        if seller := agents.get(ppa.generator):
            for agent, share in ((agents[plant.name], ppa.share), (seller, -ppa.share)):
                agent.ppas += (PpaPosition(seller.index, system.power_of([seller.name]), share, ppa.usd_per_mwh),)


def _rated_mw(system: System, given: Participants) -> float:
    """The most that all units, plants and batteries can buy and sell together."""
    units_mw = sum(unit.cost.mw[-1] - unit.cost.mw[0] for unit in system.units)
    batteries = [*system.batteries, *(plant.battery for plant in given.plants if plant.battery)]
    batteries_mw = sum(battery.power_mw + battery.max_charge_mw for battery in batteries)
    return units_mw + batteries_mw + sum(plant.electrolyzer.mw for plant in given.plants)
