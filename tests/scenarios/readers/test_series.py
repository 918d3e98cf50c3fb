"""Series and curves, in files as people save them."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from exports import Read
from helpers import bus, by, case, column, gen, line, one, priced_hours, run, series, write
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from repmarket import InputError
from repmarket.scenarios.readers.curve import read_curve
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.settings import limits

DATE_SPELLINGS = [
    "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p",
    "%m/%d/%y %H:%M", "%d-%b-%Y %H:%M:%S", "%d %B %Y %H:%M", "%a %b %d %Y %H:%M",
]  # fmt: skip


def read(text=None, path="data.csv", **files):
    return Read(text, file=path, files=files)


@given(
    values=st.lists(st.integers(-(10**7), 10**7), min_size=2, max_size=30),
    per_hour=st.sampled_from([1, 2, 4, 12]),
    spelling=st.sampled_from(DATE_SPELLINGS),
    marks=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ",")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from([[], ["Größe, 2020", ""], ["sep=;"]]),
    time_name=st.sampled_from(["time", "TIME", "Zeit", ""]),
    newest_first=st.booleans(),
)
def test_every_way_of_saving_gives_the_same_hours(
    values, per_hour, spelling, marks, encoding, newline, title, time_name, newest_first
):
    (separator, decimal), start = marks, datetime(2020, 2, 28, 20)
    swing = np.linspace(-1, 1, per_hour) if per_hour > 1 else [0]
    rows = [
        f"{start + timedelta(hours=hour + part / per_hour):{spelling}}{separator}"
        + f"{value / 100 + 11 * swing[part]:.2f}".replace(".", decimal)
        for hour, value in enumerate(values)
        for part in range(per_hour)
    ]
    lines = [*title, f"{time_name}{separator}Süd", *(rows[::-1] if newest_first else rows)]
    Path("data.csv").write_bytes(newline.join(lines).encode(encoding))
    found = Read(column="süd")
    assert found.values == approx(np.array(values) / 100, abs=0.005)
    assert found.labels == [(start + timedelta(hours=h)).isoformat() for h in range(len(values))]


@given(st.data())
def test_a_damaged_file_is_read_or_refused_and_never_crashes(data):
    text = data.draw(
        st.sampled_from(
            [
                "time,a,b\n2020-01-01 00:00,1.5,2\n2020-01-01 01:00,3,4\n",
                "Year;Month;Day;Period;a\n2020;1;1;1;1,5\n2020;1;1;2;3\n",
                "load_mw,hydrogen_kg_per_h\n5,100\n10,180\n",
            ]
        )
    )
    start = data.draw(st.integers(0, len(text)))
    junk = data.draw(st.sampled_from(["", '"', ",", ";", "\n", "99999", "inf", "-", "Z", "\0", "+25:00"]))
    Path("bad.csv").write_text(text[:start] + junk + text[start + data.draw(st.integers(0, 20)) :])
    try:
        found = read_curve(Inputs(), Path("bad.csv")) if "kg" in text else [Read(file="bad.csv", column="a").values]
        assert all(np.isfinite(values).all() for values in found)
    except InputError as error:
        assert "bad.csv: " in str(error)


def test_a_workbook_with_a_title_a_margin_and_a_notes_sheet():
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in (
        ["Load"],
        [],
        [None, "When", 101],
        *([None, datetime(2020, 1, 1, hour, 0, 0) - timedelta(milliseconds=3), hour + 0.125] for hour in range(3)),
    ):
        sheet.append(row)
    book.save("data.xlsx")
    found = read(path="data.xlsx")
    assert (found.values, found.labels[1]) == ([0.125, 1.125, 2.125], "2020-01-01T01:00:00")
    book.copy_worksheet(sheet)["C4"] = 7
    book.save("data.xlsx")
    with pytest.raises(InputError, match=r'(?s)has data on sheets Data, Data Copy.*sheet = "Data"'):
        read(path="data.xlsx")
    assert read(path="data.xlsx", sheet="Data Copy").values[0] == 7


def test_periods_separate_dates_and_units():
    periods = "".join(f"2020,2,29,{period},{period}\n" for period in range(1, 49))
    found = read(f"year,MONTH,Day,Period,a\n{periods}")
    assert (found.values[:2], found.labels[23]) == ([1.5, 3.5], "2020-02-29T23:00:00")
    text = "Date,Time,a (kW),b [GW]\n2020-01-01,00:00,1500,2\n"
    assert [Read(text, column=name).values for name in "ab"] == [[1.5], [2000]]


def test_what_the_header_says_is_heeded():
    found = read("Time (UTC),101.0,Remarks\n2020-01-01 00:00,5,checked\n", timezone="Europe/Berlin")
    assert (Read(column=101).values, found.labels) == ([5], ["2020-01-01T01:00:00+01:00"])


@pytest.mark.parametrize(("day", "hours"), [("2020-03-29", 23), ("2020-10-25", 25)])
@pytest.mark.parametrize("written", ["offset", "zone"])
def test_a_day_on_which_the_clocks_change(day, hours, written):
    berlin = ZoneInfo("Europe/Berlin")
    midnight = datetime.fromisoformat(day).replace(tzinfo=berlin).astimezone(UTC)
    moments = [(midnight + timedelta(hours=hour)).astimezone(berlin) for hour in range(hours)]
    stamps = [m.isoformat() if written == "offset" else f"{m:%d.%m.%Y %H:%M}" for m in moments]
    write("load.csv", "time,load\n" + "".join(f"{stamp},{100 + n}\n" for n, stamp in enumerate(stamps)))
    # The wind is in UTC, and starts two hours earlier.
    write(
        "wind.csv",
        "time,wind\n" + "".join(f"{midnight + timedelta(hours=n - 2):%Y-%m-%dT%H:%MZ},{n}\n" for n in range(30)),
    )
    case([bus(1, 1)], [gen(1, 500, 10), gen(1, 50, name="wind", fuel="wind")])
    files = {"timezone": "Europe/Berlin"} if written == "zone" else {}
    wind = run(system={"load": "load.csv", "availability": "wind.csv"}, files=files).table("dispatch", agent="wind")
    assert wind.time.tolist() == [moment.isoformat() for moment in moments]
    assert wind.mw.tolist() == approx(list(range(2, hours + 2)))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "2020-01-01 00:00,1\n2020-01-01 01:00,1\n\n2020-01-01 03:00,1",
            'row 5: a gap: after 2020-01-01T01:00:00 .*gaps = "interpolate"',
        ),
        ("2020-03-29 00:00,1\n2020-03-29 01:00,1\n2020-03-29 03:00,1", "row 4: a gap: .*timezone = "),
        ("2020-02-27 22:00,1\n2020-02-27 23:00,1\n2020-02-29 00:00,1", "row 4: a gap: .* not 2020-02-28T00:00:00"),
        (
            "2020-01-01 00:00,1\n2020-01-01 01:00,1\n2020-01-01 01:00,2",
            "row 4: 2020-01-01T01:00:00 is a duplicate of row 3",
        ),
        ("2020-01-01 00:00,1\n2020-01-01 00:15,1", "row 3: the rows do not cover one whole hour"),
        ("2020-01-01 00:15,1\n2020-01-01 00:30,1", "row 2: .* is not on the hour"),
        ("2020-01-01 00:00,1\n2020-01-01 01:00,\n2020-01-01 02:00,1", 'row 3, column "a": the value is missing'),
        ("2020-01-01 00:00,1\n2020-01-01 01:00,NaN\n2020-01-01 02:00,1", 'row 3, column "a": the value is missing'),
        ("2020-01-01 00:00,1\n2020-01-01 01:00,1O", 'row 3, column "a": "1O" is not a number'),
        ("2020-01-01 00:00,1,5", "row 2 has 3 values under 2 column names"),
        ('2020-01-01 00:00,"1,500"', "row 2, .* could be 1500 or 1.5.*decimal = "),
        ("01/02/2020 00:00,1", "row 2, .*date_order = "),
        ("2020-01-01 00:00,1\nTotal,1\n2020-01-01 01:00,1", 'row 3, column "time": "Total" is not a date'),
        ("2020-01-01 00:00Z,1\n2020-01-01 01:00,1", "row 3, .* some times have a UTC offset"),
    ],
)
def test_a_fault_is_named_with_its_row(rows, message):
    with pytest.raises(InputError, match=f"(?s)data.csv: {message}"):
        read(f"time,a\n{rows}\n")


def test_what_is_ambiguous_can_be_settled():
    with pytest.raises(InputError, match=r"decimal = "):
        read("time;a\n2020-01-01 00:00;1.500\n")
    assert read(decimal=",").values == [1500]
    assert read("time;a\n2020-01-01 00:00;1.500\n2020-01-01 01:00;2,5\n").values == [1500, 2.5]
    assert read("time,a\n01/02/2020 00:00,1\n", date_order="dmy").labels[0] == "2020-02-01T00:00:00"


def test_a_setting_does_not_overrule_a_file_that_leaves_no_doubt():
    assert read("time,a,note\n2020-01-01 00:00,1.500,x\n", decimal=",").values == [1.5]
    assert read("time;a\n2020-01-01 00:00;1.25\n", decimal=",").values == [1.25]
    assert read("time,a\n01/13/2020 00:00,1\n", date_order="dmy").labels[0] == "2020-01-13T00:00:00"
    assert len(run("rts-gmlc", time={"hours": 1}, files={"decimal": ","}).table("prices")) == 73


def test_the_limit_on_hours(monkeypatch):
    monkeypatch.setattr(limits, "HOURS", 2)
    with pytest.raises(InputError, match="covers 3 hours"):
        read(path=series("data.csv", {"a": [1, 2, 3]}))


@pytest.mark.parametrize(
    ("start", "hours", "message"),
    [
        ("2020-01-01T01:00", 4, "row 2: the series starts at 2020-01-01T01"),
        ("2020-01-01", 3, "row 4: the series ends"),
        ("2020-01-01T00:00Z", 4, "row 2 has a UTC offset"),
    ],
)
def test_series_that_do_not_line_up(start, hours, message):
    case([bus(1, 1)], [gen(1, 500, 10)])
    system = {
        "load": series("load.csv", {"load": [1] * 4}),
        "availability": series("late.csv", {"g1": [9] * hours}, start),
    }
    with pytest.raises(InputError, match=f"late.csv: {message}"):
        run(system=system)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("columns", "loads"),
    [
        ({"Demand": [200]}, [20, 60, 120]),
        ({"area 1": [80], "Area 2": [30]}, [20, 60, 30]),
        ({"1": [80], "2": [30]}, [20, 60, 30]),
        ({"1": [5], "2": [6], "3": [7]}, [5, 6, 7]),
        ({"bus 2": [6]}, [10, 6, 60]),
    ],
)
def test_load_by_system_area_or_bus(columns, loads):
    case([bus(1, 10), bus(2, 30), bus(3, 60, area=2)], [gen(1, 500, 10)], [line(1, 2), line(2, 3)])
    assert column(run(system={"load": series("load.csv", columns)}), "dispatch", "mw", kind="load") == approx(
        [-mw for mw in loads]
    )


@pytest.mark.parametrize(
    ("key", "columns", "message"),
    [
        ("load", {"1": [1], "2": [1]}, "could be buses or areas"),
        ("load", {"bus 1": [1], "bus 7": [1]}, 'column "bus 7" is no bus'),
        ("availability", {"g2": [1]}, 'column "g2" is no unit'),
        ("availability", {"g1": [1, -1]}, 'row 3, column "g1": availability must not be negative'),
    ],
)
def test_columns_that_fit_nothing(key, columns, message):
    case([bus(1, 10, area=2), bus(2, 30, area=1)], [gen(1, 500, 10)], [line(1, 2)])
    with pytest.raises(InputError, match=message):
        run(system={key: series("data.csv", columns)})


def test_a_new_farm_is_a_plants_source_and_the_run_starts_at_a_date():
    case([bus(1, 10), bus(2)], [gen(1, 500, 50)], [line(1, 2)])
    farm = {
        "bus": 2,
        "fuel": "solar",
        "capacity_mw": 80,
        "per_unit": True,
        "series": series("sun.csv", {"cf": [0] * 24 + [0.25, 1]}),
    }
    plant = {"generator": "sun", "electrolyzer_mw": 30, "hydrogen_price": 1}
    results = run(time={"start": "2020-01-02"}, farms={"sun": farm}, reps={"plant": plant})
    assert by(results, "rep_hours", "hour", "available_mw") == {24: 20, 25: 80}
    assert one(results, "run_summary").curtailment_mwh == approx(40)


@given(
    efficiencies=st.lists(st.integers(10, 24), min_size=1, max_size=6),
    layout=st.sampled_from(
        ["load_mw,hydrogen_kg_per_h", "Power (kW);H2 [kg/h]", "Load %;kWh/kg", "load_share,kg_per_mwh"]
    ),
    rating=st.sampled_from([1, 5, 20]),
)
def test_a_curve_reads_the_same_in_any_units(efficiencies, layout, rating):
    share = np.arange(1, len(efficiencies) + 1) / len(efficiencies)
    kg = share * efficiencies
    columns = {
        "l": (share * rating, kg * rating),
        "P": (share * rating * 1000, kg * rating),
        "L": (share * 100, 1000 / np.array(efficiencies)),
    }
    loads, outputs = (share, efficiencies) if "share" in layout else columns[layout[0]]
    rows = [
        f"{a:.10f};{b:.10f}".replace(".", ",") if ";" in layout else f"{a},{b}"
        for a, b in zip(loads, outputs, strict=True)
    ]
    found = read_curve(Inputs(), Path(write("curve.csv", "\n".join([layout, *rows[::-1]]))))
    assert found == (approx([0, *share]), approx([0, *kg]))


def test_a_measured_curve_is_scaled_bid_by_its_hull_and_booked_exactly():
    write("curve.csv", "load_mw,hydrogen_kg_per_h\n2.5,30\n5,100\n10,160\n")
    with pytest.warns(UserWarning, match="2 pieces, with an approximation error of at most 12.50%"):
        results = run(
            **priced_hours([25, 25], [0, 25], efficiency_kg_per_mwh=None, curve="curve.csv", connection_mw=25)
        )
    assert column(results, "rep_hours", "hydrogen_kg") == approx([300, 1000])
    assert one(results, "rep_summary").curve_error == approx(0.125)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("load_mw,hydrogen_kg_per_h\n1,200", "row 2.* over 34 kg/MWh"),
        ("load_mw,hydrogen_kg_per_h\n1,20\n1,19", "row 3.* duplicate"),
        ("load_share,kg_per_mwh\n0.9,19", "largest load must be 1"),
        ("a,b\n1,2", "found no header .*load_mw"),
    ],
)
def test_a_bad_curve(text, message):
    with pytest.raises(InputError, match=f"curve.csv: .*{message}"):
        read_curve(Inputs(), Path(write("curve.csv", text)))
