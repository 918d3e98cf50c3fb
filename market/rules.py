"""The market's design."""

from dataclasses import dataclass
from typing import Literal

from repmarket.market.arrays import Floats
from repmarket.market.grid.network import NetworkKind, ZonalModel
from repmarket.market.terms import ReserveProduct


@dataclass(frozen=True, kw_only=True)
class Rules:
    """The scenario's `[market]` table, which gives the meaning and default of each."""

    network: NetworkKind
    zonal_model: ZonalModel
    min_margin: float
    security: Literal["none", "n-1"]
    losses: bool
    solver: Literal["cbc", "highs"]
    round_hours: int
    shed_price: float
    surplus_price: float
    carbon_price: Floats  # for each period of the run
    marginal_emissions: bool
    real_time: bool
    settlement: Literal["uniform", "pay-as-bid"]
    redispatch: bool
    commitment: bool | Literal["relaxed"]
    lookahead_hours: int  # 0 where one hour does not bear on the next
    mip_gap: float
    prove_gap: bool
    pricing: Literal["fixed", "relaxed"]
    fast_start_hours: int
    reserves: tuple[ReserveProduct, ...]
    reserve_shortfall_price: float
    is_linked: bool  # for the log: whether any option can link the hours. The market goes by each round's offers

    @property
    def has_reserves(self) -> bool:
        return any(product.mw.any() for product in self.reserves)

    def products_of(self, agent: str) -> tuple[int, ...]:
        """The reserves that it may serve."""
        return tuple(n for n, product in enumerate(self.reserves) if agent in product.providers and product.mw.any())
