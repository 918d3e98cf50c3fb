"""Trial runs that keep only their prices: from the journal, in this process, or on workers."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from repmarket.agents.recorder import NoRecorder
from repmarket.analysis.views.corrections import REVISION
from repmarket.market.arrays import Bools, Floats
from repmarket.market.blas import one_blas_thread
from repmarket.market.errors import InputError
from repmarket.market.lp.solver import SolverError
from repmarket.scenarios.assembly.job import Job
from repmarket.scenarios.calibration.journal import Journal
from repmarket.scenarios.calibration.runs import ObservedRun
from repmarket.scenarios.running.execute import Failure, with_trials
from repmarket.scenarios.running.models import build_model
from repmarket.scenarios.running.parcel import Parcel
from repmarket.scenarios.running.pools import Processes
from repmarket.version import __version__

Trial = tuple[ObservedRun, Mapping[str, Any]]
"""A run, with changes to its keys."""


class Trials:
    """Gives the simulated prices of each trial's observed periods, or the reason why it has none."""

    def __init__(self, journal: Journal, workers: int, on_done: Callable[[], None]) -> None:
        self._journal, self._on_done = journal, on_done
        self._pool = Processes(workers) if workers > 1 else None
        self._salts: dict[str, str] = {}

    def start(self, runs: Sequence[ObservedRun]) -> list[Floats]:
        """Simulate the runs as they are. This is never taken from the journal.

        The prices become part of the journal's keys, which so notice a change to code that no fingerprint covers.
        """
        starts = []
        for run, prices in zip(runs, self.prices([(run, {}) for run in runs]), strict=True):
            if isinstance(prices, str):
                raise InputError(f'run "{run.name}": {prices}')
            digest = hashlib.sha256(prices.tobytes()).hexdigest()
            self._salts[run.name] = f"{__version__} {REVISION} {run.job.identity.fingerprint} {digest}"
            starts.append(prices)
        return starts

    def prices(self, trials: Sequence[Trial]) -> list[Floats | str]:
        found: dict[int, Floats | str] = {}
        running = 0

        def finish(number: int, prices: Floats | str) -> None:
            run, changes = trials[number]
            found[number] = prices if isinstance(prices, str) else prices[run.is_observed]
            if changes and not isinstance(prices, str):
                self._journal.add(self._key(run, changes), prices[run.is_observed])
            self._on_done()

        for number, (run, changes) in enumerate(trials):
            if changes and (kept := self._journal.get(self._key(run, changes))) is not None:
                found[number] = kept
                self._on_done()
            elif isinstance(job := _job(run, changes), str):
                finish(number, job)
            elif self._pool is None:
                finish(number, _simulated(job))
            else:
                if running == self._pool.capacity():
                    finish(*self._next_done())
                    running -= 1
                self._pool.start(str(number), _simulated, Parcel.of(job))
                running += 1
        for _ in range(running):
            finish(*self._next_done())
        return [found[number] for number in range(len(trials))]

    def close(self) -> None:
        if self._pool:
            self._pool.close()

    def _key(self, run: ObservedRun, changes: Mapping[str, Any]) -> str:
        return hashlib.sha256(f"{self._salts[run.name]} {sorted(changes.items())}".encode()).hexdigest()

    def _next_done(self) -> tuple[int, Any]:
        assert self._pool
        number, prices = self._pool.next_done()
        if isinstance(prices, Failure):
            raise InputError(f"a trial failed: {prices.message}")
        return int(number), prices


def _job(run: ObservedRun, changes: Mapping[str, Any]) -> Job | str:
    try:
        job = run.prepared(run.settings_with(changes)) if changes else run.job
    except InputError as error:  # values within their own bounds may not go together
        job = run.prepared(run.settings)  # but a file that has gone or broken ends the fit
        refusal = str(error)
    else:
        refusal = ""
    if changed := [
        file for file, digest in job.input_hashes.items() if run.job.input_hashes.get(file, digest) != digest
    ]:
        raise InputError(f"{changed[0]}: has changed since the command started; give the command again")
    return refusal or job


class _PriceLog(NoRecorder):
    def __init__(self) -> None:
        self.rounds: list[Any] = []

    def log(self, item: int | slice, **quantities: Floats | Bools | float) -> None:
        if "simulated_price" in quantities:
            self.rounds.append(quantities["simulated_price"])


@one_blas_thread()
def _simulated(job: Job | Parcel) -> Floats | str:
    log = _PriceLog()
    try:
        job = job.open() if isinstance(job, Parcel) else job
        model = build_model(with_trials(job.without_projects()), log, is_watched=False)
        try:
            while model.running:
                model.step()
        finally:
            model.dissolve()
    except (InputError, SolverError) as error:
        return str(error)
    return np.concatenate(log.rounds)
