"""The keys of a series: in every place that takes one, and what they do to values, refusals and fingerprints."""

import re
import shutil
import tomllib
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from exports import Read, job_of, load_mw
from helpers import bus, case, cli, gen, line, series, write
from pytest import approx

from repmarket import Hourly, InputError, Scenario, Strategy
from repmarket.scenarios.readers.series.units import Wanted
from repmarket.scenarios.running.study import Study

PLANT = {"bus": 1, "electrolyzer_mw": 10, "hydrogen_price": 2}


@pytest.fixture(autouse=True)
def grid(in_a_new_folder):
    units = [gen(1, 5000, 10), gen(2, 200, name="wind", fuel="wind")]
    case([bus(1, 10), bus(2, 30, area=2)], units, [line(1, 2)])
    series("two.csv", {"low": [1, 2], "high": [3, 4]})


def system(**keys):
    return {"source": "grid.m", **keys}


def year(path, number, name="wind", without_leap_day=False):
    """Each hour holds its month and day, as in 228 for 28 February."""
    hours = pd.date_range(f"{number}-01-01", f"{number}-12-31 23:00", freq="h")
    hours = hours[(hours.month != 2) | (hours.day != 29) | (not without_leap_day)]
    pd.DataFrame({name: (100 * hours.month + hours.day) / 10}, hours).to_csv(path, index_label="time")
    return path


def test_a_key_goes_on_top_of_a_plain_path_by_set_in_sweeps_and_in_runs():
    def loads(scenario):
        study = Study([scenario], print)
        return [load_mw(study.job(run)).tolist() for run in study.runs]

    plain = Scenario("s", system=system(load="two.csv"))
    assert loads(plain.set({"system.load.column": "high"})) == [[3, 4]]
    assert loads(plain.set({"sweep.system.load.column": ["low", "high"]})) == [[1, 2], [3, 4]]
    runs = [
        {"name": "a", "system": {"load": {"column": "low", "unit": "GW"}}},
        {"name": "b", "system.load.column": "low"},
    ]
    assert loads(plain.set({"runs": runs})) == [[1000, 2000], [1, 2]]
    priced = Scenario("s", system=system(), reps={"p": PLANT})
    changes = {"reps.p.hydrogen_price.file": "two.csv", "reps.p.hydrogen_price.column": "high"}
    assert job_of(priced.set(changes)).hydrogen_prices["p"].tolist() == [3, 4]


