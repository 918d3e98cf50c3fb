"""Stable-Baselines3's PPO, with its default settings, against the truthful bid of the manual's 1000 MW plant.

pip install stable-baselines3 && python -m benchmarks.ppo
"""

import argparse
import time
from collections.abc import Callable
from importlib import import_module
from typing import Any

import gymnasium
import numpy as np

from repmarket import Scenario

PLANT = {"generator": "303_WIND_1", "electrolyzer_mw": 1000, "hydrogen_price": 6}
YEAR = Scenario("large", market={"solver": "highs"}, reps={"plant": PLANT})
TRAINING_HOURS = 182 * 24  # January to June. The rest of the year is the test


def make(time_keys: dict[str, int], **keywords: Any) -> gymnasium.Env[Any, Any]:
    return gymnasium.make("repmarket.gym:repmarket/Market-v0", scenario=YEAR.set(time_keys), agent="plant", **keywords)


def profit_usd(policy: Callable[[Any], Any]) -> float:
    """Play the test's days in one episode."""
    env = make({"time.first_hour": TRAINING_HOURS}, episode_days=None, reward_scale=1)
    (seen, _), total_usd, is_over = env.reset(seed=0), 0.0, False
    while not is_over:
        seen, reward, is_over, _, _ = env.step(policy(seen))
        total_usd += float(reward)
    return total_usd


def learnt_profit_usd(seed: int, steps: int) -> tuple[float, float]:
    """The profits of the policy's mean action before and after training."""
    import_module("torch").set_num_threads(1)
    model = import_module("stable_baselines3").PPO("MlpPolicy", make({"time.hours": TRAINING_HOURS}), seed=seed)

    def policy(seen: Any) -> Any:
        return model.predict(seen, deterministic=True)[0]

    untrained_usd = profit_usd(policy)
    model.learn(steps)
    return untrained_usd, profit_usd(policy)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--steps", type=int, default=8192, help="days of training; PPO updates after every 2048")
    given = parser.parse_args()
    print(f"truthful: ${profit_usd(lambda _: np.zeros(24)) / 1e6:.1f}M")
    print(f"every bid halved: ${profit_usd(lambda _: np.full(24, -0.5)) / 1e6:.1f}M", flush=True)
    for seed in given.seeds:
        began = time.process_time()
        before, after = (usd / 1e6 for usd in learnt_profit_usd(seed, given.steps))
        seconds = time.process_time() - began
        print(f"PPO, seed {seed}: ${after:.1f}M; untrained: ${before:.1f}M; {seconds:.0f} s of CPU", flush=True)


if __name__ == "__main__":
    main()
