"""A price history as the market. Unless a test says otherwise, a MWh makes 20 kg, which are worth $30."""

from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, by, column, one, priced_hours, run, series
from optimum import best_profit_usd
from pytest import approx

import repmarket
from repmarket import InputError, Offer, Operation, Participant, Scenario, Strategy
from repmarket.agents.strategies import BUILT_IN
from repmarket.scenarios.assembly.classes import built_in

PRICES, WIND = [-20, 10, 50, 50, 10, 0], [80, 80, 80, 0, 20, 80]
PROFIT_USD = [1000 + 1500, 300 + 1500, 4000, 0, 1500 - 300, 1500]
PLANT = {"generator": "wind", "electrolyzer_mw": 50, "hydrogen_price": 1.5, "efficiency_kg_per_mwh": 20}
BASE_AND_PLANT = [{"name": "base", "reps": {}}, {"name": "plant"}]
DK2 = ROOT.parent / "shared/markets/dk2-2019/series.csv"


def project(prices=PRICES, wind=WIND, plant=(), *, system=(), market=(), start="2020-01-01", **keys):
    """A 100 MW farm and a 50 MW electrolyzer. A list among the system's keys becomes a file."""
    system = {"prices": list(prices), **dict(system)}
    files = {k: series(f"{k}.csv", {"value": v}, start) for k, v in system.items() if isinstance(v, list)}
    farm = (
        {"capacity_mw": 100, "series": series("wind.csv", {"wind": wind}, start), **keys.pop("farm", {})}
        if wind
        else None
    )
    rep = None if plant is None else {k: v for k, v in (PLANT | dict(plant)).items() if v is not None}
    return Scenario(
        "s",
        system=system | files,
        market={"solver": "highs", **dict(market)},
        farms={"wind": farm} if farm else {},
        reps={"plant": rep} if rep else {},
        **keys,
    )


def simulate(*arguments, **keys):
    return repmarket.simulate(project(*arguments, **keys), f"{len(list(Path().glob('*.db')))}.db", workers=1)


def hours(results, name, **equal_to):
    return column(results, "rep_hours", name, **equal_to)


def days(count, seed=0):
    """Prices with a daily shape that dip below zero, and wind."""
    rng = np.random.default_rng(seed)
    prices = 25 + 25 * np.sin(np.arange(24 * count) * np.pi / 12) + rng.normal(0, 8, 24 * count)
    return prices.round(2).tolist(), rng.uniform(-30, 100, 24 * count).clip(0).round(1).tolist()


@pytest.mark.parametrize("engine", ["highs", "cbc"])  # both are quick tests, unlike with the fixture
def test_a_plant_sells_consumes_and_curtails_at_the_given_prices(engine):
    results = simulate(market={"solver": engine})
    assert column(results, "prices", "lmp") == approx(PRICES)
    assert hours(results, "export_mw") == approx([-50, 30, 80, 0, -30, 30])
    assert hours(results, "curtailed_mw") == approx([80, 0, 0, 0, 0, 0])
    assert hours(results, "profit_usd") == approx(PROFIT_USD)
    market, total = one(results, "agent_summary", kind="market"), one(results, "run_summary")
    assert (market.mwh, market.profit_usd) == approx((-60, 0))
    assert total.generation_cost_usd == approx(-(1000 + 300 + 4000 - 300))
    assert (total.load_mwh, total.welfare_usd) == approx((200, sum(PROFIT_USD)))
    assert (total.congestion_rent_usd, total.unserved_mwh, total.consumer_cost_usd) == approx((0, 0, 0), abs=1e-6)
    assert total.emissions_t is None


def test_an_offer_to_sell_at_exactly_the_price_is_accepted_and_a_bid_to_buy_is_not(solver):
    assert hours(simulate([30, 30, 0], [80, 0, 80], market=solver), "export_mw") == approx([80, 0, 30])
    farm = simulate([0, -0.01, 0.01], [80, 80, 80], None, market=solver)
    assert column(farm, "dispatch", "mw", agent="wind") == approx([80, 0, 80])


