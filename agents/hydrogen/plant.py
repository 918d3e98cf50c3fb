"""A renewable electrolyzer plant, and what it earns."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from repmarket.agents.hydrogen.electrolyzer import Electrolyzer
from repmarket.agents.hydrogen.offtake import Offtake
from repmarket.agents.hydrogen.premium import Premium
from repmarket.market.arrays import Floats
from repmarket.market.grid import BusId

Amount = Floats | float


class Earnings(NamedTuple):
    """$ outside the power markets."""

    sales_usd: Floats
    premium_usd: Amount
    variable_usd: Amount
    tariff_usd: Amount
    penalty_usd: Amount

    @property
    def revenue_usd(self) -> Floats:
        return self.sales_usd + self.premium_usd

    @property
    def cost_usd(self) -> Amount:
        return self.variable_usd + self.tariff_usd + self.penalty_usd

    @property
    def net_usd(self) -> Floats:
        return self.revenue_usd - self.cost_usd


@dataclass(frozen=True)
class Plant:
    name: str
    bus: BusId
    electrolyzer: Electrolyzer
    generator: str | None = None  # the unit behind the same connection; None for a stand-alone electrolyzer
    imports: bool = True
    connection_mw: float = math.inf
    import_tariff_usd_per_mwh: float = 0.0
    variable_cost_usd_per_kg: float = 0.0
    premium: Premium | None = None
    offtake: Offtake | None = None

    def earnings(
        self,
        hydrogen_price: Floats,
        *,
        made_kg: Amount = 0.0,
        sold_kg: Amount = 0.0,
        delivered_kg: Amount = 0.0,
        shortfall_kg: Amount = 0.0,
        qualifying_kg: Amount = 0.0,
        import_mw: Amount = 0.0,
    ) -> Earnings:
        """The one statement of what a plant earns. The books put in what happened; bids and plans, what could."""
        contract, premium = self.offtake, self.premium
        contract_price = hydrogen_price if contract is None or contract.usd_per_kg is None else contract.usd_per_kg
        return Earnings(
            sales_usd=hydrogen_price * sold_kg + contract_price * delivered_kg,
            premium_usd=premium.usd_per_kg * qualifying_kg if premium else 0.0,
            variable_usd=self.variable_cost_usd_per_kg * made_kg,
            tariff_usd=self.import_tariff_usd_per_mwh * import_mw,
            penalty_usd=contract.shortfall_usd_per_kg * shortfall_kg if contract else 0.0,
        )

    @property
    def max_import_mw(self) -> float:
        return min(self.connection_mw, self.electrolyzer.mw) if self.imports else 0.0

    def max_load_mw(self, available_mw: Floats) -> Floats:
        return np.minimum(available_mw + self.max_import_mw, self.electrolyzer.mw)
