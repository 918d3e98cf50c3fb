"""The bid, the books, the look-ahead and the investment view agree on what a plant earns. It makes 20 kg/MWh."""

import pytest
from helpers import bus, by, case, column, gen, line, one, priced_hours, run, series, write
from pytest import approx

from repmarket import Electrolyzer, InputError, opportunity_cost

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PLANT = {"electrolyzer_mw": 100, "efficiency_kg_per_mwh": 20, "hydrogen_price": 1.5}
MONEY = {"capital_usd_per_kw": 1500, "lifetime_years": 20, "discount_rate": 0.08}
YEARS = (1 - 1.08**-20) / 0.08
WITH_BASE = [{"name": "with"}, {"name": "base", "reps": {}}]


@pytest.mark.parametrize(
    ("price", "plant", "import_mw", "profit_usd"),
    [
        (-25, {}, 100, 3000 + 2500),
        (-25, {"import_tariff_usd_per_mwh": 10}, 100, 3000 + 1500),
        (-5, {"import_tariff_usd_per_mwh": 10}, 0, 3000),
        (-25, {"connection_mw": 30}, 30, 3000 + 750),
        (-25, {"imports": False}, 0, 3000),
        (-25, {"premium": {"usd_per_kg": 3}}, 0, 9000),
        (-70, {"premium": {"usd_per_kg": 3}}, 100, 3000 + 7000),
    ],
)
def test_below_minus_its_tariff_a_plant_curtails_and_buys(price, plant, import_mw, profit_usd):
    sweep = {"reps.plant.strategy": ["bidder", "price-maker", {"name": "fixed", "load_mw": 100}]}
    found = run(sweep=sweep, **priced_hours([price], [130], **plant)).table("rep_summary")
    assert found.import_mwh.tolist() == approx([import_mw] * 3, abs=1e-6)
    assert found.profit_usd.tolist() == approx([profit_usd] * 3, abs=1e-6)


def test_neither_a_tie_nor_a_markup_makes_it_replace_its_own_power():
    for price, strategy in ((0, "bidder"), (3, {"name": "markup", "adder_usd_per_mwh": 10})):
        assert one(run(**priced_hours([price], [130], strategy=strategy)), "rep_summary").import_mwh == 0
    assert opportunity_cost(Electrolyzer.constant(100, 20), 130, 1.5).mw.tolist() == [[0, 30, 130]]


def test_a_plant_that_loses_on_hydrogen_runs_only_when_it_is_paid_to():
    hours = run(**priced_hours([5, -5, -15], [60] * 3, variable_cost_usd_per_kg=2)).table("rep_hours")
    assert (hours.load_mw.tolist(), hours.profit_usd.tolist()) == (approx([0, 0, 100]), approx([300, 0, 500]))


@pytest.mark.parametrize("round_hours", [1, 24, 72])
@pytest.mark.parametrize("matching", ["monthly", "annual"])
def test_without_imports_every_matching_rule_earns_the_same(matching, round_hours):
    keys = priced_hours([40] * 72, ([0] * 18 + [100] * 6) * 3, imports=False, premium={"usd_per_kg": 3})
    keys["reps"]["plant"]["premium"]["matching"] = matching
    assert one(run(market={"round_hours": round_hours}, **keys), "rep_summary").profit_usd == approx(1800 * 90)


def test_matching_comes_to_count_on_wind_that_is_yet_to_blow():
    # Calm hours cost $40 and windy ones $80. Hourly matching gains $10 on each MWh of wind, and waiting gains $50.
    keys = priced_hours(([40] * 12 + [80] * 12) * 30, ([0] * 12 + [100] * 12) * 30)
    keys["reps"]["plant"]["premium"] = {"usd_per_kg": 3, "matching": "monthly"}
    hours = run(**keys).table("rep_hours")
    assert hours.load_mw[20 * 24 : 21 * 24].tolist() == approx([100] * 12 + [0] * 12)
    assert 36_000 * (80 + 35) < hours.profit_usd.sum() <= 36_000 * (80 + 50)


