"""A market as an environment for reinforcement learning: Gymnasium's for one agent, and PettingZoo's for several."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from repmarket.agents.model import MarketModel
from repmarket.agents.recorder import NoRecorder
from repmarket.commanded import FEATURES, OBSERVATION_LIMIT, Commanded, observe
from repmarket.market.blas import one_blas_thread
from repmarket.market.errors import InputError, suggest
from repmarket.scenarios.assembly.classes import ClassSpec
from repmarket.scenarios.assembly.live_code import LiveCode
from repmarket.scenarios.running.execute import with_trials
from repmarket.scenarios.running.models import build_model
from repmarket.scenarios.running.simulate import Source
from repmarket.scenarios.running.simulation import one_run

try:
    import gymnasium
    import pettingzoo
except ImportError as error:
    raise ImportError('repmarket.gym needs Gymnasium and PettingZoo; install repmarket with its "gym" extra') from error

__all__ = ["MarketEnv", "ParallelMarketEnv"]

Vector = NDArray[np.float32]


class ParallelMarketEnv(pettingzoo.ParallelEnv):
    """An episode is the run, a step is a round, and a reward is the round's profit in $. Files are read only here."""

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
    ) -> None:
        study = one_run(scenario, run)
        job = study.job(study.runs[0])
        in_plants, system = {name for plant in job.plants for name in plant.generators}, job.system
        units = [unit for unit in system.units if unit.name not in in_plants]
        known = [asset.name for assets in (job.plants, system.batteries, units) for asset in assets]
        self.possible_agents = list(dict.fromkeys([agents] if isinstance(agents, str) else agents))
        for name in self.possible_agents or [""]:
            if name not in known:
                raise InputError(f'no plant, generator or battery "{name}"{suggest(name, known)}')
            if owner := next((owner for owner, owned in job.owners.items() if name in owned), None):
                raise InputError(f'generators.{owner}.together does not go with an environment for its unit "{name}"')
        options = {"markup": markup, "adder_usd_per_mwh": adder_usd_per_mwh}
        commanded = ClassSpec("commanded", options, LiveCode(Commanded, dict.fromkeys(options, float)))
        strategies = job.strategies | dict.fromkeys(self.possible_agents, commanded)
        self._job = with_trials(replace(job.without_projects(), strategies=strategies))
        self._periods = min(system.timeline.periods_in(job.rules.round_hours), len(system.timeline))
        self._capacity_mw = max(sum(max(unit.capacity_mw, 0.0) for unit in system.units), 1.0)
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
        """A seed stands in for the scenario's. Later episodes without one draw theirs from it."""
        if seed is not None or self._seeds is None:
            seed = self._job.seed if seed is None else seed
            self._seeds = np.random.default_rng(seed)
        else:
            seed = int(self._seeds.integers(2**63))
        self.close()
        self._model = build_model(replace(self._job, seed=int(seed)), NoRecorder())
        self._traders = {agent.name: agent for agent in self._model.participants if agent.name in self.action_spaces}
        self.agents = list(self.possible_agents)
        return self._observations(self._model), {name: {} for name in self.agents}

    @one_blas_thread()
    def step(self, actions: Mapping[str, ArrayLike]) -> tuple[dict[str, Any], ...]:
        model = self._model
        if model is None or not model.running:
            raise InputError("no episode is under way; call reset first")
        for name, trader in self._traders.items():
            action = np.array(actions.get(name), dtype=float)
            if action.shape != (self._periods,) or not np.isfinite(action).all():
                raise InputError(f'the action of "{name}" must be {self._periods} numbers, one per period of a round')
            trader.strategy.action = np.clip(action, -1.0, 1.0)
        model.step()
        outcomes = {name: trader.outcome for name, trader in self._traders.items()}
        self.agents = self.agents if model.running else []
        return (
            self._observations(model),
            {name: float(outcome.profit_usd.sum()) for name, outcome in outcomes.items()},
            dict.fromkeys(outcomes, not model.running),
            dict.fromkeys(outcomes, False),
            {name: dict(vars(outcome)) for name, outcome in outcomes.items()},
        )

    def close(self) -> None:
        if self._model is not None:
            self._model.dissolve()
        self._model, self.agents = None, []

    def _observations(self, model: MarketModel) -> dict[str, Vector]:
        """Periods beyond the run's end are zeros."""
        found = {name: np.zeros((len(FEATURES), self._periods), dtype=np.float32) for name in self._traders}
        if model.running:
            now = model.next_round()
            for name, trader in self._traders.items():
                found[name][:, : len(now)] = observe(trader.look(now), self._capacity_mw)
        return {name: rows.ravel() for name, rows in found.items()}


class MarketEnv(gymnasium.Env[Any, Any]):
    """The same for one agent, and with the same keywords."""

    def __init__(self, scenario: Source, agent: str, **keywords: Any) -> None:
        self._market, self._agent = ParallelMarketEnv(scenario, [agent], **keywords), agent
        self.observation_space = self._market.observation_space(agent)
        self.action_space = self._market.action_space(agent)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Vector, dict[str, Any]]:
        super().reset(seed=seed)
        return self._market.reset(seed)[0][self._agent], {}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        seen, reward, over, cut, info = (part[self._agent] for part in self._market.step({self._agent: action}))
        return seen, reward, over, cut, info

    def close(self) -> None:
        self._market.close()
