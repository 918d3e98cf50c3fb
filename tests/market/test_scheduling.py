"""Batteries, tanks and electrolyzers that the operator schedules, against optima that are found another way."""

import os

import numpy as np
import pytest
from draws import START, Draw
from helpers import MARKETS, bus, case, column, gen, needs_markets, one, priced_hours, run, series
from optimum import best_battery_usd, best_profit_usd
from pytest import approx

from repmarket import Electrolyzer, InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
draws = pytest.mark.parametrize("seed", range(int(os.environ.get("REPMARKET_DRAWS", "16"))))
BATTERY = {"power_mw": 50, "energy_mwh": 100, "efficiency": 0.81, "strategy": "scheduled"}
STATES = {"min_load": 0.2, "standby_load": 0.02, "cold_start_usd_per_mw": 5}
COMMITTED = {"commitment": True, "mip_gap": 0}


def on_prices(prices, **keys):
    return run(system={"prices": series("prices.csv", {"price": prices})}, **keys)


@draws
def test_a_battery_that_sees_the_whole_run_earns_its_optimum(seed):
    draw = Draw(seed)
    lmp = draw.daily(30, -60, 80, 15)
    battery = BATTERY | {"efficiency": draw.one_of(0.6, 0.9, 1.0), "initial_share": draw.one_of(0, 0.4)}
    prices = draw.some_of(0.3, up_price=4, down_price=7)
    reserves = {key: {"direction": key[:-6], "price": price} for key, price in prices.items()}
    market = {"round_hours": 30, "solver": draw.one_of("highs", "cbc")}
    results = on_prices(lmp, market=market, batteries={"cell": battery}, reserves=reserves)
    best_usd = best_battery_usd(battery, lmp, **prices)
    assert one(results, "agent_summary", agent="cell").profit_usd == approx(best_usd, rel=1e-5)


def test_a_full_battery_does_not_waste_energy_to_be_paid_for_it(solver):
    """It can make room only by selling 40.5 MWh at a loss, and then buys 50."""
    results = on_prices([-100, -100], market=solver, batteries={"cell": BATTERY | {"initial_share": 1}})
    assert column(results, "dispatch", "mw", agent="cell") == approx([40.5, -50])
    assert column(results, "dispatch_details", "stored_mwh", agent="cell") == approx([55, 100])


def test_many_batteries_at_negative_prices_store_what_their_injections_imply():
    case([bus(1, 1)], [gen(1, 900, -40), gen(1, 9000, 50)])
    load = series("load.csv", {"1": [300] * 10 + [5000] * 14})
    results = run(system={"load": load}, batteries={f"b{n}": BATTERY | {"power_mw": 20 + n} for n in range(8)})
    hours = results.table("dispatch_details", kind="battery").sort_values(["agent", "hour"])
    gained_mwh = -hours.mw * np.where(hours.mw > 0, 1 / 0.9, 0.9)
    assert hours.stored_mwh.tolist() == approx(gained_mwh.groupby(hours.agent).cumsum().tolist(), abs=1e-4)
    assert hours.stored_mwh.max() == approx(100)
    assert one(results, "run_summary").mip_gap <= 0.005


@pytest.mark.parametrize("round_hours", [1, 12, 24, 48, 168])
@pytest.mark.slow
def test_a_battery_makes_every_daily_cycle_whatever_the_rounds(round_hours):
    prices = ([20] * 12 + [60] * 12) * 9
    results = on_prices(prices, market={"round_hours": round_hours}, batteries={"cell": BATTERY | {"efficiency": 1}})
    assert one(results, "agent_summary", agent="cell").profit_usd == approx(9 * 100 * 40)


def test_a_battery_levels_the_prices_that_it_moves(solver):
    case([bus(1, 1)], [gen(1, 100, 10), gen(1, 100, 50)])
    results = run(system={"load": series("load.csv", {"1": [80, 140]})}, market=solver, batteries={"cell": BATTERY})
    assert column(results, "dispatch", "mw", agent="cell") == approx([-20, 16.2])
    assert column(results, "prices", "lmp") == approx([50 * 0.81, 50], abs=1e-3)


@pytest.mark.parametrize(
    ("dear_hours", "load_mw", "starts", "profit_usd"),
    [(2, 2, 0, 4000 - 2 * 2 * 100), (3, 0, 1, 4000 - 500)],
)
def test_an_electrolyzer_stands_by_until_a_cold_start_is_cheaper(dear_hours, load_mw, starts, profit_usd, solver):
    hours = dear_hours + 2
    keys = priced_hours([10, *[100] * dear_hours, 10], [0] * hours, **STATES)
    results = run(market=COMMITTED | solver, **keys)
    assert column(results, "rep_hours", "load_mw") == approx([100, *[load_mw] * dear_hours, 100])
    found = one(results, "rep_summary")
    assert (found.hydrogen_kg, found.cold_starts, found.profit_usd) == approx((4000, starts, profit_usd))


