"""Steps shorter and longer than an hour, against answers that are worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from helpers import MARKETS, ROOT, bus, by, case, column, gen, needs_markets, one, run, series
from pytest import approx
from stepped import AUTUMN, SPRING, timed

import repmarket

QUARTERS = {"step_minutes": 15}
PLANT = {"electrolyzer_mw": 10, "hydrogen_price": 1, "efficiency_kg_per_mwh": 20}


def on_prices(prices, wind=None, step_hours=0.25, **keys):
    if wind is not None:
        mw = series("wind.csv", {"mw": wind}, step_hours=step_hours)
        keys["farms"] = {"wind": {"capacity_mw": 100, "series": mw}}
    keys.setdefault("time", {"step_minutes": round(60 * step_hours)})
    return run(system={"prices": series("prices.csv", {"price": prices}, step_hours=step_hours)}, **keys)


def with_units(load_mw, step_minutes, commitment, **cheap):
    """A unit of 100 MW at $10/MWh, whose limits are by the hour, beside a free one at $50/MWh."""
    tables = {
        "buses": [{"name": "town"}],
        "loads": [{"name": "homes", "bus": "town", "p_set": 1}],
        "generators": [
            {"name": "cheap", "bus": "town", "p_nom": 100, "marginal_cost": 10, "committable": commitment, **cheap},
            {"name": "dear", "bus": "town", "p_nom": 200, "marginal_cost": 50},
        ],
    }
    for name, rows in tables.items():
        pd.DataFrame(rows).to_csv(f"{name}.csv", index=False)
    load = series("demand.csv", {"town": load_mw}, step_hours=step_minutes / 60)
    return run(".", system={"load": load}, market={"commitment": True}, time={"step_minutes": step_minutes})


def test_a_ramp_limit_is_by_the_hour():
    results = with_units([20, 100, 100, 100], 15, False, ramp_limit_up=0.4)
    assert column(results, "dispatch", "mw", agent="cheap") == approx([20, 30, 40, 50])


def test_a_start_is_paid_once_and_a_minimum_time_counts_hours():
    """The unit cannot run below 50 MW, so it must leave the first spell, which is shorter than its hour."""
    limits = {"p_min_pu": 0.5, "min_up_time": 1, "up_time_before": 0, "start_up_cost": 300, "stand_by_cost": 40}
    results = with_units([0, 80, 80, 80, 0, 0, 80, 80, 80, 80, 0, 0], 15, True, **limits)
    assert column(results, "dispatch", "mw", agent="cheap") == approx([0] * 6 + [80] * 4 + [0] * 2)
    found = one(results, "run_summary")
    assert (found.start_cost_usd, found.total_cost_usd) == approx((300, 60 * 50 + 80 * 10 + 300 + 40))


@pytest.mark.filterwarnings("ignore:.*step_minutes")
@pytest.mark.parametrize(("minutes", "profit_usd"), [(15, 2.5 * (90 - 10)), (60, 0)])
def test_a_battery_earns_within_the_hour(minutes, profit_usd):
    battery = {"power_mw": 10, "energy_mwh": 10, "efficiency": 1, "initial_share": 0, "strategy": "scheduled"}
    results = on_prices([50, 10, 90, 50], batteries={"cell": battery}, time={"step_minutes": minutes})
    assert one(results, "agent_summary", agent="cell").profit_usd == approx(profit_usd)


def test_hourly_matching_adds_up_the_clocks_hour():
    """Each hour has 10 MWh of load. The wind gives the first 10 MWh in one quarter-hour, and the second none."""
    plant = PLANT | {"generator": "wind", "premium": {"usd_per_kg": 3, "matching": "hourly"}}
    results = on_prices([5] * 8, [0, 0, 0, 40, 0, 0, 0, 0], reps={"plant": plant})
    hours = results.table("rep_hours")
    assert hours.load_mw.tolist() == approx([10] * 8)
    assert hours.groupby(hours.hour // 1).premium_usd.sum().tolist() == approx([200 * 3, 0])


def test_a_plant_imports_dear_power_against_the_wind_of_the_same_hour():
    """Power at $50 is worth $20 as plain hydrogen, and $80 with the premium."""
    plant = PLANT | {"generator": "wind", "premium": {"usd_per_kg": 3, "matching": "hourly"}}
    results = on_prices([50] * 8, [40, 0, 0, 0, 0, 0, 0, 0], reps={"plant": plant})
    assert column(results, "rep_hours", "load_mw") == approx([10] * 4 + [0] * 4)
    assert one(results, "rep_summary").profit_usd == approx(10 * 80)


def test_a_long_step_says_that_it_matches_by_step():
    plant = PLANT | {"generator": "wind", "premium": {"usd_per_kg": 3, "matching": "hourly"}}
    with pytest.warns(UserWarning, match="matching is by step, not by hour"):
        results = on_prices([50, 50], [4, 0], 3, reps={"plant": plant})
    assert column(results, "rep_hours", "hydrogen_kg") == approx([3 * 4 * 20, 0])


@pytest.mark.parametrize("strategy", ["offtake", "scheduled"])
def test_an_hours_delivery_is_made_in_its_cheapest_quarter(strategy):
    contract = {"kg": 50, "per": "hour", "usd_per_kg": 3, "shortfall_usd_per_kg": 9}
    plant = PLANT | {"hydrogen_price": 0, "offtake": contract, "strategy": strategy}
    results = on_prices([90, 30, 70, 80] * 72, reps={"plant": plant})
    assert column(results, "rep_hours", "load_mw")[-96:] == approx([0, 10, 0, 0] * 24, abs=1e-3)


@pytest.mark.parametrize(("start", "hours"), [(SPRING, 24 + 23), (AUTUMN, 24 + 25)])
def test_days_of_23_and_25_hours_have_all_their_periods(start, hours):
    prices = timed("prices.csv", [10, 30] * (2 * hours), 15, start, "price")
    results = run(system={"prices": prices}, reps={"plant": PLANT}, time=QUARTERS)
    periods = results.table("rep_hours")
    assert periods.groupby(periods.time.str[:10]).size().tolist() == [96, 4 * (hours - 24)]
    assert one(results, "rep_summary").profit_usd == approx(hours * 5 * (20 - 10))


def test_the_manuals_data_centre_counts_its_work_in_mwh():
    case([bus(1, 50)], [gen(1, 300, 90)])
    centre = {"type": f"{ROOT}/docs/examples/data_centre.py:DataCentre", "bus": 1}
    results = run(participants={"centre": centre}, time={"hours": 1, **QUARTERS})
    waiting_mwh = 25 + 50 + 75 + 100
    assert by(results, "agent_summary", "agent", "profit_usd")["centre"] == approx(-0.05 * waiting_mwh / 4)


def test_a_strategy_that_never_reads_the_step_gets_a_note():
    class Shy(repmarket.Strategy):
        def offer(self, view):
            return view.cost_offer()

    with pytest.warns(UserWarning, match="never reads step_hours"):
        on_prices([10] * 4, reps={"plant": PLANT | {"strategy": Shy}})


def test_an_action_of_the_gym_has_a_value_for_each_period():
    pytest.importorskip("pettingzoo")
    from repmarket.gym import MarketEnv

    prices = series("prices.csv", {"price": [10, 30] * 96}, step_hours=0.25)
    scenario = repmarket.Scenario("test", system={"prices": prices}, reps={"plant": PLANT}, time=QUARTERS)
    env = MarketEnv(scenario, "plant")
    env.reset()
    assert env.action_space.shape == (96,)
    assert env.step(np.zeros(96))[1] == approx(24 * 5 * (20 - 10))


@pytest.mark.slow
def test_the_shipped_scenario_gives_the_figures_of_the_manual():
    with pytest.warns(UserWarning, match="averaged"):
        results = repmarket.simulate("quarter-hours", workers=1)
    page = (ROOT / "docs/time-step.md").read_text(encoding="utf-8")
    for agent in ("plant", "store"):
        hours, quarters = column(results, "agent_summary", "profit_usd", agent=agent)
        assert f"| {hours:,.0f} | {quarters:,.0f} | {quarters / hours - 1:.1%} |" in page


@needs_markets
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("minutes", "cheap_eur", "dear_eur", "battery_eur"),
    [(15, 6_458_957.85, 7_404_928.10, 858_426.58), (60, 6_447_884.18, 7_351_363.68, 698_174.28)],
)
def test_germanys_first_quarter_in_quarter_hours(minutes, cheap_eur, dear_eur, battery_eur):
    """The plants' answers are by enumeration, and the battery's is an LP's with perfect foresight."""
    file = str(MARKETS / "de-quarter-hours" / "series.csv")
    farm = {"capacity_mw": 100, "per_unit": True, "series": {"file": file, "column": "wind"}}
    plant = {"electrolyzer_mw": 50, "efficiency_kg_per_mwh": 18}
    battery = {"power_mw": 50, "energy_mwh": 100, "efficiency": 0.85, "initial_share": 0, "strategy": "scheduled"}
    results = run(
        system={"prices": {"file": file, "column": "price"}},
        time={"step_minutes": minutes},
        farms={"3": farm, "5": farm},
        reps={f"at{eur}": plant | {"generator": str(eur), "hydrogen_price": eur} for eur in (3, 5)},
        batteries={"cell": battery},
    )
    profits = by(results, "agent_summary", "agent", "profit_usd")
    assert (profits["at3"], profits["at5"]) == approx((cheap_eur, dear_eur), abs=0.01)
    assert 0.999 * battery_eur <= profits["cell"] <= battery_eur + 0.01
