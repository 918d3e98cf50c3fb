"""Whatever can be simulated can be summarised, reported and explored, on seeded random studies.

`REPMARKET_DRAWS=500 pytest -m ""` tries more of them.
"""

import os
import re

import pandas as pd
import pytest
from draws import Draw
from helpers import bus, case, gen, line, run
from matplotlib.text import Text

from repmarket.analysis.summary import standings
from repmarket.analysis.terminal import print_standings

pytest.importorskip("dash", reason='the explorer needs the extra "explore"')
from explorer_page import ExplorerPage

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DRAWS = int(os.environ.get("REPMARKET_DRAWS", "10"))

# An hour, the log's block and a round, a week, the log's batch and merged rounds, the samples of a matching period, the
# month beyond which figures average days, and two batches.
BLOCK_HOURS = (1, 24, 48, 168, 336, 672, 720, 744)
LONGEST_LINKED_HOURS = 49  # commitment and entry take too long beyond this
NOT_A_NUMBER = re.compile(r"\b(nan|inf|None|NaT)\b")


def plain_market(draw, hours):
    """A small grid or a price history, which may lack load, lines, wind or emission factors."""
    start = draw.one_of("2020-01-01", "2020-03-29", "2020-10-25", "2020-12-31T19:00")  # the clocks change on two
    times = pd.date_range(start, periods=hours, freq="h", tz=draw.one_of(None, "Europe/Berlin"), name="time")

    def series(path, columns):
        pd.DataFrame(columns, times).to_csv(path)
        return path

    wind = {"capacity_mw": 200, "series": series("wind.csv", {"mw": draw.wind(hours) * draw.one_of(1, 1, 1, 0)})}
    plant = {"electrolyzer_mw": 20, "hydrogen_price": draw.one_of(0, 0.1, 2, 9)}
    plant |= draw.some_of(0.3, investment={"capital_usd_per_kw": 900, "lifetime_years": 10, "discount_rate": 0.05})
    plant |= draw.some_of(0.3, premium={"usd_per_kg": 1}, offtake={"kg": 900, "shortfall_usd_per_kg": 1})
    place = {}
    if draw.one_of(True, False, False):
        system = {"prices": series("prices.csv", {"price": draw.daily(hours, -20, 80, 10) * draw.one_of(1, 1, 0)})}
        system |= draw.some_of(emission_rates=0.4)
    else:
        count, place = draw.one_of(1, 2, 3), {"bus": 1}
        units = [gen(b, 80, draw.one_of(0, 20, 45), fuel=draw.one_of("gas", "unknown")) for b in range(1, count + 1)]
        case([bus(b, 1) for b in range(1, count + 1)], units, [line(1, b, 30) for b in range(2, count + 1)])
        system = {"load": series("load.csv", {"load": draw.daily(hours, 20, 200, 0) * draw.one_of(1, 1, 1, 0)})}
    plant |= draw.one_of({"generator": "wind"}, place)
    market = draw.some_of(0.3, real_time=True, marginal_emissions=system.keys() != {"prices"})
    keys = {"system": system, "market": market}
    keys |= {"farms": {"wind": wind | place}, "reps": {"east": plant}}
    return keys | draw.some_of(0.3, batteries={"cell": {"power_mw": 5, "energy_mwh": 10, **place}})


def meshed_market(draw, hours):
    keys, _ = draw.market(hours)
    market = keys["market"]
    market |= {"solver": "highs", "redispatch": market.get("redispatch", False) and market["network"] != "nodal"}
    for plant in keys["reps"].values():
        if plant["strategy"] == "low-carbon":
            market["marginal_emissions"] = True
        if plant["strategy"] == "price-maker":
            plant["strategy"] = "bidder"  # it is slow, and logs nothing of its own
    return keys


