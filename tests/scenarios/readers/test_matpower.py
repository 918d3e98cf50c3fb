"""Each field of MATPOWER's case format, against hand calculation."""

import csv
import math
from pathlib import Path

import pytest
from helpers import GRIDS, bus, by, case, column, dc_line, gen, line, matrix, needs_grids, one, run, series
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from repmarket import InputError
from repmarket.scenarios.readers.case import CaseOptions
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.matpower import read_matpower
from repmarket.scenarios.settings import limits

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def total_cost(results):
    summary = one(results, "run_summary")
    return summary.generation_cost_usd + summary.no_load_cost_usd


def read(path="grid.m"):
    return read_matpower(Inputs(), Path(path), CaseOptions("matpower", None, 0.01))


def two_buses(*lines, extra=""):
    return case([bus(10), bus(700, 90)], [gen(10, 200, 10), gen(700, 200, 30)], lines, extra)


@pytest.mark.parametrize(
    ("second", "conventions", "flows"),
    [
        ({}, "standard", [45, 45]),
        ({"tap": 2}, "standard", [60, 30]),
        ({"tap": 2}, "published", [45, 45]),
        ({"r": 0.1}, "standard", [45, 45]),
        ({"r": 0.1}, "published", [60, 30]),
        ({"shift": math.degrees(0.02)}, "standard", [55, 35]),
        ({"shift": 5}, "published", [45, 45]),
        ({"x": -0.4}, "standard", [120, -30]),
        ({"x": 0}, "standard", [0, 90]),
        ({"x": 0, "r": 0.1}, "published", [90, 0]),
        ({"status": 0}, "standard", [90]),
    ],
)
def test_the_branch_models(second, conventions, flows):
    results = run(two_buses(line(10, 700), line(10, 700, **second)), system={"conventions": conventions})
    assert column(results, "flows", "mw") == approx(flows)
    assert results.table("flows").limit_mw.isna().all() or "r" in second  # rateA = 0 is no limit


@pytest.mark.parametrize(
    ("branch", "mw"),
    [
        (line(10, 700, angles=(-2, 2)), 1000 * math.radians(2)),
        (line(700, 10, angles=(-1, 30)), -1000 * math.radians(1)),
        (line(10, 700, angles=(-2, 2), shift=1), 1000 * math.radians(1)),
        (line(10, 700, angles=(-1, 30), x=-0.1), 1000 * math.radians(1)),
        (line(10, 700, 20, angles=(-2, 2)), 20),
        (line(10, 700, angles=(-30, 0)), 0),
        (line(10, 700, angles=(-360, 360), x=10), 90),
    ],
)
def test_angle_limits(branch, mw):
    assert column(run(two_buses(branch)), "flows", "mw") == approx([mw])


def test_shunts_draw_a_constant_load_and_negative_load_injects():
    case([bus(1, 100, shunt=5), bus(2, -20)], [gen(1, 500, 10)], [line(1, 2)])
    assert by(run(), "dispatch", "agent", "mw") == approx({"g1": 85, "load_1": -105, "load_2": 20})
    doubled = run(system={"load": series("load.csv", {"total": [160]})})
    assert by(doubled, "dispatch", "agent", "mw") == approx({"g1": 165, "load_1": -205, "load_2": 40})


@pytest.mark.parametrize(("honoured", "dear_mw"), [(None, 30), (False, 0)])
def test_minimum_output_and_dispatchable_load(honoured, dear_mw):
    case(
        [bus(1, 50)],
        [gen(1, 200, 10), gen(1, 100, 40, minimum=30), gen(1, 0, 25, minimum=-20), gen(1, 99, 1, status=0)],
    )
    results = run(system={"minimum_output": honoured})
    assert by(results, "dispatch", "agent", "mw") == approx(
        {"g1": 70 - dear_mw, "g2": dear_mw, "g3": -20, "load_1": -50}
    )
    assert total_cost(results) == approx(10 * (70 - dear_mw) + 40 * dear_mw - 25 * 20)


