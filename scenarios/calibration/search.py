"""The search for the least mean absolute error: Gauss-Newton steps in a trust region, with few evaluations.

Prices are step functions of the parameters, so the slopes of the residuals come from wide finite differences. Each step
corrects them by Broyden's update, and they are measured again only when the steps stop paying.

A single hour's slope is still mostly the noise of those steps, which holds the search back in a valley of the error.
So it takes turns between the hourly residuals and their means over groups of like hours. Once it has come to
rest, it starts again from far along the valley on each side, and has converged when neither start finds better.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from repmarket.market.arrays import Floats
from repmarket.market.blas import one_blas_thread

# Lengths are shares of each parameter's range.
_FIRST_WIDTH, _LEAST_WIDTH = 0.35, 0.004  # of a finite difference
_LARGEST_STEP = 0.5
_GAIN = 0.002  # the share of the error that a step must remove to count as a success
_MISSES = 4  # steps in a row without success, after which the slopes are measured again
_SMOOTHING = 0.2  # residuals below this share of the mean error count by their square
_BLOCK, _GROUP = 672, 24  # within each block of so many periods, so many of like price form a group
_FEWEST_GROUPS = 16

Evaluate = Callable[[Sequence[Floats]], Sequence[Floats | None]]
"""Gives the residuals at each point of the unit cube, or None where the simulation fails."""


@dataclass(frozen=True)
class Evaluation:
    at: Floats
    residuals: Floats

    @property
    def error(self) -> float:
        return float(np.abs(self.residuals).mean())


class LeastError:
    """`best` is the best point so far. `limit` is the most evaluations, and the start was the first.

    The residuals are simulated less `observed` prices, in the order of time.
    """

    def __init__(self, evaluate: Evaluate, start: Evaluation, observed: Floats, limit: int) -> None:
        self._evaluate, self._observed, self._limit = evaluate, observed, limit
        self._summed_prices = start.residuals + observed
        self.best, self.evaluations, self.has_converged = start, 1, False
        self._centre = start  # the best point since the latest start
        self.has_effect = np.zeros(len(start.at), dtype=bool)

    def search(self) -> None:
        valley, side, failures = self._settle(), 1.0, 0
        while valley is not None and failures < 2 and self.best.error > 1e-9 and self._can_measure():
            before, far = self.best, np.clip(self.best.at + side * _LARGEST_STEP * valley, 0, 1)
            if np.abs(far - before.at).max() > _LARGEST_STEP / 10 and (point := self._tried([far])[0]):
                self._centre = point
                if self._settle(before.error) is None:
                    return
            failures = 0 if self.best.error < (1 - 5 * _GAIN) * before.error else failures + 1
            side = -side if failures else side
        self.has_converged = self.best.error <= 1e-9 or failures == 2

    def _settle(self, to_beat: float = np.inf) -> Floats | None:
        """Search until at rest, and give the direction that moves prices least, or None if the limit came first."""
        width, direction, valley = _FIRST_WIDTH, 1.0, None
        while self._can_measure():
            before, slopes = self._centre, self._slopes(direction * width)
            valley = _weakest(self._grouped(slopes)) if valley is None else valley
            self._descend(slopes, 2 * width)
            direction = -direction  # a difference sees only the steps of the price on its own side
            has_stalled = self._centre.error > (1 - 5 * _GAIN) * before.error
            if has_stalled or np.abs(self._centre.at - before.at).max() < width:
                width /= 2
            if width < _LEAST_WIDTH or self.best.error <= 1e-9 or (has_stalled and self._centre.error >= to_beat):
                return valley
        return None

    def _can_measure(self) -> bool:
        return self.evaluations + len(self.best.at) < self._limit

    def _slopes(self, width: float) -> Floats:
        """A row for each residual and a column for each parameter."""
        centre = self._centre
        widths = np.where(np.abs(centre.at + width - 0.5) <= 0.5, width, -width)
        slopes = np.zeros((len(centre.residuals), len(widths)))
        for number, point in enumerate(self._tried(list(centre.at + np.diag(widths)))):
            if point and np.abs(change := point.residuals - centre.residuals).max() > 1e-6:
                slopes[:, number], self.has_effect[number] = change / widths[number], True
        return slopes

    def _descend(self, slopes: Floats, radius: float) -> None:
        misses, is_grouped = 0, True
        while misses < _MISSES and self.evaluations < self._limit and self._centre.error > 1e-9:
            centre, model = self._centre, np.column_stack([self._centre.residuals, slopes])
            step = _best_step(self._grouped(model) if is_grouped else model, centre, radius)
            length = np.abs(step).max()
            if length > 1e-4 and (point := self._tried([centre.at + step])[0]):
                with one_blas_thread():
                    slopes += np.outer(point.residuals - centre.residuals - slopes @ step, step / (step @ step))
            misses = 0 if self._centre.error < (1 - _GAIN) * centre.error else misses + 1
            is_grouped ^= misses > 0
            if self._centre is not centre:
                radius = min(max(radius, 2 * length), _LARGEST_STEP)
            elif misses % 2 == 0:  # both kinds of step have had their turn
                radius = max(length, radius / 4) / 2

    def _grouped(self, rows: Floats) -> Floats:
        """The means of groups of periods that are near in time, and in their mean price over all evaluations."""
        periods = np.arange(len(rows))
        order = np.lexsort((self._summed_prices.round(6), periods // _BLOCK))
        firsts = periods[:: np.clip(len(rows) // _FEWEST_GROUPS, 1, _GROUP)]
        return np.asarray(np.add.reduceat(rows[order], firsts) / np.diff(firsts, append=len(rows))[:, None])

    def _tried(self, places: list[Floats]) -> list[Evaluation | None]:
        self.evaluations += len(places)
        found = zip(places, self._evaluate(places), strict=True)
        points = [None if residuals is None else Evaluation(at, residuals) for at, residuals in found]
        for point in filter(None, points):
            self._summed_prices += point.residuals + self._observed
            if point.error < self._centre.error * (1 - 1e-9):
                self._centre = point
            if point.error < self.best.error * (1 - 1e-9):
                self.best = point
        return points


@one_blas_thread()
def _weakest(slopes: Floats) -> Floats:
    """The direction in which the residuals change least, among the parameters that change them at all."""
    direction, acts = np.zeros(slopes.shape[1]), slopes.any(axis=0)
    if acts.any():
        vector = np.linalg.eigh(slopes[:, acts].T @ slopes[:, acts]).eigenvectors[:, 0]
        direction[acts] = vector / vector[np.abs(vector).argmax()]
    return direction


@one_blas_thread()
def _best_step(model: Floats, centre: Evaluation, radius: float) -> Floats:
    """The best step within the radius and the cube, for a model whose columns are the residuals and their slopes."""
    scale, slopes = centre.error, model[:, 1:]

    def loss(step: Floats) -> tuple[float, Floats]:
        residuals = (model[:, 0] + slopes @ step) / scale
        sizes = np.hypot(residuals, _SMOOTHING)
        return float(sizes.mean()), (residuals / sizes) @ slopes / (scale * len(sizes))

    bounds = np.column_stack([np.maximum(-radius, -centre.at), np.minimum(radius, 1 - centre.at)])
    return np.asarray(minimize(loss, np.zeros(len(bounds)), jac=True, method="L-BFGS-B", bounds=bounds).x)
