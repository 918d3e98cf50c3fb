"""Which strategy each agent has, who owns several units, and which participants are the user's own."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from types import FunctionType
from typing import Any

from repmarket.agents.assets import System
from repmarket.agents.hydrogen.plant import Plant
from repmarket.agents.participants.base import Participant
from repmarket.agents.participants.own import BUILT_IN_KINDS
from repmarket.agents.strategies.base import Strategy
from repmarket.agents.strategies.guard import GuardedStrategy
from repmarket.market.errors import InputError, suggest
from repmarket.market.grid.graph import BusId
from repmarket.scenarios.assembly.classes import ClassSpec, find_class, options_model
from repmarket.scenarios.assembly.selection import checked_selection
from repmarket.scenarios.assembly.source import find_bus, matching
from repmarket.scenarios.assembly.window import Window
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.settings.choices import StrategySettings
from repmarket.scenarios.settings.dotted import Key
from repmarket.scenarios.settings.keys import Settings

_TAKEN = {*dir(Participant), "name", "bus", "type", "model", "unique_id", "pos"} - {"state"}


@dataclass
class Roles:
    strategies: dict[str, ClassSpec] = field(default_factory=dict)  # by agent
    owners: dict[str, tuple[str, ...]] = field(default_factory=dict)  # each one's units
    participants: dict[str, tuple[BusId, ClassSpec]] = field(default_factory=dict)  # each one's bus and class
    by_key: dict[Key, ClassSpec] = field(default_factory=dict)
    price_makers: list[Key] = field(default_factory=list)
    scheduled: list[Key] = field(default_factory=list)


def assign_roles(inputs: Inputs, settings: Settings, system: System, window: Window, plants: Sequence[Plant]) -> Roles:
    roles = Roles()
    for key, chosen, kind, assets in _strategy_users(inputs, settings, system, plants):
        spec, strategy = find_class(inputs, window, chosen, Strategy, key)
        _check_strategy(settings, ".".join(key), spec, strategy, kind, assets)
        _note_hourly_code(inputs, key, spec, strategy, window.timeline.step_minutes)
        roles.by_key[key] = spec
        roles.price_makers += [key] * (strategy.uses_what_if and bool(assets))
        roles.scheduled += [key] * strategy.hands_over_its_store
        for asset in assets:
            if asset.name in roles.strategies:
                raise InputError(f'{".".join(key[:2])}: unit "{asset.name}" is in an earlier [generators] table too')
            roles.strategies[asset.name] = spec
        if kind == "generator" and assets and settings.generators[key[1]].together:
            if strategy.uses_what_if:
                raise InputError(
                    f'generators.{key[1]}: together does not go with "{spec.label}", as what_if moves a single unit'
                )
            roles.owners[key[1]] = tuple(asset.name for asset in assets)

    # A plant's battery has its own strategy only in the base run, but that run is found by these keys.
    tables = _battery_tables(settings, system)
    for battery in (plant.battery for plant in plants if plant.battery):
        key = "batteries", battery.name, "strategy"
        chosen = tables.get(battery.name) or StrategySettings(name=battery.default_strategy)
        roles.by_key[key], _ = find_class(inputs, window, chosen, Strategy, key)

    for name, own in settings.participants.items():
        bus = find_bus(settings, system.grid, own.bus, f"participants.{name}.bus")
        spec, cls = find_class(inputs, window, own, Participant, ("participants", name))
        _check_participant(f"participants.{name}", cls)
        _note_hourly_code(inputs, ("participants", name), spec, cls, window.timeline.step_minutes)
        roles.participants[name], roles.by_key["participants", name, "type"] = (bus, spec), spec
    return roles


def _note_hourly_code(inputs: Inputs, key: Key, spec: ClassSpec, cls: type, minutes: int) -> None:
    """Code that was written for hours runs at any step, but may count each period as an hour."""
    own = (parent for parent in cls.__mro__ if not parent.__module__.startswith(("repmarket.", "mesa.")))
    codes = (value.__code__ for parent in own for value in vars(parent).values() if isinstance(value, FunctionType))
    if spec.code and minutes != 60 and not any({"step_hours", "periods_in"} & {*code.co_names} for code in codes):
        inputs.note(
            f'{".".join(key)}: "{spec.label}" never reads step_hours, and its arrays have a value for each {minutes}'
            " minutes; check that it does not add them up or index them as hours"
        )


def _check_participant(key: str, cls: type[Participant]) -> None:
    if cls.__init__ is not Participant.__init__:
        raise InputError(f"{key}: {cls.__name__} must have no __init__; set it up in a method start(self)")
    if cls.offer is Participant.offer:
        raise InputError(f"{key}: {cls.__name__} needs a method offer(self, now)")
    if not isinstance(cls.kind, str) or cls.kind in BUILT_IN_KINDS:
        raise InputError(f"{key}: the kind of {cls.__name__} must be a word other than {', '.join(BUILT_IN_KINDS)}")
    if taken := sorted(_TAKEN.intersection(options_model(cls).model_fields)):
        raise InputError(f'{key}: every participant has a "{taken[0]}" already, so it cannot be an option')


def _strategy_users(
    inputs: Inputs, settings: Settings, system: System, plants: Sequence[Plant]
) -> Iterator[tuple[Key, StrategySettings, str, list[Any]]]:
    for plant in plants:
        yield ("reps", plant.name, "strategy"), settings.reps[plant.name].strategy, "rep", [plant]
    tables = _battery_tables(settings, system)
    for battery in system.batteries:
        chosen = tables.get(battery.name) or StrategySettings(name=battery.default_strategy)
        yield ("batteries", battery.name, "strategy"), chosen, "battery", [battery]
    in_plants = {name for plant in plants for name in plant.generators}
    for name, group in settings.generators.items():
        chosen_units = checked_selection(inputs, "generators", name, group, system)
        units = [unit for unit in chosen_units if unit.name not in in_plants]
        if chosen_units and not units:
            raise InputError(f"generators.{name}: no unit outside a REP matches all of its names, fuels and areas")
        yield ("generators", name, "strategy"), group.strategy, "generator", units


def _battery_tables(settings: Settings, system: System) -> dict[str, StrategySettings]:
    """By battery. A table without a size names some of the system's own, and a name wins over a pattern."""
    new = {name: table.strategy for name, table in settings.batteries.items() if table.power_mw is not None}
    names = [*(battery.name for battery in system.batteries), *settings.batteries_in_plants]
    own = [name for name in names if name not in new]
    chosen: dict[str, StrategySettings] = {}
    for pattern in sorted(settings.batteries.keys() - new, key=lambda name: ("*" not in name, len(name), name)):
        if not (names := matching(pattern, own)):
            raise InputError(
                f"batteries.{pattern}: needs power_mw and energy_mwh, or the name of one of the system's own batteries"
                f" with system.batteries on{suggest(pattern, own)}"
            )
        chosen |= dict.fromkeys(names, settings.batteries[pattern].strategy)
    return chosen | new


