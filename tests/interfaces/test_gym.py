"""The environments for reinforcement learning."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, bus, case, column, gen, series
from pytest import approx

import repmarket
from repmarket import InputError, Scenario

pytest.importorskip("pettingzoo")
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

from repmarket.gym import MarketEnv, ParallelMarketEnv

pytestmark = pytest.mark.filterwarnings("error:.*(WARN|observation|action)")
AGENTS = ["plant", "g1", "cell", "other"]
HOURS = 14  # the last round is a short one


def scenario(later=1.0):
    """`later` scales every series from the third round on."""
    case([bus(1, 1)], [gen(1, 100, 10), gen(1, 500, 25)])
    values = np.random.default_rng(0).uniform(20, 100, (4, HOURS)) * np.where(np.arange(HOURS) < 8, 1, later)
    load, wind, other, price = (
        series(f"{n}.csv", {"value": row}) for n, row in enumerate(values * [[2], [1], [1], [0.03]])
    )
    return Scenario(
        "s",
        system={"source": "grid.m", "load": load},
        market={"solver": "highs", "round_hours": 4},
        farms={name: {"bus": 1, "capacity_mw": 100, "series": mw} for name, mw in (("wind", wind), ("other", other))},
        reps={"plant": {"generator": "wind", "electrolyzer_mw": 60, "hydrogen_price": price}},
        batteries={"cell": {"bus": 1, "power_mw": 10, "energy_mwh": 30, "efficiency": 1}},
        generators={"g2": {"strategy": "learner"}},
    )


def episode(env, action, seed=0):
    steps = [(env.reset(seed=seed)[0].tolist(), 0.0, False)]
    while not steps[-1][2]:
        seen, reward, over, _, _ = env.step(np.full(4, action))
        steps.append((seen.tolist(), reward, over))
    return steps


@pytest.mark.parametrize("agent", AGENTS)
def test_gymnasiums_checker_passes(agent):
    env = MarketEnv(scenario(), agent=agent)
    check_env(env, skip_render_check=True)
    assert len(episode(env, 0.5)) == 5


def test_pettingzoos_checkers_pass():
    parallel_api_test(env := ParallelMarketEnv(scenario(), AGENTS))
    parallel_seed_test(lambda: ParallelMarketEnv(scenario(), AGENTS))
    assert env.possible_agents == AGENTS


@pytest.mark.parametrize(("action", "strategy"), [(0, "bidder"), (-0.3, {"name": "markup", "markup": -0.3})])
def test_rewards_are_the_profits_of_the_same_bids_in_a_stored_run(action, strategy):
    stored = repmarket.simulate(scenario().set({"reps.plant.strategy": strategy}))
    by_round = np.add.reduceat(column(stored, "rep_hours", "profit_usd"), range(0, HOURS, 4))
    assert [reward for _, reward, _ in episode(MarketEnv(scenario(), agent="plant"), action)[1:]] == approx(by_round)


def test_a_battery_does_as_it_is_told_within_its_charge():
    env = MarketEnv(scenario(), agent="cell")
    env.reset()
    assert [env.step(np.full(4, action))[4]["final_mw"].tolist() for action in (-1, 0.5)] == [[-10] * 3 + [0], [5] * 4]


def test_it_is_seeded_and_resets_without_its_files():
    env = MarketEnv(scenario(), agent="plant")
    for file in Path().iterdir():
        file.unlink()
    assert episode(env, 0, seed=1) == episode(env, 0, seed=1) != episode(env, 0, seed=2)


@pytest.mark.parametrize("agent", AGENTS)
def test_it_shows_nothing_beyond_the_round_that_is_to_be_offered(agent):
    a, b = (episode(MarketEnv(scenario(later), agent=agent), -0.2) for later in (1.0, 0.5))
    assert (a[:2] == b[:2], a[2][1] == b[2][1], a[2][0] == b[2][0]) == (True, True, False)


def test_mistakes_are_named():
    with pytest.raises(InputError, match='no plant, generator or battery "plants"; did you mean "plant"'):
        MarketEnv(scenario(), agent="plants")
    with pytest.raises(InputError, match="together does not go with an environment"):
        MarketEnv(scenario().set({"generators.firm": {"names": "g1", "strategy": "bidder", "together": True}}), "g1")
    env = MarketEnv(scenario(), agent="plant")
    with pytest.raises(InputError, match="call reset first"):
        env.step(np.zeros(4))
    env.reset()
    for action, cause in ((np.zeros(3), "must be 4 numbers"), (np.full(4, np.nan), "must be finite")):
        with pytest.raises(InputError, match=cause):
            env.step(action)


@pytest.mark.slow
def test_the_tutorials_learner_beats_truthful_bids_in_hours_that_it_has_not_seen(capsys):
    runpy.run_path(str(ROOT / "docs/examples/learn_to_bid.py"))
    printed = capsys.readouterr().out
    learnt, truthful = map(int, re.findall(r"\$(\d+)M", printed))
    assert learnt > 1.2 * truthful
