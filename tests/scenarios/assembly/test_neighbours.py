"""Trade that answers the price."""

from pathlib import Path

import pytest
from helpers import bus, by, case, column, gen, line, one, run, series, write
from instances import instance, unit
from pytest import approx

from repmarket import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SLOPED = {"limit_mw": 100, "price": 40, "spread_usd_per_mwh": 20}  # $0.2/MWh more for each MW, in steps of 2 MW


def home(load_mw=100):
    case([bus(1, load_mw)], [gen(1, 100, 10, fuel="coal"), gen(1, 200, 50, fuel="gas")])


def loads(*mw, key="load"):
    return {key: series(f"{key}.csv", {"1": mw})}


@pytest.mark.parametrize("minutes", [60, pytest.param(15, marks=pytest.mark.slow)])
def test_trade_follows_the_gap_in_price(minutes, solver):
    """Coal makes 100 MW. The neighbour takes or gives the rest, until gas at $50 stops it at 50 MW."""
    home()
    keys = {"system": loads(49, 125, 200), "time": {"step_minutes": minutes}}
    results = run(market=solver, neighbours={"abroad": SLOPED}, **keys)
    assert column(results, "prices", "lmp")[:: 60 // minutes] == approx([40 - 51 / 5, 40 + 25 / 5, 50])
    assert column(results, "dispatch", "mw", agent="abroad")[:: 60 // minutes] == approx([-51, 25, 50])
    trade_usd = sum(40 * mw + 0.1 * mw**2 for mw in (-51, 25, 50))
    assert one(results, "run_summary").generation_cost_usd == approx(3000 + 50 * 50 + trade_usd, abs=0.21)


def test_without_a_spread_it_sets_the_price_until_its_limit():
    home()
    abroad = {"limit_mw": 30, "price": series("abroad.csv", {"price": [20, 20, -5, 70]})}
    results = run(system=loads(90, 140, 20, 100), neighbours={"abroad": abroad})
    assert column(results, "prices", "lmp") == approx([20, 50, -5, 50])
    assert column(results, "dispatch", "mw", agent="abroad") == approx([-10, 30, 20, -30])


def test_a_spread_is_a_share_of_the_size_of_a_negative_price():
    home(25)
    results = run(neighbours={"abroad": {"limit_mw": 100, "price": -40, "spread_share": 0.5}})
    assert one(results, "prices").lmp == approx(-40 + 20 * 0.25)


def network(**tables):
    Path("grid").mkdir()
    for name, text in ({"buses": "name|a"} | tables).items():
        write(f"grid/{name}.csv", text.replace("|", "\n") + "\n")
    return "grid"


def test_its_price_follows_the_fuel_and_carbon_costs_of_a_fleet():
    """The fleet burns (100 / 0.5 + 300 / 0.4) / 400 = 2.375 MWh for each MWh, whatever is available of it."""
    grid = network(
        generators="name,bus,carrier,p_nom,efficiency,marginal_cost|new,a,gas,100,0.5,2|old,a,gas,300,0.4,2",
        carriers="name,co2_emissions|gas,0.2",
        loads="name,bus,p_set|town,a,10",
    )
    results = run(
        grid,
        system={"fuel_prices": {"gas": series("gas.csv", {"gas": [20, 100]})}},
        time={"start": "2020-01-01", "hours": 2},
        market={"carbon_price": 50},
        units={"old": {"availability": 0.1}},
        neighbours={"abroad": {"limit_mw": 50, "fuel": "natural gas", "price_share": 0.5}},
    )
    assert column(results, "prices", "lmp") == approx([(2 + 2.375 * (gas + 10)) / 2 for gas in (20, 100)])
    assert one(results, "run_summary").emissions_t == 0


def test_it_trades_again_in_real_time():
    home()
    system = loads(125) | loads(135, key="actual_load")
    results = run(system=system, market={"real_time": True}, neighbours={"abroad": SLOPED})
    hour = one(results, "dispatch_details", agent="abroad")
    assert (hour.mw, hour.final_mw, one(results, "prices").real_time_lmp) == approx((25, 35, 47))


def test_redispatch_trades_against_a_full_line():
    case([bus(1), bus(2, 80)], [gen(1, 100, 10), gen(2, 100, 90)], [line(1, 2, 30)])
    abroad = {"bus": 2, "limit_mw": 100, "price": 40}
    results = run(market={"network": "copper", "redispatch": True}, neighbours={"abroad": abroad})
    hour = one(results, "dispatch_details", agent="abroad")
    assert (hour.mw, hour.final_mw) == approx((-20, 50))
    assert one(results, "run_summary").redispatch_cost_usd == approx(70 * (40 - 10))


def test_under_commitment_it_takes_the_surplus_of_a_minimum_output():
    instance([9], base=unit((60, 600), (100, 3000)))
    results = run(
        "uc.json", market={"commitment": True}, neighbours={"abroad": SLOPED}, units={"base": {"must_run": 0.1}}
    )
    assert by(results, "dispatch", "agent", "mw")["abroad"] == approx(-51)
    assert one(results, "prices").lmp == approx(40 - 51 / 5)


def test_it_is_no_unit_to_tables_to_tightness_or_to_reserves():
    """The units have 150 MW for a load of 120, so the markup is 80%, and they hold all of the reserve."""
    home(120)
    strategy = {"name": "markup", "markup": 0, "scarcity_slope": 1, "scarcity_from": 0}
    keys = {"generators": {"all": {"names": "*", "strategy": strategy}}, "reserves": {"up": {"mw": 140}}}
    results = run(
        units={"all": {"names": "*", "availability": 0.5}}, neighbours={"abroad": SLOPED | {"limit_mw": 200}}, **keys
    )
    assert by(results, "dispatch", "agent", "mw")["abroad"] == approx(110)
    assert one(results, "agent_summary", agent="abroad").isna().strategy
    del keys["reserves"]
    results = run(
        units={"all": {"names": "*", "availability": 0.5}}, neighbours={"abroad": {"limit_mw": 9, "price": 0}}, **keys
    )
    assert one(results, "prices").lmp == approx(50 * 1.8)


def test_a_plant_is_told_that_emissions_abroad_are_not_counted():
    home()
    with pytest.warns(UserWarning, match="neighbours: emissions abroad are not counted"):
        run(neighbours={"abroad": SLOPED}, reps={"plant": {"electrolyzer_mw": 10, "hydrogen_price": 3}})


def test_a_share_of_a_named_load_is_kept():
    grid = network(generators="name,bus,p_nom|g,a,500", loads="name,bus,p_set|town,a,100|net export,a,-40")
    results = run(grid, sweep={"system.load_shares.net export": [0, 0.25, 1]})
    assert sorted(column(results, "dispatch", "mw", agent="g")) == approx([60, 90, 100])
    with pytest.raises(InputError, match=r'system\.load_shares: no load "net exports"; did you mean "net export"'):
        run(grid, system={"load_shares": {"net exports": 0}})


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"neighbours": {"n": {"limit_mw": 1}}}, "neighbours.n: needs a price, or a fuel"),
        ({"neighbours": {"n": SLOPED | {"fuel": "gas"}}}, "price and fuel exclude each other"),
        ({"neighbours": {"n": {"limit_mw": 1, "fuel": "gass"}}}, 'n.fuel: no unit burns "gass"; did you mean "gas"'),
        ({"neighbours": {"n": SLOPED | {"bus": 7}}}, "neighbours.n.bus: the grid has no bus 7"),
        ({"neighbours": {"g1": SLOPED}}, 'neighbours.g1: the system has a "g1" already'),
        ({"generators": {"n": {"strategy": "markup"}}}, 'generators.n: "n" is a neighbour'),
        ({"units": {"n": {"availability": 0.5}}}, 'units.n: "n" is a neighbour'),
        ({"candidates": {"more": {"like": "n", "max_mw": 1, "usd_per_mw_year": 1}}}, '"n" is a neighbour'),
        ({"system": {"prices": "p.csv"}}, "system.prices does not go with neighbours"),
        ({"system": {"load_shares": {"town": 0.5}}}, "only the loads of a PyPSA network have names"),
        ({"system": {"load_shares": {"town": 0.5}, "load": "p.csv"}}, "load_shares does not go with load"),
    ],
)
def test_what_cannot_be_meant_is_refused(keys, cause):
    home()
    series("p.csv", {"price": [1]})
    with pytest.raises(InputError, match=cause):
        run(**{"neighbours": {"n": SLOPED}} | keys)
