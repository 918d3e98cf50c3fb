"""One run, with everything that it needs read and checked, so that it can take place anywhere without a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from repmarket.agents.assets import System
from repmarket.agents.hydrogen.plant import Plant
from repmarket.analysis.finance.terms import OperatingYear, Project
from repmarket.market.arrays import Floats
from repmarket.market.grid.graph import BusId
from repmarket.market.offers import FIRM_BID
from repmarket.market.rules import Rules
from repmarket.scenarios.assembly.candidates import Candidate
from repmarket.scenarios.assembly.classes import ClassSpec
from repmarket.scenarios.assembly.scaling import scaled_plant, scaled_project, scaled_system
from repmarket.scenarios.settings.keys import EquilibriumSettings


@dataclass(frozen=True)
class Identity:
    """Hashes of a run's settings and inputs. None depends on the run's name or on where its files lie."""

    fingerprint: str  # of all that is stored
    market_key: str  # of all that shapes the outcome, so without the log's detail
    bidder_key: str  # the market key that it would have if each fixed plant without a load were a bidder
    base_key: str  # of the same system without REPs
    format_1_fingerprint: str  # by which a run of that format is known


@dataclass(frozen=True)
class Equilibrium:
    sizes: list[float]  # by candidate
    margins_usd: list[float]  # a year, for each unit of size
    unseen_margins_usd: list[float]  # what a long look-ahead would add to those
    trials: int
    converged: bool


@dataclass(frozen=True)
class Job:
    """It holds no `Path`, since those do not pass between systems or versions of Python."""

    name: str
    description: str
    seed: int
    detail: str
    rules: Rules
    system: System
    plants: tuple[Plant, ...]
    hydrogen_prices: dict[str, Floats]
    projects: dict[str, Project]  # by plant
    premium_years: dict[str, int]  # by plant whose premium ends
    strategies: dict[str, ClassSpec]  # by agent
    owners: dict[str, tuple[str, ...]]  # each one's units
    participants: dict[str, tuple[BusId, ClassSpec]]  # the user's own: each one's bus and class
    settings_json: str
    input_hashes: dict[str, str]
    readings: dict[str, list[str]]  # by key: what was understood of each column of its series
    identity: Identity
    to_idle: tuple[str, ...]  # the plants whose farm alone would not earn what it does in the base run
    is_base: bool
    candidates: tuple[Candidate, ...]  # until there is an equilibrium, the assets have their largest sizes
    search: EquilibriumSettings
    equilibrium: Equilibrium | None = None
    matched_mw: dict[str, float] = field(default_factory=dict)  # by fixed plant: its bidder's average load
    idle_profit_usd: dict[str, float] = field(default_factory=dict)  # by plant in `to_idle`
    later_years: dict[int, dict[str, OperatingYear]] = field(default_factory=dict)  # by `premium_ends`, then by plant
    choice: dict[str, Any] = field(default_factory=dict)  # the log's columns that say which choice and draw it is

    @property
    def unmatched(self) -> list[str]:
        """The fixed plants whose load has yet to be taken from the bidder's run."""
        return [name for name, spec in self.strategies.items() if wants_matching(spec)]

    @property
    def premium_ends(self) -> list[int]:
        """The years after which a premium stops while a project goes on."""
        last = max((project.lifetime_years for project in self.projects.values()), default=0)
        return sorted({year for year in self.premium_years.values() if year < last})

    def after(self, year: int) -> Self:
        """The same run, but without the premiums that have ended by the end of this year."""
        ended = {name for name, last in self.premium_years.items() if last <= year}
        return replace(
            self,
            plants=tuple(replace(plant, premium=None) if plant.name in ended else plant for plant in self.plants),
            premium_years={},
            strategies=self.strategies | dict.fromkeys(self.matched_mw, ClassSpec("fixed")),  # to be matched anew
            matched_mw={},
            to_idle=tuple(name for name in self.to_idle if ended != {name}),  # an idle plant has no premium anyway
        )

    def without_projects(self) -> Self:
        """For a run whose investments nobody will see, which spares the runs that only they need."""
        return replace(self, projects={}, to_idle=())

    def as_bidders(self) -> Self:
        return replace(self, strategies=self.strategies | dict.fromkeys(self.unmatched, ClassSpec("bidder")))

    def matched(self, avg_load_mw: Mapping[str, float]) -> Self:
        fixed = {}
        for plant in (plant for plant in self.plants if plant.name in self.unmatched):
            max_load_mw = plant.max_load_mw(self.system.power_of(plant.generators).actual)
            fixed[plant.name] = ClassSpec("fixed", {"load_mw": _level_mw(max_load_mw, avg_load_mw[plant.name])})
        return replace(self, strategies=self.strategies | fixed, matched_mw={name: avg_load_mw[name] for name in fixed})

    def at(self, sizes: Floats) -> Self:
        """With its candidates at these sizes. A plant without an electrolyzer goes, and leaves its other parts."""
        shares = {(c.kind, c.asset): size / c.largest for c, size in zip(self.candidates, sizes.tolist(), strict=True)}
        of_system = {asset: share for (kind, asset), share in shares.items() if kind in ("unit", "battery")}
        gone = {asset for (kind, asset), share in shares.items() if kind in ("battery", "electrolyzer") and not share}
        plants = tuple(scaled_plant(plant, shares) for plant in self.plants if plant.name not in gone)
        system, strategies = self.system, dict(self.strategies)
        for plant in self.plants:
            if plant.name in gone and plant.battery:
                system = replace(system, batteries=(*system.batteries, plant.battery))
                is_scheduled = strategies[plant.name].label == "scheduled"
                strategies[plant.battery.name] = ClassSpec("scheduled" if is_scheduled else "arbitrage")
        strategies = {name: spec for name, spec in strategies.items() if name not in gone}
        return replace(
            self,
            system=scaled_system(system, of_system),
            plants=plants,
            strategies=strategies,
            projects={name: scaled_project(p, name, shares) for name, p in self.projects.items() if name not in gone},
            to_idle=tuple(name for name in self.to_idle if name not in gone),
        )

    def with_projects_built(self, sizes: Sequence[float]) -> Self:
        """The parts of plants that have a project are fixed at these sizes. Other candidates stay open."""
        others = tuple(each for each in self.candidates if each.plant not in self.projects)
        if others == self.candidates:
            return self
        chosen = [each.largest if each in others else size for each, size in zip(self.candidates, sizes, strict=True)]
        return replace(self.at(np.array(chosen)), candidates=others)

    def with_idle(self, name: str) -> Self:
        """The same run, but that this plant's electrolyzer is off and has no contract. A battery works as before."""
        (plant,) = (plant for plant in self.plants if plant.name == name)
        idle, spec = replace(plant, premium=None, offtake=None, ppas=()), ClassSpec("fixed", {"load_mw": 0})
        if plant.battery:  # it must not be saved for hydrogen that is never made
            idle = replace(idle, variable_cost_usd_per_kg=FIRM_BID)
            spec = self.strategies[name] if self.strategies[name].label == "scheduled" else spec
        plants = tuple(idle if each is plant else each for each in self.plants)
        return replace(self, plants=plants, strategies=self.strategies | {name: spec})


def wants_matching(spec: ClassSpec) -> bool:
    return spec.code is None and spec.label == "fixed" and spec.options.get("load_mw") is None


def _level_mw(max_load_mw: Floats, average_mw: float) -> float:
    """The load that gives this average, when each hour takes no more of it than it has power for."""
    if average_mw <= max_load_mw.min():
        return average_mw
    levels_mw = np.sort(max_load_mw)
    averages_mw = (np.cumsum(levels_mw) + levels_mw * np.arange(len(levels_mw))[::-1]) / len(levels_mw)
    return float(np.interp(average_mw, np.maximum.accumulate(averages_mw), levels_mw))
