"""A site with several farms, a battery and PPAs, against answers worked out by hand and by an independent LP."""

import copy

import numpy as np
import pandas as pd
import pytest
from draws import START, Draw
from helpers import MARKETS, bus, by, case, column, gen, line, needs_markets, one, run, series
from optimum import best_profit_usd
from pytest import approx

from repmarket import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
draws = pytest.mark.parametrize("seed", range(16))
PLANT = {"electrolyzer_mw": 10, "efficiency_kg_per_mwh": 20, "hydrogen_price": 1}  # a MWh makes $20 of hydrogen
PREMIUM = {"usd_per_kg": 3, "matching": "hourly"}  # and $60 more where it qualifies
BATTERY = {"power_mw": 10, "energy_mwh": 100, "efficiency": 0.64}


def site(prices, battery=None, farms=None, step_hours=1, **plant):
    """On a price history. A farm is the plant's own unless its name is "far"."""
    farms = farms or {}
    tables = {
        name: {"capacity_mw": 200, "series": series(f"{name}.csv", {"mw": mw}, START, step_hours)}
        for name, mw in farms.items()
    }
    plant = PLANT | ({"generator": own} if (own := [name for name in farms if name != "far"]) else {}) | plant
    return {
        "system": {"prices": series("prices.csv", {"price": prices}, START, step_hours)},
        "time": {"step_minutes": round(60 * step_hours)},
        "farms": tables,
        "batteries": {"store": battery} if battery else {},
        "reps": {"plant": plant | ({"battery": "store"} if battery else {})},
    }


def profit_usd(keys):
    return one(run(**keys), "rep_summary").profit_usd


def test_two_farms_share_one_connection_and_one_set_of_books():
    results = run(**site([50, 50], farms={"wind": [30, 2], "sun": [20, 1]}, connection_mw=25))
    assert column(results, "rep_hours", "export_mw") == approx([25, 3])
    assert column(results, "rep_hours", "load_mw") == approx([10, 0])  # it uses what the connection cannot take
    assert one(results, "rep_summary").profit_usd == approx(28 * 50 + 10 * 20)
    assert not {"wind", "sun"} & set(column(results, "agent_summary", "agent"))


def test_charging_from_the_farm_pays_no_tariff_and_passes_the_connection():
    keys = site([30, 100], BATTERY, {"wind": [30, 0]}, connection_mw=8, import_tariff_usd_per_mwh=99)
    keys["reps"]["plant"]["strategy"] = "scheduled"
    hours = run(**keys).table("rep_hours")
    assert hours.battery_mw.tolist() == approx([-10, 6.4])
    assert hours.stored_mwh.tolist() == approx([8, 0])
    assert profit_usd(keys) == approx(8 * 30 + 10 * 20 + 6.4 * 100)


@pytest.mark.parametrize(("wind_mw", "qualifying_mwh"), [(20, 10 + 6.4), (10, 10), (0, 0)])
def test_only_renewable_energy_that_was_not_used_qualifies_from_the_battery(wind_mw, qualifying_mwh):
    keys = site([1, 15], BATTERY, {"wind": [wind_mw, 0]}, premium=PREMIUM, strategy="scheduled")
    assert one(run(**keys), "rep_summary").premium_usd == approx(60 * qualifying_mwh)


@pytest.mark.parametrize("strategy", ["bidder", "scheduled"])
def test_the_exemption_ends_just_above_its_price(strategy):
    premium = PREMIUM | {"exempt_below_usd_per_mwh": 25}
    results = run(**site([25, 25.01, 10], premium=premium, strategy=strategy))
    assert column(results, "rep_hours", "premium_usd") == approx([600, 0, 600])
    assert column(results, "rep_hours", "load_mw") == approx([10, 0, 10])


def test_an_exempt_hour_uses_up_no_renewable_energy_of_the_month():
    premium = {"usd_per_kg": 3, "matching": "monthly", "exempt_below_usd_per_mwh": 5}
    keys = site([5, 10, 10], farms={"wind": [10, 0, 0]}, premium=premium, strategy="fixed")
    keys["reps"]["plant"]["strategy"] = {"name": "fixed", "load_mw": 10}
    assert one(run(**keys), "rep_summary").premium_usd == approx(60 * (10 + 10))


