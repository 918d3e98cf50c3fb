"""The forms in which a MATPOWER case comes: MATLAB code, version 1 and .mat files."""

import ast
import math
from pathlib import Path

import numpy as np
import pytest
from helpers import bus, case, gen, line, matrix, write
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import io, sparse

from repmarket import InputError
from repmarket.scenarios.readers.case import CaseOptions
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.matpower import read_matpower
from repmarket.scenarios.readers.matpower.mfile import read_script

TABLES = {
    "baseMVA": [[100]],
    "bus": [bus(1), bus(2, 130)],
    "gen": [gen(1, 200)["row"], gen(2, 150)["row"]],
    "branch": [line(1, 2, 80)[:11]],
    "gencost": [[2, 0, 0, 2, 18, 0], [2, 0, 0, 2, 42, 0]],
}
SOLVED = TABLES | {"branch": [[*TABLES["branch"][0], 1.5, 2, -1.5, -2]]}  # version 1 has flows in place of angle limits


def read(path, notes=None):
    return read_matpower(
        Inputs(([] if notes is None else notes).append), Path(path), CaseOptions("matpower", None, 0.01)
    )


def assert_is_the_case(found):
    assert found.load_mw == {1: 0, 2: 130}
    assert [(unit.capacity_mw, unit.cost.price) for unit in found.units] == [(200, (18,)), (150, (42,))]
    assert [(each.rad_per_mw, each.min_mw, each.max_mw) for each in found.grid.lines] == [(0.001, -80, 80)]


def value(code):
    return read_script(Path("x.m"), f"m = [1 2 3; 4 5 6]; a = 7;\n{code}\nmpc.x = x;").rows("x")


@pytest.mark.parametrize(
    ("code", "rows"),
    [
        ("x = [1 -2, 1 - 2, 1-2, 1- 2, (1 -2), 1 + -2]", [[1, -2, -1, -1, -1, -1, -1]]),
        ("x = [a -2 a (2) a * 2 -a]", [[7, -2, 7, 2, 14, -7]]),
        ("x = [-2^2 2^-1 2^3^2 -2^-2 2*-3 8/4/2 1+2*3 1./4 2.^2 1d2]", [[-4, 0.5, 64, -0.25, -6, 1, 7, 0.25, 4, 100]]),
        ("x = [1 ... the rest\n -2; 50/4 sqrt(9) % it's\n 1e3 Inf]", [[1, -2], [12.5, 3], [1000, math.inf]]),
        ("x = 1:2+1", [[1, 2, 3]]),
        ("x = (5:-2:1)'; % it's a column", [[5], [3], [1]]),
        ("x = m(end, [1 end])", [[4, 6]]),
        ("v = [4 5 6]; x = [v(end) v(end -1) v(1, end)]", [[6, 5, 6]]),
        ("x = [m(:, 1) m(:, 3); 0 0]", [[1, 3], [4, 6], [0, 0]]),
        ("x = m .* [1; 10] / 2", [[0.5, 1, 1.5], [20, 25, 30]]),
        ("x = ones(size(m, 1), 1) * [2 0]", [[2, 0], [2, 0]]),
        ("x = m; x(:, 2) = [8 9]; x(1, 1) = 0; x = [x(1, :); m(1, :)]", [[0, 8, 3], [1, 2, 3]]),
        ("x = m; x(x(:, 1) > 1 & x(:, 2) ~= 0, 3) = 0", [[1, 2, 3], [4, 5, 0]]),
        ("x = m([true true], find([0 0 1]))", [[3], [6]]),
        ("x = m; x(end + 1, 2) = 9; x(1, :) = []", [[4, 5, 6], [0, 9, 0]]),
        ("x = 1; if a > 9\n x = f(m(end), 'end');\nend\nif a, x = x + 1; end", [[2]]),
        ("[~, B, C, D, E, F, G] = idx_bus; c = idx_dcline; x = [B G c.LOSS1]", [[2, 3, 17]]),
        ("[a, b, c, d, e, f, g, h, i, j, k, l] = idx_brch; define_constants; x = [l ANGMIN COST]", [[14, 12, 5]]),
        ("x = {'it''s' 1/2; \"50%\" -1}", [["it's", 0.5], ["50%", -1]]),
    ],
)
def test_code_means_what_it_does_in_matlab(code, rows):
    assert value(code) == rows


