"""A project's cash flows and figures, against published answers, hand calculation and a plain spreadsheet."""

import gzip
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import spreadsheet
from draws import Draw
from helpers import ROOT, by, column, one, run, series
from pytest import approx

import repmarket
from repmarket import InputError, Results, Scenario
from repmarket.analysis.finance.figures import irr, payback_years

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MONEY = {"capital_usd_per_kw": 3000, "fixed_usd_per_kw_year": 90, "lifetime_years": 20, "discount_rate": 0.08}
PLANT = {"electrolyzer_mw": 50, "efficiency_kg_per_mwh": 18, "hydrogen_price": 5, "investment": MONEY}
STACK = {"hours": 80000, "cost_share": 0.2, "wear_per_1000_hours": 0.00125}
FIGURES = ["npv_usd", "irr", "payback_years", "lcoh_usd_per_kg"]
REVENUES = ["hydrogen_revenue_usd", "premium_usd", "other_revenue_usd", "loan_usd"]
COSTS = [f"{name}_usd" for name in "capital fixed power variable penalty stack interest repayment tax".split()]  # noqa: SIM905


def on_prices(prices, plant, step_hours=1, **keys):
    history = series("prices.csv", {"price": prices}, "2021-01-01", step_hours)
    return run(system={"prices": history}, reps={"plant": plant}, **keys)


def known(value):
    return None if pd.isna(value) else value


def test_a_year_by_hand():
    """900 kg/h earn $4,500 and cost $2,000. The stack is 4,380 hours old at mid-year, and the loan is $90M."""
    debt = {"share": 0.6, "rate": 0.05, "years": 15}
    money = MONEY | {"stack": STACK, "inflation": 0.02, "tax_rate": 0.25, "debt": debt}
    first = one(on_prices([40, 40], PLANT | {"investment": money}), "cash_flows", year=1)
    kg = 900 * 8760 * (1 - 0.00125 * 4.38)
    earned = 1.02 * (5 * kg - 2000 * 8760 - 4.5e6)
    tax = 0.25 * (earned - 4.5e6 - 7.5e6)
    assert [first.hydrogen_kg, first.interest_usd, first.tax_usd] == approx([kg, 4.5e6, tax])
    assert first.cash_flow_usd == approx(earned - 4.5e6 / (1 - 1.05**-15) - tax)


@pytest.mark.parametrize(
    ("flows", "rate", "years"),
    [
        ([-100, 110], 0.1, 100 / 110),
        ([-100, 50, 50], 0, 2),
        ([-100, 230, -132], 0.2, None),  # 10% is a root too
        ([-100, 150, -100, 100], 0.3171826465, 2.5),  # it has paid back once before
        ([-100, 200, -100], 0, 0.5),  # a double root
        ([-100, 200, -101], None, None),
        ([-100, -5, -5], None, None),
        ([-100, 1, 0], -0.99, None),
        ([0, 5, 5], None, 0),
        ([0, -10, 20], 1, 1.5),
        ([0, 0, 0], None, 0),
        ([-100, *[5] * 199, 105], 0.05, 20),
    ],
)
def test_the_rate_of_return_and_the_payback_of_awkward_flows(flows, rate, years):
    flows = np.array(flows, dtype=float)
    assert (irr(flows), payback_years(flows)) == approx((rate, years), abs=1e-7)
    assert irr(flows * 1.5 ** np.arange(len(flows)), 0.5) == approx(None if rate is None else 1.5 * rate + 0.5)


