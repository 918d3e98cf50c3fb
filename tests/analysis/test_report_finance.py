"""The investment in the terminal's summary and in the report."""

import pandas as pd
import pytest
from helpers import run
from pytest import approx

from repmarket import InputError
from repmarket.analysis.report.context import Context
from repmarket.analysis.report.tables import TABLES, render
from repmarket.analysis.summary import standings
from repmarket.analysis.terminal import print_standings
from repmarket.analysis.valuation import valuation_remarks

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MONEY = {"capital_usd_per_kw": 87.6, "lifetime_years": 1, "discount_rate": 0.25}


def project(hours=2, money=MONEY, **keys):
    """In a year, hydrogen fetches $5.256M and power costs $3.504M, which is twice the capital of $0.876M."""
    prices = pd.Series(40.0, pd.date_range("2021-01-01", periods=hours, freq="h"))
    plant = {"electrolyzer_mw": 10, "efficiency_kg_per_mwh": 20, "hydrogen_price": 3}
    plant |= {"investment": money} if money else {}
    return run(system={"prices": prices}, reps={"plant": plant}, **keys)


def test_irr_and_payback_stand_beside_the_npv_with_what_it_values_and_rests_on(capsys):
    results = project(runs=[{"name": "a"}, {"name": "idle", "reps": {"plant": {"hydrogen_price": 1}}}])
    found = standings(results.path, ["a", "idle"])
    assert found.rows()[-3:] == [
        ["Net present value ($)", "525,600.00", "-876,000.00"],
        ["IRR (%)", "100.00", "none"],
        ["Payback (years)", "0.50", "never"],
    ]
    print_standings(found)
    for shown in (" ".join(capsys.readouterr().out.split()), results._repr_html_()):
        assert "value the electrolyzer alone" in shown
        assert "They rest on only 2 hours" in shown


@pytest.mark.slow
def test_a_run_without_an_investment_has_dashes_and_is_not_the_one_that_the_figures_show():
    results = project(money=None, runs=[{"name": "a"}, {"name": "b", "reps": {"plant": {"investment": MONEY}}}])
    assert ["Payback (years)", "-", "0.50"] in standings(results.path, ["a", "b"]).rows()
    assert standings(results.path, ["a"]).remarks == []
    assert results.figure("cash_flows").axes
    with pytest.raises(InputError, match="needs a run that has a REP with an `investment` table"):
        results.figure("cash_flows", run="a")


@pytest.mark.slow
def test_a_ranked_sweep_leads_with_the_investment_and_the_reports_table_agrees():
    results = project(sweep={"reps.plant.hydrogen_price": [1, 2, 3, 4, 5]})
    header = standings(results.path, results.table("runs").run.tolist()).rows()[0]
    assert header[1:5] == ("Net present value ($)", "IRR (%)", "Payback (years)", "Levelised cost ($/kg)")
    headings, rows, _ = render(Context(results, None), next(t for t in TABLES if t.title == "Value of the investment"))
    middle = dict(zip((heading for heading, _ in headings), rows[2], strict=True))
    assert [middle[name] for name in ("Value of", "IRR", "Payback", "Note")] == [
        "electrolyzer",
        "100.00",
        "0.50",
        "from 2 h",
    ]
    assert rows[-1][-3:-1] == ["none", "never"]


def test_the_remarks_count_the_short_runs_and_a_year_gets_none():
    assert valuation_remarks([("site", 8760)]) == [
        "The investment's figures value the whole site, with its farms and battery."
    ]
    scopes, short = valuation_remarks([("site", 8760), ("electrolyzer", 24), ("site", 168)])
    assert "either the electrolyzer alone" in scopes
    assert short.startswith("Those of 2 of the 3 plants rest on only 24 to 168 hours")


@pytest.mark.slow
def test_the_figures_show_the_parts_of_the_cash_flows_and_of_the_levelised_cost():
    results = project()
    yearly, so_far = results.figure("cash_flows").axes
    assert {bars.get_label(): list(bars.datavalues) for bars in yearly.containers} == {
        "Hydrogen": approx([0, 5.256]),
        "Power": approx([0, -3.504]),
        "Capital": approx([-0.876, 0]),
    }
    assert [line.get_ydata()[-1] for line in so_far.lines[:2]] == approx([0.876, 0.5256])
    assert so_far.get_title("left") == "NPV $0.53M, IRR 100.0%, payback after 0.5 years"
    figure = results.figure("levelised_cost")
    parts = {bars.get_label(): bars.datavalues[0] for bars in figure.axes[0].containers}
    assert parts == approx({"Capital": 1.25 * 0.876 / 1.752, "Power": 2})
    assert "only 2 hours" in figure.get_suptitle()


@pytest.mark.slow
def test_the_bars_of_a_financed_plant_add_up_to_its_cash_flow_and_its_levelised_cost():
    money = MONEY | {"lifetime_years": 6, "fixed_usd_per_kw_year": 9, "inflation": 0.03, "tax_rate": 0.2}
    money |= {"debt": {"share": 0.5, "rate": 0.04, "years": 3}, "stack": {"hours": 20000, "cost_share": 0.3}}
    results = project(money=money)
    yearly = results.figure("cash_flows").axes[0]
    assert len(yearly.containers) == 7
    usd = 1e6 * sum(bars.datavalues for bars in yearly.containers)
    assert list(usd) == approx(results.table("cash_flows").cash_flow_usd.tolist())
    parts = results.figure("levelised_cost").axes[0].containers
    assert sum(bars.datavalues[0] for bars in parts) == approx(results.table("investment").lcoh_usd_per_kg[0])
