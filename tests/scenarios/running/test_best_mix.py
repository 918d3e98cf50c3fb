"""The manual's mix of wind, solar, battery and electrolyzer, against one linear program that sizes all four."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, by, one
from pytest import approx
from scipy import sparse
from scipy.optimize import linprog

import repmarket

SITE = ROOT / "docs/examples/site"
USD_PER_MW_YEAR = {"wind": 130e3, "solar": 85e3, "store": 60e3, "plant electrolyzer": 200e3}
LIMITS_MW = [(0, 300), (0, 300), (0, 200), (0, 200)]


def best_mix(hours, limits_mw=LIMITS_MW):
    """The sizes, and the profit less their cost. It knows all the hours."""
    price, wind, sun = (
        pd.read_csv(SITE / f"{name}.csv").to_numpy()[hours, 1:].astype(float) for name in ("prices", "wind", "solar")
    )
    count, way = len(price), 0.85**0.5
    eye, ones, none = sparse.identity(count), np.ones((count, 1)), np.zeros((count, 1))
    zero, rise = 0 * eye, eye - sparse.eye(count, k=-1)
    # The columns are own power, load, import, export, charge, discharge and level, and then the four sizes.
    balances = [
        [eye, -eye, eye, -eye, -eye, eye, zero, *[none] * 4],
        [*[zero] * 4, -way * eye, eye / way, rise, *[none] * 4],
    ]
    limits = [
        [eye, *[zero] * 6, -wind, -sun, none, none],
        [zero, eye, *[zero] * 5, none, none, none, -ones],
        [*[zero] * 4, eye, eye, zero, none, none, -ones, none],
        [*[zero] * 6, eye, none, none, -4 * ones, none],
    ]
    hourly_usd = np.vstack([none, -18 * 4.5 * ones, price + 40, -price, none, none, none])
    usd = np.append(hourly_usd, np.array([*USD_PER_MW_YEAR.values()]) * count / 8784)
    bounds = [(0, most) for most in (None, None, 30, 30, None, None, None) for _ in range(count)] + limits_mw
    found = linprog(usd, sparse.bmat(limits), np.zeros(4 * count), sparse.bmat(balances), np.zeros(2 * count), bounds)
    return found.x[-4:], -found.fun


@pytest.mark.slow
@pytest.mark.parametrize("first", [300, 4000])
def test_one_command_finds_the_best_mix_of_a_week(first):
    week = repmarket.Scenario.load(SITE / "mix.toml").set({"time.first_hour": first, "time.hours": 168})
    results, hours = repmarket.simulate(week, workers=1), slice(first, first + 168)
    plant, mw = one(results, "rep_summary"), by(results, "capacity", "candidate", "mw")
    _, best_usd = best_mix(hours)
    _, its_own_usd = best_mix(hours, [(mw[name], mw[name]) for name in USD_PER_MW_YEAR])
    assert plant.profit_usd - plant.capacity_cost_usd == approx(its_own_usd, rel=1e-4)
    assert its_own_usd == approx(best_usd, rel=0.01)