def test_an_isolated_bus_is_left_out_aloud_and_islands_have_their_own_prices():
    buses = [bus(1, 10), bus(2, 10), bus(3, 10), bus(9, 7, kind=4)]
    case(buses, [gen(1, 50, 10), gen(3, 50, 30), gen(9, 50, 1)], [line(1, 2), line(2, 9), line(2, 3, status=0)])
    with pytest.warns(UserWarning, match="isolated buses: 1; MW of load at them: 7; .*mpc.branch: 2; .*mpc.gen: 1"):
        assert by(run(), "prices", "bus", "lmp") == approx({1: 10, 2: 10, 3: 30})


def test_a_dc_line_keeps_both_its_limits():
    assert column(run(two_buses(extra=matrix("dcline", [dc_line(700, 10, -40, -5)]))), "flows", "mw") == approx([-40])


@pytest.mark.parametrize("cost", [[2, 0, 0, 2, 3, 0], [1, 0, 0, 3, 0, 0, 10, 30, 50, 150], [2, 0, 0, 3, 0, 3, 0, 9]])
def test_a_dc_line_loses_power_and_has_a_price(cost):
    link = dc_line(10, 700, 0, 200, loss=0.2)
    link[15] = 2
    results = run(two_buses(extra=matrix("dcline", [link]) + matrix("dclinecost", [cost])))
    assert column(results, "flows", "mw") == approx([92 / 0.8])
    assert column(results, "prices", "lmp") == approx([10, 13 / 0.8])
    assert total_cost(results) == approx(13 * 92 / 0.8)


def test_a_lossy_dc_line_has_its_negative_limit_at_the_receiving_end_as_in_matpower():
    link = dc_line(700, 10, -40, 40, loss=0.2)
    link[15] = 2
    with pytest.warns(UserWarning, match="is a gain in one direction"):
        results = run(two_buses(extra=matrix("dcline", [link])))
    assert by(results, "dispatch", "agent", "mw")["g1"] == approx(40)
    assert column(results, "flows", "mw") == approx([-38 / 0.8])


@pytest.mark.parametrize(
    ("buses", "lines", "first", "extra", "note"),
    [
        ([bus(2, 90, kind=0)], [], gen(1, 200, 10), "", "bus row 2: type 0 is read as a bus in service"),
        ([bus(2, 90)], [line(2, 2, shift=3)], gen(1, 200, 10), "", "branch row 2: starts and ends at one bus"),
        ([bus(2, 90)], [], gen(1, "Inf", 10), "", "infinite Pmax is read as 1,000,000 MW"),
        ([bus(2, 90)], [], gen(1, "Inf", 10, minimum="-Inf"), "", "infinite Pmin is read as -1,000 MW"),
        ([bus(2, 90)], [], gen(1, 200, cost=[2, 0, 0, 2, 10, 0, 7, "NaN"]), "", "beyond the count"),
        ([bus(2, 90)], [], gen(1, 200, 10), "mpc.bus_xy = [1 2; 3 4];", "not used, .*: mpc.bus_xy"),
    ],
)
@pytest.mark.parametrize("solver", ["highs", "cbc"])
def test_a_harmless_oddity_is_read_with_a_note(buses, lines, first, extra, note, solver):
    case([bus(1), *buses], [first, gen(2, 200, 30)], [line(1, 2, 60), *lines], extra)
    with pytest.warns(UserWarning, match=note):
        results = run(market={"solver": solver})
    assert total_cost(results) == approx(60 * 10 + 30 * 30)
    assert column(results, "prices", "lmp") == approx([10, 30])


@pytest.mark.parametrize(
    ("unit", "load", "usd"),
    [
        (gen(1, 200, minimum=100, cost=[2, 0, 0, 4, 0.0004, -0.1, 25, 6]), 130, 878.8 - 1690 + 3250 + 6),
        (gen(1, 200, minimum=50, cost=[1, 0, 0, 4, 0, 0, 50, 2000, 100, 2500, 200, 4500]), 130, 3100),
        (gen(1, 70, minimum=70, cost=[1, 0, 0, 3, 0, 0, 50, 2000, 100, 2500]), 70, 2200),
        (gen(1, -50, minimum=-200, cost=[1, 0, 0, 3, -200, -3500, -50, -500, 0, 0]), -100, -1500),
        (gen(1, 200, cost=[1, 0, 0, 3, 0, 0, 200, 4000, 200, 4000]), 130, 2600),
    ],
)
def test_a_cost_need_be_convex_only_where_the_unit_can_run(unit, load, usd):
    assert total_cost(run(case([bus(1, load)], [unit]))) == approx(usd)


