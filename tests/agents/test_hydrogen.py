"""Premium, offtake, carbon and investment, on markets small enough to check by hand. The plant makes 20 kg/MWh."""

import numpy as np
import pytest
from helpers import bus, by, case, column, gen, one, priced_hours, run, series
from pytest import approx

from benchmarks.foresight import perfect_foresight_usd
from repmarket import InputError

FIXED = {"name": "fixed", "load_mw": 50}


def test_hourly_matching_values_own_power_above_imports():
    # Own power makes $90/MWh and imported power $30/MWh.
    results = run(**priced_hours([10, 50, 100], [40, 40, 40], premium={"usd_per_kg": 3, "matching": "hourly"}))
    hours = results.table("rep_hours")
    assert hours.load_mw.tolist() == approx([100, 40, 0])
    assert hours.qualifying_kg.tolist() == approx([800, 800, 0])
    assert hours.profit_usd.tolist() == approx([3000 + 2400 - 600, 1200 + 2400, 4000])
    assert results.table("rep_offers", hour=0)[["from_mw", "to_mw", "price"]].to_numpy() == approx(
        np.array([[-100, -60, -60.0002], [-60, 0, 30], [0, 40, 90]])  # replacing own power loses its premium
    )


def test_a_premium_without_matching_is_a_higher_price():
    prices, wind = [10, 75, 80, 100], [0, 40, 150, 40]
    premium = run(
        **priced_hours(prices, wind, efficiency_kg_per_mwh=None, premium={"usd_per_kg": 3, "matching": "none"})
    )
    price = run(**priced_hours(prices, wind, efficiency_kg_per_mwh=None, hydrogen_price=4.5))
    for name in ("load_mw", "profit_usd"):
        assert column(premium, "rep_hours", name) == approx(column(price, "rep_hours", name))


@pytest.mark.parametrize(
    ("matching", "matched_mwh"), [("hourly", 50 + 20), ("monthly", 100 + 20), ("annual", 170), ("none", 200)]
)
def test_the_qualifying_share_is_that_of_the_period(matching, matched_mwh):
    # Two hours of January and two of February, each consuming 50 MWh.
    premium = {"usd_per_kg": 3, "matching": matching}
    keys = priced_hours([10] * 4, [0, 150, 20, 0], start="2020-01-31T22:00", strategy=FIXED, premium=premium)
    plants = run(sweep={"market.round_hours": [1, 3, 24]}, **keys).table("rep_summary")
    assert plants.premium_usd.tolist() == approx([3 * 20 * matched_mwh] * 3)
    assert plants.profit_usd.tolist() == approx((plants.premium_usd + 1.5 * 4000 + 10 * (170 - 200)).tolist())


def test_monthly_matching_spends_banked_wind_on_later_imports():
    keys = priced_hours([50] * 4, [250, 0, 0, 0], premium={"usd_per_kg": 3, "matching": "monthly"})
    assert column(run(market={"round_hours": 1}, **keys), "rep_hours", "load_mw") == approx([100, 100, 50, 0])


def test_hydrogen_goes_to_the_contract_then_the_tank_then_the_market():
    contract = {"kg": 1200, "usd_per_kg": 4, "shortfall_usd_per_kg": 10, "tank_kg": 1000}
    hours = run(**priced_hours([10, 10, 50, 50], [0] * 4, offtake=contract)).table("rep_hours")
    assert hours.hydrogen_kg.tolist() == approx([2000, 2000, 0, 0])
    assert hours.tank_kg.tolist() == approx([800, 1000, 0, 0])
    assert hours.sold_kg.tolist() == approx([0, 600, 0, 0])
    assert hours.shortfall_kg.tolist() == approx([0, 0, 200, 1200])
    assert hours.profit_usd.tolist() == approx([4800 - 1000, 4800 + 900 - 1000, 4000 - 2000, -12000])


def test_a_last_short_period_owes_pro_rata():
    contract = {"kg": 48_000, "per": "day", "shortfall_usd_per_kg": 1}
    hours = run(**priced_hours([10] * 30, [0] * 30, strategy=FIXED, offtake=contract)).table("rep_hours")
    assert hours.shortfall_kg[hours.shortfall_kg > 0].to_dict() == approx({23: 24_000, 29: 6000})


@pytest.mark.parametrize(("per", "period_hours"), [("hour", 1), ("day", 24), ("week", 168)])
@pytest.mark.parametrize("tank_kg", [0, 5000, 60_000])
def test_the_offtake_strategy_delivers_in_full_and_hydrogen_balances(per, period_hours, tank_kg):
    rng, count = np.random.default_rng(1), 2 * max(period_hours, 48) + 14  # it ends within a period and a round
    prices = (5 * rng.integers(1, 13, count)).tolist()
    contract = {"kg": 1200 * period_hours, "per": per, "usd_per_kg": 2, "shortfall_usd_per_kg": 10, "tank_kg": tank_kg}
    keys = priced_hours(prices, rng.uniform(0, 150, count), hydrogen_price=0, strategy="offtake", offtake=contract)
    hours = run(**keys).table("rep_hours")
    assert np.diff(hours.tank_kg, prepend=0) == approx(
        (hours.hydrogen_kg - hours.delivered_kg - hours.sold_kg).to_numpy(), abs=1e-6
    )
    assert hours.tank_kg.between(0, tank_kg).all()
    assert hours.delivered_kg.sum() == approx(1200 * count)
    assert hours.sold_kg.sum() == approx(0, abs=1e-3)


