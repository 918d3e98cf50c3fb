"""The runs of a calibration, each of which can be prepared again with other values."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from repmarket.market.arrays import Bools
from repmarket.market.errors import InputError
from repmarket.market.lp.solver import solver_named
from repmarket.scenarios.assembly.job import Job
from repmarket.scenarios.assembly.prepare import prepare
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.settings.keys import Settings
from repmarket.scenarios.settings.scenario import Scenario, runs_of

_BLOCK_HOURS, _FEWEST_BLOCKS = (168, 24, 1), 10


class ObservedRun:
    """One run with observed prices. It has a cache of inputs to itself, so that other runs cannot push them out."""

    def __init__(self, scenario: Scenario, number: int, settings: Settings, note: Callable[[str], None]) -> None:
        self._scenario, self._number, self._inputs = scenario, number, Inputs(note)
        self.name, self.settings = settings.name, settings
        if settings.system.observed_prices is None:
            raise InputError(f'system.observed_prices: run "{self.name}" has none to be fitted to')
        if settings.system.prices is not None:
            raise InputError(f'system.prices: run "{self.name}" takes its prices as given, so no key can move them')
        self.job = self.prepared(settings)
        observed = np.asarray(self.job.system.observed_prices)
        self.is_observed = ~np.isnan(observed)
        self.observed = observed[self.is_observed]

    def settings_with(self, changes: Mapping[str, Any]) -> Settings:
        return runs_of(self._scenario.set(changes))[self._number][1]

    def prepared(self, settings: Settings) -> Job:
        try:
            solver_named(settings.market.solver)
            return prepare(self._inputs, settings)
        except InputError as error:
            message, _, code = str(error).partition("\n")
            raise InputError(f'{message} (in run "{self.name}")\n{code}'.rstrip()) from error

    def held_out(self, share: float) -> Bools:
        """For each observed period, whether it is in the share that the fit does not see.

        Neighbouring hours are much alike, so these are whole weeks, spread evenly. A short run has days or hours.
        """
        hours = np.flatnonzero(self.is_observed) * self.job.system.timeline.step_minutes // 60
        for length in _BLOCK_HOURS:
            block = np.unique(hours // length, return_inverse=True)[1]
            if block[-1] + 1 >= _FEWEST_BLOCKS:
                break
        return np.asarray(np.floor((block + 1) * share + 1e-9) > np.floor(block * share + 1e-9))


def without_variants(scenario: Scenario) -> Scenario:
    """The runs of `[sensitivity]` ask what might have been, so they are not fitted to what was."""
    return scenario.set({"sensitivity": {}})


def observed_runs(scenarios: Sequence[Scenario], note: Callable[[str], None]) -> list[ObservedRun]:
    runs: dict[str, ObservedRun] = {}
    for scenario in map(without_variants, scenarios):
        for number, (label, settings) in enumerate(runs_of(scenario)):
            try:
                if settings.name in runs:
                    raise InputError(f'two runs are named "{settings.name}"; each needs its own name')
                runs[settings.name] = ObservedRun(scenario, number, settings, note)
            except InputError as error:
                raise InputError(f"{label}: {error}") from error
    return list(runs.values())
