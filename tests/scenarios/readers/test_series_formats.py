"""Series in JSON, Parquet and compressed files, and in several files."""

import bz2
import gzip
import json
import lzma
import zipfile
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest
from exports import Read, job_of
from helpers import write

from repmarket import Hourly, InputError, Scenario, Strategy
from repmarket.scenarios.readers.series.units import Wanted

TIMES = pd.date_range("2025-10-26 01:00", periods=4, freq="h", tz="Europe/Berlin")  # the clocks go back
VALUES = [1.5, 2.25, 3.0, 4.125]
ISO, MS = [time.isoformat() for time in TIMES], [time.value // 10**6 for time in TIMES]
FRAME = pd.DataFrame({"price": VALUES}, TIMES)
CSV = FRAME.to_csv().encode()


def is_the_series(read, factor=1):
    assert read.values == pytest.approx([value * factor for value in VALUES], rel=1e-12)
    assert pd.to_datetime(read.labels, utc=True).tolist() == TIMES.tolist()


def records(time, times, value="price", **more):
    return [{time: at, value: number, **more} for at, number in zip(times, VALUES, strict=True)]


DOCUMENTS = {
    "records": (records("t", ISO), 1, {}),
    "nanoseconds": (records("t", [ms * 10**6 for ms in MS]), 1, {}),
    "a unit in each record": ({"data": records("begin", MS, unit="ct/kWh")}, 10, {}),
    "columns": ({"unix_seconds": [ms / 1000 for ms in MS], "price": VALUES, "unit": "EUR / kWh"}, 1000, {}),
    "units by column": ({"units": {"a": "ct/kWh", "b": "m/s"}, "by": {"time": ISO, "a": VALUES, "b": VALUES}}, 10, {}),
    "a unit under a column": ({"rows": records("time", ISO), "meta": {"price": {"units": "ct/kWh"}}}, 10, {}),
    "named lists": (
        {"seconds": MS, "zones": [{"name": "A", "data": [0] * 4}, {"name": "B", "data": VALUES}]},
        1,
        {"column": "B"},
    ),
    "a chart whose first line has the times": (
        [
            {"name": [{"en": "A", "de": "Ä"}], "xAxisValues": MS, "data": [0] * 4},
            {"name": {"en": "B"}, "unit": "ct/kWh", "data": VALUES},
        ],
        10,
        {"column": "B"},
    ),
    "lines with times of their own": (
        [{"name": name, "time": ISO, "price": own} for name, own in (("A", [0] * 4), ("B", VALUES))],
        1,
        {"column": "B"},
    ),
    "pairs": ({"meta": {"created": MS[0]}, "series": [*zip(MS, VALUES, strict=True), [MS[-1] + 3600000, None]]}, 1, {}),
    "rows under fields": (
        {"fields": [{"name": "at"}, {"name": "cents/kWh"}], "data": [*zip(ISO, VALUES, strict=True)]},
        10,
        {},
    ),
    "times as keys": ({"data": {str(ms): {"price": value} for ms, value in zip(MS, VALUES, strict=True)}}, 1, {}),
    "objects in records": (
        [{"start": at, "area": {"A": 0, "B": value}} for at, value in zip(ISO, VALUES, strict=True)],
        1,
        {"column": "B"},
    ),
    "a table in each day": ([{"day": ISO[n], "values": records("start", ISO)[n : n + 2]} for n in (2, 0)], 1, {}),
    "a table for each label": (
        [{"kind": kind, "values": records("time", ISO)} for kind in "AB"],
        1,
        {"where": {"kind": "B"}},
    ),
    "a start and a step": ({"history": {"start": ISO[0], "interval": "1h", "data": VALUES}}, 1, {}),
    "a start and a resolution": ({"start": ISO[0], "resolution": "PT60M", "unit": "ct/kWh", "a": VALUES}, 10, {}),
    "the unit of one value": (records("t", ISO, volumeUnit="MWh", priceUnit="ct/kWh"), 10, {}),
    "a zone in lower case": (
        {"tz": "utc", "data": records("t", [str(time.tz_convert(None)) for time in TIMES])},
        1,
        {"timezone": "Asia/Tokyo"},
    ),
    "two days": ({"today": records("time", ISO)[:2], "tomorrow": records("time", ISO)[2:]}, 1, {}),
    "a summary beside": ({"blocks": [{"start": ISO[0], "mean": 9}], "entries": records("time", ISO)}, 1, {}),
    "one offset all year": (
        {
            "utc_offset_seconds": 7200,
            "timezone": "Europe/Berlin",
            "hourly": {"time": [f"2025-10-26T0{hour}:00" for hour in range(1, 5)], "price": VALUES},
        },
        1,
        {},
    ),
}


@pytest.mark.parametrize("name", DOCUMENTS)
def test_json_as_services_write_it(name):
    document, factor, keys = DOCUMENTS[name]
    is_the_series(Read(json.dumps(document, indent=1), Wanted.PRICE, file="p.json", **keys), factor)


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table", "lines"])
def test_json_as_pandas_writes_it(orient):
    if orient == "lines":
        text = FRAME.reset_index().to_json(orient="records", lines=True, date_format="iso")
    else:
        text = FRAME.to_json(orient=orient, date_format="iso")
    is_the_series(Read(text, file="p.json"))


def test_two_tables_with_the_same_times_are_not_guessed_between():
    text = json.dumps({"forecast": records("time", ISO, "a"), "actual": records("time", ISO, "b")})
    with pytest.raises(InputError, match=r'(?s)forecast, actual; choose one.*sheet = "forecast"'):
        Read(text, file="p.json")
    is_the_series(Read(file="p.json", sheet="actual"))


@pytest.mark.parametrize(
    "frame",
    [FRAME, FRAME.astype("float32").reset_index(names="start"), FRAME.assign(zone="A").set_index("zone", append=True)],
)
def test_parquet(frame):
    frame.to_parquet("p.parquet")
    is_the_series(Read(file="p.parquet"))


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_a_compressed_file_is_known_by_its_content(packer, monkeypatch):
    Path("p").write_bytes(packer.compress(CSV))
    is_the_series(Read(file="p"))
    monkeypatch.setattr("repmarket.scenarios.settings.limits.FILE_BYTES", 100)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        Read(file="p")


def test_an_archive_of_json_files():
    with zipfile.ZipFile("p.zip", "w") as archive:
        for first in (0, 2):
            archive.writestr(f"{first}.json", json.dumps(records("t", MS)[first : first + 2]))
    is_the_series(Read(file="p.zip"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(CSV)[:-20], "cannot be unpacked"),
        (FRAME.to_parquet()[:-20], "cannot be read as a Parquet file"),
        (b'{"time": [1,\n2,, 3]}', "line 2, character 3: is not JSON"),
        (b'{"a":' * 100_000, "is nested too deeply"),
        (b'<?xml version="1.0"?>\n<a/>', "is XML or HTML, which is not read"),
        (b"ARROW1\0\0\xff\xd8\xd8\xd8\xd8\0\0", "is not a text file"),
        (b'{"error": "no data"}', "found no series"),
        (json.dumps({"time": ISO, "price": VALUES[1:]}).encode(), 'the lists "time" and "price" have 4 and 3 values'),
    ],
    ids=["gzip", "parquet", "json", "depth", "xml", "binary", "empty", "lengths"],
)
def test_a_damaged_file_is_named(content, message):
    Path("p").write_bytes(content)
    with pytest.raises(InputError, match=f"p: {message}"):
        Read(file="p")


