"""A renewable electrolyzer plant, and what it earns."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from repmarket.agents.assets import Battery
from repmarket.agents.hydrogen.electrolyzer import Electrolyzer
from repmarket.agents.hydrogen.offtake import Offtake
from repmarket.agents.hydrogen.premium import Premium
from repmarket.agents.ppa import Ppa
from repmarket.market.arrays import Floats
from repmarket.market.grid.graph import BusId
from repmarket.market.terms import Amount


class Earnings(NamedTuple):
    """$ outside the power markets."""

    sales_usd: Floats
    premium_usd: Amount
    variable_usd: Amount
    tariff_usd: Amount
    penalty_usd: Amount
    start_usd: Amount

    @property
    def revenue_usd(self) -> Floats:
        return self.sales_usd + self.premium_usd

    @property
    def cost_usd(self) -> Amount:
        return self.variable_usd + self.tariff_usd + self.penalty_usd + self.start_usd

    @property
    def net_usd(self) -> Floats:
        return self.revenue_usd - self.cost_usd


@dataclass(frozen=True)
class Plant:
    name: str
    bus: BusId
    electrolyzer: Electrolyzer
    generators: tuple[str, ...] = ()  # the units behind the same connection
    battery: Battery | None = None  # behind it too
    ppas: tuple[Ppa, ...] = ()
    imports: bool = True
    connection_mw: float = math.inf
    import_tariff_usd_per_mwh: float = 0.0
    variable_cost_usd_per_kg: float = 0.0
    premium: Premium | None = None
    offtake: Offtake | None = None
    min_load_mw: float = 0.0
    standby_mw: float | None = None  # None where it cannot stand by
    cold_start_usd: float = 0.0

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
        cold_starts: Amount = 0.0,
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
            start_usd=self.cold_start_usd * cold_starts,
        )

    @property
    def generator(self) -> str | None:
        """Its first unit."""
        return next(iter(self.generators), None)

    @property
    def parts(self) -> tuple[str, ...]:
        """The names of its units and its battery."""
        return (*self.generators, self.battery.name) if self.battery else self.generators

    @property
    def is_hybrid(self) -> bool:
        """Whether its export alone does not tell its load, since a battery or the price has a say."""
        return bool(self.battery or (self.premium and self.premium.exempt_below_usd_per_mwh is not None))

    @property
    def switches(self) -> bool:
        """Whether it starts and stops. If not, it can run at any load."""
        return self.min_load_mw > 0

    @property
    def pieces_mw(self) -> Floats:
        """The loads between which a bid takes output to be linear."""
        pieces_mw, least_mw = self.electrolyzer.pieces_mw, self.min_load_mw
        return np.union1d([0.0, least_mw], pieces_mw[pieces_mw > least_mw]) if self.switches else pieces_mw

    def bid_kg(self, load_mw: Floats, *, exact: bool = False) -> Floats:
        """An hour's output: by the pieces, which start on the exact curve at the minimum load, or by that curve."""
        electrolyzer = self.electrolyzer
        if not self.switches:
            return electrolyzer.hydrogen_kg(load_mw) if exact else electrolyzer.bid_kg(load_mw)
        corners_mw = electrolyzer.curve_mw if exact else self.pieces_mw
        kg = np.interp(load_mw, corners_mw, electrolyzer.hydrogen_kg(corners_mw))
        return np.where(load_mw < self.min_load_mw - 1e-6, 0.0, kg)

    @property
    def max_import_mw(self) -> float:
        charge_mw = self.battery.max_charge_mw if self.battery else 0.0
        return min(self.connection_mw, self.electrolyzer.mw + charge_mw) if self.imports else 0.0

    def usable_mw(self, available_mw: Floats) -> Floats:
        """The own power that it can consume or export."""
        return np.minimum(available_mw, self.connection_mw + self.electrolyzer.mw)

    def max_load_mw(self, available_mw: Floats) -> Floats:
        return np.minimum(available_mw + self.max_import_mw, self.electrolyzer.mw)
