"""The reserves that a run buys, and who may provide each."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from repmarket.agents.assets import Battery, System, Unit
from repmarket.agents.hydrogen.plant import Plant
from repmarket.market.arrays import Floats
from repmarket.market.errors import InputError, suggest
from repmarket.market.terms import ReserveProduct
from repmarket.scenarios.assembly.feeds import pointed_to
from repmarket.scenarios.assembly.hourly import hourly, hourly_limit_mw
from repmarket.scenarios.assembly.source import matching
from repmarket.scenarios.assembly.window import Window
from repmarket.scenarios.readers.case import Case, Pointer
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.series.units import Wanted
from repmarket.scenarios.settings.keys import Settings

Asset = Unit | Battery | Plant


def own_reserves(
    inputs: Inputs, settings: Settings, case: Case, window: Window, in_run: Callable[[Floats], Floats]
) -> tuple[ReserveProduct, ...]:
    """Those of the system's files. So far their providers are only its eligible units."""
    if settings.market.reserves and not case.reserves and not settings.reserves:
        raise InputError("market.reserves: the system's files require none; describe one in a [reserves.NAME] table")
    products = []
    for need in case.reserves:
        if isinstance(need.mw, Pointer):
            mw = pointed_to(inputs, need.mw, Wanted.OUTPUT).within(window)
        else:
            mw = in_run(need.mw) if isinstance(need.mw, np.ndarray) else np.full(len(window.timeline), need.mw)
        products.append(ReserveProduct(need.name, need.up, need.minutes, mw, None, need.units, need.areas))
    return tuple(products)


def build_reserves(
    inputs: Inputs, settings: Settings, system: System, window: Window, plants: Sequence[Plant]
) -> tuple[ReserveProduct, ...]:
    in_plants = {name for plant in plants for name in plant.generators}
    area_of = {bus.id: bus.area for bus in system.grid.buses}
    flexible: list[Asset] = [*plants, *system.batteries]
    assets = [*flexible, *(unit for unit in system.own_units if unit.name not in in_plants)]
    products = [replace(own, providers=own.providers | {asset.name for asset in flexible}) for own in system.reserves]
    for name, table in settings.reserves.items():
        key = f"reserves.{name}"
        if name in (product.name for product in system.reserves):
            raise InputError(f"{key}: the system's files require a reserve of this name already; choose another")
        if unknown := [area for area in table.areas if area not in area_of.values()]:
            raise InputError(f'{key}.areas: no area "{unknown[0]}"{suggest(unknown[0], area_of.values())}')
        mw = hourly_limit_mw(inputs, ("reserves", name, "mw"), math.inf if table.mw is None else table.mw, name, window)
        price = None
        if table.price is not None:
            price = hourly(inputs, ("reserves", name, "price"), table.price, Wanted.RESERVE_PRICE, name, window)
        providers = _providers(key, table.providers, assets, [unit.name for unit in system.own_units])
        products.append(
            ReserveProduct(name, table.direction == "up", table.minutes, mw, price, providers, frozenset(table.areas))
        )
    return tuple(
        replace(product, providers=product.providers & _within(product.areas, assets, area_of)) for product in products
    )


def _providers(key: str, patterns: list[str], assets: list[Asset], units: list[str]) -> frozenset[str]:
    if not patterns:
        return frozenset(asset.name for asset in assets if not (isinstance(asset, Unit) and asset.renewable))
    names = [*(asset.name for asset in assets), *units]
    if unknown := [pattern for pattern in patterns if not matching(pattern, names) and "*" not in pattern]:
        raise InputError(f'{key}.providers: no unit, battery or plant "{unknown[0]}"{suggest(unknown[0], names)}')
    return frozenset(name for pattern in patterns for name in matching(pattern, names))


def _within(areas: Collection[str], assets: list[Asset], area_of: dict[int | str, str]) -> set[str]:
    return {asset.name for asset in assets if not areas or area_of[asset.bus] in areas}
