"""The prices that a scenario gives: of power, of fuels and of carbon."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from repmarket.agents.assets import Exchange, Profile, Unit
from repmarket.market.arrays import Floats
from repmarket.market.errors import InputError, suggest
from repmarket.scenarios.assembly.source import EXCHANGE
from repmarket.scenarios.assembly.window import Window
from repmarket.scenarios.readers.case import fuel_name
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.series import read_series
from repmarket.scenarios.settings.keys import Settings


def build_exchange(inputs: Inputs, settings: Settings, window: Window) -> Exchange | None:
    chosen = settings.system
    if chosen.prices is None:
        return None
    forecast = actual = _hourly(inputs, chosen.prices, "price", window)
    if settings.market.real_time and chosen.actual_prices is not None:
        actual = _hourly(inputs, chosen.actual_prices, "price", window)
    rates = math.nan if chosen.emission_rates is None else chosen.emission_rates
    return Exchange(EXCHANGE.name, EXCHANGE.id, Profile(forecast, actual), _hourly(inputs, rates, "rate", window))


def carbon_prices(inputs: Inputs, settings: Settings, window: Window) -> Floats:
    return _not_negative(_hourly(inputs, settings.market.carbon_price, "carbon", window), "market.carbon_price")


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
        if np.ptp(_not_negative(prices, f"system.fuel_prices.{fuel}")):
            changing[fuel] = prices
    return changing


def _fuel_prices(inputs: Inputs, settings: Settings, window: Window, units: Mapping[str, Unit]) -> dict[str, Floats]:
    given, fuels = settings.system.fuel_prices, sorted({unit.fuel for unit in units.values()})
    if not isinstance(given, dict):
        columns = list(inputs.cached(read_series, given, False).columns)
        used = [column for column in columns if fuel_name(column) in fuels]
        if not used:
            raise InputError(f"{given}: no column is named after a fuel; known: {', '.join(fuels)}")
        if unused := [column for column in columns if column not in used]:
            inputs.note(f"{given}: no unit burns {', '.join(unused)}; the system's fuels are {', '.join(fuels)}")
        given = dict.fromkeys(used, given)
    prices = {}
    for name, value in given.items():
        if fuel_name(name) not in fuels:
            raise InputError(f'system.fuel_prices: no unit burns "{name}"{suggest(name, fuels)}')
        if fuel_name(name) in prices:
            raise InputError(f'system.fuel_prices: "{name}" gives {fuel_name(name)} a second price; keep one')
        prices[fuel_name(name)] = _hourly(inputs, value, name, window)
    return prices


def _hourly(inputs: Inputs, value: float | Path, column: str, window: Window) -> Floats:
    if not isinstance(value, Path):
        return np.full(len(window.timeline), value)
    series = inputs.cached(read_series, value, False)
    return series.column(series.only_or(column))[window.hours_of(series)]


def _not_negative(prices: Floats, key: str) -> Floats:
    if (prices < 0).any():
        raise InputError(f"{key}: must not be negative, but is {prices.min():g} in the run's hour {prices.argmin()}")
    return prices
