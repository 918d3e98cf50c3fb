"""A calibration from start to end: its checks, its search, and its errors before and after."""

from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.errors import InputError, suggest
from repmarket.scenarios.calibration.journal import Journal
from repmarket.scenarios.calibration.parameters import Missing, Parameter, changes_for, parameters_of, value_of
from repmarket.scenarios.calibration.runs import ObservedRun, observed_runs
from repmarket.scenarios.calibration.search import Evaluation, LeastError
from repmarket.scenarios.calibration.trials import Trials
from repmarket.scenarios.settings.scenario import Scenario, runs_of

FitProgress = Callable[[float, int, float | None], None]
"""Told how many evaluations are done, of at most how many, and the least error so far."""


@dataclass(frozen=True)
class FitPlan:
    held_out_share: float  # of each run's observed hours
    held_out_runs: Sequence[str]
    is_relative: bool  # each run's errors count in proportion to the spread of its observed prices
    evaluations: int  # the most sets of values to try


@dataclass(frozen=True)
class PriceError:
    """The mean absolute error over some hours, before and after the fit."""

    hours: float
    before: float
    after: float


@dataclass(frozen=True)
class Fit:
    parameters: list[Parameter]
    values: list[float]
    has_effect: list[bool]
    errors: list[tuple[str, PriceError | None, PriceError | None]]  # a run, its fitted hours and its held-out ones
    evaluations: int
    has_converged: bool

    @property
    def changes(self) -> dict[str, Any]:
        return changes_for(self.parameters, self.values)


