"""The report's names, units and colours, and which run its figures show."""

import pandas as pd
import pytest
from helpers import bus, case, gen, line, run

from repmarket import InputError
from repmarket.analysis.labels import Currency
from repmarket.analysis.report import answer
from repmarket.analysis.report.context import Context
from repmarket.analysis.report.tables import TABLES, render
from repmarket.analysis.report.wording import axis_label, run_titles
from repmarket.scenarios.settings.asset_keys import InvestmentSettings, RepSettings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
EURO = Currency("€")
PLANT = {"bus": 1, "electrolyzer_mw": 10, "hydrogen_price": 2, "efficiency_kg_per_mwh": 20}


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("reps.plant.investment.fixed_usd_per_kw_year", "Fixed (€/kW/year)"),
        ("reps.east.premium.usd_per_kg", "East premium (€/kg)"),
        ("reps.plant.investment.stack.wear_per_1000_hours", "Stack wear per 1000 hours"),
        ("reps.plant.strategy.markup", "Markup"),
        ("farms.wind.capacity_mw", "Wind capacity (MW)"),
        ("market.carbon_price", "Carbon price (€/t)"),
    ],
)
def test_an_axis_says_a_key_in_words(key, words):
    assert axis_label(key, EURO) == words


@pytest.mark.parametrize("model", [RepSettings, InvestmentSettings])
def test_a_keys_unit_is_the_one_in_the_reference(model):
    units = {name: field.json_schema_extra["unit"] for name, field in model.model_fields.items()}
    labels = {axis_label(name, Currency("$")): unit for name, unit in units.items() if unit not in ("", "share")}
    assert len(labels) > 4
    assert [text for text, unit in labels.items() if not text.endswith(f"({unit})")] == []


@pytest.mark.parametrize(
    "titles",
    [
        {"s[bus=1,hydrogen_price=-2.5]": "bus 1, hydrogen price −€2.5/kg"},
        {"base": "base", "s[real_time=true]": "s, real time on"},
        {"s[strategy=(name=markup markup=0.1)]": "strategy markup (markup 0.1)", "s[strategy=a]": "strategy a"},
        {"s[without=['a', 'b'],seed=1]": "without ['a', 'b'], seed 1"},
        {"mine [old]": "mine [old]"},
        {"s[a_b=1]": "s[a_b=1]", "s[a.b=1]": "s[a.b=1]"},
    ],
)
def test_a_swept_run_is_named_in_words_unless_two_would_read_alike(titles):
    assert run_titles(list(titles), EURO) == titles


def sizes(*mw, **keys):
    """Power costs $10/MWh, and each MW of the plant earns $30."""
    case([bus(1, 3e6), bus(2)], [gen(1, 9e6, 10, fuel="coal")], [line(1, 2)])
    return run(reps={"plant": PLANT}, sweep={"reps.plant.electrolyzer_mw": list(mw)}, **keys)


@pytest.mark.slow
def test_figures_of_one_run_show_the_best_and_name_it():
    results = sizes(10, 30, 20)
    assert results.figure("price_map").get_suptitle() == "Run: electrolyzer 30\xa0MW"
    assert results.figure("derivation").axes[0].lines[0].get_xdata()[-1] == 30
    assert results.figure("price_map", run="test[electrolyzer_mw=10]").get_suptitle() == "Run: electrolyzer 10\xa0MW"


@pytest.mark.slow
def test_a_figure_that_the_best_run_cannot_show_is_drawn_of_another_unless_the_run_was_asked_for():
    case([bus(1, 50)], [gen(1, 900, 10)])
    runs = [
        {"name": "best", "reps": {"plant": {"electrolyzer_mw": 20}}},
        {"name": "b", "reserves": {"up": {"price": 1}}},
    ]
    results = run(reps={"plant": PLANT}, runs=runs)
    assert [results.figure(name).get_suptitle() for name in ("price_map", "reserves")] == ["Run: best", "Run: b"]
    with pytest.raises(InputError, match="needs a run with reserves"):
        results.figure("reserves", run="best")


@pytest.mark.slow
def test_a_table_and_a_figure_have_one_unit_of_money_and_small_amounts_keep_their_digits():
    results = sizes(10, 20)
    context = Context(results, None)
    rows = {heading: cells for heading, *cells in answer.glance(context).rows}
    assert (rows["Profit ($M)"], rows["Generation cost ($M)"]) == (["0.00060", "0.00030"], ["30.00", "30.00"])
    for table in TABLES:
        assert len({unit for _, unit in render(context, table)[0]} & {"$", "$k", "$M", "$bn"}) <= 1
    assert {axis.get_xlabel() for axis in results.figure("who_pays").axes} == {"$M"}


@pytest.mark.slow
def test_of_many_runs_the_bars_show_both_ends():
    axis = sizes(*range(1, 22)).figure("profit").axes[0]
    assert [bar.get_width() / 40 for bar in axis.containers[0]] == pytest.approx([21, 20, 19, 18, 17, 5, 4, 3, 2, 1])


@pytest.mark.slow
def test_a_part_has_one_colour_in_every_figure():
    money = {"capital_usd_per_kw": 90, "lifetime_years": 3, "discount_rate": 0.1, "tax_rate": 0.2}
    prices = pd.Series(10.0, pd.date_range("2021", periods=2, freq="h"))
    results = run(
        system={"prices": prices},
        reps={"plant": PLANT | {"investment": money, "premium": {"usd_per_kg": 1, "matching": "none"}}},
    )
    flows, cost, profit = (
        {bars.get_label(): bars[0].get_facecolor() for bars in results.figure(name).axes[0].containers}
        for name in ("cash_flows", "levelised_cost", "profit")
    )
    assert cost == {part: flows[part] for part in ("Capital", "Power", "Tax")}
    assert profit == {"Hydrogen": flows["Hydrogen"], "Premium": flows["Premium"], "Power bought": flows["Power"]}
    assert len(set(flows.values())) == len(flows)