@pytest.mark.parametrize("seed", range(40))
def test_any_project_agrees_with_a_spreadsheet(seed):
    """The spreadsheet is given the run's own books, from other views. A wind farm makes the base run count."""
    draw = Draw(seed)
    hours, minutes = 24, draw.one_of(60, 60, 15, 120)
    money = draw.investment() | {"capital_usd_per_kw": draw.one_of(0, 300, 900, 3000)}
    plant = {"electrolyzer_mw": 10, "efficiency_kg_per_mwh": 20, "generator": "wind", "investment": money}
    plant["hydrogen_price"] = draw.one_of(0, 2, 3, 3, 6, 6)
    contract = {"kg": 120, "usd_per_kg": 4, "shortfall_usd_per_kg": 0.5}
    plant |= draw.some_of(0.4, offtake=contract, variable_cost_usd_per_kg=0.3, import_tariff_usd_per_mwh=3)
    plant |= draw.some_of(0.4, premium={"usd_per_kg": 1, "matching": "none"})
    farm = {"capacity_mw": 20, "series": series("wind.csv", {"wind": draw.wind(hours) / 10}, "2021-01-01")}
    results = on_prices(
        draw.daily(hours, 1, 120, 10).clip(1),
        plant,
        farms={"wind": farm},
        runs=[{"name": "plant"}, {"name": "base", "reps": {}}],
        time={"step_minutes": minutes},
        log={"detail": draw.one_of("summary", "prices", "full")},
    )
    total, periods = one(results, "rep_summary"), results.table("rep_hours")
    power_usd = (periods.load_mw * periods.lmp).sum() * minutes / 60 + total.tariff_usd
    book = {
        "kg": 365 * total.hydrogen_kg,
        "hours": 365 * (periods.hydrogen_kg > 0).sum() * minutes / 60,
        "sales": 365 * (total.hydrogen_revenue_usd + total.premium_usd),
        "per_kg": 365 * total.variable_cost_usd,
        "other": -365 * (power_usd + total.penalty_usd),
    }
    rows, flows = spreadsheet.sheet(money, 1e4, lambda _: book), results.table("cash_flows")
    for name in rows[0]:
        assert flows[name].tolist() == approx([row[name] for row in rows], rel=1e-9, abs=1e-3)
    assert (flows[REVENUES].sum(axis=1) - flows[COSTS].sum(axis=1)).tolist() == approx(flows.cash_flow_usd, abs=1e-3)

    found, value = one(results, "investment"), approx(spreadsheet.npv(money, rows), rel=1e-9, abs=1e-3)
    assert found.npv_usd == value
    assert found.npv_against_base_usd == value  # the plant does not move the price
    assert flows.cash_flow_usd @ flows.discount_factor == value
    assert known(found.irr) == approx(max(spreadsheet.rates_of_return(rows), default=None), abs=1e-8)
    assert known(found.payback_years) == approx(spreadsheet.payback(rows), abs=1e-8)
    parts = column(results, "levelised_costs", "usd_per_kg")
    if book["kg"]:
        price = spreadsheet.break_even_price(money, 1e4, lambda _: book | {"other": -365 * power_usd})
        assert [found.lcoh_usd_per_kg, sum(parts)] == approx([price, price], rel=1e-9)
    else:
        assert (known(found.lcoh_usd_per_kg), parts) == (None, [])


def test_the_parts_of_the_levelised_cost_by_hand():
    """In one year, at a rate of 0: half of $150M is borrowed at 10%, and half of the capital is not written off."""
    money = MONEY | {"lifetime_years": 1, "discount_rate": 0, "tax_rate": 0.2, "depreciation_years": 2}
    money["debt"] = {"share": 0.5, "rate": 0.1, "years": 30}
    plant = PLANT | {"investment": money, "variable_cost_usd_per_kg": 0.25, "import_tariff_usd_per_mwh": 5}
    kg = 900 * 8760
    assert by(on_prices([40, 40], plant), "levelised_costs", "part", "usd_per_kg") == approx(
        {"capital": 150e6 / kg, "fixed": 4.5e6 / kg, "power": 2.5, "variable": 0.25, "stack": 0}
        | {"tax": 75e6 * 0.2 / 0.8 / kg, "financing": 7.5e6 / kg}
    )


