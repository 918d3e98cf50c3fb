"""The market's design."""

from dataclasses import dataclass
from typing import Literal

from repmarket.market.arrays import Floats
from repmarket.market.network import NetworkKind, ZonalModel


@dataclass(frozen=True, kw_only=True)
class Rules:
    """The scenario's `[market]` table, which gives the meaning and default of each."""

    network: NetworkKind
    zonal_model: ZonalModel
    solver: Literal["cbc", "highs"]
    round_hours: int
    shed_price: float
    surplus_price: float
    carbon_price: Floats  # for each hour of the run
    marginal_emissions: bool
    real_time: bool
    settlement: Literal["uniform", "pay-as-bid"]
    redispatch: bool