def drawn_study(seed):
    draw = Draw(seed)
    hours = max(BLOCK_HOURS[seed % len(BLOCK_HOURS)] + draw.one_of(-1, 0, 0, 1), 1)
    kinds = [plain_market, plain_market, meshed_market] + [Draw.linked, Draw.long_run] * (hours <= LONGEST_LINKED_HOURS)
    kind = draw.one_of(*kinds)
    keys = kind(draw, hours)
    if "prices" not in keys["system"] and not keys["market"].get("carbon_price") and not keys.get("generators"):
        unknown = draw.one_of({}, {"g1": "peat"}, {"g*": "peat"})
        keys["system"]["fuels"] = unknown if not keys.get("units") else {}
    levels = ("full", "summary", "prices")
    keys["log"] = {"detail": levels[seed % len(levels)]}  # in turn, so that a few seeds have them all
    plant, base = {"name": "plant"}, {"name": "base", "reps": {}, **draw.some_of(log={"detail": draw.one_of(*levels)})}
    if "providers" in keys.get("reserves", {}).get("spin", {}):
        base["reserves"] = {"spin": {"providers": ["g*"]}}
    keys["runs"] = ([base, plant], [plant], [base, plant], [base], [base, plant])[seed % 5]
    if hours <= LONGEST_LINKED_HOURS and "candidates" not in keys:
        sizes, prices = {"reps.east.electrolyzer_mw": [60, 70, 80]}, {"reps.east.hydrogen_price": [0, 3]}
        many = {"seed": range(draw.one_of(5, 11, 31))} if hours == 1 else {}  # round the rows of tables and of bars
        buses = {"reps.east.bus": [1, 2]} if "bus" in keys["reps"]["east"] and kind is not plain_market else {}
        keys["sweep"] = draw.one_of({}, sizes, prices, sizes | prices, many, buses)
    if hours > 5:
        keys |= draw.some_of(0.2, time={"first_hour": 5})
    if kind is plain_market and hours > 8:
        keys.setdefault("time", {})["step_minutes"] = draw.one_of(60, 15, 20, 180)
    return keys


@pytest.fixture
def figure_texts(monkeypatch):
    """The words of each figure that is saved. Figures are laid out but not painted, which would take long."""
    texts = []

    def save(figure, path, **_):
        texts.extend(text.get_text() for text in figure.findobj(Text))
        path.touch()

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", save)
    return texts


@pytest.mark.parametrize("seed", range(DRAWS))
def test_any_study_is_summarised_reported_and_explored(seed, figure_texts, capsys):
    results = run(**drawn_study(seed))
    names = results.table("runs").run.tolist()
    print_standings(standings(results.path, names))
    shown = [capsys.readouterr().out, results._repr_html_()]

    report = results.report("out", Draw(seed).one_of(None, *names)).read_text(encoding="utf-8")
    shown += [re.sub(r'src="[^"]*"', "", report.partition('id="about"')[0]), *figure_texts]

    results.export("out.xlsx")

    page = ExplorerPage(results.path)
    page.set("compared.value", names)
    shown += page.texts("standings")
    for name in {names[0], names[-1]}:
        page.set("run.value", name)
        page.set("courses.clickData", {"points": [{"x": "2020-01-30 05:00"}]})
        for hour in (page.values["hour.min"], page.values["hour.max"]):
            page.set("hour.value", hour)
            shown += page.texts("why")
        if offered := page.values["strategy.options"]:
            page.set("strategy.value", Draw(seed).one_of(*(each for each in offered if each != "price-maker")))
        page.set("simulate.n_clicks")
        assert ("Hydrogen (kg)" if offered else "this run has no plant to change") in page.texts("week")
        shown += page.texts("week")
    page.set("ask.n_clicks")
    page.set("save.n_clicks")
    assert page.values["download.data"]["content"].count("\n") > len(names)
    assert page.called == {callback["output"] for callback in page.callbacks}
    assert [found[0] for text in shown if (found := NOT_A_NUMBER.search(text))] == []
