"""What the explorer asks of a stored run, without a browser."""

from pathlib import Path

import pytest
from helpers import bus, case, gen, one, run, series, write
from pytest import approx

from repmarket import InputError
from repmarket.analysis.queries import select
from repmarket.scenarios.running.again import Again

PLANT = {"bus": 1, "electrolyzer_mw": 10, "hydrogen_price": 2, "efficiency_kg_per_mwh": 20}


@pytest.fixture
def system():
    """The price is $10 up to 60 MW, and $50 beyond. The plant bids $40."""
    case([bus(1, 1)], [gen(1, 60, 10, fuel="coal"), gen(1, 300, 50, fuel="gas")])
    return {"load": series("load.csv", {"load": [20, 100] * 24})}


def test_candidates_keep_the_sizes_that_they_were_found_to_have(system):
    cheap = {"fuel": "gas", "usd_per_mwh": 20, "usd_per_mw_year": 1, "max_mw": 45}
    results = run(system=system, reps={"plant": PLANT}, candidates={"cheap": cheap})
    assert one(results, "capacity").mw == approx(45)
    hours = Again().plant_hours(results, "test", "plant", {"electrolyzer_mw": 30}, slice(2, 6))
    assert (hours.hour.tolist(), hours.load_mw.tolist()) == ([2, 3, 4, 5], approx([30, 5, 30, 5]))


def test_a_file_that_has_changed_is_named_also_after_it_was_read_ahead(system):
    results, again = run(system=system, reps={"plant": PLANT}), Again()
    series("load.csv", {"load": [21, 100] * 24})
    again.read_files(results, "test")
    with pytest.raises(InputError, match=r"load\.csv: has changed since the run was stored"):
        again.plant_hours(results, "test", "plant", {}, slice(0, 4))


def test_reading_ahead_runs_none_of_the_users_code(system):
    write("mine.py", "import repmarket\nclass Mine(repmarket.Strategy):\n def offer(s, v): return v.cost_offer()")
    results = run(system=system, reps={"plant": PLANT | {"strategy": "mine.py:Mine"}})
    write("mine.py", f"open({str(Path('ran').absolute())!r}, 'w').close()")
    Again().read_files(results, "test")
    assert not Path("ran").exists()


def test_a_query_without_end_is_stopped(system):
    endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n"
    with pytest.raises(InputError, match="stopped after 0 s"), select(run(system=system).path, endless, seconds=0):
        pass
