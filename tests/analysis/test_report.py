import re
from pathlib import Path

import numpy as np
import pytest
from helpers import bus, case, gen, line, run, series
from matplotlib.figure import Figure
from matplotlib.text import Text
from pytest import approx

import repmarket
from repmarket import InputError
from repmarket.analysis.report.catalogue import FIGURES, PROJECT_FIGURES
from repmarket.analysis.report.context import Context
from repmarket.analysis.report.tables import TABLES, render
from repmarket.analysis.summary import standings
from repmarket.analysis.terminal import print_standings

NAME = '=<script>alert("$x^$")</script>'


@pytest.fixture(scope="module")
def rich(tmp_path_factory):
    return every_feature(tmp_path_factory.mktemp("report"), has_entry=False)


@pytest.fixture
def unpainted(monkeypatch):
    """Figures are made, but neither laid out nor painted, which takes most of a report's time."""
    monkeypatch.setattr("matplotlib.layout_engine.ConstrainedLayoutEngine.execute", lambda *_: None)
    monkeypatch.setattr(Figure, "savefig", lambda _, path, **__: path.touch())


def every_feature(folder, *, has_entry=True, **system):
    """Runs that between them use every feature. Entry takes five trials of each."""
    rng = np.random.default_rng(0)
    units = [
        gen(1, 300, 10, minimum=1, fuel="coal"),
        gen(2, 300, 40, fuel="gas"),
        gen(2, 100, name="wind", fuel="wind"),
    ]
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
        system={
            "source": grid,
            **files,
            "observed_prices": series(folder / "seen.csv", {"p": rng.uniform(0, 50, 72)}),
            **system,
        },
        market={"solver": "highs", "real_time": True, "marginal_emissions": True, "commitment": True},
        reserves={NAME: {"mw": 10}},
        candidates={"more": {"like": "wind", "usd_per_mw_year": 1, "max_mw": 5}} if has_entry else {},
        batteries={"cell": {"bus": 2, "power_mw": 10, "energy_mwh": 20}},
        reps={NAME: plant},
        runs=[
            {"name": NAME, "reps": {NAME: {"generator": "wind"}}},
            {"name": "west", "reps": {NAME: {"bus": 1}}, "market": {"network": "copper", "redispatch": True}},
            {"name": "base", "reps": {}},
        ],
    )
    return repmarket.simulate(scenario, folder / "rich.db", workers=1)


@pytest.mark.slow
def test_the_page_holds_everything_needs_nothing_else_and_has_no_dollar_left_in_euros(tmp_path, monkeypatch):
    drawn, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda figure, *to, **how: (drawn.append(figure), save(figure, *to, **how)))
    path = every_feature(tmp_path, currency="EUR").report("out")
    page = path.read_text(encoding="utf-8")
    assert {path.name for path in Path("out").iterdir()} == {"index.html"} | {
        f"{name}.{kind}" for name in FIGURES for kind in ("pdf", "png")
    }
    assert all(
        title in page for title in (*(entry.title for entry in FIGURES.values()), *(table.title for table in TABLES))
    )
    assert all(target.startswith(("data:", "#")) for target in re.findall(r'(?:src|href)="([^"]*)', page))
    assert "<script" not in page
    assert "=&lt;script&gt;" in page
    assert len(drawn) == 2 * len(FIGURES)
    assert "€/MWh" in page
    assert all("$" not in text.replace("$x^$", "") for text in (words(path), *map(texts, drawn)))


def test_figures_show_the_logged_numbers(rich):
    bars = [bar.get_width() for bar in rich.figure("generation_cost").axes[1].patches]
    totals = rich.table("run_summary")
    assert sorted(bars) == approx(sorted(totals.generation_cost_usd / totals.load_mwh))
    load = rich.figure("week", run="west").axes[0].lines[0].get_ydata()
    assert list(load) == rich.table("rep_hours", run="west").load_mw.tolist()
    # With too little own power, the plant bids 2 $/kg times the paper's four slopes.
    prices, edges, _ = rich.figure("bid_cases").axes[5].patches[0].get_data()
    assert (prices, edges[[0, -1]]) == (approx([30.4616, 32.7076, 35.7878, 39.4066], abs=1e-3), approx([-30, 20]))


def test_one_hour_of_one_bus_makes_a_report_and_stale_figures_go():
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


def texts(figure):
    return " | ".join(text.get_text() for text in figure.findobj(Text))


def words(page):
    return re.sub(r'src="[^"]*"', "", page.read_text(encoding="utf-8"))


def history(currency="USD", **keys):
    """Two hours of January and two of February. The plant stops above 30 a MWh, and the farm alone earns 4,200."""
    start = "2020-01-31T22:00"
    scenario = repmarket.Scenario(
        "s",
        system={
            "prices": series("p.csv", {"price": [-20, 10, 40, 20]}, start),
            "currency": currency,
            "emission_rates": 0.2,
        },
        market={"solver": "highs"},
        farms={"wind": {"capacity_mw": 100, "series": series("w.csv", {"wind": [80, 60, 80, 20]}, start)}},
        reps={
            "plant": {"generator": "wind", "electrolyzer_mw": 50, "hydrogen_price": 1.5, "efficiency_kg_per_mwh": 20}
        },
        **keys,
    )
    return repmarket.simulate(scenario, "results.db", workers=1)