@pytest.mark.parametrize("strategy", ["bidder", {"name": "fixed", "load_mw": 40}])
def test_prices_beyond_those_of_scarcity_stand_and_nothing_is_shed(solver, strategy):
    prices = [17_500, -1500, 10_000, -1000]
    results = simulate(prices, [10] * 4, {"strategy": strategy}, system={"load": [5] * 4}, market=solver)
    assert hours(results, "lmp") == approx(prices)
    assert hours(results, "load_mw") == approx([0, 50, 0, 50] if strategy == "bidder" else [40] * 4)
    assert results.table("scarcity").empty


def test_in_real_time_only_the_deviation_is_paid_the_actual_price(solver):
    results = simulate(
        [10, 50, 10],
        [80, 80, 80],
        farm={"actual_series": series("actual.csv", {"wind": [80, 60, 100]})},
        system={"actual_prices": [60, 20, -5]},
        market={**solver, "real_time": True, "round_hours": 1},
    )
    assert hours(results, "real_time_lmp") == approx([60, 20, -5])
    assert hours(results, "export_mw") == approx([30, 80, 30])
    assert hours(results, "final_export_mw") == approx([80, 10, -50])
    assert hours(results, "profit_usd") == approx([300 + 50 * 60, 4000 - 70 * 20 + 1500, 300 + 80 * 5 + 1500])
    assert column(results, "dispatch", "profit_usd", kind="market") == approx([0, 0, 0])
    assert one(results, "run_summary").generation_cost_usd == approx(-(3300 + 2600 + 700))


def test_without_actual_prices_a_forecast_error_is_paid_the_day_ahead_price():
    farm = {"actual_series": series("actual.csv", {"wind": [0, 100]})}
    results = simulate([50, 40], [100, 0], farm=farm, market={"real_time": True})
    assert hours(results, "profit_usd") == approx([0, 4000])


def test_the_given_rates_make_all_four_measures_of_emissions(solver):
    rates, market = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6], {**solver, "marginal_emissions": True}
    results = simulate(system={"emission_rates": rates}, market=market, runs=BASE_AND_PLANT)
    found = one(results, "hydrogen_emissions")
    all_power_t = 50 * (0.1 + 0.2 + 0.5 + 0.6)  # for 4 t of hydrogen
    assert (found.against_base, found.marginal, found.grid_average) == approx([all_power_t / 4] * 3)
    assert found.grid_average_imports == approx((50 * 0.1 + 30 * 0.5) / 4)
    assert column(results, "prices", "co2_t_per_mwh", run="plant") == approx(rates)
    assert one(results, "run_summary", run="base").emissions_t == approx(-(80 * (0.2 + 0.3 + 0.6) + 20 * 0.5))


def test_power_that_would_be_curtailed_causes_no_emissions(solver):
    market = {**solver, "marginal_emissions": True}
    results = simulate(
        [-5, 10], [80, 80], {"imports": False}, system={"emission_rates": 0.4}, market=market, runs=BASE_AND_PLANT
    )
    found = one(results, "hydrogen_emissions")
    assert (found.against_base, found.marginal, found.grid_average, found.grid_average_imports) == approx(
        (10, 10, 20, 0)
    )


def test_low_carbon_avoids_the_hours_that_were_dirty_yesterday():
    plant = {"generator": None, "strategy": {"name": "low-carbon", "usd_per_t": 50}}
    market = {"marginal_emissions": True}
    results = simulate([10] * 48, None, plant, system={"emission_rates": [0.39, 0.41] * 24}, market=market)
    assert hours(results, "load_mw") == approx([50] * 24 + [50, 0] * 12)


def test_a_markup_moves_the_price_at_which_the_plant_stops():
    results = simulate([35, 37], [50, 50], {"strategy": {"name": "markup", "markup": 0.2}})
    assert hours(results, "profit_usd") == approx([1500, 1850])


def test_a_price_maker_finds_no_price_to_move(solver):
    results = simulate(plant={"strategy": "price-maker"}, market=solver)
    assert (hours(results, "lmp"), hours(results, "profit_usd")) == (approx(PRICES), approx(PROFIT_USD))


