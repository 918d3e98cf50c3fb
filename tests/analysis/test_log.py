"""The log keeps every hour once, wherever a run's end and its rounds fall among the blocks and batches."""

import numpy as np
import pytest
from helpers import bus, case, gen, one, run, series

from repmarket.analysis import writer


def assert_whole(hours, detail, round_hours=24, *, has_plant=True):
    """A unit of 100 MW at $10 and a large one at $40. The plant's 10 MW are worth $30/MWh, so it runs at $10."""
    load_mw = np.array([50 + hour % 11 + 100 * (hour % 7 == 3) for hour in range(hours)])
    is_dear = load_mw > 100
    lmp, plant_mw = np.where(is_dear, 40, 10), np.where(is_dear, 0, 10) * has_plant
    case([bus(1, 1)], [gen(1, 100, 10), gen(1, 500, 40)])
    plant = {"bus": 1, "electrolyzer_mw": 10, "hydrogen_price": 1.5, "efficiency_kg_per_mwh": 20}
    results = run(
        system={"load": series("load.csv", {"load": load_mw})},
        market={"round_hours": round_hours},
        reps={"plant": plant} if has_plant else {},
        log={"detail": detail},
    )
    summary = one(results, "run_summary")
    assert (summary.hours, summary.load_mwh) == (hours, pytest.approx((load_mw + plant_mw).sum()))
    assert summary.generation_cost_usd == pytest.approx(((load_mw + plant_mw) * lmp - 3000 * is_dear).sum())
    for view, name, where, expected, is_logged in (
        ("rep_hours", "load_mw", {}, plant_mw, has_plant),
        ("prices", "lmp", {}, lmp, detail != "summary"),
        ("dispatch", "mw", {"agent": "g2"}, (load_mw - 100) * is_dear, detail == "full"),
    ):
        table = results.table(view, **where)
        assert table.hour.tolist() == list(range(hours * is_logged))
        assert table[name].tolist() == pytest.approx(expected.tolist() * is_logged)
    assert set(results.table("rep_offers").hour) == set(range(hours * (has_plant and detail != "summary")))


@pytest.mark.parametrize(
    ("hours", "detail"),
    [*((hours, "full") for hours in (1, 24, 335, 336, 337, 672)), (336, "summary"), (336, "prices"), (337, "summary")],
)
def test_a_run_may_end_anywhere_in_a_batch(hours, detail):
    assert_whole(hours, detail)


@pytest.mark.parametrize(
    ("hours", "round_hours", "has_plant", "detail"),
    [
        *((*lengths, True, "full") for lengths in [(48, 1), (48, 5), (49, 7), (96, 25), (120, 60), (72, 744)]),
        (48, 5, False, "summary"),
        (49, 7, True, "prices"),
        (96, 25, False, "full"),
        (120, 60, True, "summary"),
        (72, 744, False, "prices"),
    ],
)
def test_rounds_may_cross_the_one_day_batches_of_a_large_grid(hours, round_hours, has_plant, detail, monkeypatch):
    monkeypatch.setattr(writer, "_BUFFERED_VALUES", 1)
    assert_whole(hours, detail, round_hours, has_plant=has_plant)
