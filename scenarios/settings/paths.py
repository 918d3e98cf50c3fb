"""Where the files that a scenario names are looked for."""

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

    def with_files_here(self, value: Any) -> "Origin":
        """Note each text in the value that names a file in the current folder."""
        if isinstance(value, dict | list):
            return reduce(Origin.with_files_here, value.values() if isinstance(value, dict) else value, self)
        if isinstance(value, str | Path):
            name = re.sub(r"(?<=\.py):\w+$", "", str(value))
            with suppress(OSError, ValueError, InputError):  # most texts are not paths
                if (path := Origin(Path.cwd()).resolve(name)).exists():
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


def _as_path(name: str | Path) -> str:
    return os.path.expanduser(str(name).translate(_WINDOWS_PATH))  # noqa: PTH111
