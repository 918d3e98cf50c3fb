"""The table of one kind of component, as a CSV file."""

import difflib
import math
import re
from pathlib import Path

from repmarket.market.errors import InputError
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.numbers import decimal_mark, parse_number
from repmarket.scenarios.readers.pypsa.attributes import ComponentKind, Value
from repmarket.scenarios.readers.pypsa.parts import Part, composed, make_parts
from repmarket.scenarios.readers.tables import Table, plain, read_table

_INFINITE = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
_FLAGS: dict[str, Value] = {"": ""}
_FLAGS |= dict.fromkeys(("true", "1", "1.0", "yes"), True) | dict.fromkeys(("false", "0", "0.0", "no"), False)


def read_parts(inputs: Inputs, path: Path, kind: ComponentKind, is_export: bool) -> list[Part]:
    defaults = kind.defaults
    known = {plain(name) for name in ("name", kind.noun, *defaults)}

    def is_header(cells: list[str], below: list[str]) -> bool:
        is_title = sum(map(bool, cells)) == 1 and plain(below[0] if below else "") == "name"
        return not is_title and not known.isdisjoint(map(plain, cells))

    table = read_table(inputs, path, is_header, 'a column "name"')
    key = "name" if "name" in table else table.header[0]
    if plain(key) in map(plain, defaults):
        raise InputError(f'{path}: the header has no column "name"')
    if not kind.remedy:
        _check_columns(inputs, table, kind, key, is_export)
    columns = {name: _column(inputs, table, name, default) for name, default in defaults.items() if name in table}
    return make_parts(
        kind, list(map(composed, table.texts(key))), (f"{path}: row {row}" for row in table.rows), columns
    )


def _check_columns(inputs: Inputs, table: Table, kind: ComponentKind, key: str, is_export: bool) -> None:
    """PyPSA allows columns of the user's own, so a misspelt attribute would take its default in silence."""
    known = {plain(name) for name in (key, *kind.defaults, *kind.ignored.split())}
    absent = {plain(name): name for name in kind.defaults if name not in table and not re.fullmatch(r"bus\d\d?", name)}
    own = [name for name in table.header if plain(name) not in known and not kind.passes_over(name)]
    if is_export or not own:
        return
    for name in own:
        without_unit = plain(re.sub(r"[(\[].*|[ _](mw|mva|kw|kv|km|ohm)$", "", name, flags=re.IGNORECASE))
        if close := difflib.get_close_matches(without_unit, absent, n=1, cutoff=0.85):
            raise InputError(
                f'{table.path}: column "{name}" is no attribute of a {kind.noun}; did you mean "{absent[close[0]]}"?'
                " If not, remove it or give it another name"
            )
    inputs.note(f"{table.path}: these columns are no attributes of a {kind.noun} and are not read: {', '.join(own)}")


def _column(inputs: Inputs, table: Table, name: str, default: Value) -> list[Value]:
    texts = table.texts(name)
    if isinstance(default, str):
        return list(map(composed, texts))
    if isinstance(default, bool):
        table.require([text.lower() in _FLAGS for text in texts], name, "must be True or False")
        return [_FLAGS[text.lower()] for text in texts]
    if not any(map(_INFINITE.fullmatch, texts)):
        values = table.numbers(name, missing=math.nan).tolist()
        # Only an empty cell asks for the default. A spreadsheet's #N/A is a value that went missing.
        is_given = [value == value or not text or default != default for value, text in zip(values, texts, strict=True)]
        table.require(is_given, name, "the value is missing; fill it in, or empty the cell for PyPSA's default")
        return list(values)
    mark = decimal_mark(text for column in table.header for text in table.texts(column)) or inputs.options.decimal
    return [_number_or_infinite(table, index, name, text, mark) for index, text in enumerate(texts)]


def _number_or_infinite(table: Table, index: int, name: str, text: str, mark: str | None) -> float:
    if not text or _INFINITE.fullmatch(text):
        return float(text or "nan")
    value, *others = {parse_number(text, each) for each in mark or ".,"}
    if others:
        raise table.error(index, name, f'"{text}" can be read in two ways; set files.decimal to "." or ","')
    if value is None:
        raise table.error(index, name, f'"{text}" is not a number (the decimal mark here is "{mark or "."}")')
    return value
