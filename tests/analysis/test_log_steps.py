"""The views, the notes and the summary at time steps other than an hour."""

import gzip
import re
from pathlib import Path

import pytest
from helpers import ROOT, bus, by, case, cli, column, gen, one, run, write
from pytest import approx
from stepped import AUTUMN, PLANT, SPRING, every_fourth, timed

from repmarket import InputError, Results
from repmarket.analysis import writer
from repmarket.analysis.summary import standings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("minutes", [15, *(pytest.param(each, marks=pytest.mark.slow) for each in (20, 180))])
def test_rows_hold_a_periods_amounts_and_summaries_those_of_54_cheap_and_18_dear_hours(minutes, monkeypatch):
    monkeypatch.setattr(writer, "_BUFFERED_VALUES", 1)  # a batch for each block
    money = {"capital_usd_per_kw": 1000, "lifetime_years": 10, "discount_rate": 0}
    runs = [{"name": "with"}, {"name": "base", "reps": {}}]
    results = every_fourth(minutes, reps={"plant": PLANT | {"investment": money}}, runs=runs)
    step, repeats = minutes / 60, 72 * 15 // minutes
    assert column(results, "runs", "step_minutes") == [minutes] * 2
    hours = results.table("rep_hours")
    assert hours.hour.tolist() == [n * minutes / 60 for n in range(4 * repeats)]
    assert set(results.table("rep_offers").hour) == set(hours.hour)
    assert hours.load_mw.tolist() == approx([10, 10, 10, 0] * repeats)
    assert hours.hydrogen_kg.tolist() == approx([200 * step, 200 * step, 200 * step, 0] * repeats)
    dear = one(results, "system_hours", run="with", hour=3 * minutes / 60)
    assert [dear.load_mw, dear.generation_cost_usd, dear.no_load_cost_usd] == approx([100, 2600 * step, 8 * step])

    whole = one(results, "run_summary", run="with")
    assert [whole.hours, whole.load_mwh, whole.no_load_cost_usd] == approx([72, 54 * 30 + 18 * 100, 72 * 8])
    assert [whole.generation_cost_usd, whole.congestion_rent_usd] == approx([54 * 300 + 18 * 2600, 18 * 40 * 60])
    plant = one(results, "rep_summary")
    assert plant[["avg_load_mw", "avg_lmp", "import_mwh", "profit_usd"]].tolist() == approx([7.5, 20, 540, 54 * 300])
    assert one(results, "agent_summary", run="with", agent="g2").mwh == approx(18 * 40)
    assert one(results, "line_summary", run="with")[["congested_hours", "rent_usd"]].tolist() == [18, approx(43_200)]
    assert one(results, "run_changes")[["load_mwh", "total_cost_usd"]].tolist() == approx([540, 5400])
    worth = one(results, "investment")
    assert [worth.hydrogen_kg_per_year, worth.npv_usd] == approx([8760 * 150, 10 * 8760 * 225 - 1e7])


@pytest.mark.parametrize(
    ("start", "day", "hours", "after"),
    [(SPRING, "2025-03-30", 23, "03:00:00+02"), (AUTUMN, "2025-10-26", 25, "02:00:00+02")],
)
def test_a_day_on_which_the_clocks_change_has_its_own_number_of_quarter_hours(start, day, hours, after):
    results = every_fourth(15, start)
    found = results.query("SELECT count(*), sum(hydrogen_kg) FROM rep_hours WHERE time LIKE ?", [f"{day}%"])
    assert found.iloc[0].tolist() == approx([4 * hours, 150 * hours])
    assert one(results, "rep_hours", hour=26).time == f"{day}T{after}:00"


def test_a_start_counts_once_and_costs_the_same_at_every_step():
    """A start costs $10, and a dear quarter-hour at 5 MW loses $12.50. The last stop is followed by no start."""
    plant = PLANT | {"min_load": 0.5, "cold_start_usd_per_mw": 1}
    for minutes, hours, starts in ((15, 3, 2), (180, 24, 1)):
        results = every_fourth(minutes, hours=hours, reps={"plant": plant}, market={"commitment": True})
        started = results.table("commitment", agent="plant")
        found = one(results, "rep_summary")
        assert [found.cold_starts, started.started.sum()] == approx([starts] * 2)
        assert [found.start_cost_usd, started.start_cost_usd.sum()] == approx([10 * starts] * 2)