@pytest.mark.parametrize("later_price", [45, 200])
@pytest.mark.parametrize("later_wind", [0, 300])
def test_matching_costs_under_1_percent_even_when_the_wind_and_prices_turn(later_wind, later_price):
    prices, wind = ([40] * 12 + [80] * 12) * 3 + [later_price] * 96, ([0] * 12 + [100] * 12) * 3 + [later_wind] * 96
    keys = priced_hours(prices, wind, premium={"usd_per_kg": 3})
    hourly, monthly = column(
        run(sweep={"reps.plant.premium.matching": ["hourly", "monthly"]}, **keys), "rep_summary", "profit_usd"
    )
    assert monthly >= 0.99 * hourly


def test_under_annual_matching_less_efficient_load_dilutes_the_premium():
    keys = priced_hours([21] * 72, ([0] * 12 + [100] * 12) * 3, premium={"usd_per_kg": 3, "matching": "annual"})
    assert one(run(**keys), "rep_summary").avg_load_mw == approx(100)
    del keys["reps"]["plant"]["efficiency_kg_per_mwh"]
    # The third piece earns $24/MWh, and lowers the mean efficiency at which the wind is credited.
    hours, cell = run(**keys).table("rep_hours"), Electrolyzer.alkaline(100)
    load_mw, kg = cell.pieces_mw[2], cell.pieces_kg[2]
    assert hours.load_mw[24:].tolist() == approx([load_mw] * 48)  # once it has seen that calm hours use up its wind
    at_full_load_usd = 72 * (1.5 * cell.pieces_kg[-1] - 21 * 50) + 3 * 36 * cell.pieces_kg[-1]
    best_usd = 72 * (1.5 * kg + 21 * (50 - load_mw)) + 3 * 3600 * kg / load_mw
    assert 1.01 * at_full_load_usd < hours.profit_usd.sum() < best_usd


@pytest.mark.parametrize("strategy", ["offtake", "bidder"])
@pytest.mark.parametrize("tank_kg", [0, 100_000])
def test_a_tank_sells_what_its_contract_cannot_use(tank_kg, strategy):
    contract = {"kg": 2400, "per": "day", "usd_per_kg": 3, "shortfall_usd_per_kg": 5, "tank_kg": tank_kg}
    keys = priced_hours([40] * 48, [0] * 48, hydrogen_price=2.5, strategy=strategy, offtake=contract)
    assert one(run(**keys), "rep_summary").profit_usd == approx(4800 * (3 - 2) + 91_200 * (2.5 - 2))


@pytest.mark.parametrize(("tank_kg", "sold_kg"), [(0, 2 * 24_000), (100_000, 2 * 24_000 + 24_000 - 4800)])
def test_the_offtake_strategy_sells_when_hydrogen_is_dear_and_delivers_when_it_is_cheap(tank_kg, sold_kg):
    contract = {"kg": 2400, "per": "day", "usd_per_kg": 3, "shortfall_usd_per_kg": 5, "tank_kg": tank_kg}
    price = series("price.csv", {"price": ([4] * 12 + [1] * 12) * 2})
    keys = priced_hours([30] * 48, [0] * 48, hydrogen_price=price, strategy="offtake", offtake=contract)
    sold_kg += 2400 * bool(tank_kg)  # the last day's due is made after the last dear hour
    assert one(run(**keys), "rep_summary").profit_usd == approx(sold_kg * (4 - 1.5) + 4800 * (3 - 1.5))


