"""The reserves that a folder requires: those of `reserves.csv`, or without it, RTS-GMLC's own."""

import math
import re
from collections.abc import Iterator

from repmarket.market.errors import suggest
from repmarket.market.grid.graph import Bus
from repmarket.scenarios.readers.case import Pointer, Requirement
from repmarket.scenarios.readers.rts.folder import Folder, on_disk, optional_texts
from repmarket.scenarios.readers.tables import Table, plain

# The packaged data has the series without the table. These are the table's figures in GridMod/RTS-GMLC.
_MINUTES = {"spin": 10.0, "reg": 5.0, "flex": 20.0}
_NOT_ELIGIBLE = {"nuclear", "hydro", "solarrtpv", "synccond"}
_USUAL_NAME = re.compile(r"(?P<kind>spin|reg|flex)_(?P<way>up|down)(?:_r(?P<area>.+))?", re.IGNORECASE)


def read_reserves(folder: Folder, gen: Table, buses: list[Bus]) -> list[Requirement]:
    pointers = folder.optional("timeseries_pointers.csv", "Data File")
    series = dict(_series(pointers)) if pointers else {}
    categories = dict(zip(gen.texts("GEN UID"), map(plain, optional_texts(gen, "Category")), strict=True))
    areas = sorted({bus.area for bus in buses})
    if table := folder.optional("reserves.csv", "Reserve Product"):
        listed = list(
            _listed(table, {plain(name): pointer for name, (_, pointer) in series.items()}, categories, areas)
        )
    else:
        listed = []
    for name, (row, pointer) in series.items():
        if pointers and plain(name) not in (plain(each.name) for each in listed):
            usual = _USUAL_NAME.fullmatch(name)
            if usual is None or usual["area"] not in (None, *areas):
                raise pointers.error(
                    row, "Object", f'reserves.csv does not describe "{name}", nor is it named like Spin_Up_R1'
                )
            units = frozenset(unit for unit, category in categories.items() if category not in _NOT_ELIGIBLE)
            within = frozenset(filter(None, [usual["area"]]))
            listed.append(
                Requirement(name, plain(usual["way"]) == "up", _MINUTES[plain(usual["kind"])], pointer, units, within)
            )
    return listed


def _series(table: Table) -> Iterator[tuple[str, tuple[int, Pointer]]]:
    """Real time keeps the day-ahead requirement."""
    columns = (table.texts(name) for name in ("Simulation", "Category", "Object", "Data File"))
    for row, (stage, category, name, file) in enumerate(zip(*columns, strict=True)):
        if plain(category) == "reserve" and plain(stage) == "dayahead":
            yield name, (row, Pointer(on_disk(table.path.parent, file), name))


def _listed(
    table: Table, series: dict[str, Pointer], categories: dict[str, str], areas: list[str]
) -> Iterator[Requirement]:
    seconds, mw = (table.numbers(name, missing=math.nan) for name in ("Timeframe (sec)", "Requirement (MW)"))
    table.require(~(seconds <= 0), "Timeframe (sec)", "must be above zero")
    regions, kinds, ways = (
        optional_texts(table, name) for name in ("Eligible Regions", "Eligible Device SubCategories", "Direction")
    )
    for row, name in enumerate(table.texts("Reserve Product")):
        usual = _USUAL_NAME.fullmatch(name)
        way = plain(ways[row] or (usual["way"] if usual else ""))
        if way not in ("up", "down"):
            raise table.error(row, "Direction", 'must be "Up" or "Down"')
        within = _items(regions[row]) or [area for area in [usual and usual["area"]] if area]
        if unknown := [area for area in within if area not in areas]:
            raise table.error(row, "Eligible Regions", f'no area "{unknown[0]}"{suggest(unknown[0], areas)}')
        if plain(name) not in series and not mw[row] >= 0:
            raise table.error(row, "Requirement (MW)", f"{name} needs 0 MW or more, or a series")
        eligible = set(map(plain, _items(kinds[row])))
        units = frozenset(unit for unit, kind in categories.items() if kind in eligible or not (eligible and kind))
        minutes = seconds[row] / 60 if seconds[row] > 0 else _MINUTES[plain(usual["kind"])] if usual else 60.0
        yield Requirement(
            name, way == "up", float(minutes), series.get(plain(name), float(mw[row])), units, frozenset(within)
        )


def _items(text: str) -> list[str]:
    """Of a list written as (a,b,c)."""
    return [item.strip().removesuffix(".0") for item in text.strip("() ").split(",") if item.strip()]
