"""Market power, learning, batteries, forecast error and settlement rules."""

import numpy as np
import pytest
from helpers import bus, by, case, column, gen, line, one, priced_hours, run, series, write
from pytest import approx

from repmarket import Electrolyzer, InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CONSTANT = {"electrolyzer_mw": 100, "efficiency_kg_per_mwh": 20}


def test_a_price_maker_stops_short_of_the_dearer_unit(solver):
    # At $60/MWh of hydrogen, 50 MW at $10 earn $2500, and 100 MW at $50 only $1000.
    case([bus(1, 50)], [gen(1, 100, 10), gen(1, 500, 50)])
    plant = {"bus": 1, "hydrogen_price": 3, **CONSTANT}
    results = run(market=solver, reps={"plant": plant}, sweep={"reps.plant.strategy": ["bidder", "price-maker"]})
    assert column(results, "rep_summary", "profit_usd") == approx([1000, 2500], abs=1)
    assert column(results, "run_summary", "consumer_cost_usd") == approx([2500, 500])
    assert column(results, "run_summary", "welfare_usd") == approx([6000 - 3500, 3000 - 1000], abs=1)


@pytest.mark.parametrize("seed", range(8))
def test_a_price_maker_finds_what_brute_force_finds(seed):
    """Brute force clears the hour once for each of 801 injections, as a load without any plant."""
    rng = np.random.default_rng(seed)
    units = [gen(rng.integers(1, 4), rng.integers(15, 70), rng.uniform(5, 70)) for _ in range(9)] + [
        gen(b, 400, 95) for b in (1, 2, 3)
    ]
    lines = [
        line(1, 2, rng.integers(40, 90)),
        line(2, 3, rng.integers(40, 90)),
        line(1, 3, rng.integers(40, 90), x=0.2),
    ]
    buses, wind, price = [bus(1, 60), bus(2, 60), bus(3, 150)], rng.uniform(0, 150), rng.uniform(1, 4)
    exports = np.linspace(min(wind - 100, 0), wind, 801)
    case(buses, units, lines)
    lmp = run(system={"load": series("load.csv", {"bus 3": 150 - exports})}).table("prices", bus=3).lmp
    brute_usd = (lmp * exports + price * Electrolyzer.alkaline(100).hydrogen_kg(wind - exports)).max()

    farm = {"bus": 3, "capacity_mw": 150, "series": series("wind.csv", {"wind": [wind]})}
    plant = {"generator": "farm", "electrolyzer_mw": 100, "hydrogen_price": price, "strategy": "price-maker"}
    profit_usd = one(run(farms={"farm": farm}, reps={"plant": plant}), "rep_summary").profit_usd
    assert brute_usd - 2 <= profit_usd <= brute_usd + 95 * (exports[1] - exports[0])


def test_a_markup_moves_the_price_and_the_books_keep_true_cost():
    results = run(
        case([bus(1, 50)], [gen(1, 100, 20)]), generators={"g1": {"strategy": {"name": "markup", "markup": 0.5}}}
    )
    assert one(results, "dispatch", agent="g1")[["revenue_usd", "cost_usd", "profit_usd"]].tolist() == approx(
        [1500, 1000, 500]
    )
    assert one(results, "run_summary").generation_cost_usd == approx(1000)


@pytest.mark.parametrize(
    ("group", "chosen"),
    [
        ({"names": "a*"}, ["a1", "a2"]),
        ({"fuels": ["NG"]}, ["a2", "b1"]),
        ({"areas": [2]}, ["b1"]),
        ({"fuels": "gas", "areas": 1}, ["a2"]),
    ],
)
def test_units_are_selected_by_name_fuel_or_area(group, chosen):
    units = [
        gen(1, 9, 1, name="a1", fuel="coal"),
        gen(1, 9, 1, name="a2", fuel="gas"),
        gen(2, 9, 1, name="b1", fuel="gas"),
    ]
    case([bus(1, 5), bus(2, area=2)], units, [line(1, 2)])
    results = run(generators={"some": {**group, "strategy": "markup"}})
    assert column(results, "agent_summary", "agent", strategy="markup") == chosen


def test_a_unit_cannot_have_two_strategies():
    with pytest.raises(InputError, match=r'generators.all: unit "g1" is in an earlier'):
        run(
            case([bus(1, 5)], [gen(1, 9, 1)]),
            generators={"g1": {"strategy": "markup"}, "all": {"names": "*", "strategy": "learner"}},
        )


