"""Where the files that a scenario names are looked for."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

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
        path = os.path.expanduser(str(name).translate(_WINDOWS_PATH))  # noqa: PTH111
        return dict(self.found).get(str(name)) or Path(os.path.realpath(self.folder / path))

    def with_files_here(self, value: Any) -> "Origin":
        """Note each text in the value that names a file in the current folder."""
        if isinstance(value, dict | list):
            return reduce(Origin.with_files_here, value.values() if isinstance(value, dict) else value, self)
        if isinstance(value, str | Path):
            name = re.sub(r"(?<=\.py):\w+$", "", str(value))
            with suppress(OSError, ValueError):  # most texts are not paths
                if (path := Origin(Path.cwd()).resolve(name)).exists():
                    return Origin(self.folder, (*self.found, (name, path)))
        return self
