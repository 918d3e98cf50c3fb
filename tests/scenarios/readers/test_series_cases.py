"""Short samples of the forms that grid operators and weather services export."""

import csv
import tomllib
from pathlib import Path

import pytest
from exports import job_of, load_mw
from helpers import ROOT
from pytest import approx

from repmarket import InputError, Scenario

CASES = ROOT / "tests/data/series"
EXPECTED = list(csv.DictReader((CASES / "expected.csv").read_text(encoding="utf-8").splitlines()))


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["file"])
def test_a_sample_gives_its_hours_and_values(case):
    path = (CASES / case["file"]).with_name("scenario.toml")
    job = job_of(Scenario.load(path))
    if case["used_as"] == "system.load":
        values = load_mw(job)
    elif case["used_as"].startswith("farms"):
        (farm,) = tomllib.loads(path.read_text(encoding="utf-8"))["farms"]
        values = job.system.availability[farm].forecast
    else:
        values = job.hydrogen_prices["plant"]
    assert (len(values), job.system.timeline.labels(slice(1))) == (int(case["hours"]), [case["first_hour_start"]])
    assert [values[0], values.sum()] == approx([float(case["first_value"]), float(case["sum_of_hourly_values"])])


def test_minus_999_is_no_load():
    with pytest.raises(InputError, match=r'(?s)row 12, column "load": the value is missing \(-999.*gaps = "interp'):
        job_of(Scenario.load(CASES / "missing_marker_minus_999/scenario.toml"))


def test_a_file_that_the_first_release_read_right_keeps_its_fingerprint():
    rows = "2024-06-13 00:00,1500\n2024-06-13 01:00,2500\n"
    Path("load.csv").write_bytes(f"Load of the valley\nTime (CET),load (kW)\n{rows}".encode())
    job = job_of(system={"source": str(CASES / "valley.m"), "load": "load.csv"}, files={"timezone": "Europe/Berlin"})
    assert job.identity.fingerprint.startswith("ddb601d33f03")


@pytest.mark.parametrize(
    ("case", "earlier"),
    [
        ("hourutc_header_with_timezone", "178840e041f6"),
        ("price_in_cents", "784593eba8a4"),
        ("smard_mwh_quarter_two_columns", "0742d67e13da"),
        ("tab_german_thousands", "18ff14da9852"),
        ("unit_percent", "b5fc442c19db"),
    ],
)
def test_a_file_that_the_first_release_misread_gets_another(case, earlier):
    assert not job_of(Scenario.load(CASES / case / "scenario.toml")).identity.fingerprint.startswith(earlier)


def test_a_grids_pointer_to_a_file_with_a_row_per_day():

    assert load_mw(job_of(system={"source": str(CASES / "row_per_day")})) == approx(2 * list(range(130, 154)))
