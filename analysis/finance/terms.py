"""What cash flows are made from. All money is that of year 0."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

Scope = Literal["electrolyzer", "site"]


class Cost(NamedTuple):
    capital_usd: float
    fixed_usd_per_year: float


class Debt(NamedTuple):
    share: float
    rate: float
    years: int


class Stack(NamedTuple):
    hours: float
    cost_usd: float
    wear_per_1000_hours: float


@dataclass(frozen=True)
class Project:
    costs: Mapping[tuple[str, str], Cost]  # by the kind and the name of what is paid for
    lifetime_years: int
    discount_rate: float  # real
    inflation: float = 0.0
    tax_rate: float = 0.0
    depreciation_years: int | None = None
    debt: Debt | None = None
    stack: Stack | None = None
    scope: Scope = "electrolyzer"

    @property
    def capital_usd(self) -> float:
        return sum(cost.capital_usd for cost in self.costs.values())

    @property
    def fixed_usd_per_year(self) -> float:
        return sum(cost.fixed_usd_per_year for cost in self.costs.values())


class OperatingYear(NamedTuple):
    """A run's books, scaled to a year with a new stack. Costs are positive."""

    hydrogen_kg: float
    operating_hours: float
    hydrogen_revenue_usd: float
    premium_usd: float
    other_revenue_usd: float
    power_usd: float
    variable_usd: float  # by the kg
    start_usd: float
    penalty_usd: float
    farm_usd: float  # the rest of the plant's profit, which its farms would make at these prices
    idle_usd: float | None = None  # the plant's profit with its electrolyzer off, where that has been simulated
