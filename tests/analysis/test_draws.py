"""Runs that are samples of one choice: their distributions, paired differences and sensitivities.

On a price history a plant of 1 MW makes 20 kg an hour, so its profit in an hour is 20 × its hydrogen price less the
price of power, or nothing.
"""

import gzip
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, by, cli, column, one, series, write
from pytest import approx
from scipy import stats

import repmarket
from repmarket import InputError, Results, Scenario, Simulation
from repmarket.analysis.comparison import lead, tornado
from repmarket.analysis.distribution import describe
from repmarket.analysis.summary import standings
from repmarket.analysis.views.statistics import STATISTICS, statistics
from repmarket.scenarios.running.study import Study

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
slow = pytest.mark.slow
PLANT = {"electrolyzer_mw": 1, "hydrogen_price": 3, "efficiency_kg_per_mwh": 20}
MONEY = {"capital_usd_per_kw": 900, "lifetime_years": 10, "discount_rate": 0.05}
YEARS = {"a.csv": [10, 50], "b.csv": [30, 90], "c.csv": [70, 80]}  # at $3/kg the profits are 60, 30 and 0
PRICE = "reps.plant.hydrogen_price"


@pytest.fixture(autouse=True)
def years(in_a_new_folder):
    for name, prices in YEARS.items():
        series(name, {"price": prices})


def scenario(**keys):
    given = {"system": {"prices": "a.csv"}, "market": {"solver": "highs"}, "reps": {"plant": PLANT}}
    return Scenario(keys.pop("name", "s"), **given | keys)


def over_years(files=tuple(YEARS), sweep=None, **keys):
    return scenario(draws=["system.prices"], sweep={"system.prices": list(files), **(sweep or {})}, **keys)


def simulate(study, **options):
    return repmarket.simulate(study, "s.db", workers=1, **options)


def ranked(results):
    return standings(results.path, column(results, "runs", "run")).ranked()


def profit(results, view="distributions", **equal_to):
    return one(results, view, quantity="profit_usd", **{"rep": "plant"} | equal_to)


def expected(values):
    mean, margin = np.mean(values), stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    spread = np.std(values, ddof=1), *np.percentile(values, [10, 50, 90])
    return approx([len(values), mean, *spread, mean - margin, mean + margin], rel=1e-8, abs=1e-9 * np.abs(values).max())


def plain_sql(sql, db="s.db", rows=()):
    """With none of the functions that a build of SQLite may lack."""
    optional = {"sqrt", "pow", "power", "exp", "ln", "floor", "ceil", "iif", "json_extract", "percentile"}
    with closing(sqlite3.connect(db)) as connection:
        connection.execute("CREATE TEMP TABLE given (name, value)")
        connection.executemany("INSERT INTO given VALUES (?, ?)", rows)
        connection.set_authorizer(lambda action, _, name, *__: action == sqlite3.SQLITE_FUNCTION and name in optional)
        return pd.read_sql(sql, connection)


def test_the_statistics_equal_scipys_at_any_size_and_scale():
    random = np.random.default_rng(0)
    samples = [random.normal(3, 1, size) * 10.0 ** random.integers(-9, 12) for size in (*range(2, 36), 100, 1000)]
    samples += [1e9 + random.normal(size=9), np.array([1, 1, 2, 7])]
    rows = [(name, value) for name, values in enumerate(samples) for value in values.tolist()]
    found = plain_sql(statistics("SELECT * FROM given", "name"), ":memory:", rows).set_index("name")
    for name, values in enumerate(samples):
        assert found.loc[name, list(STATISTICS)].tolist() == expected(values)
        assert list(describe(values)) == expected(values)
    assert found["std"].iloc[-2] == approx(np.std(samples[-2], ddof=1))


