"""A table that gives the bidding zone of each bus."""

from pathlib import Path

from repmarket.market.errors import suggest
from repmarket.market.grid.graph import BusId, Grid, bus_id
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.tables import plain, read_table


def read_zones(inputs: Inputs, path: Path, grid: Grid) -> dict[BusId, str]:
    table = read_table(
        inputs, path, lambda cells, _: {"bus", "zone"} <= set(map(plain, cells)), 'columns "bus" and "zone"'
    )
    zones: dict[BusId, str] = {}
    for row, (name, text) in enumerate(zip(table.texts("bus"), table.texts("zone"), strict=True)):
        bus, zone = bus_id(name), str(bus_id(text))
        if bus not in grid.position:
            raise table.error(row, "bus", f"the grid has no bus {bus}{suggest(bus, grid.position)}")
        if not zone:
            raise table.error(row, "zone", "is empty")
        if zones.setdefault(bus, zone) != zone:
            raise table.error(row, "zone", f'an earlier row puts bus {bus} in "{zones[bus]}"')
    return zones
