"""What brings prices near a real market's, and their comparison with observed ones."""

import math
from pathlib import Path

import numpy as np
import pytest
from helpers import MARKETS, ROOT, bus, by, case, column, gen, line, needs_markets, one, run, series
from instances import instance, unit
from pytest import approx

import repmarket
from repmarket import InputError
from repmarket.scenarios.settings import sources

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
GERMANY = ROOT.parent / "shared" / "markets" / "germany-2019"


def two_units(load_mw=150):
    case([bus(1, load_mw)], [gen(1, 100, 10, fuel="coal"), gen(1, 200, 50, fuel="gas")])


@pytest.mark.parametrize(
    ("given", "day", "share"),
    [
        (0.6, "2021-03-01", 0.6),
        ([0.9, 0.5], "2021-01-15", 0.9),
        ([0.9, 0.5], "2021-07-17", 0.5),
        ([0.9, 0.5], "2021-10-16", 0.7),
        ([month / 20 for month in range(1, 13)], "2021-11-30", 0.55),
    ],
)
def test_availability_follows_the_season(given, day, share):
    two_units()
    results = run(time={"start": day}, units={"old": {"fuels": ["coal"], "availability": given}})
    assert one(results, "dispatch", agent="g1").mw == approx(100 * share, abs=0.2)


def test_availabilities_multiply_with_each_other_and_with_the_forecast_and_actual_series():
    two_units()
    files = {"availability": {"g1": [80, 40]}, "actual_availability": {"g1": [60, 40]}}
    system = {name: series(f"{name}.csv", mw) for name, mw in files.items()}
    units = {"g1": {"availability": 0.5}, "all": {"names": ["*"], "availability": series("a.csv", {"a": [1, 0.9]})}}
    hours = run(system=system, units=units, market={"real_time": True}).table("dispatch_details", agent="g1")
    assert (hours.mw.tolist(), hours.final_mw.tolist()) == (approx([40, 18]), approx([30, 18]))


@pytest.mark.parametrize(("availability", "gas_mw"), [(1, 80), (0.3, 60)])
def test_a_must_run_share_is_made_at_any_price_as_far_as_it_is_available(availability, gas_mw, solver):
    two_units()
    results = run(market=solver, units={"g2": {"must_run": 0.4, "availability": availability}})
    assert one(results, "agent_summary", agent="g2").profit_usd == approx(gas_mw * (10 - 50))


def test_under_commitment_a_must_run_unit_stays_online():
    instance([50], a=unit((0, 0), (100, 1000)), b=unit((30, 1500), (100, 5000)))
    for share, mw in ((0.1, 30), (0.4, 40)):
        results = run("uc.json", market={"commitment": True}, units={"b": {"must_run": share}})
        assert one(results, "dispatch", agent="b").mw == approx(mw)


def test_a_markup_rises_with_tightness():
    """Wind leaves 100, 160 and 200 MW to a unit of 200 MW."""
    case([bus(1, 200)], [gen(1, 100, fuel="wind"), gen(1, 200.001, 50)])
    strategy = {"name": "markup", "markup": 0.1, "scarcity_slope": 2, "scarcity_from": 0.7}
    results = run(
        system={"availability": series("a.csv", {"g1": [100, 40, 0]})}, generators={"g2": {"strategy": strategy}}
    )
    assert column(results, "prices", "lmp") == approx([55, 65, 85], abs=1e-2)


def test_a_subsidised_fleet_is_curtailed_from_its_smallest_subsidy_up(solver):
    case([bus(1, 1)], [gen(1, 100, fuel="wind"), gen(1, 100, 50)])
    strategy = {"name": "subsidised", "highest_usd_per_mwh": 80}
    system = {"load": series("load.csv", {"1": [120, 97.5, 52.5, 2.5]})}
    results = run(system=system, market=solver, generators={"g1": {"strategy": strategy}})
    assert column(results, "prices", "lmp") == approx([50, -2, -38, -78])


def test_start_costs_in_bids_lower_troughs_and_raise_peaks(solver):
    """A start is $800 for both. The base unit has run at a profit, and the peaker has not."""
    base = unit((40, 800), (70, 1400), (100, 2300), starts=[(1, 800)])
    instance([90] * 24 + [20, 60, 90, 110], base=base, peak=unit((20, 1200), (50, 3000), starts=[(1, 800)]))
    strategy = {"name": "cycling", "stop_hours": 4, "run_hours": 2}
    results = run("uc.json", market=solver, generators={"all": {"names": ["*"], "strategy": strategy}})
    assert column(results, "prices", "lmp")[24:] == approx([20 - 800 / 40 / 4, 24, 34, 60 + 800 / 50 / 2])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"units": {"g1": {"availability": [1, 1, 1]}}}, "needs 2 values, for January and July, or 12"),
        ({"units": {"g1": {"availability": 85}}}, "units.g1.availability"),
        ({"units": {"x": {"fuels": ["cole"]}}}, 'units.x.fuels: no fuel "cole"; did you mean "coal"'),
        ({"generators": {"g1": {"strategy": "cycling"}}, "market": {"commitment": True}}, "cycling.*commitment"),
    ],
)
def test_limits_and_bids_that_cannot_be_meant_are_refused(keys, cause):
    two_units()
    with pytest.raises(InputError, match=cause):
        run(**keys)