def test_a_fixed_plant_is_matched_to_its_bidder():
    results = simulate(sweep={"reps.plant.strategy": ["bidder", "fixed"]})
    assert column(results, "rep_summary", "avg_load_mw") == approx([200 / 6] * 2)
    wind_usd = 80 * 10 + 80 * 50 + 20 * 10
    assert one(results, "rep_summary", strategy="fixed").profit_usd == approx(wind_usd + 6000 - 200 / 6 * sum(PRICES))


@pytest.mark.parametrize("strategy", [name for name in BUILT_IN if "rep" in built_in(name).kinds])
def test_no_strategy_moves_the_price_or_beats_the_optimum_and_each_is_paid_for_what_it_did(strategy):
    prices, wind = days(3)
    contract = {"kg": 9000, "per": "day", "usd_per_kg": 1.5, "shortfall_usd_per_kg": 0, "tank_kg": 0}
    plant = {"strategy": strategy} | ({"offtake": contract} if strategy == "offtake" else {})
    market = {"marginal_emissions": True}
    done = simulate(prices, wind, plant, system={"emission_rates": 0.1}, market=market).table("rep_hours")
    assert done.lmp.tolist() == approx(prices)
    assert done.profit_usd.tolist() == approx((done.export_mw * prices + 30 * done.load_mw).tolist())
    best_usd = best_profit_usd(PLANT, prices, wind, [1.5] * 72, None)
    assert done.profit_usd.sum() <= best_usd + 1e-6
    assert strategy not in ("bidder", "price-maker") or done.profit_usd.sum() == approx(best_usd)


@pytest.mark.parametrize(
    "terms",
    [
        {"import_tariff_usd_per_mwh": 7, "variable_cost_usd_per_kg": 0.2},
        {"imports": False},
        {"connection_mw": 30},
        {"premium": {"usd_per_kg": 1, "matching": "hourly"}},
        {"premium": {"usd_per_kg": 1, "matching": "none"}},
        {"strategy": "offtake", "offtake": {"kg": 600, "per": "hour", "usd_per_kg": 2, "shortfall_usd_per_kg": 5}},
    ],
    ids=lambda terms: "-".join(terms),
)
def test_where_no_term_links_the_hours_the_plant_reaches_the_optimum(terms):
    prices, wind = days(2)
    profit_usd = one(simulate(prices, wind, terms), "rep_summary").profit_usd
    assert profit_usd == approx(best_profit_usd(PLANT | terms, prices, wind, [1.5] * 48, None))


