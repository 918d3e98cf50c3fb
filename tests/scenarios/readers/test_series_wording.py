"""Zones, units, dates and periods in the words and numberings of many markets."""

from datetime import datetime, timedelta

import pandas as pd
import pytest
from exports import Read

from repmarket import InputError
from repmarket.scenarios.readers.series.units import Wanted

PLACES = ["{word}\ntime,a\n{at},1", "time ({word}),a\n{at},1", "time,a\n{at} {word},1", "time,tz,a\n{at},{word},1"]


def offset_hours(read, at):
    return (at - pd.Timestamp(read.labels[0]).tz_convert(None)) / timedelta(hours=1)


@pytest.mark.parametrize(
    ("word", "zone", "hours"),
    [
        ("CST", "Asia/Shanghai", 8),
        ("CST", "Etc/GMT-8", 8),
        ("CST", "Asia/Hong_Kong", 8),
        ("CST", "Australia/Darwin", 9.5),
        ("EST", "Australia/Brisbane", 10),
        ("BST", "Asia/Dhaka", 6),
        ("MST", "Asia/Kuala_Lumpur", 8),
        ("PST", "Asia/Karachi", 5),
        ("AST", "Asia/Riyadh", 3),
        ("IST", "Asia/Kolkata", 5.5),
        ("SGT", "Asia/Singapore", 8),
        ("CLT", "America/Santiago", -4),
    ],
)
def test_the_scenarios_zone_settles_an_abbreviation_wherever_it_stands(word, zone, hours):
    at = datetime(2023, 6, 14)
    for text in PLACES:
        assert offset_hours(Read(text.format(word=word, at=at), files={"timezone": zone}), at) == hours


@pytest.mark.parametrize("text", PLACES)
def test_a_word_that_outvotes_the_scenarios_zone_is_noted(text):
    at = datetime(2023, 1, 14)
    read = Read(text.format(word="CST", at=at), timezone="Europe/Berlin")
    assert offset_hours(read, at) == -6
    assert any('"CST"' in note and "America/Chicago" in note and "Europe/Berlin" in note for note in read.notes)
    assert not Read(text.format(word="CST", at=at), timezone="America/Winnipeg").notes


@pytest.mark.parametrize("header", ["time (HKT),a", "Hong Kong Standard Time\ntime,a", "China Standard Time\ntime,a"])
def test_a_heading_that_names_an_unknown_zone_is_noted(header):
    text = f"{header}\n2023-06-14 00:00,1"
    (note,) = Read(text, files={"timezone": "Europe/Berlin"}).notes
    assert "names no zone that is known here, so its times are read as Europe/Berlin" in note
    assert not Read(text, timezone="Asia/Hong_Kong").notes


def test_the_note_on_a_word_in_the_cells_gives_the_offset_that_was_taken():
    (note,) = Read("time,a\n2023-06-14 00:00 CST,1", timezone="Europe/Berlin").notes
    assert '"CST", which is read as UTC-06:00' in note


def test_an_unknown_word_takes_only_a_zone_that_fits_it_or_is_the_files_own():
    text = "time,a\n2023-06-14 00:00 SGT,1"
    with pytest.raises(InputError, match='"SGT" is not known'):
        Read(text, files={"timezone": "Europe/Berlin"})
    assert Read(text, timezone="Etc/GMT-8").labels == ["2023-06-14T00:00:00+08:00"]


@pytest.mark.parametrize(
    ("title", "zone", "hours"),
    [
        ("Australian Central Standard Time", None, 9.5),
        ("Eastern Standard Time (Australia)", None, 10),
        ("Australian Western Standard Time", None, 8),
        ("Eastern Time", "Australia/Sydney", 10),
        ("Central Standard Time", "Australia/Adelaide", 9.5),
        ("GMT Standard Time", None, 1),
        ("UTC+5,5", None, 5.5),
        ("UTC+5.45", None, 5.75),
        ("GMT-3.5", None, -3.5),
        ("UTC+530", None, 5.5),
    ],
)
def test_a_zone_in_a_title(title, zone, hours):
    at = datetime(2023, 6, 14)
    assert offset_hours(Read(f'"{title}"\ntime,a\n{at},1', timezone=zone), at) == hours