class Calibration:
    """Making one checks everything and simulates nothing. `note` is told each warning once."""

    def __init__(self, scenarios: Sequence[Scenario], plan: FitPlan, note: Callable[[str], None]) -> None:
        if not 0 <= plan.held_out_share < 1:
            raise InputError(f"--hold-out: must be a share of at least 0 and below 1, not {plan.held_out_share:g}")
        self._note = cache(note)
        self.runs = observed_runs(scenarios, self._note)
        names = [run.name for run in self.runs]
        if unknown := [name for name in plan.held_out_runs if name not in names]:
            raise InputError(f'--hold-out-run: no run "{unknown[0]}"{suggest(unknown[0], names)}')
        self._fitted_runs = [run for run in self.runs if run.name not in plan.held_out_runs]
        if not self._fitted_runs:
            raise InputError("--hold-out-run: leaves no run to fit")
        self._is_fitted = {
            run.name: ~run.held_out(plan.held_out_share) & (run in self._fitted_runs) for run in self.runs
        }
        weights = np.concatenate([self._weights_of(run, plan.is_relative) for run in self._fitted_runs])
        self._weights = weights / weights.mean()
        try:
            self.parameters = parameters_of(scenarios, [(run.settings, run.job) for run in self.runs])
            for parameter in self.parameters:
                _check(parameter, self.runs)
        except InputError as error:
            label = runs_of(scenarios[0])[0][0]
            raise InputError(f"{label}: {str(error).removeprefix(f'{label}: ')}") from None
        count, self._limit = len(self.parameters), plan.evaluations
        if self._limit < count + 2:
            raise InputError(f"--evaluations: must be at least {count + 2}: the start, one for each number, and a step")

    def fit(self, journal_path: Path, workers: int, progress: FitProgress) -> Fit:
        search: LeastError | None = None
        done = 0.0

        def on_done() -> None:
            nonlocal done
            done += 1 / len(self._fitted_runs if search else self.runs)
            asked, error = (search.evaluations, search.best.error) if search else (1, None)
            progress(min(done + 1e-9, asked), self._limit, error)

        workers = min(workers, len(self.runs) * len(self.parameters))
        with closing(Journal(journal_path)) as journal, closing(Trials(journal, workers, on_done)) as trials:
            progress(0, self._limit, None)
            before = trials.start(self.runs)
            start = Evaluation(
                np.array([each.share_at(each.start) for each in self.parameters]),
                self._residuals([before[self.runs.index(run)] for run in self._fitted_runs]),
            )
            observed = -self._residuals([np.zeros(len(run.observed)) for run in self._fitted_runs])
            search = LeastError(lambda places: self._evaluate(trials, places), start, observed, self._limit)
            search.search()
            if journal.reused:
                self._note(f"{len(journal.reused)} trial runs were in {journal_path.name} already")
            values = self._values(search.best.at)
            changes = changes_for(self.parameters, values)
            after = before if search.best is start else trials.prices([(run, changes) for run in self.runs])
        errors = self._errors(before, after)
        return Fit(
            self.parameters, values, search.has_effect.tolist(), errors, search.evaluations, search.has_converged
        )

    def _values(self, shares: Floats) -> list[float]:
        return [parameter.value_at(share) for parameter, share in zip(self.parameters, shares, strict=True)]

    def _evaluate(self, trials: Trials, places: Sequence[Floats]) -> list[Floats | None]:
        changes = [changes_for(self.parameters, self._values(at)) for at in places]
        found = iter(trials.prices([(run, each) for each in changes for run in self._fitted_runs]))
        residuals: list[Floats | None] = []
        for _ in places:
            prices: list[Any] = [next(found) for _ in self._fitted_runs]
            if failures := [each for each in prices if isinstance(each, str)]:
                self._note(f"a trial failed, and the search goes on without it: {failures[0]}")
            residuals.append(None if failures else self._residuals(prices))
        return residuals

    def _residuals(self, prices: Sequence[Floats]) -> Floats:
        """Simulated less observed in the fitted periods, weighted."""
        pairs = zip(self._fitted_runs, prices, strict=True)
        return np.concatenate([(each - run.observed)[self._is_fitted[run.name]] for run, each in pairs]) * self._weights

    def _weights_of(self, run: ObservedRun, is_relative: bool) -> Floats:
        observed = run.observed[self._is_fitted[run.name]]
        spread = np.abs(observed - np.median(observed)).mean() if is_relative else 1.0
        if not spread:
            raise InputError(f'--relative: the observed prices of run "{run.name}" never change, so they give no scale')
        return np.full(len(observed), run.job.system.timeline.step_hours / spread)

    def _errors(
        self, before: Sequence[Floats], after: Sequence[Floats | str]
    ) -> list[tuple[str, PriceError | None, PriceError | None]]:
        rows = []
        for run, old, new in zip(self.runs, before, after, strict=True):
            if isinstance(new, str):
                self._note(f'the held-out run "{run.name}" fails with the fitted values: {new}')
                new = np.full(len(old), np.nan)
            misses, is_fitted = np.abs(np.array([old, new]) - run.observed), self._is_fitted[run.name]
            step_hours = run.job.system.timeline.step_hours
            fitted, held_out = (
                PriceError(part.sum() * step_hours, *misses[:, part].mean(axis=1)) if part.any() else None
                for part in (is_fitted, ~is_fitted)
            )
            rows.append((run.name, fitted, held_out))
        return rows


def _check(parameter: Parameter, runs: Sequence[ObservedRun]) -> None:
    """Refuse a bound that the key cannot have, and a key that the fit would add to a run."""
    is_tried = False
    for run in runs:
        try:
            value_of(parameter.key, run.settings, run.job)
        except Missing as missing:
            with suppress(InputError):
                if run.settings_with(changes_for([parameter], [parameter.start])) == run.settings:
                    continue  # the run removes the key's table
            raise InputError(f'calibrate.{parameter.name}: in run "{run.name}", {missing}') from None
        for bound in () if is_tried else (parameter.low, parameter.high):
            try:
                run.prepared(run.settings_with(changes_for([parameter], [bound])))
            except InputError as error:
                raise InputError(f"calibrate.{parameter.name}: cannot be {bound:g}: {error}") from None
        is_tried = True
