"""A hybrid plant in the summary, the report and the explorer."""

import pandas as pd
import pytest
from helpers import bus, case, gen, one, run, series
from pytest import approx

from repmarket.analysis.summary import standings

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


def hourly(name, *values):
    return series(f"{name}.csv", {name: values * 2}, "2021-01-31T22:00")


def hybrid(**system):
    """In each cheap hour, it buys 4 MWh for the electrolyzer and 5 MWh for the battery, which it then sells."""
    parts = {"wind": {"capital_usd_per_kw": 1000}, "store": {"capital_usd_per_kw": 400}}
    money = {"capital_usd_per_kw": 1000, "lifetime_years": 10, "discount_rate": 0, "parts": parts}
    plant = {"electrolyzer_mw": 10, "efficiency_kg_per_mwh": 20, "hydrogen_price": 3, "investment": money}
    plant |= {"generator": "wind", "battery": "store", "strategy": "scheduled"}
    return run(
        system=system or {"prices": hourly("price", 10, 100)},
        farms={name: {"capacity_mw": 8, "series": hourly(name, 6, 0)} for name in ("wind", "far")},
        batteries={"store": {"power_mw": 5, "energy_mwh": 5, "efficiency": 1}},
        reps={"plant": plant | {"ppas": {"deal": {"generator": "far", "usd_per_mwh": 30}}}},
    )


def test_the_figures_count_its_battery_and_its_ppa():
    results = hybrid()
    assert ["Gain from PPAs ($)", "-240.00"] in standings(results.path, ["test"]).rows()
    profit = {bars.get_label(): 1000 * bars.datavalues[0] for bars in results.figure("profit").axes[0].containers}
    assert profit == approx({"Hydrogen": 1200, "Power bought": -180, "Power sold": 1000, "PPAs": -240})
    assert sum(profit.values()) == approx(one(results, "rep_summary").profit_usd)
    energy = {bars.get_label(): bars.datavalues[0] for bars in results.figure("months").axes[0].containers}
    assert energy == approx({"Bought for hydrogen": 9, "Own and stored power for hydrogen": 1, "Sold": 5})
    power, stored, _ = results.figure("battery").axes
    assert "store" in power.get_title("left")
    assert list(stored.lines[0].get_ydata()[:4]) == approx([5, 0, 5, 0])


def test_on_a_grid_its_battery_is_among_the_generation():
    case([bus(1, 1)], [gen(1, 100, 10, fuel="coal"), gen(1, 100, 100, fuel="gas")])
    load = pd.DataFrame({"1": [50, 150] * 2}, pd.date_range("2021-01-31T22:00", periods=4, freq="h"))
    drawn = hybrid(source="grid.m", load=load).figure("generation").axes[0].collections
    lowest = [area.get_paths()[0].vertices[:, 1].min() for area in drawn if area.get_label() == " storage"]
    assert min(lowest) == approx(-5)


def test_the_explorer_simulates_it_again():
    pytest.importorskip("dash", reason='the explorer needs the extra "explore"')
    from explorer_page import ExplorerPage

    page = ExplorerPage(hybrid().path)
    page.set("price.value", "4")
    page.set("simulate.n_clicks")
    assert "Profit ($) 1,780.00 2,180.00 400.00" in " ".join(page.texts("week"))


def test_the_explorer_shows_its_cash_flows_and_levelised_cost():
    """Each pair of hours makes 200 kg, and earns $290 from power and the PPA. Capital is $20M for 8,760 t."""
    pytest.importorskip("dash", reason='the explorer needs the extra "explore"')
    from explorer_page import ExplorerPage

    page = ExplorerPage(hybrid().path)
    assert "plant buys 9.0 MW at 10.00, and its electrolyzer takes 10.0 MW. Its battery takes 5.0 MW." in page.texts(
        "why"
    )
    said = " ".join(page.texts("investment"))
    assert "value the whole site" in said
    assert "rest on only 4 hours" in said
    assert said.endswith("Levelised cost $/kg 2.28 0.00 -1.45 0.00 0.00 0.00 0.00 0.83")
    (chart,) = (part["props"]["figure"] for part in page.values["investment.children"] if "figure" in part["props"])
    *bars, owner = (trace["y"] for trace in chart["data"])
    assert list(map(sum, zip(*bars, strict=True))) == owner == [-20e6, *[890 * 4380] * 10]
