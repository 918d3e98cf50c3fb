"""The long run: trial runs of the real market, until every candidate breaks even."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.scenarios.assembly.job import Equilibrium, Job
from repmarket.scenarios.running.break_even import BreakEven
from repmarket.scenarios.running.margins import TrialRun, looks_ahead

_PROBE = 1e-5  # of its largest size: what stands in for a candidate that is not built, so that it has a margin
_PROBE_RANGE = 1e-3, 0.05
_PROGRESS = 0.1  # the share of what is left of the progress bar that a trial takes


def in_equilibrium(job: Job, advance: Callable[[float], None]) -> Job:
    """The job with its candidates at the sizes found."""
    if not job.candidates:
        return job
    usd_per_year, largest, existing = (
        np.array([getattr(each, name) for each in job.candidates]) for name in ("usd_per_year", "largest", "existing")
    )
    probe = np.minimum(np.clip(_PROBE * largest, *_PROBE_RANGE), largest)
    trial_job, left, years = _for_trials(job), 1.0, job.system.timeline.years

    def trial_at(usd: Floats) -> TrialRun:
        return TrialRun(trial_job, np.maximum(usd / usd_per_year, probe), probe)

    def excess_at(usd: Floats) -> Floats:
        nonlocal left
        margins = trial_at(usd).margins_usd() / years
        advance(left * _PROGRESS)
        left *= 1 - _PROGRESS
        return margins / usd_per_year - 1

    start = np.where([each.plant is not None for each in job.candidates], np.maximum(largest / 4, existing), existing)
    search = BreakEven(excess_at, largest * usd_per_year, probe * usd_per_year, job.search.tolerance)
    (usd, excess), converged = search.search(start * usd_per_year, job.search.max_trials)
    has_stores = any(looks_ahead(job, candidate) for candidate in job.candidates)
    unseen_usd = trial_at(usd).unseen_margins_usd() / years if has_stores else np.zeros(len(usd))
    advance(left)
    sizes = np.where(usd < largest * usd_per_year, usd / usd_per_year, largest)
    sizes[sizes < probe] = 0.0
    found = Equilibrium(
        sizes.tolist(), ((1 + excess) * usd_per_year).tolist(), unseen_usd.tolist(), len(search.trials), converged
    )
    return replace(job.at(sizes), equilibrium=found)


def _for_trials(job: Job) -> Job:
    """Marginal emissions take time, and matter only to a bid that may look at them."""
    may_look = job.participants or any(spec.code or spec.label == "low-carbon" for spec in job.strategies.values())
    return replace(job, rules=replace(job.rules, marginal_emissions=job.rules.marginal_emissions and bool(may_look)))
