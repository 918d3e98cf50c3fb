"""A network as a folder of CSV files."""

import csv
import hashlib
import math
import re
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from repmarket.market.errors import InputError, suggest
from repmarket.market.grid.graph import bus_id
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.pypsa.attributes import KINDS
from repmarket.scenarios.readers.pypsa.cells import read_parts
from repmarket.scenarios.readers.pypsa.clock import MANY_PERIODS, WEIGHTINGS, SnapshotClock, make_clock
from repmarket.scenarios.readers.pypsa.layout import csv_files
from repmarket.scenarios.readers.pypsa.parts import Part, PartSeries, PypsaNetwork, composed, version_of
from repmarket.scenarios.readers.pypsa.storage import has_long_memory
from repmarket.scenarios.readers.series.wall import plain_moments
from repmarket.scenarios.readers.tables import Table, plain, read_table
from repmarket.scenarios.readers.timestamps import is_timestamp

_LABELS = ("snapshot", "snapshots", "timestep", "time", "timestamp", "name")
_NO_HEADING = "column 1"


class _SeriesFile(NamedTuple):
    attribute: str
    table: Table
    parts: dict[str, Part]  # by column


def read_csv_folder(inputs: Inputs, folder: Path) -> PypsaNetwork:
    files = csv_files(folder, inputs.note)
    version, srid = _about(inputs, files.get("network"))
    if "investment_periods" in files and len(inputs.text(files["investment_periods"]).strip().splitlines()) > 1:
        raise InputError(f"{files['investment_periods']}: {MANY_PERIODS}")
    parts = {
        name: read_parts(inputs, files[name], kind, bool(version)) if name in files else []
        for name, kind in KINDS.items()
    }
    if not (parts["stores"] or "storage_units-inflow" in files or any(map(has_long_memory, parts["storage_units"]))):
        for result in ("storage_units-state_of_charge", "buses-marginal_price"):
            files.pop(result, None)  # it would not be used, and so is no part of the run's fingerprint
    series = list(_series_files(inputs, files, parts))
    has_storage = bool(parts["storage_units"] or parts["stores"])
    clock = _clock(inputs, files.get("snapshots"), [each.table for each in series], has_storage)
    for attribute, table, by_column in series:
        for column, part in by_column.items():
            part.series[attribute] = PartSeries(str(table.path), table.numbers(column, missing=math.nan), clock)
    # A file's name says what its numbers are, so the names belong to the fingerprint.
    read = " ".join(path.name.lower() for path in files.values() if path in inputs.used)
    inputs.used[folder] = hashlib.sha256(read.encode()).hexdigest()
    return PypsaNetwork(folder, version, srid, clock, parts, "lines-loss" in files)


def _about(inputs: Inputs, path: Path | None) -> tuple[tuple[int, ...], int]:
    """The version of PyPSA, and the coordinate system."""
    if path is None:
        return (), 4326
    table = read_table(inputs, path, lambda cells, _: bool({"name", "pypsa_version"} & set(cells)), 'a column "name"')
    versions = table.texts("pypsa_version") if "pypsa_version" in table else []
    return version_of(next(iter(versions), "")), int(next(iter(table.numbers("srid", missing=4326)), 4326))


def _series_files(inputs: Inputs, files: Mapping[str, Path], parts: Mapping[str, list[Part]]) -> Iterator[_SeriesFile]:
    for stem, path in files.items():
        name, _, attribute = stem.removesuffix("-pw").partition("-")
        if name not in KINDS or attribute not in KINDS[name].defaults:
            continue
        if stem.endswith("-pw"):
            columns = next(csv.reader(inputs.text(path).splitlines()), [""])[1:] or [""]
            for part in _parts_named(path, [*dict.fromkeys(columns)], name, parts[name]).values():
                part.curves[attribute] = str(path)
        else:
            table = _series_table(inputs, path, name, parts[name])
            label = _label(table)
            columns = [column for column in table.header if column != label and not _is_remark(table, column)]
            yield _SeriesFile(attribute, table, _parts_named(path, columns, name, parts[name]))


def _series_table(inputs: Inputs, path: Path, kind: str, parts: list[Part]) -> Table:
    names = {plain(bus_id(part.name)) for part in parts}

    def is_header(cells: list[str], _: list[str]) -> bool:
        return len(cells) > 1 and any(plain(bus_id(composed(cell))) in names for cell in cells)

    def has_label(cells: list[str], below: list[str]) -> bool:
        return is_header(cells, below) or (len(cells) > 1 and all(cells[1:]) and plain(cells[0]) in ("", *_LABELS))

    wanted = f"a first column of snapshots, and then columns with names from {kind}.csv"
    try:
        table = read_table(inputs, path, is_header, wanted, numeric=True, exact=True)
    except InputError:  # a header with none of the names is still found, so that the error can say which it has
        table = read_table(inputs, path, has_label, wanted, numeric=True, exact=True)
    if not len(table):
        raise InputError(f"{path}: has a header and no rows")
    if plain(composed(_label(table))) in names:
        raise InputError(f'{path}: its first column is "{table.header[0]}"; it needs {wanted}')
    return table


