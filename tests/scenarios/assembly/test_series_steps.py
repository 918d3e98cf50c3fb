"""Series at time steps other than an hour."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from exports import Read, job_of

from repmarket import InputError
from repmarket.scenarios.assembly.window import open_window
from repmarket.scenarios.readers.series.columns import Axis
from repmarket.scenarios.readers.timestamps import Times
from repmarket.scenarios.settings.keys import TimeSettings


def rows(values, minutes=60, start="2025-06-01", name="MW", zone=None):
    times = pd.date_range(start, periods=len(values), freq=f"{minutes}min", tz=zone)
    return [f"time,{name}", *(f"{time:%Y-%m-%d %H:%M},{value}" for time, value in zip(times, values, strict=True))]


def read(text, step, time=None, **keys):
    return Read(text, time={"step_minutes": step, **(time or {})}, **keys)


def is_averaged(found):
    return any("are averaged over" in note and "time.step_minutes" in note for note in found.notes)


@pytest.mark.parametrize(
    ("minutes", "values", "step", "expected"),
    [
        (15, [1, 2, 3, 6], 15, [1, 2, 3, 6]),
        (15, [1, 2, 3, 6], 30, [1.5, 4.5]),
        (15, [1, 2, 3, 6], 60, [3]),
        (30, [1, 2], 15, [1, 1, 2, 2]),
        (20, [3, 6, 12], 15, [3, 5, 8, 12]),
        (60, [1, 2], 30, [1, 1, 2, 2]),
        (60, [1, 2, 6, 0.1, 0.1, 0.1], 180, [3, 0.1]),
        (180, [1, 4], 120, [1, 2.5, 4]),
    ],
)
def test_finer_rows_are_averaged_with_a_note_and_coarser_ones_held(minutes, values, step, expected):
    found = read(rows(values, minutes), step)
    assert found.values == pytest.approx(expected, rel=1e-14)
    assert is_averaged(found) == (minutes < step)


@pytest.mark.parametrize(("step", "expected"), [(15, [4, 4, 4, 4, 4, 8, 12, 16]), (60, [4, 10]), (120, [7])])
def test_energy_becomes_power_where_hourly_rows_give_way_to_quarter_hours(step, expected):
    text = ["start,end,load (MWh)", "2025-09-30 23:00,2025-10-01 00:00,4"]
    text += [f"2025-10-01 00:{15 * n:02},2025-10-01 0{n // 3}:{15 * (n + 1) % 60:02},{n + 1}" for n in range(4)]
    assert read(text, step).values == expected
    assert not is_averaged(read(text, 60, {"hours": 1}))


@pytest.mark.parametrize(("day", "count"), [("2025-03-30", 92), ("2025-10-26", 100)])
def test_periods_keep_their_real_length_when_the_clocks_change(day, count):
    text = rows(range(count), 15, day, zone="Europe/Berlin")
    fine, coarse = (read(text, step, timezone="Europe/Berlin") for step in (15, 180))
    assert fine.values == list(range(count))
    assert coarse.values == [5.5 + 12 * n for n in range(count // 12)]
    assert set(np.diff(pd.to_datetime(fine.labels, utc=True))) == {pd.Timedelta(minutes=15)}
    assert coarse.labels[1] == {92: "2025-03-30T04:00:00+02:00", 100: "2025-10-26T02:00:00+01:00"}[count]
    assert any(f"{count // 4 % 3} h that are left out" in note for note in coarse.notes)


def test_the_window_counts_hours_and_long_steps_count_from_its_start():
    assert read(rows(range(12), 15), 30, {"first_hour": 1, "hours": 1}).values == [4.5, 6.5]
    assert read(rows(range(8)), 180, {"first_hour": 1}).values == [2, 5]
    with pytest.raises(InputError, match=r"time.hours: 7 is not a whole number of steps of 3 hours .* 6 or 9"):
        read(rows(range(8)), 180, {"hours": 7})
    with pytest.raises(InputError, match="cover only 2 h"):
        read(rows(range(2)), 180)
    with pytest.raises(InputError, match="1,200,000 periods, and the limit"):
        open_window(TimeSettings(hours=20_000), None, 1, print)


def test_rows_without_times_are_hours_unless_minutes_says_otherwise():
    assert read(["MW", "1", "3"], 30).values == [1, 1, 3, 3]
    assert read(["MW", "1", "3"], 30, minutes=30).values == [1, 3]
    assert read(["MW", "1", "3"], 120).values == [2]


def test_gaps_are_filled_row_by_row_and_refused_by_their_row():
    text = rows([0, 1, 2, 3, 4, 5, 6, 7], 15)
    assert read(text[:3] + text[7:], 15, gaps="interpolate").values == list(range(8))
    assert read(text[:3] + text[7:], 15, gaps="hold").values == [0, 1, 1, 1, 1, 1, 6, 7]
    assert read(rows([0, "", "", 3]), 30, gaps="interpolate").values == [0, 0, 1, 1, 2, 2, 3, 3]
    with pytest.raises(InputError, match=r'row 8, column "MW"'):
        read(rows([0, 1, 2, 3, 4, 5, "", 7], 15), 15)


def test_a_moved_year_drops_its_leap_day_at_any_step():
    text = rows(np.arange(3 * 48), 30, "2024-02-28")
    found = read(text, 30, start=datetime(2025, 2, 28))
    assert found.values == [*range(48), *range(96, 144)]
    assert found.labels[49] == "2025-03-01T00:30:00"
    assert read(text, 1440, start=datetime(2025, 2, 28)).values == [23.5, 119.5]


def test_a_job_has_a_value_for_each_period_of_a_typical_year_and_of_constants():
    Path("prices.csv").write_text("\n".join(rows(range(8), 15, "2024-02-29 23:00", "price")))
    Path("wind.csv").write_text("\n".join(["MW", *map(str, range(8760))]))
    job = job_of(
        system={"prices": "prices.csv"},
        time={"step_minutes": 30},
        farms={"wind": {"capacity_mw": 9000, "series": "wind.csv"}},
        reps={"plant": {"generator": "wind", "electrolyzer_mw": 5, "hydrogen_price": 3}},
    )
    assert job.system.timeline.step_minutes == 30
    assert job.system.availability["wind"].forecast.tolist() == [1415, 1415, 1416, 1416]
    assert job.hydrogen_prices["plant"].tolist() == [3] * 4


@pytest.mark.parametrize(
    ("minutes", "step", "expected"),
    [(180, 60, [0, 0, 1, 1]), (180, 120, [0, 1]), (15, 120, [7.5, 15.5]), (60, 30, [1, 1, 2, 2, 3, 3, 4, 4])],
)
def test_a_grid_files_own_snapshots_are_brought_to_the_runs_step(minutes, step, expected):
    index = np.arange(360 // minutes)
    axis = Axis(Path("grid.nc"), Times(60 * minutes * index, None), index, step_minutes=minutes)
    window = open_window(TimeSettings(first_hour=1, hours=4), axis.by_hour, step, print)
    assert window.resampled(axis, index * 1.0, print).tolist() == expected


@pytest.mark.parametrize(("step", "is_held"), [(15, True), (60, True), (180, False), (360, False)])
def test_long_rows_are_said_to_hold_only_where_the_step_is_shorter(step, is_held):
    notes = read(rows(range(4), 180), step).notes
    assert any("3 hours apart" in note for note in notes) == is_held
    assert bool(notes) == (step != 180)


def test_a_change_of_the_clocks_does_not_change_the_length_that_notes_give():
    text = rows(range(16), 180, "2025-03-30")
    assert "rows are 3 hours apart" in read(text, 60, timezone="Europe/Berlin").notes[0]
    assert "180-minute values change within" in read(text, 180, timezone="Europe/Berlin").notes[-1]


@pytest.mark.parametrize(
    ("minutes", "step", "first_hour", "expected", "is_mixed"),
    [
        (180, 180, 1, [1, 4], True),
        (180, 180, 3, [3, 6], False),
        (180, 120, 0, [0, 1.5], True),
        (20, 15, 0, [0, 2], True),
    ],
)
def test_steps_that_straddle_rows_are_noted(minutes, step, first_hour, expected, is_mixed):
    found = read(rows([0, 3, 6], minutes), step, {"first_hour": first_hour})
    assert found.values[:2] == pytest.approx(expected)
    assert any("change within the run's steps" in note for note in found.notes) == is_mixed


@pytest.mark.parametrize(
    ("count", "step", "keys", "is_noted"),
    [
        (96, 15, {}, True),
        (96, 15, {"start": datetime(2025, 6, 1)}, True),
        (96, 15, {"minutes": 15}, False),
        (96, 60, {}, False),
        (8760, 15, {}, False),
    ],
)
def test_bare_numbers_that_could_be_the_runs_periods_are_said_to_be_hours(count, step, keys, is_noted):
    notes = read(["MW", *map(str, range(count))], step, **keys).notes
    assert any("read as an hour" in note for note in notes) == is_noted


def test_a_series_in_utc_beside_a_half_hour_zone_is_told_the_keys_that_line_it_up():
    Path("prices.csv").write_text("\n".join(rows(range(4), 30, name="price")))
    Path("wind.csv").write_text("\n".join(["time (UTC),MW", *rows(range(24), start="2025-05-31")[1:]]))

    def wind_mw(**keys):
        job = job_of(
            system={"prices": {"file": "prices.csv", "timezone": "Australia/Adelaide"}},
            time={"step_minutes": 30},
            farms={"wind": {"capacity_mw": 99, "series": {"file": "wind.csv", **keys}}},
        )
        return job.system.availability["wind"].forecast.tolist()

    with pytest.raises(InputError, match=r'(?s)hours start 30 minutes after.*timezone = "Australia/Adelaide"'):
        wind_mw()
    assert wind_mw(timezone="Australia/Adelaide") == [14, 15, 15, 16]  # midnight there is 14:30 UTC
    with pytest.raises(InputError, match=r"start = 2025-05-31T00:30"):
        wind_mw(timezone="Australia/Adelaide", start=datetime(2025, 5, 31))
    assert wind_mw(timezone="Australia/Adelaide", start=datetime(2025, 5, 31, 0, 30)) == [14, 15, 15, 16]
