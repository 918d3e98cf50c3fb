"""A learner with one number to learn: the share by which a 1000 MW plant changes all its bids."""

import numpy as np

from repmarket import Scenario
from repmarket.gym import MarketEnv

plant = {"generator": "303_WIND_1", "electrolyzer_mw": 1000, "hydrogen_price": 6}
year = Scenario("large", market={"solver": "highs"}, reps={"plant": plant})


def profit_usd(env: MarketEnv, share: float) -> float:
    env.reset(seed=0)
    total_usd, over = 0.0, False
    while not over:
        _, reward, over, _, _ = env.step(np.full(env.action_space.shape, share))
        total_usd += reward
    return total_usd


# The cross-entropy method: try some shares for a fortnight, and draw the next ones round the best.
fortnight, rng = MarketEnv(year.set({"time.hours": 336}), agent="plant"), np.random.default_rng(0)
mean, spread = 0.0, 0.5
for _ in range(4):
    tried = rng.normal(mean, spread, 8).clip(-1, 1)
    best = sorted(tried, key=lambda share: profit_usd(fortnight, share))[-3:]
    mean, spread = np.mean(best), np.std(best) + 0.05

later = MarketEnv(year.set({"time.first_hour": 336}), agent="plant")
print(f"share {mean:.2f}: ${profit_usd(later, mean) / 1e6:.0f}M; truthful: ${profit_usd(later, 0) / 1e6:.0f}M")
