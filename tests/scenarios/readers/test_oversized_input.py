"""A number that is too large, or a small file that stands for a huge one, is refused early and by name."""

import json
import re
import struct
import tracemalloc
import zlib
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from helpers import bus, case, column, gen, run, series, write
from pytest import approx

from repmarket import InputError, Scenario
from repmarket.scenarios.readers.series import names
from repmarket.scenarios.running.study import Study

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NETWORK = {
    "buses": [{"name": "a", "v_nom": 220}, {"name": "b", "v_nom": 220}],
    "carriers": [{"name": "gas", "co2_emissions": 0.2}],
    "generators": [{"name": "u", "bus": "a", "carrier": "gas", "p_nom": 300, "marginal_cost": 20, "efficiency": 0.5}],
    "loads": [{"name": "city", "bus": "a", "p_set": 160}],
    "links": [{"name": "k", "bus0": "a", "bus1": "b", "p_nom": 10}],
    "storage_units": [{"name": "s", "bus": "b", "p_nom": 10}],
}


def check(source, system=None, **keys):
    """What `repmarket check` does."""
    Study([Scenario("s", system={"source": source, **(system or {})}, **keys)], lambda _: None)


def network(table="buses", **changes):
    Path("grid").mkdir()
    for name, rows in NETWORK.items():
        rows = [row | changes if name == table else row for row in rows]
        write(f"grid/{name}.csv", "\n".join(",".join(map(str, cells)) for cells in [rows[0], *map(dict.values, rows)]))
    return "grid"


@pytest.mark.parametrize(
    ("table", "changes", "message"),
    [
        ("generators", {"marginal_cost": 1e10}, r'unit "u": its marginal cost reaches 1e\+10 \$/MWh'),
        ("generators", {"marginal_cost": -1e10}, 'unit "u": its marginal cost'),
        ("generators", {"marginal_cost_quadratic": 1e7}, 'unit "u": its marginal cost'),
        ("generators", {"marginal_cost_quadratic": 1e99}, 'generator "u": its marginal cost is too large'),
        ("generators", {"p_max_pu": 1e308}, 'generator "u": p_max_pu is too large'),
        ("generators", {"committable": True, "p_nom": 1e16}, 'unit "u": its capacity'),
        ("generators", {"committable": True, "min_up_time": 1e10}, 'unit "u": its minimum up time'),
        ("generators", {"committable": True, "start_up_cost": 1e30}, 'unit "u": its start cost'),
        ("generators", {"committable": True, "stand_by_cost": -1e30}, 'unit "u": its no-load cost'),
        ("loads", {"p_set": 1e30}, 'load "load_a": its demand'),
        ("links", {"marginal_cost": -1e30}, 'line "k": its marginal cost'),
        ("storage_units", {"marginal_cost": 1e10}, 'battery "s": its marginal cost'),
        ("storage_units", {"p_nom": 1e16}, 'battery "s": its power'),
    ],
)
def test_a_huge_number_in_a_network_is_refused_with_its_part_and_file(table, changes, message):
    with pytest.raises(InputError, match=f"{table}.csv.*: {message}"):
        check(network(table, **changes), market={"commitment": True})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"system": {"fuel_prices": {"gas": 6e8}}}, 'unit "u": its marginal cost at system.fuel_prices reaches 12000'),
        ({"market": {"carbon_price": 1e10}}, 'unit "u": its marginal cost with market.carbon_price reaches 4000000020'),
        ({"reps": {"p": {"bus": "a", "electrolyzer_mw": 1, "hydrogen_price": 1e8}}}, "reps.p: .* its hydrogen_price"),
        (
            {"candidates": {"c": {"bus": "a", "fuel": "gas", "usd_per_mwh": 1e10, "usd_per_mw_year": 1, "max_mw": 1}}},
            'candidates.c: unit "c": its marginal cost',
        ),
    ],
)
def test_a_key_that_makes_a_price_too_large_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        check(network(), **keys)


def test_a_cost_that_is_too_large_in_one_hour_is_refused():
    network()
    write("grid/snapshots.csv", "snapshot\nfirst\nsecond")
    write("grid/generators-marginal_cost.csv", "snapshot,u\nfirst,0\nsecond,1.5e9")
    with pytest.raises(InputError, match=r'generators-marginal_cost.csv: unit "u": .* reaches 1500000000 '):
        check("grid")


def test_a_matpower_case_is_held_to_the_same_limit_and_may_use_all_of_it():
    with pytest.raises(InputError, match=r'grid.m: unit "g2": its marginal cost'):
        check(case([bus(1, 5)], [gen(1, 9, 20), gen(1, 9, 1.1e9)]))
    assert column(run(case([bus(1, 5)], [gen(1, 1e30, 20), gen(1, 9, 1e9)])), "prices", "lmp") == approx([20])


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8 * (kind != 15))