@pytest.mark.parametrize(
    ("cost", "load", "usd", "lmp"),
    [
        ([1, 0, 0, 3, 20, 500, 50, 800, 80, 1400], 60, 1000, 20),
        ([1, 0, 0, 3, 20, 500, 50, 800, 80, 1400], 10, 400, 10),
        ([1, 0, 0, 3, 20, 500, 50, 800, 80, 1400], 90, 1600, 20),
        ([2, 0, 0, 3, 0.11, 5, 150], 60, 846, 18.2),
        ([2, 0, 0, 3, 0.11, 0, 0], 3, 0.99, 0.66),
        ([2, 0, 0, 4, 0.001, 0, 5, 0], 50, 375, 12.5),
        ([2, 0, 0, 1, 70], 50, 70, 0),
    ],
)
def test_piecewise_and_polynomial_costs(cost, load, usd, lmp):
    results = run(case([bus(1, load)], [gen(1, 2000, cost=cost)]))
    assert total_cost(results) == approx(usd, rel=5e-4)
    assert column(results, "prices", "lmp") == approx([lmp], rel=1e-3)


def test_quadratic_units_meet_at_equal_marginal_cost():
    # 0.22 a + 5 = 0.17 b + 1.2 and a + b = 315
    results = run(
        case(
            [bus(1, 315)], [gen(1, 2000, cost=[2, 0, 0, 3, 0.11, 5, 0]), gen(1, 2000, cost=[2, 0, 0, 3, 0.085, 1.2, 0])]
        )
    )
    a = (0.17 * 315 - 3.8) / 0.39
    assert total_cost(results) == approx(0.11 * a**2 + 5 * a + 0.085 * (315 - a) ** 2 + 1.2 * (315 - a), rel=1e-5)
    assert column(results, "prices", "lmp") == approx([0.22 * a + 5], rel=1e-3)


