"""Hand-solved markets."""

import pytest
from helpers import bus, by, case, column, dc_line, gen, line, matrix, one, priced_hours, run, series
from pytest import approx

from repmarket import InputError


def triangle(**areas):
    """With equal lines, two thirds of bus 1's output and a third of bus 2's cross line 1–3."""
    buses = [
        bus(1, area=areas.get("one", 1)),
        bus(2, area=areas.get("two", 1)),
        bus(3, 150, area=areas.get("three", 1)),
    ]
    return case(buses, [gen(1, 200, 10), gen(2, 200, 30)], [line(1, 2), line(1, 3, 80), line(2, 3)])


def test_loop_flow_sets_a_price_above_every_offer(solver):
    results = run(triangle(), market=solver)
    assert by(results, "dispatch", "agent", "mw") == approx({"g1": 90, "g2": 60, "load_3": -150})
    assert column(results, "prices", "lmp") == approx([10, 30, 50])
    assert by(results, "flows", "line", "mw") == approx({"line_1": 10, "line_2": 80, "line_3": 70})
    assert by(results, "flows", "line", "shadow_price") == approx({"line_1": 0, "line_2": 60, "line_3": 0})
    assert one(results, "run_summary").congestion_rent_usd == approx(80 * 60)


def test_a_copper_plate_has_one_price_and_no_lines(solver):
    results = run(triangle(), market={**solver, "network": "copper"})
    assert column(results, "prices", "lmp") == approx([10, 10, 10])
    assert results.table("flows").empty


@pytest.mark.parametrize(
    ("keys", "cost_usd"),
    [
        ({}, 1400),
        ({"system": {"conventions": "published"}, "market": {"zonal_model": "transport"}}, 1400),
        ({"system": {"conventions": "published"}}, 88 * 10 + 52 * 50),
        ({"market": {"zonal_model": "reactance"}}, 88 * 10 + 52 * 50),
    ],
)
def test_only_the_reactance_model_finds_congestion_that_the_grid_does_not_have(keys, cost_usd, solver):
    # The grid carries 70 MW on each path. Without line 1–2, the short tie takes ten times what the long one does.
    lines = [line(1, 2, x=0.09), line(2, 3, 80, x=0.01), line(1, 3, 80)]
    case([bus(1), bus(2), bus(3, 140, area=2)], [gen(1, 300, 10), gen(3, 300, 50)], lines)
    results = run(system=keys.get("system"), market={**solver, "network": "zonal", **keys.get("market", {})})
    assert one(results, "run_summary").generation_cost_usd == approx(cost_usd)


def test_a_zonal_market_with_one_zone_says_so():
    with pytest.warns(UserWarning, match="has one zone"):
        assert column(run(triangle(), market={"network": "zonal"}), "prices", "lmp") == approx([10, 10, 10])


def test_tie_lines_can_keep_their_reactances(solver):
    # Buses 2 and 3 are one node, so lines 1–2 and 1–3 are parallel and carry 80 MW each at most.
    buses = [bus(1, area=1), bus(2, area=2), bus(3, 200, area=2)]
    case(buses, [gen(1, 200, 10), gen(2, 200, 30)], [line(1, 2), line(1, 3, 80), line(2, 3, 1)])
    results = run(market={**solver, "network": "zonal", "zonal_model": "reactance"})
    assert by(results, "flows", "line", "mw") == approx({"line_1": 80, "line_2": 80})
    assert column(results, "prices", "lmp") == approx([10, 30, 30])


def test_parallel_lines_share_by_reactance_and_a_link_is_free(solver):
    lines = [line(1, 2, 30, x=0.1), line(2, 1, 100, x=0.3)]
    case([bus(1), bus(2, 100)], [gen(1, 200, 10), gen(2, 200, 30)], lines, matrix("dcline", [dc_line(1, 2, -25, 25)]))
    assert by(run(market=solver), "flows", "line", "mw") == approx({"line_1": 30, "line_2": -10, "dcline_1": 25})


def test_equal_offers_at_a_bus_share_pro_rata(solver):
    case([bus(1, 100)], [gen(1, 50, 10), gen(1, 150, 10), gen(1, 100, 20)])
    assert by(run(market=solver), "dispatch", "agent", "mw") == approx({"g1": 25, "g2": 75, "g3": 0, "load_1": -100})


