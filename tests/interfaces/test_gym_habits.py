"""What learners' libraries expect of an environment, and own participants as its agents."""

import numpy as np
import pytest
from helpers import bus, case, gen, line, series
from pytest import approx

from repmarket import InputError, Offer, Operation, Participant, Scenario

pytest.importorskip("pettingzoo")
import gymnasium
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

from repmarket.gym import MarketEnv, ParallelMarketEnv, parallel_env

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:repmarket", "error:.*(WARN|observation|action)")
DAYS, ZEROS = 4, np.zeros(24)


class Furnace(Participant):
    """It takes up to 20 MW, of which each MWh is worth $30 to it. `state` counts its offers."""

    state = 0

    def offer(self, now):
        self.state += 1
        return Offer([-20, 0], [30])

    def operate(self, now, mw):
        return Operation(revenue_usd=-30 * mw)


def scenario(own=Furnace, **keys):
    """Power costs $10/MWh on day 0, $11 on day 1, and so on. The plant makes $40 of each MWh."""
    prices = series("prices.csv", {"price": np.repeat(10.0 + np.arange(DAYS), 24)})
    return Scenario(
        "s",
        system={"prices": prices},
        market={"solver": "highs"},
        reps={"plant": {"bus": 1, "electrolyzer_mw": 10, "hydrogen_price": 2, "efficiency_kg_per_mwh": 20}},
        batteries={"cell": {"bus": 1, "power_mw": 5, "energy_mwh": 500}},
        participants={"furnace": {"type": own, "bus": 1}},
    ).set(keys)


def make(agent="plant", keys=None, **keywords):
    return gymnasium.make("repmarket.gym:repmarket/Market-v0", scenario=scenario(**keys or {}), agent=agent, **keywords)


@pytest.mark.slow
@pytest.mark.parametrize("agent", ["plant", "cell", "furnace"])
def test_gymnasiums_checker_passes_on_the_registered_id(agent):
    check_env(make(agent, episode_days=2).unwrapped)


@pytest.mark.slow
def test_pettingzoos_checkers_pass_with_an_own_participant():
    agents = ["plant", "cell", "furnace"]
    parallel_api_test(parallel_env(scenario(), agents, episode_days=2))
    parallel_seed_test(lambda: parallel_env(scenario(), agents))


@pytest.mark.slow
def test_a_vector_of_environments_starts_again_by_itself():
    envs = gymnasium.make_vec("repmarket/Market-v0", 2, scenario=scenario(), agent="plant", episode_days=1)
    envs.reset(seed=0)
    assert [envs.step(np.zeros((2, 24)))[3].tolist() for _ in range(3)] == [[True] * 2, [False] * 2, [True] * 2]


@pytest.mark.slow
def test_the_seed_draws_the_first_days_and_each_episode_has_its_own_days_prices():
    env = make()

    def first_days(seed):
        for episode in range(12):
            day = env.reset(seed=None if episode else seed)[1]["day"]
            assert env.step(ZEROS)[4]["lmp"] == approx(10 + day)
            yield day

    days = list(first_days(1))
    assert list(first_days(1)) == days != list(first_days(2))
    assert set(days) == set(range(DAYS))


@pytest.mark.parametrize(("day", "margins_usd"), [(0, [30, 29]), (2, [28, 27]), (3, [27])])
def test_an_episode_is_truncated_after_its_days_or_at_the_end_of_the_data(day, margins_usd):
    env = make(episode_days=2)
    assert env.reset(options={"day": day})[1] == {"day": day}
    seen, rewards, terminated, truncated, _ = zip(*(env.step(ZEROS) for _ in margins_usd), strict=True)
    assert rewards == approx(np.divide(margins_usd, 100))
    assert (any(terminated), any(truncated[:-1]), truncated[-1]) == (False, False, True)
    assert seen[-1][24] == 1  # the cosine of midnight, so a learner can value what would have followed
    with pytest.raises(InputError, match="call reset first"):
        env.step(ZEROS)