@pytest.mark.parametrize("tank_kg", [0, 14_400])
def test_the_look_ahead_knows_that_wind_behind_a_full_connection_is_free(tank_kg):
    contract = {"kg": 14_400, "per": "day", "usd_per_kg": 3, "shortfall_usd_per_kg": 5, "tank_kg": tank_kg}
    plant = {"electrolyzer_mw": 60, "connection_mw": 40, "hydrogen_price": 0, "strategy": "offtake"}
    keys = priced_hours(([20] * 12 + [35] * 12) * 7, ([0] * 12 + [100] * 12) * 7, offtake=contract, **plant)
    found = one(run(**keys), "rep_summary")
    assert (found.import_mwh, found.profit_usd) == approx((0, 7 * (43_200 + 40 * 12 * 35)), abs=1e-6)


@pytest.mark.parametrize("limit", [{"imports": False}, {"connection_mw": 20}])
def test_a_matched_fixed_plant_makes_up_for_its_calm_hours(limit):
    results = run(
        sweep={"reps.plant.strategy": ["bidder", "fixed"]}, **priced_hours([18, 18, 50], [0, 100, 90], **limit)
    )
    bidder, fixed = column(results, "rep_summary", "avg_load_mw")
    assert fixed == approx(bidder)


def test_a_matched_fixed_plant_that_the_grid_cuts_gets_a_note():
    case([bus(1), bus(2, 1)], [gen(1, 500, 10)], [line(1, 2, 100)])
    system = {"load": series("load.csv", {"bus 2": [0, 80]})}
    with pytest.warns(UserWarning, match="averages 39.99.* MW where its bidder averages 60 MW"):
        run(system=system, reps={"plant": {**PLANT, "bus": 2, "strategy": "fixed"}})


def two_units(load_mw):
    return case([bus(1, load_mw)], [gen(1, 200, 20, fuel="coal"), gen(1, 1000, 50, fuel="gas")])


def test_power_bought_a_day_ahead_costs_the_day_ahead_price():
    system = {"load": series("load.csv", {"load": [100]}), "actual_load": series("actual.csv", {"load": [250]})}
    plant = {**PLANT, "bus": 1, "electrolyzer_mw": 10, "hydrogen_price": 3, "investment": MONEY}
    found = one(run(two_units(1), system=system, market={"real_time": True}, reps={"plant": plant}), "investment")
    assert found.npv_usd == approx(400 * 8784 * YEARS - 15e6)
    assert found.lcoh_usd_per_kg == approx(1 + 15e6 / YEARS / (200 * 8784))


@pytest.mark.parametrize(
    "more",
    [
        {"reps.other": {**PLANT, "bus": 1, "hydrogen_price": 4}},
        {"reps.idle.connection_mw": 70},
    ],
)
def test_an_idle_electrolyzer_is_not_credited_with_its_neighbour_or_charged_for_its_connection(more):
    farm = {"bus": 1, "capacity_mw": 100, "series": series("wind.csv", {"wind": [100]})}
    idle = {**PLANT, "generator": "wind", "electrolyzer_mw": 10, "hydrogen_price": 0, "investment": MONEY}
    runs = [{"name": "with", **more}, WITH_BASE[1]]
    found = one(run(two_units(250), farms={"wind": farm}, reps={"idle": idle}, runs=runs), "investment")
    assert (found.npv_usd, found.npv_against_base_usd) == approx((-15e6, -15e6))


def test_the_opening_stock_is_not_sold_again_every_year():
    contract = {"kg": 1000, "usd_per_kg": 3, "shortfall_usd_per_kg": 5, "tank_kg": 2000, "initial_kg": 2000}
    keys = priced_hours([40, 40], [0, 0], hydrogen_price=0, offtake=contract, investment=MONEY)
    results = run(runs=WITH_BASE, **keys)
    assert one(results, "rep_summary").profit_usd == 6000
    assert one(results, "investment")[["npv_usd", "npv_against_base_usd"]].tolist() == approx([-150e6, -150e6])


@pytest.mark.parametrize("rating_mw", [99, 100, 101])
def test_a_plant_that_sets_its_own_price_still_burns_coal(rating_mw, solver):
    plant = {**PLANT, "bus": 1, "electrolyzer_mw": rating_mw}
    results = run(two_units(100), market={**solver, "marginal_emissions": True}, reps={"plant": plant})
    assert one(results, "hydrogen_emissions").marginal == approx(960.6 / 20)