@pytest.mark.parametrize(
    ("name", "wanted", "value"),
    [
        ("priceEURkWh", Wanted.PRICE, 50_000),
        ("spot_ct_kwh_net", Wanted.PRICE, 500),
        ("price_cEUR_kWh", Wanted.PRICE, 500),
        ("Price EUR MWh", Wanted.PRICE, 50),
        ("hinta (snt/kWh)", Wanted.PRICE, 500),
        ("PTF (TRY/MWh)", Wanted.PRICE, 50),
        ("pricePerMwh", Wanted.PRICE, 50),
        ("cena (zł/kWh)", Wanted.PRICE, 50_000),
        ('"Auction (EUR/MWh, EUR/tCO2)"', Wanted.PRICE, 50),
        ("gas_usd_mmbtu", Wanted.FUEL_PRICE, 170.6071),
        ("h2EurPerT", Wanted.HYDROGEN_PRICE, 0.05),
        ("intensity_gco2_kwh", Wanted.EMISSION_RATE, 0.05),
        ("p_kwh", Wanted.POWER, 0.05),
        ("loadKwhTotal", Wanted.POWER, 0.05),
        ("実績(万kW)", Wanted.POWER, 500),
        ("power_at_wind_speed", Wanted.OUTPUT, 50),
        ("wind_speed", Wanted.NUMBER, 50),
        *[(name, Wanted.PRICE, 50) for name in ("price_pct_change_ore_hub", "expert", "percent_hub_price", "result")],
    ],
)
def test_a_unit_among_the_words_of_a_name(name, wanted, value):
    assert Read(f"time,{name}\n2020-01-01 00:00,50\n", wanted).values == pytest.approx([value])


@pytest.mark.parametrize("name", ["pricePerKwh", "price_per_kwh", "price_cents"])
def test_half_a_unit_is_refused(name):
    with pytest.raises(InputError, match=r"(?s)but must be in money per MWh.*unit = "):
        Read(f"time,{name}\n2020-01-01 00:00,50\n", Wanted.PRICE)


@pytest.mark.parametrize("name", ["windSpeed", "WS50M", "shortwave_radiation", "G(i)", "Windgeschwindigkeit"])
def test_weather_is_no_output_unless_unit_says_so(name):
    with pytest.raises(InputError, match="holds the weather"):
        Read(f"time,{name}\n2020-01-01 00:00,5\n", Wanted.OUTPUT)
    assert Read(None, Wanted.OUTPUT, unit="MW").values == [5]
    assert Read(f"time,{name},P\n2020-01-01 00:00,5,7\n", Wanted.OUTPUT).values == [7]


@pytest.mark.parametrize(
    "text",
    [
        "1er août 2024 à 13h",
        "jeu. 1 août 2024 13h00",
        "Donnerstag, 1. August 2024 13:00 Uhr",
        "1 de agosto de 2024 13:00",
        "1 sierpnia 2024 13:00",
        "2024年8月1日 13:00",
    ],
)
def test_a_date_in_another_language(text):
    assert Read(f"t;a\n{text};1\n").labels == ["2024-08-01T13:00:00"]


def test_a_finnish_november_is_no_march():
    assert Read("t;a\n5. marraskuuta 2024 13:00;1\n").labels == ["2024-11-05T13:00:00"]


