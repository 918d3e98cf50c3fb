"""Carrying out one job, here or on a worker."""

import pickle
import sqlite3
import traceback
import zlib
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from repmarket.agents.model import MarketModel
from repmarket.analysis import database
from repmarket.analysis.connection import Connection, explaining
from repmarket.analysis.views.columns import PROFIT
from repmarket.analysis.writer import RunWriter
from repmarket.market.engines import SolverError
from repmarket.market.errors import InputError
from repmarket.scenarios.assembly.job import Job
from repmarket.scenarios.assembly.strategies import build_all
from repmarket.scenarios.running.input_rows import run_row, table_rows

Advance = Callable[[float], None]
"""Told of each share of a run that has been simulated."""


@dataclass(frozen=True)
class Failure:
    message: str
    is_users_to_mend: bool = True


def run_into(job: Job, db: Path, replace: bool, advance: Advance = lambda _: None) -> Failure | None:
    """Simulate, and add the run to the results."""
    try:
        database.add_run(db, _simulate(job, advance), replace=replace)
    except Exception as error:
        return _failure(error)
    return None


def run_and_pack(pickled_job: bytes) -> Failure | bytes:
    """Simulate where the results file is out of reach. A job that Dask failed to unpickle would end its worker."""
    try:
        job = pickle.loads(pickled_job)
    except Exception as error:
        return Failure(f"a worker cannot read it ({error!r}); give the workers the same Python and packages")
    try:
        with closing(_simulate(job, lambda _: None)) as scratch:
            return zlib.compress(scratch.serialize(), level=1)
    except Exception as error:
        return _failure(error)


def unpack_into(packed: bytes, db: Path, replace: bool) -> Failure | None:
    scratch = Connection(":memory:")
    scratch.deserialize(zlib.decompress(packed))
    try:
        database.add_run(db, scratch, replace=replace)
    except InputError as error:
        return _failure(error)
    return None


def _simulate(job: Job, advance: Advance) -> sqlite3.Connection:
    """The scratch database that holds the finished run. The runs that it depends on come first, and are not kept."""
    count = 1 + bool(job.unmatched) + len(job.to_idle)

    def advance_one(share: float) -> None:
        advance(share / count)

    def totals(trial: Job, expression: str) -> dict[str, float]:
        with closing(_step_through(replace(trial, detail="summary"), advance_one)) as scratch:
            return database.rep_totals(scratch, expression)

    if job.unmatched:  # no other run has told it the bidder's load
        job = job.matched(totals(job.as_bidders(), "{load_mw} / r.hours"))
    idle_usd = {name: totals(job.with_idle(name), PROFIT)[name] for name in job.to_idle}
    return _step_through(replace(job, idle_profit_usd=idle_usd), advance_one)


def _step_through(job: Job, advance: Advance) -> sqlite3.Connection:
    timeline, strategies = job.system.timeline, build_all(job.strategies)
    with explaining("the run's temporary file"):
        writer = RunWriter(timeline.first_hour, job.rules.round_hours, job.detail)
        model = MarketModel(job.system, job.plants, job.hydrogen_prices, strategies, job.rules, writer, job.seed)
        try:
            writer.describe(run_row(job), table_rows(job, list(model.participants), model.operator.market_lines))
            while model.running:
                before = model.hours_done
                model.step()
                advance((model.hours_done - before) / len(timeline))
            writer.finish()
        except BaseException:
            writer.db.close()
            raise
        finally:
            model.close()
    return writer.db.conn


def _failure(error: Exception) -> Failure:
    if isinstance(error, InputError | SolverError):
        return Failure(str(error))
    return Failure("a fault in repmarket:\n" + "".join(traceback.format_exception(error)), is_users_to_mend=False)