@pytest.mark.slow
@pytest.mark.parametrize("minutes", [15, 60, 120])
def test_a_stack_ages_only_while_it_makes_hydrogen(minutes):
    """It stands by for half the time, so it reaches 8,760 hours in every second year, but is kept in the last."""
    money = MONEY | {"lifetime_years": 6, "stack": {"hours": 8760, "cost_share": 0.1}}
    plant = PLANT | {"investment": money, "min_load": 0.2, "standby_load": 0.001, "cold_start_usd_per_mw": 500}
    keys = {"time": {"step_minutes": minutes}, "log": {"detail": "summary"}}
    results = on_prices([10, 10, 500, 500, 500, 500, 10, 10], plant, **keys)
    assert min(column(results, "rep_hours", "load_mw")) == approx(0.05)
    assert one(results, "investment").operating_hours_per_year == approx(4380)
    assert column(results, "cash_flows", "stack_usd") == [0, 0, 15e6, 0, 15e6, 0, 0]


@pytest.mark.slow
def test_the_views_read_the_same_in_a_plain_client_and_after_stepping():
    money = MONEY | {"tax_rate": 0.25, "stack": STACK}
    system = {"prices": series("prices.csv", {"price": [40, 200]})}
    scenario = Scenario("s", system=system, reps={"plant": PLANT | {"investment": money}}, runs=[{"name": "plant"}])
    results = repmarket.simulate(scenario, "whole.db")
    with repmarket.Simulation(scenario, "stepped.db") as simulation:
        while simulation.running:
            simulation.step()
    with closing(sqlite3.connect("stepped.db")) as db:
        for view in ("investment", "cash_flows", "levelised_costs"):
            rows = pd.read_sql(f"SELECT * FROM {view}", db)
            assert len(rows) > 0
            pd.testing.assert_frame_equal(rows, results.table(view), check_dtype=False)


@pytest.mark.slow
def test_a_run_of_an_earlier_release_gains_the_new_figures():
    Path("old.db").write_bytes(gzip.decompress((ROOT / "tests/data/earlier/results.db.gz").read_bytes()))

    def check(results):
        projects = results.table("investment")
        assert len(projects) > 0
        for found in projects.itertuples():
            flows = results.table("cash_flows", run=found.run, rep=found.rep)
            rows = flows.to_dict("records")
            assert flows.cash_flow_usd @ flows.discount_factor == approx(found.npv_usd, rel=1e-12)
            assert known(found.irr) == approx(max(spreadsheet.rates_of_return(rows), default=None))
            assert known(found.payback_years) == approx(spreadsheet.payback(rows))
            parts = column(results, "levelised_costs", "usd_per_kg", run=found.run, rep=found.rep)
            assert (sum(parts) if parts else None) == approx(known(found.lcoh_usd_per_kg), rel=1e-12)

    check(Results("old.db"))
    system = {"prices": series("prices.csv", {"price": [40, 40]})}
    check(repmarket.simulate(Scenario("new", system=system, reps={"plant": PLANT}), "old.db"))


def test_wear_that_is_given_in_percent_is_refused():
    money = MONEY | {"stack": STACK | {"wear_per_1000_hours": 0.125}}
    with pytest.raises(InputError, match=r"reps\.plant\.investment\.stack: it would lose 1000% .* is a share"):
        on_prices([40, 40], PLANT | {"investment": money})


@pytest.mark.slow
@pytest.mark.parametrize(("hours", "is_short"), [(48, True), (7000, True), (8736, False)])
def test_a_short_run_gets_one_note_for_a_whole_sweep(hours, is_short, recwarn):
    results = on_prices([40] * hours, PLANT, sweep={"reps.plant.electrolyzer_mw": [10, 20]})
    told = [str(each.message) for each in recwarn if f"rest on only {hours:,} hours, scaled" in str(each.message)]
    assert len(told) == is_short
    assert results.table("investment").note.dropna().tolist() == 2 * told


@pytest.mark.parametrize(
    ("keys", "note"),
    [
        ({"stack": STACK | {"hours": 4000}}, "at most one stack a year"),
        ({"stack": STACK}, "adds no penalty under the offtake contract"),
    ],
)
def test_what_the_table_leaves_out_of_a_stack_is_noted(keys, note):
    with pytest.warns(UserWarning, match=note):
        on_prices([40, 40], PLANT | {"investment": MONEY | keys, "offtake": {"kg": 900, "shortfall_usd_per_kg": 1}})
