"""What a project pays for and what it earns, where its plant has farms, a battery, PPAs or parts that are sized."""

import pytest
import spreadsheet
from draws import Draw
from helpers import by, column, one, run, series
from pytest import approx

from repmarket import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MONEY = {"capital_usd_per_kw": 1000, "fixed_usd_per_kw_year": 20, "lifetime_years": 10, "discount_rate": 0}
PARTS = {
    "wind": {"capital_usd_per_kw": 1200, "fixed_usd_per_kw_year": 30},
    "sun": {"capital_usd_per_kw": 500},
    "store": {"capital_usd_per_kw": 100, "capital_usd_per_kwh": 200, "fixed_usd_per_kw_year": 10},
}
PLANT = {"electrolyzer_mw": 10, "efficiency_kg_per_mwh": 20, "hydrogen_price": 3}
YEAR = 4380  # runs of two hours


def hourly(name, *values):
    return series(f"{name}.csv", {name: values}, "2021-01-01")


def site(money, days=0, store=None, runs=({"name": "site"},), **plant):
    """In a cheap hour with wind, it fills 5 MWh of battery. In a dear one with sun, it makes no hydrogen."""
    repeats = 12 * days or 1
    farms = {
        "wind": {"capacity_mw": 20, "series": hourly("wind", *[12, 0] * repeats)},
        "sun": {"capacity_mw": 8, "fuel": "solar", "series": hourly("sun", *[0, 4] * repeats)},
    }
    parts = {"generator": ["wind", "sun"], "battery": "store", "strategy": "scheduled", "import_tariff_usd_per_mwh": 5}
    return run(
        system={"prices": hourly("price", *[10, 100] * repeats)},
        farms=farms,
        batteries={"store": {"power_mw": 6, "energy_mwh": 5, "efficiency": 1} | (store or {})},
        reps={"plant": PLANT | parts | {"investment": MONEY | money} | plant},
        runs=list(runs),
    )


def test_a_site_pays_for_all_its_parts_and_has_all_that_they_earn():
    """It makes 200 kg, buys 3 MWh at $15 and sells 9 MWh at $100."""
    results = site({"parts": PARTS})
    capital, fixed, kg = 10e6 + 24e6 + 4e6 + 0.6e6 + 1e6, 200e3 + 600e3 + 60e3, 200 * YEAR
    yearly = YEAR * (600 - 45 + 900) - fixed
    found = one(results, "investment")
    assert (found.scope, found.capital_usd) == ("site", approx(capital))
    assert column(results, "cash_flows", "cash_flow_usd") == approx([-capital, *[yearly] * 10])
    assert [found.npv_usd, found.npv_against_base_usd] == approx([10 * yearly - capital] * 2)
    assert found.payback_years == approx(capital / yearly)
    parts = by(results, "levelised_costs", "part", "usd_per_kg")
    assert [parts["capital"], parts["fixed"], parts["power"]] == approx([capital / 10 / kg, fixed / kg, -855 / 200])


def test_a_financed_site_borrows_on_all_its_capital_but_renews_only_its_stack():
    """After year 4 it lacks the premium, which had kept it running in the dear hour too."""
    terms = {
        "inflation": 0.02,
        "tax_rate": 0.25,
        "discount_rate": 0.06,
        "debt": {"share": 0.6, "rate": 0.05, "years": 8},
    }
    terms["stack"] = {"hours": 30_000, "cost_share": 0.2, "wear_per_1000_hours": 0.002}
    results = site(terms | {"parts": PARTS}, premium={"usd_per_kg": 4, "matching": "none", "years": 4})
    early = {"kg": 400 * YEAR, "hours": 8760, "sales": 2800 * YEAR, "per_kg": 0, "other": -(45 + 105) * YEAR}
    late = {"kg": 200 * YEAR, "hours": 4380, "sales": 600 * YEAR, "per_kg": 0, "other": 855 * YEAR}
    money = MONEY | terms | {"other_capital_usd": 29.6e6, "fixed_usd_per_kw_year": 86}
    rows = spreadsheet.sheet(money, 1e4, lambda year: early if year <= 4 else late)
    assert column(results, "cash_flows", "cash_flow_usd") == approx([row["cash_flow_usd"] for row in rows])
    assert one(results, "investment").npv_usd == approx(spreadsheet.npv(money, rows))