def test_a_ppa_is_settled_at_the_sellers_bus_and_its_energy_is_an_import_that_qualifies():
    case([bus(1, 100), bus(2, 100)], [gen(1, 500, 50), gen(2, 500, 10)], [line(1, 2, 20)])
    farms = {"far": {"bus": 2, "capacity_mw": 12, "series": series("far.csv", {"mw": [12, 12]})}}
    ppas = {"deal": {"generator": "far", "share": 0.5, "usd_per_mwh": 45}}
    plant = PLANT | {"bus": 1, "premium": PREMIUM, "ppas": ppas, "import_tariff_usd_per_mwh": 2}
    results = run(farms=farms, reps={"plant": plant})
    assert column(results, "rep_hours", "load_mw") == approx([6, 6])
    assert by(results, "agent_summary", "agent", "ppa_usd")["far"] == approx(12 * (45 - 10))
    assert by(results, "agent_summary", "agent", "profit_usd")["far"] == approx(12 * 45 + 12 * 10)
    assert one(results, "rep_summary").ppa_usd == approx(12 * (10 - 45))
    assert one(results, "rep_summary").profit_usd == approx(12 * (10 - 45) + 12 * (80 - 50 - 2))


def drawn_site(seed, hours):
    draw = Draw(seed)
    lmp, wind, far = draw.daily(hours, -5, 90, 10).round(), draw.wind(hours), draw.wind(hours)
    sun = draw.daily(hours, -40, 90, 10).clip(0)
    plant = draw.plant("plant", hours, farm=True)
    for key in ("cell", "pieces", "investment"):
        plant.pop(key, None)
    plant |= {"efficiency_kg_per_mwh": 18, "hydrogen_price": draw.number(1, 3)}
    plant |= draw.some_of(ppas={"deal": {"generator": "far", "share": 0.4, "usd_per_mwh": 40}})
    if "premium" in plant:
        plant["premium"] |= draw.some_of(exempt_below_usd_per_mwh=20)
    battery = {"power_mw": draw.number(10, 80), "energy_mwh": draw.number(30, 300), "efficiency": draw.number(0.7, 1)}
    keys = site(lmp, battery, {"wind": wind, "sun": sun, "far": far}, **plant)
    months, plant = pd.date_range(START, periods=hours, freq="h").month, keys["reps"]["plant"]
    prices = plant["hydrogen_price"] + 0 * lmp
    return keys, lambda: best_profit_usd(plant, lmp, wind + sun, prices, months, battery=battery, seller_mw=far)


@draws
def test_a_site_that_is_scheduled_in_one_round_earns_the_optimum(seed):
    keys, best_usd = drawn_site(seed, 96)
    keys["reps"]["plant"]["strategy"] = "scheduled"
    assert profit_usd(keys | {"market": {"round_hours": 96, "mip_gap": 0}}) == approx(best_usd(), rel=1e-5)


@draws
def test_no_strategy_beats_the_optimum(seed):
    keys, best_usd = drawn_site(seed, 96)
    strategies = ("scheduled", "bidder", "fixed", "offtake" if "offtake" in keys["reps"]["plant"] else "markup")
    found = run(**keys, runs=[{"name": each, "reps.plant.strategy": each} for each in strategies])
    assert max(column(found, "rep_summary", "profit_usd")) <= best_usd() + 0.01


@draws
def test_a_bidder_earns_no_less_with_a_battery(seed):
    keys, _ = drawn_site(seed, 672)
    keys["reps"]["plant"].pop("offtake", None)
    without = copy.deepcopy(keys) | {"batteries": {}}
    del without["reps"]["plant"]["battery"]
    assert profit_usd(keys) >= profit_usd(without)


