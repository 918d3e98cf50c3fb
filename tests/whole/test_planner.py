"""Markets over several rounds, with all that links hours at once, against a planner who knows the whole run."""

import math
import os

import numpy as np
import pytest
from draws import START, Draw
from helpers import one, run, series
from optimum import best_profit_usd
from planner import PERIODS, best_plan, draw_system, scenario_of
from pytest import approx

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DRAWS = int(os.environ.get("REPMARKET_DRAWS", "12"))
draws = pytest.mark.parametrize("seed", range(DRAWS))
draws_and_steps = pytest.mark.parametrize(
    ("seed", "step_hours"),
    [(seed, step) for step in (1, 0.25, 3) for seed in range(DRAWS if step == 1 else DRAWS // 3)],
)


def rounds(seed, step_hours=1):
    return {"round_hours": math.ceil((7, 6, 5)[seed % 3] * step_hours), "solver": "cbc" if seed % 4 == 3 else "highs"}


def welfare_usd(results, system):
    down_mwh = results.table("reserves", product="down").final_mw.sum() * system.step_hours
    return one(results, "run_summary").welfare_usd + system.down_price * down_mwh


@draws_and_steps
def test_rounds_with_relaxed_commitment_and_forecast_error_reach_the_optimum(seed, step_hours):
    """The errors lie in the first round, so that real time knows all that the planner does."""
    system = draw_system(seed, error_periods=5, step_hours=step_hours)
    results = run(**scenario_of(system, commitment="relaxed", **rounds(seed, step_hours)))
    assert welfare_usd(results, system) == approx(best_plan(system).welfare_usd, abs=0.5)


@draws_and_steps
def test_whole_units_reach_the_optimum_in_one_round_and_come_near_it_in_several(seed, step_hours):
    """The states of the look-ahead are not whole, so rounds can miss it by about a start."""
    system = draw_system(seed, error_periods=5, step_hours=step_hours)
    best_usd = best_plan(system, integer=True).welfare_usd
    at_once, in_rounds = (
        welfare_usd(run(**scenario_of(system, commitment=True, round_hours=math.ceil(count * step_hours))), system)
        for count in (PERIODS, 6)
    )
    assert at_once == approx(best_usd, abs=0.5)
    assert best_usd - 900 <= in_rounds <= best_usd + 0.5


@draws_and_steps
def test_the_prices_of_all_rounds_together_support_the_schedule(seed, step_hours):
    """By duality, that holds if and only if nobody could earn more at those prices by trading without limit."""
    system = draw_system(seed, step_hours=step_hours)
    results = run(**scenario_of(system, commitment="relaxed", **rounds(seed, step_hours)))
    lmp = results.table("prices").pivot(index="hour", columns="bus", values="lmp")
    prices = {at: lmp[at].to_numpy() for at in lmp} | {"up": results.table("reserves", product="up").price.to_numpy()}
    assert best_plan(system, prices=prices).welfare_usd == approx(welfare_usd(results, system), abs=0.5)


@pytest.mark.parametrize("seed", range(2, 2 + DRAWS // 3))
def test_entry_builds_what_the_planner_would(seed):
    system = draw_system(seed, entry=True, step_hours=(1, 3, 1, 0.25)[seed % 4])
    results = run(**scenario_of(system, commitment="relaxed", round_hours=round(8 * system.step_hours)))
    cost_usd = one(results, "run_summary").total_cost_usd
    assert welfare_usd(results, system) == approx(best_plan(system).welfare_usd, abs=2e-4 * cost_usd)


@draws_and_steps
def test_marginal_emissions_are_what_the_planner_would_save_in_any_hour(seed, step_hours):
    system, nudge_mw = draw_system(seed, switches=False, step_hours=step_hours), 1e-3
    results = run(**scenario_of(system, marginal_emissions=True, **rounds(seed, step_hours)))
    hours = results.table("rep_hours")
    export_mw, is_free = hours.export_mw.to_numpy(), hours.curtailed_mw.to_numpy() < 1e-6
    before, after = (best_plan(system, plant_mw=(export_mw, mw * is_free)) for mw in (0.0, nudge_mw))
    saved_t = (before.emissions_t - after.emissions_t) / nudge_mw
    assert np.sum(hours.co2_t_per_mwh * is_free) * step_hours == approx(saved_t, abs=0.01)


@draws
def test_a_price_taking_plant_with_a_farm_and_reserves_earns_its_optimum(seed):
    """Prices go below zero and hydrogen can lose money, so its load is not the one that its curve gives."""
    draw = Draw(seed)
    keys, lmp, wind, prices = draw.price_taker(30)
    plant, lmp = keys["reps"]["plant"], lmp - 25
    for key in ("pieces", "cell"):
        plant.pop(key, None)
    plant |= {"efficiency_kg_per_mwh": 18, "variable_cost_usd_per_kg": draw.number(0, 3)}
    plant |= {"strategy": "scheduled" if "offtake" in plant else "bidder", **draw.some_of(0.3, min_load=0.3)}
    if "premium" in plant:
        plant["premium"]["matching"] = draw.one_of("hourly", "none")
    plant.pop("bus", None)
    up, down = draw.one_of(0, 8, 30), draw.one_of(0, 5, 40)
    results = run(
        system={"prices": series("lmp.csv", {"price": lmp}, START)},
        market={"commitment": "min_load" in plant, "lookahead_hours": 30, **rounds(seed)},
        farms={"wind": {"capacity_mw": 200, "series": series("wind.csv", {"wind": wind}, START)}},
        reps={"plant": plant},
        reserves={"up": {"price": up}, "down": {"direction": "down", "price": down}},
    )
    best_usd, found_usd = (
        best_profit_usd(plant, lmp, wind, prices, [START] * 30, up, down),
        one(results, "rep_summary").profit_usd,
    )
    assert found_usd == approx(best_usd, abs=0.5)
