"""The periods that are offered, cleared and settled together, and what came of them for one agent."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repmarket.market.arrays import Floats, Ints


@dataclass(frozen=True)
class Round:
    """Arrays have a value for each period, and are read-only except in a strategy's `View`."""

    span: slice  # its rows in a series that starts with the run
    hours: Ints | Floats  # when each period starts
    times: NDArray[np.datetime64]
    load_forecast_mw: Floats  # of the whole system
    tightness: Floats  # that load less renewable power, as a share of the other units' available power, from 0 to 1
    carbon_price: Floats
    real_time: bool = False  # whether actual values count, and not the forecast
    step_hours: float = 1.0
    daily_tightness: Floats = field(default_factory=lambda: np.zeros(0), kw_only=True)  # its mean on that calendar day

    def __len__(self) -> int:
        return len(self.hours)

    @cached_property
    def prices_carbon(self) -> bool:
        return bool(self.carbon_price.any())


@dataclass(slots=True)
class Operation:
    """What running an asset comes to outside the power markets, as rates per hour: by period, or one value for all."""

    cost_usd: Floats | float = 0.0  # without the carbon price, which is charged on the emissions
    revenue_usd: Floats | float = 0.0
    emissions_t: Floats | None = None
    logged: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Outcome:
    """How a round went for one agent, by period. An owner's is the sum of its units', with their mean LMP."""

    award_mw: Floats  # day-ahead
    lmp: Floats  # day-ahead
    final_mw: Floats
    profit_usd: Floats  # the period's amount