def mat_file(kind, shape, body):
    head = element(6, struct.pack("<II", kind, 0)) + element(5, struct.pack("<ii", *shape)) + element(1, b"x")
    packed = element(15, zlib.compress(element(14, head + body), 1))
    Path("case.mat").write_bytes(b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM" + packed)
    return "case.mat"


def level_4_file(kind):
    Path("case.mat").write_bytes(struct.pack("<5i", kind, 10**7, 0, 0, 2) + b"x\0")
    return "case.mat"


def netcdf_file(snapshots, name):
    netcdf = pytest.importorskip("netCDF4")
    pytest.importorskip("xarray")
    with netcdf.Dataset("grid.nc", "w") as file:
        file.createDimension("snapshots", snapshots)
        file.createDimension(f"{name}_i", 10**7 // snapshots * 5)
        file.createVariable(name, "f8", ("snapshots", f"{name}_i"), zlib=True)
    return "grid.nc"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mat_file(1, (1, 1), element(14, b"") * 10**6), "is damaged"),
        (lambda: mat_file(1, (10**7, 1), b""), "10,000,000 rows is too large"),
        (lambda: mat_file(6, (1, 1), element(1, bytes(10**7))), "10,000,000 values is too large"),
        (lambda: mat_file(4, (10**7, 1), element(16, b"a")), "10,000,000 rows is too large"),
        (lambda: mat_file(2, (1, 1), element(5, struct.pack("<i", 2)) + element(1, b"ab" * 10**6)), "is damaged"),
        (lambda: level_4_file(0), "not a MATPOWER case"),
        (lambda: level_4_file(1), "not a MATPOWER case"),
        (lambda: write("case.m", "mpc.bus = zeros(2000000, 1);"), "line 1: mpc.bus is too large"),
        (lambda: netcdf_file(10**6, "loads_t_p_set"), '"loads_t_p_set", of 1,000,000 snapshots × 50 .* too large'),
        (lambda: netcdf_file(1, "loads_t_p_set"), "too large"),
        (lambda: netcdf_file(10**6, "lines_t_p0"), "has no buses"),
    ],
    ids=range(11),
)
def test_a_small_file_cannot_fill_the_memory(make, message):
    source = make()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"{source}: .*{message}"):
            check(source)
        assert tracemalloc.get_traced_memory()[1] < 60e6
    finally:
        tracemalloc.stop()


def test_a_value_in_the_far_corner_of_a_worksheet_is_named():
    book = openpyxl.Workbook()
    book.active.append(["time", "load"])
    book.active.append(["2020-01-01 00:00", 5])
    book.active["XFD2000"].number_format = "0.0"
    book.save("load.xlsx")
    check(case([bus(1, 5)], [gen(1, 9, 20)]), {"load": "load.xlsx"})
    book.active["XFD2000"] = 1
    book.save("load.xlsx")
    with pytest.raises(InputError, match=r"load.xlsx: a sheet with values as far as row 2,000 and column XFD"):
        check("grid.m", {"load": "load.xlsx"})


def test_the_last_of_many_keys_is_found_to_stand_twice():
    text = json.dumps({"thermal_generators": dict.fromkeys(range(200_000), 0)}).replace("}}", ', "199999": 0}}')
    with pytest.raises(InputError, match='has "199999" twice'):
        check(write("case.json", text))


def test_each_column_of_a_wide_series_is_looked_at_only_a_few_times(monkeypatch):
    looks = []
    monkeypatch.setattr("repmarket.scenarios.readers.series.sheet.said_of", lambda *a: looks.append(a) or ())
    monkeypatch.setattr(names, "words", lambda name, words=names.words: looks.append(name) or words(name))
    case([bus(1, 5)], [gen(1, 9, 20)] * 200)
    table = Path(series("wide.csv", {f"G{number + 1}": np.ones(2) for number in range(200)}))
    table.write_text("A title\n" + table.read_text())
    check("grid.m", {"availability": "wide.csv"})
    assert len(looks) < 200 * 20


@pytest.mark.parametrize("filler", ["1", " ", "(", "_", "."])
@pytest.mark.parametrize("text", ["time,{}\n2020-01-01 00:00,x\n", "time,load\n2020-01-01 00:00,{}\n"])
def test_a_very_long_cell_gets_its_message(filler, text):
    write("load.csv", text.format(f"({filler * 100_000}x"[filler == "1" :]))
    with pytest.raises(InputError, match=re.escape("load.csv")):
        check(case([bus(1, 5)], [gen(1, 9, 20)]), {"load": "load.csv"})
