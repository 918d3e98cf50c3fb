"""Which files a network's folder holds."""

import difflib
import re
from collections.abc import Callable
from pathlib import Path

from repmarket.market.errors import InputError
from repmarket.scenarios.readers.pypsa.attributes import KINDS, MAY_VARY, WITHOUT_EFFECT

_NAMES = (
    *KINDS,
    *WITHOUT_EFFECT,
    *("network", "snapshots", "investment_periods"),
    *(f"{name}-{attribute}" for name, kind in KINDS.items() for attribute in kind.defaults if attribute in MAY_VARY),
)


def is_csv_folder(folder: Path) -> bool:
    return any(path.name.lower() == "buses.csv" for path in _entries(folder))


def csv_files(folder: Path, note: Callable[[str], None]) -> dict[str, Path]:
    """By name in lower case, without .csv. A file with nearly the name of one that is absent is taken for a slip."""
    entries = [path for path in _entries(folder) if path.suffix.lower() in (".csv", ".xlsx", ".txt")]
    files: dict[str, Path] = {}
    for path in entries:
        if path.suffix.lower() == ".csv" and files.setdefault(path.stem.lower(), path) != path:
            raise InputError(f"{path}: differs from {files[path.stem.lower()].name} only in letter case; keep one")
    absent = {_letters(name): name for name in _NAMES if name not in files}
    absent |= {name[:-1]: name for name in ("lines", "links") if name not in files}  # load.csv may be a series
    for path in entries:
        stem = path.stem.lower()
        if files.get(stem) == path and _is_known(path):
            continue
        if close := difflib.get_close_matches(_letters(stem.partition(".")[0]), absent, n=1, cutoff=0.92):
            raise InputError(f"{path}: is not read under this name; save it as {absent[close[0]]}.csv, or move it")
        if files.get(stem) == path and stem.partition("-")[0] in KINDS:
            note(f"{path}: is named after no attribute of PyPSA's, and is not read")
    return files


def _is_known(path: Path) -> bool:
    stem = path.stem.lower()
    name, _, attribute = stem.partition("-")
    if stem in _NAMES or stem.endswith("-pw") or name in WITHOUT_EFFECT:
        return True
    if name not in KINDS:
        return False
    if attribute in KINDS[name].defaults:
        raise InputError(f"{path}: {attribute} cannot change with time; give it in {name}.csv")
    is_of_a_port = name == "links" and bool(re.fullmatch(r"(p|efficiency)\d+", attribute))
    return is_of_a_port or KINDS[name].passes_over(attribute) or bool(KINDS[name].remedy)


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name)


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir(), key=lambda path: path.name.lower())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from error
