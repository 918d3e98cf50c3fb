"""Expected values are from an independent implementation of the cell equations, and from the paper's equations."""

import numpy as np
import pytest
from helpers import column, priced_hours, run
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from repmarket import Electrolyzer, InputError, Offer, opportunity_cost
from repmarket.agents.hydrogen.hull import concave_slopes

PRICES = [22.846, 24.531, 26.841, 29.555]


def steps(offer):
    widths = np.diff(offer.mw[0])
    return offer.mw[0, 0], widths[widths > 0].tolist(), offer.price[0, widths > 0].tolist()


def test_four_pieces_are_the_papers():
    cell = Electrolyzer.alkaline(1)
    assert cell.pieces_mw == approx([0, 0.341106, 0.545175, 0.765230, 1], abs=1e-6)
    assert cell.pieces_kg == approx([0, 6.720893, 10.372499, 13.971226, 17.546968], abs=1e-6)


def test_efficiency_peaks_at_part_load():
    load = np.linspace(0.01, 1, 991)
    efficiency = Electrolyzer.alkaline(1).hydrogen_kg(load) / load
    assert (efficiency.max(), load[efficiency.argmax()]) == approx((19.779, 0.282), abs=1e-3)


def test_a_pem_cell_has_the_published_efficiencies():
    load_mw = np.array([0.2, 2, 10, 20])
    assert 1000 * load_mw / Electrolyzer.pem(20).hydrogen_kg(load_mw) == approx([45.05, 45.05, 48.75, 51.00])


@pytest.mark.parametrize(("pieces", "error"), [(1, 0.025), (2, 0.012), (4, 0.003), (1000, 1e-6)])
def test_the_pieces_of_a_pem_cell_are_concave_and_close_in_on_its_curve(pieces, error):
    cell = Electrolyzer.pem(20, pieces=pieces)
    slopes = np.diff(cell.pieces_kg) / np.diff(cell.pieces_mw)
    assert (len(slopes), cell.pieces_mw[-1]) == (pieces, 20)
    assert (np.diff(slopes) < 0).all()
    assert cell.approximation_error < error


def test_a_pem_plant_runs_by_its_curve_and_stays_off_below_its_minimum():
    keys = priced_hours([10, 10, 10], [100, 50, 5], efficiency_kg_per_mwh=None, cell="pem", pieces=6, imports=False)
    keys["reps"]["plant"]["min_load"] = 0.1
    assert column(run(**keys), "rep_hours", "hydrogen_kg") == approx([1e5 / 51, 5e4 / 48.75, 0])


@pytest.mark.parametrize(
    ("cell", "key", "value"),
    [
        ("pem", "temperature_c", 80),
        ("pem", "pressure_bar", 30),
        ("pem", "curve", "grid.m"),
        ("pem", "efficiency_kg_per_mwh", 18),
        ("alkaline", "efficiency_kg_per_mwh", 18),
    ],
)
def test_a_key_that_the_cell_would_ignore_is_refused(cell, key, value):
    keys = priced_hours([10, 10], [0, 0], **{"efficiency_kg_per_mwh": None, "cell": cell, key: value})
    with pytest.raises(InputError, match=rf"reps\.plant: {key} .*cell"):
        run(**keys)


def test_a_cooler_cell_at_higher_pressure_follows_the_equations():
    # By hand at 60 °C, 50 bar and 5000 A/m²: U = 1.19981 + 0.32076 + 0.69318 V, and η_F = 0.96556.
    cell = Electrolyzer.alkaline(1, temperature_c=60, pressure_bar=50)
    assert cell.hydrogen_kg(1) == approx(0.96556 * 1e6 / 2.21375 * 2.0159 * 3.6e-6 / (2 * 96485.3321) * 1e6, rel=1e-4)


