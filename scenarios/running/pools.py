"""Where runs take place: in this process, in local processes, or on a Dask cluster."""

import importlib
import os
import shutil
import signal
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, Protocol

from repmarket.analysis.scratch import Scratch
from repmarket.market.errors import InputError
from repmarket.scenarios.assembly.job import Job
from repmarket.scenarios.running.execute import Advance, Failure, run_and_pack, run_into, run_parcel_into, unpack_into
from repmarket.scenarios.running.input_rows import versions
from repmarket.scenarios.running.parcel import Parcel

_CONNECT_SECONDS = 30
_WITHOUT_WORKERS_SECONDS = 60  # time for a lost worker to be started again


class Pool(Protocol):
    def capacity(self) -> int:
        """How many jobs to have under way. Jobs hold their data, so no more are handed over than can run."""

    def submit(self, job: Job) -> None: ...

    def next_done(self) -> tuple[str, Failure | None]:
        """Wait until a run is in the results or has failed."""

    def close(self) -> None: ...


class InProcess:
    def __init__(self, db: Path, replace: bool, advance: Advance) -> None:
        self._db, self._replace, self._advance, self._scratch = db, replace, advance, Scratch()
        self._jobs: list[Job] = []

    def capacity(self) -> int:
        return 1

    def submit(self, job: Job) -> None:
        self._jobs.append(job)

    def next_done(self) -> tuple[str, Failure | None]:
        job = self._jobs.pop()
        if failure := run_into(job, self._db, self._replace, self._scratch, self._advance):
            self._scratch.close()
            self._scratch = Scratch()
        return job.name, failure

    def close(self) -> None:
        self._scratch.close()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Processes:
    """Each worker has an executor of its own: one that dies breaks its executor, and so costs only its own run."""

    def __init__(self, workers: int) -> None:
        self._folder = tempfile.TemporaryDirectory(
            prefix="repmarket-", ignore_cleanup_errors=True
        )  # a killed worker cannot clear up its own
        self._idle = [_new_executor(self._folder.name) for _ in range(workers)]
        self._all = list(self._idle)
        self._done: SimpleQueue[tuple[str, Any, Any]] = SimpleQueue()

    def capacity(self) -> int:
        return len(self._all)

    def start(self, name: str, function: Callable[..., Any], *arguments: Any) -> None:
        executor = self._idle.pop()
        with _ctrl_c_held_back():
            future = executor.submit(function, *arguments)
        future.add_done_callback(lambda future: self._done.put((name, executor, future)))

    def next_done(self) -> tuple[str, Any]:
        """The name of a call that has ended, and its result, which is a Failure if its process died."""
        name, executor, future = self._done.get()
        if future.exception() is None:
            self._idle.append(executor)
            return name, future.result()
        executor.shutdown(kill_workers=True)
        self._idle.append(_new_executor(self._folder.name))
        self._all[self._all.index(executor)] = self._idle[-1]
        return name, Failure("its process ended unexpectedly, perhaps for lack of memory; give the same command again")

    def close(self) -> None:
        for executor in self._all:
            executor.shutdown(kill_workers=True)
        self._folder.cleanup()


class LocalProcesses(Processes):
    def __init__(self, db: Path, replace: bool, workers: int) -> None:
        super().__init__(workers)
        self._db, self._replace = db.resolve(), replace

    def submit(self, job: Job) -> None:
        self.start(job.name, run_parcel_into, Parcel.of(job), self._db, self._replace)


def _new_executor(folder: str) -> Any:
    import loky

    # Unlike multiprocessing, loky does not run the user's script again in each worker.
    one_thread = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    return loky.ProcessPoolExecutor(1, initializer=_serve, initargs=(os.getpid(), folder), env=one_thread)


def _serve(parent: int, folder: str) -> None:
    """The parent answers Ctrl-C. If it is killed, its workers must not run on."""

    def end_with_parent() -> None:
        while os.getppid() == parent or os.name == "nt":
            time.sleep(0.2)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    tempfile.tempdir = folder
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """A worker that starts meanwhile inherits the mask, and so cannot be interrupted before it is ready."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class Cluster:
    """Jobs carry their data out and their log back, so no file system is shared. Dask reruns a lost worker's jobs."""

    def __init__(self, db: Path, replace: bool, address: str) -> None:
        try:
            distributed = importlib.import_module("distributed")
        except ImportError:
            raise InputError('--cluster: needs Dask; install repmarket with its "cluster" extra') from None
        self._db, self._replace, self._address = db, replace, address
        self._done: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self._futures: dict[str, Any] = {}
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--cluster: no Dask scheduler answers at {address}: {error}") from None
        try:
            self._client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
            theirs = {found["repmarket"] for found in self._client.run(versions).values()}
            if theirs != {versions()["repmarket"]}:
                raise ValueError(f"they have {', '.join(theirs)}")
        except Exception as error:
            self.close()
            needed = f"repmarket {versions()['repmarket']}"
            raise InputError(f"--cluster: {address} needs running workers that have {needed}: {error}") from None

    def capacity(self) -> int:
        return max(self._threads(), 1)

    def _threads(self) -> int:
        try:
            return int(sum(self._client.nthreads().values()))
        except Exception as error:  # Dask has many ways to say that the scheduler is gone
            raise InputError(f"--cluster: lost {self._address}: {error}. Finished runs are kept") from None

    def submit(self, job: Job) -> None:
        name = job.name
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # scattered data would die with its worker
            self._futures[name] = self._client.submit(run_and_pack, Parcel.of(job), pure=False)
        self._futures[name].add_done_callback(lambda future: self._done.put((name, future)))

    def next_done(self) -> tuple[str, Failure | None]:
        name = self._wait()
        try:
            result = self._futures.pop(name).result()
        except Exception as error:
            return name, Failure(f"the cluster could not finish it: {type(error).__name__}: {error}")
        return name, result if isinstance(result, Failure) else unpack_into(result, self._db, self._replace)

    def _wait(self) -> str:
        last_seen = time.monotonic()
        while time.monotonic() < last_seen + _WITHOUT_WORKERS_SECONDS:
            try:
                return self._done.get(timeout=1)[0]
            except Empty:
                last_seen = time.monotonic() if self._threads() else last_seen
        raise InputError(
            f"--cluster: {self._address} has had no worker for {_WITHOUT_WORKERS_SECONDS} seconds; their logs say why."
            " Finished runs are kept"
        )

    def close(self) -> None:
        self._client.close()
