"""Which series `timeseries_pointers.csv` gives to each area and unit."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from repmarket.market.errors import InputError, suggest
from repmarket.market.grid.graph import Bus
from repmarket.scenarios.readers.case import Pointer
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.rts.folder import Folder, on_disk, readable_numbers
from repmarket.scenarios.readers.series.read import read_columns
from repmarket.scenarios.readers.series.units import Wanted
from repmarket.scenarios.readers.tables import Table, plain
from repmarket.scenarios.settings.series import SeriesSettings

Stages = tuple[dict[str, Pointer], dict[str, Pointer]]  # forecasts, then actual values


class Pointers(NamedTuple):
    load: Stages
    availability: Stages
    minimum: Stages


def read_pointers(folder: Folder, storage: Table | None, gen: Table, buses: list[Bus]) -> Pointers:
    found = Pointers(({}, {}), ({}, {}), ({}, {}))
    if not (table := folder.optional("timeseries_pointers.csv", "Data File")):
        return found
    units = {plain(name): name for name in gen.texts("GEN UID")}
    if storage and "Storage" in storage:  # the CSP pointer names the unit's head storage
        units |= dict(zip(map(plain, storage.texts("Storage")), storage.texts("GEN UID"), strict=True))
    areas = {plain(f"{bus.area}{ending}"): bus.area for ending in (".0", "") for bus in buses}
    supported = {
        ("area", "mwload"): (found.load, areas),
        ("region", "mwload"): (found.load, areas),
        ("generator", "pmaxmw"): (found.availability, units),
        ("generator", "naturalinflow"): (found.availability, units),
        ("generator", "pminmw"): (found.minimum, units),
    }
    is_reserve = np.array([plain(category) == "reserve" for category in table.texts("Category")])
    is_minimum = np.array([plain(name) == "pminmw" for name in table.texts("Parameter")]) & ~is_reserve
    is_dropped = is_minimum & (not folder.options.hourly_minimums)
    used: dict[int, tuple[str, Stages]] = {}
    columns = (table.texts(name) for name in ("Simulation", "Category", "Object", "Parameter", "Data File"))
    for row, (stage, category, name, parameter, file) in enumerate(zip(*columns, strict=True)):
        if is_reserve[row] or is_dropped[row]:
            continue
        if (what := (plain(category), plain(parameter))) not in supported:
            raise table.error(row, "Parameter", f'a series of "{parameter}" for a {category} is not supported')
        if plain(stage) not in ("dayahead", "realtime"):
            raise table.error(row, "Simulation", f'"{stage}" is neither DAY_AHEAD nor REAL_TIME')
        stages, known = supported[what]
        if plain(name) not in known:
            raise table.error(row, "Object", f'no {category.lower()} "{name}"{suggest(name, known.values())}')
        target, of_stage = known[plain(name)], stages[plain(stage) == "realtime"]
        if target in of_stage:
            raise table.error(row, "Object", f'"{target}" has a {stage} series already')
        of_stage[target], used[row] = Pointer(on_disk(table.path.parent, file), target), (target, stages)

    rows, factor = range(len(table)), np.nan_to_num(readable_numbers(table, "Scaling Factor"), nan=1.0)
    for applies, remark in (
        (
            is_dropped,
            "series of PMin MW are not applied; set system.hourly_minimums = true to apply them, or"
            " system.minimum_output = true to apply gen.csv's PMin MW too",
        ),
        (is_reserve & (not folder.options.reserves), "reserves are not held; set market.reserves = true to hold them"),
        (
            [row in used and factor[row] != 1 for row in rows],
            "the Scaling Factor is not applied, as in Prescient; the series must hold MW",
        ),
        (
            [row in used and used[row][0] not in used[row][1][0] for row in rows],
            "a REAL_TIME series has no DAY_AHEAD one beside it, so the day-ahead market does not use it",
        ),
    ):
        folder.note_rows(table, applies, remark)
    return found


def peak_mw(inputs: Inputs, stages: Stages, name: str) -> float:
    """The largest value of a unit's series. A fault in the actual one counts only once a run uses that."""
    peak = _peak_mw(inputs, stages[0][name])
    if name in stages[1]:
        with suppress(InputError):
            peak = max(peak, _peak_mw(inputs, stages[1][name]))
    return peak


def _peak_mw(inputs: Inputs, pointer: Pointer) -> float:
    source = SeriesSettings.model_construct(file=pointer.path)
    columns = inputs.cached(read_columns, source, Wanted.OUTPUT, key=(source.model_dump_json(), Wanted.OUTPUT))
    series = columns["value" if columns.names == ["value"] else pointer.column]
    if series.is_share:
        raise InputError(f'{pointer.path}: column "{series.name}" holds shares, so gen.csv needs its PMax MW')
    return float(np.nan_to_num(series.values).max(initial=0.0))
