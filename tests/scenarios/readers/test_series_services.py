"""Made-up downloads in the layouts of real services, at steps of 15, 60 and 180 minutes.

They span a day of 25 hours, and some also one of 23 hours or the change from hours to quarter-hours on 1 October 2025.
Each layout is written from known periods, which give the expected values.
"""

import json
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from exports import Read

from repmarket.scenarios.readers.series.units import Wanted

BERLIN, HOUR = "Europe/Berlin", pd.Timedelta(hours=1)


class Period(NamedTuple):
    start: pd.Timestamp
    end: pd.Timestamp
    value: float
    number: int  # in its day


def periods(first="2025-10-25", last="2025-10-28", minutes=15, zone=BERLIN, hourly_until=None):
    edges = pd.date_range(hourly_until or first, last, freq=f"{minutes}min", tz=zone)
    edges = edges.union(pd.date_range(first, hourly_until or first, freq="h", tz=zone))
    values = np.random.default_rng(0).integers(-5000, 150_000, len(edges) - 1) / 100
    numbers = edges.to_series().groupby(edges.date).cumcount() + 1
    return list(map(Period, edges[:-1], edges[1:], values.tolist(), numbers))


def changing(first="2025-09-29"):
    return periods(first, hourly_until="2025-10-01")


def days(rows):
    return {str(day): list(own) for day, own in groupby(rows, lambda row: row.start.date())}


def save(header, rows, name="a.csv", encoding="utf-8"):
    Path(name).write_bytes("\r\n".join([header, *rows, ""]).encode(encoding))


def utc(time):
    return f"{time.tz_convert(None):%Y-%m-%dT%H:%M:%S}"


def german(value):
    return f"{value:,.4f}".translate(str.maketrans(",.", ".,"))


def entsoe():
    def text(time):
        is_near_a_change = (time - 2 * HOUR).utcoffset() != (time + 2 * HOUR).utcoffset()
        return f"{time:%d/%m/%Y %H:%M:%S}" + f" ({time:%Z})" * is_near_a_change

    auctions = {"Sequence 1": changing("2025-03-29"), "Sequence 2": periods("2025-08-01")}
    save(
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"',
        [
            f'"{text(p.start)} - {text(p.end)}","BZN|DE-LU","{name}","{p.value}",""'
            for name, rows in auctions.items()
            for p in rows
        ],
    )
    return auctions["Sequence 1"], {"column": "Sequence 1"}


def smard_in_mwh():
    rows = changing()
    for month, kind in ((9, "Berechnete Auflösungen"), (10, "Originalauflösungen")):
        lines = [
            f"{p.start:%d.%m.%Y %H:%M};{p.end:%d.%m.%Y %H:%M};{german(p.value * ((p.end - p.start) / HOUR))};-"
            for p in rows
            if p.start.month == month
        ]
        save(f"Datum von;Datum bis;Residuallast [MWh] {kind};Pumpspeicher [MWh] {kind}", lines, f"{month}.csv")
    return rows, {"wanted": Wanted.POWER, "column": "Residuallast", "timezone": BERLIN}


def energinet():
    rows = changing()
    for month, time, price in ((9, "Hour", "SpotPrice"), (10, "Time", "DayAheadPrice")):
        records = [
            {f"{time}UTC": utc(p.start), f"{time}DK": f"{p.start:%Y-%m-%dT%H:%M:%S}", "PriceArea": area}
            | {f"{price}EUR": p.value + (area == "DK2"), f"{price}DKK": 7.46 * p.value}
            for p in reversed(rows)
            for area in ("DK1", "DK2")
            if p.start.month == month
        ]
        save(json.dumps({"total": len(records), "records": records}), [], f"{month}.json")
    return rows, {"column": "DayAheadPriceEUR", "where": {"PriceArea": "DK1"}}


def nord_pool():
    def span(p):
        return {"deliveryStart": f"{utc(p.start)}Z", "deliveryEnd": f"{utc(p.end)}Z"}

    for day, own in days(rows := changing()).items():
        entries = [span(p) | {"entryPerArea": {"NO1": p.value, "NO2": 3}} for p in own]
        blocks = [span(own[0]) | {"blockName": "Off-peak 1", "averagePricePerArea": {"NO1": {"average": 1}}}]
        document = {"deliveryDateCET": day, "multiAreaEntries": entries, "blockPriceAggregates": blocks}
        save(json.dumps(document | {"currency": "EUR"}), [], f"{day}.json")
    return rows, {"column": "NO1"}


def energy_charts():
    rows = changing()
    seconds, prices = [int(p.start.timestamp()) for p in rows], [p.value for p in rows]
    save(json.dumps({"unix_seconds": seconds, "price": prices, "unit": "EUR / MWh", "deprecated": False}), [])
    return rows, {}


