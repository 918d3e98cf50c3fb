"""A case's fields as they stand in the file, and which of them may be passed over."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from repmarket.market.errors import InputError

NEEDED = ("baseMVA", "bus", "gen", "branch", "gencost")
_TABLES = (*NEEDED, "dcline", "dclinecost")
_READ = {*_TABLES, "version", "bus_name", "gen_name", "branch_name", "genfuel"}
_WITHOUT_EFFECT = {"areas", "gentype", "f", "et", "success", "iterations"}
_WITH_EFFECT = {
    name: what
    for what, names in {
        "constraints of the user's": "A l u user_constraints",
        "costs of the user's": "N Cw H fparm user_costs",
        "variables of the user's": "z0 zl zu",
        "callbacks": "userfcn",
        "reserves": "reserves",
        "limits on interfaces": "if iflims",
        "soft limits": "softlims",
        "storage": "storage iess",
        "switches": "switch",
        "loads or shunts outside the bus table": "load shunt",
        "a three-phase network": "bus3p buslink gen3p line3p load3p shunt3p xfmr3p",
        "a DC grid": "busdc branchdc convdc dcbus dcbranch dcconv bus_dc branch_dc vsc",
        "series compensators": "tcsc",
    }.items()
    for name in names.split()
}


@dataclass(frozen=True)
class Field:
    """A scalar is one row of one value. `lines` holds the line of each row, where the file has lines."""

    rows: list[list[Any]]
    line: int = 0
    lines: list[int] | None = None


@dataclass(frozen=True)
class Struct:
    """`prefix` is such as "mpc.", or empty for loose variables. A field of a field has a dotted name."""

    path: Path
    prefix: str
    fields: dict[str, Field]
    is_script: bool = False

    def place(self, name: str, row: int | None = None) -> str:
        field = self.fields[name]
        line = field.lines[row] if field.lines and row is not None else field.line
        within = "" if row is None else f" row {row + 1}:"
        return f"{self.path}: {f'line {line}: ' if line else ''}{self.prefix}{name}{within}"

    def error(self, name: str, row: int | None, cause: str) -> InputError:
        return InputError(f"{self.place(name, row)} {cause}")

    def rows(self, name: str) -> list[list[Any]]:
        return self.fields[name].rows if name in self.fields else []

    def numbers(self, name: str, row: int) -> list[float]:
        values = self.fields[name].rows[row]
        if str in map(type, values):
            raise self.error(name, row, "holds text where numbers are expected")
        return values


def find_struct(path: Path, variables: Mapping[str, Field], name: str | None = None, is_script: bool = False) -> Struct:
    """The struct of that name, or else `mpc`, or else the only one with a bus table, which may be loose variables."""
    holders = [key.removesuffix("bus") for key in variables if key.rpartition(".")[2] == "bus"]
    holders = [prefix for prefix in holders if prefix.count(".") <= 1] or holders
    if name or any(key.startswith("mpc.") for key in variables):
        holders = [f"{name or 'mpc'}."]
    if len(holders) > 1:
        listed = ", ".join(prefix[:-1] or "loose variables" for prefix in holders)
        raise InputError(f"{path}: holds several cases ({listed}); keep one, or name it mpc")
    prefix = holders[0] if holders else "mpc."
    fields = {key.removeprefix(prefix): field for key, field in variables.items() if key.startswith(prefix)}
    if not fields:
        raise InputError(f"{path}: is not a MATPOWER case: it sets no field of {prefix[:-1]}, and has no bus table")
    return Struct(path, prefix, fields, is_script)


def check_fields(struct: Struct, note: Callable[[str], None]) -> None:
    for name in NEEDED:
        if name not in struct.fields:
            raise InputError(
                f"{struct.path}: has no {struct.prefix}{name}; a market needs baseMVA, bus, gen, branch and gencost"
            )
    unused: dict[str, None] = {}
    for name, field in struct.fields.items():
        if name in _READ and any(None in row for row in field.rows):
            cause = "is not a real matrix, text or cell array of text; convert it with full, real or cellstr"
            raise struct.error(name, None, cause)
        if name in _READ | _WITHOUT_EFFECT or not field.rows:
            continue
        top = name.partition(".")[0]
        if not all(isinstance(value, str) for row in field.rows for value in row):
            if what := _WITH_EFFECT.get(top):
                cause = f"is not supported: it stands for {what}, and could change the answer"
                raise struct.error(name, None, f"{cause}. Remove it to run the case without it")
            spelling = top.lower().replace("_", "")
            if meant := next((table for table in _TABLES if spelling in _spellings(table)), None):
                raise struct.error(name, None, f"is not a field of the format; did you mean {struct.prefix}{meant}?")
        unused[struct.prefix + top] = None
    if unused:
        note(f"{struct.path}: not used, and no part of MATPOWER's DC optimal power flow: {', '.join(unused)}")


def _spellings(table: str) -> list[str]:
    return [table.lower() + ending for ending in ("", "s", "es")]
