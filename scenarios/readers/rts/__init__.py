"""A folder in RTS-GMLC's layout, as RTS-GMLC writes it or as Prescient's manual describes it."""

from dataclasses import replace
from pathlib import Path

from repmarket.market.grid.graph import Grid
from repmarket.scenarios.readers.case import Case, CaseOptions
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.rts.commitment import with_commitments
from repmarket.scenarios.readers.rts.folder import Folder, packaged_folder
from repmarket.scenarios.readers.rts.network import read_buses, read_lines, read_loads
from repmarket.scenarios.readers.rts.pointers import read_pointers
from repmarket.scenarios.readers.rts.reserves import read_reserves
from repmarket.scenarios.readers.rts.storage import read_batteries
from repmarket.scenarios.readers.rts.units import GenTable

__all__ = ["packaged_folder", "read_folder"]


def read_folder(inputs: Inputs, root: Path, options: CaseOptions) -> Case:
    """The order in which the files are read is part of a run's fingerprint."""
    folder = Folder(inputs, root, options)
    bus, gen = folder.table("bus.csv", "Bus ID"), folder.table("gen.csv", "GEN UID")
    buses = read_buses(bus)
    grid = Grid(buses, read_lines(folder, buses))
    storage = folder.optional("storage.csv", "GEN UID")
    pointers = read_pointers(folder, storage, gen, buses)
    units = GenTable(folder, gen, pointers).units(buses)
    case = Case(
        grid,
        with_commitments(folder, gen, units),
        *read_loads(folder, bus, buses),
        batteries=read_batteries(folder, gen, storage, units) if storage else [],
        load=pointers.load,
        availability=pointers.availability,
        reserves=read_reserves(folder, gen, buses) if options.reserves else [],
    )
    return replace(case, minimum=pointers.minimum) if options.hourly_minimums else case