def test_one_draw_has_no_interval_and_equal_draws_have_no_spread():
    rows = [("one", 5.0), *[("equal", 0.1)] * 7]
    found = plain_sql(statistics("SELECT * FROM given", "name"), ":memory:", rows).set_index("name")[list(STATISTICS)]
    assert found.loc["one"].fillna(-1).tolist() == [1, 5, -1, 5, 5, 5, -1, -1]
    assert tuple(describe([5.0])) == (1, 5, None, 5, 5, 5, None, None)
    assert found.loc["equal", "std"] == 0


@slow
def test_distributions_equal_numpy_and_scipy_on_a_sweep_of_strategies_and_seeds():
    series("long.csv", {"price": np.random.default_rng(1).uniform(30, 80, 96).round(2)})
    sweep = {"seed": range(6), "reps.plant.strategy": ["learner", "bidder"]}
    results = simulate(
        scenario(system={"prices": "long.csv"}, reps={"plant": PLANT | {"investment": MONEY}}, sweep=sweep)
    )
    found = plain_sql("SELECT * FROM distributions").fillna({"rep": ""}).set_index(["choice", "rep", "quantity"])
    wanted = {}
    for view in ("run_summary", "rep_summary", "investment"):
        table = results.table(view).drop(columns="bus", errors="ignore")
        for choice, own in table.groupby(table.run.str.replace(r"seed=\d,", "", regex=True)):
            for quantity, values in own.select_dtypes("number").dropna(axis=1, how="all").items():
                wanted[choice, "plant" * ("rep" in own), quantity] = values.to_numpy()
    assert sorted(found.index) == sorted(wanted)
    for key, values in wanted.items():
        assert found.loc[key, list(STATISTICS)].tolist() == expected(values)

    bidder, learner = (wanted[f"s[strategy={name}]", "plant", "profit_usd"] for name in ("bidder", "learner"))
    gap = profit(results, "paired_differences", choice="s[strategy=bidder]", against="s[strategy=learner]")
    assert gap[list(STATISTICS)].tolist() == expected(bidder - learner)
    assert [gap.mean_low, gap.mean_high] == approx(list(stats.ttest_rel(bidder, learner).confidence_interval()))
    assert (gap["std"] > 0, gap.within_noise) == (True, 0)
    assert ranked(results).names == ["s[strategy=bidder]", "s[strategy=learner]"]
    assert lead(ranked(results)).endswith("beyond the noise.")


@slow
def test_the_terminal_ranks_choices_and_says_when_a_lead_is_noise():
    """At $3.5/kg the profits are 80, 40 and 0, so the leads are 20, 10 and 0, and t is 4.303."""
    text = f"""
        name = "s"
        draws = ["system.prices"]
        reps.plant = {{ electrolyzer_mw = 1, hydrogen_price = 3, efficiency_kg_per_mwh = 20 }}
        sweep = {{ "system.prices" = {list(YEARS)}, "{PRICE}" = [3, 3.5] }}
        sensitivity = {{ "reps.plant.efficiency_kg_per_mwh" = [18, 22], "reps.plant.electrolyzer_mw" = [0.5, 2] }}"""
    shown = " ".join(cli("simulate", write("s.toml", text), "--workers", 1).stdout.split())
    assert "Profit ($) 30.00 40.00" in shown
    assert "hydrogen_price=3.5 3 40.00 -59.37 139.37 8.00 40.00 72.00 hydrogen_price=3 3 30.00" in shown
    assert "by 10.00 over the 3 draws that they share, with a 95% interval of -14.84 to 34.84" in shown
    assert "That lead is within the noise. Sensitivity of s[hydrogen_price=3.5]. Profit ($) is 40.00." in shown
    assert "electrolyzer_mw 0.5 20.00 -20.00 #####| 2 80.00 +40.00 |########## reps.plant.eff" in shown
    assert ".csv" not in shown
    pairs = Results("s.db").table("paired_differences", quantity="profit_usd")
    assert (sorted(pairs["mean"]), list(pairs.within_noise)) == (approx([-10, 10]), [1, 1])


