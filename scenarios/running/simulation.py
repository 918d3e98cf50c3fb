"""Stepping one run, round by round."""

import os
from contextlib import ExitStack, closing
from pathlib import Path
from types import MappingProxyType
from typing import Any, Self

from repmarket.agents.recorder import NoRecorder
from repmarket.analysis import database
from repmarket.analysis.connection import explaining
from repmarket.analysis.notices import notices, short_run_notes
from repmarket.analysis.results import Results
from repmarket.analysis.scratch import Scratch
from repmarket.analysis.writer import RunWriter
from repmarket.market.blas import one_blas_thread
from repmarket.market.errors import InputError, suggest
from repmarket.market.lp.solver import SolverError
from repmarket.scenarios.running.execute import with_trials
from repmarket.scenarios.running.models import SCRATCH, build_model, logged_model
from repmarket.scenarios.running.projects import store_projects
from repmarket.scenarios.running.schedule import runs_left
from repmarket.scenarios.running.simulate import Source, scenarios_of, warn
from repmarket.scenarios.running.study import Study


class Simulation:
    """With a database, the run is stored once its last round is over. One that is left sooner stores nothing."""

    @one_blas_thread()
    def __init__(
        self,
        scenario: Source,
        db: str | os.PathLike[str] | None = None,
        *,
        run: str | None = None,
        replace: bool = False,
    ) -> None:
        study = one_run(scenario, run)
        job = study.job(study.runs[0])
        self._name, self._replace = job.name, replace
        self._db = None if db is None else Path(db)
        self._writer: RunWriter | None = None
        if self._db is not None and runs_left(study, self._db, replace, again=replace):
            self._db = self._db.absolute()
            job = self._job = with_trials(job)
            with explaining(SCRATCH), ExitStack() as unless_made:
                self._scratch = unless_made.enter_context(closing(Scratch()))
                self._writer = RunWriter(self._scratch, job.detail)
                self.model = logged_model(job, self._writer)
                unless_made.pop_all()
            self.model.at_end = self._store
        else:
            self.model = build_model(with_trials(job.without_projects()), NoRecorder())
        traders = zip(self.model.traders, self.model.participants, strict=True)
        owners = {owner.name: owner for owner in self.model.owners}
        self.agents = MappingProxyType({trader.name: agent for trader, agent in traders} | owners)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Simulation of {self._name!r}: {self.model.hours_done} of {self.model.timeline.hours} hours>"

    @property
    def running(self) -> bool:
        return bool(self.model.running)

    def step(self) -> None:
        """One round. After the last, it does nothing."""
        if self.running:
            try:
                with explaining(SCRATCH):
                    self.model.step()
            except SolverError as error:
                raise InputError(str(error)) from error

    @property
    def results(self) -> Results:
        if self._db is None or self.model.hours_done < self.model.timeline.hours:
            raise InputError("there are results only once a simulation with a database has run to its end")
        return Results(self._db)

    def close(self) -> None:
        """The agents can still be looked at."""
        if self._writer:
            self._writer.stop()
            self._scratch.close()
            self._writer = None
            warn(f'run "{self._name}" was left after {self.model.hours_done} hours, so it is not stored in {self._db}')
        self.model.stop()

    def _store(self) -> None:
        writer, self._writer = self._writer, None
        assert writer is not None and self._db is not None
        with closing(self._scratch):
            writer.finish()
            store_projects(self._job, self._scratch)
            database.add_run(self._db, self._scratch, replace=self._replace)
        for notice in (*notices(self._db, [self._name]), *short_run_notes(self._db, [self._name])):
            warn(notice)


def one_run(scenario: Source, name: str | None) -> Study:
    """The study of a scenario's only run, or of the one that is named."""
    study = Study(scenarios_of(scenario), warn)
    names = [run.name for run in study.runs]
    if name is None and len(names) > 1:
        raise InputError(f'the scenario has {len(names)} runs; choose one, such as run="{names[0]}"')
    if name is not None and name not in names:
        raise InputError(f'the scenario has no run "{name}"{suggest(name, names)}')
    study.runs = [run for run in study.runs if name in (None, run.name)]
    return study
