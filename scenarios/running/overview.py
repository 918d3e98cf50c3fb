"""What `check` and `list` say of a study and of the strategies, as lines of text."""

import inspect
import json
from collections import Counter
from collections.abc import Iterator

from repmarket.agents.strategies import BUILT_IN
from repmarket.analysis.labels import Currency, Step
from repmarket.analysis.network import NetworkModel
from repmarket.scenarios.assembly.classes import built_in, options_model
from repmarket.scenarios.assembly.job import Job
from repmarket.scenarios.running.study import Study

_DESCRIBED = 5
_COLUMNS = 12  # of one key


def study_lines(study: Study) -> Iterator[str]:
    for position, run in enumerate(study.runs):
        yield run.name
        if position < _DESCRIBED:
            yield from (f"  {line}" for line in _describe(study.job(run)))
    hours = sum(run.hours for run in study.runs)
    yield f"{len(study.runs):,} run{'s' * (len(study.runs) > 1)}, {hours:,} hours in all. No problems found."


def _describe(job: Job) -> Iterator[str]:
    system, market, timeline = job.system, job.rules, job.system.timeline
    demand_mw, renewables = system.demand_mw(system.loads), sum(unit.renewable for unit in system.units)
    settings = json.loads(job.settings_json)
    model = NetworkModel.of(settings["market"])
    grid = f"{len(system.grid.buses):,} buses, {len(system.grid.lines):,} lines; {model.description}"
    yield f"grid: {'none; a price history' if system.exchange else grid} on {market.solver}"
    if model.has_zones and not system.exchange:
        yield from _zones(job)
    steps = f", with a step of {Step(timeline.step_minutes)}" * (timeline.step_minutes != 60)
    start = timeline.labels(slice(1))[0]
    yield f"time: {timeline.hours:,} hours from {start}, in rounds of {market.round_hours}{steps}"
    yield (
        f"units: {len(system.units):,} with {sum(unit.capacity_mw for unit in system.units):,.0f} MW, {renewables} of"
        " them renewable"
    )
    yield f"loads: {len(system.loads):,}, together {demand_mw.min():,.1f} to {demand_mw.max():,.1f} MW"
    if market.commitment:
        switching = [unit for unit in system.units if unit.commitment and unit.commitment.switches]
        yield f"commitment: {len(switching):,} units start and stop"
    for product in market.reserves:
        way = "up" if product.up else "down"
        amount = (
            f"{product.mw.min():,.1f} to {product.mw.max():,.1f} MW" if product.price is None else "at a given price"
        )
        yield f"reserve {product.name}: {way}, {amount}, from {len(product.providers)} agents"
    per_kg = Currency.of(settings["system"]["currency"]).unit("$/kg")
    for key, readings in job.readings.items():
        yield from (f"{key}: {reading}" for reading in readings[:_COLUMNS])
        if len(readings) > _COLUMNS:
            yield f"{key}: and {len(readings) - _COLUMNS:,} more columns"
    for plant in job.plants:
        electrolyzer = plant.electrolyzer
        yield (
            f"REP {plant.name}: {electrolyzer.mw:g} MW at bus {plant.bus}, {', '.join(plant.parts) or 'stand-alone'},"
            f" {job.hydrogen_prices[plant.name].mean():.4g} {per_kg}; {len(electrolyzer.pieces_mw) - 1} pieces, within"
            f" {electrolyzer.approximation_error:.2%} of full output"
        )
        for ppa in plant.ppas:
            yield f"REP {plant.name}: a PPA for {ppa.share:.4g} of {ppa.generator}, at {ppa.usd_per_mwh:g} a MWh"
    if job.candidates:
        names = ", ".join(candidate.name for candidate in job.candidates[:_COLUMNS])
        yield f"to be sized, and counted above at their largest: {names}{', …' * (len(job.candidates) > _COLUMNS)}"
    for name, (bus, spec) in job.participants.items():
        yield f"participant {name}: {spec.label} at bus {bus}"
    for name, units in job.owners.items():
        yield f"owner {name}: {len(units)} units"
    if job.strategies:
        yield "strategies: " + ", ".join(
            f"{n} × {label}" for label, n in Counter(s.label for s in job.strategies.values()).items()
        )


def _zones(job: Job) -> Iterator[str]:
    grid, model = job.system.grid, job.rules.zonal_model
    sizes = [f"{zone} ({n:,} bus{'es' * (n > 1)})" for zone, n in Counter(bus.zone for bus in grid.buses).items()]
    margin = f", with a least margin of {job.rules.min_margin:g}" * (model == "flow-based")
    yield f"zones: {', '.join(sizes[:_COLUMNS])}{', …' * (len(sizes) > _COLUMNS)}; {model} model{margin}"
    for (sender, receiver), mw in list(grid.transfer_mw.items())[: _COLUMNS * (model == "transport")]:
        amount = " to ".join(dict.fromkeys(f"{end:,.1f}" for end in (mw.min(), mw.max())))
        yield f"transfer limit from {sender} to {receiver}: {amount} MW"


def strategy_lines() -> Iterator[str]:
    for name in BUILT_IN:
        strategy = built_in(name)
        yield f"\n{name} ({', '.join(strategy.kinds)}): {inspect.getdoc(strategy)}"
        for option, field in options_model(strategy).model_fields.items():
            yield f"    {option}{'' if field.default is None else f' = {field.default}'}: {field.description}"
