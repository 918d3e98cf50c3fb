"""Where the layout's tables lie, and the checks and notes that they share."""

import math
from collections.abc import Hashable, Sequence
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.errors import InputError
from repmarket.market.grid.graph import Bus, BusId, bus_id
from repmarket.scenarios.readers.case import CaseOptions
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.tables import Table, plain, read_table


def packaged_folder() -> Path:
    """RTS-GMLC, by DOE/NREL/ALLIANCE."""
    return Path(str(resources.files("dispatches_data.packages.rts_gmlc")))


class Folder:
    def __init__(self, inputs: Inputs, root: Path, options: CaseOptions) -> None:
        places = (on_disk(root, place) for place in (".", "SourceData", "RTS_Data/SourceData"))
        path = next((place for place in places if on_disk(place, "bus.csv").exists()), None)
        if path is None:
            raise InputError(f"{root}: has no SourceData/bus.csv, so it is not a folder in RTS-GMLC's layout")
        self.path, self.inputs, self.options = path, inputs, options
        self._is_built_in = root == packaged_folder()

    def table(self, name: str, key: str) -> Table:
        def is_header(cells: list[str], _: list[str]) -> bool:
            return len(cells) > 1 and plain(key) in map(plain, cells)

        return read_table(self.inputs, on_disk(self.path, name), is_header, f'a column "{key}"')

    def has(self, name: str) -> bool:
        return on_disk(self.path, name).exists()

    def optional(self, name: str, key: str) -> Table | None:
        return self.table(name, key) if self.has(name) else None

    def note(self, message: str) -> None:
        """The manual states what is made of the built-in system, so that needs no notes."""
        if not self._is_built_in:
            self.inputs.note(message)

    def note_rows(self, table: Table, applies: Any, remark: str) -> None:
        if len(rows := np.flatnonzero(applies)):
            others = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
            self.note(f"{table.path}: row {table.rows[rows[0]]}{others}: {remark}")


def on_disk(folder: Path, relative: str) -> Path:
    """The path in whichever letter case it has on disk: upstream points to HYDRO and ships Hydro."""
    path = folder
    for part in relative.replace("\\", "/").split("/"):
        if not (path / part).exists() and path.is_dir():
            part = next((entry.name for entry in sorted(path.iterdir()) if entry.name.lower() == part.lower()), part)
        path /= part
    return (Path(relative) if Path(relative).is_absolute() and not path.exists() else path).resolve()


def readable_numbers(table: Table, column: str) -> Floats:
    """Of a column that is not used and so cannot be at fault. NaN stands for what is absent or no number."""
    with suppress(InputError):
        return table.numbers(column, missing=math.nan)
    values = np.full(len(table), math.nan)
    for row, text in enumerate(table.texts(column)):
        with suppress(ValueError):
            values[row] = float(text)
    return values


def optional_texts(table: Table, column: str) -> list[str]:
    return table.texts(column) if column in table else [""] * len(table)


def bus_ids(table: Table, column: str) -> list[BusId]:
    """Whole numbers however they are written, if all are. Otherwise names."""
    with suppress(InputError):
        return list(table.whole_numbers(column))
    return [bus_id(text) for text in table.texts(column)]


def known_buses(table: Table, column: str, buses: Sequence[Bus]) -> list[BusId]:
    known = {bus.id for bus in buses}
    named = (bus_id(text) for text in table.texts(column))
    # Among names, 007 is a name, even in a column that happens to hold only such.
    ids = [
        name if isinstance(name, str) and name in known else bus
        for name, bus in zip(named, bus_ids(table, column), strict=True)
    ]
    table.require([bus in known for bus in ids], column, "bus.csv has no such bus")
    return ids


def require_unique(table: Table, column: str, values: Sequence[Hashable]) -> None:
    first: dict[Hashable, int] = {}
    table.require([value != "" for value in values], column, "the value is missing")
    table.require(
        [first.setdefault(value, row) == row for row, value in enumerate(values)], column, "this is a duplicate"
    )