@pytest.mark.parametrize("seed", range(3))
def test_a_pivotal_generator_learns_to_raise_its_price_and_competitive_ones_do_not(seed):
    # Bus 1 needs its one unit. At bus 2, any two of four units can serve the load.
    case([bus(1, 80), bus(2, 80)], [gen(1, 100, 20)] + [gen(2, 50, 20)] * 4)
    results = run(seed=seed, time={"hours": 24 * 100}, generators={"all": {"names": "*", "strategy": "learner"}})
    late = results.query("SELECT avg(lmp) AS lmp FROM prices WHERE hour >= 24 * 90 GROUP BY bus").lmp
    assert late[0] > 0.95 * 40  # the largest markup doubles the price
    assert late[1] < 1.1 * 20


def test_a_learning_plant_shades_the_bid_that_sets_its_own_price():
    case([bus(1, 50)], [gen(1, 100, 10)])
    plant = {"bus": 1, "hydrogen_price": 3, "strategy": "learner", **CONSTANT}
    lmp = run(time={"hours": 24 * 60}, reps={"plant": plant}).table("rep_hours").lmp
    assert lmp[:24].mean() > 55
    assert lmp[-120:].mean() == approx(0.75 * 60, rel=0.03)


def test_the_seed_fixes_the_draws():
    case([bus(1, 80)], [gen(1, 100, 20)])
    a, b, c = (
        column(run(seed=seed, time={"hours": 96}, generators={"g1": {"strategy": "learner"}}), "prices", "lmp")
        for seed in (1, 1, 2)
    )
    assert a == b != c


def test_a_battery_buys_low_and_sells_high_once_it_has_seen_a_day():
    keys = priced_hours(([10] * 12 + [50] * 12) * 3, [0] * 72)
    battery = {"bus": 1, "power_mw": 10, "energy_mwh": 18, "efficiency": 0.81}
    results = run(system=keys["system"], market={"round_hours": 1}, batteries={"cell": battery})
    # On two days, 20 MWh are bought at $10 and 16.2 MWh sold at $50.
    assert one(results, "agent_summary", agent="cell").profit_usd == approx(2 * (16.2 * 50 - 20 * 10))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("round_hours", [1, 24])
def test_a_battery_keeps_its_state_of_charge_whatever_it_offers(seed, round_hours):
    write(
        "wild.py",
        """
        import numpy as np
        from repmarket import Offer, Strategy

        class Wild(Strategy):
            def offer(self, view):
                hours = len(view.hours)
                mw = np.sort(view.rng.uniform(-10, 10, (hours, 3)))
                return Offer(mw, np.sort(view.rng.uniform(0, 60, (hours, 2))))
        """,
    )
    keys = priced_hours(np.random.default_rng(seed).choice([5, 30, 55], 120).tolist(), [0] * 120)
    battery = {
        "bus": 1,
        "power_mw": 10,
        "energy_mwh": 25,
        "efficiency": 0.64,
        "initial_share": 0.4,
        "strategy": "wild.py:Wild",
    }
    results = run(seed=seed, system=keys["system"], market={"round_hours": round_hours}, batteries={"cell": battery})
    hours = results.table("dispatch_details", agent="cell")
    stored = 10 + np.cumsum(np.where(hours.mw > 0, -hours.mw / 0.8, -hours.mw * 0.8))
    assert hours.stored_mwh.tolist() == approx(stored.tolist(), abs=1e-6)
    assert -1e-6 < stored.min() < stored.max() < 25 + 1e-6
    assert hours.mw.abs().sum() > 20


def windy(actual):
    """Day-ahead, 60 MW of wind leave the price at $20. With only 20 MW it is $50."""
    case(
        [bus(1, 100)], [gen(1, 100, name="wind", fuel="wind"), gen(1, 70, 20, fuel="coal"), gen(1, 200, 50, fuel="gas")]
    )
    return {
        "availability": series("forecast.csv", {"wind": [60]}),
        "actual_availability": series("actual.csv", {"wind": [actual]}),
    }


def test_deviations_are_settled_at_the_real_time_price(solver):
    results = run(system=windy(20), market={**solver, "real_time": True})
    assert one(results, "prices")[["lmp", "real_time_lmp"]].tolist() == approx([20, 50])
    assert by(results, "dispatch", "agent", "mw") == approx({"wind": 60, "g2": 40, "g3": 0, "load_1": -100})
    assert by(results, "dispatch_details", "agent", "final_mw") == approx(
        {"wind": 20, "g2": 70, "g3": 10, "load_1": -100}
    )
    assert by(results, "dispatch", "agent", "profit_usd") == approx(
        {"wind": 1200 - 2000, "g2": 900, "g3": 0, "load_1": -2000}
    )
    assert one(results, "run_summary").generation_cost_usd == approx(70 * 20 + 10 * 50)


