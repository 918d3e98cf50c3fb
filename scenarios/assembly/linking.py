"""What links a run's hours: commitment, scheduled stores and reserves, and the options that cannot go with them."""

from collections.abc import Sequence
from typing import Any

from repmarket.agents.assets import System
from repmarket.agents.hydrogen.plant import Plant
from repmarket.agents.rules import Rules
from repmarket.market.errors import InputError
from repmarket.scenarios.assembly.prices import carbon_prices
from repmarket.scenarios.assembly.reserves import build_reserves
from repmarket.scenarios.assembly.roles import Roles
from repmarket.scenarios.assembly.window import Window
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.settings.keys import Settings

_UNITS_FOR_CBC = 30


def build_rules(
    inputs: Inputs, settings: Settings, system: System, window: Window, plants: Sequence[Plant], roles: Roles
) -> Rules:
    market, products = settings.market, build_reserves(inputs, settings, system, window, plants)
    links = ["market.commitment"] * bool(market.commitment) + ["reserves"] * bool(products)
    links += [f'{".".join(key)} = "scheduled"' for key in roles.scheduled]
    others = ["market.redispatch"] * market.redispatch
    others += ['market.settlement = "pay-as-bid"'] * (market.settlement != "uniform")
    others += [f"the price maker {'.'.join(key)}" for key in roles.price_makers]
    if links and others:
        raise InputError(f"{links[0]} does not go with {others[0]}, which takes each hour and its energy alone")
    if market.commitment is True and market.solver == "cbc" and len(system.units) > _UNITS_FOR_CBC:
        inputs.note('market.commitment: CBC is slow on so many units; set market.solver = "highs"')
    rules: dict[str, Any] = dict(market) | {
        "zonal_model": settings.zonal_model,
        "carbon_price": carbon_prices(inputs, settings, window),
        "reserves": products,
        "lookahead_hours": market.lookahead_hours if market.commitment or roles.scheduled else 0,
    }
    return Rules(**rules, is_linked=bool(links))
