"""The CBC program: finding one that runs, and passing PuLP's files to and from it."""

import os
import re
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache

import numpy as np
import pulp

from repmarket.market.lp.solver import SolverError

_MODEL, _ANSWER, _IN_FULL = "model.mps", "answer.txt", "answer.bin"


@contextmanager
def pulp_3() -> Iterator[None]:
    """PuLP 3.3 warns of what PuLP 4 removes, the bundled CBC above all. pyproject.toml keeps us below 4."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        yield


def find() -> str:
    """PuLP's own CBC, or else one on the PATH. PuLP bundles only an Intel program for macOS."""
    causes = []
    for name in (pulp.PULP_CBC_CMD.pulp_cbc_path, "cbc"):
        if found := pulp.COIN_CMD(path=name).available():
            program = os.path.abspath(found)
            if (cause := _cannot_run(program)) is None:
                return program
            causes.append(f"{program} cannot run here ({cause})")
    raise SolverError(f"{', and '.join(causes) or 'the cbc solver is not installed'}; put a working cbc on the PATH")


@cache
def _cannot_run(program: str) -> str | None:
    try:
        done = _run(program, ["-quit"])
    except OSError as error:
        return error.strerror
    return _ending(done) if done.returncode else None


class Cbc(pulp.COIN_CMD):
    """PuLP's own call splits paths at spaces, reads what is missing from an answer as 0, and leaves files behind."""

    def __init__(self, commands: Sequence[str] = ("-initialSolve",), *, all_digits: bool = False) -> None:
        super().__init__(path=find(), msg=False)
        self._commands = [*commands, *("-saveSolution", _IN_FULL) * all_digits]
        self.gap_usd = 0.0  # after a search for integers: how far its bound lies below its solution

    def actualSolve(self, lp: pulp.LpProblem) -> int:
        with ExitStack() as files:  # they outlast the message, which so gives the room that CBC had
            try:
                return self._solve_in(files.enter_context(tempfile.TemporaryDirectory(prefix="repmarket-")), lp)
            except OSError as error:
                raise SolverError(f"CBC cannot use the temporary folder: {error.strerror}{_room()}") from error

    def _solve_in(self, folder: str, lp: pulp.LpProblem) -> int:
        variables, variable_names, row_names, _ = lp.writeMPS(os.path.join(folder, _MODEL), rename=1)
        done = _run(self.path, [_MODEL, *self._commands, "-printingOptions", "all", "-solution", _ANSWER], folder)
        answer = os.path.join(folder, _ANSWER)
        if done.returncode or not os.path.exists(answer):
            raise SolverError(f"CBC gave no answer: {_ending(done)}{_room()}")
        if b"User ctrl-c" in done.stdout:  # it hears Ctrl-C even where Python does not, and gives what it has so far
            raise SolverError("CBC's search was cut short by Ctrl-C, so the run is not stored")
        with open(answer, "rb") as file:
            lines, expected = file.read().count(b"\n"), 1 + len(row_names) + len(variables)
        if lines < expected:
            raise SolverError(f"CBC wrote {lines:,} of its answer's {expected:,} lines{_room()}")
        status, values, _, duals, *_ = self.readsol_MPS(answer, lp, variables, variable_names, row_names)
        if len(told := re.findall(rb"^(?:Objective value|Lower bound): +(\S+)", done.stdout, re.MULTILINE)) == 2:
            self.gap_usd = float(told[0]) - float(told[1])
        if _IN_FULL in self._commands and status == pulp.LpStatusOptimal:  # it ends with the values and reduced costs
            in_full = np.fromfile(os.path.join(folder, _IN_FULL))[-2 * len(variables) :][: len(variables)]
            values = dict(zip((variable.name for variable in variables), in_full.tolist(), strict=True))
        lp.assignVarsVals(values)
        lp.assignConsPi(duals)
        return int(status)


def _run(program: str, arguments: list[str], folder: str | None = None) -> subprocess.CompletedProcess[bytes]:
    no_window = getattr(subprocess, "CREATE_NO_WINDOW", 0)
    return subprocess.run(
        [program, *arguments], cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, creationflags=no_window
    )


def _ending(done: subprocess.CompletedProcess[bytes]) -> str:
    said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    return f"it ended with status {done.returncode}" + (f": {said}" if said else "")


def _room() -> str:
    folder = tempfile.tempdir or os.environ.get("TMPDIR", "")
    free = f"{folder} has {shutil.disk_usage(folder).free / 1e6:,.1f} MB free. " if os.path.isdir(folder) else ""
    return f'. {free}Set TMPDIR to use another folder, or market.solver = "highs", which needs none'