@slow
def test_choices_are_paired_only_in_the_draws_that_they_share_and_in_one_currency():
    simulate(over_years(name="all"))
    simulate(over_years(["b.csv", "c.csv"], name="late", reps={"plant": PLANT | {"hydrogen_price": 3.5}}))
    assert "late leads all by 5.00 over the 2 draws" in lead(ranked(Results("s.db")))
    results = simulate(over_years(name="euro", system={"currency": "EUR"}))
    gaps = results.table("paired_differences", quantity="profit_usd")
    assert gaps[["choice", "against", "draws", "mean"]].to_numpy().tolist() == [
        ["all", "late", 2, -5],
        ["late", "all", 2, 5],
    ]


@slow
def test_a_figure_that_some_draws_lack_is_counted_and_not_averaged_in_the_terminal():
    results = simulate(over_years(reps={"plant": PLANT | {"investment": MONEY}}))
    payback = one(results, "distributions", quantity="payback_years")
    assert (payback.draws, payback.missing) == (2, 1)
    assert payback["mean"] == approx(results.table("investment").payback_years.mean())
    assert ["Payback (years)", "never in 1 of 3"] in ranked(results).rows()


@slow
@pytest.mark.parametrize(("name", "total"), [("west", "all plants"), ("all plants", "all plants*")])
def test_the_total_of_plants_has_its_own_quantiles(name, total):
    """The first plant earns 60, 30 and 0. The second must run, and loses 20, 80 and 110."""
    other = PLANT | {"hydrogen_price": 1, "strategy": {"name": "fixed", "load_mw": 1}}
    results = simulate(over_years(reps={"plant": PLANT | {"investment": MONEY}, name: other}))
    assert profit(results, rep=total)[list(STATISTICS)].tolist() == expected([40, -50, -110])
    added = set(column(results, "distributions", "quantity", rep=total))
    assert {"hydrogen_kg", "electrolyzer_mw"} < added
    assert not added & {"avg_lmp", "hydrogen_price", "curve_error", "npv_usd", "irr"}
    rows = standings(results.path, column(results, "runs", "run")).rows()
    assert rows[0] == ["", *sorted(["s: plant", f"s: {name}"]), f"s: {total}"]
    assert next(row for row in rows if row[0] == "Profit ($)")[3] == "-40.00"


@slow
def test_a_plant_that_is_not_built_in_one_draw_is_missing_there_and_adds_nothing_to_the_total():
    """Its capacity costs $10 in the two hours, which the last year does not earn."""
    results = simulate(over_years(reps={"plant": PLANT, "new": PLANT | {"electrolyzer_usd_per_mw_year": 43_920}}))
    assert profit(results, rep="new")[["draws", "missing", "mean"]].tolist() == approx([2, 1, 45])
    assert profit(results, rep="all plants")[["draws", "mean"]].tolist() == approx([3, 60])
    assert ["Profit ($)", "60.00", "30.00", "none in 1 of 3"] in ranked(results).rows()
    assert results.report("out").exists()


@slow
def test_the_one_plant_with_an_investment_stands_for_its_choice():
    plants = {"plant": PLANT | {"investment": MONEY}, "old": PLANT}
    varied = {"reps.plant.investment.capital_usd_per_kw": [1000]}
    found = ranked(simulate(over_years(["a.csv", "b.csv"], {PRICE: [3, 4]}, reps=plants, sensitivity=varied)))
    assert "s[hydrogen_price=4]: plant leads s[hydrogen_price=3]: plant" in lead(found)
    assert [bar.change for bar in tornado(found).bars] == approx([-100_000])


@slow
def test_a_sensitivity_varies_one_key_at_a_time_in_every_draw():
    results = simulate(over_years(sensitivity={PRICE: [2, 4], "reps.plant.electrolyzer_mw": [1.5]}))
    bars = results.table("sensitivities", quantity="profit_usd")
    assert bars[["choice", "key", "draws"]].to_numpy().tolist() == [
        *[["s", PRICE, 3]] * 2,
        ["s", "reps.plant.electrolyzer_mw", 3],
    ]
    low, high = (30 + 10 + 0) / 3, (100 + 50 + 10) / 3
    assert bars[["value", "centre", "result", "change", "swing"]].to_numpy() == approx(
        np.array([[2, 30, low, low - 30, 40], [4, 30, high, high - 30, 40], [1.5, 30, 45, 15, 15]])
    )
    assert [bar.change for bar in tornado(ranked(results)).bars] == approx(bars.change.tolist())
    assert (ranked(results).names, len(results.table("paired_differences"))) == (["s"], 0)


