"""Parquet and JSON files as tables. pandas writes each as the lines of a CSV file, which are read like any other."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from repmarket.market.errors import InputError
from repmarket.scenarios.readers.allowance import Allowance
from repmarket.scenarios.readers.numbers import is_number
from repmarket.scenarios.readers.timestamps import is_timestamp

_OPENING = re.compile(r'\s*(\{\s*"|\[\s*[\[{]|\[[-+\d\s.,eE]*\]\s*$)')
_STEP = re.compile(r"PT[1-9]\d?[MH]|[1-9]\d? ?(m|min|h)")


def parquet_lines(path: Path, content: bytes) -> list[str]:
    from pyarrow import ArrowException, BufferReader, parquet

    try:
        file = parquet.ParquetFile(BufferReader(content))
        rows, allowance = file.metadata.num_rows, Allowance(path, len(content))
        allowance.spend_on_rows(rows, rows * file.metadata.num_columns, f"a table of {rows:,} rows")
        frame = file.read(use_threads=False).to_pandas(use_threads=False)
    except InputError:
        raise
    except (ArrowException, OSError, ValueError, KeyError) as error:
        raise InputError(f"{path}: cannot be read as a Parquet file, and may be damaged: {error}") from error
    frame.columns = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns]
    only_counts = frame.index.dtype.kind == "i" and frame.index.name is None
    if not only_counts:
        frame = frame.reset_index(names=[name or "time" for name in frame.index.names], allow_duplicates=True)
    for position in (n for n, kind in enumerate(frame.dtypes) if isinstance(kind, pd.DatetimeTZDtype)):
        # These are slow to write, and long tables repeat them.
        frame.isetitem(position, frame.iloc[:, position].astype("category").cat.rename_categories(str).array)
    return _lines(frame)


def is_json(text: str) -> bool:
    return bool(_OPENING.match(text))


def json_tables(path: Path, text: str) -> tuple[dict[str, list[str]], list[str]]:
    """The lines of each table in a document, longest first and by the keys that lead to it, and its other values."""
    try:
        document = _parsed(text)
        frames = dict(_tables(document, ""))
        titles = list(dict.fromkeys(_titles(document, "", {name for frame in frames.values() for name in frame})))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno}, character {error.colno}: is not JSON: {error.msg}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply to hold a series") from None
    return {
        title or "top": _lines(frame) for title, frame in sorted(frames.items(), key=lambda item: -len(item[1]))
    }, titles


def _lines(frame: pd.DataFrame) -> list[str]:
    return frame.to_csv(index=False, lineterminator="\n", na_rep="NaN").split("\n")


def _parsed(text: str) -> Any:
    """One document, or one on each line. Numbers stay text, so that no time in nanoseconds is rounded."""
    decoder = json.JSONDecoder(
        object_hook=_with_times, parse_int=str, parse_float=lambda number: number.removesuffix(".0"), parse_constant=str
    )
    try:
        return decoder.decode(text)
    except json.JSONDecodeError:
        with suppress(json.JSONDecodeError):
            return [decoder.decode(line) for line in text.split("\n") if line.strip()]
        raise


def _with_times(node: dict[str, Any]) -> dict[str, Any]:
    """An object with a start, a step such as "PT15M" and a list of values gets the list of their times."""
    step = node.get("resolution") or node.get("interval") or node.get("step")
    if not (isinstance(step, str) and "start" in node and _STEP.fullmatch(step)):
        return node
    lists = list(filter(_is_column, node.values()))
    if not lists or any(_is_time(own[0]) for own in lists) or not is_timestamp(str(node["start"])):
        return node
    length = pd.Timedelta(step.lower().removeprefix("pt"))
    times = pd.date_range(datetime.fromisoformat(node["start"]), periods=max(map(len, lists)), freq=length)
    return {"time": [time.isoformat() for time in times], **node}


def _tables(node: Any, title: str, names: list[list[str]] | None = None) -> Iterator[tuple[str, pd.DataFrame]]:
    """`names` are the lists beside the node that could name the columns of its rows."""
    if _is_keyed(node):
        rows = {key: row if isinstance(row, dict) else {"value": row} for key, row in node.items()}
        node = [{"time": key, **row} if _is_time(key) else row for key, row in rows.items()]
    if isinstance(node := _as_columns(node) or node, dict):
        yield from _in_an_object(node, title)
    elif _is_list_of(node, dict):
        yield title, pd.DataFrame([row for record in node for row in _rows(record)], dtype=object)
    elif _is_list_of(node, list):
        frame = pd.DataFrame(node, dtype=object)
        numbered = ["time" if _is_time(cell) else f"column {n}" for n, cell in enumerate(frame.iloc[0], 1)]
        yield title, frame.set_axis(next((n for n in names or [] if len(n) == frame.shape[1]), numbered), axis=1)
    elif _is_column(node):
        yield title, pd.DataFrame({"value": node}, dtype=object)


def _in_an_object(node: dict[str, Any], title: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Its lists of one length are the columns of a table, and so are its objects with times or counts as keys."""
    by_length: dict[int, dict[str, Any]] = defaultdict(dict)
    keyed, names = {}, [_names(node[key]) for key in ("columns", "fields") if isinstance(node.get(key), list)]
    for key, value in node.items():
        if _is_keyed(value) and _is_column(list(value.values())):
            keyed[key] = pd.Series(value, dtype=object)
        elif _is_column(value):
            by_length[len(value)][key] = value
        elif named := _as_columns(value):
            for name, own in named.items():
                by_length[len(own)][name] = own
        else:
            for inner, frame in _tables(value, f"{title}.{key}".lstrip("."), names):
                if _is_column(index := node.get("index", [])) and len(index) == len(frame) and _is_time(index[0]):
                    frame.insert(0, "time", index, allow_duplicates=True)
                yield inner, frame
    _check_lengths(by_length)
    if keyed:
        frame = pd.DataFrame(keyed)
        if _is_time(frame.index[0]):
            frame.insert(0, "time", frame.index, allow_duplicates=True)
        yield title, frame
    for rank, (length, columns) in enumerate(sorted(by_length.items(), reverse=True), bool(keyed)):
        yield f"{title} ({length})".lstrip() if rank else title, pd.DataFrame(columns, dtype=object)


