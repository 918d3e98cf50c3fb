"""A market as an environment for reinforcement learning: Gymnasium's for one agent, and PettingZoo's for several."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from repmarket.agents.model import MarketModel
from repmarket.agents.participants.own import OwnTrader
from repmarket.agents.participants.trader import Trader
from repmarket.agents.recorder import NoRecorder
from repmarket.agents.strategies.base import Strategy
from repmarket.commanded import FEATURES, OBSERVATION_LIMIT, Commanded, observe
from repmarket.commanded_participant import CommandedParticipant
from repmarket.market.blas import one_blas_thread
from repmarket.market.errors import InputError, suggest
from repmarket.scenarios.assembly.classes import ClassSpec
from repmarket.scenarios.assembly.job import Job
from repmarket.scenarios.assembly.live_code import LiveCode
from repmarket.scenarios.running.again import job_within
from repmarket.scenarios.running.execute import with_trials
from repmarket.scenarios.running.models import build_model
from repmarket.scenarios.running.simulate import Source
from repmarket.scenarios.running.simulation import one_run

try:
    import gymnasium
    import pettingzoo
except ImportError as error:
    raise ImportError('repmarket.gym needs Gymnasium and PettingZoo; install repmarket with its "gym" extra') from error

__all__ = ["MarketEnv", "ParallelMarketEnv", "parallel_env"]

Vector = NDArray[np.float32]

_FOR_LEARNERS: dict[str, Any] = {"episode_days": 7, "reward_scale": "auto"}
_MARGIN_USD_PER_MWH = 100.0  # on an agent's whole rating for a round, it is a reward of 1 on the scale "auto"


class ParallelMarketEnv(pettingzoo.ParallelEnv):
    """A step is a round, and a reward is the round's profit in $ times `reward_scale`. Files are read only here.

    An episode is the whole run, and terminates. With `episode_days`, it starts at a random day instead, and is
    truncated after so many days or at the end of the data.
    """

    metadata: ClassVar[dict[str, Any]] = {"name": "repmarket_v0", "render_modes": []}
    render_mode = None

    @one_blas_thread()
    def __init__(
        self,
        scenario: Source,
        agents: Sequence[str],
        *,
        run: str | None = None,
        markup: float = 1.0,
        adder_usd_per_mwh: float = 0.0,
        episode_days: int | None = None,
        reward_scale: float | Literal["auto"] = 1.0,
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:  # after a TypeError, Stable-Baselines3 tries again without a mode
            raise TypeError("render_mode must be None, since the market draws no pictures")
        if episode_days is not None and not (isinstance(episode_days, Integral) and episode_days > 0):
            raise InputError(f"episode_days must be a whole number above 0, or None, not {episode_days!r}")
        if reward_scale != "auto" and not (isinstance(reward_scale, Real) and 0 < reward_scale < math.inf):
            raise InputError(f'reward_scale must be a number above 0, or "auto", not {reward_scale!r}')
        study = one_run(scenario, run)
        job = study.job(study.runs[0])
        in_plants, system = {name for plant in job.plants for name in plant.generators}, job.system
        units = [unit for unit in system.units if unit.name not in in_plants]
        known = [asset.name for assets in (job.plants, system.batteries, units) for asset in assets]
        known += job.participants
        self.possible_agents = list(dict.fromkeys([agents] if isinstance(agents, str) else agents))
        for name in self.possible_agents or [""]:
            if name not in known:
                kinds = f"{'participant, ' * bool(job.participants)}plant, generator or battery"
                raise InputError(f'no {kinds} "{name}"{suggest(name, known)}')
            if owner := next((owner for owner, owned in job.owners.items() if name in owned), None):
                raise InputError(f'generators.{owner}.together does not go with an environment for its unit "{name}"')
        options = {"markup": markup, "adder_usd_per_mwh": adder_usd_per_mwh}
        commanded = ClassSpec("commanded", options, LiveCode(Commanded, dict.fromkeys(options, float)))
        self._commanded, self._episode_days = commanded, episode_days
        strategies = job.strategies | {name: commanded for name in self.possible_agents if name not in job.participants}
        self._job = with_trials(replace(job.without_projects(), strategies=strategies))
        self._periods = min(system.timeline.periods_in(job.rules.round_hours), len(system.timeline))
        self._capacity_mw = max(sum(max(unit.capacity_mw, 0.0) for unit in system.units), 1.0)
        self._rating_mw = _ratings_mw(self._job, self.possible_agents)
        usd_per_mw = _MARGIN_USD_PER_MWH * self._periods * system.timeline.step_hours
        self.reward_scales = {
            name: 1 / (usd_per_mw * mw) if reward_scale == "auto" else float(reward_scale)
            for name, mw in self._rating_mw.items()
        }
        self._seeds: np.random.Generator | None = None
        self._model: MarketModel | None = None

        self.agents: list[str] = []
        box, size = gymnasium.spaces.Box, len(FEATURES) * self._periods
        self.action_spaces = {name: box(-1.0, 1.0, (self._periods,)) for name in self.possible_agents}
        self.observation_spaces = {
            name: box(-OBSERVATION_LIMIT, OBSERVATION_LIMIT, (size,)) for name in self.action_spaces
        }

    def observation_space(self, agent: str) -> gymnasium.spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gymnasium.spaces.Box:
        return self.action_spaces[agent]

    @one_blas_thread()
    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict[str, Vector], dict[str, Any]]:
        """A seed stands in for the scenario's. Later episodes without one draw theirs from it.

        With `episode_days`, `options={"day": n}` chooses the first day, where the run's own first is 0.
        """
        for option in options or ():  # no error, since the libraries' checkers pass options of their own
            if option != "day":
                warnings.warn(f'reset ignores the unknown option "{option}"; the only one is "day"', stacklevel=1)
            elif not self._episode_days:
                warnings.warn('reset ignores the option "day", which needs episode_days', stacklevel=1)
        if seed is not None or self._seeds is None:
            seed = self._job.seed if seed is None else seed
            self._seeds = np.random.default_rng(seed)
        else:
            seed = int(self._seeds.integers(2**63))
        job, info = replace(self._job, seed=int(seed)), dict[str, int]()
        if self._episode_days:
            hours = job.system.timeline.hours
            days = math.ceil(hours / 24)
            day = (options or {}).get("day", self._seeds.integers(days))
            if not (isinstance(day, Integral) and 0 <= int(day) < days):
                raise InputError(f'the option "day" must be a whole number from 0 to {days - 1}, not {day!r}')
            # The run goes on beyond the episode, so that no agent acts as if the world ended with it.
            job, info = job_within(job, slice(24 * int(day), hours)), {"day": int(day)}
        self.close()
        self._model = build_model(job, NoRecorder())
        self._traders = {trader.name: trader for trader in self._model.traders if trader.name in self.action_spaces}
        self._steered = {name: self._steer(trader) for name, trader in self._traders.items()}
        self.agents, self._seen = list(self.possible_agents), self._observations(self._model)
        return self._seen, {name: dict(info) for name in self.agents}

    @one_blas_thread()
    def step(self, actions: Mapping[str, ArrayLike]) -> tuple[dict[str, Any], ...]:
        model = self._model
        if model is None or not self.agents:
            raise InputError("no episode is under way; call reset first")
        for name, agent in self._steered.items():
            action = np.array(actions.get(name), dtype=float)
            if action.shape != (self._periods,):
                raise InputError(f'the action of "{name}" must be {self._periods} numbers, one per period of a round')
            if len(bad := np.flatnonzero(~np.isfinite(action))):
                raise InputError(f'the action of "{name}" must be finite, but is {action[bad[0]]} at index {bad[0]}')
            agent.strategy.action = np.clip(action, -1.0, 1.0)
        model.step()
        outcomes: dict[str, Any] = {name: trader.account.outcome for name, trader in self._traders.items()}
        days = self._episode_days
        is_over = not model.running or bool(days and model.hours_done >= 24 * days)
        self.agents = [] if is_over else self.agents
        if days and not model.running:  # a learner values what follows a truncation by this, so zeros would mislead it
            self._seen = {name: seen.copy() for name, seen in self._seen.items()}
        else:
            self._seen = self._observations(model)
        return (
            self._seen,
            {name: float(outcome.profit_usd.sum()) * self.reward_scales[name] for name, outcome in outcomes.items()},
            dict.fromkeys(outcomes, is_over and not days),
            dict.fromkeys(outcomes, is_over and bool(days)),
            {name: dict(vars(outcome)) for name, outcome in outcomes.items()},
        )

    def close(self) -> None:
        if self._model is not None:
            self._model.dissolve()
        self._model, self.agents = None, []

    def _steer(self, trader: Trader) -> Any:
        """The thing that has the agent's `look` and its commanded `strategy`."""
        if not isinstance(trader, OwnTrader):
            return trader
        strategy = Commanded()
        vars(strategy).update(self._commanded.checked_options(self._commanded.find_class(Strategy)), action=None)
        return CommandedParticipant(trader, strategy, self._rating_mw[trader.name])

    def _observations(self, model: MarketModel) -> dict[str, Vector]:
        """Periods beyond the run's end are zeros."""
        found = {name: np.zeros((len(FEATURES), self._periods), dtype=np.float32) for name in self._traders}
        if model.running:
            now = model.next_round()
            for name, agent in self._steered.items():
                found[name][:, : len(now)] = observe(agent.look(now), self._capacity_mw)
        return {name: rows.ravel() for name, rows in found.items()}


