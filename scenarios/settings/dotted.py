"""Dotted keys into nested tables."""

import copy
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from repmarket.market.errors import InputError
from repmarket.scenarios.settings import limits
from repmarket.scenarios.settings.given import Given
from repmarket.scenarios.settings.series import SeriesSettings

Key = tuple[str, ...]
Tables = dict[str, Any]


def split(dotted: str) -> Key:
    """Quotes protect a name that has a dot in it."""
    parts = re.findall(r"""\s*(?:"([^"]*)"|'([^']*)'|([^.]*?))\s*(?:\.|$)""", dotted)[:-1]
    if len(parts) > limits.DEPTH:
        raise InputError(f"{dotted[:40]}...: has {len(parts):,} parts; the limit is {limits.DEPTH}")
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
        if name == "strategy" and isinstance(tables.get(name), str | type):
            tables[name] = {"name": tables[name]}
        elif depth and key[depth + 1] in SeriesSettings.model_fields and name not in SeriesSettings.model_fields:
            if isinstance(tables.get(name), str | Path | Given | list):
                tables[name] = {"file": tables[name]}
            elif isinstance(tables.get(name), int | float):  # a series takes the place of a number
                tables[name] = {}
        tables = tables.setdefault(name, {})
        if not isinstance(tables, dict):
            raise InputError(f"{'.'.join(key)}: {'.'.join(key[: depth + 1])} is a value, not a table")
    tables[key[-1]] = copy.deepcopy(value)


def as_toml(value: Any, key: Key = ()) -> Any:
    """Python's other containers and NumPy's numbers as TOML would give them, and within the limits."""
    if len(key) > limits.DEPTH:
        raise InputError(f"{key[0]}: is nested more than {limits.DEPTH} deep")
    if isinstance(value, Mapping):
        return {str(name): as_toml(inner, (*key, str(name))) for name, inner in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_toml(inner, (*key, "")) for inner in value[: limits.RUNS + 1]]
    if isinstance(value, int) and abs(value) >= 10**limits.DIGITS:
        raise InputError(f"{'.'.join(filter(None, key))}: has more than {limits.DIGITS} digits")
    if isinstance(value, type):
        return value
    if Given.suits(value):
        return Given(value)
    return value.tolist() if hasattr(value, "tolist") else value
