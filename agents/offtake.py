"""A contract to deliver hydrogen, and the tank behind it."""

from dataclasses import dataclass

import numpy as np

from market.arrays import Floats


@dataclass(frozen=True)
class Offtake:
    """`kg` is due within each period. Periods count from the run's first hour; a last, short one owes pro rata."""

    kg: float
    period_hours: int
    shortfall_usd_per_kg: float
    usd_per_kg: float | None = None  # None: the hour's hydrogen price
    tank_kg: float = 0.0
    initial_kg: float = 0.0

    def price(self, hydrogen_price: Floats) -> Floats:
        return hydrogen_price if self.usd_per_kg is None else np.full(hydrogen_price.shape, self.usd_per_kg)


@dataclass(frozen=True)
class Stock:
    """Where a contract stands at the start of an hour."""

    tank_kg: float
    due_kg: float  # still owed in the current period
    hour: int  # counted from the run's first
    hours_left: int  # in the run


class OfftakeAccount:
    """Hydrogen goes to the contract first, then into the tank. What is left is sold at the hydrogen price."""

    def __init__(self, contract: Offtake, run_hours: int) -> None:
        self._contract = contract
        self.stock = Stock(contract.initial_kg, self._due_kg(run_hours), 0, run_hours)

    def deliver(self, made_kg: Floats) -> dict[str, Floats]:
        rows = np.array([self._hour(kg) for kg in made_kg.tolist()])
        return dict(zip(("delivered_kg", "sold_kg", "shortfall_kg", "tank_kg"), rows.T, strict=True))

    def _hour(self, made_kg: float) -> tuple[float, float, float, float]:
        contract, stock = self._contract, self.stock
        on_hand = stock.tank_kg + made_kg
        delivered = min(on_hand, stock.due_kg)
        tank = min(on_hand - delivered, contract.tank_kg)
        due, shortfall = stock.due_kg - delivered, 0.0
        hour, hours_left = stock.hour + 1, stock.hours_left - 1
        if hour % contract.period_hours == 0 or hours_left == 0:
            due, shortfall = self._due_kg(hours_left), due
        self.stock = Stock(tank, due, hour, hours_left)
        return delivered, on_hand - delivered - tank, shortfall, tank

    def _due_kg(self, hours_left: int) -> float:
        return self._contract.kg * min(1.0, hours_left / self._contract.period_hours)
