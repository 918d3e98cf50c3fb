"""The runs of one command: all checked before any starts, and prepared again one by one to keep memory flat."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from importlib import import_module
from typing import TYPE_CHECKING

from repmarket.market.errors import InputError
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.settings import limits
from repmarket.scenarios.settings.keys import Settings
from repmarket.scenarios.settings.scenario import Scenario, placed_runs

if TYPE_CHECKING:
    from repmarket.analysis.choices import StoredChoice
    from repmarket.scenarios.assembly.job import Identity, Job


@dataclass(frozen=True)
class Run:
    settings: Settings
    label: str  # of its scenario
    identity: "Identity"
    hours: int
    periods: int
    choice: "StoredChoice"

    @property
    def name(self) -> str:
        return self.settings.name


class Study:
    """`note` is told each warning once."""

    def __init__(self, scenarios: Iterable[Scenario], note: Callable[[str], None]) -> None:
        self._note = note
        self._noted: set[str] = set()
        self._inputs = Inputs(self.note)
        self._scenarios = list(scenarios)  # they hold any series that were given as pandas objects
        by_scenario = [placed_runs(scenario) for scenario in self._scenarios]
        listed = [run for runs in by_scenario for run in runs]
        if not 0 < len(listed) <= limits.RUNS:
            raise InputError(f"there are {len(listed):,} runs; it takes at least one, and the limit is {limits.RUNS:,}")
        (name, count), *_ = Counter(settings.name for _, settings, _ in listed).most_common(1)
        if count > 1:
            raise InputError(f'{listed[0][0]}: {count} runs are named "{name}"; each needs its own name')
        self._many = len(listed) > 1
        self.runs: list[Run] = []
        # Only now, with every key known to be good, do the heavy libraries load.
        # Mesa goes first, since its import looks at every module that is loaded already.
        import_module("mesa")
        from repmarket.scenarios.running.grouping import Grouping

        for runs in by_scenario:
            grouping = Grouping()
            for label, settings, place in runs:
                job = self._prepare(label, settings)
                timeline, choice = job.system.timeline, grouping.add(settings, place, job)
                self.runs.append(Run(settings, label, job.identity, timeline.hours, len(timeline), choice))

    def note(self, message: str) -> None:
        if message not in self._noted:
            self._noted.add(message)
            self._note(message)

    def job(self, run: Run) -> "Job":
        job = self._prepare(run.label, run.settings)
        if job.identity != run.identity:
            raise InputError("one of its files has changed since the command started; give the command again")
        return replace(job, choice=run.choice._asdict())

    def _prepare(self, label: str, settings: Settings) -> "Job":
        from repmarket.market.lp.solver import solver_named
        from repmarket.scenarios.assembly.prepare import prepare

        try:
            solver_named(settings.market.solver)
            return prepare(self._inputs, settings)
        except InputError as error:
            message, _, code = str(error).partition("\n")
            run = f' (in run "{settings.name}")' if self._many else ""
            raise InputError(f"{label}: {message}{run}\n{code}".rstrip()) from error
