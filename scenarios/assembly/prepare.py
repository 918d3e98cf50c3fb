"""From a run's settings to its job: every file is read, and every name and option checked."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from repmarket.agents.assets import System
from repmarket.agents.hydrogen.plant import Plant
from repmarket.market.errors import InputError
from repmarket.scenarios.assembly.candidates import list_candidates, with_candidates
from repmarket.scenarios.assembly.identity import identify
from repmarket.scenarios.assembly.investment import build_projects, premium_years
from repmarket.scenarios.assembly.job import Job
from repmarket.scenarios.assembly.linking import build_rules
from repmarket.scenarios.assembly.magnitudes import check_magnitudes
from repmarket.scenarios.assembly.neighbours import with_neighbours
from repmarket.scenarios.assembly.network import check_network
from repmarket.scenarios.assembly.plants import build_plant, hydrogen_prices
from repmarket.scenarios.assembly.prices import observed_prices
from repmarket.scenarios.assembly.roles import assign_roles
from repmarket.scenarios.assembly.selection import selected
from repmarket.scenarios.assembly.site import without_owned_batteries
from repmarket.scenarios.assembly.system import load_system
from repmarket.scenarios.assembly.units import with_limits
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.settings.keys import Settings


def prepare(inputs: Inputs, settings: Settings) -> Job:
    inputs.options, inputs.used, inputs.readings = settings.files, {}, {}
    inputs.step_minutes = settings.time.step_minutes or 60
    market = settings.market
    shapes_system = settings.model_dump_json(include={"system", "time", "farms", "batteries", "reserves", "zones"})
    owned = settings.batteries_in_plants
    system, window = inputs.cached(
        load_system,
        settings,
        key=(shapes_system, market.real_time, market.commitment, market.reserves, repr(settings.price_series), *owned),
    )
    inputs.step_minutes = window.timeline.step_minutes  # a grid file may have set it, also one from the cache
    system_hashes = dict(inputs.used)
    system = with_limits(inputs, settings, window, with_neighbours(inputs, settings, window, system))
    system = with_candidates(inputs, settings, window, system)
    system = replace(system, observed_prices=observed_prices(inputs, settings, window))

    plants = tuple(build_plant(inputs, settings, name, system) for name in settings.reps)
    prices = {name: hydrogen_prices(inputs, name, rep, window) for name, rep in settings.reps.items()}
    whole, system = system, without_owned_batteries(system, plants)
    _check_agents(settings, system, plants)
    check_network(inputs, settings, system)

    roles = assign_roles(inputs, settings, system, window, plants)
    rules = build_rules(inputs, settings, system, window, plants, roles)
    check_magnitudes(settings, system, rules, plants, prices, system_hashes)
    reread = [key for (key, _), reading in inputs.readings.items() if reading.is_reread]
    reread += [(*key, "again") for (key, _), reading in inputs.readings.items() if reading.is_corrected]
    _note_currencies(inputs, settings.system.currency)
    candidates = list_candidates(settings, system, plants, roles)
    projects = build_projects(inputs, settings, system, plants, candidates)
    return Job(
        name=settings.name,
        description=settings.description,
        seed=settings.seed,
        detail=settings.log.detail,
        rules=rules,
        system=system,
        plants=plants,
        hydrogen_prices=prices,
        projects=projects,
        premium_years=premium_years(inputs, settings),
        strategies=roles.strategies,
        owners=roles.owners,
        participants=roles.participants,
        settings_json=settings.model_dump_json(),
        input_hashes={str(path): digest for path, digest in inputs.used.items()},
        readings=_readings(inputs),
        identity=identify(settings, whole, system_hashes, inputs.used, roles.by_key, roles.price_makers, reread),
        is_base=not plants,
        candidates=candidates,
        search=settings.equilibrium,
        to_idle=tuple(name for name in _to_idle(settings, system) if projects[name].scope != "site"),
    )


def _readings(inputs: Inputs) -> dict[str, list[str]]:
    texts: dict[str, list[str]] = {}
    for (key, _), reading in inputs.readings.items():
        texts.setdefault(".".join(key), []).append(reading.text)
    return texts


def _note_currencies(inputs: Inputs, label: str) -> None:
    stated = {reading.currency: ".".join(key) for (key, _), reading in inputs.readings.items() if reading.currency}
    if len(stated) > 1:
        listed = " and ".join(f"{key} in {currency}" for currency, key in stated.items())
        inputs.note(f"the series mix currencies, and none is converted: {listed}")
    elif stated and label.upper() not in stated and "USD" not in stated:  # many currencies write $
        ((currency, key),) = stated.items()
        inputs.note(f'{key} is in {currency}, but results are labelled {label}; set system.currency = "{currency}"')


def _to_idle(settings: Settings, system: System) -> Iterator[str]:
    """A base run lacks other plants and this one's connection, may give its farm a strategy, and splits a site."""
    groups = settings.generators.items()
    strategic = {unit.name for name, group in groups for unit in selected(name, group, system)}
    for name, rep in settings.reps.items():
        differs = len(settings.reps) > 1 or rep.connection_mw or strategic.intersection(rep.generators)
        if rep.investment and ((rep.generator and differs) or len(rep.generators) > 1 or rep.battery):
            yield name


def _check_agents(settings: Settings, system: System, plants: tuple[Plant, ...]) -> None:
    sources = {name for plant in plants for name in plant.generators}
    units = [unit for unit in system.units if unit.name not in sources]
    names = Counter(asset.name for assets in (plants, units, system.batteries, system.loads) for asset in assets)
    names.update([*settings.participants, *(name for name, group in settings.generators.items() if group.together)])
    names.update([system.exchange.name] if system.exchange else [])
    if twice := [name for name, count in names.items() if count > 1]:
        raise InputError(f'two agents are named "{twice[0]}"; rename the plant, farm, battery, participant or owner')
    if not names:
        raise InputError("system.source: the grid has no unit in service and no load")
    unknown = [unit.name for unit in units if math.isnan(unit.co2_t_per_mwh) and unit.capacity_mw > 0]
    if unknown and settings.market.carbon_price:
        raise InputError(
            f'market.carbon_price: {len(unknown)} units, such as "{unknown[0]}", have no emission factor;'
            " set system.fuels or system.co2_t_per_mwh"
        )