def epex():
    """A row for each day, with room for the repeated hour."""
    rows = periods("2025-03-29")
    names = [f"Hour {hour} Q{part}" for hour in (1, 2, "3A", "3B", *range(4, 25)) for part in (1, 2, 3, 4)]
    lines = []
    for day, own in days(rows).items():
        values, lacking = [str(p.value) for p in own], 100 - len(own)
        lines.append(",".join([day, *values[: 16 - lacking], *[""] * lacking, *values[16 - lacking :], "50.5"]))
    save(",".join(["Delivery day", *names, "Baseload"]), reversed(lines))
    return rows, {"timezone": BERLIN}


def apg():
    def text(time):
        is_repeated = (time.day, time.hour) == (26, 2)
        return f"{time:%d.%m.%Y} {'2' + 'AB'[time.tzname() == 'CET'] if is_repeated else time.hour}:{time:%M:%S}"

    rows = periods()
    save("Time from [CET/CEST],Time to [CET/CEST],Price", [f"{text(p.start)},{text(p.end)},{p.value}" for p in rows])
    return rows, {}


def gme():
    rows = changing()
    numbers = [f"{p.number};0" if p.start.month == 9 else f"{(p.number + 3) // 4};{p.number}" for p in rows]
    lines = [f"{p.start:%d/%m/%Y};{number};{german(p.value)}" for p, number in zip(rows, numbers, strict=True)]
    save("Data;Ora;Periodo;€/MWh", lines)
    return rows, {"timezone": "Europe/Rome"}


def quarters_of_hours(header="Date,Hour,Quarter", form="{},{}"):
    rows = periods()
    numbers = [form.format((p.number + 3) // 4, (p.number - 1) % 4 + 1) for p in rows]
    save(f"{header},Price", [f"{p.start:%Y-%m-%d},{n},{p.value}" for p, n in zip(rows, numbers, strict=True)])
    return rows, {"timezone": BERLIN}


def periods_of_hours():
    return quarters_of_hours("Date,Hour,Period")


def hour_and_quarter_in_one():
    return quarters_of_hours("Fecha,Periodo", "H{}Q{}")


def jepx():
    rows = periods(minutes=30, zone="Asia/Tokyo")
    lines = [f"{p.start:%Y/%m/%d},{p.number},27474550,{p.value / 1000:.5f}" for p in rows]
    save("受渡日,時刻コード,約定総量(kWh),システムプライス(円/kWh)", lines, encoding="cp932")
    return rows, {"timezone": "Asia/Tokyo"}


def aemo():
    rows = periods(minutes=5, zone="Australia/Brisbane")
    for day, own in days(rows).items():
        lines = [f"NSW1,{p.end:%Y/%m/%d %H:%M:%S},7000.1,{p.value},TRADE" for p in own]
        save("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", lines, f"{day}.csv")
    return rows, {"column": "RRP", "timezone": "Australia/Brisbane"}


def ercot():
    rows = periods("2025-11-01", "2025-11-04", zone="America/Chicago")
    names = ["deliveryDate", "deliveryHour", "deliveryInterval", "settlementPoint", "settlementPointPrice", "DSTFlag"]
    data = [
        [f"{p.start:%Y-%m-%d}", p.start.hour + 1, p.start.minute // 15 + 1, "HB_NORTH", p.value, bool(p.start.fold)]
        for p in rows
    ]
    save(json.dumps({"fields": [{"name": name} for name in names], "data": data}), [])
    return rows, {"timezone": "America/Chicago"}


def parquet_in_a_zone():
    rows = changing("2025-03-29")
    pd.DataFrame(rows).drop(columns="number").to_parquet("a.parquet")
    return rows, {}


LAYOUTS = [entsoe, smard_in_mwh, energinet, nord_pool, energy_charts, epex, apg, gme, jepx, aemo, ercot]
LAYOUTS += [quarters_of_hours, periods_of_hours, hour_and_quarter_in_one, parquet_in_a_zone]


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_download_gives_its_periods_at_every_step(layout, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path_factory.mktemp("download"))
    rows, keys = layout()
    five_minutes = np.repeat([p.value for p in rows], [12 * (p.end - p.start) // HOUR for p in rows])
    for minutes in (15, 60, 180):
        read = Read(file="*", time={"step_minutes": minutes}, **{"wanted": Wanted.PRICE, **keys})
        count = 5 * len(five_minutes) // minutes
        expected = five_minutes[: count * minutes // 5].reshape(count, -1).mean(axis=1)
        np.testing.assert_allclose(read.values, expected, rtol=1e-12, atol=1e-9)
        starts = pd.date_range(rows[0].start, periods=count, freq=f"{minutes}min")
        assert (pd.to_datetime(read.labels, utc=True) == starts).all()
        assert len(read.notes) <= 6