@pytest.mark.parametrize("load_mw", [0, 5])
@pytest.mark.parametrize("step_hours", [1, 3])
def test_a_fixed_plant_does_not_charge_for_a_premium_that_its_load_cannot_earn(load_mw, step_hours):
    """Its wind always covers its load, and the prices do not pay for the battery's losses."""
    prices, wind_mw = (np.tile(np.repeat(day, 12 // step_hours), 4) for day in ([30, 31], [30, 5]))
    strategy = {"name": "fixed", "load_mw": load_mw}
    results = run(**site(prices, BATTERY, {"wind": wind_mw}, step_hours, premium=PREMIUM, strategy=strategy))
    assert results.table("rep_hours").battery_mw.abs().max() == approx(0)
    sales_usd = 48 * (30 * (30 - load_mw) + 31 * (5 - load_mw))
    assert one(results, "rep_summary").profit_usd == approx(sales_usd + 96 * load_mw * 80)


def test_a_note_says_that_a_sites_battery_holds_no_reserve():
    keys = site([10, 10], BATTERY | {"initial_share": 1}, strategy="scheduled") | {"reserves": {"up": {"price": 3}}}
    with pytest.warns(UserWarning, match='its battery "store" holds none'):
        results = run(**keys)
    assert one(results, "rep_summary").reserve_usd == approx(2 * 10 * 3)


def test_a_bidder_does_not_see_later_prices_or_later_wind():
    draw = Draw(3)
    lmp, wind = draw.daily(120, 0, 90, 10), draw.wind(120)

    def offers(lmp, wind):
        found = run(**site(lmp, BATTERY, {"wind": wind}, premium=PREMIUM))
        assert found.table("rep_hours").battery_mw[:72].abs().max() > 1
        return found.query("SELECT hour, from_mw, to_mw, price FROM rep_offers WHERE hour < 96")

    later = np.arange(120)
    pd.testing.assert_frame_equal(offers(lmp, wind), offers(lmp + 70 * (later >= 72), wind * (later < 96)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"battery": "stor"}, 'reps.plant.battery: no battery "stor".*store'),
        ({"generator": ["wind", "wind"]}, 'lists "wind" twice'),
        ({"ppas": {"own": {"generator": "wind", "usd_per_mwh": 1}}}, "would count twice"),
        ({"ppas": {n: {"generator": "far", "share": 0.6, "usd_per_mwh": 1} for n in "ab"}}, "add up to 1.2"),
        ({"strategy": "price-maker"}, "price-maker"),
    ],
)
def test_a_site_that_cannot_be_is_refused_by_its_key(change, message):
    keys = site([1, 2], BATTERY, {"wind": [1, 1], "far": [1, 1]})
    keys["reps"]["plant"] |= change
    with pytest.raises(InputError, match=message):
        run(**keys)


def test_farms_at_two_buses_are_refused():
    case([bus(1, 9), bus(2)], [gen(1, 9, name="a", fuel="wind"), gen(2, 9, name="b", fuel="solar")], [line(1, 2)])
    with pytest.raises(InputError, match=r"share no connection.*ppas"):
        run(reps={"plant": PLANT | {"generator": ["a", "b"]}})


@needs_markets
@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("matching", "best_usd", "rolling_usd"), [("hourly", 29_498_611, 29_492_708), ("monthly", 30_659_672, 30_568_376)]
)
def test_a_danish_year_comes_near_an_independent_rolling_plan(matching, best_usd, rolling_usd):
    def farm(mw, file, name):
        return {
            "capacity_mw": mw,
            "per_unit": True,
            "series": {"file": str(MARKETS / "dk2-2019" / file), "column": name},
        }

    plant = {"generator": ["wind", "sun"], "battery": "store", "strategy": "scheduled", "connection_mw": 40}
    plant |= {"electrolyzer_mw": 52.25, "efficiency_kg_per_mwh": 18, "hydrogen_price": 2.1}
    plant |= {"premium": {"usd_per_kg": 2, "matching": matching, "exempt_below_usd_per_mwh": 20}}
    plant |= {"import_tariff_usd_per_mwh": 15.06, "ppas": {"a": {"generator": "far", "share": 0.5, "usd_per_mwh": 45}}}
    farms = {"wind": farm(104.5, "series.csv", "wind"), "sun": farm(60, "solar.csv", "solar")}
    results = run(
        system={"prices": {"file": str(MARKETS / "dk2-2019" / "series.csv"), "column": "price (EUR/MWh)"}},
        farms=farms | {"far": farm(40, "series.csv", "wind")},
        batteries={"store": {"power_mw": 25, "energy_mwh": 100, "efficiency": 0.85, "initial_share": 0}},
        reps={"plant": plant},
    )
    assert 0.995 * rolling_usd <= one(results, "rep_summary").profit_usd <= best_usd
    assert one(results, "rep_summary").ppa_usd == approx(-590_444, abs=1)