@given(
    st.recursive(
        st.integers(1, 9).map(lambda number: ast.Constant(float(number))),
        lambda inner: (
            st.builds(ast.BinOp, inner, st.sampled_from([ast.Add(), ast.Sub(), ast.Mult()]), inner)
            | st.builds(ast.BinOp, inner, st.just(ast.Div()), st.just(ast.Constant(4.0)))
            | st.builds(ast.UnaryOp, st.just(ast.USub()), inner)
        ),
        max_leaves=8,
    )
)
def test_arithmetic_agrees_with_python(tree):
    code = ast.unparse(tree)
    assert value(f"x = [{code} {code.replace(' ', '')}]") == [[eval(code)] * 2]


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("system('ls')", "`system` is not set"),
        ("x = rand(2)", "`rand` is not set"),
        ("for k = 1:2", "`for` is not set"),
        ("if 0, x = 1; else, x = 2; end", "`else` inside"),
        ("if 1, x = 1; else, x = 2; end", "`else` is not set"),
        ("return; x = 2", "`return` is not set"),
        ("x = sqrt(-1)", "not a real number"),
        ("x = 2i", "`2i` is not understood"),
        ("x = [1.2.3]", "is not understood"),
        ("x = m * m'", "matrix products"),
        ("x = 1 / m", "linear algebra"),
        ("x = m + [1 2]", "2×3 and 1×2 do not agree"),
        ("x = m(3, 1)", "outside the 2×3 matrix"),
        ("x = m(0, 1)", "whole number from 1"),
        ("m(:, 1) = [1 2 3]", "do not fit"),
        ("x = 'a' + 1", "text cannot"),
        ("mpc.y = 1; mpc = m", "replaces the whole struct"),
        ("x = zeros(1e6)", "more than 20,000,000 values"),
        ("x = 1:1e12", "more than 20,000,000 values"),
        ("m(1e7, 1e7) = 1", "more than 20,000,000 values"),
        ("x = {1, 1};" + "x = [x x];" * 40, "is too large"),
        ("x = " + "(" * 500 + "1" + ")" * 500, "nested more than 30 deep"),
        ("x = " + "-" * 5000 + "1", "nested more than 30 deep"),
    ],
    ids=lambda text: text[:30],
)
def test_any_other_code_is_refused_with_its_line(code, cause):
    with pytest.raises(InputError, match=f"x.m: line 2: .*{cause}"):
        value(code)


@given(st.lists(st.sampled_from([*"ma10()[]{},;:'+-*/^=~ ", ".5", ".*", "==", "end", "if", "find", "size", "'x'"])))
def test_garbled_code_is_read_or_refused_and_never_crashes(words):
    try:
        value("x = " + "".join(words))
    except InputError as error:
        assert str(error).startswith("x.m: line ")


def test_a_feeder_in_ohms_and_kva_is_rescaled():
    code = """
        [PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
            VA, BASE_KV] = idx_bus;
        [F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
        volts = mpc.bus(1, BASE_KV) * 1e3;
        mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / (mpc.baseMVA * 1e6));
        pf = 0.8;
        mpc.bus(:, GS) = mpc.bus(:, PD) * sin(acos(pf)) / 1e3;
        mpc.bus(:, PD) = mpc.bus(:, PD) * pf / 1e3;
    """
    found = read(case([bus(1), bus(2, 5000)], [gen(1, 9)], [line(1, 2, x=52.9)], code))
    assert (found.load_mw[2], found.shunt_mw[2], found.grid.lines[0].rad_per_mw) == approx((4, 3, 0.1 / 100))


def test_a_rescaled_row_keeps_its_line_for_messages():
    with pytest.raises(InputError, match=r"line 6: mpc\.bus row 2: type 5"):
        read(case([bus(1), bus(2, kind=5)], [gen(1, 9)], extra="mpc.bus(:, 3) = 1;"))