def observed_run(observed, start="2020-01-01", **keys):
    """Its prices are 10, 50, 50, 10 and 50."""
    two_units()
    system = {"load": series("load.csv", {"1": [50, 150, 150, 50, 150]})}
    return run(system=system | {"observed_prices": series("seen.csv", {"price": observed}, start)}, **keys)


@pytest.mark.parametrize("detail", ["full", "summary"])
def test_errors_count_only_the_hours_that_were_observed(detail):
    results = observed_run([46, "", 13, 50, 7], "2020-01-01T01:00", market={"round_hours": 2}, log={"detail": detail})
    found = one(results, "price_errors")
    assert (found.hours, found.mae, found.rmse, found.bias) == approx((3, 7 / 3, math.sqrt(25 / 3), 1 / 3))
    assert found.correlation == approx(np.corrcoef([50, 10, 50], [46, 13, 50])[0, 1])
    assert by(results, "observed_prices", "hour", "observed") == {1: 46, 3: 13, 4: 50}
    assert len(results.figure("observed").axes) == 2


@pytest.mark.parametrize("hours", [5, 24])
def test_observed_prices_that_are_hours_apart_are_said_to_be_held(hours):
    case([bus(1, 50)], [gen(1, 100, 10)])
    seen = series("seen.csv", {"price": [10, 12, 11]}, "2020-01-01T12:00", hours)
    with pytest.warns(UserWarning) as notes:
        run(system={"observed_prices": seen}, time={"start": "2020-01-01", "hours": 48})
    assert any(f"each price is compared with all {hours} hours" in str(note.message) for note in notes)


def test_a_price_that_never_changes_has_no_correlation_and_another_year_is_refused():
    assert one(observed_run([30] * 5), "price_errors").isna().correlation
    with pytest.raises(InputError, match=r"seen\.csv.*does not line up"):
        observed_run([30] * 5, "2019-01-01")


def test_on_a_grid_the_loads_weight_the_prices():
    case([bus(1, 100), bus(2, 300), bus(3)], [gen(1, 900, 10), gen(2, 900, 50)], [line(1, 2, 20), line(1, 3)])
    results = run(system={"observed_prices": series("seen.csv", {"price": [0]})})
    assert one(results, "observed_prices").simulated == approx(40)


def test_observed_prices_change_no_result_and_no_base_run():
    two_units()
    plant = {"electrolyzer_mw": 10, "hydrogen_price": 3}
    seen = {"name": "seen", "system.observed_prices": series("seen.csv", {"price": [0]})}
    seen["system.electrolyzer_usd_per_mwh"] = 40
    results = run(reps={"plant": plant}, runs=[{"name": "base", "reps": {}}, {"name": "unseen"}, seen])
    changes = results.table("run_changes").set_index("run")
    assert changes.loc["seen"].equals(changes.loc["unseen"].rename("seen"))
    assert column(results, "price_errors", "run") == ["seen"]


@pytest.mark.skipif(not GERMANY.is_dir(), reason="the German market is not in ../shared/markets")
@pytest.mark.slow
def test_the_held_out_german_weeks_are_nearer_than_a_merit_order():
    files = {
        "system.source": "network",
        "system.fuel_prices": "fuel_prices.csv",
        "market.carbon_price": "carbon_price.csv",
    }
    files |= {"system.observed_prices": "observed_prices_first_half.csv"}
    keys = {key: GERMANY / name for key, name in files.items()} | {"time.hours": 168}
    keys["sweep.time.first_hour"] = [168 * week for week in range(2, 25, 4)]
    keys["runs"] = [{"name": "fitted"}, {"name": "plain", "units": {}, "generators": {}, "system.batteries": False}]
    scenario = repmarket.Scenario.load(ROOT / "benchmarks/germany-2019.toml").set(keys)
    found = repmarket.simulate(scenario, workers=1).table("price_errors")
    errors = found.groupby(found.run.str.partition("[")[0]).mae.mean()
    assert errors["fitted"] < errors["plain"]


@needs_markets
@pytest.mark.slow
def test_one_german_scenario_serves_years_with_and_without_nuclear_power(monkeypatch):
    monkeypatch.setenv("GERMANY", str(years := MARKETS / "germany"))
    (observed,) = sources.load(str(ROOT / "benchmarks/germany.py"), ["time.hours=168"])
    errors = by(repmarket.simulate(observed, workers=1), "price_errors", "run", "hours")
    assert errors == dict.fromkeys(("2017", "2019", "2021", "2022", "2023"), 168)

    db = Path.cwd() / "2025.db"
    monkeypatch.chdir(years / "2025")
    files = ["system.source=network", "system.fuel_prices=fuel_prices.csv", "market.carbon_price=carbon_price.csv"]
    with pytest.warns(UserWarning, match='units.nuclear: no unit burns "uranium"'):
        results = repmarket.simulate(
            sources.load(str(ROOT / "benchmarks/germany.toml"), [*files, "time.hours=168"]), db
        )
    assert one(results, "run_summary").unserved_mwh == 0