def test_a_table_of_columns_a_pandas_object_and_a_strategys_option():
    class Capped(Strategy):
        most_mw: Hourly = None
        score: Hourly = None

        def offer(self, view):
            return view.cost_offer()

    frame = pd.DataFrame({"share (%)": [10, 50], "cap (kW)": [500, 700]}, pd.date_range("2020", periods=2, freq="h"))
    option = {"file": frame, "column": "cap"}
    job = job_of(
        system=system(
            load={"file": "two.csv", "column": {"bus 1": "high", "bus 2": "low"}},
            availability={"file": frame, "column": {"wind": "share"}},
        ),
        reps={"p": PLANT | {"strategy": {"name": Capped, "most_mw": option, "score": option}}},
    )
    assert {load.bus: load.profile.forecast.tolist() for load in job.system.loads} == {1: [3, 4], 2: [1, 2]}
    assert job.system.availability["wind"].forecast == approx([20, 100])
    assert job.strategies["p"].options == {"most_mw": approx([0.5, 0.7]), "score": approx([500, 700])}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"system.load": {"file": "two.csv", "colum": "a"}}, 'system.load.colum: unknown key; did you mean "column"'),
        ({"system.load": {"column": "a"}}, "system.load.file: is required"),
        ({"system.load": 5}, "system.load: must be a file's name"),
        ({"reps.p.hydrogen_price": {"file": "two.csv", "gaps": "fill"}}, 'hydrogen_price.gaps: must be "refuse"'),
        ({"reps.p.hydrogen_price": -1}, "reps.p.hydrogen_price: must be greater"),
        ({"system.fuel_prices": {"gas": -1}}, "system.fuel_prices.gas: must be greater"),
        ({"system.fuel_prices.gas": {"file": "two.csv", "units": "x"}}, "system.fuel_prices.gas.units: unknown key"),
        ({"system.load": {"file": "two.csv", "column": "hihg"}}, 'is not in the header; did you mean "high"'),
        ({"system.load": {"file": "two.csv", "column": "low", "unit": "horses"}}, '"horses" is no unit'),
        ({"system.load": {"file": "two.csv", "column": "low", "timezone": "Berlin"}}, 'no time zone "Berlin"'),
        ({"system.load": {"file": "two.csv", "where": {"low": 7}}}, 'no row has "7" in column "low"'),
    ],
)
def test_a_mistake_in_the_keys_is_named(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        job_of(Scenario("s", system=system(), reps={"p": PLANT}).set(keys))


@pytest.mark.parametrize(
    ("text", "mw"),
    [
        ("time,a,b\n2020-01-01 00:00,1,2\n", [1]),
        (
            "time,kind,mw\n2020-01-01 00:00,a,1\n2020-01-01 00:00,b,2\n2020-01-01 01:00,a,3\n2020-01-01 01:00,b,4\n",
            [1, 3],
        ),
        ("time,a\n2020-01-01 00:00,1\n2020-01-01 01:00,\n2020-01-01 02:00,5\n", [1, 3, 5]),
        ("time,a\n2020-10-25 02:00,1\n2020-10-25 02:00,2\n2020-10-25 03:00,3\n", [1, 2, 3]),
        ("time;a\n2020-01-01 00:00;1.500\n", [1500]),
        ("date,hour,a\n2020-01-01,1,7\n2020-01-01,2,8\n", [7, 8]),
        ("time,a (EUR)\n2020-01-01 00:00,1\n", [1]),
        ("a\n" + "2\n" * 35040, [2] * 8760),
    ],
    ids=["column", "where", "gaps", "timezone", "decimal", "stamp", "unit", "minutes"],
)
def test_the_line_that_a_refusal_prints_reads_the_file(text, mw):
    Path("my load.csv").write_text(text)
    with pytest.raises(InputError, match=r"Under \[system\]") as refusal:
        job_of(system=system(load="my load.csv"))
    assert load_mw(job_of(system=system(**tomllib.loads(str(refusal.value).splitlines()[-1])))) == approx(mw)


@pytest.mark.parametrize(
    ("name", "wanted", "value"),
    [
        ("Load [kW] - site", Wanted.POWER, 0.05),
        ("LoadKWh", Wanted.POWER, 0.05),
        ("load_kW_site", Wanted.POWER, 0.05),
        ("OffshoreWindLt100kW_MWh", Wanted.POWER, 50),
        ("KW Nord", Wanted.POWER, 50),
        ("Zone W", Wanted.POWER, 50),
        ("wind (500 kW turbine)", Wanted.POWER, 50),
        ("Leistung in GW", Wanted.POWER, 50_000),
        ("price €/MWh", Wanted.PRICE, 50),
        ("Preis (ct/kWh)", Wanted.PRICE, 500),
        ("price_usd_per_kwh", Wanted.PRICE, 50_000),
        ("rate [p/kWh]", Wanted.PRICE, 500),
        ("gas (AUD/GJ)", Wanted.FUEL_PRICE, 180),
        ("NBP (p/therm)", Wanted.FUEL_PRICE, 17.06071),
        ("H2 ($/t)", Wanted.HYDROGEN_PRICE, 0.05),
        ("EUA (€/tCO2)", Wanted.CARBON_PRICE, 50),
        ("Carbon intensity gCO₂eq/kWh (direct)", Wanted.EMISSION_RATE, 0.05),
        ("MOER (lbs/MWh)", Wanted.EMISSION_RATE, 0.02267962),
        ("co2_kg_per_mwh", Wanted.EMISSION_RATE, 0.05),
    ],
)
def test_a_unit_in_a_name_is_converted(name, wanted, value):
    assert Read(f"time,{name}\n2020-01-01 00:00,50\n", wanted).values == approx([value])


@pytest.mark.parametrize(
    "text",
    [
        "Load in kW, 2020\ntime,load\n{},50",
        "time,load\n,kW\n{},50",
        "time,load,unit\n{},50,kilowatts",
        "time,load\n{},50 kW",
        "time,load\n{},50\n\nAll values in kW.",
    ],
)
def test_a_unit_is_heeded_wherever_it_stands(text):
    assert Read(text.format("2020-01-01 00:00")).values == approx([0.05])
    assert Read(unit="MW").values == [50]


@pytest.mark.parametrize(
    ("name", "wanted"),
    [("wind (m/s)", Wanted.OUTPUT), ("load (%)", Wanted.POWER), ("oil ($/bbl)", Wanted.FUEL_PRICE),
     ("H2 (EUR/MWh)", Wanted.HYDROGEN_PRICE), ("load (MW)", Wanted.PRICE), ("gas ($/MMBtu)", Wanted.PRICE)],
)  # fmt: skip
def test_a_unit_of_something_else_is_refused(name, wanted):
    with pytest.raises(InputError, match="but must be in"):
        Read(f"time,{name}\n2020-01-01 00:00,50\n", wanted)


def test_prices_are_averaged_and_may_be_far_below_zero():
    read = Read("time,price (EUR/MWh)\n2020-01-01 00:00,-999\n2020-01-01 00:30,1\n", Wanted.PRICE)
    assert (read.values, read.reading.currency) == ([-499], "EUR")
    assert "-999 is read as a real value" in read.notes[0]


def test_gaps_are_filled_row_by_row_and_counted():
    rows = ["time,a", "2020-01-01 00:00,0", "2020-01-01 00:30,n/a", "2020-01-01 01:00,8", "2020-01-01 01:30,8"]
    rows += ["2020-01-01 03:00,2", "2020-01-01 03:30,2"]
    assert Read(rows, gaps="interpolate").values == approx([2, 8, 5, 2])
    held = Read(gaps="hold")
    assert held.values == [0, 8, 8, 2]
    assert "gaps in 2 of 4 hours" in held.notes[-1]
    with pytest.raises(InputError, match='"1O" is not a number'):
        Read([row.replace("n/a", "1O") for row in rows], gaps="hold")
    with pytest.raises(InputError, match=r"row 2, .* missing; choose hours that have values"):
        Read(["time,a", "2020-01-01 00:00,", "2020-01-01 01:00,8"], gaps="interpolate")


def test_an_empty_line_among_bare_numbers_is_a_missing_hour():
    assert Read("1\n2\n\n4\n", gaps="interpolate").values == [1, 2, 3, 4]
    with pytest.raises(InputError, match="row 4: a gap: the row above is empty"):
        Read()
    assert "row 3 is read as the first value" in Read("load\n\n2\n3\n").notes[0]


@pytest.mark.parametrize("first", ["inf", "about 1.5", "1O"])
def test_a_mistyped_first_number_does_not_shift_the_others(first):
    with pytest.raises(InputError, match="row 2"):
        Read(["load", first, "2", "3"])


@pytest.mark.parametrize("first", ["2020-13-01 00:00,1", "2O20-01-01 00:00,1", "x,1"])
def test_a_mistyped_first_row_is_not_taken_for_the_header(first):
    with pytest.raises(InputError, match="row 2"):
        Read(["time,a", first, "2020-01-01 01:00,2", "2020-01-01 02:00,3"])


def test_times_without_a_year():
    read = Read('Time stamp,Power | (kW)\n"Jan 1, 12:00 am",1000\n"Jan 1, 01:00 am",2000\n', start=date(2031, 1, 1))
    assert (read.values, read.labels[1]) == ([1, 2], "2031-01-01T01:00:00")


@pytest.mark.parametrize(("of_run", "of_wind"), [(2024, 2019), (2023, 2020), (2024, 2020)])
def test_another_years_weather_keeps_its_dates(of_run, of_wind):
    keys = system(load=year("load.csv", of_run, "load"), availability=year("wind.csv", of_wind))
    with pytest.raises(InputError, match=f"start = {of_run}-01-01"):
        job_of(system=keys)
    job = job_of(system=keys | {"availability": {"file": "wind.csv", "start": date(of_run, 1, 1)}})
    dates = np.where((load_mw(job).round(1) == 22.9) & (of_wind == 2019), 22.8, load_mw(job))
    assert job.system.availability["wind"].forecast == approx(dates)


def test_a_moved_year_in_utc_serves_a_local_year():
    Path("wind.csv").write_text(Path(year("wind.csv", 2019)).read_text().replace("time", "Time (UTC)"))
    load = {"file": year("load.csv", 2023, "load"), "timezone": "Etc/GMT-1"}
    job = job_of(system=system(load=load, availability={"file": "wind.csv", "start": "2023-01-01"}))
    assert job.system.availability["wind"].forecast == approx(np.roll(load_mw(job), 1))


def test_a_year_without_its_leap_day():
    short, full = year("short.csv", 2024, without_leap_day=True), year("full.csv", 2024)
    notes = []
    job = job_of(notes=notes, system=system(load=short, availability=full))
    assert job.system.availability["wind"].forecast == approx(load_mw(job))
    assert (len(job.system.timeline), notes[0].endswith("leaves that day out")) == (8760, True)
    with pytest.raises(InputError, match=r"(?s)no 29 February.*start = 2024-01-01"):
        job_of(system=system(load=full, availability=short))


def test_a_year_of_bare_numbers_keeps_its_seasons_in_a_run_of_one_day():
    Path("wind.csv").write_text("".join(f"{hour // 24 / 2}\n" for hour in range(8760)))
    farm = {"bus": 1, "capacity_mw": 500, "series": "wind.csv"}
    for keys in (system(), system(load=year("load.csv", 2024, "load"))):
        job = job_of(system=keys, farms={"f": farm}, time={"start": "2024-03-01", "hours": 24})
        assert job.system.availability["f"].forecast.tolist() == [59 / 2] * 24


def long_table(labels):
    hours = (datetime(2020, 1, 1) + timedelta(hours=hour) for hour in range(3))
    return write("long.csv", "time,zone,mw\n" + "".join(f"{h},{k},{v}\n" for h in hours for k, v in labels.items()))


def test_a_long_table_gives_a_series_per_label():
    loads = job_of(system=system(load=long_table({"bus 2": 5, "bus 1": 7}))).system.loads
    assert {load.bus: load.profile.forecast[0] for load in loads} == {1: 7, 2: 5}
    assert load_mw(job_of(system=system(load=long_table({"a": 5, "b": 6, "c": 7})))) == approx([18] * 3)
    for labels in ({"a": 5, "b": 6, "c": 11}, {"a": 5, "Total": 5}):
        with pytest.raises(InputError, match="choose one"):
            job_of(system=system(load=long_table(labels)))


def test_a_label_that_is_misspelt_once_keeps_its_row():
    rows = [f"2020-01-01 0{hour}:00,{zone},{hour}" for hour in range(6) for zone in ("North" if hour else "north", "B")]
    assert Read(["time,zone,mw", *rows], where={"zone": "North"}).values == [0, 1, 2, 3, 4, 5]


def test_a_generators_own_name_is_not_read_as_a_unit():
    case([bus(1, 10)], [gen(1, 50, name="Ridge (W)", fuel="wind"), gen(1, 50, name="Ridge", fuel="wind")])
    job = job_of(system=system(availability=series("wind.csv", {"Ridge (W)": [7], "Ridge (kW)": [8000]})))
    assert {name: mw.forecast[0] for name, mw in job.system.availability.items()} == {"Ridge (W)": 7, "Ridge": 8}


def test_fingerprints_follow_the_keys_and_not_their_form_or_the_files_place():
    def fingerprint(load):
        return job_of(system=system(load=load)).identity.fingerprint

    series("load.csv", {"load": [1, 2]})
    Path("there").mkdir()
    shutil.copy("load.csv", "there/other.csv")
    assert len({fingerprint(load) for load in ("load.csv", {"file": "there/other.csv", "gaps": "refuse"})}) == 1
    in_kw = {fingerprint({"file": path, "unit": "kW"}) for path in ("load.csv", "there/other.csv")}
    assert len(in_kw) == 1
    assert fingerprint("load.csv") not in in_kw


def test_check_shows_what_it_understood():
    write("load.csv", "Hour Ending (UTC),Demand [kW],note\n2020-01-01 01:00,1500,a\n2020-01-01 02:00,2500,a\n")
    shown = cli("check", write("s.toml", 'name = "s"\n[system]\nsource = "grid.m"\nload = "load.csv"\n')).stdout
    assert (
        'system.load: load.csv, column "Demand [kW]", in kW; 60-minute rows stamped at their end, UTC; 2 hours from'
        " 2020-01-01T00:00:00+00:00; in the run 1.5 to 2.5 MW"
    ) in " ".join(shown.split())