@pytest.mark.parametrize(
    ("header", "prefix", "tables"),
    [
        ("function [baseMVA, bus, gen, branch, areas, gencost] = old", "", SOLVED),
        ("function [baseMVA, bus, gen, branch, gencost] = old()", "", TABLES),
        ("function [x_baseMVA x_bus x_gen x_branch area x_gencost] = old", "x_", TABLES),
        ("", "", SOLVED),
        ("function mpc = old\nmpc.version = '1';", "mpc.", SOLVED),
        ("function mpc = my grid (2)", "mpc.", TABLES),
        ("function mpc = ", "mpc.", TABLES),
        ("function s = new(varargin)\ns = struct();", "s.", TABLES),
        ("", "ppc.", TABLES),
    ],
)
def test_version_1_and_any_header(header, prefix, tables):
    body = "".join(matrix(name, rows) for name, rows in tables.items()).replace("mpc.", prefix)
    assert_is_the_case(read(write("old.m", f"{header}\n{body}return;\n")))


def test_angle_limits_in_a_case_without_a_version_get_a_note():
    notes, tables = [], TABLES | {"branch": [line(1, 2, angles=(-1, 1))]}
    found = read(write("x.m", "".join(matrix(name, rows) for name, rows in tables.items())), notes)
    assert found.grid.lines[0].max_mw == approx(1000 * math.radians(1))
    assert "states no version" in notes[0]


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"mpc": TABLES | {"version": "2"}, "other": TABLES}, {}),
        ({"grid": SOLVED | {"version": 1, "order": {"ext": TABLES}, "A": []}, "n": 3}, {"do_compression": True}),
        ({"mpc": {name: np.array(rows, complex) for name, rows in TABLES.items()}}, {}),
        (SOLVED, {}),
        ({name: np.array(rows, float) for name, rows in SOLVED.items()} | {"version": "1"}, {"format": "4"}),
    ],
)
def test_a_mat_file(variables, options):
    io.savemat("case.MAT", variables, appendmat=False, **options)
    assert_is_the_case(read("case.MAT"))


def test_names_in_a_mat_file():
    names = {"gen_name": np.array([["Süd", "ST", "coal"], ["", "CT", "ng"]], object), "bus_name": ["West", "E"]}
    io.savemat("case.mat", {"mpc": TABLES | names})
    found = read("case.mat")
    assert [(unit.name, unit.fuel) for unit in found.units] == [("Süd", "coal"), ("gen_2", "gas")]
    assert [each.name for each in found.grid.buses] == ["West", "E"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"mpc": TABLES | {"A": sparse.eye_array(2, format="csc")}}, "mpc.A is not supported"),
        ({"mpc": TABLES | {"reserves": {"req": 5}}}, "mpc.reserves.req is not supported"),
        ({"mpc": TABLES | {"branch": np.array(TABLES["branch"]) * 1j}}, "mpc.branch is not a real matrix"),
        ({"mpc": TABLES | {"bus": [bus(1), bus(1)]}}, "mpc.bus row 2: bus number 1"),
        ({"a": TABLES, "b": TABLES}, r"holds several cases \(a, b\)"),
        ({"x": 1}, "is not a MATPOWER case"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", r"is in MATLAB's format 7.3 .*-v7"),
        (b"# Created by Octave 9\n", "is in Octave's text format"),
        (b"", "has no header"),
    ],
)
def test_a_mat_file_is_refused_with_the_cause(content, message):
    Path("case.mat").write_bytes(content) if isinstance(content, bytes) else io.savemat("case.mat", content)
    with pytest.raises(InputError, match=f"case.mat: {message}"):
        read("case.mat")


@given(st.data(), st.booleans())
def test_a_damaged_mat_file_is_read_or_refused_and_never_crashes(data, compressed):
    io.savemat("case.mat", {"mpc": TABLES | {"genfuel": np.array(["ng", "oil"], object)}}, do_compression=compressed)
    content = bytearray(Path("case.mat").read_bytes())
    at = data.draw(st.integers(129, len(content) - 1))
    Path("cut.mat").write_bytes(content[:at])
    with pytest.raises(InputError, match="damaged or cut short"):
        read("cut.mat")
    content[at] = data.draw(st.integers(0, 255))
    Path("bad.mat").write_bytes(content)
    try:
        assert read("bad.mat").grid.buses
    except InputError as error:
        assert str(error).startswith("bad.mat: ")
