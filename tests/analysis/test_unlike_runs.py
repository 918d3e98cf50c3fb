"""Choices that differ in their plants, their draws, their lengths or in what their names do not state.

A MW of electrolyzer makes $60 of hydrogen an hour, so it earns 50, 30 and 10 in the draws a, b and c.
"""

import pandas as pd
import pytest
from helpers import series
from matplotlib.figure import Figure
from pytest import approx

import repmarket
from repmarket import Scenario
from repmarket.analysis.cautions import unequal_lengths
from repmarket.analysis.comparison import lead
from repmarket.analysis.report.answer import verdict
from repmarket.analysis.report.context import Context
from repmarket.analysis.summary import standings
from repmarket.analysis.terminal import _folded, print_standings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
slow = pytest.mark.slow
PLANT = {"electrolyzer_mw": 1, "hydrogen_price": 3, "efficiency_kg_per_mwh": 20}
MONEY = {"capital_usd_per_kw": 1000, "lifetime_years": 1, "discount_rate": 0}
PRICES = {"a": [10, 60], "b": [30, 60], "c": [50, 60], "long": [10] * 6}
SIZE = "reps.one.electrolyzer_mw"


def simulate(draws="abc", sweep=(), plant=PLANT, **keys):
    files = [series(f"{name}.csv", {"price": PRICES[name]}) for name in draws]
    keys = {"reps": {"one": plant}, "market": {"solver": "highs"}, "draws": ["system.prices"]} | keys
    study = Scenario("s", sweep={"system.prices": files, **dict(sweep)}, **keys)
    return repmarket.simulate(study, "s.db", workers=1, replace=True)


def table_of(results):
    return standings(results.path, results.table("runs").run.tolist())


def headline(results):
    return verdict(Context(results, None)).replace("\xa0", " ").replace("\N{WORD JOINER}", "")


def sheets(results):
    return pd.read_excel(results.export("out.xlsx"), sheet_name=None, engine="openpyxl")


@slow
def test_whatever_stands_for_a_choice_is_paired():
    runs = [{"name": "both", "reps.two": PLANT | {"electrolyzer_mw": 2}}, {"name": "alone"}]
    results = simulate(runs=[*runs, {"name": "other", "reps.one": {}, "reps.new": PLANT | {"electrolyzer_mw": 2}}])
    pairs = results.table("paired_differences", quantity="profit_usd").set_index(["choice", "rep", "against"])
    assert pairs.loc[[("both", "all plants", "alone")], ["against_rep", "draws", "mean"]].values.tolist() == [
        ["one", 3, 60]
    ]
    assert pairs.loc[[("other", "new", "alone")], ["against_rep", "mean"]].values.tolist() == [["one", 30]]
    assert len(pairs) == 3 * 2 + 2  # each two choices both ways, and the plant "one" with itself
    assert "both: all plants leads other by 30.00" in lead(table_of(results))
    assert lead(table_of(results)).endswith("Its lead over alone is within the noise.")
    shown = sheets(results)["Differences"].query("Quantity == 'profit_usd' and Plant == 'all plants'")
    assert dict(zip(shown["Against plant"], shown.Mean, strict=True)) == {"one": 60, "new": 30}


@slow
def test_the_one_plant_with_an_investment_is_paired_with_another_choices_total():
    invested = PLANT | {"investment": MONEY}
    runs = [{"name": "both", "reps.two": invested}, {"name": "half", "reps.two": PLANT}]
    results = simulate("ab", plant=invested, runs=runs)
    pairs = results.table("paired_differences", quantity="npv_usd", choice="half").set_index("against_rep")["mean"]
    assert pairs.to_dict() == approx({"one": 0, "all plants": -results.table("investment").npv_usd.mean()})
    assert headline(results).startswith("Nothing pays. On average, the net present value is highest for “half: one”")


@slow
def test_choices_are_ranked_on_the_draws_that_they_share():
    simulate(sweep={SIZE: [1.1]})
    results = simulate("a", {SIZE: [1]})
    assert headline(results) == (
        "In the draws that all choices share, the plant's profit is highest for “electrolyzer 1.1 MW” ($55.00),"
        " and lowest for “prices a.csv, electrolyzer 1 MW” ($50.00)."
    )
    assert lead(table_of(results)).startswith("s[electrolyzer_mw=1.1] ranks first, but shares too few draws")
    assert "ranked on the 1 that all of them share" in table_of(results).remarks[-1]


@slow
def test_leftover_runs_have_their_setting_named_and_no_winner(monkeypatch):
    assert not table_of(simulate(sweep={SIZE: [1]})).cautions
    results = simulate("ab", {SIZE: [1]}, PLANT | {"hydrogen_price": 4})
    assert headline(results).startswith("No choice can be named the best")
    assert lead(table_of(results)) == ""
    monkeypatch.setattr(Figure, "savefig", lambda _, path, **__: path.touch())
    page = results.report("out").read_text(encoding="utf-8")
    assert "do not state: reps.one.hydrogen_price is " in page
    assert "3 in s[prices=c.csv,electrolyzer_mw=1]" in page
    assert "4 in s[electrolyzer_mw=1]" in page


@slow
def test_draws_of_different_lengths_are_noted(capsys):
    results, note = simulate(["a", "long"]), "The draws differ in length, from 2 to 6 hours"
    print_standings(table_of(results))
    assert note in capsys.readouterr().out
    assert note in sheets(results)["About"].to_csv()
    assert note in Context(results, None).standings.cautions[0]


def test_a_leap_day_is_no_difference_in_length():
    assert not list(unequal_lengths([[8760, 8784], [24, 24]]))
    assert list(unequal_lengths([[8760, 8785]]))


@slow
def test_the_runs_of_a_sensitivity_are_marked_and_come_last():
    found = simulate("ab", {SIZE: [1, 2]}, sensitivity={"reps.one.hydrogen_price": [9]})
    rows = found.table("distributions", quantity="profit_usd")
    assert rows.sensitivity_key.fillna("").tolist() == ["", "", *["reps.one.hydrogen_price"] * 2]
    assert rows["mean"].tolist()[:2] == [40, 80]
    assert sheets(found)["Distributions"].Choice[0] == "s[electrolyzer_mw=1]"


def test_a_name_is_folded_between_its_parts():
    name = "b[prices=p2019.csv,electrolyzer_mw=10]: all plants"
    assert _folded(name, 48) == ["b[prices=p2019.csv,electrolyzer_mw=10]:", "all plants"]
    assert _folded(name, 20) == ["b[prices=p2019.csv,", "electrolyzer_mw=10]:", "all plants"]
    assert _folded("x" * 25, 20) == ["x" * 20, "x" * 5]
