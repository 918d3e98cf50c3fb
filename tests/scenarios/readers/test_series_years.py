"""Whole years, with both changes of the clocks, written as operators and weather services export them.

Every file is made from instants in UTC and a value for each, so what it must give is known without reading it.
"""

import random
import zipfile
from collections import Counter
from datetime import UTC, datetime, timedelta, timezone
from functools import cache
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from exports import Read
from pytest import approx

from repmarket import InputError
from repmarket.scenarios.readers.series.units import Wanted

pytestmark = pytest.mark.slow

BERLIN, LONDON, CHICAGO = ZoneInfo("Europe/Berlin"), ZoneInfo("Europe/London"), ZoneInfo("America/Chicago")
NEW_YORK, PACIFIC, AEST = ZoneInfo("America/New_York"), ZoneInfo("America/Los_Angeles"), timezone(timedelta(hours=10))
HOUR, HOURS = timedelta(hours=1), 8760
MW = [1000 + 4 * (hour * 37 % 211) for hour in range(HOURS)]


@cache
def periods(zone, minutes=60):
    """Start, end and value of each period of 2023. Within an hour the values vary around its own."""
    first, step, count = datetime(2023, 1, 1, tzinfo=zone).astimezone(UTC), timedelta(minutes=minutes), 60 // minutes
    edges = [(first + n * step).astimezone(zone) for n in range(HOURS * count + 1)]
    return [(edges[n], edges[n + 1], MW[n // count] + 4 * (2 * (n % count) - count + 1)) for n in range(HOURS * count)]


def is_the_year(read, zone, factor=1):
    first = datetime(2023, 1, 1, tzinfo=zone).astimezone(UTC)
    assert read.labels == [(first + hour * HOUR).astimezone(zone).isoformat() for hour in range(HOURS)]
    assert read.values == approx([mw * factor for mw in MW])


def wall(moment, later=timedelta()):
    return moment.replace(tzinfo=None) + later


def with_empty_spring_rows(zone, minutes):
    """As the wall clock has them: the skipped hour has rows without values."""
    step = timedelta(minutes=minutes)
    for start, end, value in periods(zone, minutes):
        yield wall(start), wall(start, step), value
        if end.utcoffset() > start.utcoffset():
            yield from ((wall(start, n * step), wall(start, (n + 1) * step), "") for n in range(1, 60 // minutes + 1))


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def hour_ending(start):
    return f"{start.hour + 1:02}:00"


def american(moment):
    return f"{moment:%m/%d/%Y} {moment.hour % 12 or 12}:00:00 {moment:%p}"


@pytest.mark.parametrize(("name", "minutes"), [("MTU (CET)", 60), ("Time (CET/CEST)", 15)])
def test_entsoe_intervals_with_an_empty_spring_hour(name, minutes):
    rows = [
        f'"{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M}","{v}","EUR",""'
        for a, b, v in with_empty_spring_rows(BERLIN, minutes)
    ]
    read = Read([f'"{name}","Day-ahead Price [EUR/MWh]","Currency","BZN|XX"', *rows], Wanted.PRICE)
    is_the_year(read, BERLIN)
    assert read.reading.currency == "EUR"


def test_entsoe_intervals_that_name_the_zone_only_where_it_changes():
    def stamp(moment):
        near = (moment.month, moment.day) in ((3, 26), (10, 29)) and (1, 45) <= (moment.hour, moment.minute) <= (3, 0)
        return f"{moment:%d/%m/%Y %H:%M:%S}" + (f" ({moment:%Z})" if near else "")

    rows = [f'"{stamp(a)} - {stamp(b)}","BZN|XX","{v}","-"' for a, b, v in periods(BERLIN, 15)]
    header = '"MTU (CET/CEST)","Area","Actual Total Load (MW)","Day-ahead Total Load Forecast (MW)"'
    is_the_year(Read([header, *rows], column="Actual Total Load (MW)"), BERLIN)


@pytest.mark.parametrize("ends", ["on the new clock", "on the old clock"])
def test_smard_energy_per_quarter_hour(ends):
    rows = [
        f"{a:%d.%m.%Y};{a:%H:%M};{b if 'new' in ends else wall(a, HOUR / 4):%H:%M};{german(v / 4 * 10)};-"
        for a, b, v in periods(BERLIN, 15)
    ]
    header = "Datum;Anfang;Ende;Netzlast [MWh] Originalauflösungen;Pumpspeicher [MWh] Originalauflösungen"
    is_the_year(Read([header, *rows], column="Netzlast", timezone="Europe/Berlin"), BERLIN, 10)


def test_smard_in_english():
    def stamp(moment):
        return f"{moment:%b} {moment.day}, {moment.year} {moment.hour % 12 or 12}:{moment:%M %p}"

    rows = [f"{stamp(a)};{stamp(b)};{v:,.2f}" for a, b, v in periods(BERLIN)]
    text = ["Start date;End date;grid load [MWh] Calculated resolutions", *rows]
    is_the_year(Read(text, timezone="Europe/Berlin"), BERLIN)


def test_nord_pool_hours_as_ranges_under_a_title_with_the_unit():
    rows = [
        f"{a:%d-%m-%Y};{a:%H}\xa0-\xa0{b:%H};1;{v and german(v / 10)}" for a, b, v in with_empty_spring_rows(BERLIN, 60)
    ]
    titles = ["Elspot Prices in DKK/MWh;;;", "Data was last updated 31-12-2023;;;", ";Hours;SYS;DK1"]
    read = Read([*titles, *rows], Wanted.PRICE, column="DK1", timezone="Europe/Berlin")
    is_the_year(read, BERLIN, 0.1)
    assert read.reading.currency == "DKK"


def test_nord_pool_starts_and_ends_in_cet():
    rows = [f"{a:%d.%m.%Y %H:%M:%S};{b:%d.%m.%Y %H:%M:%S};{v}.00" for a, b, v in periods(BERLIN)]
    is_the_year(Read(["Delivery Start (CET);Delivery End (CET);SE3 Price (EUR)", *rows], Wanted.PRICE), BERLIN)


def test_energinet_newest_first_with_a_row_per_area():
    rows = [
        f"{a.astimezone(UTC):%Y-%m-%d %H:%M};{a:%Y-%m-%d %H:%M};{area};{v * 7},25;{v + (area == 'DK1')},000000"
        for a, _, v in periods(BERLIN)[::-1]
        for area in ("DK1", "DK2")
    ]
    text = ["HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR", *rows]
    with pytest.raises(InputError, match=r'column = "SpotPriceEUR", where = \{ PriceArea = "DK1" \}'):
        Read(text, Wanted.PRICE, column="SpotPriceEUR")
    keys = {"column": "SpotPriceEUR", "where": {"PriceArea": "DK2"}, "timezone": "Europe/Copenhagen"}
    is_the_year(Read(text, Wanted.PRICE, **keys), BERLIN)


def test_neso_days_of_46_and_50_settlement_periods():
    counts, rows = Counter(), []
    for a, _, v in periods(LONDON, 30):
        counts[a.date()] += 1
        rows.append(f"{a:%d-%b-%Y},{counts[a.date()]},{v},7".upper())
    text = ["SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD", *rows]
    assert set(counts.values()) == {46, 48, 50}
    is_the_year(Read(text, column="ND", timezone="Europe/London"), LONDON)
    with pytest.raises(InputError, match=r"(?s)more than 24 hours.*timezone = "):
        Read(text, column="ND")


def test_ercot_hour_ending_with_24_00_and_a_dst_mark():
    rows = [f'{a:%m/%d/%Y} {hour_ending(a)}{" DST" * a.fold},3,"{v:,.2f}"' for a, _, v in periods(CHICAGO)]
    is_the_year(Read(["Hour Ending,COAST,ERCOT", *rows], column="ERCOT", timezone="America/Chicago"), CHICAGO)


def test_ercot_a_sheet_per_month_with_a_repeated_hour_flag():
    book = openpyxl.Workbook(write_only=True)
    for month in range(1, 13):
        sheet = book.create_sheet(f"{datetime(2023, month, 1):%b}")
        sheet.append(
            ["Delivery Date", "Hour Ending", "Repeated Hour Flag", "Settlement Point", "Settlement Point Price"]
        )
        for a, _, v in (period for period in periods(CHICAGO) if period[0].month == month):
            for hub, price in (("HB_NORTH", v), ("WEST", -1)):
                sheet.append([f"{a:%m/%d/%Y}", hour_ending(a), "NY"[a.fold], hub, price])
    book.save("prices.xlsx")
    is_the_year(Read(None, Wanted.PRICE, file="prices.xlsx", column="HB_NORTH", timezone="America/Chicago"), CHICAGO)


def test_ercot_hours_and_intervals_by_number_in_any_order():
    rows = [f"{a:%m/%d/%Y},{a.hour + 1},{a.minute // 15 + 1},{'NY'[a.fold]},{v}" for a, _, v in periods(CHICAGO, 15)]
    random.Random(1).shuffle(rows)
    text = ["Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Settlement Point Price", *rows]
    is_the_year(Read(text, Wanted.PRICE, timezone="America/Chicago"), CHICAGO)


def test_nyiso_a_column_of_edt_and_est_in_an_archive_of_months():
    with zipfile.ZipFile("load.zip", "w") as archive:
        for month in range(1, 13):
            rows = [
                f'"{a:%m/%d/%Y %H:%M:%S}","{a:%Z}","{name}",{number},{mw}'
                for a, _, v in periods(NEW_YORK)
                for name, number, mw in (("CAPITL", 61757, 5), ("WEST", 61752, v))
                if a.month == month
            ]
            archive.writestr(
                f"{month:02}.csv", "\n".join(['"Time Stamp","Time Zone","Name","PTID","Integrated Load"', *rows])
            )
    is_the_year(Read(file="load.zip", where={"Name": "WEST"}), NEW_YORK)
    both = Read(file="load.zip", where={"Name": ["WEST", "CAPITL"]})
    assert both.values == approx([mw + 5 for mw in MW])


def test_nyiso_prices_whose_repeated_hour_has_no_mark():
    rows = [
        f"{a:%m/%d/%Y %H:%M},{name},{n},{v + n},1,0" for a, _, v in periods(NEW_YORK) for n, name in enumerate("AB")
    ]
    header = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)"
    is_the_year(
        Read([header, *rows], Wanted.PRICE, column="LBMP", where={"Name": "A"}, timezone="US/Eastern"), NEW_YORK
    )


def test_caiso_unsorted_with_prices_in_a_column_named_mw():
    rows = [
        f"{a.astimezone(UTC):%Y-%m-%dT%H:%M:%S}-00:00,{b.astimezone(UTC):%Y-%m-%dT%H:%M:%S}-00:00,{a:%Y-%m-%d},"
        f"{25 if a.fold else a.hour + 1},0,0096WD_7_N001,DAM,{kind},{kind}_PRC,1,{price},{a.day}"
        for a, b, v in periods(PACIFIC)
        for kind, price in (("LMP", v), ("MCC", -2.5))
    ]
    random.Random(2).shuffle(rows)
    header = (
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,NODE,MARKET_RUN_ID,LMP_TYPE,XML_DATA_ITEM"
    )
    text = [f"{header},POS,MW,GROUP", *rows]
    with pytest.raises(InputError, match=r"where = \{ LMP_TYPE = "):
        Read(text, Wanted.PRICE, column="MW")
    is_the_year(Read(text, Wanted.PRICE, column="MW", where={"LMP_TYPE": "LMP"}, timezone="US/Pacific"), PACIFIC)


def test_eia_930_hour_ending_in_words():
    rows = [
        f'XYZ,"{b.month}/{b.day}/{b.year} {b.hour % 12 or 12} {"ap"[b.hour // 12]}.m. {b:%Z}",{v}'
        for _, b, v in periods(PACIFIC)
    ]
    is_the_year(Read(['"Region Code","Timestamp (Hour Ending)","Demand (MWh)"', *rows]), PACIFIC)


@pytest.mark.parametrize("with_utc", [True, False])
def test_eia_930_balance_with_grouped_thousands(with_utc):
    rows = [
        f'XYZ,{a:%m/%d/%Y},{a.hour + 1},{american(b)},{american(b.astimezone(UTC)) * with_utc},"{v:,}",,"{v:,}"'
        for a, b, v in periods(CHICAGO)
    ]
    times = "Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour"
    text = [f"Balancing Authority,{times},Demand (MW),Demand (MW) (Imputed),Demand (MW) (Adjusted)", *rows]
    is_the_year(Read(text, column="Demand (MW)", timezone="America/Chicago"), CHICAGO)


def test_aemo_interval_ends_that_change_from_30_minutes_to_5():
    both = [*periods(AEST, 30)[: 2 * 8016], *periods(AEST, 5)[12 * 8016 :]]
    text = [
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
        *(f"XYZ1,{b:%Y/%m/%d %H:%M:%S},{v},9,TRADE" for _, b, v in both),
    ]
    is_the_year(Read(text, column="TOTALDEMAND", timezone="Australia/Brisbane"), AEST)


def test_renewables_ninja_with_its_units_in_comments():
    comments = [
        "# Renewables.ninja Wind (Point API) - 55.0, 12.0 - Version: 1.1 - Reference: https://example.org/wind",
        "# Units: time in UTC, local_time in Europe/Berlin, electricity in kW, wind_speed in m/s",
        '# {"units": {"time": "UTC", "local_time": "Europe/Berlin", "electricity": "kW", "wind_speed": "m/s"},'
        ' "params": {"date_from": "2023-01-01", "date_to": "2023-12-31", "capacity": "2000", "height": "80"}}',
    ]
    rows = [f"{a:%Y-%m-%d %H:%M},{a.astimezone(BERLIN):%Y-%m-%d %H:%M},{v},7.5" for a, _, v in periods(UTC)]
    is_the_year(Read([*comments, "time,local_time,electricity,wind_speed", *rows], Wanted.OUTPUT), UTC, 0.001)


def test_pvwatts_on_standard_time_without_a_year_and_with_totals():
    titles = ['"PVWatts Hourly PV Performance Data"', '"Lat (deg N):","39.73"', '"DC System Size (kW):","4"', '"",""']
    header = '"Month","Day","Hour","Beam Irradiance (W/m^2)","Cell (C)","DC Array Output (W)","AC System Output (W)"'
    rows = [f'"{a.month}","{a.day}","{a.hour}","0","-3","9","{v}"' for a, _, v in periods(UTC)]
    text = [*titles, header, *rows, f'"Totals"," "," ","0","0","78840","{sum(MW)}"']
    read = Read(text, column="AC System Output (W)", timezone="America/Denver", time={"start": "2023-01-01"})
    is_the_year(read, timezone(timedelta(hours=-7)), 1e-6)


def test_pvgis_ten_past_the_hour_with_its_units_below():
    titles = [
        "Latitude (decimal degrees):\t45.000",
        "Slope: 35 deg. ",
        "Nominal power of the PV system (c-Si) (kWp):\t2.0",
    ]
    rows = [f"{a:%Y%m%d:%H}10,{v}.0,1.5,0.0" for a, _, v in periods(UTC)]
    footer = ["", "P: PV system power (W)", "G(i): Global irradiance (W/m2)", "Int: 1 means values are reconstructed"]
    text = [
        *titles,
        "System losses (%):\t14.0",
        "time,P,G(i),Int",
        *rows,
        *footer,
        "PVGIS (c) European Union, 2001-2024",
    ]
    is_the_year(Read(text, Wanted.OUTPUT, column="P"), UTC, 1e-6)


@pytest.mark.parametrize("form", ["{v}", "{v},0", "{n},{v}", "{n};{v}"])
@pytest.mark.parametrize("has_header", [False, True])
def test_a_plain_column_of_numbers(form, has_header):
    header = ["hour,load".replace(",", form[3]) if "{n}" in form else "load"] * has_header
    text = [*header, *(form.format(n=n, v=v) for n, v in enumerate(MW, 1))]
    is_the_year(Read(text, start="2023-01-01", timezone="Europe/Berlin"), BERLIN)


def test_hours_numbered_through_days_of_23_and_25_in_a_row_per_day():
    days = {}
    for a, _, v in periods(BERLIN):
        days.setdefault(f"{a:%d.%m.%Y}", []).append(str(v))
    text = [";".join(["Date", *(f"Hour {n}" for n in range(1, 26))]), *(";".join([d, *v]) for d, v in days.items())]
    is_the_year(Read(text, timezone="Europe/Berlin"), BERLIN)


@pytest.mark.parametrize(("word", "hours"), [("EST", -5), ("CET", 1), ("UTC+01:00", 1)])
def test_a_word_for_standard_time_holds_all_year_if_the_rows_never_change(word, hours):
    zone = timezone(timedelta(hours=hours))
    is_the_year(Read([f"Time ({word}),load", *(f"{wall(a)},{v}" for a, _, v in periods(zone))]), zone)


def test_days_and_months_follow_the_clocks():
    days = Counter()
    for a, _, _ in periods(BERLIN):
        days[a.date()] += 3
    assert Read(
        ["day,load (MWh)", *(f"{d},{mwh}" for d, mwh in days.items())], timezone="Europe/Berlin"
    ).values == approx([3] * HOURS)
    text = ["month,gas ($/MMBtu)", *(f"2023-{month:02},{month}" for month in range(1, 13))]
    read = Read(text, Wanted.FUEL_PRICE, timezone="Europe/Berlin")
    assert read.values == approx([a.month * 3.412142 for a, _, _ in periods(BERLIN)])
