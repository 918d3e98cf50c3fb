"""A contract to deliver hydrogen, and the tank behind it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from repmarket.market.arrays import Floats


@dataclass(frozen=True)
class Stock:
    """Where a contract stands at the start of an hour."""

    tank_kg: float
    due_kg: float  # still owed in the current period
    hour: int  # counted from the run's first
    hours_left: int  # in the run


class TankPlan(NamedTuple):
    """By hour, when to sell and when to deliver."""

    keep_kg: Floats  # what is on hand beyond this and the period's due is sold; if negative, ahead of the contract
    hold_kg: Floats  # stays in the tank rather than being delivered, unless the period ends


@dataclass(frozen=True)
class Offtake:
    """`kg` is due within each period. Periods count from the run's first hour; a last, short one owes pro rata."""

    kg: float
    period_hours: int
    shortfall_usd_per_kg: float
    usd_per_kg: float | None = None  # None: the hour's hydrogen price
    tank_kg: float = 0.0
    initial_kg: float = 0.0

    def opening(self, run_hours: int) -> Stock:
        return Stock(self.initial_kg, self._due_kg(run_hours), 0, run_hours)

    def due_later_kg(self, stock: Stock, hours: int) -> Floats:
        """For each coming hour, what the rest of the run owes after that hour's period."""
        hour = stock.hour + np.arange(hours)
        period_end = (hour // self.period_hours + 1) * self.period_hours
        return self.kg * np.maximum(stock.hour + stock.hours_left - period_end, 0) / self.period_hours

    def deliver(self, stock: Stock, made_kg: Floats, plan: TankPlan | None) -> tuple[dict[str, Floats], Stock]:
        """Where the hydrogen goes. Without a plan: to the contract, then into the tank if later periods can use it."""
        plan = plan or TankPlan(self.due_later_kg(stock, len(made_kg)), np.zeros(len(made_kg)))
        rows = []
        for made, keep, hold in np.column_stack([made_kg, *(np.minimum(kg, self.tank_kg) for kg in plan)]).tolist():
            hour, hours_left = stock.hour + 1, stock.hours_left - 1
            period_ends = hour % self.period_hours == 0 or hours_left == 0
            on_hand = stock.tank_kg + made
            sold = min(max(on_hand - stock.due_kg - keep, 0.0), on_hand)
            delivered = min(max(on_hand - sold - (0.0 if period_ends else hold), 0.0), stock.due_kg)
            tank = min(on_hand - sold - delivered, self.tank_kg)
            due, shortfall = stock.due_kg - delivered, 0.0
            if period_ends:
                due, shortfall = self._due_kg(hours_left), due if due > 1e-9 * self.kg else 0.0
            stock = Stock(tank, due, hour, hours_left)
            rows.append((delivered, sold, shortfall, tank))
        return dict(zip(("delivered_kg", "sold_kg", "shortfall_kg", "tank_kg"), np.array(rows).T, strict=True)), stock

    def plan_for(self, stock: Stock, delivered_kg: Floats, tank_kg: Floats) -> TankPlan:
        """The plan that delivers and keeps these amounts if the hydrogen is made as expected."""
        due_kg, due = np.zeros(len(tank_kg)), stock.due_kg
        for done, delivered in enumerate(delivered_kg.tolist(), 1):
            due = due_kg[done - 1] = due - delivered
            if (stock.hour + done) % self.period_hours == 0:
                due = self._due_kg(stock.hours_left - done)
        return TankPlan(tank_kg - due_kg, tank_kg)

    def _due_kg(self, hours_left: int) -> float:
        return self.kg * min(1.0, hours_left / self.period_hours)