def test_unknown_emissions_are_unknown_until_the_scenario_names_them():
    case([bus(1, 1)], [gen(1, 100, 10, fuel="NG"), gen(1, 100, 20, name="mystery")])
    system = {"load": series("load.csv", {"load": [50, 150]})}
    results = run(system=system, market={"marginal_emissions": True})
    assert one(results, "run_summary").emissions_t is None
    assert column(results, "system_hours", "emissions_t") == approx([50 * 0.6042, math.nan], nan_ok=True)
    assert column(results, "prices", "co2_t_per_mwh") == approx([0.6042, math.nan], nan_ok=True)
    named = run(system={**system, "fuels": {"mys*": "peat"}, "co2_t_per_mwh": {"peat": 1.1, "g1": 0.4}})
    assert one(named, "run_summary").emissions_t == approx(150 * 0.4 + 50 * 1.1)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("mpc = scale_load(2, mpc);", r"line \d+: .*MATLAB code .* `mpc = scale_load"),
        ("mpc.baseMVA = 10;", "mpc.baseMVA is set a second time"),
        ("mpc.A = [1 0 0 1];", "mpc.A is not supported"),
        ("mpc.reserves.req = 150;", "mpc.reserves.req is not supported"),
        ("mpc.if.lims = [1 -5 5];", "mpc.if.lims is not supported"),
        ("mpc.storage = [1 0 0 1];", "mpc.storage is not supported"),
        ("mpc.DC_lines = [1 0 0 1];", "did you mean mpc.dcline"),
        ("mpc.areas = [\n1 1;", "is not closed"),
        (matrix("dcline", [dc_line(10, 700, 0, 9, loss=4)]), "mpc.dcline row 1: LOSS1 is 4"),
        (matrix("dcline", [dc_line(10, 700, 0, 9)]) + matrix("dclinecost", [[2, 0, 0, 3, 1, 7, 0]]), "only a linear"),
        (matrix("dcline", [dc_line(10, 11, 0, 9)]), "has no bus 11"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(extra, message):
    with pytest.raises(InputError, match=f"grid.m: .*{message}"):
        read(two_buses(line(10, 700), extra=extra))


@pytest.mark.parametrize(
    ("unit", "message"),
    [
        (gen(1, 90, cost=[1, 0, 0, 3, 0, 0, 50, 1000, 90, 1100]), "offer curve falls from 20 to 2.5"),
        (gen(1, 90, cost=[2, 0, 0, 3, -0.1, 30, 0]), "offer curve falls"),
        (gen(1, 90, cost=[2, 0, 0, 4, 0.1, 30, 5]), "count of 4 does not match"),
        (gen(1, 90, minimum=95), "Pmin .95. exceeds Pmax"),
        (gen(1, "NaN"), "Pmax is nan"),
        (gen(1, 200, minimum=50, cost=[2, 0, 0, 4, 0.0004, -0.1, 25, 0]), "offer curve falls"),
    ],
)
def test_a_bad_unit_is_refused_with_its_line(unit, message):
    with pytest.raises(InputError, match=rf"grid.m: line \d+: mpc.gen(cost)? row 1: .*{message}"):
        read(case([bus(1)], [unit]))


def test_the_limits_on_buses_and_file_size(monkeypatch):
    monkeypatch.setattr(limits, "BUSES", 1)
    with pytest.raises(InputError, match="has 2 buses"):
        read(two_buses())
    with Path("huge.m").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 1,000,000,000"):
        read("huge.m")


@given(
    name=st.text(st.characters(categories=("L", "N", "P", "S")), min_size=1, max_size=12),
    load=st.floats(-1e4, 1e4),
    gap=st.sampled_from([" ", ", ", "\t", " ... more\n "]),
    row_end=st.sampled_from([";\n", "\n", "; ", "; % it's a comment ]\n", ";\n%{\n9 9 9\n%}\n"]),
    newline=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_layout_reads_the_same(name, load, gap, row_end, newline, encoding):
    text = Path(case([bus(1, load), bus(5)], [gen(5, 10, 3, name=name)], [line(1, 5, 7)])).read_text(encoding="utf-8")
    tables, names = text.split("mpc.gen_name", 1)
    tables = (
        tables.replace("\n\t", "\n")
        .replace("];\n", "]@")
        .replace("\t", gap)
        .replace(";\n", row_end)
        .replace("]@", "];\n")
    )
    Path("other.m").write_bytes(f"{tables}mpc.gen_name{names}".replace("\n", newline).encode(encoding))
    found = read("other.m")
    assert (found.load_mw, found.units[0].name, found.units[0].cost.price) == ({1: load, 5: 0}, name, (3,))
    assert found.grid.lines == read().grid.lines


@given(st.data())
def test_a_damaged_file_is_read_or_refused_and_never_crashes(data):
    text = Path(two_buses(line(10, 700, 50), extra=matrix("dcline", [dc_line(10, 700, 0, 9)]))).read_text()
    start = data.draw(st.integers(0, len(text)))
    junk = data.draw(st.sampled_from(["", "'", "]", "[", "-", ";", "NaN", "1e999", "'x'", "{", "0", "\n"]))
    Path("bad.m").write_text(text[:start] + junk + text[start + data.draw(st.integers(0, 30)) :])
    try:
        assert read("bad.m").grid.buses
    except InputError as error:
        assert str(error).startswith("bad.m: ")


@needs_grids
@pytest.mark.parametrize(
    "row",
    list(csv.DictReader((GRIDS / "expected.csv").open())) if GRIDS.is_dir() else [None],
    ids=lambda row: row and row["file"],
)
@pytest.mark.slow
def test_pglib_costs_and_prices(row):
    results = run(GRIDS / row["file"])
    lmps = [float(word) for word in row["lmp_of_first_buses_standard"].split()]
    assert total_cost(results) == approx(float(row["total_cost_standard"]), rel=5e-4)
    assert column(results, "prices", "lmp")[: len(lmps)] == approx(lmps, rel=0.01)
    if row["total_cost_published"]:
        assert total_cost(run(GRIDS / row["file"], system={"conventions": "published"})) == approx(
            float(row["total_cost_published"]), rel=5e-4
        )
