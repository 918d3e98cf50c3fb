"""A contract to deliver hydrogen, and the tank behind it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from repmarket.agents.timeline import periods_in
from repmarket.market.arrays import Floats


@dataclass(frozen=True)
class Stock:
    """Where a contract stands at the start of a time step."""

    tank_kg: float
    due_kg: float  # still owed in the current period of delivery
    steps_done: int
    steps_left: int  # in the run
    period_steps: int  # in a period of delivery
    step_hours: float

    @property
    def hour(self) -> float:
        """Counted from the run's first."""
        return self._in_hours(self.steps_done)

    @property
    def hours_left(self) -> float:
        return self._in_hours(self.steps_left)

    def _in_hours(self, steps: int) -> float:
        return steps * (int(self.step_hours) if self.step_hours >= 1 else self.step_hours)

    @property
    def steps_left_in_period(self) -> int:
        return min(self.period_steps - self.steps_done % self.period_steps, self.steps_left)


class TankPlan(NamedTuple):
    """By time step, when to sell and when to deliver."""

    keep_kg: Floats  # what is on hand beyond this and the period's due is sold; if negative, ahead of the contract
    hold_kg: Floats  # stays in the tank rather than being delivered, unless the period ends


@dataclass(frozen=True)
class Offtake:
    """`kg` is due within each period of delivery. Those count from the run's start; a last, short one owes pro rata.

    Unlike elsewhere, kg are amounts here, and not rates per hour.
    """

    kg: float
    period_hours: int  # a whole number of time steps
    shortfall_usd_per_kg: float
    usd_per_kg: float | None = None  # None: the hydrogen price of the time
    tank_kg: float = 0.0
    initial_kg: float = 0.0

    def opening(self, run_steps: int, step_hours: float = 1.0) -> Stock:
        period_steps = periods_in(self.period_hours, step_hours)
        return Stock(self.initial_kg, self._due_kg(run_steps, period_steps), 0, run_steps, period_steps, step_hours)

    def due_later_kg(self, stock: Stock, steps: int) -> Floats:
        """For each coming step, what the rest of the run owes after that step's period."""
        period_end = ((stock.steps_done + np.arange(steps)) // stock.period_steps + 1) * stock.period_steps
        return self.kg * np.maximum(stock.steps_done + stock.steps_left - period_end, 0) / stock.period_steps

    def deliver(self, stock: Stock, made_kg: Floats, plan: TankPlan | None) -> tuple[dict[str, Floats], Stock]:
        """Where the hydrogen goes. Without a plan: to the contract, then into the tank if later periods can use it."""
        plan = plan or TankPlan(self.due_later_kg(stock, len(made_kg)), np.zeros(len(made_kg)))
        rows = []
        for made, keep, hold in np.column_stack([made_kg, *(np.minimum(kg, self.tank_kg) for kg in plan)]).tolist():
            period_ends, on_hand = stock.steps_left_in_period == 1, stock.tank_kg + made
            sold = min(max(on_hand - stock.due_kg - keep, 0.0), on_hand)
            delivered = min(max(on_hand - sold - (0.0 if period_ends else hold), 0.0), stock.due_kg)
            tank = min(on_hand - sold - delivered, self.tank_kg)
            due, shortfall, left = stock.due_kg - delivered, 0.0, stock.steps_left - 1
            if period_ends:
                due, shortfall = self._due_kg(left, stock.period_steps), due if due > 1e-9 * self.kg else 0.0
            stock = Stock(tank, due, stock.steps_done + 1, left, stock.period_steps, stock.step_hours)
            rows.append((delivered, sold, shortfall, tank))
        return dict(zip(("delivered_kg", "sold_kg", "shortfall_kg", "tank_kg"), np.array(rows).T, strict=True)), stock

    def plan_for(self, stock: Stock, delivered_kg: Floats, tank_kg: Floats) -> TankPlan:
        """The plan that delivers and keeps these amounts if the hydrogen is made as expected."""
        due_kg, due = np.zeros(len(tank_kg)), stock.due_kg
        for done, delivered in enumerate(delivered_kg.tolist(), 1):
            due = due_kg[done - 1] = due - delivered
            if (stock.steps_done + done) % stock.period_steps == 0:
                due = self._due_kg(stock.steps_left - done, stock.period_steps)
        return TankPlan(tank_kg - due_kg, tank_kg)

    def _due_kg(self, steps_left: int, period_steps: int) -> float:
        return self.kg * min(1.0, steps_left / period_steps)
