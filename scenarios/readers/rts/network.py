"""Buses, their loads, and the lines between them."""

import math
import re
from collections.abc import Iterator

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.grid.graph import Bus, BusId, Line
from repmarket.scenarios.readers.case import check_bus_count, reactance_pu
from repmarket.scenarios.readers.rts.folder import (
    Folder,
    bus_ids,
    known_buses,
    optional_texts,
    readable_numbers,
    require_unique,
)
from repmarket.scenarios.readers.tables import Table, plain

_BASE_MVA = 100.0
_LIKE_A_TOTAL = re.compile(r"((grand|sub)?totale?s?|sum|summe|suma|gesamt|average|mean):?")
_LIKE_A_RATING = re.compile(r"(?![ls]te).*(rating|limit|capacity|mw|mva)|rate|cont")


def read_buses(table: Table) -> list[Bus]:
    check_bus_count(table.path, len(table))
    ids = bus_ids(table, "Bus ID")
    require_unique(table, "Bus ID", ids)
    is_bus = [not _LIKE_A_TOTAL.fullmatch(plain(bus)) for bus in ids]
    table.require(
        is_bus, "Bus ID", "this looks like a row of totals, whose load would count twice; remove or rename it"
    )
    areas = [area.removesuffix(".0") for area in table.texts("Area")]
    areas = areas if any(areas) else ["1"] * len(table)
    table.require([bool(area) for area in areas], "Area", "the value is missing")
    places = (
        [None if math.isnan(v) else v for v in table.numbers(name, missing=math.nan).tolist()]
        for name in ("lng", "lat")
    )
    return list(map(Bus, ids, areas, optional_texts(table, "Bus Name"), *places))


def read_loads(folder: Folder, table: Table, buses: list[Bus]) -> tuple[dict[BusId, float], dict[BusId, float]]:
    """By bus: its load, and what its shunt draws."""
    load_mw = table.numbers("MW Load", missing=math.nan if "MW Load" in table else None)
    folder.note_rows(table, np.isnan(load_mw), "a blank MW Load is read as 0")
    ids = [bus.id for bus in buses]
    return (
        dict(zip(ids, np.nan_to_num(load_mw).tolist(), strict=True)),
        dict(zip(ids, table.numbers("MW Shunt G", missing=0.0).tolist(), strict=True)),
    )


def read_lines(folder: Folder, buses: list[Bus]) -> list[Line]:
    branches = (folder.optional if len(buses) == 1 else folder.table)("branch.csv", "UID")
    lines = [] if branches is None else list(_ac_lines(folder, branches, buses))
    if links := folder.optional("dc_branch.csv", "UID"):
        lines += _dc_lines(folder, links, buses, {line.name for line in lines})
    return [line for line in lines if line.from_bus != line.to_bus]


def _ac_lines(folder: Folder, table: Table, buses: list[Bus]) -> Iterator[Line]:
    model, share = folder.options.branch_model, folder.options.line_limit_share
    is_unrated = not any(_LIKE_A_RATING.match(plain(name)) for name in table.header)
    rating = table.numbers("Cont Rating", missing=0.0 if "Cont Rating" in table or is_unrated else None)
    table.require(rating >= 0, "Cont Rating", "must not be negative")
    folder.note_rows(table, rating == 0, "a Cont Rating of 0, or none, is read as no limit")
    resistance = table.numbers("R", missing=0.0 if model == "matpower" else None)
    columns = (values.tolist() for values in (resistance, table.numbers("X"), _taps(folder, table), rating))
    for (name, a, b), r, x, tap, limit in zip(_ends(folder, table, buses), *columns, strict=True):
        reactance, limit_mw = reactance_pu(r, x, 1.0, model) * tap, limit * share or math.inf
        yield (
            Line(name, a, b, None, 0.0, 0.0)
            if math.isinf(reactance)
            else Line(name, a, b, reactance / _BASE_MVA, -limit_mw, limit_mw, loss_per_mw=r / _BASE_MVA)
        )


def _taps(folder: Folder, table: Table) -> Floats:
    """Unless asked for they are not applied, since the paper's equation has 1/x."""
    if not folder.options.tap_ratios:
        is_tapped = ~np.isin(np.nan_to_num(readable_numbers(table, "Tr Ratio")), (0, 1))
        folder.note_rows(table, is_tapped, "Tr Ratio is not applied; set system.tap_ratios = true to apply it")
        return np.ones(len(table))
    taps = table.numbers("Tr Ratio", missing=0.0)
    table.require(taps >= 0, "Tr Ratio", "must not be negative")
    return np.where(taps == 0, 1.0, taps)


def _dc_lines(folder: Folder, table: Table, buses: list[Bus], taken: set[str]) -> Iterator[Line]:
    table.require([name not in taken for name in table.texts("UID")], "UID", "branch.csv has this name too")
    modes = optional_texts(table, "Control Mode")
    table.require([plain(mode) in ("power", "") for mode in modes], "Control Mode", 'only "Power" is supported')
    for (name, a, b), mw in zip(_ends(folder, table, buses), np.abs(table.numbers("MW Load")).tolist(), strict=True):
        yield Line(name, a, b, None, -mw, mw)


def _ends(folder: Folder, table: Table, buses: list[Bus]) -> Iterator[tuple[str, BusId, BusId]]:
    require_unique(table, "UID", table.texts("UID"))
    starts, ends = known_buses(table, "From Bus", buses), known_buses(table, "To Bus", buses)
    is_loop = [start == end for start, end in zip(starts, ends, strict=True)]
    folder.note_rows(table, is_loop, "the line starts and ends at one bus, so it moves no power and is left out")
    return zip(table.texts("UID"), starts, ends, strict=True)
