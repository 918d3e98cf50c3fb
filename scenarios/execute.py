"""Carrying out one job, here or on a worker."""

import gc
import sqlite3
import tempfile
import traceback
import zlib
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from agents.model import MarketModel
from agents.rules import Rules
from analysis import database
from analysis.writer import RunWriter
from market.engines import SolverError
from market.errors import InputError
from scenarios.describe import run_row, table_rows
from scenarios.job import Job
from scenarios.strategies import build_all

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


def run_and_pack(job: Job) -> Failure | bytes:
    """Simulate where the results file is out of reach."""
    try:
        with closing(_simulate(job, lambda _: None)) as scratch:
            return zlib.compress(scratch.serialize(), level=1)
    except Exception as error:
        return _failure(error)


def unpack_into(packed: bytes, db: Path, replace: bool) -> Failure | None:
    scratch = sqlite3.connect(":memory:")
    scratch.deserialize(zlib.decompress(packed))
    try:
        database.add_run(db, scratch, replace=replace)
    except InputError as error:
        return _failure(error)
    return None


def _simulate(job: Job, advance: Advance) -> sqlite3.Connection:
    """The scratch database that holds the finished run."""
    if job.unmatched:  # no other run has told it the bidder's load, so the bidder's run comes first, unlogged
        with closing(_step_through(job.as_bidders(), "summary", lambda share: advance(share / 2))) as bidder:
            job = job.matched(database.average_loads(bidder, job.identity.market_key))
        return _step_through(job, job.settings.log.detail, lambda share: advance(share / 2))
    return _step_through(job, job.settings.log.detail, advance)


def _step_through(job: Job, detail: str, advance: Advance) -> sqlite3.Connection:
    gc.collect()  # the last run's agents and model refer to each other
    settings, hours = job.settings, len(job.system.timeline)
    strategies = build_all(job.strategies)
    with database.explaining(Path(tempfile.gettempdir())):
        writer = RunWriter(job.system.timeline.first_hour, settings.market.round_hours, detail)
        rules = Rules(**settings.market.model_dump() | {"zonal_model": settings.zonal_model})
        model = MarketModel(job.system, job.plants, job.hydrogen_prices, strategies, rules, writer, settings.seed)
        try:
            writer.describe(run_row(job), table_rows(job, list(model.participants), model.operator.market_lines))
            while model.running:
                before = model.hours_done
                model.step()
                advance((model.hours_done - before) / hours)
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
