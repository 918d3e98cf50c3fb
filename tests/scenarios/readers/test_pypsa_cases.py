"""Small exports of PyPSA 1.4, each with a feature of real networks. The costs are those that PyPSA finds."""

import pytest
from helpers import ROOT, one, run
from pytest import approx

NETWORKS = ROOT / "tests/data/networks"
COSTS_USD = {
    "carrier-without-a-name": 28_660,
    "co2-limit-that-does-not-bind": 28_660,
    "cyclic-storage": 23_173,
    "generator-named-time": 23_700,
    "hydro-inflow-and-spill": 21_632.5,
    "names-that-differ-by-a-separator": 18_100,
    "ramps-without-commitment": 34_100,
    "snapshots-of-unequal-length": 23_710,
    "solved-capacities": 35_375,
    "storage-of-zero-hours": 6_200,
    "storage-that-only-charges": -700,
    "store-with-links": 21_822.6119,
    "three-hour-snapshots": 87_760.3917,
}
QUICK = ("cyclic-storage", "hydro-inflow-and-spill", "store-with-links")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in COSTS_USD]
)
def test_a_network_costs_what_pypsa_finds(name, solver):
    results = run(str(NETWORKS / name), market=solver)
    assert one(results, "run_summary").total_cost_usd == approx(COSTS_USD[name], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("co2-limit-that-does-not-bind", '"CO2Limit" is left out; it did not bind'),
        ("defaults-that-an-export-fills-in", "coal emits nothing"),
        ("defaults-that-an-export-fills-in", "default efficiency of 1"),
        ("solved-capacities", "have their optimised capacities"),
        ("start-limit-below-the-minimum", "is raised to it.*: steam"),
        ("three-hour-snapshots", "takes steps of 3 h"),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_note_says_what_was_taken_and_what_was_left(name, note):
    with pytest.warns(UserWarning, match=note):
        run(str(NETWORKS / name), market={"commitment": name.startswith("start")})