def _check_lengths(by_length: dict[int, dict[str, Any]]) -> None:
    """A list of numbers that is about as long as the times belongs to them, and has lost or gained a value."""
    timed = {length: key for length, columns in by_length.items() for key, own in columns.items() if _is_time(own[0])}
    for length, columns in by_length.items():
        numeric = [key for key, own in columns.items() if is_number(str(own[0]))]
        for count, key in timed.items() if numeric and length not in timed else ():
            if count < 2 * length:
                raise ValueError(
                    f'the lists "{key}" and "{numeric[0]}" have {count} and {length} values, so they do not line up'
                )


def _as_columns(node: Any) -> dict[str, list[Any]]:
    """The lists in objects such as { "name": "Solar", "data": [0, 5] }, by name. The first may hold the times of all.
    Empty if the node is anything else."""
    columns: dict[str, list[Any]] = {}
    for position, part in enumerate(node if _is_list_of(node, dict) else []):
        lists = list(filter(_is_column, part.values()))
        if not position and len(node) > 1 and len(lists) == 2:
            columns["time"] = lists.pop(not _is_time(lists[0][0]))
        name = part.get("name") or next((value for value in part.values() if isinstance(value, str)), None)
        name = name[0] if isinstance(name, list) else name
        name = name.get("en") if isinstance(name, dict) else name
        if not isinstance(name, str) or len(lists) != 1 or _is_time(name):
            return {}
        columns[f"{name} ({part['unit']})" if part.get("unit") else name] = lists[0]
    return columns if columns and len(columns.keys() - {"time"}) == len(node) else {}


def _rows(record: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """A record that holds a table gives a row for each of that table's, with its own labels beside them."""
    flat = dict(_flat(record))
    own = {key: value for key, value in flat.items() if not isinstance(value, list)}
    lists = {key: value for key, value in flat.items() if _is_list_of(value, dict) or _is_list_of(value, list)}
    if not lists and sum(map(_is_column, flat.values())) > 1:
        lists = {key: value for key, value in flat.items() if _is_column(value)}
    inner = max((frame for _, frame in _tables(lists, "")), key=len, default=None)
    if inner is None or not len(inner):
        yield own
        return
    if any(map(_is_time, inner.iloc[0])):
        own = {key: value for key, value in own.items() if not _is_time(value)}  # they span all the rows
    yield from (own | dict(zip(inner.columns, row, strict=True)) for row in inner.to_numpy().tolist())


def _flat(record: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """An inner object's values go by their own keys, unless those come twice."""
    if not any(isinstance(value, dict) for value in record.values()):
        yield from record.items()
        return
    found = [
        (key, inner, value)
        for key, outer in record.items()
        for inner, value in (_flat(outer) if isinstance(outer, dict) else [(key, outer)])
    ]
    keys = [inner for _, inner, _ in found]
    yield from ((inner if key == inner or keys.count(inner) == 1 else f"{key}.{inner}", v) for key, inner, v in found)


def _titles(node: Any, above: str, columns: set[Any]) -> Iterator[str]:
    """Values outside the tables, as in "unit: kW". A unit under a column's name is said of that column."""
    if isinstance(node, dict) and not _is_keyed(node):
        for key, value in node.items():
            if isinstance(value, str) and not is_timestamp(value):
                text = "UTC" if value == "utc" else value
                yield f"{above if above in columns and key in ('unit', 'units') else key}: {text}"
            yield from _titles(value, key, columns)


def _names(fields: list[Any]) -> list[str]:
    return [str(field.get("name") if isinstance(field, dict) else field) for field in fields]


def _is_list_of(node: Any, kind: type) -> bool:
    return isinstance(node, list) and bool(node) and all(isinstance(item, kind) for item in node)


def _is_column(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and not any(isinstance(item, dict | list) for item in node)


def _is_keyed(node: Any) -> bool:
    """Whether an object's keys are times, or count its values from 0."""
    first = next(iter(node), None) if isinstance(node, dict) else None
    return first == "0" or _is_time(first)


def _is_time(cell: Any) -> bool:
    return isinstance(cell, str) and (is_timestamp(cell) or (cell.isdigit() and len(cell) >= 8))
