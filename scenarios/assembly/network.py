"""The scenario's model of the network: its zones and their limits, and what its security and losses leave out."""

from dataclasses import replace

from repmarket.agents.assets import System
from repmarket.analysis.network import NetworkModel
from repmarket.market.arrays import Floats
from repmarket.market.errors import InputError, suggest
from repmarket.market.grid.flow_based import FlowBased
from repmarket.market.grid.graph import BusId, Grid, bus_id
from repmarket.market.grid.network import network_of
from repmarket.scenarios.assembly.hourly import hourly_limit_mw
from repmarket.scenarios.assembly.source import matching
from repmarket.scenarios.assembly.window import Window
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.zones import read_zones
from repmarket.scenarios.settings.keys import Settings


def with_zones(inputs: Inputs, settings: Settings, grid: Grid, window: Window) -> Grid:
    if not settings.zones:
        return grid
    if settings.system.prices is not None:
        raise InputError("zones: do not go with system.prices, because a price history has no grid to divide")
    zone_of = _zones(inputs, settings, grid)
    buses = [replace(bus, drawn_zone=zone_of[bus.id]) for bus in grid.buses]
    return Grid(buses, grid.lines, grid.hourly, _transfer_limits(inputs, settings, grid, zone_of, window))


def check_network(inputs: Inputs, settings: Settings, system: System) -> None:
    market, grid = settings.market, system.grid
    model = settings.zonal_model if market.network == "zonal" else market.network
    if market.network == "zonal" and len({bus.zone for bus in grid.buses}) == 1:
        inputs.note("market.network: the grid has one zone, so it is a copper plate; [zones] tables draw others")
    if market.network == "zonal" and model != "transport" and grid.transfer_mw:
        inputs.note(f'zones: limits_mw count only in the transport model; "{model}" takes its limits from the lines')
    if model == "flow-based":
        FlowBased(grid, system.capacity_by_bus_mw(), market.min_margin)  # it refuses zones that it cannot couple
    counted = NetworkModel.of(dict(market))
    for key, is_set, counts in (
        ("security", market.security != "none", counted.is_secure),
        ("losses", market.losses, counted.has_losses),
    ):
        if is_set and (not counts or system.exchange):
            inputs.note(f"market.{key}: counts only on a grid, in a nodal market or with market.redispatch = true")
        elif is_set:
            (_note_splits if key == "security" else _check_resistances)(inputs, grid)


def _note_splits(inputs: Inputs, grid: Grid) -> None:
    network = network_of(grid, "nodal", "transport")
    ac, secured = [line for line in network.lines if line.rad_per_mw is not None], set(network.outages.lines.tolist())
    if left := [line.name for number, line in enumerate(ac) if number not in secured]:
        inputs.note(
            f'market.security: the outage of {len(left):,} of {len(ac):,} AC lines, such as "{left[0]}", would split'
            " the grid, and is left out"
        )


def _check_resistances(inputs: Inputs, grid: Grid) -> None:
    if not any(line.loss_per_mw for line in grid.lines):
        inputs.note("market.losses: no line has a resistance, so nothing is lost")
    if negative := [line.name for line in grid.lines if line.loss_per_mw < 0]:
        inputs.note(f'market.losses: {len(negative):,} lines, such as "{negative[0]}", have r < 0 and lose nothing')


def _zones(inputs: Inputs, settings: Settings, grid: Grid) -> dict[BusId, str]:
    """A bus that is named itself goes before its area. A table that names nothing takes the area of its own name."""
    by_bus: dict[BusId, str] = {}
    by_area: dict[str, str] = {}
    areas, tables = dict.fromkeys(bus.area for bus in grid.buses), settings.zones
    for name, table in tables.items():
        named = list(read_zones(inputs, table.file, grid).items()) if table.file else []
        for pattern in table.buses:
            if not (found := matching(str(bus_id(pattern)), map(str, grid.position))):
                hint = "; a file goes under `file`" if "." in pattern else suggest(pattern, grid.position)
                raise InputError(f"zones.{name}.buses: the grid has no bus {pattern}{hint}")
            named += [(bus_id(bus), name) for bus in found]
        for bus, zone in named:
            if by_bus.setdefault(bus, zone) != zone:
                raise InputError(f'zones.{name}: bus {bus} cannot be in both "{by_bus[bus]}" and "{zone}"')
        for area in table.areas:
            if area not in areas:
                raise InputError(f'zones.{name}.areas: no area "{area}"{suggest(area, areas)}')
            if by_area.setdefault(area, name) != name:
                raise InputError(f'zones.{name}.areas: area "{area}" is in "{by_area[area]}" already')
    kept = [name for name in tables if name in areas and name not in by_bus.values()] if by_bus or by_area else areas
    by_area = {area: area for area in kept if area not in by_area.values()} | by_area
    if lost := [bus.id for bus in grid.buses if bus.id not in by_bus and bus.area not in by_area]:
        raise InputError(f"zones: {len(lost):,} buses, such as {lost[0]}, are in no zone; add them or their areas")
    zone_of = {bus.id: by_bus.get(bus.id) or by_area[bus.area] for bus in grid.buses}
    is_zone = {name: not table.file or table.buses or table.areas or table.limits_mw for name, table in tables.items()}
    if empty := [name for name in tables if is_zone[name] and name not in zone_of.values()]:
        raise InputError(f"zones.{empty[0]}: has no bus; give it buses, areas or a file that names it")
    return zone_of


def _transfer_limits(
    inputs: Inputs, settings: Settings, grid: Grid, zone_of: dict[BusId, str], window: Window
) -> dict[tuple[str, str], Floats]:
    borders, limits = {frozenset((zone_of[line.from_bus], zone_of[line.to_bus])) for line in grid.lines}, {}
    for name, table in settings.zones.items():
        for other, given in table.limits_mw.items():
            key = "zones", name, "limits_mw", other
            if other not in zone_of.values():
                raise InputError(f'{".".join(key)}: no zone "{other}"{suggest(other, set(zone_of.values()))}')
            if other == name or frozenset((name, other)) not in borders:
                raise InputError(f'{".".join(key)}: no line joins "{name}" to another zone of this name')
            limits[name, other] = hourly_limit_mw(inputs, key, given, other, window)
    return limits
