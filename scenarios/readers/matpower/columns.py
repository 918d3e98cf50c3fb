"""The columns of a case's tables that a DC optimal power flow reads, by name."""

import math
from collections import Counter
from collections.abc import Callable, Iterator

from repmarket.scenarios.readers.matpower.constants import DCLINE, INDEXES
from repmarket.scenarios.readers.matpower.fields import Struct

_BUS, _GEN, _BRANCH = (INDEXES[f"idx_{table}"] for table in ("bus", "gen", "brch"))
_ENDS = {"from": "F_BUS", "to": "T_BUS", "status": "BR_STATUS"}
_RANGE = {"Pmin": "PMIN", "Pmax": "PMAX"}
_ANGLES = {"angmin": "ANGMIN", "angmax": "ANGMAX"}
# Each table's least width, the numbers of its columns, and those that are read.
_COLUMNS = {
    "bus": (13, _BUS, {"bus": "BUS_I", "type": "BUS_TYPE", "Pd": "PD", "Gs": "GS", "area": "BUS_AREA"}),
    "gen": (10, _GEN, {"bus": "GEN_BUS", "status": "GEN_STATUS", **_RANGE}),
    "branch": (
        11,
        _BRANCH,
        {**_ENDS, "r": "BR_R", "x": "BR_X", "rateA": "RATE_A", "tap": "TAP", "shift": "SHIFT", **_ANGLES},
    ),
    "dcline": (17, DCLINE, {**_ENDS, **_RANGE, "loss0": "LOSS0", "loss1": "LOSS1"}),
}
_MAY_BE = {math.inf: {"rateA", "Pmax", *_ANGLES}, -math.inf: {"rateA", "Pmin", *_ANGLES}}


def named_rows(struct: Struct, table: str, has_angles: bool = True) -> Iterator[tuple[int, dict[str, float]]]:
    least, numbers_of, names = _COLUMNS[table]
    rows = struct.rows(table)
    width = max(Counter(map(len, rows)).most_common(1)[0][0] if rows else 0, least)
    last = width if has_angles else least
    columns = {name: numbers_of[constant] for name, constant in names.items()}
    for row in range(len(rows)):
        numbers = struct.numbers(table, row)
        if len(numbers) != width:
            raise struct.error(table, row, f"has {len(numbers)} values where {width} are expected")
        values = {name: numbers[column - 1] if column <= last else 0.0 for name, column in columns.items()}
        for name, value in values.items():
            if not math.isfinite(value) and name not in _MAY_BE.get(value, ()):
                raise struct.error(table, row, f"{name} is {value}; give a finite number")
        yield row, values


def has_angle_limits(struct: Struct, note: Callable[[str], None]) -> bool:
    """Version 1 has none. Where version 2 has them, a solved case of version 1 has its flows."""
    if "version" in struct.fields:
        if struct.rows("version") not in ([["1"]], [[1.0]], [["2"]], [[2.0]]):
            raise struct.error("version", None, "must be '1' or '2'")
        return struct.rows("version") in ([["2"]], [[2.0]])
    if any(len(row) >= _GEN["APF"] for row in struct.rows("gen")[:1]):  # which is how MATPOWER tells
        return True
    is_kept = struct.is_script and bool(struct.prefix)
    pairs = (row[_BRANCH["ANGMIN"] - 1 : _BRANCH["ANGMAX"]] for row in struct.rows("branch"))
    if any(isinstance(angle, float) and 0 < abs(angle) < 360 for pair in pairs for angle in pair):
        reading = (
            "read as angle limits, where MATPOWER would assume version 1" if is_kept else "not read, as in version 1"
        )
        note(
            f"{struct.path}: states no version, and columns 12 and 13 of {struct.prefix}branch are {reading};"
            f" set {struct.prefix}version to '2' if they are angle limits, or to '1' if they are flows"
        )
    return is_kept


def texts(struct: Struct, name: str, table: str, column: int = 0) -> list[str]:
    """A column of a list of names, with "" where the file has none."""
    count, rows = len(struct.rows(table)), struct.rows(name)
    if not rows:
        return [""] * count
    rows = [[value] for value in rows[0]] if len(rows) == 1 and count > 1 else rows
    if len(rows) != count:
        raise struct.error(name, None, f"has {len(rows)} rows and {struct.prefix}{table} {count}")
    return [str(row[column]).strip() if column < len(row) else "" for row in rows]


def unique_names(struct: Struct, name: str, table: str, prefix: str) -> list[str]:
    """A missing or shared name gets its row's number."""
    given = texts(struct, name, table)
    uses = Counter(given)
    return [text if text and uses[text] == 1 else f"{text or prefix}_{row}" for row, text in enumerate(given, 1)]