@pytest.mark.parametrize("minutes", [15, 180])
def test_days_and_rewards_do_not_depend_on_the_time_step_or_the_round(minutes):
    env = make(keys={"time.step_minutes": minutes, "market.round_hours": 12}, episode_days=1)
    env.reset(options={"day": 1})
    steps = [env.step(np.zeros(720 // minutes)) for _ in range(2)]
    assert [(reward, truncated) for _, reward, _, truncated, _ in steps] == [
        (approx(0.29), False),
        (approx(0.29), True),
    ]


@pytest.mark.parametrize(("scale", "expected"), [("auto", [0.3, -0.1, 0.2]), (0.001, [7.2, -1.2, 9.6])])
def test_rewards_are_scaled_by_each_agents_rating_or_by_a_number_and_info_stays_in_dollars(scale, expected):
    env = parallel_env(scenario(), ["plant", "cell", "furnace"], reward_scale=scale)
    env.reset(options={"day": 0})
    _, rewards, _, _, infos = env.step({"plant": ZEROS, "cell": ZEROS - 1, "furnace": ZEROS})
    assert list(rewards.values()) == approx(expected)
    assert [info["profit_usd"].sum() for info in infos.values()] == approx([7200, -1200, 9600])


def test_without_the_new_keywords_an_episode_is_the_whole_run_in_dollars_and_terminates():
    env = MarketEnv(scenario(), "plant")
    assert env.reset(seed=3, options={"day": 2})[1] == {}
    seen, rewards, terminated, truncated, _ = zip(*(env.step(ZEROS) for _ in range(DAYS)), strict=True)
    assert rewards == approx([7200, 6960, 6720, 6480])
    assert (terminated, any(truncated), seen[-1].any()) == ((False, False, False, True), False, False)


def test_an_action_reprices_an_own_participants_offer_which_is_asked_for_once_a_round():
    class Counting(Furnace):
        def operate(self, now, mw):
            return Operation(revenue_usd=self.state)

    env = MarketEnv(scenario(Counting), "furnace", markup=0.5, adder_usd_per_mwh=10)
    seen = env.reset()[0].reshape(7, 24)
    assert seen[[2, 5, 6], 0] == approx([1, 0.3, 0])
    action = np.resize([-0.7, -0.9], 24)  # it bids 30 × 0.65 − 7 = $12.50, and 30 × 0.55 − 9 = $7.50
    infos = [env.step(action)[4] for _ in range(2)]
    assert [info["final_mw"].tolist() for info in infos] == [[-20, 0] * 12] * 2
    assert [info["profit_usd"][1] for info in infos] == [1, 2]


def test_an_own_participant_offers_again_in_real_time_and_its_firm_part_stays_firm():
    class Unsure(Furnace):
        def has_forecast_error(self, now):
            return True

        def offer(self, now):
            return Offer([-20, -8 if now.real_time else -5, 0], [30, np.inf])

    with pytest.warns(UserWarning, match="real time repeats"):
        env = MarketEnv(scenario(Unsure, **{"market.real_time": True}), "furnace")
    assert env.reset()[0].reshape(7, 24)[5] == approx(0.3)
    info = env.step(ZEROS - 1)[4]
    assert (info["award_mw"], info["final_mw"]) == (approx(-5), approx(-8))


def test_redispatch_moves_an_own_participant_by_its_true_cost():
    """Behind the full line, its $30 a MWh is worth less than the $50 of the unit there, and its bid of $60 is more."""
    case([bus(1), bus(2, 60)], [gen(1, 300, 10), gen(2, 300, 50)], [line(1, 2, 60)])
    market = {"solver": "highs", "network": "copper", "redispatch": True}
    own = {"furnace": {"type": Furnace, "bus": 2}}
    env = ParallelMarketEnv(Scenario("s", system={"source": "grid.m"}, market=market, participants=own), ["furnace"])
    env.reset()
    info = env.step({"furnace": [1]})[4]["furnace"]
    assert (info["award_mw"], info["final_mw"]) == (approx(-20), approx(0))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"episode_days": 0}, "episode_days must be a whole number above 0"),
        ({"episode_days": 1.5}, "episode_days must be a whole number above 0"),
        ({"reward_scale": "rating"}, "reward_scale must be a number above 0"),
        ({"reward_scale": np.nan}, "reward_scale must be a number above 0"),
        ({"agent": "furnaces"}, 'no participant, plant, generator or battery "furnaces"; did you mean "furnace"'),
    ],
)
def test_a_wrong_keyword_is_named(keywords, message):
    with pytest.raises(InputError, match=message):
        make(**keywords)


def test_a_day_outside_the_run_and_a_render_mode_are_refused():
    env = make(render_mode=None)
    for day in (-1, DAYS, 0.5):
        with pytest.raises(InputError, match='"day" must be a whole number from 0 to 3'):
            env.reset(options={"day": day})
    with pytest.raises(TypeError, match="render_mode must be None"):
        MarketEnv(scenario(), "plant", render_mode="rgb_array")


def test_an_ignored_option_and_an_action_that_is_no_number_are_named():
    env = MarketEnv(scenario(), "plant")
    for option, cause in (("days", 'unknown option "days"'), ("day", "needs episode_days")):
        with pytest.warns(UserWarning, match=cause):
            env.reset(options={option: 1})
    with pytest.raises(InputError, match="must be finite, but is nan at index 3"):
        env.step(np.where(np.arange(24) == 3, np.nan, 0))
