"""What `price_errors` says of negative prices, and of an electrolyzer that takes the price."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from helpers import cli, one, run, series, write
from pytest import approx

pytestmark = pytest.mark.filterwarnings("ignore:.*which are not compared")
FIGURES = [
    *(f"{figure}_hours_{side}" for figure in ("negative", "running") for side in ("simulated", "observed")),
    *("running_hours_error", "margin_simulated_usd_per_mw", "margin_observed_usd_per_mw", "margin_error"),
]


def errors(simulated, observed, minutes=60, **system):
    files = {
        key: series(f"{key}.csv", {"price": prices}, step_hours=minutes / 60)
        for key, prices in (("prices", simulated), ("observed_prices", observed))
    }
    plant = {"electrolyzer_mw": 1, "hydrogen_price": 3}
    results = run(system=files | system, reps={"plant": plant}, time={"step_minutes": minutes})
    return one(results, "price_errors")[FIGURES].tolist()


@pytest.mark.parametrize("minutes", [60, 15, 180])
def test_only_compared_hours_count_at_any_step(minutes):
    found = errors([-10, -5, 0, 40, 70, -30, 60, 80], [-20, 5, -0.01, 70, 50, "", 59, 90], minutes)
    h = minutes / 60
    margins = 70 + 65 + 60 + 20, 80 + 55 + 60.01 + 10 + 1
    assert found == approx([2 * h, 2 * h, 4 * h, 5 * h, -0.2, margins[0] * h, margins[1] * h, 215 / 206.01 - 1])


def test_a_tie_break_is_no_negative_price_and_no_reason_to_run():
    assert errors([-1e-4, 60 - 1e-4], [0, 60])[:5] == [0, 0, 1, 1, 0]


def test_a_day_of_zero_prices_counts_and_a_day_without_observations_does_not():
    found = errors([0] * 24 + [-5] * 24 + [10] * 5, [20] * 24 + [""] * 24 + [0] * 5)
    assert found[:7] == approx([0, 0, 29, 29, 0, 24 * 60 + 5 * 50, 24 * 40 + 5 * 60])


def test_an_electrolyzer_that_never_ran_on_observed_prices_has_no_relative_error():
    found = errors([10, 90], [70, 90])
    assert (found[:4], found[5:7]) == ([0, 0, 1, 0], [50, 0])
    assert np.isnan(np.array([found[4], found[7]], dtype=float)).all()


def test_the_user_sets_what_power_is_worth():
    assert errors([10, 90], [70, 120], electrolyzer_usd_per_mwh=100)[2:] == approx([2, 1, 1, 100, 30, 7 / 3])


def test_a_run_that_was_stored_without_the_key_has_its_default():
    prices = series("prices.csv", {"price": [10, 90]})
    plant = {"electrolyzer_mw": 1, "hydrogen_price": 3}
    results = run(system={"prices": prices, "observed_prices": prices}, reps={"plant": plant})
    with closing(sqlite3.connect(results.path)) as db, db:
        assert db.execute("DELETE FROM _settings WHERE key = 'system.electrolyzer_usd_per_mwh'").rowcount == 1
    assert one(results, "price_errors").margin_observed_usd_per_mw == 50


def test_the_terminal_shows_a_count_of_zero():
    series("prices.csv", {"price": [10, 90]})
    series("seen.csv", {"price": [-20, 90]})
    keys = 'name = "s"\nsystem = { prices = "prices.csv", observed_prices = "seen.csv" }\n'
    write("s.toml", keys + "reps.plant = { electrolyzer_mw = 1, hydrogen_price = 3 }")
    shown = dict(line.rsplit(None, 1) for line in cli("simulate", "s.toml").stdout.splitlines()[2:])
    assert shown["Negative prices, simulated (h)"] == "0.00"
    assert shown["Negative prices, observed (h)"] == "1.00"
    assert shown["Price taker's margin, error (%)"] == "-37.50"
