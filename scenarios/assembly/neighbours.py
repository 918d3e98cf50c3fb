"""Neighbouring markets, whose trade answers the price. Each is a unit that can also draw power."""

from dataclasses import replace

import numpy as np

from repmarket.agents.assets import CostCurve, System, Unit
from repmarket.market.arrays import Floats
from repmarket.market.errors import InputError, suggest
from repmarket.market.offers import Offer
from repmarket.scenarios.assembly.hourly import hourly
from repmarket.scenarios.assembly.prices import carbon_prices
from repmarket.scenarios.assembly.source import find_bus
from repmarket.scenarios.assembly.window import Window
from repmarket.scenarios.readers.case import fuel_name
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.series.units import Wanted
from repmarket.scenarios.settings.asset_keys import NeighbourSettings
from repmarket.scenarios.settings.keys import Settings

_STEPS = 100


def with_neighbours(inputs: Inputs, settings: Settings, window: Window, system: System) -> System:
    """A neighbour sells x MW at price + (spread_usd_per_mwh + spread_share × |price|) × x / limit_mw."""
    for name, table in settings.neighbours.items():
        if any(asset.name == name for assets in (system.units, system.batteries) for asset in assets):
            raise InputError(f'neighbours.{name}: the system has a "{name}" already; choose another name')
        bus = find_bus(settings, system.grid, table.bus, f"neighbours.{name}.bus")
        price = table.price_share * _price(inputs, settings, window, system, name, table)
        edges = np.linspace(-1, 1, (_STEPS if table.spread_usd_per_mwh or table.spread_share else 2) + 1)
        # The gap is its fuel's price, of which each step burns the share of the limit at its middle.
        middles, fuel = (edges[:-1] + edges[1:]) / 2, f"trade with {name}"
        mw, mean = tuple((table.limit_mw * edges).tolist()), float(price.mean())
        cost = CostCurve(mw, (mean,) * len(middles), fuel_mwh_per_mwh=tuple(middles.tolist()))
        system = replace(
            system,
            units=(*system.units, Unit(name, bus, fuel, table.limit_mw, cost, 0.0, -table.limit_mw, is_neighbour=True)),
            extra_usd_per_mwh=system.extra_usd_per_mwh | {name: price - mean},
            fuel_prices=system.fuel_prices | {fuel: table.spread_usd_per_mwh + table.spread_share * np.abs(price)},
        )
    if settings.neighbours and (settings.reps or settings.market.marginal_emissions):
        inputs.note("neighbours: emissions abroad are not counted, so those that more load causes come out too low")
    return system


def _price(
    inputs: Inputs, settings: Settings, window: Window, system: System, name: str, table: NeighbourSettings
) -> Floats:
    """The given price, or else the cost of a MWh from all units of the fuel at full load."""
    if table.price is not None:
        return hourly(inputs, ("neighbours", name, "price"), table.price, Wanted.PRICE, name, window)
    fleet, fuel = [unit for unit in system.own_units if unit.capacity_mw > 0], fuel_name(table.fuel or "")
    if not (units := [unit for unit in fleet if unit.fuel == fuel]):
        known = sorted({unit.fuel for unit in fleet})
        raise InputError(f'neighbours.{name}.fuel: no unit burns "{table.fuel}"{suggest(fuel, known)}')
    usd = carbon_prices(inputs, settings, window) * np.nansum([u.co2_t_per_mwh * u.capacity_mw for u in units])
    for unit in units:
        curve = Offer.unchecked(np.array([unit.cost.mw]), system.hours_of(unit).prices(unit, slice(None)))
        usd = usd + curve.cost(unit.capacity_mw)
    return np.asarray(usd / sum(unit.capacity_mw for unit in units))