def _ratings_mw(job: Job, agents: Sequence[str]) -> dict[str, float]:
    """An own participant has no rating, so the most that its first offer buys or sells stands in. 0 counts as 1 MW."""
    found = {unit.name: abs(unit.capacity_mw) for unit in job.system.units}
    found |= {battery.name: battery.power_mw for battery in job.system.batteries}
    found |= {plant.name: plant.electrolyzer.mw for plant in job.plants}
    if own := job.participants.keys() & agents:
        model = build_model(job, NoRecorder())
        for trader in (trader for trader in model.traders if trader.name in own):
            found[trader.name] = float(np.abs(trader.offer(model.next_round()).mw).max())
        model.dissolve()
    return {name: found.get(name) or 1.0 for name in agents}


class MarketEnv(gymnasium.Env[Any, Any]):
    """The same for one agent, and with the same keywords."""

    def __init__(self, scenario: Source, agent: str, **keywords: Any) -> None:
        self._market, self._agent = ParallelMarketEnv(scenario, [agent], **keywords), agent
        self.observation_space = self._market.observation_space(agent)
        self.action_space = self._market.action_space(agent)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Vector, dict[str, Any]]:
        super().reset(seed=seed)
        seen, info = self._market.reset(seed, options)
        return seen[self._agent], info[self._agent]

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        seen, reward, over, cut, info = (part[self._agent] for part in self._market.step({self._agent: action}))
        return seen, reward, over, cut, info

    def close(self) -> None:
        self._market.close()


parallel_env = partial(ParallelMarketEnv, **_FOR_LEARNERS)
gymnasium.register("repmarket/Market-v0", f"{__name__}:MarketEnv", kwargs=_FOR_LEARNERS)
