"""Both algorithms are one market, and linked hours go with every design. Expected values are worked out by hand."""

import os
from pathlib import Path

import numpy as np
import pytest
from helpers import bus, by, case, column, gen, line, one, run, series, write
from pytest import approx

from repmarket import InputError
from repmarket.market.linked.clearing import LinkedAlgorithm

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BATTERY = {"power_mw": 20, "energy_mwh": 20, "efficiency": 1, "strategy": "scheduled"}
PLANT = {"electrolyzer_mw": 50, "hydrogen_price": 2, "efficiency_kg_per_mwh": 20}
COPPER = {"network": "copper", "redispatch": True}


def demand(*mw):
    return {"load": series("load.csv", {"load": mw})}


def random_market(seed):
    """A meshed grid whose hours run from surplus to shortage. One offer is dearer than shedding."""
    rng, buses = np.random.default_rng(seed), range(1, 5)
    lines = [line(a, a % 4 + 1, rng.uniform(20, 90), x=rng.uniform(0.05, 0.3)) for a in buses]
    units = [gen(at, rng.uniform(30, 90), rng.uniform(-5, 80), minimum=rng.uniform(8, 25)) for at in buses]
    case([bus(at, 1) for at in buses], [*units, gen(2, 15, 3500), gen(3, 20, 7), gen(3, 40, 7)], lines)
    share = np.linspace(0.02, 1.6, 8)
    loads = {f"bus {at}": share * rng.uniform(30, 110, 8) for at in buses}
    strategy = ("bidder", {"name": "fixed", "load_mw": 12})[seed % 2]
    return {"system": {"load": series("load.csv", loads)}, "reps": {"plant": PLANT | {"bus": 4, "strategy": strategy}}}


@pytest.mark.parametrize("seed", range(int(os.environ.get("REPMARKET_DRAWS", "6"))))
def test_both_algorithms_on_both_solvers_clear_an_unlinked_market_alike(seed, monkeypatch):
    keys, found = random_market(seed), []
    for is_linked in (False, True):
        monkeypatch.setattr(LinkedAlgorithm, "is_needed", lambda *_, is_linked=is_linked: is_linked)
        found += [run(**keys, market={"solver": solver, "shed_price": 3000}) for solver in ("highs", "cbc")]
    first, *others = found
    hours = first.table("system_hours")
    assert hours.unserved_mw.max() > 1
    assert hours.surplus_mw.max() > 1
    is_plain = hours.unserved_mw + hours.surplus_mw == 0
    for other in others:
        for name in ("unserved_mw", "surplus_mw"):
            assert column(other, "system_hours", name) == approx(hours[name].tolist(), abs=2e-3)
        assert one(other, "run_summary").total_cost_usd == approx(one(first, "run_summary").total_cost_usd, rel=1e-5)
        assert column(other, "prices", "lmp") == approx(column(first, "prices", "lmp"), rel=1e-5, abs=1e-3)
        mw, expected = (
            each.table("dispatch").pivot(index="hour", columns="agent", values="mw") for each in (other, first)
        )
        assert mw[is_plain].to_numpy() == approx(expected[is_plain].to_numpy(), abs=2e-3)


def test_a_store_carries_the_price_of_shortage_and_no_higher_one(solver):
    """It charges the 10 MW that are spare, at 80% of the price at which it later sells."""
    case([bus(1, 1)], [gen(1, 100, 20)])
    battery = BATTERY | {"power_mw": 50, "energy_mwh": 100, "efficiency": 0.8}
    results = run(system=demand(90, 105, 130, 130), market=solver, batteries={"store": battery})
    assert column(results, "prices", "lmp") == approx([8000, 10_000, 10_000, 10_000], abs=0.01)
    assert one(results, "run_summary").unserved_mwh == approx(57)


def test_a_reserve_of_which_none_is_held_has_the_price_of_its_shortfall(solver):
    case([bus(1, 1)], [gen(1, 100, 20)])
    results = run(system=demand(90, 110, 50), market=solver, reserves={"up": {"mw": 20}})
    assert column(results, "reserves", "price") == approx([1000, 1000, 0])


def test_redispatch_works_around_a_scheduled_battery(solver):
    """The battery saves the unit at $90 in the peak. The line then lacks 40 MW, which costs $30 − $10 each."""
    case([bus(1), bus(2, 1)], [gen(1, 100, 10), gen(2, 50, 30), gen(2, 100, 90)], [line(1, 2, 90)])
    results = run(system=demand(50, 160), market=solver | COPPER, batteries={"store": BATTERY | {"bus": 2}})
    assert column(results, "dispatch_details", "final_mw", agent="store") == approx([-20, 20])
    assert column(results, "dispatch_details", "redispatch_mw", agent="g1") == approx([0, -10])
    assert one(results, "run_summary").redispatch_cost_usd == approx(200)
    assert one(results, "agent_summary", agent="store").profit_usd == approx(20 * (30 - 10))