@pytest.mark.parametrize(
    ("currency", "price", "money"),
    [("GBP", "£/MWh", "£k"), ("DKK", "DKK/MWh", "DKK k"), ("<i>$\\x^$|", "<i>$\\x^$|/MWh", "<i>$\\x^$|k")],
)
@pytest.mark.slow
def test_a_currency_is_shown_as_its_sign_or_as_the_text_that_it_is(currency, price, money):
    results = history(currency)
    assert results.figure("week").axes[1].get_ylabel() == f"Price ({price})"
    assert results.figure("profit").axes[0].get_xlabel() == money
    assert [f"Average price ({price})", "12.50"] in standings(results.path, ["s"]).rows()
    assert "<i>" not in results._repr_html_()
    if "<i>" in currency:
        page = words(results.report("out"))
        assert ("<i>" in page, "&lt;i&gt;$\\x^$|k" in page) == (False, True)


@pytest.mark.slow
def test_runs_in_different_currencies_share_no_line_axis_or_column(unpainted):
    results = history(runs=[{"name": "a"}, {"name": "b", "system": {"currency": "EUR"}}])
    lines = standings(results.path, ["a", "b"]).rows()
    assert [line for line in lines if line[0].startswith("Profit")] == [
        ["Profit ($)", "8,200.00", "-"],
        ["Profit (€)", "-", "8,200.00"],
    ]
    figure = results.figure("profit", run="b")
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == ["b"]
    assert figure.get_suptitle() == "Runs in other currencies than € are left out"
    page = words(results.report("out", run="b"))
    assert ("leaves out 1 in other currencies" in page, "<td>a</td>" in page, "$" in page) == (True, False, False)


def test_the_summary_of_a_price_history_is_that_of_a_project():
    results = history("EUR", runs=[{"name": "base", "reps": {}}, {"name": "plant"}])
    assert standings(results.path, ["base", "plant"]).rows() == [
        ["", "base", "plant"],
        ["Hydrogen (kg)", "-", "3,000.00"],
        ["Average load (MW)", "-", "37.50"],
        ["Profit (€)", "-", "8,200.00"],
        ["Curtailment (MWh)", "80.00", "80.00"],
        ["Average price (€/MWh)", "12.50", "12.50"],
        ["Farm profit (€)", "4,200.00", "-"],
        ["CO2 per hydrogen (kg/kg)", "-", "10.00"],
    ]


@pytest.mark.slow
def test_the_report_of_a_price_history_leaves_the_grid_out_and_says_why(unpainted):
    results = history(runs=[{"name": "base", "reps": {}}, {"name": "plant"}])
    shown, left_out = words(results.report("out")).split('id="about"')
    assert not re.search("Generation cost|ongestion|Merit order|System results|Welfare|nodal", shown)
    assert "Merit order needs a grid, which a price history does not have." in left_out
    assert all(
        Path(f"out/{name}.png").exists() or entry.title in left_out
        for name, entry in (FIGURES | PROJECT_FIGURES).items()
    )
    assert len(results.figure("price_duration").axes[0].lines) == 1


def test_the_months_show_where_the_energy_went_and_at_what_price():
    energy, price = history().figure("months").axes
    assert {bars.get_label(): list(bars.datavalues) for bars in energy.containers} == {
        "Bought for hydrogen": approx([50, 30]),
        "Own power for hydrogen": approx([50, 20]),
        "Sold": approx([10, 80]),
        "Curtailed": approx([80, 0]),
    }
    assert [list(line.get_ydata()) for line in price.lines] == [
        approx([-5, 30]),
        approx([-1000 / 140, 36]),
        approx([-5, 20]),
    ]


def test_beside_a_grid_a_price_history_is_in_the_plants_figures_and_not_in_the_systems():
    history()
    plant = {"electrolyzer_mw": 1, "hydrogen_price": 2}
    grid = repmarket.Scenario("grid", system={"source": case([bus(1, 5)], [gen(1, 10, 3)])}, reps={"plant": plant})
    results = repmarket.simulate(grid, "results.db", workers=1)
    cost, profit = (results.figure(name, run="s") for name in ("generation_cost", "profit"))
    assert (len(cost.axes[0].get_yticks()), len(profit.axes[0].get_yticks())) == (1, 2)
    assert cost.get_suptitle() == "Runs on a price history are left out"
    assert ["Generation cost ($)", "18.00", "-"] in standings(results.path, ["grid", "s"]).rows()
    with pytest.raises(InputError, match="needs a grid"):
        results.figure("merit_order", run="s")


def test_an_hourly_carbon_price_is_shown_as_the_mean_that_was_paid():
    case([bus(1, 1)], [gen(1, 100, 3, fuel="gas")])
    system, market = (
        {"load": series("load.csv", {"load": [10, 30]})},
        {"carbon_price": series("co2.csv", {"co2": [20, 60]})},
    )
    headings, (row,), _ = render(
        Context(run(system=system, market=market), None), next(t for t in TABLES if t.title == "Emissions")
    )
    assert dict(zip(headings, row, strict=True))["Mean carbon price paid", "$/t"] == "50.00"


