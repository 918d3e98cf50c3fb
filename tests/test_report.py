import re
from pathlib import Path

import numpy as np
import pytest
from helpers import bus, case, gen, line, run, series
from pytest import approx

import repmarket
from repmarket import InputError
from repmarket.analysis.report.catalogue import FIGURES
from repmarket.analysis.report.tables import TABLES

NAME = '=<script>alert("$x^$")</script>'


@pytest.fixture(scope="module")
def rich(tmp_path_factory):
    """Runs that between them use every feature."""
    folder, rng = tmp_path_factory.mktemp("report"), np.random.default_rng(0)
    units = [gen(1, 300, 10, fuel="coal"), gen(2, 300, 40, fuel="gas"), gen(2, 100, name="wind", fuel="wind")]
    grid = case([bus(1, 1), bus(2, 1)], units, [line(1, 2, 60)], path=folder / "grid.m")
    files = {
        key: series(folder / f"{key}.csv", {name: rng.uniform(0, 100, 72)})
        for key, name in (("load", "load"), ("availability", "wind"), ("actual_availability", "wind"))
    }
    plant = {
        "electrolyzer_mw": 50,
        "hydrogen_price": 2,
        "premium": {"usd_per_kg": 1},
        "offtake": {"kg": 500, "shortfall_usd_per_kg": 1, "tank_kg": 2000},
        "investment": {"capital_usd_per_kw": 900, "lifetime_years": 10, "discount_rate": 0.05},
    }
    scenario = repmarket.Scenario(
        "rich",
        description=NAME,
        system={"source": grid, **files},
        market={"solver": "highs", "real_time": True, "marginal_emissions": True},
        batteries={"cell": {"bus": 2, "power_mw": 10, "energy_mwh": 20}},
        reps={NAME: plant},
        runs=[
            {"name": NAME, "reps": {NAME: {"generator": "wind"}}},
            {"name": "west", "reps": {NAME: {"bus": 1}}},
            {"name": "base", "reps": {}},
        ],
    )
    return repmarket.simulate(scenario, folder / "rich.db", workers=1)


def test_the_page_holds_everything_and_needs_nothing_else(rich):
    page = rich.report("out").read_text(encoding="utf-8")
    assert {path.name for path in Path("out").iterdir()} == {"index.html"} | {
        f"{name}.{kind}" for name in FIGURES for kind in ("pdf", "png")
    }
    assert all(
        title in page for title in (*(entry.title for entry in FIGURES.values()), *(table.title for table in TABLES))
    )
    assert all(target.startswith(("data:", "#")) for target in re.findall(r'(?:src|href)="([^"]*)', page))
    assert "<script" not in page
    assert "=&lt;script&gt;" in page


def test_figures_show_the_logged_numbers(rich):
    bars = [bar.get_width() for bar in rich.figure("generation_cost").axes[1].patches]
    summary = rich.table("run_summary")
    assert sorted(bars) == approx(sorted(summary.generation_cost_usd / summary.load_mwh))
    load = rich.figure("week", run="west").axes[0].lines[0].get_ydata()
    assert list(load) == rich.table("rep_hours", run="west").load_mw.tolist()
    # With too little own power, the plant bids 2 $/kg times the paper's four slopes.
    prices, edges, _ = rich.figure("bid_cases").axes[5].patches[0].get_data()
    assert (prices, edges[[0, -1]]) == (approx([30.4616, 32.7076, 35.7878, 39.4066], abs=1e-3), approx([-30, 20]))


def test_one_hour_of_one_bus_makes_a_report_and_stale_figures_go(rich):
    results = run(case([bus(1, 5)], [gen(1, 10, 3)]), log={"detail": "summary"})
    Path("out").mkdir()
    Path("out/index.html").write_text('<meta name="generator" content="repmarket">')
    Path("out/week.png").touch()
    assert "unknown" in results.report("out").read_text(encoding="utf-8")
    assert not Path("out/week.png").exists()
    with pytest.raises(InputError, match='"week" needs a run with a REP'):
        results.figure("week")


def test_someone_elses_page_is_not_overwritten(rich):
    Path("index.html").write_text("mine")
    with pytest.raises(InputError, match="is not a report of ours"):
        rich.report(".")
    assert Path("index.html").read_text() == "mine"