@pytest.mark.parametrize(("minutes", "hours"), [(15, 1.75), (180, 21)])
def test_price_errors_are_means_over_the_observed_periods(minutes, hours):
    seen = timed("seen.csv", [12, 12, 12, 41, 12, 12, 12, None], minutes, name="price")
    results = every_fourth(minutes, hours=2 * minutes // 15, system={"observed_prices": seen})
    errors = one(results, "price_errors")
    assert [errors.hours, errors.mae, errors.bias] == approx([hours, (6 * 2 + 9) / 7, (9 - 6 * 2) / 7])
    assert errors.rmse == approx(((6 * 4 + 81) / 7) ** 0.5)


@pytest.mark.slow
def test_a_sweep_over_the_step_compares_each_run_with_the_base_of_its_own_step():
    """Hours and longer steps average the load to 40 MW, which the line carries, so the plant never stops."""
    sweep = {"time.step_minutes": [15, 60, 180]}
    results = every_fourth(15, hours=12, sweep=sweep, runs=[{"name": "with"}, {"name": "base", "reps": {}}], time={})
    step_of = by(results, "runs", "run", "step_minutes")
    changes = results.table("run_changes")
    assert changes.run.map(step_of).tolist() == changes.base_run.map(step_of).tolist()
    assert dict(zip(changes.run.map(step_of), changes.load_mwh, strict=True)) == approx({15: 90, 60: 120, 180: 120})
    rows = {row[0]: row[1:] for row in standings(results.path, sorted(changes.run, key=step_of.get)).rows()}
    assert rows["Hydrogen (kg)"] == ["1,800.00", "2,400.00", "2,400.00"]
    kinds = results.query("SELECT DISTINCT typeof(hour) FROM prices JOIN runs USING (run) WHERE step_minutes >= 60")
    assert kinds.iloc[:, 0].tolist() == ["integer"]


@pytest.mark.slow
@pytest.mark.parametrize("minutes", [15, 180])
def test_the_long_run_builds_the_same_at_every_step(minutes):
    """A unit at $20 earns $30 in a quarter of the year, and its largest size leaves the gas marginal."""
    cheap = {"bus": 2, "fuel": "gas", "usd_per_mwh": 20, "usd_per_mw_year": 1000, "max_mw": 30}
    built = one(every_fourth(minutes, hours=12, reps={}, candidates={"cheap": cheap}), "capacity")
    assert [built.mw, built.margin_usd_per_mw_year] == approx([30, 30 * 8760 / 4])


@pytest.mark.parametrize(
    ("minutes", "detail", "text"),
    [
        (
            15,
            "full",
            "120 MWh of load could not be served: 40 MW at bus 2 in hour 0.75 (2025-10-25T00:45:00+02:00), the worst"
            " of 12 bus-periods in the `scarcity` view; lines that bind in that period: line_1 (1 to 2, 60 MW)",
        ),
        (180, "prices", "in hour 9 (2025-10-25T09:00:00+02:00); lines that bind day-ahead: line_1 (1 to 2) in 3 of 12"),
    ],
)
def test_the_note_on_scarcity_counts_energy_and_hours(minutes, detail, text):
    with pytest.warns(UserWarning, match=re.escape(text)):
        every_fourth(minutes, hours=12, peak_mw=400, log={"detail": detail})


@pytest.mark.parametrize(("minutes", "hours", "text"), [(15, 3, "0.75 hours"), (180, 12, "3 hours")])
def test_the_note_on_reserves_counts_hours(minutes, hours, text):
    case([bus(1, 1)], [gen(1, 100, 10)])
    load = timed("load.csv", [20, 20, 20, 95] * (hours * 15 // minutes), minutes, name="1")
    with pytest.warns(UserWarning, match=f"falls short in {text}, by up to 5 MW"):
        run(system={"load": load}, reserves={"up": {"mw": 10}}, time={"step_minutes": minutes})


@pytest.mark.parametrize(("minutes", "step"), [(15, "15 minutes"), (180, "3 hours")])
def test_check_counts_hours_and_names_the_step(minutes, step):
    case([bus(1, 50)], [gen(1, 100, 10)])
    study = write("s.toml", f'name = "s"\n[system]\nsource = "grid.m"\n[time]\nhours = 48\nstep_minutes = {minutes}\n')
    said = " ".join(cli("check", study).stdout.split())
    assert f"48 hours from 2020-01-01T00:00:00, in rounds of 24, with a step of {step}" in said
    assert "1 run, 48 hours in all" in said


@pytest.mark.parametrize("version", [1, 2])
def test_runs_of_earlier_formats_are_hourly(version):
    Path("old.db").write_bytes(gzip.decompress((ROOT / "tests" / "data" / f"format-{version}.db.gz").read_bytes()))
    assert set(column(Results("old.db"), "runs", "step_minutes")) == {60}


def test_a_wrong_column_is_never_offered_as_its_own_correction():
    results = every_fourth(180, hours=12)
    for sql, hint in (
        ("SELECT hours FROM prices", "hours; it is a column of run_summary, price_errors"),
        ("SELECT p.Step_Minutes FROM prices p", "it is a column of runs"),
        ("SELECT hourz FROM prices", 'did you mean "hour"?'),
    ):
        with pytest.raises(InputError, match=re.escape(hint)):
            results.query(sql)
