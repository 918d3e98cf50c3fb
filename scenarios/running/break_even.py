"""The search for sizes at which nothing would gain by growing or shrinking. It knows nothing of markets.

A point is what is spent on each candidate, and a trial gives each one's excess: its margin over its cost, less 1.
Building more lowers margins, so each trial rules out the half of all points that lies against its excess.
A quasi-Newton step is tried while it works. Otherwise the next point is the centre of what is left, which also finds a
point at which margins jump.

Where margins also rise with size, a trial can rule out too much. So a search that is stuck against the ruling of a
distant trial drops that ruling.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from repmarket.market.arrays import Floats

_FIRST_STEP = 0.2  # of the range
_DISTANT = 3  # times the spread of the latest trials
_INTO_THE_CUT = 0.8  # how far from the centre towards the edge a step goes that aims beyond it


class Trial(NamedTuple):
    usd: Floats
    excess: Floats


class BreakEven:
    """`least_usd` is too little to matter, for each candidate."""

    def __init__(
        self, excess_at: Callable[[Floats], Floats], most_usd: Floats, least_usd: Floats, tolerance: float
    ) -> None:
        self._excess_at, self._most_usd, self._least_usd, self._tolerance = excess_at, most_usd, least_usd, tolerance
        self.trials: list[Trial] = []
        self._rulings: list[Trial] = []
        self._slopes: Floats | None = None  # how the excess falls as more is spent

    def search(self, start_usd: Floats, most_trials: int) -> tuple[Trial, bool]:
        """The answer and True, or the nearest to it and False."""
        best, idle_steps, usd = None, 0, start_usd
        while len(self.trials) < most_trials:
            trial = self._try(usd)
            if self._miss(trial) <= self._tolerance:
                return trial, True
            if (settled_usd := self._within_a_jump(trial)) is not None:
                return trial if (settled_usd == usd).all() else self._try(settled_usd), True
            if best:
                self._learn(best, trial)
            idle_steps = 0 if best is None or self._miss(trial) < 0.7 * self._miss(best) else idle_steps + 1
            best = trial if best is None or self._miss(trial) < self._miss(best) else best
            if idle_steps > len(usd):
                self._drop_distant_rulings()
            trusts_the_slopes = idle_steps <= len(usd) or idle_steps % 3 == 0
            if (next_usd := self._next(self._newton(best) if trusts_the_slopes else None)) is None:
                break
            usd = next_usd
        return min(self.trials, key=self._miss), False

    def _try(self, usd: Floats) -> Trial:
        self.trials.append(Trial(usd, self._excess_at(usd)))
        self._rulings.append(self.trials[-1])
        return self.trials[-1]

    def _miss(self, trial: Trial) -> float:
        """The largest excess of one that could grow, or shortfall of one that could shrink."""
        usd, excess = trial
        return float(np.maximum(excess * (usd < self._most_usd), -excess * (usd > 0)).max())

    def _within_a_jump(self, trial: Trial) -> Floats | None:
        """If a mix of the trials just beside this one breaks even: its point, moved to any bound that it presses on."""
        near_usd = np.maximum(self._tolerance * np.minimum(trial.usd.sum(), self._most_usd), self._least_usd)
        beside = np.array([each.excess for each in self.trials if (np.abs(each.usd - trial.usd) <= near_usd).all()]).T
        at_most, at_none = trial.usd >= self._most_usd - near_usd, trial.usd <= near_usd
        rows = np.vstack([beside[~at_most], -beside[~at_none]])
        weights = np.ones((1, beside.shape[1]))
        found = scipy.optimize.linprog(weights[0], rows, np.full(len(rows), self._tolerance), weights, [1.0])
        if not found.success:
            return None
        grows, shrinks = beside.min(axis=1) > self._tolerance, beside.max(axis=1) < -self._tolerance
        return np.select([at_most & grows, at_none & shrinks], [self._most_usd, 0.0], trial.usd)

    def _learn(self, old: Trial, new: Trial) -> None:
        """The BFGS update."""
        step, fall = new.usd - old.usd, old.excess - new.excess
        if step @ fall <= 1e-9 * np.linalg.norm(step) * np.linalg.norm(fall):
            self._slopes = self._first_slopes(old) / 2 if self._slopes is None else self._slopes / 2
            return
        slopes = np.eye(len(step)) * (step @ fall) / (step @ step) if len(self.trials) == 2 else self._slopes
        assert slopes is not None
        expected = slopes @ step
        self._slopes = slopes - np.outer(expected, expected) / (step @ expected) + np.outer(fall, fall) / (step @ fall)

    def _first_slopes(self, trial: Trial) -> Floats:
        return np.diag(self._miss(trial) / (_FIRST_STEP * self._most_usd))

    def _newton(self, base: Trial) -> Floats:
        """Where the excess would vanish, within the bounds, if it fell in straight lines."""
        slopes = self._first_slopes(base) if self._slopes is None else self._slopes
        size = self._most_usd.max()
        values, vectors = np.linalg.eigh(slopes * size)
        roots = np.sqrt(np.maximum(values, 1e-12 * values.max()))
        room = -base.usd / size, (self._most_usd - base.usd) / size
        step = scipy.optimize.lsq_linear(
            roots[:, None] * vectors.T, vectors.T @ base.excess / roots, room, method="bvls"
        )
        return np.select([step.active_mask < 0, step.active_mask > 0], [0.0, self._most_usd], base.usd + size * step.x)

    def _drop_distant_rulings(self) -> None:
        recent = np.array([trial.usd for trial in self.trials[-len(self._most_usd) - 1 :]])
        here_usd, reach_usd = recent[-1], np.linalg.norm(np.ptp(recent, axis=0))

        def is_in_the_way(trial: Trial) -> bool:
            away_usd, room = np.linalg.norm(here_usd - trial.usd), trial.excess @ (here_usd - trial.usd)
            return bool(away_usd > _DISTANT * reach_usd and room < reach_usd * np.linalg.norm(trial.excess))

        self._rulings = [trial for trial in self._rulings if not is_in_the_way(trial)]

    def _next(self, aim_usd: Floats | None) -> Floats | None:
        """None if the trials contradict each other, so that nothing is left."""
        points, excesses = (np.array(part) for part in zip(*self._rulings, strict=True))

        def room(usd: Floats) -> Floats:
            return np.asarray((excesses * (usd - points)).sum(axis=1))

        if aim_usd is not None and (room(aim_usd) > 0).all():
            return aim_usd
        if (share := _centre(excesses * self._most_usd, points / self._most_usd)) is None:
            return None
        centre_usd = share * self._most_usd
        if aim_usd is None:
            return centre_usd
        inside, beyond = room(centre_usd), np.minimum(room(aim_usd), 0.0)
        return np.asarray(centre_usd + _INTO_THE_CUT * (inside / (inside - beyond)).min() * (aim_usd - centre_usd))


def _centre(normals: Floats, points: Floats) -> Floats | None:
    """The analytic centre of the part of the unit cube that lies ahead of each point along its normal."""
    count, origin = normals.shape[1], points[-1]
    normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    rows = np.vstack([normals, np.eye(count), -np.eye(count)])
    least = np.concatenate([(normals * (points - origin)).sum(axis=1), -origin, origin - 1])
    widest = scipy.optimize.linprog(
        -np.eye(count + 1)[-1], np.c_[-rows, np.ones(len(rows))], -1e4 * least, bounds=(None, None)
    )
    if not widest.success or (rows @ (x := widest.x[:-1] / 1e4) - least).min() <= 0:
        return None
    for _ in range(100):  # damped Newton steps on the sum of the logarithms of the distances
        scaled = rows / (rows @ x - least)[:, None]
        step = np.linalg.lstsq(scaled, np.ones(len(rows)))[0]
        if (length := np.linalg.norm(scaled @ step)) < 1e-2:
            break
        x = x + step / (1 + length)
    return np.asarray(origin + x)
