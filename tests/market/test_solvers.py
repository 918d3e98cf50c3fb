"""No answer of a solver is used unchecked, and a CBC that cannot run is named for what it is."""

import os
import sys
import tempfile
from pathlib import Path

import pulp
import pytest
from helpers import bus, case, column, gen, line, run, write
from pytest import approx

from repmarket import InputError

pytestmark = pytest.mark.skipif(os.name != "posix", reason="stands scripts in for CBC")
REAL_CBC = pulp.PULP_CBC_CMD.pulp_cbc_path
CBC = {"solver": "cbc"}


@pytest.fixture(autouse=True)
def temporary(in_a_new_folder, tmp_path, monkeypatch):
    case([bus(1), bus(2, 100)], [gen(1, 200, 10), gen(2, 200, 30)], [line(1, 2, 60)])
    folder = tmp_path / "my temporary files"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def program(path, text):
    Path(path).parent.mkdir(exist_ok=True)
    Path(write(path, text)).chmod(0o755)
    return str(Path(path).absolute())


def cbc_that(spoils):
    return program(
        "spoilt",
        f"""
        #!{sys.executable}
        import pathlib, subprocess, sys
        subprocess.run([{REAL_CBC!r}, *sys.argv[1:]])
        if "-solution" in sys.argv:
            answer = pathlib.Path(sys.argv[-1])
            text = answer.read_text()
            {spoils}
        """,
    )


def test_cbc_works_where_the_temporary_path_has_a_space_and_leaves_nothing(temporary):
    assert column(run(market=CBC), "prices", "lmp") == approx([10, 30])
    assert not list(temporary.iterdir())


@pytest.mark.parametrize(
    ("spoils", "message"),
    [
        ("answer.write_text(text[: len(text) // 2])", r"wrote \d of its answer's \d lines.* MB free"),
        ("answer.write_text(text[:-2])", "wrote .* lines"),
        ("answer.write_text('')", "wrote 0 of"),
        ("answer.unlink()", "gave no answer"),
        ("sys.exit('out of memory')", "status 1: out of memory"),
        ("answer.write_text(text.replace(' 40 ', ' 0 '))", 'breaks the constraint "power balances" by 40'),
    ],
)
def test_a_spoilt_answer_is_never_stored(spoils, message, monkeypatch, temporary):
    monkeypatch.setattr(pulp.PULP_CBC_CMD, "pulp_cbc_path", cbc_that(spoils))
    with pytest.raises(InputError, match=message):
        run(market=CBC)
    assert not [*Path().glob("*.db"), *temporary.iterdir()]


def test_a_cbc_for_another_processor_gives_way_to_one_on_the_path(monkeypatch):
    monkeypatch.setattr(pulp.PULP_CBC_CMD, "pulp_cbc_path", program("foreign", "not for this processor"))
    monkeypatch.setenv("PATH", str(Path("bin").absolute()))
    with pytest.raises(InputError, match=r'cannot run here \(Exec format error\).*cbc on the PATH.*"highs"'):
        run(market=CBC)
    program("bin/cbc", f'#!/bin/sh\nexec "{REAL_CBC}" "$@"')
    assert column(run(market=CBC), "prices", "lmp") == approx([10, 30])
