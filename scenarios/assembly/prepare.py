"""From a run's settings to its job: every file is read, and every name and option checked."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from repmarket.agents.assets import System, Unit
from repmarket.agents.hydrogen.plant import Plant
from repmarket.agents.rules import Rules
from repmarket.agents.strategies.base import Strategy
from repmarket.market.errors import InputError, suggest
from repmarket.scenarios.assembly.fleet import units_named
from repmarket.scenarios.assembly.identity import identify
from repmarket.scenarios.assembly.job import Job
from repmarket.scenarios.assembly.plants import build_plant, hydrogen_prices
from repmarket.scenarios.assembly.strategies import StrategySpec, find_strategy
from repmarket.scenarios.assembly.system import load_system
from repmarket.scenarios.readers.case import fuel_name
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.settings.dotted import Key
from repmarket.scenarios.settings.keys import GeneratorSettings, Settings, StrategySettings


def prepare(inputs: Inputs, settings: Settings) -> Job:
    inputs.options, inputs.used = settings.files, {}
    shapes_system = settings.model_dump_json(include={"system", "time", "farms", "batteries"})
    system, window = inputs.cached(
        load_system, settings, key=(shapes_system, settings.market.real_time, settings.price_file)
    )
    system_hashes = dict(inputs.used)

    plants = tuple(build_plant(inputs, name, rep, system) for name, rep in settings.reps.items())
    prices = {name: hydrogen_prices(inputs, name, rep, window) for name, rep in settings.reps.items()}
    _check_agents(settings, system, plants)
    if settings.market.network == "zonal" and len({bus.area for bus in system.grid.buses}) == 1:
        inputs.note("market.network: zones are the buses' areas, and the grid has one zone, so it is a copper plate")

    by_agent: dict[str, StrategySpec] = {}
    by_key: dict[Key, StrategySpec] = {}
    price_makers: list[Key] = []
    for key, chosen, kind, assets in _strategy_users(settings, system, plants):
        spec, strategy = find_strategy(inputs, chosen, ".".join(key))
        _check_strategy(settings, ".".join(key), spec, strategy, kind, assets)
        by_key[key] = spec
        price_makers += [key] * strategy.uses_what_if
        for asset in assets:
            if asset.name in by_agent:
                raise InputError(f'{".".join(key[:2])}: unit "{asset.name}" is in an earlier [generators] table too')
            by_agent[asset.name] = spec
    rules: dict[str, Any] = {**settings.market.model_dump(), "zonal_model": settings.zonal_model}
    return Job(
        name=settings.name,
        description=settings.description,
        seed=settings.seed,
        detail=settings.log.detail,
        rules=Rules(**rules),
        system=system,
        plants=plants,
        hydrogen_prices=prices,
        investments={name: rep.investment for name, rep in settings.reps.items() if rep.investment},
        strategies=by_agent,
        settings_json=settings.model_dump_json(),
        input_hashes={str(path): digest for path, digest in inputs.used.items()},
        identity=identify(settings, system.timeline, system_hashes, inputs.used, by_key, price_makers),
        to_idle=tuple(_to_idle(settings, system)),
    )


def _to_idle(settings: Settings, system: System) -> Iterator[str]:
    """A base run lacks the other plants and this one's connection limit, and may give its farm a strategy."""
    groups = settings.generators.items()
    strategic = {unit.name for name, group in groups for unit in _selected(name, group, system)}
    for name, rep in settings.reps.items():
        differs = len(settings.reps) > 1 or rep.connection_mw or rep.generator in strategic
        if rep.investment and rep.generator and differs:
            yield name


def _check_agents(settings: Settings, system: System, plants: tuple[Plant, ...]) -> None:
    sources = Counter(plant.generator for plant in plants if plant.generator)
    if shared := [name for name, count in sources.items() if count > 1]:
        raise InputError(f'reps: two plants have generator "{shared[0]}"; each needs its own')
    units = [unit for unit in system.units if unit.name not in sources]
    names = Counter(asset.name for assets in (plants, units, system.batteries, system.loads) for asset in assets)
    if twice := [name for name, count in names.items() if count > 1]:
        raise InputError(f'two agents are named "{twice[0]}"; rename the plant, farm or battery')
    if not names:
        raise InputError("system.source: the grid has no unit in service and no load")
    unknown = [unit.name for unit in units if math.isnan(unit.co2_t_per_mwh) and unit.capacity_mw > 0]
    if unknown and settings.market.carbon_price:
        raise InputError(
            f'market.carbon_price: {len(unknown)} units, such as "{unknown[0]}", have no emission factor;'
            " set system.fuels or system.co2_t_per_mwh"
        )


def _strategy_users(
    settings: Settings, system: System, plants: tuple[Plant, ...]
) -> Iterator[tuple[Key, StrategySettings, str, list[Any]]]:
    for plant in plants:
        yield ("reps", plant.name, "strategy"), settings.reps[plant.name].strategy, "rep", [plant]
    for battery in system.batteries:
        own = settings.batteries.get(battery.name)
        chosen = own.strategy if own else StrategySettings(name="arbitrage")
        yield ("batteries", battery.name, "strategy"), chosen, "battery", [battery]
    in_plants = {plant.generator for plant in plants}
    for name, group in settings.generators.items():
        units = [unit for unit in _selected(name, group, system) if unit.name not in in_plants]
        if not units:
            raise InputError(f"generators.{name}: no unit outside a REP matches all of its names, fuels and areas")
        yield ("generators", name, "strategy"), group.strategy, "generator", units


def _selected(name: str, group: GeneratorSettings, system: System) -> list[Unit]:
    area_of = {bus.id: bus.area for bus in system.grid.buses}
    fuels = [fuel_name(fuel) for fuel in group.fuels]
    known_fuels = sorted({unit.fuel for unit in system.units})
    for what, given, known in (("fuel", fuels, known_fuels), ("area", group.areas, sorted(set(area_of.values())))):
        if unknown := [value for value in given if value not in known]:
            raise InputError(f'generators.{name}.{what}s: no {what} "{unknown[0]}"{suggest(unknown[0], known)}')
    patterns = group.names or (["*"] if fuels or group.areas else [name])
    named = {unit.name for pattern in patterns for unit in units_named(pattern, system.units, f"generators.{name}")}
    return [
        unit
        for unit in system.units
        if unit.name in named
        and (not fuels or unit.fuel in fuels)
        and (not group.areas or area_of[unit.bus] in group.areas)
    ]


def _check_strategy(
    settings: Settings, key: str, spec: StrategySpec, strategy: type[Strategy], kind: str, assets: list[Any]
) -> None:
    if kind not in strategy.kinds:
        raise InputError(f'{key}: "{spec.label}" bids for a {" or a ".join(strategy.kinds)}, not for a {kind}')
    if strategy.uses_marginal_emissions and not settings.market.marginal_emissions:
        raise InputError(f'{key}: "{spec.label}" needs market.marginal_emissions = true')
    if strategy._needs_uniform_prices and settings.market.settlement != "uniform":
        raise InputError(
            f'{key}: "{spec.label}" does not go with market.settlement = "{settings.market.settlement}", because it'
            ' bids a quantity and counts on the LMP; use "markup" or "learner"'
        )
    for asset in assets:
        try:
            spec.build(asset.name, strategy).start(asset)
        except InputError as error:
            raise InputError(f"{key}: {error}") from error
