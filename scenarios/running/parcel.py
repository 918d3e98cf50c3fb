"""A job on its way to another process."""

import pickle
import sys
from dataclasses import dataclass

from repmarket.market.errors import InputError
from repmarket.scenarios.assembly.job import Job
from repmarket.scenarios.assembly.live_code import LiveCode, pickled_whole

_PYTHON = "{}.{}".format(*sys.version_info)


@dataclass(frozen=True)
class Parcel:
    """It is opened by our own code, because a job that the pool itself failed to unpickle would end its worker."""

    pickled: bytes
    python: str | None  # the version that it needs, if it holds compiled code

    @staticmethod
    def of(job: Job) -> "Parcel":
        specs = (*job.strategies.values(), *(spec for _, spec in job.participants.values()))
        live = [spec.code for spec in specs if isinstance(spec.code, LiveCode)]
        try:
            return Parcel(pickled_whole(job, live), _PYTHON if live else None)
        except Exception as error:
            raise InputError(
                f"your class or its options hold something that cannot be sent to a worker ({error}); make that in"
                " start(), or use one worker"
            ) from error

    def open(self) -> Job:
        if self.python not in (None, _PYTHON):
            raise InputError(
                f"a class object from Python {self.python} cannot run on a worker with {_PYTHON}; give the workers the"
                ' same Python, or name the class as "file.py:Class"'
            )
        try:
            job: Job = pickle.loads(self.pickled)
        except Exception as error:
            raise InputError(f"a worker cannot read it ({error!r}); give it the same Python and packages") from error
        return job