def test_the_offtake_strategy_beats_a_fixed_load_and_nears_perfect_foresight():
    # 60% of capacity is 14.4 hours a day: twelve at $10 and 2.4 at $50.
    days, prices = 28, [10] * 12 + [50] * 12
    contract = {"kg": 28_800, "per": "day", "usd_per_kg": 0, "shortfall_usd_per_kg": 10, "tank_kg": 60_000}
    plant = {"hydrogen_price": 0, "offtake": contract}
    fixed = run(**priced_hours(prices * days, [0] * 24 * days, strategy={"name": "fixed", "load_mw": 60}, **plant))
    bidding = run(**priced_hours(prices * days, [0] * 24 * days, strategy="offtake", **plant))
    best_usd = days * 100 * (12 * 10 + 2.4 * 50)
    assert -one(fixed, "rep_summary").profit_usd == approx(days * 60 * 12 * 60)
    assert perfect_foresight_usd(bidding, "test") == approx(best_usd)
    assert best_usd - 1e-3 <= -one(bidding, "rep_summary").profit_usd < 1.05 * best_usd


def two_fuels():
    return case([bus(1, 150)], [gen(1, 100, 20, name="coal", fuel="coal"), gen(1, 100, 30, name="gas", fuel="gas")])


def test_a_carbon_price_reorders_the_units_and_is_reported_apart():
    factors = {"co2_t_per_mwh": {"coal": 1, "gas": 0.5}}
    results = run(two_fuels(), system=factors, market={"carbon_price": 40})
    assert by(results, "dispatch", "agent", "mw") == approx({"coal": 50, "gas": 100, "load_1": -150})
    assert by(results, "dispatch", "agent", "profit_usd", kind="generator") == approx({"coal": 0, "gas": 1000})
    summary = one(results, "run_summary")
    assert (summary.generation_cost_usd, summary.carbon_cost_usd, summary.emissions_t) == approx((4000, 4000, 100))


def test_a_carbon_price_needs_every_factor():
    with pytest.raises(InputError, match=r'carbon_price: 1 units, such as "g1", have no emission factor'):
        run(case([bus(1, 1)], [gen(1, 10, 5)]), market={"carbon_price": 1})


def test_the_three_measures_of_hydrogens_emissions():
    # Without the plant: 70 MW of coal. With it: 100 of coal and 20 of gas, and 1000 kg of hydrogen.
    case([bus(1, 70)], [gen(1, 100, 20, fuel="coal"), gen(1, 100, 30, fuel="gas")])
    results = run(
        system={"co2_t_per_mwh": {"coal": 1, "gas": 0.5}},
        market={"marginal_emissions": True},
        reps={"plant": {"bus": 1, "electrolyzer_mw": 50, "hydrogen_price": 5, "efficiency_kg_per_mwh": 20}},
        runs=[{"name": "with"}, {"name": "without", "reps": {}}, {"name": "other", "market.carbon_price": 1}],
    )
    found = one(results, "hydrogen_emissions", run="with")
    assert (found.against_base, found.marginal, found.grid_average) == approx((40, 25, 50 * 110 / 120))
    assert column(results, "hydrogen_emissions", "against_base", run="other") == [None]
    assert one(results, "run_changes")[["run", "base_run", "emissions_t"]].tolist() == ["with", "without", approx(40)]


def test_the_low_carbon_strategy_learns_to_avoid_the_dirty_hours():
    case([bus(1, 1)], [gen(1, 200, 10, fuel="nuclear"), gen(1, 500, 20, fuel="coal")])
    load = series("load.csv", {"load": ([50] * 12 + [300] * 12) * 2})
    plant = {
        "bus": 1,
        "electrolyzer_mw": 50,
        "hydrogen_price": 1.5,
        "efficiency_kg_per_mwh": 20,
        "strategy": "low-carbon",
    }
    results = run(system={"load": load}, market={"marginal_emissions": True}, reps={"plant": plant})
    assert column(results, "rep_hours", "load_mw") == approx([50] * 36 + [0] * 12)


def test_levelised_cost_and_net_present_value():
    money = {
        "capital_usd_per_kw": 100,
        "other_capital_usd": 1e6,
        "fixed_usd_per_kw_year": 10,
        "lifetime_years": 2,
        "discount_rate": 0.1,
    }
    keys = priced_hours([10, 10], [40, 150], start="2021-01-01", investment=money, variable_cost_usd_per_kg=0.25)
    found = one(run(runs=[{"name": "plant"}, {"name": "base", "reps": {}}], **keys), "investment")
    annuity, kg = 1 / 1.1 + 1 / 1.21, 8760 * 2000
    assert found.hydrogen_kg_per_year == approx(kg)
    assert found.lcoh_usd_per_kg == approx((11e6 / annuity + 1e6) / kg + 10 / 20 + 0.25)
    assert found.npv_usd == approx(annuity * (kg * (1.5 - 0.5 - 0.25) - 1e6) - 11e6)
    assert found.npv_against_base_usd == approx(found.npv_usd)  # the plant does not move the price
