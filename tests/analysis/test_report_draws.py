"""Draws, a sensitivity, several plants and the errors of several years in the report.

A MW of electrolyzer makes $60 of hydrogen an hour. Runs last an hour, whose price is the draw: $10, $20 or $45.
"""

import re

import pandas as pd
import pytest
from helpers import bus, case, gen, line, run, series
from matplotlib.figure import Figure
from pytest import approx

from repmarket import InputError
from repmarket.analysis.report import answer
from repmarket.analysis.report.context import Context
from repmarket.analysis.report.tables import PROJECT_TABLES, TABLES, render
from repmarket.analysis.report.uncertainty import spread_tables

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]
PLANT = {"electrolyzer_mw": 1, "efficiency_kg_per_mwh": 20, "hydrogen_price": 3}
SIZE = "reps.plant.electrolyzer_mw"


def study(sweep=(), **keys):
    prices = pd.Series([10.0, 20, 45], pd.date_range("2021", periods=3, freq="h"))
    keys = {"reps": {"plant": PLANT}, "time": {"hours": 1}, "draws": ["time.first_hour"]} | keys
    return run(system={"prices": prices}, sweep={**dict(sweep), "time.first_hour": [0, 1, 2]}, **keys)


def table(results, title):
    headings, rows, _ = render(Context(results, None), next(t for t in TABLES + PROJECT_TABLES if t.title == title))
    return {heading: list(cells) for (heading, _), *cells in zip(headings, *rows, strict=True)}


def names(axis):
    return [text.get_text().replace("\xa0", " ") for text in axis.get_yticklabels()]


def test_draws_are_one_choice_in_the_answer_the_tables_and_the_charts():
    """A MW earns 50, 40 and 15. Their variance is 325, and Student's t is 4.303, so the margin is 44.78."""
    results = study({SIZE: [1, 2]})
    context = Context(results, None)
    assert answer.verdict(context).replace("\xa0", " ") == (
        "On average, the plant's profit is highest for “electrolyzer 2 MW” ($70.00),"
        " and lowest for “electrolyzer 1 MW” ($35.00)."
    )
    assert answer.lead_and_noise(context).endswith("interval of −9.78 to 79.78. That lead is within the noise.")
    assert next(spread_tables(context)).rows[1][1:] == ["3", "35.00", "−9.78 to 79.78", "20.00", "40.00", "48.00"]
    shown = table(results, "Operation of the plant")
    assert (shown["Draws"], shown["Profit"]) == (["3", "3"], ["70.00", "35.00"])
    axis = results.figure("profit").axes[0]
    assert (names(axis), list(axis.lines[-1].get_xdata())) == (["electrolyzer 1 MW", "electrolyzer 2 MW"], [35, 70])
    bands = results.figure("distributions").axes[0].patches
    assert [(band.get_x(), band.get_width()) for band in bands] == [approx((40, 56)), approx((20, 28))]
    assert context.run == "test[electrolyzer_mw=2,first_hour=1]"


def test_a_swept_number_is_a_curve_of_means_and_the_draw_is_no_axis():
    axis = study({SIZE: [1, 2, 4]}).figure("differences").axes[0]
    assert axis.lines[0].get_xydata().tolist() == [approx([1, 35]), approx([2, 70]), approx([4, 140])]


def test_one_choice_has_no_rival():
    results = study()
    said = "On average, the plant's profit is $35.00. Over 3 draws, its P10 is $20.00 and its P90 is $48.00."
    assert answer.verdict(Context(results, None)) == said
    with pytest.raises(InputError, match=r"needs a `\[sensitivity\]` table"):
        results.figure("sensitivity")


def test_a_figure_that_one_draw_lacks_has_no_mean():
    """At $2/kg it stands still in the third draw, where it has no levelised cost and never pays back."""
    money = {"capital_usd_per_kw": 1, "lifetime_years": 1, "discount_rate": 0}
    results = study(reps={"plant": PLANT | {"hydrogen_price": 2, "investment": money}})
    shown = table(results, "Value of the investment")
    assert (shown["Payback"], shown["Hydrogen a year"]) == (["–"], [f"{20 * 8.76 * 2 / 3:.2f}"])
    assert [axis.get_title("left") for axis in results.figure("investment").axes] == ["NPV at market prices"]