@pytest.mark.parametrize("matching", ["monthly", "annual"])
def test_a_longer_matching_period_lies_between_hourly_matching_and_the_optimum(matching):
    prices, wind = days(4)
    hourly, longer = ({"premium": {"usd_per_kg": 1, "matching": rule}} for rule in ("hourly", matching))
    profit_usd = one(simulate(prices, wind, longer, start="2020-01-30"), "rep_summary").profit_usd
    low, high = (
        best_profit_usd(PLANT | terms, prices, wind, [1.5] * 96, np.arange(96) // 48) for terms in (hourly, longer)
    )
    assert 0.99 * low <= profit_usd <= high + 1e-6


def test_a_contract_with_a_tank_is_filled_in_the_cheap_hours():
    contract = {"kg": 400, "per": "hour", "usd_per_kg": 3, "shortfall_usd_per_kg": 10, "tank_kg": 20_000}
    plant = {"generator": None, "hydrogen_price": 0, "strategy": "offtake", "offtake": contract}
    results = simulate(([10] * 12 + [50] * 12) * 4, None, plant)
    found = one(results, "rep_summary")
    assert (found.delivered_kg, found.shortfall_kg) == approx((400 * 96, 0), abs=1e-3)
    assert np.reshape(hours(results, "load_mw"), (4, 24))[1:, 12:] == approx(0)


def test_a_plant_that_plans_ahead_does_what_it_does_on_a_grid_whose_price_it_cannot_move():
    prices, wind = days(2)
    contract = {"kg": 600, "per": "hour", "usd_per_kg": 2, "shortfall_usd_per_kg": 0.5, "tank_kg": 3000}
    terms = {"strategy": "offtake", "offtake": contract, "premium": {"usd_per_kg": 1, "matching": "annual"}}
    prices = np.abs(prices).tolist()
    on_grid = run(**priced_hours(prices, wind, electrolyzer_mw=50, **terms))
    assert hours(simulate(prices, wind, terms), "profit_usd") == approx(hours(on_grid, "profit_usd"))


def test_a_battery_alone_buys_in_the_cheap_hours_and_sells_in_the_dear_ones():
    day = [-10, -10] + [20] * 20 + [90, 90]
    battery = {"power_mw": 10, "energy_mwh": 20, "efficiency": 1}
    results = simulate(day * 4, None, None, market={"round_hours": 1}, batteries={"cell": battery})
    profit_usd = np.reshape(column(results, "dispatch", "profit_usd", agent="cell"), (4, 24)).sum(axis=1)
    assert profit_usd == approx([0, 2000, 2000, 2000])  # it watches for a day


class Smelter(Participant):
    def offer(self, now):
        return Offer([-5000, 0], [20])

    def operate(self, now, mw):
        return Operation(revenue_usd=-20 * mw)


def test_a_site_load_and_an_own_participant_of_any_size_pay_the_price(solver):
    results = simulate(system={"load": [1e4] * 6}, market=solver, participants={"smelter": {"type": Smelter}})
    assert hours(results, "profit_usd") == approx(PROFIT_USD)
    assert one(results, "agent_summary", agent="smelter").profit_usd == approx(5000 * (40 + 10 + 10 + 20))
    assert one(results, "run_summary").consumer_cost_usd == approx(1e4 * sum(PRICES))


class Dear(Strategy):
    def offer(self, view):
        return view.cost_offer().repriced(plus=15)


@pytest.mark.parametrize("together", [False, True])
def test_a_farm_that_asks_more_than_the_price_sells_nothing(solver, together):
    owner = {"names": ["wind"], "strategy": Dear, "together": together}
    results = simulate(plant=None, market=solver, generators={"owner": owner})
    assert column(results, "dispatch", "mw", agent="wind") == approx([0, 0, 80, 0, 0, 0])


def test_a_sweep_of_sizes_gives_the_levelised_cost_and_the_net_present_value():
    money = {"capital_usd_per_kw": 100, "fixed_usd_per_kw_year": 10, "lifetime_years": 2, "discount_rate": 0.25}
    sweep = {"reps.plant.electrolyzer_mw": [10, 50]}
    results = simulate(plant={"investment": money}, runs=BASE_AND_PLANT, sweep=sweep)
    # Each MW runs in four of the six hours, on power that is worth −20 + 10 + 10 + 0.
    repeats, annuity = 8784 / 6, 0.8 + 0.64
    npv_usd = annuity * (120 * repeats - 10_000) - 100_000
    for name in ("npv_usd", "npv_against_base_usd"):
        assert by(results, "investment", "electrolyzer_mw", name) == approx({10: 10 * npv_usd, 50: 50 * npv_usd})
    assert column(results, "investment", "lcoh_usd_per_kg") == approx(
        [(100_000 / annuity + 10_000) / (80 * repeats)] * 2
    )


def test_a_sweep_of_price_files_reads_each_one():
    files = [series(f"{price}.csv", {"price": [price] * 6}) for price in (40, 60)]
    results = simulate(sweep={"system.prices": files})
    assert column(results, "rep_summary", "profit_usd") == approx([40 * sum(WIND), 60 * sum(WIND)])


def test_a_simulation_steps_through_it():
    profit_usd = []
    with repmarket.Simulation(project(market={"round_hours": 2})) as simulation:
        while simulation.running:
            simulation.step()
            profit_usd += simulation.agents["plant"].outcome.profit_usd.tolist()
    assert profit_usd == approx(PROFIT_USD)


def test_an_environment_rewards_the_truthful_action_with_the_bidders_profit():
    pytest.importorskip("pettingzoo")
    from repmarket.gym import MarketEnv

    env = MarketEnv(project(market={"round_hours": 3}), agent="plant")
    assert env.observation_space.contains(env.reset(seed=0)[0])
    assert [env.step(np.zeros(3))[1] for _ in range(2)] == approx([sum(PROFIT_USD[:3]), sum(PROFIT_USD[3:])])


@pytest.mark.parametrize("market", [{"network": "copper", "redispatch": True}, {"network": "zonal"}])
def test_a_bus_and_a_network_left_over_from_a_grid_change_nothing(solver, market):
    results = simulate(farm={"bus": 303}, market=solver | market)
    assert hours(results, "profit_usd") == approx(PROFIT_USD)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"market.carbon_price": 25}, "system.prices does not go with market.carbon_price"),
        ({"market.carbon_price": "prices.csv"}, "system.prices does not go with market.carbon_price"),
        ({"market.settlement": "pay-as-bid"}, 'does not go with market.settlement = "pay-as-bid"'),
        ({"market.marginal_emissions": True}, "unless system.emission_rates is set"),
        ({"system.source": "grid.m"}, "source and prices exclude each other"),
        ({"system": {"actual_prices": "prices.csv"}}, "actual_prices belongs to a price history"),
        ({"system": {"emission_rates": 0.3}}, "emission_rates belongs to a price history"),
        ({"system.fuel_prices": {"gas": 20}}, 'no unit burns "gas"'),
        ({"batteries.market": {"power_mw": 1, "energy_mwh": 1}}, 'two agents are named "market"'),
    ],
)
def test_what_has_no_meaning_on_a_price_history_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        repmarket.simulate(project().set(change), workers=1)


