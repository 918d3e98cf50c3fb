"""The batteries of `storage.csv`."""

import numpy as np

from repmarket.agents.assets import Battery, Unit
from repmarket.scenarios.readers.rts.folder import Folder, readable_numbers
from repmarket.scenarios.readers.tables import Table, plain


def read_batteries(folder: Folder, gen: Table, storage: Table, units: list[Unit]) -> list[Battery]:
    """The storage units that have a head storage and a round-trip efficiency."""
    names, percent = gen.texts("GEN UID"), gen.numbers("Storage Roundtrip Efficiency", missing=0.0)
    efficiency = dict(zip(names, (percent / 100).tolist(), strict=True))
    by_name = {unit.name: unit for unit in units if unit.fuel == "storage"}
    positions = storage.texts("position") if "position" in storage else ["head"] * len(storage)
    volumes = ((storage.numbers(f"{kind} Volume GWh", missing=0.0) * 1000).tolist() for kind in ("Max", "Initial"))
    batteries = [
        Battery(name, by_name[name].bus, by_name[name].capacity_mw, most, efficiency[name], initial)
        for name, position, most, initial in zip(storage.texts("GEN UID"), positions, *volumes, strict=True)
        if name in by_name and plain(position) == "head" and 0 < efficiency[name] <= 1 and 0 <= initial <= most
    ]

    is_battery = np.isin(names, [battery.name for battery in batteries])
    pump_mw = readable_numbers(gen, "Pump Load MW")
    for applies, remark in (
        (
            np.isin(names, list(by_name)) & ~is_battery,
            "system.batteries leaves this unit out: it needs a Storage Roundtrip Efficiency of up to 100, and a head"
            " storage in storage.csv that holds its Initial Volume GWh",
        ),
        (is_battery & (percent <= 1), "Storage Roundtrip Efficiency is read as a percentage, so this is at most 1%"),
        (
            is_battery & (pump_mw > 0) & (pump_mw != readable_numbers(gen, "PMax MW")),
            "Pump Load MW is not read; a battery charges at up to its PMax MW",
        ),
        (is_battery & (readable_numbers(gen, "VOM") > 0), "the VOM of storage is not read"),
    ):
        folder.note_rows(gen, applies, remark)
    return batteries