@slow
def test_set_moves_the_centre_and_a_replaced_centre_loses_the_bars_of_the_old_one():
    study = scenario(sensitivity={PRICE: [4], "reps.plant.electrolyzer_mw": [2]})
    simulate(study)
    results = simulate(study.set({PRICE: 2, "sensitivity": {PRICE: [4]}}), replace=True)
    bar = profit(results, "sensitivities")
    assert (bar.key, bar.centre, bar.result) == (PRICE, 30, 100)


@slow
def test_draws_and_sensitivity_change_no_fingerprint_and_regroup_stored_runs(monkeypatch):
    plain = scenario(sweep={"system.prices": list(YEARS)})
    before = by(simulate(plain), "runs", "run", "fingerprint")
    with monkeypatch.context() as patch:
        patch.setattr("repmarket.agents.model.MarketModel.__init__", lambda *_: pytest.fail("it was simulated"))
        assert profit(simulate(over_years()))[list(STATISTICS)].tolist() == expected([60, 30, 0])
        assert column(simulate(plain), "distributions", "draws", quantity="profit_usd") == [1, 1, 1]
    assert by(simulate(over_years(sensitivity={PRICE: [2]})), "runs", "run", "fingerprint").items() > before.items()


@slow
def test_draws_of_several_commands_are_pooled_only_if_all_else_is_equal():
    simulate(over_years(["a.csv"]))
    with Simulation(over_years(), "s.db", run="s[prices=b.csv]") as simulation:
        simulation.step()
    assert profit(simulation.results).draws == 2
    results = simulate(over_years().set({"system.prices": "a.csv"}))
    assert by(results, "distributions", "choice", "mean", quantity="profit_usd") == {"s": 45, "s #2": 60}
    results = simulate(over_years(["c.csv"]).set({PRICE: 4}))
    assert by(results, "distributions", "choice", "mean", quantity="profit_usd") == {"s": 10, "s #2": 45, "s #3": 60}


@slow
def test_seeds_on_a_file_that_has_changed_are_not_pooled():
    simulate(scenario(sweep={"seed": [1, 2]}))
    assert "The draws do not change the profit" in lead(ranked(simulate(scenario(sweep={"seed": [3]}))))
    series("a.csv", {"price": [0, 0]})
    results = simulate(scenario(sweep={"seed": [4]}))
    assert by(results, "distributions", "choice", "draws", quantity="profit_usd") == {"s": 1, "s #2": 3}


@slow
def test_seeds_that_were_stored_without_a_choice_are_grouped_and_the_file_stays():
    study = scenario(sweep={"time.hours": [2], "seed": [1, 10], PRICE: [3, 4]})
    simulate(study)
    with closing(sqlite3.connect("s.db")) as db, db:
        db.execute("UPDATE _runs SET choice = NULL, draw = NULL, choice_key = NULL")
    before = Path("s.db").read_bytes()
    counts = by(simulate(study), "distributions", "choice", "draws", quantity="profit_usd")
    assert counts == {"s[hours=2,hydrogen_price=3]": 2, "s[hours=2,hydrogen_price=4]": 2}
    assert Path("s.db").read_bytes() == before
    assert column(simulate(study.set({"sweep.seed": [1, 10, 3]})), "distributions", "draws", quantity="hours") == [3, 3]


@pytest.mark.parametrize("version", [1, 2])
def test_each_run_of_a_released_file_is_a_choice(version):
    Path("old.db").write_bytes(gzip.decompress((ROOT / "tests" / "data" / f"format-{version}.db.gz").read_bytes()))
    results = Results("old.db")
    means = by(results, "distributions", "choice", "mean", rep=None, quantity="generation_cost_usd")
    assert means == by(results, "run_summary", "run", "generation_cost_usd")