@pytest.mark.parametrize("header", ["Date;Period;MWh", "Fecha;Hora;MWh", "Den;Kolo;MWh", "Title;"])
def test_numbered_hours_give_way_to_quarter_hours(header):
    form = "%Y;%m;%d" if header == "Title;" else "%Y-%m-%d"
    days = {datetime(2025, 9, 30): 24, datetime(2025, 10, 1): 96}
    rows = [f"{day:{form}};{n};{n}" for day, count in days.items() for n in range(1, count + 1)]
    read = Read([header, *rows], unit="MWh", timezone="Europe/Madrid", time={"step_minutes": 15})
    assert read.values == [n // 4 + 1 for n in range(96)] + [4 * n for n in range(1, 97)]
    assert read.labels[0] == "2025-09-30T00:00:00+02:00"


def test_24_buses_with_a_value_a_day_are_not_hours():
    rows = [f"2025-01-0{day},{bus},{bus}" for day in (1, 2) for bus in range(1, 25)]
    assert Read(["date,bus,MW", *rows], where={"bus": 7}).values == [7] * 48


@pytest.mark.parametrize(("hours", "quarters"), [(2, 96), (24, 4), (24, 96)])
def test_a_file_may_be_cut_close_to_its_change_to_quarter_hours(hours, quarters):
    starts = [*pd.date_range(end="2025-09-30 23:00", periods=hours, freq="h")]
    starts += [*pd.date_range("2025-10-01", periods=quarters, freq="15min")]
    read = Read(["time,MWh", *(f"{start},1" for start in starts)], time={"step_minutes": 15})
    assert read.values == [1] * 4 * hours + [4] * quarters


@pytest.mark.parametrize(("spring", "autumn"), [("01 03", "01 02 02* 03"), ("01 02 04", "01 01* 02 03")])
def test_each_change_of_the_clocks_may_number_its_hours_either_way(spring, autumn):
    rows = [f"03/10/2024 {hour},1" for hour in spring.split()]
    rows += [f"11/03/2024 {hour},{n}" for n, hour in enumerate(autumn.split())]
    read = Read(["Date (HE),a", *rows], timezone="America/Edmonton", date_order="mdy", gaps="hold")
    assert (read.labels[0], read.labels[-4]) == ("2024-03-10T00:00:00-07:00", "2024-11-03T00:00:00-06:00")
    assert read.values[-4:] == [0, 1, 2, 3]


def test_an_x_marks_the_repeated_hour_and_a_count_of_lines_is_a_footer():
    rows = [f"D,2024-11-03,{hour},{n}" for n, hour in enumerate(["01", "02", "02X", "03"])]
    read = Read(["H,Date,Hour Ending,a", *rows, "T,4 lines"], timezone="America/New_York")
    assert (read.values, read.labels[2]) == ([0, 1, 2, 3], "2024-11-03T01:00:00-05:00")


def test_only_empty_rows_at_the_end_shorten_a_run_whose_length_is_open():
    rows = ["time,a", *(f"2025-01-01 0{n // 2}:{n % 2 * 3}0,{cell}" for n, cell in enumerate("123---"))]
    read = Read(rows, time={"step_minutes": 30})
    assert read.values == [1, 2]
    assert "row 4: the last 2 h lack values, so the run ends at 2025-01-01T01:00:00" in read.notes[0]
    assert Read(rows, gaps="hold").values == [1.5, 3, 3]
    with pytest.raises(InputError, match=r"row 5, .* missing"):
        Read(rows, time={"hours": 2})
    with pytest.raises(InputError, match=r"row 5, .* missing"):
        Read([*rows[:-1], "2025-01-01 02:30,1O"])


def test_a_quarter_of_the_year_does_not_divide_the_hours():
    rows = [
        f"{day},{hour},{quarter},5" for day, quarter in (("2025-03-31", 1), ("2025-04-01", 2)) for hour in range(24)
    ]
    assert Read(["Date,Hour,Quarter,load", *rows], column="load").values == [5] * 48


def test_a_second_table_below_the_first_is_left_out():
    read = Read("time,a\n2025-01-01T00:00,1\n2025-01-01T01:00,2\n\ntime,b\n2025-01-01,9\n")
    assert read.values == [1, 2]
    assert "from row 5 on there is a second table" in read.notes[0]


def test_a_spreadsheets_count_of_days_under_start_is_no_series_without_times():
    with pytest.raises(InputError, match=r'column "Start": "45930\.0" is not a date and time'):
        Read("Start,a\n45930.0,1\n45930.0104,2", column="a")
