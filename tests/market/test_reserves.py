"""Reserves, cleared with energy, against prices by hand."""

import pytest
from helpers import bus, by, case, cli, column, gen, line, one, priced_hours, run, series, write
from instances import instance, unit
from pytest import approx

from repmarket import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_reserve_up_is_priced_at_the_margin_that_its_provider_forgoes(solver):
    case([bus(1, 120)], [gen(1, 100, 10), gen(1, 100, 40)])
    results = run(market=solver, reserves={"spin": {"mw": 30, "providers": ["g1"]}})
    assert by(results, "dispatch", "agent", "mw", kind="generator") == approx({"g1": 70, "g2": 50})
    assert (one(results, "prices").lmp, one(results, "reserves").price) == approx((40, 30))
    assert one(results, "agent_summary", agent="g1").profit_usd == approx(100 * 30)
    found = one(results, "run_summary")
    assert (found.reserve_cost_usd, found.consumer_cost_usd) == approx((900, 120 * 40 + 900))
    assert found.congestion_rent_usd == approx(0)


def test_reserve_down_makes_a_dear_unit_run(solver):
    case([bus(1, 50)], [gen(1, 100, 10), gen(1, 100, 40)])
    results = run(market=solver, reserves={"down": {"direction": "down", "mw": 20, "providers": ["g2"]}})
    assert by(results, "reserve_awards", "agent", "down_mw", kind="generator") == approx({"g1": 0, "g2": 20})
    assert (one(results, "prices").lmp, one(results, "reserves").price) == approx((10, 30))


def test_only_a_unit_that_is_online_holds_reserve_and_only_what_it_can_ramp_to():
    """In ten minutes a delivers 10 MW, so b must run for the other 5."""
    instance([50], a=unit((10, 100), (100, 1000), ramp=60), b=unit((10, 500), (100, 5000)))
    for mw, online in ((10, 0), (15, 1)):
        results = run("uc.json", market={"commitment": True}, reserves={"spin": {"mw": mw}})
        assert one(results, "commitment", agent="b").online == online


def test_products_share_a_units_ramp():
    instance([50], a=unit((10, 100), (100, 1000), ramp=60))
    reserves = {"fast": {"mw": 4, "minutes": 5}, "slow": {"mw": 30, "minutes": 20}}
    assert run("uc.json", reserves=reserves).table("reserves").mw.sum() == approx(20)


def test_a_requirement_is_met_within_its_area():
    case([bus(1), bus(2, 100, area=2)], [gen(1, 300, 50), gen(2, 100, 10)], [line(1, 2)])
    results = run(reserves={"local": {"mw": 25, "areas": [2]}})
    assert by(results, "dispatch", "agent", "mw", kind="generator") == approx({"g1": 25, "g2": 75})


def test_a_shortfall_is_priced_and_told():
    case([bus(1, 90)], [gen(1, 100, 10)])
    write("s.toml", 'name = "s"\nsystem.source = "grid.m"\nreserves.spin.mw = 30\nmarket.reserve_shortfall_price = 200')
    told = cli("simulate", "s.toml")
    assert 'the reserve "spin" falls short in 1 hour, by up to 20 MW' in told.stderr
    assert "210" in cli("query", "s.db", "SELECT lmp FROM prices").stdout


@pytest.mark.parametrize(
    ("lmp", "direction", "reserve_price", "load_mw", "held_mw"),
    [(50, "up", 19, 0, 0), (50, "up", 21, 100, 100), (10, "up", 1, 100, 100), (10, "down", 21, 0, 100)],
)
def test_an_electrolyzer_offers_reserve_at_the_opportunity_cost_of_hydrogen(
    lmp, direction, reserve_price, load_mw, held_mw
):
    """A MWh makes $30 of hydrogen. The farm's 300 MW give no reserve."""
    reserves = {"r": {"direction": direction, "price": reserve_price, "providers": ["plant"]}}
    results = run(reserves=reserves, **priced_hours([lmp], [300]))
    found = one(results, "rep_summary")
    assert (found.avg_load_mw, found.reserve_usd) == approx((load_mw, held_mw * reserve_price))
    assert found.profit_usd == approx(300 * lmp + load_mw * (30 - lmp) + held_mw * reserve_price)


def test_an_electrolyzers_reserve_ends_at_its_minimum_load_and_a_fixed_load_has_none():
    reserves = {"r": {"price": 5, "providers": ["plant"]}}
    results = run(market={"commitment": True}, reserves=reserves, **priced_hours([10], [300], min_load=0.2))
    assert one(results, "reserves").mw == approx(80)
    results = run(reserves=reserves, **priced_hours([10], [300], strategy={"name": "fixed", "load_mw": 50}))
    assert one(results, "reserves").mw == approx(0)


def test_on_a_price_history_reserve_prices_are_a_series():
    results = run(
        system={"prices": series("prices.csv", {"price": [10, 50, 50]})},
        reps={"plant": {"electrolyzer_mw": 100, "hydrogen_price": 1.5, "efficiency_kg_per_mwh": 20}},
        reserves={"mfrr": {"price": series("mfrr.csv", {"Up (USD/MW)": [3, 8, 25]}), "mw": 40}},
    )
    assert column(results, "reserves", "mw") == approx([40, 0, 40])
    assert column(results, "rep_hours", "load_mw") == approx([100, 0, 40])
    assert results.table("agent_summary").revenue_usd.sum() == approx(140 * 30)


def test_rts_gmlc_holds_its_seven_products():
    """Its spinning reserve is 3% of the load."""
    results = run("rts-gmlc", market={"reserves": True}, time={"start": "2020-07-06", "hours": 2})
    found = results.table("reserves", hour=results.table("reserves").hour.min()).set_index("product")
    assert sorted(found.index) == ["Flex_Down", "Flex_Up", "Reg_Down", "Reg_Up", *(f"Spin_Up_R{n}" for n in (1, 2, 3))]
    assert found.mw.tolist() == approx(found.required_mw.tolist())
    load_mw = results.table("system_hours").load_mw.iloc[0]
    assert found.required_mw.filter(like="Spin").sum() == approx(0.03 * load_mw, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"market": {"reserves": True}}, r"require none; describe one in a \[reserves"),
        ({"reserves": {"r": {}}}, "needs mw, a price, or both"),
        ({"reserves": {"r": {"mw": 1, "providers": ["g9"]}}}, 'providers: no unit, battery or plant "g9"'),
        ({"reserves": {"r": {"mw": 1, "areas": [7]}}}, 'areas: no area "7"'),
    ],
)
def test_a_reserve_that_cannot_be_meant_is_refused(keys, cause):
    case([bus(1, 50)], [gen(1, 100, 10)])
    with pytest.raises(InputError, match=cause):
        run(**keys)