@pytest.mark.parametrize(
    ("available", "imports", "first_mw", "widths", "prices"),
    [
        (200, True, -300, [117.385, 110.027, 102.035, 170.553], PRICES),
        (500, True, 0, [117.385, 110.027, 102.035, 170.553], PRICES),
        (800, True, 0, [300, 117.385, 110.027, 102.035, 170.553], [0, *PRICES]),
        (200, False, 0, [29.447, 170.553], PRICES[2:]),
        (0, True, -500, [117.385, 110.027, 102.035, 170.553], PRICES),
    ],
    ids=["too little wind", "just enough", "surplus", "imports off", "stand-alone"],
)
def test_the_bid_in_each_case(available, imports, first_mw, widths, prices):
    found = steps(opportunity_cost(Electrolyzer.alkaline(500), available, 1.5, imports=imports))
    assert found == (approx(first_mw), approx(widths, abs=1e-3), approx(prices, abs=1e-3))


def test_alpha_and_beta_follow_the_papers_equation():
    cell, available, price = Electrolyzer.alkaline(500), 200, 1.5
    a = np.diff(cell.pieces_kg) / np.diff(cell.pieces_mw)
    b = cell.pieces_kg[:-1] - a * cell.pieces_mw[:-1]
    offer = opportunity_cost(cell, available, price)
    assert offer.alpha[0, :0:-1] == approx(price * a)
    assert offer.beta[0, :0:-1] == approx(price * ((a[1] - a) * available + b[1] - b))


@given(st.floats(1, 2000), st.floats(0, 3000), st.floats(0, 10), st.integers(1, 30), st.booleans(), st.floats(0, 1))
def test_the_curve_is_convex_and_is_the_revenue_forgone(rating, available, price, pieces, imports, share):
    cell = Electrolyzer.alkaline(rating, pieces=pieces)
    offer = opportunity_cost(cell, available, price, imports=imports)
    lowest = min(available - rating, 0) if imports else 0
    x = lowest + share * (available - lowest)
    forgone = price * np.subtract(*np.interp([available, available - x], cell.pieces_mw, cell.pieces_kg))
    assert len(cell.pieces_mw) == pieces + 1
    assert (np.diff(offer.price) >= 0).all()
    assert offer.mw[0, [0, -1]] == approx([lowest, available], abs=1e-6)
    assert offer.cost(x)[0] == approx(forgone, abs=1e-4)
    assert (offer.alpha * x + offer.beta).max() == approx(forgone, abs=1e-4)


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(-50, 50)), min_size=2, max_size=9))
def test_the_hull_is_the_highest_chord(points):
    x = np.unique(np.cumsum([step for step, _ in points])).astype(float)
    y = np.array([value for _, value in points[: len(x)]], dtype=float)
    if len(x) > 1:
        hull = y[0] + np.append(0, np.cumsum(concave_slopes(x[None], y[None])[0] * np.diff(x)))
        chords = [np.interp(x, x[[i, j]], y[[i, j]], -np.inf, -np.inf) for j in range(len(x)) for i in range(j)]
        assert hull == approx(np.max(chords, axis=0), abs=1e-9)


def test_a_measured_curve_bids_its_hull_and_knows_the_gap():
    measured = Electrolyzer.measured(10, [0, 0.25, 0.5, 1], [0, 3, 10, 16])
    assert (measured.pieces_mw.tolist(), measured.pieces_kg.tolist()) == ([0, 5, 10], [0, 100, 160])
    assert measured.hydrogen_kg(2.5) == 30
    assert measured.approximation_error == approx(20 / 160)


@pytest.mark.parametrize(
    ("mw", "price", "cause"),
    [
        ([0, 1, 2], [5, 4], "falls"),
        ([0, 2, 1], [4, 5], "must not fall"),
        ([0, 1], [np.nan], "numbers"),
        ([0, 1], [1, 2], "one more"),
    ],
)
def test_a_bad_offer_is_refused(mw, price, cause):
    with pytest.raises(ValueError, match=cause):
        Offer(mw, price)