def test_fuels_without_a_colour_of_their_own_can_be_told_apart():
    units = [gen(1, 10, price, fuel=f"carrier {price}") for price in range(14)] + [gen(1, 10, 20, fuel="gas")]
    results = run(case([bus(1, 5)], units))
    for name in ("capacity", "merit_order"):
        bars = [bars[0] for bars in results.figure(name).axes[0].containers if hasattr(bars, "datavalues")]
        assert len({(bar.get_facecolor(), bar.get_hatch()) for bar in bars}) == 15


def swept(**sweep):
    """Power costs $10/MWh, and a MWh makes 20 kg."""
    case([bus(1, 50), bus(2)], [gen(1, 900, 10, fuel="coal")], [line(1, 2)])
    plant = {"bus": 1, "electrolyzer_mw": 10, "hydrogen_price": 2, "efficiency_kg_per_mwh": 20}
    return run(reps={"plant": plant}, sweep={f"reps.plant.{key}": values for key, values in sweep.items()})


def test_a_sweep_of_one_number_is_a_curve_and_of_two_a_heat_map():
    axis = swept(electrolyzer_mw=[30, 10, 20]).figure("differences").axes[0]
    assert (axis.get_title("left"), axis.get_xlabel()) == ("Profit", "Electrolyzer (MW)")
    assert axis.lines[0].get_xydata().tolist() == [[10, 300], [20, 600], [30, 900]]
    axis = swept(electrolyzer_mw=[10, 20, 30], hydrogen_price=[1, 2]).figure("differences").axes[0]
    assert axis.images[0].get_array().tolist() == [[100, 200, 300], [300, 600, 900]]


def test_the_bars_of_nearly_equal_runs_start_at_zero_and_their_labels_tell_them_apart():
    axis = swept(hydrogen_price=[2, 2.0003]).figure("differences").axes[0]
    assert (axis.get_title("left"), axis.get_xlim()[0]) == ("Profit", 0)
    assert [bar.get_width() for bar in axis.patches] == approx([300.06, 300])
    assert [text.get_text() for text in axis.texts] == ["300.060", "300.000"]


def test_the_page_opens_with_the_answer_and_ends_with_what_went_in(unpainted):
    page = words(swept(bus=[1, 2], electrolyzer_mw=[10, 20, 30]).report("out"))
    sections = re.findall(r'<h2 id="section-\d+">(.*?)<', page)
    assert (sections[0], sections[-2:]) == ("The answer", ["The system", "The derivation"])
    assert re.findall(r"<h3.*?>(.*?)<", page)[0] == "Siting"
    assert "s profit is highest for “bus 1, electrolyzer 30\xa0MW” and 1 more ($900.00), and lowest for" in page
    assert "against the base run" not in page.split('id="about"')[0]


def test_the_terminal_ranks_a_sweep_within_100_columns(capsys):
    results = swept(
        electrolyzer_mw=[10, 300, 20], hydrogen_price=[1, 2], strategy=["bidder", {"name": "markup", "markup": 0.01}]
    )
    print_standings(standings(results.path, results.table("runs").run.tolist()))
    lines = capsys.readouterr().out.splitlines()
    first = lines[next(number for number, text in enumerate(lines) if text.startswith("---")) + 1]
    assert max(map(len, lines)) <= 100
    assert first.startswith("electrolyzer_mw=300,hydrogen_price=2")


def test_generation_by_fuel_meets_the_load_with_a_plants_own_farm(rich):
    tops = [band.get_paths()[0].vertices for band in rich.figure("generation", run=NAME).axes[0].collections]
    hours = rich.table("dispatch_details", run=NAME, hour=0).set_index("agent")
    plant = rich.table("rep_hours", run=NAME, hour=0).iloc[0]
    made_mw = hours.final_mw[hours.kind.isin(["generator", "renewable", "battery"])].clip(lower=0).sum()
    first_hour_mw = max(y for band in tops for x, y in band if x == band[:, 0].min())
    assert first_hour_mw == approx(made_mw + plant.actual_available_mw - plant.curtailed_mw)


def test_the_load_is_drawn_hour_by_day(rich):
    image = rich.figure("load_by_day", run="west").axes[0].images[0].get_array()
    assert image.T.ravel().tolist() == rich.table("rep_hours", run="west").load_mw.tolist()


def test_a_change_that_is_unknown_in_every_run_gets_no_panel():
    case([bus(1, 50)], [gen(1, 900, 10)])
    plant = {"electrolyzer_mw": 10, "hydrogen_price": 2}
    figure = run(runs=[{"name": "base"}, {"name": "plant", "reps": {"plant": plant}}]).figure("changes")
    assert [axis.get_title("left") for axis in figure.axes] == ["Total cost", "Curtailment"]
    assert [bar.get_width() for bar in figure.axes[0].patches] == approx([100])