def test_an_electrolyzer_without_imports_stops_below_its_minimum():
    results = run(market=COMMITTED, **priced_hours([10] * 4, [50, 19, 1, 20], imports=False, **STATES))
    assert column(results, "rep_hours", "load_mw") == approx([50, 0, 0, 0])  # 20 MW would gain $400 of a $500 start


def test_a_plant_stands_by_past_its_look_ahead_only_while_it_has_lately_been_worth_it():
    """An idle day costs $480 on standby, and a start $3,000."""
    prices = [10] * 24 + [100] * 72 + [10] * 24 + [100] * 480
    states = {"min_load": 0.2, "standby_load": 0.002, "cold_start_usd_per_mw": 30}
    duty = run(market=COMMITTED, **priced_hours(prices, [0] * len(prices), **states)).table("commitment")
    assert (duty.standby[24:96].all(), duty.started.sum()) == (True, 0)
    assert duty.standby[120:].sum() * 20 <= 3000


@draws
def test_a_plant_with_states_and_a_tank_that_sees_the_whole_run_earns_its_optimum(seed):
    draw = Draw(seed)
    keys, lmp, wind, prices = draw.price_taker(54)
    plant = keys["reps"]["plant"]
    for key in ("pieces", "cell"):
        plant.pop(key, None)
    plant |= {"efficiency_kg_per_mwh": 18, "strategy": "scheduled"}
    if "premium" in plant:
        plant["premium"]["matching"] = draw.one_of("hourly", "none")
    plant |= draw.one_of({}, {"min_load": 0.3}, STATES, STATES)
    keys["market"] = COMMITTED | {"round_hours": 54, "solver": draw.one_of("highs", "highs", "cbc")}
    best_usd = best_profit_usd(plant, lmp, wind, prices, [START] * 54)
    found = one(run(**keys), "rep_summary")
    assert found.profit_usd - found.uplift_usd == approx(best_usd, rel=1e-5)


def test_the_exact_curve_counts_from_the_minimum_load():
    keys = priced_hours([10, 29.99, 10], [0] * 3, efficiency_kg_per_mwh=None, hydrogen_price=1, min_load=0.15)
    keys["reps"]["plant"]["cold_start_usd_per_mw"] = 100
    hours = run(market=COMMITTED, **keys).table("rep_hours")
    assert hours.load_mw[1] == approx(15)

    assert hours.hydrogen_kg[1] == approx(Electrolyzer.alkaline(100).hydrogen_kg(np.array([15.0]))[0])


def test_a_fixed_plant_with_states_runs_whatever_the_price():
    keys = priced_hours([10, 900, 10], [0] * 3, strategy={"name": "fixed", "load_mw": 60}, **STATES)
    found = one(run(market=COMMITTED, **keys), "rep_summary")
    assert (found.avg_load_mw, found.uplift_usd, found.profit_usd) == approx((60, 0, 60 * (90 - 920)))


@pytest.mark.parametrize(
    ("plant", "market", "cause"),
    [
        ({"standby_load": 0.1}, COMMITTED, "need a min_load"),
        (STATES | {"strategy": {"name": "fixed", "load_mw": 5}}, COMMITTED, "below min_load"),
    ],
)
def test_what_states_and_schedules_cannot_go_with_is_refused(plant, market, cause):
    with pytest.raises(InputError, match=cause):
        run(market=market, **priced_hours([10], [0], **plant))


@needs_markets
@pytest.mark.slow
def test_scigrid_with_its_storage_costs_what_pypsa_finds():
    assert one(run(MARKETS / "scigrid-de"), "run_summary").generation_cost_usd == approx(6_684_817.32, rel=1e-4)


@needs_markets
@pytest.mark.slow
def test_a_danish_year_with_three_states_and_a_battery_is_near_its_optima():
    price, wind = ({"file": MARKETS / "dk2-2019/series.csv", "column": name} for name in ("price", "wind"))
    plant = {"generator": "wind", "electrolyzer_mw": 52.25, "hydrogen_price": 2.1, "import_tariff_usd_per_mwh": 15.06}
    plant |= {"efficiency_kg_per_mwh": 18, "min_load": 0.15, "standby_load": 0.01, "cold_start_usd_per_mw": 50}
    results = run(
        system={"prices": price},
        market={"commitment": True},
        farms={"wind": {"capacity_mw": 104.5, "series": wind, "per_unit": True}},
        reps={"plant": plant},
        batteries={"cell": {"power_mw": 50, "energy_mwh": 200, "strategy": "scheduled"}},
    )
    alone_usd, best_usd = 14_998_852, 16_252_035
    assert 0.99 <= (one(results, "rep_summary").profit_usd - alone_usd) / (best_usd - alone_usd) <= 1 + 1e-6
    assert 0.98 <= one(results, "agent_summary", agent="cell").profit_usd / 1_107_642 <= 1
