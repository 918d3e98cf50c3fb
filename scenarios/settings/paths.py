"""Where the files that a scenario names are looked for."""

import glob
import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

from repmarket.market.errors import InputError
from repmarket.scenarios.settings.given import Given

# In a TOML string, "data\time.csv" holds a tab. No real path does, so it is the Windows path that it looks like.
_WINDOWS_PATH = str.maketrans({"\\": "/", "\t": "/t", "\n": "/n", "\r": "/r", "\b": "/b", "\f": "/f", "\0": ""})


@dataclass(frozen=True)
class Origin:
    """Where relative paths start: the scenario's folder, but for files that a change has named where it was made."""

    folder: Path
    found: tuple[tuple[str, Path], ...] = ()

    def resolve(self, name: str | Path | Given) -> Path:
        """A name like ~$load.xlsx, which starts with no user's home, stays as it is. So does a loop of links."""
        if isinstance(name, Given):
            return name.path
        check_file_name(name)
        path = dict(self.found).get(str(name)) or Path(os.path.realpath(self.folder / _as_path(name)))
        if re.search("[\ud800-\udfff]", str(path)):  # bytes that Python could not decode, and that no run can store
            raise InputError(f"{path}: the path is not valid {sys.getfilesystemencoding()}; rename the file or folder")
        return path

    def resolve_all(self, names: Sequence[str | Path | Given]) -> list[Path]:
        """The files that these names and patterns stand for, in order. What matches no file stays as it is."""
        return sorted({file for path in map(self.resolve, names) for file in _matching(path) or [path]})

    def with_files_here(self, value: Any) -> "Origin":
        """Note each text in the value that names a file in the current folder."""
        if isinstance(value, dict | list):
            return reduce(Origin.with_files_here, value.values() if isinstance(value, dict) else value, self)
        if isinstance(value, str | Path):
            name = re.sub(r"(?<=\.py):\w+$", "", str(value))
            with suppress(OSError, ValueError, InputError):  # most texts are not paths
                if (path := Origin(Path.cwd()).resolve(name)).exists() or _matching(path):
                    return Origin(self.folder, (*self.found, (name, path)))
        return self


def check_file_name(name: str | Path) -> None:
    """Refuse a name that no file can have in this locale."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError as error:
        raise InputError(
            f'{name}: a file\'s name cannot have "{error.object[error.start]}" in this locale, whose encoding is'
            f" {sys.getfilesystemencoding()}; choose another name, or set the environment variable PYTHONUTF8=1"
        ) from None


def files_named(name: str, files: Sequence[Path], likely_folder: Path) -> list[Path]:
    """List those of the resolved `files` that a scenario in an unknown folder can have meant by this name."""
    ending = tuple(part for part in Path(os.path.normpath(_as_path(name))).parts if part != "..")
    meant = {file for file in files if ending and file.parts[-len(ending) :] == ending}
    for folder in {likely_folder, Path.cwd(), *(folder for file in files for folder in file.parents)}:
        with suppress(OSError, ValueError, InputError):  # through a link, a file has another name
            meant |= {Origin(folder).resolve(name)}.intersection(files)
    return sorted(meant, key=lambda file: (len(file.parts), file))


def _matching(pattern: Path) -> list[Path]:
    """Files that are hidden, or that lock an open workbook, do not match. A file's own name is no pattern."""
    if not re.search(r"[*?\[]", str(pattern)) or os.path.lexists(pattern):
        return []
    folder = next((folder for folder in pattern.parents if os.path.isdir(folder)), Path())  # noqa: PTH112
    found = glob.glob(str(pattern.relative_to(folder)), root_dir=folder, recursive=True)  # noqa: PTH207
    files = (Path(os.path.realpath(folder / name)) for name in found if not Path(name).name.startswith("~$"))
    return list(filter(os.path.isfile, files))


def _as_path(name: str | Path) -> str:
    return os.path.expanduser(str(name).translate(_WINDOWS_PATH))  # noqa: PTH111
