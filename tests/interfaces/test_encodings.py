"""Users' names stay whole, and their text stays text, in every locale."""

import csv
import io
import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import bus, case, command, gen, write

import repmarket
from repmarket.analysis.queries import write_csv

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, file names are always Unicode")


def in_locale(locale, *arguments):
    return subprocess.run(arguments, env=os.environ | locale, capture_output=True, encoding="utf-8", check=False)


@pytest.mark.parametrize("text", ["\r=1", "a\r=1", "a\n=1", "a\r\n", "\n@a", " +1", "\t1", "＝1", 'a",=1', "a,-1"])
def test_text_is_one_cell_of_csv_that_is_no_formula(text):
    write_csv(out := io.StringIO(newline=""), [text, "number"], [(text, -1.5)])
    kept = text if text.startswith("a") else f"'{text}"
    assert list(csv.reader(io.StringIO(out.getvalue(), newline=""))) == [[kept, "number"], [kept, "-1.5"]]
    assert out.getvalue().endswith(",-1.5\n")


@pytest.mark.slow
@pytest.mark.parametrize("locale", [ASCII, {"PYTHONIOENCODING": "cp1252"}], ids=["ascii", "cp1252"])
def test_every_command_keeps_names_of_files_runs_and_agents(locale):
    case([bus(1, 3)], [gen(1, 9, 2, name="风")], path="sieć.m")
    write("Ż.toml", 'name = "Łódź"\nsystem.source = "sieć.m"\nmarket.solver = "highs"')
    sql = "SELECT run, agent FROM dispatch WHERE agent = '风'"
    for arguments, text in (
        (["check", "Ż.toml", "--set", "name=Kraków ★"], "Kraków ★"),
        (["simulate", "Ż.toml"], "Łódź"),
        (["query", "Łódź.db", sql], "Łódź  风"),
        (["query", "Łódź.db", sql, "--csv"], "Łódź,风"),
        (["report", "Łódź.db", "--run", "Łódź"], "Łódź-report"),
    ):
        done = in_locale(locale, *command(*arguments))
        assert (done.returncode, text in done.stdout) == (0, True), done.stderr
    assert "<h1>Łódź</h1>" in Path("Łódź-report/index.html").read_text(encoding="utf-8")


@on_linux
@pytest.mark.slow
def test_python_refuses_a_file_that_its_locale_cannot_name():
    script = r"import repmarket; repmarket.simulate(repmarket.Scenario('s', system={'source': 'sie\u0107.m'}))"
    done = in_locale(ASCII, sys.executable, "-c", script)
    assert "InputError" in done.stderr.splitlines()[-1]
    assert "PYTHONUTF8=1" in done.stderr


@on_linux
def test_bytes_that_are_no_text_are_refused_in_a_path_and_in_a_query():
    system = {"source": case([bus(1, 3)], [gen(1, 9, 2)])}
    results = repmarket.simulate(repmarket.Scenario("s", system=system, market={"solver": "highs"}), workers=1)
    with pytest.raises(repmarket.InputError, match="bytes that are not text"):
        results.query("SELECT '\udcff'")
    with pytest.raises(repmarket.InputError, match="rename the file or folder"):
        repmarket.simulate(repmarket.Scenario("s", system={"source": "\udcff.m"}))