def test_prices_and_wind_are_matched_by_time_and_must_overlap():
    scenario = project([50, 60], [0])
    series("wind.csv", {"wind": [99, 10, 20]}, "2019-12-31T23:00")
    assert hours(repmarket.simulate(scenario, workers=1), "profit_usd") == approx([500, 1200])
    series("wind.csv", {"wind": [10, 20]}, "2019-01-01")
    with pytest.raises(InputError, match=r"wind\.csv"):
        repmarket.simulate(scenario, "other.db", workers=1)


def test_the_tutorials_download_earns_what_the_best_load_of_each_hour_earns():
    examples = ROOT / "docs/examples"
    price = np.loadtxt(examples / "day_ahead.csv", delimiter=",", quotechar='"', skiprows=1, usecols=1)
    wind = np.loadtxt(examples / "wind.csv", delimiter=",", skiprows=1, usecols=1)
    plant = {"electrolyzer_mw": 30, "efficiency_kg_per_mwh": 18, "import_tariff_usd_per_mwh": 15}
    results = repmarket.simulate(examples / "own_prices.toml", workers=1)
    assert one(results, "rep_summary").profit_usd == approx(best_profit_usd(plant, price, wind, [3] * 48, None))


@pytest.mark.skipif(not DK2.exists(), reason="the Danish prices and wind of 2019 are not in ../shared/markets")
@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ({}, {"profit_usd": 16_392_588, "avg_load_mw": 16.995, "hydrogen_kg": 2_738_429}),
        ({"efficiency_kg_per_mwh": 18}, {"profit_usd": 16_358_432}),
    ],
)
@pytest.mark.slow
def test_a_year_of_eastern_denmark_matches_an_enumeration(cell, expected):
    price, wind = ({"file": DK2, "column": name} for name in ("price", "wind"))
    plant = {"generator": "wind", "electrolyzer_mw": 52.25, "hydrogen_price": 2.1, "import_tariff_usd_per_mwh": 15.06}
    scenario = Scenario(
        "dk2",
        system={"prices": price, "currency": "EUR"},
        market={"solver": "highs"},
        farms={"wind": {"capacity_mw": 104.5, "series": wind, "per_unit": True}},
        reps={"plant": plant | cell},
    )
    found = one(repmarket.simulate(scenario, workers=1), "rep_summary")
    assert found[list(expected)].to_dict() == approx(expected, rel=2e-4)
