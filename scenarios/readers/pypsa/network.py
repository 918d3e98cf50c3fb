"""From a network's components to a case."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TypeVar

import numpy as np

from repmarket.agents.assets import Battery
from repmarket.market.arrays import Floats
from repmarket.market.grid.graph import Bus, BusId, Grid, Line, bus_id
from repmarket.market.offers import PRICE_LIMIT
from repmarket.scenarios.readers.case import Case, CaseOptions, Snapshots, check_bus_count
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.pypsa.attributes import AREA_COLUMNS, RESULTS
from repmarket.scenarios.readers.pypsa.branches import read_branches
from repmarket.scenarios.readers.pypsa.clock import SnapshotClock
from repmarket.scenarios.readers.pypsa.folder import read_csv_folder
from repmarket.scenarios.readers.pypsa.generators import UnitWithHours, read_generator, sheds_load
from repmarket.scenarios.readers.pypsa.netcdf import read_netcdf
from repmarket.scenarios.readers.pypsa.notes import departures
from repmarket.scenarios.readers.pypsa.parts import REMOVABLE, Part, PypsaNetwork, rename_clashes
from repmarket.scenarios.readers.pypsa.refusals import is_co2_limit, refuse_unsupported
from repmarket.scenarios.readers.pypsa.storage import StoreSite, find_sites, read_storage_unit, read_store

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


def read_pypsa(
    inputs: Inputs,
    path: Path,
    options: CaseOptions,
    without: frozenset[str],
    storage: bool,
    load_shares: tuple[tuple[str, float], ...] = (),
) -> Case:
    """What is inactive or left out is never refused."""

    def note(text: str) -> None:
        inputs.note(f"{path}: {text}")

    network = inputs.cached(read_network, path)
    parts, sites = _chosen(network, without, storage)
    buses, clock = _by_id(path, parts["buses"]), network.clock
    branches = read_branches(parts, buses, options.line_limit_share, note)
    carriers = {part.name: part for part in parts["carriers"]}
    has_co2_limit = network.is_solved and any(map(is_co2_limit, network.parts["global_constraints"]))
    fleet = [
        each
        for part in parts["generators"]
        if (each := read_generator(part, buses, carriers, options, clock.snapshot_hours, has_co2_limit))
    ]
    load_mw = _load_mw(parts["loads"], buses, dict(load_shares))
    snapshots = Snapshots(
        path,
        clock.start,
        clock.hours,
        load_mw=_series(load_mw),
        available_mw=_series({each.unit.name: each.available_mw for each in fleet}),
        minimum_mw=_series({each.unit.name: each.minimum_mw for each in fleet}),
        extra_usd_per_mwh=_series({each.unit.name: each.extra_usd_per_mwh for each in fleet}),
        step_minutes=clock.step_minutes,
        skips_leap_day=clock.skips_leap_day,
        solved_lmp=_solved_lmp(buses),
    )
    has_series = any(part.series.keys() - RESULTS for of_kind in parts.values() for part in of_kind)
    stores = [read_storage_unit(part, buses) for part in parts["storage_units"]]
    shedders = {part.name for part in parts["generators"] if sheds_load(part)}
    reach_mw = _reach_mw(
        [line for line, _ in branches], fleet, load_mw, [each.battery for each in stores if each], shedders
    )
    for part in parts["stores"]:
        bus = bus_id(part.text("bus"))
        stores.append(read_store(part, sites.get(bus), buses, reach_mw[bus]))
    case = Case(
        Grid(
            _buses(buses, network.srid),
            [line for line, _ in branches],
            {line.name: hours for line, hours in branches if hours},
        ),
        [each.unit for each in fleet],
        load_mw={bus: float(mw.mean()) for bus, mw in load_mw.items()},
        shunt_mw=dict.fromkeys(buses, 0.0),
        batteries=[each.battery for each in stores if each],
        snapshots=snapshots if has_series or clock != SnapshotClock() else None,
        batteries_by_default=True,
        storage={each.battery.name: each for each in stores if each},
    )
    if folded := [site.store.name for site in sites.values() if site.store.name in case.storage]:
        note(
            f'{len(folded)} stores, such as "{folded[0]}", are each one battery together with their links, and their'
            " own buses are left out"
        )
    for text in departures(network, parts, case, options):
        note(text)
    return case


def _chosen(
    network: PypsaNetwork, without: frozenset[str], storage: bool
) -> tuple[dict[str, list[Part]], dict[BusId, StoreSite]]:
    """The components that the run has, and the stores' sites. A site's bus and links go with its store."""

    def is_wanted(kind: str, part: Part) -> bool:
        return not (kind in REMOVABLE and part.name in without) and (storage or kind not in ("storage_units", "stores"))

    parts = {
        kind: [part for part in of_kind if _is_active(part) and (kind == "stores" or is_wanted(kind, part))]
        for kind, of_kind in network.parts.items()
    }
    sites = find_sites(parts)
    parts["stores"] = [part for part in parts["stores"] if is_wanted("stores", part)]
    in_sites = {id(part) for site in sites.values() for part in (*site.links, *site.shedders)}
    in_sites |= {id(part) for part in parts["buses"] if bus_id(part.name) in sites}
    refuse_unsupported(
        network,
        _less(
            parts, {id(link) for site in sites.values() if not is_wanted("stores", site.store) for link in site.links}
        ),
    )
    return _less(parts, in_sites), sites


def _less(parts: Mapping[str, list[Part]], ids: Collection[int]) -> dict[str, list[Part]]:
    return {kind: [part for part in of_kind if id(part) not in ids] for kind, of_kind in parts.items()}


def _is_active(part: Part) -> bool:
    """PyPSA-Eur keeps a line that is not built yet as one of no circuits."""
    is_unbuilt = part.kind.noun == "line" and part.has("type") and not part.number("num_parallel")
    return ("active" not in part.kind.read or part.flag("active")) and not is_unbuilt


def _reach_mw(
    lines: list[Line],
    fleet: list[UnitWithHours],
    load_mw: Mapping[BusId, Floats],
    batteries: list[Battery],
    shedders: Collection[str],
) -> dict[BusId, float]:
    """The most that everything at each bus can take or give. PyPSA's stores have no other limit on their power."""
    reach_mw = defaultdict(float, {bus: float(abs(mw).max()) for bus, mw in load_mw.items()})
    for line in lines:
        for bus in (line.from_bus, line.to_bus):
            reach_mw[bus] += max(-line.min_mw, line.max_mw) * max(line.efficiency, 1.0)
    for unit in (each.unit for each in fleet if each.unit.name not in shedders):
        reach_mw[unit.bus] += max(-unit.min_mw, unit.capacity_mw)
    for battery in batteries:
        reach_mw[battery.bus] += max(battery.power_mw, battery.max_charge_mw)
    return reach_mw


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


def _load_mw(loads: list[Part], buses: Collection[BusId], shares: Mapping[str, float]) -> dict[BusId, Floats]:
    load_mw = dict.fromkeys(buses, np.array(0.0))
    for part in loads:
        bus = part.bus("bus", buses)
        load_mw[bus] = load_mw[bus] - shares.get(part.name, 1.0) * part.number("sign") * part.by_period("p_set")
    return load_mw


def _solved_lmp(buses: Mapping[BusId, Part]) -> dict[BusId, Floats]:
    series = ((bus, part.series.get("marginal_price")) for bus, part in buses.items())
    return {
        bus: lmp.clock.by_period(lmp.values) for bus, lmp in series if lmp and (abs(lmp.values) < PRICE_LIMIT).all()
    }


def _series(values: Mapping[K, Floats]) -> dict[K, Floats]:
    return {key: hourly for key, hourly in values.items() if hourly.ndim}
