"""What one more MW of each candidate would earn, as trial runs of the real market measure it."""

from dataclasses import replace

import numpy as np

from repmarket.agents.assets import Exchange, Profile, System
from repmarket.agents.recorder import Ledger
from repmarket.agents.strategies.base import Strategy
from repmarket.market.arrays import Floats
from repmarket.market.grid.graph import Bus, Grid
from repmarket.scenarios.assembly.candidates import Candidate
from repmarket.scenarios.assembly.job import Job
from repmarket.scenarios.running.models import build_model

_STEP = 0.002  # of its size, by which a plant's part grows to find its margin
_WIDE_STEP = 0.02  # the same for a plant that plans from the past, whose profit is rough on a smaller scale
_LARGER = 1.05  # times its size: a store that is clear of any jump in its margin at the size that was found
_FAR_HOURS, _FARTHER = 336, 3  # a long look-ahead has so many hours, or so many times the scenario's


class TrialRun:
    """One run of the market with the candidates at these sizes. `probe` is the least size that each is given."""

    def __init__(self, job: Job, sizes: Floats, probe: Floats) -> None:
        self._job, self._sizes, self._probe = job, sizes, probe
        self._ledger, self._earned_usd = _played(job.at(sizes))

    def margins_usd(self) -> Floats:
        """For each unit of size. A part of a plant earns what more of it would add to the plant, at the trial's prices.

        The parts grow one after the other and stay grown, so that what they earn only together is counted once.
        """
        job, sizes, steps = self._job, self._sizes, self._steps()
        margins, grown = np.zeros(len(sizes)), sizes - steps / 2
        plants = {each.plant for each in job.candidates if each.plant}
        so_far_usd = {plant: _played(self._alone(plant, grown))[1][plant] for plant in plants}
        for number, (candidate, size) in enumerate(zip(job.candidates, sizes.tolist(), strict=True)):
            if (plant := candidate.plant) is None:
                margins[number] = self._earned_usd[candidate.asset] / size
            else:
                grown[number] += steps[number]
                before_usd, so_far_usd[plant] = so_far_usd[plant], _played(self._alone(plant, grown))[1][plant]
                margins[number] = (so_far_usd[plant] - before_usd) / steps[number]
        return margins

    def unseen_margins_usd(self) -> Floats:
        """For each unit of size, what a long look-ahead would add to a store's margin at the trial's prices."""
        unseen = np.zeros(len(self._sizes))
        for number, candidate in enumerate(self._job.candidates):
            if looks_ahead(self._job, candidate):
                near_usd, far_usd = (self._store_margin_usd(number, is_far) for is_far in (False, True))
                unseen[number] = far_usd - near_usd
        return unseen

    def _store_margin_usd(self, number: int, is_far: bool) -> float:
        name, sizes, earned_usd = _trader(self._job.candidates[number]), self._sizes.copy(), []
        step = _WIDE_STEP * max(sizes[number], 10 * self._probe[number])
        for size in (_LARGER * sizes[number], _LARGER * sizes[number] + step):
            sizes[number] = size
            alone = self._alone(name, sizes)
            alone = replace(alone, rules=replace(alone.rules, real_time=False))
            earned_usd.append(_played(_seeing_far(alone, name) if is_far else alone)[1][name])
        return float(earned_usd[1] - earned_usd[0]) / step

    def _steps(self) -> Floats:
        shares = [_step(self._job, candidate.plant) for candidate in self._job.candidates]
        return np.array(shares) * np.maximum(self._sizes, 10 * self._probe)

    def _alone(self, name: str, sizes: Floats) -> Job:
        """One plant or battery at these sizes, on the history of the trial's prices."""
        job, ledger = self._job.at(sizes), self._ledger
        rules, plants = job.rules, tuple(plant for plant in job.plants if plant.name == name)
        batteries = tuple(battery for battery in job.system.batteries if battery.name == name)
        bus = (plants or batteries)[0].bus
        row = _buses(job).index(job.system.grid.position[bus])
        lmp = ledger["lmp"][row]
        rates = ledger["co2_t_per_mwh"][row] if rules.marginal_emissions else np.full(len(lmp), np.nan)
        prices = Profile(lmp, ledger["real_time_lmp"][row] if rules.real_time else lmp)
        sellers = [ppa.generator for plant in plants for ppa in plant.ppas]
        system = System(
            grid=Grid([Bus(bus)], []),
            timeline=job.system.timeline,
            units=tuple(unit for unit in job.system.units if any(unit.name in plant.generators for plant in plants)),
            loads=(),
            availability=job.system.availability | {name: job.system.power_of([name]) for name in sellers},
            batteries=batteries,
            exchange=Exchange(f"{name}'s market", bus, prices, rates),
        )
        reserves = tuple(
            replace(product, mw=np.full(len(lmp), np.inf), price=ledger["reserve_shadow_price"][number])
            for number, product in enumerate(rules.reserves)
        )
        rules = replace(rules, network="nodal", redispatch=False, carbon_price=0 * lmp, reserves=reserves)
        strategies = {name: job.strategies[name]}
        return replace(
            job, system=system, rules=rules, plants=plants, strategies=strategies, owners={}, participants={}
        )


def _trader(candidate: Candidate) -> str:
    return candidate.plant or candidate.asset


def _step(job: Job, name: str | None) -> float:
    if (plant := next((plant for plant in job.plants if plant.name == name), None)) is None:
        return 0.0
    is_exact = job.strategies[plant.name].label in ("scheduled", *["bidder", "fixed"] * (plant.battery is None))
    return _STEP if is_exact and not (plant.premium and plant.premium.links_hours) else _WIDE_STEP


def looks_ahead(job: Job, store: Candidate) -> bool:
    """Whether the candidate is a store whose use is planned over fewer hours than the run has."""
    if store.kind not in ("battery", "tank"):
        return False
    spec, rules = job.strategies[_trader(store)], job.rules
    if spec.label == "offtake" and store.kind == "tank":
        return bool(spec.checked_options(spec.find_class(Strategy))["horizon_hours"] < job.system.timeline.hours)
    return spec.label == "scheduled" and rules.round_hours + rules.lookahead_hours < job.system.timeline.hours


def _seeing_far(job: Job, name: str) -> Job:
    spec, rules = job.strategies[name], job.rules
    if spec.label == "offtake":
        hours = min(_FARTHER * spec.checked_options(spec.find_class(Strategy))["horizon_hours"], 8784)
        return replace(
            job, strategies={name: replace(spec, options=spec.options | {"horizon_hours": max(hours, _FAR_HOURS)})}
        )
    hours = max(_FAR_HOURS, _FARTHER * rules.lookahead_hours)
    return replace(job, rules=replace(rules, round_hours=max(_FAR_HOURS, rules.round_hours), lookahead_hours=hours))


def _buses(job: Job) -> list[int]:
    """Those whose prices a trial keeps."""
    return sorted(
        {job.system.grid.position[asset.bus] for assets in (job.plants, job.system.batteries) for asset in assets}
    )


def _played(job: Job) -> tuple[Ledger, dict[str, float]]:
    """Its prices, and what its plants and candidates earn."""
    ledger = Ledger(_buses(job))
    model = build_model(job, ledger, is_watched=False)
    try:
        names = set(map(_trader, job.candidates))
        agents = [agent for agent in model.participants if agent.name in names]
        earned_usd = dict.fromkeys(names, 0.0)
        while model.running:
            model.step()
            for agent in agents:
                earned_usd[agent.name] += agent.margin_usd()
    finally:
        model.dissolve()
    return ledger, earned_usd