@pytest.fixture
def months():
    Path("in [2025]").mkdir()
    FRAME[2:].to_csv("in [2025]/a.csv")
    FRAME[:3].to_csv("in [2025]/b.csv")  # they share a row


@pytest.mark.usefixtures("months")
@pytest.mark.parametrize("file", ["*.csv", "[ab].csv", ["b.csv", "a.csv"], ["a.csv", "?.csv"]])
def test_files_are_joined_by_their_times(file, monkeypatch):
    monkeypatch.chdir("in [2025]")
    is_the_series(Read(file=file))


@pytest.mark.usefixtures("months")
def test_a_fingerprint_follows_the_content_of_all_files():
    def fingerprint(prices):
        return job_of(Scenario.load(write("in [2025]/s.toml", f"name = 's'\nsystem.prices = {prices}"))).identity

    first = fingerprint('"*.csv"')
    assert fingerprint('["b.csv", "a.csv"]') == first
    (FRAME[3:] + 1).to_csv("in [2025]/a.csv")
    assert fingerprint('"*.csv"') != first


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("time,load (kW)\n2025-01-01 01:00,2", r'file "b.csv" has the column "load \(kW\)", which file "a.csv" lacks'),
        ("Load in kW\ntime,load\n2025-01-01 01:00,2", 'file "b.csv" states kW, but file "a.csv" no zone or unit'),
        ("time (UTC),load\n2025-01-01 01:00,2", 'file "b.csv" states UTC'),
        ("time,load\n,kW\n2025-01-01 01:00,2", "has in another unit"),
        ("time;load\n2025-01-01 01:00;2", "different separators"),
        ("time,load\n2025-01-01 00:00,2", 'file "b.csv", row 2: .* is a duplicate of file "a.csv", row 2'),
        ("time,load\n2025-01-01 01:00,x2", 'file "b.csv", row 2, column "load": "x2" is not a number'),
        ("load\n2\n3", "b.csv: has no dates"),
        ("Not found", "b.csv: found no series"),
    ],
)
def test_files_that_do_not_go_together_are_refused(second, message):
    write("a.csv", "time,load\n2025-01-01 00:00,1")
    write("b.csv", second)
    with pytest.raises(InputError, match=message):
        Read(file="*.csv")


