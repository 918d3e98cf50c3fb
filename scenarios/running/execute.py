"""Carrying out one job, here or on a worker."""

import traceback
import zlib
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from repmarket.analysis import database
from repmarket.analysis.connection import Connection, explaining
from repmarket.analysis.finance.terms import OperatingYear
from repmarket.analysis.scratch import Scratch
from repmarket.analysis.views.columns import PROFIT
from repmarket.analysis.writer import RunWriter
from repmarket.market.blas import one_blas_thread
from repmarket.market.errors import InputError
from repmarket.market.lp.solver import SolverError
from repmarket.scenarios.assembly.job import Job
from repmarket.scenarios.running.equilibrium import in_equilibrium
from repmarket.scenarios.running.models import SCRATCH, logged_model
from repmarket.scenarios.running.parcel import Parcel
from repmarket.scenarios.running.projects import operating_years, store_projects

_SEARCH_RUNS = 15  # as many runs as a search for an equilibrium counts for in the progress

Advance = Callable[[float], None]
"""Told of each share of a run that has been simulated."""


@dataclass(frozen=True)
class Failure:
    message: str
    is_users_to_mend: bool = True


def run_into(job: Job, db: Path, replace: bool, scratch: Scratch, advance: Advance = lambda _: None) -> Failure | None:
    """Simulate, and add the run to the results. After a failure, `scratch` is only good for closing."""
    try:
        _simulate(job, scratch, advance)
        database.add_run(db, scratch, replace=replace)
    except Exception as error:
        return _failure(error)
    return None


def run_parcel_into(parcel: Parcel, db: Path, replace: bool) -> Failure | None:
    try:
        with closing(Scratch()) as scratch:
            return run_into(parcel.open(), db, replace, scratch)
    except InputError as error:
        return _failure(error)


def run_and_pack(parcel: Parcel) -> Failure | bytes:
    """Simulate where the results file is out of reach."""
    try:
        with closing(Scratch()) as scratch:
            _simulate(parcel.open(), scratch, lambda _: None)
            return zlib.compress(scratch.serialize(), level=1)
    except Exception as error:
        return _failure(error)


def unpack_into(packed: bytes, db: Path, replace: bool) -> Failure | None:
    try:
        with closing(Connection(":memory:")) as scratch:
            scratch.deserialize(zlib.decompress(packed))
            database.add_run(db, scratch, replace=replace)
    except InputError as error:
        return _failure(error)
    return None


def with_trials(job: Job, advance: Advance = lambda _: None) -> Job:
    """The job with what it needs of other runs, which are simulated here and not kept."""

    def settled(unsettled: Job) -> Job:
        return in_equilibrium(unsettled, lambda share: advance(share * _SEARCH_RUNS))

    def totals(trial: Job, expression: str) -> dict[str, float]:
        with closing(Scratch()) as scratch:
            _step_through(replace(settled(trial), detail="summary"), scratch, advance)
            return database.rep_totals(scratch, expression)

    if job.unmatched:  # no other run has told it the bidder's load
        job = job.matched(totals(job.as_bidders(), "{load_mw} / r.hours"))
    found = settled(job)
    job = job.with_projects_built(found.equilibrium.sizes) if found.equilibrium else job
    idle_profit_usd = {name: totals(job.with_idle(name), PROFIT)[name] for name in job.to_idle}
    job = replace(job, idle_profit_usd=job.idle_profit_usd | idle_profit_usd)
    later_years = {year: _later_year(job.after(year), advance) for year in job.premium_ends}
    return replace(found, idle_profit_usd=job.idle_profit_usd, later_years=later_years)


def _later_year(job: Job, advance: Advance) -> dict[str, OperatingYear]:
    with closing(Scratch()) as scratch:
        _step_through(replace(with_trials(job, advance), detail="summary"), scratch, advance)
        return operating_years(job, scratch)


def _runs_in(job: Job) -> int:
    """How many runs the job counts for in the progress."""
    built = job.with_projects_built([candidate.largest for candidate in job.candidates])
    own = (1 + bool(job.unmatched)) * (1 + _SEARCH_RUNS * bool(job.candidates))
    idle = len(job.to_idle) * (1 + _SEARCH_RUNS * bool(built.candidates))
    return own + idle + sum(_runs_in(built.after(year)) for year in job.premium_ends)


@one_blas_thread()
def _simulate(job: Job, scratch: Scratch, advance: Advance) -> None:
    count = _runs_in(job)

    def advance_one(share: float) -> None:
        advance(share / count)

    job = with_trials(job, advance_one)
    _step_through(job, scratch, advance_one)
    with explaining(SCRATCH):
        store_projects(job, scratch)


def _step_through(job: Job, scratch: Scratch, advance: Advance) -> None:
    with explaining(SCRATCH):
        writer = RunWriter(scratch, job.detail)
        model = logged_model(job, writer, is_watched=False)
        try:
            while model.running:
                before = model.hours_done
                model.step()
                advance((model.hours_done - before) / model.timeline.hours)
            writer.finish()
        finally:
            writer.stop()
            model.dissolve()


def _failure(error: Exception) -> Failure:
    if isinstance(error, InputError | SolverError):
        return Failure(str(error))
    return Failure("a fault in repmarket:\n" + "".join(traceback.format_exception(error)), is_users_to_mend=False)
