"""Year-long runs against reference figures."""

import pandas as pd
import pytest
from helpers import ROOT, one, run
from pytest import approx

import repmarket

PLANT = {"generator": "303_WIND_1", "electrolyzer_mw": 500, "hydrogen_price": 1.5}
# From an independent LP under the standard conventions.
REFERENCE = pd.read_csv(ROOT / "tests" / "data" / "standard.csv", index_col="run")


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    runs = [
        {"name": "hourly", "reps.plant.premium": {"usd_per_kg": 3, "matching": "hourly"}},
        {"name": "none", "reps.plant.premium": {"usd_per_kg": 3, "matching": "none"}},
        {"name": "carbon", "market.carbon_price": 50},
        {
            "name": "price-maker",
            "reps.plant": {"strategy": "price-maker", "electrolyzer_mw": 1000, "hydrogen_price": 6},
        },
    ][::-1]
    for name in REFERENCE.index:
        strategy, *plant, network = name.split("-")
        reps = (
            {"plant": {"strategy": strategy, "electrolyzer_mw": int(plant[0]), "hydrogen_price": float(plant[1])}}
            if plant
            else {}
        )
        runs.append({"name": name, "market.network": network, "reps": reps})
    scenario = repmarket.Scenario(
        "year", market={"solver": "highs"}, log={"detail": "summary"}, reps={"plant": PLANT}, runs=runs
    )
    return repmarket.simulate(scenario, tmp_path_factory.mktemp("year") / "year.db")


@pytest.mark.parametrize("name", REFERENCE.index)
@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_reference_runs(year, name):
    found = year.query("SELECT * FROM run_summary LEFT JOIN rep_summary USING (run) WHERE run = ?", [name]).iloc[0]
    expected = REFERENCE.loc[name].dropna()
    assert found[expected.index].to_dict() == approx(expected.to_dict(), rel=1e-3)
    assert found.hours == 8784


@pytest.mark.parametrize(("name", "load_mw", "profit_usd"), [("hourly", 380.7, 151.26e6), ("none", 496.2, 255.08e6)])
@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_premium(year, name, load_mw, profit_usd):
    plant = one(year, "rep_summary", run=name)
    assert (plant.avg_load_mw, plant.profit_usd) == approx((load_mw, profit_usd), rel=1e-3)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_carbon_price(year):
    assert one(year, "rep_summary", run="carbon").avg_load_mw == approx(55.1, abs=0.05)
    assert one(year, "run_summary", run="carbon").emissions_t == approx(10.402e6, rel=1e-3)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_emissions_of_hydrogen_against_the_base_run(year):
    assert one(year, "hydrogen_emissions", run="bidder-500-1.5-nodal").against_base == approx(37.9, abs=0.05)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_price_maker_beats_truthful_bidding_at_full_and_at_half_size(year):
    assert one(year, "rep_summary", run="price-maker").profit_usd > max(320.8e6, 362.6e6)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_smallest_log_is_under_2_mb_a_run(year):
    assert year.path.stat().st_size < 2e6 * len(year.table("runs"))


@pytest.mark.slow
def test_the_readmes_bidder_has_the_references_year():
    results = run("rts-gmlc", reps={"plant": PLANT})
    found = results.query("SELECT * FROM run_summary JOIN rep_summary USING (run)").iloc[0]
    expected = REFERENCE.loc["bidder-500-1.5-nodal"].dropna()
    assert found[expected.index].to_dict() == approx(expected.to_dict(), rel=1e-3)


@pytest.mark.slow
def test_cbc_and_highs_agree_on_a_congested_week():
    cbc = repmarket.simulate("week", "cbc.db")
    highs = repmarket.simulate(repmarket.Scenario.load("week").set({"market.solver": "highs"}), "highs.db")
    assert (cbc.table("flows").groupby("hour").shadow_price.max() > 0).sum() > 40
    for view in ("run_summary", "rep_summary"):
        a, b = (results.table(view).select_dtypes("number").iloc[0].to_dict() for results in (cbc, highs))
        # Which of the free units is curtailed is a tie between buses. The system's total is unique, and is compared.
        assert a | {"curtailed_mwh": 0} == approx(b | {"curtailed_mwh": 0}, rel=1e-4, abs=1e-3)
    assert (cbc.table("prices").lmp - highs.table("prices").lmp).abs().max() < 1e-3


def test_each_unit_and_load_is_an_agent_and_each_hour_balances():
    results = run("rts-gmlc", time={"hours": 30}, reps={"plant": PLANT})
    dispatch = results.table("dispatch")
    # Of 158 units, three are condensers, one is the battery and one is in the plant.
    assert dispatch.groupby("kind").agent.nunique().to_dict() == {
        "generator": 73,
        "renewable": 80,
        "load": 51,
        "rep": 1,
    }
    assert dispatch.groupby("hour").mw.sum().abs().max() < 1e-6
    assert results.table("flows").line.nunique() == 121


@pytest.mark.slow
def test_real_time_series_are_averaged_to_hours():
    from repmarket.scenarios.readers.rts import packaged_folder

    five_minutes = pd.read_csv(packaged_folder() / "timeseries_data_files/WIND/REAL_TIME_wind.csv", nrows=24)[
        "303_WIND_1"
    ]
    results = run("rts-gmlc", time={"hours": 2}, market={"real_time": True}, reps={"plant": PLANT})
    hours = results.table("rep_hours")
    assert hours.actual_available_mw.tolist() == approx([five_minutes[:12].mean(), five_minutes[12:].mean()])
    assert hours.available_mw.tolist() == [480.8, 634.9]


@pytest.mark.slow
def test_marginal_emission_rates_equal_finite_differences_in_a_congested_week():
    probe = {"electrolyzer_mw": 1, "hydrogen_price": 0, "strategy": {"name": "fixed", "load_mw": 0.001}}
    probed = {at: {"name": f"at {at}", "reps.probe": probe | {"bus": at}} for at in (101, 303, 309, 317)}
    runs = [{"name": "before", "market.marginal_emissions": True}, *probed.values()]
    results = run("rts-gmlc", time={"hours": 168}, reps={"plant": PLANT}, runs=runs)
    before_t = results.table("system_hours", run="before").emissions_t
    for at, after in probed.items():
        rise = (results.table("system_hours", run=after["name"]).emissions_t - before_t) / 0.001
        assert results.table("prices", run="before", bus=at).co2_t_per_mwh.tolist() == approx(rise.tolist(), abs=1e-4)


def test_its_own_battery_can_be_switched_on():
    results = run("rts-gmlc", system={"batteries": True}, time={"hours": 240})
    hours = results.table("dispatch_details", agent="313_STORAGE_1")
    assert (hours.mw.min(), hours.mw.max(), hours.stored_mwh.max()) == approx((-50, 50, 150))