def _check_strategy(
    settings: Settings, key: str, spec: ClassSpec, strategy: type[Strategy], kind: str, assets: list[Any]
) -> None:
    if kind not in strategy.kinds:
        raise InputError(f'{key}: "{spec.label}" bids for a {" or a ".join(strategy.kinds)}, not for a {kind}')
    if strategy.bids_start_costs and settings.market.commitment:
        raise InputError(f'{key}: "{spec.label}" does not go with market.commitment, which counts start costs already')
    if strategy.uses_marginal_emissions and not settings.market.marginal_emissions:
        raise InputError(f'{key}: "{spec.label}" needs market.marginal_emissions = true')
    if strategy.needs_uniform_pricing and settings.market.settlement != "uniform":
        raise InputError(
            f'{key}: "{spec.label}" does not go with market.settlement = "{settings.market.settlement}", because it'
            ' bids a quantity and counts on the LMP; use "markup" or "learner"'
        )
    if strategy.uses_what_if and kind == "rep" and assets[0].is_hybrid:
        raise InputError(
            f'{key}: the price maker "{spec.label}" does not go with a plant\'s battery or exempt_below_usd_per_mwh. It'
            " values each hour's export alone, but with those the value depends on other hours or on the price it sets"
        )
    for asset in assets:
        try:
            GuardedStrategy(strategy, spec.checked_options(strategy), spec.label, asset.name).start(deepcopy(asset))
        except InputError as error:
            raise InputError(f"{key}: {error}") from error