@pytest.mark.filterwarnings("ignore:1 wind")
def test_offers_that_are_equal_in_only_some_hours_share_in_those(solver):
    case([bus(1, 50)], [gen(1, 300, 30), gen(1, 100, name="wind", fuel="wind")])
    series("price.csv", {"price": [1.5, 1.0]})
    plant = {"generator": "wind", "electrolyzer_mw": 100, "efficiency_kg_per_mwh": 20, "hydrogen_price": "price.csv"}
    assert column(run(market=solver, reps={"plant": plant}), "rep_hours", "export_mw") == approx([12.5, 50])


def test_unserved_load_is_named_priced_and_not_shed_for_a_high_bid(solver):
    case([bus(1), bus(2, 1)], [gen(1, 100, 10)], [line(1, 2, 80)])
    load = series("load.csv", {"bus 2": [50, 95]})
    plant = {"bus": 2, "electrolyzer_mw": 100, "efficiency_kg_per_mwh": 20, "hydrogen_price": 1000}  # $20,000/MWh
    with pytest.warns(UserWarning, match=r"15 MWh of load could not be served: 15 MW at bus 2 in hour 1"):
        results = run(market=solver, system={"load": load}, reps={"plant": plant})
    assert column(results, "rep_hours", "load_mw") == approx([30, 0], abs=1e-4)
    assert column(results, "dispatch", "mw", agent="load_2") == approx([-50, -80])
    assert one(results, "scarcity")[["hour", "bus", "unserved_mw"]].tolist() == approx([1, 2, 15])
    assert one(results, "run_summary").unserved_mwh == approx(15)


@pytest.mark.filterwarnings("ignore:run")
def test_shortage_and_surplus_clear_at_their_stated_prices(solver):
    case([bus(1, 10), bus(2, 40)], [gen(1, 100, 10, minimum=25), gen(2, 30, 20)])  # two islands
    results = run(market={**solver, "shed_price": 3000, "surplus_price": -200})
    assert column(results, "prices", "lmp") == approx([-200, 3000])
    assert one(results, "run_summary")[["unserved_mwh", "surplus_mwh"]].tolist() == approx([10, 15])
    assert sum(column(results, "dispatch", "mw")) == approx(0, abs=1e-6)


def test_a_bus_with_load_and_nothing_else_is_shed(solver):
    case([bus(1, 10), bus(2, 5), bus(3)], [gen(1, 100, 10)])
    with pytest.warns(UserWarning) as notes:
        assert one(run(market=solver), "scarcity")[["bus", "unserved_mw"]].tolist() == approx([2, 5])
    assert "no generator reaches 2 of the grid's islands" in str(notes[0].message)


def test_a_plant_that_never_runs_makes_exactly_nothing(solver):
    results = run(market=solver, **priced_hours([90, 80], [33.333333333, 0], efficiency_kg_per_mwh=None))
    assert one(results, "rep_summary").hydrogen_kg == 0
    assert one(results, "hydrogen_emissions").grid_average is None


def test_a_market_without_a_single_step(solver):
    assert (
        one(run(case([bus(1, 50)], [gen(1, 50, 5, minimum=50)]), market=solver), "run_summary").generation_cost_usd
        == 250
    )


def test_an_hour_that_no_shedding_can_clear_is_named(solver):
    case([bus(1), bus(2, 1)], [gen(1, 100, 10)], [line(1, 2, 10, shift=30), line(1, 2, 10)])
    with pytest.raises(InputError, match=r"hour 0 .* cannot be cleared"):
        run(market=solver)


def test_a_fixed_plant_that_the_grid_cannot_supply_is_cut_without_the_fallback_price(solver):
    case([bus(1), bus(2, 1)], [gen(1, 500, 10)], [line(1, 2, 100)])
    plant = {"bus": 2, "electrolyzer_mw": 100, "hydrogen_price": 1, "strategy": {"name": "fixed", "load_mw": 70}}
    results = run(market=solver, system={"load": series("load.csv", {"bus 2": [20, 60]})}, reps={"plant": plant})
    assert column(results, "rep_hours", "load_mw") == approx([70, 39.999], abs=1e-5)
    assert column(results, "rep_hours", "lmp") == approx([10, 10])
    assert one(results, "run_summary").unserved_mwh == 0


