"""The part of MATLAB's syntax in which case files are written: plain assignments to a struct's fields.

Any other statement is refused, because it could change the tables and only MATLAB can run it.
"""

import re
from bisect import bisect
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from repmarket.market.errors import InputError

_STRING = r"""'(?:[^'\n]|'')*'|"(?:[^"\n]|"")*\""""
_COMMENT = re.compile(rf"(?P<kept>{_STRING})|(?P<more>\.\.\.).*|[%#].*")
_CONTINUES = "\f"  # stands for the line break after "...", which counts as a line but does not end a row
_GAP = re.compile(r"[\s;,]*")
_FUNCTION = re.compile(r"function\s+\[?\s*(\w+)\s*\]?\s*=\s*[^\s(]+[ \t]*(\([ \t]*\))?")
_HARMLESS = re.compile(r"define_constants\b|(end|endfunction|return)\b[\s;]*(end\b[\s;]*)?\Z")
_VALUE = rf"""\[(?P<matrix>[^\]]*)\]|\{{(?P<cells>(?:{_STRING}|[^}}'"])*+)\}}|(?P<single>{_STRING}|[-+\w.]+)"""
_TOKEN = re.compile(rf"{_STRING}|[^\s,;]+|;")


@dataclass(frozen=True)
class Field:
    """A scalar is one row of one value. `lines` holds the line of each row."""

    line: int
    rows: list[list[Any]]
    lines: list[int]


def parse_struct(path: Path, text: str) -> dict[str, Field]:
    code = _without_comments(text)
    breaks = [match.start() for match in re.finditer(f"[\n{_CONTINUES}]", code)]

    def skip(position: int) -> int:
        gap = _GAP.match(code, position)
        return gap.end() if gap else position

    position = skip(0)
    struct = "mpc"
    if header := _FUNCTION.match(code, position):
        struct, position = header[1], skip(header.end())
    elif code.startswith("function", position):
        raise InputError(f"{path}: is in MATPOWER's version 1 format; load it in MATPOWER and write it with savecase")
    if code.strip() and f"{struct}." not in code:
        raise InputError(f"{path}: is not a MATPOWER case: it sets no field of {struct}")
    assignment = re.compile(rf"{struct}\.(?P<name>[\w.]+)\s*=\s*(?:{_VALUE})[ \t]*(?=[;,\n]|\Z)")
    fields: dict[str, Field] = {}
    while position < len(code):
        line = bisect(breaks, position) + 1
        if found := assignment.match(code, position):
            if found["name"] in fields:
                raise InputError(f"{path}: line {line}: {struct}.{found['name']} is set a second time; keep one")
            kind = next(kind for kind in ("matrix", "cells", "single") if found[kind] is not None)
            fields[found["name"]] = _field(path, found[kind], line, bisect(breaks, found.start(kind) - 1) + 1)
        elif not (found := _HARMLESS.match(code, position)):
            statement = " ".join(code[position : position + 200].split("\n")[0].split())[:80]
            if re.fullmatch(rf"{struct}\.\w+ ?= ?[\[{{][^\]}}]*", statement):
                raise InputError(f"{path}: line {line}: `{statement}` is not closed by a bracket and a semicolon alone")
            raise InputError(
                f"{path}: line {line}: MATLAB code is not supported, and could change the tables: `{statement}`."
                " Load the case in MATPOWER and write it with savecase"
            )
        position = skip(found.end())
    return fields


def _without_comments(text: str) -> str:
    lines, depth = [], 0
    for line in text.replace(_CONTINUES, " ").replace("\u00a0", " ").split("\n"):
        depth += line.strip() == "%{"
        if depth:
            depth -= line.strip() == "%}"
            line = ""
        elif "%" in line or "#" in line or "..." in line:
            line = _COMMENT.sub(lambda match: match["kept"] or (_CONTINUES if match["more"] else ""), line)
        lines.append(line if line.endswith(_CONTINUES) else f"{line}\n")
    return "".join(lines)


def _field(path: Path, body: str, line: int, first_line: int) -> Field:
    rows, lines, number = [], [], first_line
    for text in body.split("\n"):
        row: list[Any] = []
        tokens = (
            _TOKEN.findall(text) if "'" in text or '"' in text else text.replace(",", " ").replace(";", " ; ").split()
        )
        for token in (*tokens, ";"):
            if token != ";":
                row.append(_value(path, token, number))
            elif row:
                rows.append(row)
                lines.append(number)
                row = []
        number += 1 + text.count(_CONTINUES)
    return Field(line, rows, lines)


def _value(path: Path, token: str, line: int) -> float | str:
    try:
        return float(token)
    except ValueError:
        if re.fullmatch(_STRING, token):
            return token[1:-1].replace(token[0] * 2, token[0])
        raise InputError(f"{path}: line {line}: `{token}` is not a number, and MATLAB code is not supported") from None
