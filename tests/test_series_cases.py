"""Short samples of the forms that grid operators and weather services export."""

import csv
import tomllib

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