@slow
def test_the_workbook_has_the_distributions_the_lead_and_the_sensitivity():
    results = simulate(over_years(sweep={PRICE: [3, 3.5]}, sensitivity={"reps.plant.electrolyzer_mw": [2]}))
    book = pd.read_excel(results.export("out.xlsx"), sheet_name=None, engine="openpyxl")

    def profits(sheet, heading):
        return [
            (row.Choice, row.Unit, row[heading]) for _, row in book[sheet].iterrows() if row.Quantity == "profit_usd"
        ]

    assert ("s[hydrogen_price=3]", "$", 54) in profits("Distributions", "P90")
    assert profits("Differences", "Mean") == [("s[hydrogen_price=3.5]", "$", 10)]
    assert sorted(change for *_, change in profits("Sensitivity", "Change")) == [30, 40]
    chosen = results.export("one.csv", views="distributions", runs="s[prices=a.csv,hydrogen_price=3]")
    assert pd.read_csv(chosen)[["choice", "draws"]].drop_duplicates().to_numpy().tolist()[0] == [
        "s[hydrogen_price=3]",
        3,
    ]
    assert pd.read_csv(chosen).choice.nunique() == 1


def places(study):
    return {run.name: (run.choice.choice, run.choice.draw) for run in Study([study], print).runs}


def test_named_runs_keep_their_names_and_a_base_run_is_not_varied():
    runs = [{"name": "base", "reps": {}, "batteries.b": {"power_mw": 1, "energy_mwh": 1}}, {"name": "with"}]
    assert places(scenario(runs=runs, sweep={"seed": [7]}, sensitivity={PRICE: [2]})) == {
        "base[seed=7]": ("base", "seed=7"),
        "with[seed=7]": ("with", "seed=7"),
        "with[seed=7,hydrogen_price=2]": ("with[hydrogen_price=2]", "seed=7"),
    }


def test_a_draw_may_be_a_table_or_a_named_run_and_a_seed_may_be_a_choice():
    assert places(over_years([{"file": "b.csv", "column": "price"}], {"seed": [1]})) == {
        "s[prices=(file=b.csv column=price),seed=1]": ("s[seed=1]", "system.prices=(file=b.csv column=price)")
    }
    runs = [{"name": "dry", "system.prices": "b.csv", PRICE: 2}]
    assert places(scenario(draws=["runs", "seed"], runs=runs, sweep={"seed": [1], "time.hours": [1]})) == {
        "dry[seed=1,hours=1]": ("s[hours=1]", "run=dry,seed=1")
    }


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"draws": "seed"}, "draws: must be a list of swept keys"),
        ({"draws": ["sede"]}, 'draws: "sede" is not a key of [sweep]; did you mean "seed"?'),
        ({"draws": ["system.price"], "sweep": {"system.prices": ["a.csv"]}}, 'did you mean "system.prices"?'),
        ({"draws": ["runs"]}, 'draws: "runs" is not a key of [sweep]'),
        ({"draw": ["seed"]}, 'draw: unknown key; did you mean "draws"?'),
        ({"sensitivity": {"reps.plant.hydrogen_prize": [2]}}, 'hydrogen_prize: unknown key; did you mean "hydrogen_p'),
        ({"sensitivity": {PRICE: 2}}, f"sensitivity.{PRICE}: must be a list"),
        ({"sensitivity": {PRICE: [2]}, "sweep": {PRICE: [3]}}, f"sensitivity.{PRICE}: does not go with sweep.{PRICE}"),
        ({"sensitivity": {PRICE: range(1000)}, "sweep": {"seed": range(1000)}}, "sensitivity: makes 1,001,000 runs"),
    ],
)
def test_mistakes_are_refused_by_name(keys, cause):
    with pytest.raises(InputError, match=f'scenario "s": .*{re.escape(cause)}'):
        places(scenario(**keys))
