"""Pay-as-bid, redispatch and surplus, on markets small enough to check by hand."""

import pytest
from helpers import bus, by, case, column, gen, line, one, run, series, write
from pytest import approx

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PLANT = {"electrolyzer_mw": 100, "efficiency_kg_per_mwh": 20, "hydrogen_price": 1.5}
HIDDEN = {"network": "copper", "redispatch": True}
DAY = ([0] * 12 + [300] * 12) * 4


def test_no_buyer_pays_above_its_bid_and_the_others_make_up_the_bill():
    case([bus(1), bus(2, 1000)], [gen(1, 1000, 5), gen(2, 2000, 80)], [line(1, 2, 100)])
    money = {"capital_usd_per_kw": 0, "lifetime_years": 1, "discount_rate": 0}
    reps = {
        "low": {**PLANT, "bus": 1, "investment": money},
        "middle": {**PLANT, "bus": 1, "hydrogen_price": 3},
        "high": {**PLANT, "bus": 1, "hydrogen_price": 5},
    }
    results = run(market={"settlement": "pay-as-bid"}, reps=reps)
    # The bill is 400 × 5 + 900 × 80. Shared evenly it is $56.92/MWh; without the lowest bid, $59.17.
    rate = (74_000 - 3000) / 1200
    assert by(results, "rep_summary", "rep", "power_purchases_usd") == approx(
        {"low": 3000, "middle": 100 * rate, "high": 100 * rate}
    )
    assert one(results, "run_summary").congestion_rent_usd == approx(0, abs=1e-6)
    assert one(results, "investment")[["lcoh_usd_per_kg", "npv_usd"]].tolist() == approx([1.5, 0], abs=1e-6)


@pytest.mark.parametrize("market", [{}, HIDDEN])
def test_spilled_output_burns_its_fuel(market, solver):
    case([bus(1), bus(2, 40)], [gen(1, 200, 20, minimum=100, fuel="coal")], [line(1, 2, 30)])
    found = one(run(market={**solver, **market, "carbon_price": 10}), "run_summary")
    assert (found.surplus_mwh, found.generation_cost_usd, found.emissions_t, found.carbon_cost_usd) == approx(
        (70, 2000, 96.06, 960.6), abs=1e-3
    )


@pytest.mark.parametrize(
    ("contract", "profit_usd", "cost_usd"),
    [({"kg": 1000, "usd_per_kg": 3}, 2000, 600 * (3 + 5) - 600), ({"kg": 100, "usd_per_kg": 6}, 950, 600 * 1.5 - 600)],
)
def test_a_redispatched_plant_is_paid_for_what_it_really_loses(contract, profit_usd, cost_usd):
    case([bus(1), bus(2, 80)], [gen(1, 1000, 20)], [line(1, 2, 100)])
    plant = {**PLANT, "bus": 2, "electrolyzer_mw": 50, "strategy": "offtake"}
    results = run(market=HIDDEN, reps={"plant": {**plant, "offtake": {**contract, "shortfall_usd_per_kg": 5}}})
    assert one(results, "rep_summary")[["avg_load_mw", "profit_usd"]].tolist() == approx([20, profit_usd])
    assert one(results, "run_summary").redispatch_cost_usd == approx(cost_usd)


@pytest.mark.parametrize("bus_of_b", [2, 3])
def test_redispatch_goes_by_true_cost_among_units_that_a_markup_kept_out(bus_of_b, solver):
    units = [gen(1, 1000, 40, name="far"), gen(bus_of_b, 100, 10.5, name="b"), gen(2, 100, 10, name="a")]
    case([bus(1), bus(2, 150), bus(3)], units, [line(1, 2, 100), line(2, 3)])
    group = {"names": ["a", "b"], "strategy": {"name": "markup", "markup": 0, "adder_usd_per_mwh": 35}}
    results = run(market={**solver, **HIDDEN}, generators={"local": group})
    assert by(results, "dispatch_details", "agent", "final_mw", kind="generator") == approx(
        {"far": 100, "a": 50, "b": 0}
    )


@pytest.mark.parametrize("model", ["transport", "reactance"])
def test_redispatch_moves_nothing_where_no_limit_is_broken(model, solver):
    lines = [line(1, 2), line(1, 3, 100), line(2, 3)]
    case([bus(1), bus(2), bus(3, 250, area=2)], [gen(2, 1000, 20), gen(3, 1000, 35)], lines)
    found = one(run(market={**solver, "network": "zonal", "zonal_model": model, "redispatch": True}), "run_summary")
    assert (found.redispatch_mwh, found.redispatch_cost_usd) == (0, 0)


def behind_a_line(strategy="arbitrage"):
    case([bus(1, 1), bus(2, 1)], [gen(1, 200, 20), gen(1, 1000, 60)], [line(1, 2, 100)])
    return {
        "system": {"load": series("load.csv", {"bus 1": DAY, "bus 2": [80] * len(DAY)})},
        "batteries": {"cell": {"bus": 2, "power_mw": 50, "energy_mwh": 100, "efficiency": 1, "strategy": strategy}},
    }


def test_redispatch_cuts_a_battery_before_it_sheds_load_and_keeps_its_profit(solver):
    before, after = (run(market={**solver, **HIDDEN, "redispatch": on}, **behind_a_line()) for on in (False, True))
    hours = after.table("dispatch_details", agent="cell")
    assert one(after, "run_summary").unserved_mwh == 0
    assert hours.final_mw[24:26].tolist() == approx([-20, -20])
    assert (hours.mw.clip(0).sum(), hours.final_mw.clip(0).sum()) == approx((100, 40))
    assert column(after, "agent_summary", "profit_usd") == approx(column(before, "agent_summary", "profit_usd"))


def test_a_battery_that_insists_on_charging_gives_way_before_load_too():
    code = "from repmarket import Offer, Strategy\nclass Greedy(Strategy):\n    def offer(self, view):\n"
    results = run(**behind_a_line(write("greedy.py", code + "        return Offer([-50])") + ":Greedy"))
    assert results.table("scarcity").empty
    assert column(results, "dispatch", "mw", agent="cell")[:2] == approx([-20, -20])