def test_a_bidder_imports_sells_and_earns_as_calculated(solver):
    # Hydrogen is worth $30/MWh.
    results = run(market=solver, **priced_hours([10, 50, 10], [40, 40, 150]))
    hours = results.table("rep_hours")
    assert hours.export_mw.tolist() == approx([-60, 40, 50])
    assert hours.hydrogen_kg.tolist() == approx([2000, 0, 2000])
    assert hours.profit_usd.tolist() == approx([3000 - 600, 2000, 3000 + 500])
    offer = results.table("rep_offers", hour=2)
    assert offer[["from_mw", "to_mw", "price"]].to_numpy().tolist() == [
        [-100, 0, approx(-0.0002)],
        [0, 50, 0],
        [50, 150, 30],
    ]


def test_a_fixed_plant_matches_the_bidders_average_load():
    results = run(**priced_hours([10, 50, 10, 10], [40] * 4, strategy="fixed"))
    assert column(results, "rep_hours", "load_mw") == approx([75] * 4)
    assert len(results.table("run_summary")) == 1


def test_a_fixed_plant_curtails_rather_than_raising_its_load():
    case([bus(1, 10)], [gen(1, 100, name="wind", fuel="wind")])
    plant = {
        "generator": "wind",
        "electrolyzer_mw": 80,
        "hydrogen_price": 1,
        "strategy": {"name": "fixed", "load_mw": 30},
    }
    with pytest.warns(UserWarning, match="have no series"):
        hour = one(run(reps={"plant": plant}), "rep_hours")
    assert (hour.load_mw, hour.curtailed_mw) == approx((30, 60))


@pytest.mark.parametrize(
    ("plant", "load", "profit"),
    [
        ({"imports": False}, [40, 40, 100], [1200, 1200, 3000 + 150 * 25]),
        ({"connection_mw": 20}, [60, 60, 100], [1800 - 200, 1800 - 500, 3000 + 500]),
        ({"import_tariff_usd_per_mwh": 8}, [100, 40, 100], [3000 - 60 * 18, 1200, 3000 + 150 * 25]),
        ({"variable_cost_usd_per_kg": 0.5}, [100, 0, 0], [2000 - 600, 1000, 250 * 25]),
        ({"variable_cost_usd_per_kg": 2, "connection_mw": 20}, [0, 0, 0], [200, 500, 500]),
    ],
)
def test_a_plants_limits_and_costs(plant, load, profit):
    hours = run(**priced_hours([10, 25, 25], [40, 40, 250], **plant)).table("rep_hours")
    assert (hours.load_mw.tolist(), hours.profit_usd.tolist()) == (approx(load), approx(profit))


def test_several_plants_with_their_own_hourly_prices():
    case([bus(1, 10)], [gen(1, 1000, 25)])
    series("h2.csv", {"east": [1, 2], "west": [2, 1]})
    plant = {"bus": 1, "electrolyzer_mw": 10, "efficiency_kg_per_mwh": 20, "hydrogen_price": "h2.csv"}
    results = run(reps={"east": plant, "west": plant})
    assert column(results, "rep_hours", "load_mw", rep="east") == approx([0, 10])
    assert column(results, "rep_hours", "load_mw", rep="west") == approx([10, 0])


@pytest.mark.parametrize("round_hours", [1, 7, 50])
def test_the_length_of_a_round_changes_nothing_for_truthful_agents(round_hours):
    prices, wind = [10, 50, 20] * 250, [hour % 130 for hour in range(750)]
    results = run(market={"round_hours": round_hours}, time={"first_hour": 5}, **priced_hours(prices, wind))
    hours = results.table("rep_hours")
    assert hours.hour.tolist() == list(range(5, 750))
    assert hours.time[0] == "2020-01-01T05:00:00"
    assert (hours.lmp.tolist(), hours.available_mw.tolist()) == (approx(prices[5:]), wind[5:])
    assert hours.profit_usd.sum() == approx(one(results, "rep_summary").profit_usd)
    assert results.table("rep_offers").groupby("hour").to_mw.max().tolist() == approx(wind[5:])