@pytest.mark.parametrize(
    ("strategy", "load_mw", "profit_usd"), [("bidder", 0, 800 - 1000), ("fixed", 20, 800 - 2000 + 600)]
)
def test_a_bidder_absorbs_forecast_error_and_a_fixed_plant_pays_for_it(strategy, load_mw, profit_usd):
    plant = {**CONSTANT, "generator": "wind", "electrolyzer_mw": 20, "hydrogen_price": 1.5, "strategy": strategy}
    plant["strategy"] = {"name": "fixed", "load_mw": 20} if strategy == "fixed" else strategy
    hour = one(run(system=windy(20), market={"real_time": True}, reps={"plant": plant}), "rep_hours")
    assert (hour.export_mw, hour.lmp, hour.load_mw, hour.profit_usd) == approx((40, 20, load_mw, profit_usd))


def test_actual_load_is_settled_too():
    system = {
        **windy(60),
        "load": series("load.csv", {"load": [100]}),
        "actual_load": series("real.csv", {"load": [140]}),
    }
    results = run(system=system, market={"real_time": True})
    assert one(results, "run_summary")[["load_mwh", "consumer_cost_usd"]].tolist() == approx([140, 100 * 20 + 40 * 50])


def test_with_actuals_equal_to_forecasts_nothing_changes():
    rng = np.random.default_rng(0)
    case(
        [bus(1, 100), bus(2, 50)],
        [gen(b, 200, name=f"w{b}", fuel="wind") for b in (1, 2)] + [gen(1, 300, 20, fuel="gas")],
        [line(1, 2, 40)],
    )
    wind = series("wind.csv", {"w1": rng.uniform(0, 200, 72), "w2": rng.uniform(10, 200, 72)})
    keys = {
        "system": {"availability": wind, "actual_availability": wind},
        "reps": {"plant": {"generator": "w2", "electrolyzer_mw": 60, "hydrogen_price": 1.2, "strategy": "learner"}},
        "batteries": {"cell": {"bus": 1, "power_mw": 10, "energy_mwh": 30}},
    }
    without, with_it = (run(market={"real_time": on}, **keys) for on in (False, True))
    for view in ("run_summary", "rep_summary", "dispatch", "dispatch_details", "flows"):
        assert with_it.table(view).equals(without.table(view))


def test_pay_as_bid_pays_each_step_its_price_and_buyers_the_average():
    case(
        [bus(1, 90), bus(2, 30)],
        [gen(1, 100, cost=[1, 0, 0, 3, 0, 0, 50, 500, 100, 1500]), gen(1, 100, 30)],
        [line(1, 2)],
    )
    results = run(
        market={"settlement": "pay-as-bid"}, generators={"g2": {"strategy": {"name": "markup", "markup": 0.5}}}
    )
    assert by(results, "dispatch", "agent", "revenue_usd") == approx(
        {"g1": 1500, "g2": 900, "load_1": -1800, "load_2": -600}
    )
    assert by(results, "dispatch", "agent", "profit_usd", kind="generator") == approx({"g1": 0, "g2": 300})


def test_redispatch_shows_the_cost_of_hidden_congestion(solver):
    case([bus(1), bus(2, 100)], [gen(1, 200, 10), gen(2, 200, 30)], [line(1, 2, 60)])
    results = run(market={**solver, "network": "copper", "redispatch": True})
    assert column(results, "prices", "lmp") == approx([10, 10])
    assert by(results, "dispatch_details", "agent", "redispatch_usd") == approx({"g1": -400, "g2": 1200, "load_2": 0})
    assert one(results, "run_summary")[
        ["redispatch_mwh", "redispatch_cost_usd", "generation_cost_usd"]
    ].tolist() == approx([40, 800, 1800])


def test_redispatch_does_not_undo_a_markup_where_nothing_is_congested():
    case([bus(1), bus(2, 100)], [gen(1, 200, 10), gen(2, 200, 15)], [line(1, 2)])
    results = run(
        market={"network": "copper", "redispatch": True},
        generators={"g1": {"strategy": {"name": "markup", "markup": 1}}},
    )
    assert one(results, "run_summary").redispatch_mwh == 0