def _label(table: Table) -> str:
    """The column that names the snapshots in a series. It is the first, unless only a later one has such a heading."""
    is_first = table.header[0] == _NO_HEADING and not any(map(is_timestamp, table.texts(_named_label(table))[:1]))
    return table.header[0] if is_first or plain(table.header[0]) in _LABELS else _named_label(table)


def _named_label(table: Table) -> str:
    return next((column for name in _LABELS for column in table.header if plain(column) == name), table.header[0])


def _is_remark(table: Table, column: str) -> bool:
    return plain(column).removesuffix("s") in ("remark", "comment", "note") and table.is_words(column)


def _parts_named(path: Path, columns: list[str], kind: str, parts: list[Part]) -> dict[str, Part]:
    exact = {part.name: part for part in parts}
    similar: dict[str, list[Part]] = {}
    for part in parts:
        similar.setdefault(plain(bus_id(part.name)), []).append(part)
    found, taken = {}, set[str]()
    for column in columns:
        candidates = [exact[name]] if (name := composed(column)) in exact else similar.get(plain(name), [])
        if len(candidates) != 1:
            raise InputError(f'{path}: column "{column}" is no name in {kind}.csv{suggest(column, exact)}')
        if candidates[0].name in taken:
            raise InputError(f'{path}: the header has a column for "{candidates[0].name}" twice; keep one')
        found[column] = candidates[0]
        taken.add(candidates[0].name)
    return found


def _clock(inputs: Inputs, path: Path | None, series: list[Table], has_storage: bool) -> SnapshotClock:
    """Without snapshots.csv, the first series with dates gives the snapshots."""
    moments = [_moments(inputs, table, _label(table)) for table in series]
    weightings = {}
    if path is not None:
        known = {*_LABELS, *WEIGHTINGS}
        lead = read_table(inputs, path, lambda cells, _: bool(known & set(map(plain, cells))), 'a column "snapshot"')
        if "period" in lead or not len(lead):
            raise InputError(f"{path}: {MANY_PERIODS if len(lead) else 'has a header and no rows'}")
        label = _named_label(lead)
        dates, weightings = _moments(inputs, lead, label), {w: lead.numbers(w) for w in WEIGHTINGS if w in lead}
    elif series:
        first = next((index for index, found in enumerate(moments) if found), 0)
        lead, dates, label = series[first], moments[first], _label(series[first])
    else:
        return SnapshotClock()
    clock = make_clock(len(lead), dates, weightings, has_storage, lambda index: f"{lead.path}: row {lead.rows[index]}")
    for table, own_dates in zip(series, moments, strict=True):
        if len(table) != len(lead):
            raise InputError(f"{table.path}: has {len(table):,} rows, and {lead.path.name} has {len(lead):,}")
        _check_order(table, own_dates, dates, lead.texts(label), lead.path.name)
    return clock


def _check_order(table: Table, own: list[datetime], dates: list[datetime], labels: list[str], lead: str) -> None:
    """Rows go with snapshots by position, so a row that says it is another snapshot is refused."""
    column = _label(table)
    texts, cause = table.texts(column), f"is not the snapshot that {lead} has in this position"
    if own:
        table.require([a == b for a, b in zip(own, dates, strict=True)] if dates else [False], column, cause)
    elif all(isinstance(bus_id(text), int) for text in texts) and texts != labels:
        numbers = np.array([bus_id(text) for text in texts])
        table.require(numbers == numbers[0] + np.arange(len(texts)), column, "rows must be numbered in order")
    else:
        table.require([a == b for a, b in zip(texts, labels, strict=True)], column, cause)


def _moments(inputs: Inputs, table: Table, column: str) -> list[datetime]:
    """Empty if the snapshots have no dates. PyPSA's clock never changes, so no time zone is applied."""
    texts = table.texts(column)
    if re.fullmatch(r"\d{5}([.,]\d+)?", texts[0]) and any(re.search(r"[.,]0*[1-9]", text) for text in texts):
        raise table.error(0, column, f'"{texts[0]}" is a spreadsheet\'s count of days; format the column as dates')
    if not any(is_timestamp(text) or re.match(r"\d+[-/.]\d+[-/.]\d", text) for text in (texts[0], texts[-1])):
        return []
    return plain_moments(inputs, table, column)