def test_beside_a_battery_without_a_cost_the_electrolyzer_has_only_what_it_adds():
    """Without it, the site would sell 7 MWh at $10 and 9 MWh at $100. So its power costs $70 + $45."""
    with pytest.warns(UserWarning, match='what the electrolyzer adds to a site that has "store" anyway'):
        results = site({})
    found = one(results, "investment")
    assert (found.scope, found.capital_usd) == ("electrolyzer", 10e6)
    assert one(results, "cash_flows", year=1).power_usd == approx(115 * YEAR)
    assert [found.npv_usd, found.npv_against_base_usd] == approx([10 * (485 * YEAR - 200e3) - 10e6] * 2)


@pytest.mark.parametrize("strategy", ["scheduled", "bidder", "markup", {"name": "fixed", "load_mw": 0}], ids=str)
def test_an_electrolyzer_that_never_runs_has_none_of_its_batterys_profit_or_tariff(strategy):
    results = site({}, days=4, store={"energy_mwh": 60, "power_mw": 30}, hydrogen_price=0, strategy=strategy)
    assert one(results, "rep_summary").hydrogen_kg == 0
    assert max(column(results, "rep_hours", "stored_mwh")) > 0 or isinstance(strategy, dict)
    assert one(results, "investment").npv_usd == approx(-12e6)


def test_a_sweep_may_leave_a_part_out():
    runs = [{"name": "no size", "batteries.store.power_mw": 0}, {"name": "apart", "reps.plant.generator": "wind"}]
    with pytest.warns(UserWarning, match=r"parts\.sun: is not counted"):
        results = site({"parts": PARTS}, runs=runs)
    assert by(results, "investment", "run", "capital_usd") == approx({"no size": 38e6, "apart": 35.6e6})


@pytest.mark.parametrize("parts", [{}, {"wind": PARTS["wind"]}], ids=["electrolyzer", "site"])
def test_a_ppa_counts_in_the_cost_of_power(parts):
    """Half of the sun's 4 MWh, bought at $30 and worth $100, gains $140. The 10 MWh of wind would sell for $100."""
    ppas = {"deal": {"generator": "sun", "share": 0.5, "usd_per_mwh": 30}}
    runs = [{"name": "plant"}, {"name": "base", "reps": {}}]
    results = site({"parts": parts}, generator="wind", battery=None, strategy="bidder", ppas=ppas, runs=runs)
    assert one(results, "cash_flows", year=1).power_usd == approx(YEAR * (-20 - 140 if parts else 100 - 140))
    found = one(results, "investment")
    assert found.npv_against_base_usd == approx(found.npv_usd)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"store": PARTS["store"]}, r'investment\.parts: lacks "wind"\. .* all that its site earns counts'),
        (PARTS | {"wnd": PARTS["wind"]}, r'parts\.wnd: the plant has no generator or battery "wnd".*"wind"'),
        (PARTS | {"sun": PARTS["store"]}, r'parts\.sun\.capital_usd_per_kwh: "sun" is no battery'),
    ],
)
def test_costs_that_do_not_fit_the_site_are_refused(parts, message):
    with pytest.raises(InputError, match=message):
        site({"parts": parts})


def sized(money, usd_per_mw_year=150_000, **plant):
    """Only its own wind makes hydrogen, and nothing sells. So it builds the 20 MW that fill its 10 MW."""
    wind = {"fuel": "wind", "series": hourly("share", 0.5, 0.5), "max_mw": 50, "usd_per_mw_year": usd_per_mw_year}
    plant = PLANT | {"generator": "wind", "imports": False, "investment": MONEY | money} | plant
    keys = {"candidates": {"wind": wind}, "equilibrium": {"tolerance": 1e-4}}
    return run(system={"prices": hourly("price", 0, 0)}, reps={"plant": plant}, **keys)


@pytest.mark.parametrize(
    ("parts", "capital", "fixed", "notes"),
    [
        ({}, 0, 150e3, ["like a lease"]),
        ({"wind": PARTS["wind"]}, 1200e3, 30e3, []),
        ({"wind": PARTS["sun"]}, 500e3, 0, ['pay 50,000 per MW and year for "wind"']),
    ],
)
def test_a_farm_that_is_sized_costs_what_was_built(parts, capital, fixed, notes, recwarn):
    results = sized({"parts": parts})
    mw, found, first = one(results, "capacity").mw, one(results, "investment"), one(results, "cash_flows", year=1)
    assert mw == approx(20, rel=2e-3)
    assert (found.scope, found.capital_usd) == ("site", approx(10e6 + capital * mw))
    assert first.fixed_usd == approx(200e3 + fixed * mw)
    assert found.npv_usd == approx(10 * (8760 * 60 * min(mw / 2, 10) - first.fixed_usd) - found.capital_usd)
    told = [str(each.message) for each in recwarn if "reps.plant.investment:" in str(each.message)]
    assert len(told) == len(notes)
    assert all(note in text for note, text in zip(notes, told, strict=True))


