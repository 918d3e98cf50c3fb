"""Runs a study into a results file: only what is left, and each fixed plant after the bidder that it matches."""

from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from repmarket.analysis import database
from repmarket.analysis.choices import regroup
from repmarket.analysis.connection import check_writable
from repmarket.analysis.notices import notices
from repmarket.analysis.views.corrections import REVISION
from repmarket.market.errors import InputError
from repmarket.scenarios.running.execute import Failure
from repmarket.scenarios.running.pools import Cluster, InProcess, LocalProcesses, Pool, usable_cores
from repmarket.scenarios.running.study import Run, Study

Progress = Callable[[float, int], None]
"""Told how many runs are done, in fractions where that is known, and of how many."""

_LONG_CBC_PERIODS = 1000
_SHOWN_FAILURES = 10


class RunsFailed(InputError):
    """Some runs failed. All others are in the results."""


def run_study(
    study: Study, db: Path, workers: int | None, cluster: str | None, replace: bool, progress: Progress
) -> None:
    if workers is not None and (workers < 1 or cluster):
        raise InputError("--workers: must be 1 or more, and does not go with --cluster, which brings its own")
    left = runs_left(study, db, replace)
    if sum(run.periods for run in left if run.settings.market.solver == "cbc") > _LONG_CBC_PERIODS:
        study.note('CBC takes minutes for a year; HiGHS is much faster. Set market.solver = "highs" to use it')
    db = db.absolute()  # a user's strategy may change the working folder
    failures = _Queue(study, left, db, progress).run(workers, cluster, replace) if left else {}
    failures |= _no_longer_stored(db, [run for run in study.runs if run.name not in failures], left)
    if stored := [run.name for run in study.runs if run.name not in failures]:
        for notice in notices(db, stored):
            study.note(notice)
    if failures:
        lines = [f'run "{name}": {failure.message}' for name, failure in failures.items()][:_SHOWN_FAILURES]
        if len(study.runs) > 1:
            lines.append(
                f"{len(failures)} of {len(study.runs)} runs failed, and the same command tries only those again"
            )
        theirs = all(failure.is_users_to_mend for failure in failures.values())
        raise (RunsFailed if theirs else RuntimeError)("\n".join(lines))


def runs_left(study: Study, db: Path, replace: bool, *, again: bool = False) -> list[Run]:
    """With `again`, those that are stored as they would be now count too. The others are given their choices."""
    stored = database.stored_runs(db)
    done = {run.name: found for run in study.runs if (found := _corrections(run, stored.get(run.name))) is not None}
    left = [run for run in study.runs if run.name not in done or again or (replace and done[run.name])]
    if not replace and (taken := [run.name for run in left if run.name in stored]):
        raise database.name_taken(db, taken[0])
    if left:
        database.check_takes_runs(db)
    if done:
        regroup(db, {run.name: run.choice for run in study.runs if run.name in done}, gains_runs=bool(left))
    if kept := len(study.runs) - len(left):
        study.note(f"{kept} of {len(study.runs)} runs are in {db} already")
    for name, corrections in done.items():
        if corrections and not replace:
            study.note(
                f'run "{name}" was stored by an earlier release and stays as it is. These corrections can change it:'
                f" {'; '.join(corrections)}. Give --replace to run it again"
            )
    return left


def _no_longer_stored(db: Path, finished: list[Run], simulated: list[Run]) -> dict[str, Failure]:
    """The failures of finished runs that the file now at `db` lacks, or holds in another or an older form."""
    try:
        stored = database.stored_runs(db)
    except InputError as error:
        return {run.name: Failure(str(error)) for run in finished}
    for run in simulated:
        if run.name in stored and stored[run.name].revision != REVISION:
            del stored[run.name]
    failure = Failure(f"is no longer in {db}, which was moved, replaced, deleted or changed while the command ran")
    return {run.name: failure for run in finished if _corrections(run, stored.get(run.name)) is None}


def _corrections(run: Run, stored: database.StoredRun | None) -> list[str] | None:
    """What has been corrected since the run was stored. None if what is stored is not this run."""
    if stored and stored.fingerprint == run.identity.fingerprint:
        return stored.corrections
    if stored and stored.revision is None and stored.fingerprint == run.identity.format_1_fingerprint:
        return stored.corrections or ["its base run and the order of its price makers are known by its fingerprint"]
    return None


class _Queue:
    def __init__(self, study: Study, runs: list[Run], db: Path, progress: Progress) -> None:
        self._study, self._db, self._progress = study, db, progress
        self._total, self._finished, self._share = len(runs), 0, 0.0
        self._failures: dict[str, Failure] = {}
        self._ready: deque[Run] = deque()
        self._waiting: dict[str, list[Run]] = defaultdict(list)  # by the market key of their bidder's run
        planned = {run.identity.market_key for run in runs}
        for run in runs:
            bidder = run.identity.bidder_key
            waits = bidder != run.identity.market_key and bidder in planned
            (self._waiting[bidder] if waits else self._ready).append(run)

    def run(self, workers: int | None, cluster: str | None, replace: bool) -> dict[str, Failure]:
        running: dict[str, Run] = {}
        with closing(self._pool(workers, cluster, replace)) as pool:
            self._advance(0.0)
            while self._ready or running:
                if self._ready and len(running) < pool.capacity():
                    run = self._ready.popleft()
                    try:
                        self._submit(pool, run)
                        running[run.name] = run
                    except InputError as error:
                        self._finish(run, Failure(str(error)))
                else:
                    name, failure = pool.next_done()
                    self._finish(running.pop(name), failure)
        return self._failures

    def _pool(self, workers: int | None, cluster: str | None, replace: bool) -> Pool:
        if cluster:
            return Cluster(self._db, replace, cluster)
        workers = min(workers or usable_cores(), len(self._ready))
        return (
            LocalProcesses(self._db, replace, workers) if workers > 1 else InProcess(self._db, replace, self._advance)
        )

    def _submit(self, pool: Pool, run: Run) -> None:
        check_writable(self._db)  # its folder may have gone since the last run
        job = self._study.job(run)
        if job.unmatched and (loads := database.stored_loads(self._db, run.identity.bidder_key)):
            job = job.matched(loads)
        pool.submit(job)

    def _finish(self, run: Run, failure: Failure | None) -> None:
        if failure:
            self._failures[run.name] = failure
        self._ready.extendleft(self._waiting.pop(run.identity.market_key, []))
        self._finished, self._share = self._finished + 1, 0.0
        self._advance(0.0)

    def _advance(self, share: float) -> None:
        self._share += share
        self._progress(self._finished + min(self._share, 1.0), self._total)