def test_a_pattern_must_match():
    with pytest.raises(InputError, match="no file matches"):
        Read(file="*.csv")


def test_a_folder_is_answered_with_a_pattern():
    Path("d").mkdir()
    with pytest.raises(InputError, match=r'(?s)is a folder.*d/\*.csv"'):
        Read(file="d")


def test_a_compressed_tar_archive_and_zstandard():
    FRAME.to_csv("p.csv.tar.gz")
    is_the_series(Read(file="p.csv.tar.gz"))
    Path("p.zst").write_bytes(pa.compress(CSV, "zstd", asbytes=True))
    is_the_series(Read(file="p.zst"))


def test_the_archives_in_an_archive_share_its_limit(monkeypatch):
    with zipfile.ZipFile("p.zip", "w", zipfile.ZIP_DEFLATED) as outer:
        for first in (0, 2):
            with zipfile.ZipFile("inner.zip", "w", zipfile.ZIP_DEFLATED) as inner:
                inner.writestr("day.csv", FRAME[first : first + 2].to_csv() + "\n" * 1000)
            outer.write("inner.zip", f"{first}.zip")
    is_the_series(Read(file="p.zip"))
    monkeypatch.setattr("repmarket.scenarios.settings.limits.FILE_BYTES", 2000)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        Read(file="p.zip")


@pytest.mark.parametrize(
    "document",
    [records("t", ISO, currency="EUR", unit="kWh"), {"currency": "EUR", "energy_unit": "kWh", "a": records("t", ISO)}],
)
def test_a_price_is_not_taken_per_mwh_beside_a_unit_of_kwh(document):
    with pytest.raises(InputError, match=r'(?s)names the unit kWh.*unit = "EUR/kWh"'):
        Read(json.dumps(document), Wanted.PRICE, file="p.json")
    is_the_series(Read(None, Wanted.PRICE, file="p.json", unit="EUR/kWh"), 1000)


def test_a_renamed_column_is_joined_by_its_unit_and_only_if_that_leaves_no_choice():
    write("a.csv", "time,old (MW),old (kWh)\n2025-01-01 00:00,1,7")
    write("b.csv", "stamp,new (kWh),new (MW)\n2025-01-01 01:00,7,2")
    for column in ("old (MW)", "new (MW)"):
        read = Read(file="*.csv", column=column)
        assert read.values == [1, 2]
        assert any(f'is joined to "{column}"' in note for note in read.notes)
    write("a.csv", "time,wind (MW),sun (MW)\n2025-01-01 00:00,1,7")
    write("b.csv", "time,x (MW),y (MW)\n2025-01-01 01:00,7,2")
    with pytest.raises(InputError, match="give the files the same headings"):
        Read(file="*.csv", column="wind")


@pytest.mark.usefixtures("months")
def test_a_strategys_option_takes_a_list_of_files():
    class Scored(Strategy):
        score: Hourly = None

        def offer(self, view):
            return view.cost_offer()

    files = ["in [2025]/a.csv", "in [2025]/b.csv"]
    plant = {"electrolyzer_mw": 1, "hydrogen_price": 1, "strategy": {"name": Scored, "score": files}}
    (spec,) = job_of(system={"prices": files}, reps={"p": plant}).strategies.values()
    assert spec.options["score"].tolist() == VALUES