def test_a_sized_electrolyzer_is_paid_for_once_and_compared_with_the_site_without_it():
    """Only the 12 MW of wind are worth using, and they would have sold for $120. The battery is too small to count."""
    stack = {"hours": 8760, "cost_share": 0.1}
    keys = {"electrolyzer_mw": 40, "electrolyzer_usd_per_mw_year": 120_000, "imports": False}
    results = site({"stack": stack}, store={"power_mw": 1e-3}, **keys)
    mw, found = one(results, "capacity").mw, one(results, "investment")
    assert mw == approx(12, rel=0.01)
    assert (found.scope, found.capital_usd) == ("electrolyzer", approx(1e6 * mw))
    second = one(results, "cash_flows", year=2)
    assert [second.fixed_usd, second.stack_usd] == approx([20e3 * mw, 1e5 * mw])
    assert second.power_usd == approx(10 * min(mw, 12) * YEAR, rel=1e-3)


def test_a_plant_that_is_not_built_has_no_project():
    results = site({}, electrolyzer_usd_per_mw_year=1e6)
    assert (one(results, "capacity").mw, len(results.table("investment"))) == (0, 0)


def test_a_sized_site_keeps_its_sizes_when_another_plants_premium_ends():
    """At the same prices, all its years are alike."""
    other = PLANT | {"premium": {"usd_per_kg": 1, "matching": "none", "years": 3}}
    wind = {"fuel": "wind", "series": hourly("share", 0.5, 0.5), "max_mw": 50, "usd_per_mw_year": 150_000}
    plant = PLANT | {"generator": "wind", "imports": False, "investment": MONEY}
    results = run(
        system={"prices": hourly("price", 0, 0)}, candidates={"wind": wind}, reps={"plant": plant, "other": other}
    )
    kg = column(results, "cash_flows", "hydrogen_kg")[1:]
    assert kg == approx([one(results, "rep_summary", rep="plant").hydrogen_kg * YEAR] * 10)


@pytest.mark.parametrize(
    "battery",
    [
        {"batteries": {"store": {"power_mw": 5, "energy_mwh": 5}}},
        {"batteries": {"store": {"power_mw": 5, "energy_mwh": 5, "strategy": "scheduled"}}},
        {"candidates": {"store": {"hours": 1, "max_mw": 5, "usd_per_mw_year": 1000}}},
    ],
)
def test_a_plant_with_a_battery_finds_its_base_run(battery):
    plant = PLANT | {"battery": "store", "strategy": "scheduled"}
    runs = [{"name": "plant"}, {"name": "base", "reps": {}}]
    results = run(system={"prices": hourly("price", 10, 100)}, reps={"plant": plant}, runs=runs, **battery)
    assert by(results, "run_changes", "run", "base_run") == {"plant": "base"}


def test_a_bidders_battery_is_not_saved_for_hydrogen_in_the_run_without_the_electrolyzer():
    """What the site would earn without its electrolyzer cannot depend on the price of hydrogen."""
    runs = [{"name": str(usd), "reps.plant.hydrogen_price": usd} for usd in (0, 3, 9)]
    draw, parts = Draw(0), {"generator": "wind", "battery": "store", "import_tariff_usd_per_mwh": 20}
    results = run(
        system={"prices": hourly("price", *draw.daily(96, 1, 100, 10).clip(1))},
        farms={"wind": {"capacity_mw": 20, "series": hourly("wind", *(draw.wind(96) - 80).clip(0) / 10)}},
        batteries={"store": {"power_mw": 6, "energy_mwh": 24}},
        reps={"plant": PLANT | parts | {"investment": MONEY}},
        runs=runs,
    )
    first, plants = results.table("cash_flows", year=1).set_index("run"), results.table("rep_summary").set_index("run")
    without_usd = plants.profit_usd * 8760 / 96 - first.cash_flow_usd - first.fixed_usd
    assert without_usd.tolist() == approx([plants.profit_usd["0"] * 8760 / 96] * 3)