def test_a_plants_marginal_emissions_hold_the_other_plants():
    reps = {"keen": {**PLANT, "bus": 1, "electrolyzer_mw": 30, "hydrogen_price": 2}, "marginal": {**PLANT, "bus": 1}}
    results = run(two_units(100), market={"marginal_emissions": True}, reps=reps)
    assert by(results, "rep_hours", "rep", "co2_t_per_mwh") == approx({"keen": 0.9606, "marginal": 0.9606})


@pytest.mark.parametrize("market", [{"network": "copper", "redispatch": True}, {"real_time": True}])
def test_marginal_emissions_are_those_of_the_grid_that_finally_serves_it(market, solver):
    """Day-ahead, spare wind is marginal. But it is behind a full line, or does not blow."""
    units = [gen(1, 300, name="wind", fuel="wind"), gen(2, 1000, 40, fuel="gas")]
    case([bus(1), bus(2, 150)], units, [line(1, 2, 100 if "redispatch" in market else 0)])
    system = {"availability": series("a.csv", {"wind": [300]}), "actual_availability": series("b.csv", {"wind": [90]})}
    plant = {**PLANT, "bus": 2, "electrolyzer_mw": 10, "hydrogen_price": 3}
    results = run(system=system, market={**solver, **market, "marginal_emissions": True}, reps={"plant": plant})
    assert one(results, "hydrogen_emissions").marginal == approx(604.2 / 20)


def test_power_that_would_only_be_curtailed_saves_no_emissions():
    keys = priced_hours([10, 10], [150, 110], connection_mw=20)
    assert column(run(market={"marginal_emissions": True}, **keys), "rep_hours", "co2_t_per_mwh") == [0, 0.6042]


def test_nothing_that_a_strategy_writes_to_reaches_the_books():
    write(
        "vandal.py",
        """
        from repmarket import Strategy

        class Vandal(Strategy):
            def start(self, asset):
                asset.electrolyzer.curve_kg[:] *= 0.9

            def offer(self, view):
                offer = view.cost_offer()
                view.asset.electrolyzer.curve_mw[:] *= 2
                view.available_mw[:], view.hydrogen_price[:], view.load_forecast_mw[:] = 7, 7, 7
                return offer

            def redispatch_cost(self, view, offer):
                offer.price[:], offer.max_load_mw[:] = 0, 0
                return offer

            def learn(self, outcome):
                for values in vars(outcome).values():
                    values[:] = 7
        """,
    )
    market = {"network": "copper", "redispatch": True}
    honest, vandal = (
        run(market=market, **priced_hours([10], [40], strategy=name)) for name in ("bidder", "vandal.py:Vandal")
    )
    for view in ("rep_hours", "rep_offers", "electrolyzer_curves", "dispatch"):
        assert vandal.table(view).equals(honest.table(view))


def test_a_price_maker_is_refused_under_pay_as_bid():
    with pytest.raises(InputError, match=r'"price-maker" does not go with market.settlement = "pay-as-bid"'):
        run(market={"settlement": "pay-as-bid"}, **priced_hours([40], [100], strategy="price-maker"))


def test_in_real_time_a_price_maker_moves_the_price_only_of_its_deviation():
    # It buys 100 MW a day ahead. Then the load is 150 MW: selling 50 MW back would bring $20, and lose $60 of hydrogen.
    system = {"load": series("load.csv", {"load": [50]}), "actual_load": series("actual.csv", {"load": [150]})}
    plant = {**PLANT, "bus": 1, "hydrogen_price": 3, "strategy": "price-maker"}
    hour = one(run(two_units(1), system=system, market={"real_time": True}, reps={"plant": plant}), "rep_hours")
    assert (hour.load_mw, hour.profit_usd) == approx((100, 6000 - 2000))
