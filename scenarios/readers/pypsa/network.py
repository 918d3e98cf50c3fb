"""From a network's components to a case."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import TypeVar

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.grid.graph import Bus, BusId, Grid, bus_id
from repmarket.scenarios.readers.case import Case, CaseOptions, Snapshots, check_bus_count
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.pypsa.attributes import AREA_COLUMNS
from repmarket.scenarios.readers.pypsa.branches import read_branches
from repmarket.scenarios.readers.pypsa.clock import SnapshotClock
from repmarket.scenarios.readers.pypsa.folder import read_csv_folder
from repmarket.scenarios.readers.pypsa.generators import read_generator
from repmarket.scenarios.readers.pypsa.netcdf import read_netcdf
from repmarket.scenarios.readers.pypsa.parts import REMOVABLE, Part, PypsaNetwork, rename_clashes
from repmarket.scenarios.readers.pypsa.refusals import refuse_unsupported
from repmarket.scenarios.readers.pypsa.storage import read_storage_unit

K = TypeVar("K")

_LONGITUDE_AND_LATITUDE = 4326


def read_network(inputs: Inputs, path: Path) -> PypsaNetwork:
    network = read_csv_folder(inputs, path) if path.is_dir() else read_netcdf(inputs, path)
    if renamed := list(rename_clashes(network.parts)):
        inputs.note(
            f"{path}: {len(renamed)} components share a name with one of another kind, and are called like"
            f' "{renamed[0]}"'
        )
    return network


def read_pypsa(inputs: Inputs, path: Path, options: CaseOptions, without: frozenset[str], storage: bool) -> Case:
    """What is inactive or left out is never refused."""

    def note(text: str) -> None:
        inputs.note(f"{path}: {text}")

    network = inputs.cached(read_network, path)
    parts = {
        kind: [part for part in of_kind if _is_active(part) and not (kind in REMOVABLE and part.name in without)]
        for kind, of_kind in network.parts.items()
    }
    if not storage:
        parts["storage_units"] = []
    for of_kind in parts.values():
        refuse_unsupported(of_kind, network.version)

    buses, clock = _by_id(path, parts["buses"]), network.clock
    branches = read_branches(parts, buses, note)
    carriers = {part.name: part for part in parts["carriers"]}
    generators = (read_generator(part, buses, carriers, options, clock.step_hours) for part in parts["generators"])
    fleet = [each for each in generators if each]
    load_mw = _load_mw(parts["loads"], buses)
    snapshots = Snapshots(
        path,
        clock.start,
        clock.hours,
        load_mw=_series(load_mw),
        available_mw=_series({each.unit.name: each.available_mw for each in fleet}),
        minimum_mw=_series({each.unit.name: each.minimum_mw for each in fleet}),
        extra_usd_per_mwh=_series({each.unit.name: each.extra_usd_per_mwh for each in fleet}),
    )
    has_hours = clock != SnapshotClock() or any(part.series for of_kind in parts.values() for part in of_kind)
    case = Case(
        Grid(
            _buses(buses, network.srid),
            [line for line, _ in branches],
            {line.name: hours for line, hours in branches if hours},
        ),
        [each.unit for each in fleet],
        load_mw={bus: float(mw.mean()) for bus, mw in load_mw.items()},
        shunt_mw=dict.fromkeys(buses, 0.0),
        batteries=[battery for part in parts["storage_units"] if (battery := read_storage_unit(part, buses))],
        snapshots=snapshots if has_hours else None,
        batteries_by_default=True,
    )
    _note_departures(network, parts, case, options, note)
    return case


def _is_active(part: Part) -> bool:
    return "active" not in part.kind.read or part.flag("active")


def _by_id(path: Path, parts: list[Part]) -> dict[BusId, Part]:
    check_bus_count(path, len(parts))
    buses: dict[BusId, Part] = {}
    for part in parts:
        first = buses.setdefault(bus_id(part.name), part)
        part.require(first is part, "", f'is the same number as bus "{first.name}"; rename one')
    return buses


def _buses(parts: Mapping[BusId, Part], srid: int) -> list[Bus]:
    """A bus with no entry in the column of areas is an area of its own."""
    column = next((name for name in AREA_COLUMNS if any(part.has(name) for part in parts.values())), None)
    places = [(part.number("x"), part.number("y")) for part in parts.values()]
    on_earth = srid == _LONGITUDE_AND_LATITUDE and all(abs(x) <= 360 and abs(y) <= 90 for x, y in places)
    return [
        Bus(
            bus,
            str(bus_id(part.text(column) or bus)) if column else Bus.area,
            part.name,
            *(place if on_earth and any(place) else (None, None)),
        )
        for (bus, part), place in zip(parts.items(), places, strict=True)
    ]


def _load_mw(loads: list[Part], buses: Collection[BusId]) -> dict[BusId, Floats]:
    load_mw = dict.fromkeys(buses, np.array(0.0))
    for part in loads:
        bus = part.bus("bus", buses)
        load_mw[bus] = load_mw[bus] - part.number("sign") * part.hourly("p_set")
    return load_mw


def _series(values: Mapping[K, Floats]) -> dict[K, Floats]:
    return {key: hourly for key, hourly in values.items() if hourly.ndim}


def _note_departures(
    network: PypsaNetwork,
    parts: Mapping[str, list[Part]],
    case: Case,
    options: CaseOptions,
    note: Callable[[str], None],
) -> None:
    """Where the results may not be what the user expects, or what PyPSA gave them."""
    linked = [unit.name for unit in case.units if unit.commitment]
    if linked and not options.commitment:
        note(
            f'{len(linked)} generators, such as "{linked[0]}", are committable or have ramp limits; the minimum outputs'
            " of committable ones, and times, start costs and ramps, count only with market.commitment = true"
        )
    kept = {each.name for each in case.units} | {each.name for each in case.batteries}
    if idle := [part.name for part in (*parts["generators"], *parts["storage_units"]) if part.name not in kept]:
        note(f'{len(idle)} generators or storage units, such as "{idle[0]}", are rated at 0 MW and are left out')
    if empty := [part.name for part in parts["loads"] if not part.has("p_set")]:
        note(f'{len(empty)} loads, such as "{empty[0]}", have no p_set and draw nothing')
    if (step_hours := network.clock.step_hours) != 1:
        how = "repeated in each of their hours" if step_hours > 1 else "averaged to hours"
        note(f"snapshots of {step_hours:g} h are {how}, and the market clears by the hour")
    if others := sorted({part.text("carrier") for part in parts["buses"]} - {"AC", "DC"}):
        note(f"buses of {', '.join(others)} are part of the one market, so total load and mean prices include them")
    has_angles = any(line.shift_rad for line in case.grid.lines) or any(
        part.number("v_ang_max", infinite=True) < 360 for part in (*parts["lines"], *parts["transformers"])
    )
    if has_angles and network.version and network.version < (1, 4):
        note("phase shifts and v_ang_max count as in PyPSA 1.4; the release that wrote this file may have ignored them")
