"""The report at time steps other than an hour."""

import numpy as np
import pandas as pd
import pytest
from helpers import run
from matplotlib.dates import date2num
from pytest import approx
from stepped import AUTUMN, PLANT, SPRING, every_fourth, timed

from repmarket.analysis.report.catalogue import ENTRIES
from repmarket.analysis.report.context import Context
from repmarket.analysis.report.tables import TABLES, render

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def axes(results, name):
    """Of a figure that is neither laid out nor painted."""
    return ENTRIES[name].draw(Context(results, None)).axes


def area_mwh(axis):
    """Of all that is stacked, by the shoelace formula."""
    outlines = [path.vertices.T for part in axis.collections for path in part.get_paths()]
    return sum(24 * abs((x - x[0]) @ np.roll(y, 1) - y @ np.roll(x - x[0], 1)) / 2 for x, y in outlines)


@pytest.mark.slow
def test_a_week_has_168_hours_and_time_never_runs_backwards():
    for minutes, points, last in ((15, 672, "2025-10-31 22:45"), (180, 57, "2025-10-31 23:00")):
        times = pd.DatetimeIndex(axes(every_fourth(minutes, hours=192), "week")[0].lines[0].get_xdata())
        assert (len(times), times[0], times[-1]) == (points, pd.Timestamp(AUTUMN), pd.Timestamp(last))
        assert times.is_monotonic_increasing and times.is_unique


@pytest.mark.slow
@pytest.mark.parametrize(
    ("minutes", "start", "second_day"),
    [
        (15, SPRING, [10, 10, 10, 0] * 2 + [np.nan] * 4 + [10, 10, 10, 0] * 21),
        (15, AUTUMN, [10, 10, 10, 0] * 24),
        (180, SPRING, [10] * 10 + [0] * 3 + [10] * 9 + [0] * 2),
        (180, AUTUMN, [10] * 8 + [0] * 3 + [10] * 9 + [0] * 3 + [10]),
    ],
)
def test_the_heat_map_follows_the_wall_clock(minutes, start, second_day):
    image = axes(every_fourth(minutes, start), "load_by_day")[0].images[0]
    assert image.get_array().filled(np.nan)[:, 1].tolist() == approx(second_day, nan_ok=True)
    first = date2num(pd.Timestamp(start))
    assert list(image.get_extent()) == [first, first + (4 if start == SPRING else 3), 0, 24]


@pytest.mark.parametrize(("minutes", "undrawn_mwh"), [(15, 100 / 4), (180, 0)])
def test_the_area_of_generation_is_its_energy(minutes, undrawn_mwh):
    (axis,) = axes(every_fourth(minutes, "2025-06-01", hours=12), "generation")
    assert (axis.get_ylabel(), area_mwh(axis)) == ("Generation (MW)", approx(9 * 30 + 3 * 100 - undrawn_mwh))


@pytest.mark.slow
@pytest.mark.parametrize(("minutes", "days", "is_daily"), [(15, 8, False), (180, 32, True)])
def test_days_are_averaged_in_runs_of_more_than_a_month(minutes, days, is_daily):
    (axis,) = axes(every_fourth(minutes, "2025-06-01", hours=24 * days, reps={}), "generation")
    assert ("daily mean" in axis.get_ylabel(), axis.dataLim.ymax) == (is_daily, approx(40 if is_daily else 100))


@pytest.mark.slow
@pytest.mark.parametrize("minutes", [15, 180])
def test_months_show_energy(minutes):
    prices = timed("prices.csv", [10, 10, 10, 50] * (48 * 15 // minutes), minutes, "2025-06-30", "price")
    plant = {key: value for key, value in PLANT.items() if key != "bus"}
    results = run(system={"prices": prices}, reps={"plant": plant}, time={"step_minutes": minutes})
    assert [bar.get_height() for bar in axes(results, "months")[0].patches] == approx([18 * 10] * 2)


@pytest.mark.slow
@pytest.mark.parametrize(("minutes", "hours"), [(15, "1.75"), (180, "21")])
def test_observed_prices_are_counted_in_hours_and_keep_their_gap(minutes, hours):
    seen = timed("seen.csv", [12, None, 12, 41, 12, 12, 12, 41], minutes, name="price")
    results = every_fourth(minutes, hours=2 * minutes // 15, system={"observed_prices": seen})
    duration, course = axes(results, "observed")
    assert duration.get_title().startswith(f"All {hours} hours")
    assert list(course.lines[0].get_ydata()[:4]) == approx([12, np.nan, 12, 41], nan_ok=True)
    table = next(table for table in TABLES if "observed" in table.title)
    assert render(Context(results, None), table)[1][0][1] == hours
