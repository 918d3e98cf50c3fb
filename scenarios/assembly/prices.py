"""The prices that a scenario gives: of power, observed or given, of fuels and of carbon."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from repmarket.agents.assets import Exchange, Profile, Unit
from repmarket.market.arrays import Floats
from repmarket.market.errors import InputError, suggest
from repmarket.scenarios.assembly.hourly import Feed, Supplied, hourly
from repmarket.scenarios.assembly.source import EXCHANGE
from repmarket.scenarios.assembly.window import Window
from repmarket.scenarios.readers.case import fuel_name
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.series.periods import usual_length_s
from repmarket.scenarios.readers.series.request import NeedsKeys
from repmarket.scenarios.readers.series.units import Wanted
from repmarket.scenarios.settings.keys import Settings


def build_exchange(inputs: Inputs, settings: Settings, window: Window) -> Exchange | None:
    chosen = settings.system
    if chosen.prices is None:
        return None
    forecast = actual = hourly(inputs, ("system", "prices"), chosen.prices, Wanted.PRICE, "price", window)
    if settings.market.real_time and chosen.actual_prices is not None:
        actual = hourly(inputs, ("system", "actual_prices"), chosen.actual_prices, Wanted.PRICE, "price", window)
    rates = math.nan if chosen.emission_rates is None else chosen.emission_rates
    t_per_mwh = hourly(inputs, ("system", "emission_rates"), rates, Wanted.EMISSION_RATE, "rate", window)
    return Exchange(EXCHANGE.name, EXCHANGE.id, Profile(forecast, actual), t_per_mwh)


def observed_prices(inputs: Inputs, settings: Settings, window: Window) -> Floats | None:
    if (given := settings.system.observed_prices) is None:
        return None
    column = Supplied(inputs, ("system", "observed_prices"), given, Wanted.PRICE).one("price")
    prices, lengths_s = column.where_known(window), column.parts[0].axis.row_lengths_s
    if lengths_s is not None and (hours := usual_length_s(lengths_s) / 3600) > max(window.timeline.step_hours, 1):
        inputs.note(
            f"{given.path}: each price is compared with all {hours:g} hours until the next row. If it was observed in"
            " one hour only, the errors and any fit are wrong; then add the other hours as rows with an empty price"
        )
    if missing := int(np.isnan(prices).sum()):
        share = f"{missing * window.timeline.step_hours:,g} of the run's {window.timeline.hours:,} hours"
        inputs.note(f"{given.path}: has no price for {share}, which are not compared")
    return prices


def carbon_prices(inputs: Inputs, settings: Settings, window: Window) -> Floats:
    return hourly(
        inputs, ("market", "carbon_price"), settings.market.carbon_price, Wanted.CARBON_PRICE, "carbon", window
    )


def price_fuels(inputs: Inputs, settings: Settings, window: Window, units: dict[str, Unit]) -> dict[str, Floats]:
    """Cost the units at the first hour's fuel prices, and return the prices that change."""
    changing = {}
    for fuel, prices in _fuel_prices(inputs, settings, window, units).items():
        for unit in [unit for unit in units.values() if unit.fuel == fuel]:
            if unit.cost.fuel_mwh_per_mwh is None:
                raise InputError(
                    f'system.fuel_prices: "{unit.name}" burns {fuel}, and its file gives no heat rate or efficiency'
                    " by which to price that"
                )
            units[unit.name] = replace(unit, cost=unit.cost.at_fuel_price(float(prices[0])))
        if np.ptp(prices):
            changing[fuel] = prices
    return changing


def _fuel_prices(inputs: Inputs, settings: Settings, window: Window, units: Mapping[str, Unit]) -> dict[str, Floats]:
    given, fuels = settings.system.fuel_prices, sorted({unit.fuel for unit in units.values()})
    key = ("system", "fuel_prices")
    if isinstance(given, dict):
        read = {name: partial(hourly, inputs, (*key, name), v, Wanted.FUEL_PRICE, name) for name, v in given.items()}
    else:
        supplied = Supplied(inputs, key, given, Wanted.FUEL_PRICE)
        columns = supplied.by_name()
        used = [name for name in columns if fuel_name(name) in fuels or isinstance(given.column, dict)]
        with supplied.explained():
            if not used:
                raise NeedsKeys(
                    f"{given.path}: no column is named after a fuel; known: {', '.join(fuels)}",
                    column=dict(zip(fuels[:1], columns.values(), strict=False)),
                )
        if unused := [name for name in columns if name not in used]:
            inputs.note(f"{given.path}: no unit burns {', '.join(unused)}; the system's fuels are {', '.join(fuels)}")
        read = {name: partial(Feed.within, supplied.feed(columns[name])) for name in used}
    prices = {}
    for name, within in read.items():
        if fuel_name(name) not in fuels:
            raise InputError(f'system.fuel_prices: no unit burns "{name}"{suggest(name, fuels)}')
        if fuel_name(name) in prices:
            raise InputError(f'system.fuel_prices: "{name}" gives {fuel_name(name)} a second price; keep one')
        prices[fuel_name(name)] = within(window)
    return prices
