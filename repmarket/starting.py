"""What `repmarket init` writes: a commented scenario that runs as it is, with its data."""

import os
import shlex
import subprocess
from contextlib import ExitStack, suppress
from pathlib import Path

from repmarket.market.errors import InputError, suggest
from repmarket.scenarios.settings.paths import check_file_name
from repmarket.scenarios.settings.toml import shipped

_KINDS = ("project", "grid", "strategy")
_TEMPLATES = Path(__file__).with_name("templates")
_WEEK_HOURS = 168


def write_study(kind: str, folder: Path) -> list[Path]:
    """Write all of the kind's files or none, and never over an existing one. The scenario is the first."""
    if kind not in _KINDS:
        raise InputError(f'init: no kind "{kind}"{suggest(kind, _KINDS)}')
    check_file_name(folder)
    files = {folder / name: content for name, content in _contents(kind).items()}
    # Other tables in the grid's folder would become part of the grid.
    if taken := [path for path in (*files, *{file.parent for file in files} - {folder}) if os.path.lexists(path)]:
        raise InputError(f"{taken[0]}: exists already, so nothing was written; name another folder")
    with ExitStack() as undo:
        try:
            for path, content in files.items():
                for parent in (parent for parent in reversed(path.parents) if not os.path.isdir(parent)):  # noqa: PTH112
                    parent.mkdir()
                    undo.callback(_remove, parent)
                with path.open("xb") as file:
                    undo.callback(_remove, path)
                    file.write(content)
        except OSError as error:
            raise InputError(f"{error.filename or folder}: cannot be made: {error.strerror}") from None
        undo.pop_all()
    return list(files)


def next_commands(kind: str, scenario: Path) -> list[str]:
    path = os.path.join(os.curdir, scenario) if str(scenario).startswith("-") else str(scenario)  # noqa: PTH118
    quoted = subprocess.list2cmdline([path]) if os.name == "nt" else shlex.quote(path)
    return [f"repmarket simulate {quoted}", f"repmarket report my-{kind}.db", f"repmarket export my-{kind}.db"]


def _contents(kind: str) -> dict[str, bytes]:
    if kind == "project":
        copied, series = [], {"prices.csv": _shipped_column("price"), "wind.csv": _shipped_column("wind")}
    else:
        tables = sorted(f"network/{path.name}" for path in _TEMPLATES.glob("network/*.csv"))
        copied = [*["strategy.py"] * (kind == "strategy"), *tables, "load.csv"]
        series = {"wind.csv": _shipped_column("wind", _WEEK_HOURS)}
    return {name: (_TEMPLATES / name).read_bytes() for name in (f"{kind}.toml", *copied)} | series


def _shipped_column(name: str, hours: int | None = None) -> bytes:
    """One series of the shipped scenario `project`, as a file that a user can replace by itself."""
    text = shipped()["project"].with_suffix(".csv").read_text(encoding="utf-8")
    header, *rows = (line.split(",") for line in text.splitlines())
    return "".join(f"{row[0]},{row[header.index(name)]}\n" for row in (header, *rows[:hours])).encode()


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.rmdir() if path.is_dir() else path.unlink()