def test_redispatch_starts_a_unit_and_pays_for_it(solver):
    """The line lacks 10 MW, but the unit behind it runs at 30 MW or more, for $500 a start and $100 an hour."""
    peaker = gen(2, 100, minimum=30, cost=[2, 500, 0, 2, 30, 100], status=1)
    case([bus(1), bus(2, 1)], [gen(1, 200, 10), peaker], [line(1, 2, 90)])
    results = run(system=demand(50, 100, 50), market=solver | COPPER | {"commitment": True, "mip_gap": 0})
    assert column(results, "dispatch_details", "final_mw", agent="g2") == approx([0, 30, 0])
    assert one(results, "run_summary").redispatch_cost_usd == approx(30 * (30 - 10) + 500 + 100)
    assert by(results, "agent_summary", "agent", "profit_usd")["g2"] == approx(0, abs=1e-6)


def test_redispatch_leaves_reserve_with_its_provider(solver):
    """g2 is the cheaper one to raise, but 15 of its 20 MW are held."""
    case([bus(1), bus(2, 100)], [gen(1, 200, 10), gen(2, 20, 30), gen(2, 50, 50)], [line(1, 2, 80)])
    results = run(market=solver | COPPER, reserves={"up": {"mw": 15, "providers": ["g2"]}})
    assert by(results, "dispatch_details", "agent", "final_mw") == approx({"g1": 80, "g2": 5, "g3": 15, "load_2": -100})


def test_pay_as_bid_pays_steps_their_prices_and_a_scheduled_battery_the_lmp(solver):
    case([bus(1, 1)], [gen(1, 100, 10), gen(1, 100, 30)])
    results = run(system=demand(50, 150), market=solver | {"settlement": "pay-as-bid"}, batteries={"store": BATTERY})
    paid = by(results, "agent_summary", "agent", "revenue_usd")
    assert paid == approx({"g1": 1700, "g2": 900, "store": 20 * (30 - 10), "load_1": -3000}, abs=0.1)


def test_pay_as_bid_makes_a_committed_unit_whole(solver):
    case([bus(1, 1)], [gen(1, 100, 10), gen(1, 100, minimum=30, cost=[2, 500, 0, 2, 30, 100])])
    market = solver | {"settlement": "pay-as-bid", "commitment": True, "mip_gap": 0}
    books = one(run(system=demand(50, 140, 50), market=market), "agent_summary", agent="g2")
    assert (books.revenue_usd, books.uplift_usd, books.profit_usd) == approx(
        (40 * 30 + 600, 600, 0), rel=1e-6, abs=1e-6
    )


def test_a_price_maker_bids_beside_a_scheduled_battery(solver):
    """It could take 50 MW at $35, for $250. It takes the 30 MW that the battery leaves at $10, for $900."""
    case([bus(1, 1)], [gen(1, 100, 10), gen(1, 100, 35), gen(1, 100, 90)])
    keys = {"batteries": {"store": BATTERY}, "reps": {"plant": PLANT | {"strategy": "price-maker"}}}
    hours = run(system=demand(50, 250), market=solver, **keys).table("rep_hours")
    assert (hours.load_mw[0], hours.lmp[0]) == approx((30, 10), abs=0.1)
    assert hours.load_mw[1] == approx(0)


def test_a_plant_has_states_although_the_fleet_is_not_committed(solver):
    """An hour at $10 earns $1,500, and one at $60 loses $200 at its minimum, which is less than a cold start."""
    units = [gen(1, 100, minimum=5, cost=[2, 9000, 0, 2, 10, 0]), gen(1, 200, 60)]
    case([bus(1, 1)], units)
    plant = PLANT | {"min_load": 0.2, "cold_start_usd_per_mw": 10}
    results = run(system=demand(20, 150, 20), market=solver, reps={"plant": plant})
    assert column(results, "rep_hours", "load_mw") == approx([50, 10, 50])
    assert one(results, "agent_summary", agent="g1").start_cost_usd == 0


