"""Dotted keys into nested tables."""

import copy
import re
from collections.abc import Iterator, Mapping
from typing import Any

from market.errors import InputError

Key = tuple[str, ...]
Tables = dict[str, Any]


def split(dotted: str) -> Key:
    """Quotes protect a name that has a dot in it."""
    parts = re.findall(r"""\s*(?:"([^"]*)"|'([^']*)'|([^.]*?))\s*(?:\.|$)""", dotted)[:-1]
    return tuple("".join(part) for part in parts) or ("",)


def flatten(tables: Mapping[str, Any], above: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Each value with its key. An empty table is a value too, and so is a strategy's table that has a name."""
    for name, value in tables.items():
        key = (*above, str(name)) if above else split(name)
        if isinstance(value, Mapping) and value and not (key[-1] == "strategy" and "name" in value):
            yield from flatten(value, key)
        else:
            yield key, value


def assign(tables: Tables, key: Key, value: Any) -> None:
    for depth, name in enumerate(key[:-1]):
        if name == "strategy" and isinstance(tables.get(name), str):
            tables[name] = {"name": tables[name]}
        tables = tables.setdefault(name, {})
        if not isinstance(tables, dict):
            raise InputError(f"{'.'.join(key)}: {'.'.join(key[: depth + 1])} is a value, not a table")
    tables[key[-1]] = copy.deepcopy(value)
