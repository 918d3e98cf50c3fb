"""A table that gives the bidding zone of each bus."""

import re
from pathlib import Path

from repmarket.market.errors import InputError, suggest
from repmarket.market.grid.graph import BusId, Grid, bus_id
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.tables import plain, read_table

_FAILED_LOOKUP = re.compile(r"#.*|n/a|nan|null|-", re.IGNORECASE)  # "NA" can be a zone


def read_zones(inputs: Inputs, path: Path, grid: Grid) -> dict[BusId, str]:
    table = read_table(
        inputs, path, lambda cells, _: {"bus", "zone"} <= set(map(plain, cells)), 'columns "bus" and "zone"'
    )
    if not len(table):
        raise InputError(f"{path}: has no rows; it needs one for each bus")
    zones: dict[BusId, str] = {}
    spellings: dict[str, str] = {}
    for row, (name, text) in enumerate(zip(table.texts("bus"), table.texts("zone"), strict=True)):
        bus, zone = bus_id(name), str(bus_id(text))
        if bus not in grid.position:
            raise table.error(
                row, "bus", f"the grid has no bus {bus}{suggest(bus, grid.position)}" if name else "is empty"
            )
        if not zone:
            raise table.error(row, "zone", "is empty")
        if _FAILED_LOOKUP.fullmatch(zone):
            raise table.error(row, "zone", f'"{zone}" stands for a missing value; give bus {bus} its zone')
        if (first := spellings.setdefault(plain(zone).rstrip("."), zone)) != zone:
            raise table.error(row, "zone", f'"{zone}" would be another zone than "{first}"; spell them alike')
        if zones.setdefault(bus, zone) != zone:
            raise table.error(row, "zone", f'an earlier row puts bus {bus} in "{zones[bus]}"')
    return zones
