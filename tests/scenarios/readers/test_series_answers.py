"""Scenarios on made-up series in the forms of real exports. Each folder's expected.txt explains its answer."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from exports import Read, job_of
from helpers import ROOT

from repmarket import InputError, Scenario, simulate
from repmarket.scenarios.readers.series.units import Wanted

CASES = ROOT / "tests/data/series_answers"
QUICK = ("headings-repeat-for-each-day", "two-tables-side-by-side")  # the others' rules have quick tests of their own
NAMES = [
    pytest.param(path.name, marks=[] if path.name in QUICK else pytest.mark.slow) for path in sorted(CASES.iterdir())
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", NAMES)
def test_a_scenario_gives_its_answer(name):
    scenario, check = Scenario.load(CASES / name / "s.toml"), (CASES / name / "check.sql").read_text(encoding="utf-8")
    expected, _, query = check.removeprefix("-- expect ").partition("\n")
    if expected == "refusal":
        with pytest.raises(InputError, match=r"holds the weather.*overrule this with `unit`"):
            job_of(scenario)
    else:
        assert simulate(scenario, Path("s.db")).query(query).iloc[0, 0] == pytest.approx(float(expected), abs=1e-4)


def test_hours_numbered_by_their_end_across_both_changes_of_the_clocks():
    """As Alberta's operator writes them: spring has no hour 02, and autumn's second one has a star."""
    hours = [f"{hour:02}" for hour in range(1, 25)]
    odd = {"03/10/2024": ["01", *hours[2:]], "11/03/2024": ["01", "02", "02*", *hours[2:]]}
    days = pd.date_range("2024-03-09", "2024-11-04").strftime("%m/%d/%Y")
    times = [f"{day} {hour}" for day in days for hour in odd.get(day, hours)]
    rows = [f"{time},{number}" for number, time in enumerate(times)]
    read = Read(["Date (HE),Price ($)", *rows], Wanted.PRICE, timezone="America/Edmonton")
    assert read.values == list(range(5784))
    assert (read.labels[0], read.labels[-1]) == ("2024-03-09T00:00:00-07:00", "2024-11-04T23:00:00-07:00")


@pytest.mark.parametrize(
    ("header", "released", "was_right"),
    [
        ("time,priceCentPerKwh", "78c8a52500f9", False),
        ("time (UTC+10.5),price", "a57655c3f880", False),
        ("Australian Eastern Standard Time\ntime,price", "d006664c8207", False),
        ("GMT Standard Time\ntime,price", "0855660393e6", False),
        ("time (EST),price", "83942cb25353", False),
        ("time (UTC),price (ct/kWh)", "5caabfe5c6fe", True),
        ("Eastern Standard Time (AEST)\ntime,price", "8165c83024a1", True),
        ("Central European Time\ntime,price", "7e2bf9034fc7", True),
    ],
)
def test_a_run_keeps_its_released_fingerprint_only_if_its_file_was_read_right(header, released, was_right):
    rows = "".join(f"\n2023-06-{day} {hour:02}:00,5" for day in (13, 14, 15) for hour in range(24))
    Path("p.csv").write_bytes(b"time,price\n2023-06-14 00:00Z,1")
    Path("a.csv").write_bytes((header + rows).encode())
    system = {"prices": "p.csv", "actual_prices": {"file": "a.csv", "timezone": "Australia/Brisbane"}}
    assert job_of(system=system, market={"real_time": True}).identity.fingerprint.startswith(released) == was_right


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_stored_runs_are_flagged_where_their_settings_show_a_misread():
    names = "time,plain,price_eur_kwh,a (EUR/kWh),wind_speed"
    Path("p.csv").write_text(f"{names}\n2023-06-14 00:00,5,0.1,0.1,7", encoding="utf-8")
    wind = {"capacity_mw": 10, "series": {"file": "p.csv", "column": "wind_speed", "unit": "MW"}}
    runs = [
        {"name": "plain"},
        {"name": "bracketed", "system.prices.column": "a (EUR/kWh)"},
        {"name": "unit", "system.prices.column": "price_eur_kwh"},
        {"name": "zone", "files.timezone": "Australia/Brisbane"},
        {"name": "weather", "farms.wind": wind},
    ]
    plant = {"electrolyzer_mw": 1, "hydrogen_price": 1}
    scenario = Scenario("s", system={"prices": {"file": "p.csv", "column": "plain"}}, reps={"plant": plant}, runs=runs)
    results = simulate(scenario, Path("s.db"), workers=1)
    assert results.table("corrections").empty
    with closing(sqlite3.connect("s.db")) as db, db:
        db.execute("UPDATE _runs SET revision = 1")
    assert sorted(results.table("corrections").run) == ["unit", "weather", "zone"]
