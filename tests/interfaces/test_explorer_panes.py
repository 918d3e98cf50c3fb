"""What the explorer opens on: a siting study's map, a long run's means, and something in every pane."""

import gzip
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, bus, case, gen, line, series

import repmarket
from repmarket import Scenario

pytest.importorskip("dash", reason='the explorer needs the extra "explore"')
from explorer_page import ExplorerPage

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]
PLANT = {"bus": 1, "electrolyzer_mw": 10, "hydrogen_price": 3, "efficiency_kg_per_mwh": 20}
OLD_FILES = sorted(str(path.relative_to(ROOT)) for path in (ROOT / "tests" / "data").rglob("*.db.gz"))


def on_grid(**keys):
    """For one hour, power costs $10 at bus 1 and $50 at bus 2. The plant makes $60 of a MWh."""
    case([bus(1), bus(2, 100)], [gen(1, 300, 10, fuel="coal"), gen(2, 300, 50, fuel="gas")], [line(1, 2, 60)])
    return opened(system={"source": "grid.m"}, **keys)


def on_prices(prices, **keys):
    return opened(system={"prices": series("prices.csv", {"price": prices})}, **keys)


def opened(**keys):
    return ExplorerPage(repmarket.simulate(Scenario("s", market={"solver": "highs"}, **keys), workers=1).path)


def traces(page, chart):
    return page.values[f"{chart}.figure"]["data"]


def assert_no_pane_is_blank(page):
    assert (page.values["no-runs.hidden"], page.values["of-runs.hidden"]) == (True, False)
    assert all(map(page.texts, ("standings", "why", "investment")))
    assert any(trace["y"] for trace in traces(page, "courses"))
    assert page.values["map-pane.hidden"] or any(trace.get("text") for trace in traces(page, "map"))
    assert page.values["what-if.hidden"] or page.values["plant.value"]
    assert page.values["siting.hidden"]


def test_a_siting_study_is_mapped_and_ranked_among_runs_that_differ_in_nothing_else():
    sweep = {"reps.plant.bus": [2, 1], "reps.plant.import_tariff_usd_per_mwh": [0, 5]}
    page = on_grid(reps={"plant": PLANT}, sweep=sweep, log={"detail": "summary"})
    _, dots, best = traces(page, "sites")
    assert (page.values["siting.hidden"], dots["text"]) == (False, ["Bus 1: 500", "Bus 2: 100"])
    assert (best["x"], best["y"]) == (dots["x"][:1], dots["y"][:1])
    assert page.texts("ranking")[0] == "Of the 2 buses that were tried for plant, 1 is the best."

    first, second = dots["customdata"]
    page.set("sites.clickData", {"points": [{"customdata": second}]})
    assert (page.values["run.value"], page.values["compared.value"]) == (second, [first, second])
    assert traces(page, "sites")[-1]["name"] == "Chosen run"
    page.set("run.value", second.replace("=0", "=5"))
    assert traces(page, "sites")[1]["marker"]["color"] == pytest.approx([450, 50])


def test_sites_with_an_investment_are_ranked_by_its_value():
    investment = {"capital_usd_per_kw": 1000, "lifetime_years": 1, "discount_rate": 0}
    page = on_grid(reps={"plant": PLANT | {"investment": investment}}, sweep={"reps.plant.bus": [1, 2]})
    assert "Net present value ($)" in page.texts("ranking")
    assert traces(page, "sites")[1]["marker"]["color"] == pytest.approx([500 * 8784 - 1e7, 100 * 8784 - 1e7])


@pytest.mark.parametrize("detail", ["summary", "prices", "full"])
@pytest.mark.parametrize("reps", [{}, {"plant": PLANT}])
def test_no_pane_is_blank_at_any_detail(detail, reps):
    assert_no_pane_is_blank(on_grid(reps=reps, log={"detail": detail}))
    Path("s.db").unlink()
    assert_no_pane_is_blank(on_prices([5, 70], reps=reps, log={"detail": detail}))


def test_a_run_without_periods_shows_its_totals_and_mean_prices():
    page = on_grid(log={"detail": "summary"})
    (bars,) = traces(page, "courses")
    assert dict(zip(bars["x"], bars["y"], strict=True)) == {"coal": 60, "gas": 40, "load": -100}
    assert [trace["text"] for trace in traces(page, "map") if "text" in trace] == [["Bus 1: 10.00", "Bus 2: 50.00"]]
    assert "mean prices of the whole run" in page.texts("why")[1]


@pytest.mark.parametrize("file", OLD_FILES)
def test_no_pane_is_blank_in_a_file_of_an_earlier_release(file):
    Path("old.db").write_bytes(gzip.decompress((ROOT / file).read_bytes()))
    assert_no_pane_is_blank(ExplorerPage("old.db"))


def test_a_file_without_runs_says_so_until_one_is_stored():
    on_grid()
    with closing(sqlite3.connect("s.db")) as db:
        tables = db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        db.executescript("".join(f"DELETE FROM {table};" for (table,) in tables))
    page = ExplorerPage("s.db")
    assert (page.values["no-runs.hidden"], page.values["of-runs.hidden"]) == (False, True)
    on_grid()
    page.set("poll.n_intervals")
    assert_no_pane_is_blank(page)


def test_a_long_run_is_drawn_as_daily_means_and_by_period_once_zoomed_in():
    page = on_prices(np.repeat(np.arange(40), 24) + np.resize([0, 10], 960))

    def drawn(event=None):
        page.set("courses.relayoutData", event or {"dragmode": "pan"})
        (trace,) = traces(page, "courses")
        return trace["name"], dict(zip(trace["x"], trace["y"], strict=True))

    name, days = drawn()
    assert (name, list(days.values())) == ("s, bus 1 (daily means)", [*range(5, 45), 44])
    assert list(days)[-2:] == ["2020-02-09T00:00:00", "2020-02-10T00:00:00"]
    name, hours = drawn({"xaxis.range[0]": "2020-01-11 00:10:03.5", "xaxis.range[1]": "2020-01-13"})
    assert (name, hours["2020-01-12T00:00:00"], hours["2020-01-12T01:00:00"]) == ("s, bus 1", 11, 21)
    assert drawn() == (name, hours)
    assert drawn({"xaxis.autorange": True})[1] == days


def test_a_fortnight_of_quarter_hours_is_drawn_as_hourly_means():
    (trace,) = traces(on_prices(np.arange(336), time={"step_minutes": 15}), "courses")
    assert (trace["name"], trace["y"]) == ("s, bus 1 (hourly means)", [*range(336), 335])


def test_sites_are_ranked_by_their_means_over_the_draws_and_not_by_a_sensitivity():
    """The line is full only in the second hour, so the plant earns 500 and 500 at bus 1, and 500 and 100 at bus 2."""
    case([bus(1), bus(2, 100)], [gen(1, 300, 10), gen(2, 300, 50)], [line(1, 2, 60)])
    page = opened(
        system={"source": "grid.m", "load": series("load.csv", {"load": [20, 100]})},
        time={"hours": 1},
        reps={"plant": PLANT},
        draws=["time.first_hour"],
        sweep={"reps.plant.bus": [2, 1], "time.first_hour": [0, 1]},
        sensitivity={"reps.plant.hydrogen_price": [9]},
    )
    assert traces(page, "sites")[1]["text"] == ["Bus 1: 500", "Bus 2: 300"]
    assert page.texts("ranking")[0].endswith("means over 2 draws, and its lead over 2 is within the noise.")
    assert "s[bus=1]" in page.texts("ranking")
    assert len(repmarket.Results("s.db").query(page.values["sql.value"])) == 4
