"""The long run: trial runs of the real market, until every candidate breaks even."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from repmarket.agents.assets import Exchange, Profile, System
from repmarket.agents.recorder import Ledger
from repmarket.market.arrays import Floats
from repmarket.market.grid import Bus, Grid
from repmarket.scenarios.assembly.job import Equilibrium, Job
from repmarket.scenarios.running.break_even import BreakEven
from repmarket.scenarios.running.models import build_model

_PROBE = 1e-5  # of its largest size: what stands in for a candidate that is not built, so that it has a margin
_PROBE_RANGE = 1e-3, 0.05
_STEP = 0.002  # of its size, by which a plant's part grows to find its margin
_WIDE_STEP = 0.02  # the same for a plant that plans from the past, whose profit is rough on a smaller scale
_PROGRESS = 0.1  # the share of what is left of the progress bar that a trial takes


def in_equilibrium(job: Job, advance: Callable[[float], None]) -> Job:
    """The job with its candidates at the sizes found."""
    if not job.candidates:
        return job
    usd_per_year, largest, existing = (
        np.array([getattr(each, name) for each in job.candidates]) for name in ("usd_per_year", "largest", "existing")
    )
    probe = np.minimum(np.clip(_PROBE * largest, *_PROBE_RANGE), largest)
    trial_job, left = _for_trials(job), 1.0

    def excess_at(usd: Floats) -> Floats:
        nonlocal left
        margins = _margins_usd(trial_job, np.maximum(usd / usd_per_year, probe), probe) / job.system.timeline.years
        advance(left * _PROGRESS)
        left *= 1 - _PROGRESS
        return margins / usd_per_year - 1

    start = np.where([each.plant is not None for each in job.candidates], np.maximum(largest / 4, existing), existing)
    search = BreakEven(excess_at, largest * usd_per_year, probe * usd_per_year, job.search.tolerance)
    (usd, excess), converged = search.search(start * usd_per_year, job.search.max_trials)
    advance(left)
    sizes = np.where(usd < largest * usd_per_year, usd / usd_per_year, largest)
    sizes[sizes < probe] = 0.0
    found = Equilibrium(sizes.tolist(), ((1 + excess) * usd_per_year).tolist(), len(search.trials), converged)
    return replace(job.at(sizes), equilibrium=found)


def _for_trials(job: Job) -> Job:
    """Marginal emissions take time, and matter only to a bid that may look at them."""
    may_look = job.participants or any(spec.code or spec.label == "low-carbon" for spec in job.strategies.values())
    return replace(job, rules=replace(job.rules, marginal_emissions=job.rules.marginal_emissions and bool(may_look)))


def _margins_usd(job: Job, sizes: Floats, probe: Floats) -> Floats:
    """For each unit of size. A part of a plant earns what more of it would add to the plant, at the trial's prices.

    The parts grow one after the other and stay grown, so that what they earn only together is counted once.
    """
    ledger, profit_usd = _played(job.at(sizes))
    steps = np.array([_step(job, candidate.plant) for candidate in job.candidates]) * np.maximum(sizes, 10 * probe)
    margins, grown = np.zeros(len(sizes)), sizes - steps / 2

    def at_given_prices_usd(plant: str) -> float:
        return _played(_at_given_prices(job.at(grown), plant, ledger))[1][plant]

    so_far_usd = {plant: at_given_prices_usd(plant) for plant in {each.plant for each in job.candidates} if plant}
    for number, (candidate, size) in enumerate(zip(job.candidates, sizes.tolist(), strict=True)):
        if (plant := candidate.plant) is None:
            margins[number] = profit_usd[candidate.asset] / size
        else:
            grown[number] += steps[number]
            before_usd, so_far_usd[plant] = so_far_usd[plant], at_given_prices_usd(plant)
            margins[number] = (so_far_usd[plant] - before_usd) / steps[number]
    return margins


def _step(job: Job, name: str | None) -> float:
    if (plant := next((plant for plant in job.plants if plant.name == name), None)) is None:
        return 0.0
    is_exact = job.strategies[plant.name].label in ("bidder", "scheduled", "fixed")
    return _STEP if is_exact and not (plant.premium and plant.premium.links_hours) else _WIDE_STEP


def _played(job: Job) -> tuple[Ledger, dict[str, float]]:
    """Its prices at the plants' buses, and the profits of plants and candidates."""
    ledger = Ledger([job.system.grid.position[plant.bus] for plant in job.plants])
    model = build_model(job, ledger, is_watched=False)
    try:
        names = {candidate.plant or candidate.asset for candidate in job.candidates}
        agents = [agent for agent in model.participants if agent.name in names]
        profit_usd = dict.fromkeys(names, 0.0)
        while model.running:
            model.step()
            for agent in agents:
                profit_usd[agent.name] += float(agent.outcome.profit_usd.sum())
    finally:
        model.dissolve()
    return ledger, profit_usd


def _at_given_prices(job: Job, name: str, ledger: Ledger) -> Job:
    """One plant alone, on the history of a trial's prices."""
    (row, plant), rules = next((row, each) for row, each in enumerate(job.plants) if each.name == name), job.rules
    lmp = ledger["lmp"][row]
    rates = ledger["co2_t_per_mwh"][row] if rules.marginal_emissions else np.full(len(lmp), np.nan)
    prices = Profile(lmp, ledger["real_time_lmp"][row] if rules.real_time else lmp)
    system = System(
        grid=Grid([Bus(plant.bus)], []),
        timeline=job.system.timeline,
        units=tuple(unit for unit in job.system.units if unit.name == plant.generator),
        loads=(),
        availability=job.system.availability,
        exchange=Exchange(f"{name}'s market", plant.bus, prices, rates),
    )
    reserves = tuple(
        replace(product, mw=np.full(len(lmp), np.inf), price=ledger["reserve_price"][number])
        for number, product in enumerate(rules.reserves)
    )
    rules = replace(rules, network="nodal", redispatch=False, carbon_price=0 * lmp, reserves=reserves)
    strategies = {name: job.strategies[name]}
    return replace(job, system=system, rules=rules, plants=(plant,), strategies=strategies, owners={}, participants={})