def test_the_tornado_has_the_widest_key_on_top_and_its_runs_are_in_no_other_chart(monkeypatch):
    results = study(sensitivity={"reps.plant.import_tariff_usd_per_mwh": [3], "reps.plant.hydrogen_price": [2.5, 4]})
    axis = results.figure("sensitivity").axes[0]
    assert names(axis) == ["hydrogen price (now $3/kg)", "import tariff (now $0/MWh)"]
    assert [(bar.get_x(), bar.get_width()) for bar in axis.patches] == [approx((35, usd)) for usd in (-10, 20, -3)]
    assert [text.get_text() for text in axis.texts] == ["25.00 at $2.5/kg", "55.00 at $4/kg", "32.00 at $3/MWh"]
    assert names(results.figure("profit").axes[0]) == ["test"]
    monkeypatch.setattr(Figure, "savefig", lambda _, path, **__: path.touch())
    page = results.report("out").read_text(encoding="utf-8")
    assert "There are 3 runs, and 9 more for the sensitivity" in page
    assert re.findall(r'<h3 id="(\w+)"', page)[:2] == ["distributions", "sensitivity"]
    varied = results.table("run_choices").dropna(subset="key").run.iloc[0]
    assert "s profit is $35.00." in results.report("out", varied).read_text(encoding="utf-8")


def test_a_switch_is_on_or_off_in_the_tornado():
    axis = study(sensitivity={"market.real_time": [True]}).figure("sensitivity").axes[0]
    assert (names(axis), axis.texts[0].get_text()) == (["real time (now off)"], "35.00 at on")


def test_several_plants_have_a_total_by_which_their_run_is_ranked():
    runs = [{"name": "pair", "reps": {"b": PLANT | {"electrolyzer_mw": 2}}}]
    runs += [{"name": "alone", "reps": {"plant": {"electrolyzer_mw": 2.5}}}]
    results = study(runs=runs)
    assert "highest for “pair: all plants” ($105.00), and lowest for “alone”" in answer.verdict(Context(results, None))
    shown = table(results, "Operation of the plant")
    assert dict(zip(zip(shown["Choice"], shown["Plant"], strict=True), shown["Profit"], strict=True)) == {
        ("pair", "plant"): "35.00",
        ("pair", "b"): "70.00",
        ("pair", "Total"): "105.00",
        ("alone", "plant"): "87.50",
    }
    assert results.figure("derivation").get_suptitle() == "Plant: b\nRun: pair, first hour 1"


def test_a_bus_is_mapped_by_its_mean_and_not_by_its_best_draw():
    """Power costs $10 in the first hour and $50 in the second."""
    case([bus(1, 1), bus(2)], [gen(1, 100, 10), gen(1, 100, 50)], [line(1, 2)])
    sweep = {"reps.plant.bus": [1, 2], "time.first_hour": [0, 1]}
    keys = {"system": {"load": series("load.csv", {"load": [50, 150]})}, "time": {"hours": 1}, "sweep": sweep}
    results = run(reps={"plant": PLANT}, draws=["time.first_hour"], **keys)
    assert list(results.figure("siting").axes[0].collections[-1].get_array()) == approx([30, 30])


@pytest.mark.parametrize("draws", [[], ["system.observed_prices"]])
def test_price_errors_have_a_row_for_each_year_in_order(draws):
    """The simulated price is $20, so a price taker earns $80 in the two hours."""
    years = [series(f"{year}.csv", {"p": seen}) for year, seen in ((2019, [-10, 70]), (2020, [20, 40]))]
    system, sweep = {"load": series("load.csv", {"load": [5, 5]})}, {"system.observed_prices": years}
    results = run(case([bus(1, 5)], [gen(1, 10, 20)]), system=system, sweep=sweep, draws=draws)
    errors = table(results, "Errors against observed prices")
    assert errors["Run"] == ["observed prices 2019.csv", "observed prices 2020.csv"]
    assert (errors["Mean absolute error"], errors["Below zero, observed"]) == (["40.00", "10.00"], ["1", "0"])
    taker = table(results, "What those errors do to an electrolyzer")
    assert (taker["Error in hours"], taker["Error in margin"]) == (["100.00", "0.00"], ["14.29", "33.33"])