def test_redispatch_does_not_make_a_scheduled_plant_default_while_power_can_be_had(solver):
    """The line lacks 80 MWh over the two hours, whenever the plant makes its 800 kg. Each costs $50 − $10."""
    case([bus(1), bus(2, 1)], [gen(1, 100, 10), gen(2, 200, 50)], [line(1, 2, 50)])
    contract = {"kg": 400, "per": "hour", "usd_per_kg": 3, "shortfall_usd_per_kg": 10, "tank_kg": 1000}
    plant = PLANT | {"bus": 2, "hydrogen_price": 0, "strategy": "scheduled", "offtake": contract}
    results = run(system=demand(40, 110), market=solver | COPPER, reps={"plant": plant})
    assert one(results, "rep_summary").shortfall_kg == approx(0, abs=0.01)
    assert one(results, "run_summary").redispatch_cost_usd == approx(80 * 40, abs=0.1)


@pytest.mark.parametrize("round_hours", [1, 24])
def test_redispatch_keeps_a_unit_online_that_it_will_need_again(round_hours, solver):
    """Once stopped, it would be down for three hours. It runs at 30 MW for the first three."""
    Path("net").mkdir()
    write("net/buses.csv", "name\na\nb\n")
    write("net/lines.csv", "name,bus0,bus1,x,s_nom\nab,a,b,1,50\n")
    write("net/loads.csv", "name,bus,p_set\nload,b,1\n")
    series("net/loads-p_set.csv", {"load": [60, 40, 60, 40]})
    write(
        "net/generators.csv",
        """
        name,bus,p_nom,marginal_cost,committable,p_min_pu,stand_by_cost,start_up_cost,min_down_time,up_time_before,down_time_before
        cheap,a,100,10,False,0,0,0,0,1,0
        dear,b,200,50,True,0.15,100,500,3,0,10
        """,
    )
    results = run("net", market=solver | COPPER | {"commitment": True, "mip_gap": 0, "round_hours": round_hours})
    assert column(results, "dispatch_details", "final_mw", agent="dear") == approx([30, 30, 30, 0])
    assert one(results, "run_summary").redispatch_cost_usd == approx(3 * (30 * 40 + 100) + 500)


def test_pay_as_bid_pays_no_load_to_consume_while_a_battery_charges(solver):
    """It charges at an LMP of $10, of which the seller asks only part."""
    case([bus(1, 1)], [gen(1, 20, 0), gen(1, 100, 10), gen(1, 100, 30)])
    results = run(system=demand(5, 150), market=solver | {"settlement": "pay-as-bid"}, batteries={"store": BATTERY})
    paid = by(results, "dispatch", "agent", "revenue_usd", hour=0)
    assert (paid["load_1"], paid["store"]) == approx((-50 * 5 / 25, -50 * 20 / 25))


@pytest.mark.parametrize("commitment", [False, True])
def test_pay_as_bid_pays_must_run_output_its_lmp(commitment, solver):
    case([bus(1, 100)], [gen(1, 200, 10), gen(1, 100, 50, minimum=10)])
    market = solver | {"settlement": "pay-as-bid", "commitment": commitment}
    results = run(market=market, units={"g2": {"must_run": 0.4}})
    assert one(results, "agent_summary", agent="g2").revenue_usd == approx(400)


def test_a_price_maker_may_not_provide_reserve():
    case([bus(1, 50)], [gen(1, 100, 10)])
    with pytest.raises(InputError, match=r'price maker reps.plant.*reserve "up".*providers'):
        run(reps={"plant": PLANT | {"strategy": "price-maker"}}, reserves={"up": {"mw": 5}})


def test_committed_units_share_a_tie_as_others_do_and_are_paid_no_uplift_for_it(solver):
    """Above their minimums they have 80 and 40 MW at $10, of which 60 MW are needed."""
    case([bus(1, 90)], [gen(1, 100, 10, minimum=20), gen(1, 50, 10, minimum=10)])
    limits = {"both": {"names": ["g*"], "must_run": 0.2}}
    for commitment in (False, True):
        results = run(market=solver | {"commitment": commitment}, units=limits)
        assert by(results, "dispatch", "agent", "mw") == approx({"g1": 60, "g2": 30, "load_1": -90})
        assert column(results, "agent_summary", "uplift_usd") == approx([0, 0, 0])


def test_an_hour_without_surplus_does_not_take_its_price_from_one_that_has_some(solver):
    case([bus(1, 1)], [gen(1, 100, 10, minimum=10)])
    results = run(system=demand(20, 50, 80), market=solver | {"commitment": True}, units={"g1": {"must_run": 0.5}})
    spilling, at_the_edge, above = column(results, "prices", "lmp")
    assert (spilling, above) == approx((-1000, 10))
    assert 0 <= at_the_edge <= 10
