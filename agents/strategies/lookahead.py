"""The cheapest way to meet a hydrogen contract at known prices, as a linear program."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from agents.offtake import Offtake, Stock
from market.arrays import Floats, Ints


@dataclass(frozen=True)
class Schedule:
    """By hour, but for the total."""

    made_kg: Floats
    tank_kg: Floats
    shadow_usd_per_kg: Floats
    cost_usd: float  # of making hydrogen and of falling short, less sales outside the contract


def periods(contract: Offtake, stock: Stock, hours: int) -> tuple[Ints, Floats]:
    """The period of each coming hour, from 0, and what falls due in each. A period cut short owes pro rata."""
    period = (stock.hour % contract.period_hours + np.arange(hours)) // contract.period_hours
    count = np.bincount(period)
    due_kg = contract.kg * count / contract.period_hours
    left_of_first = min(contract.period_hours - stock.hour % contract.period_hours, stock.hours_left)
    due_kg[0] = stock.due_kg * count[0] / left_of_first
    return period, due_kg


def cheapest_schedule(
    contract: Offtake, stock: Stock, kg: Floats, cost_usd: Floats, hydrogen_price: Floats, reserve_kg: Floats
) -> Schedule:
    """`kg` and `cost_usd` are the corners of each hour's cost of hydrogen. The tank should hold `reserve_kg`."""
    hours = len(kg)
    period, due_kg = periods(contract, stock, hours)
    width_kg = np.diff(kg, axis=1)
    real = width_kg > 1e-9
    usd_per_kg = np.where(real, np.diff(cost_usd, axis=1) / np.where(real, width_kg, 1.0), 0.0)
    failure_usd_per_kg = contract.shortfall_usd_per_kg + contract.price(hydrogen_price).mean()

    hourly, in_period = sparse.eye_array(hours), sparse.csr_array((np.ones(hours), (period, np.arange(hours))))
    into_tank = sparse.eye_array(hours, k=-1) - hourly
    zeros = np.zeros(hours)
    variables = {  # its terms in the hourly balance and in the periods' dues, its cost, and its upper bound
        "made": (sparse.kron(hourly, np.ones((1, width_kg.shape[1]))), None, usd_per_kg, np.maximum(width_kg, 0.0)),
        "delivered": (-hourly, in_period, zeros, zeros + np.inf),
        "sold": (-hourly, None, -hydrogen_price, zeros + np.inf),
        # Holding the reserve earns a little an hour, so that it is used only for a real saving.
        "reserve": (into_tank, None, zeros - failure_usd_per_kg / 48, reserve_kg),
        "spare": (into_tank, None, zeros, contract.tank_kg - reserve_kg),
        "short": (None, sparse.eye_array(len(due_kg)), np.full(len(due_kg), failure_usd_per_kg), due_kg),
    }
    balance, dues, costs, uppers = zip(*variables.values(), strict=True)
    upper = np.concatenate([np.ravel(bound) for bound in uppers])
    result = linprog(
        np.concatenate([np.ravel(cost) for cost in costs]),
        A_eq=sparse.block_array([balance, dues], format="csc"),
        b_eq=np.concatenate([[-stock.tank_kg], zeros[1:], due_kg]),
        bounds=np.column_stack([np.zeros(len(upper)), upper]),
    )
    if not result.success:
        raise RuntimeError(f"the look-ahead has no solution: {result.message}")
    value = dict(zip(variables, np.split(result.x, np.cumsum([np.size(bound) for bound in uppers])[:-1]), strict=True))
    return Schedule(
        made_kg=value["made"].reshape(hours, -1).sum(axis=1),
        tank_kg=value["reserve"] + value["spare"],
        shadow_usd_per_kg=result.eqlin.marginals[:hours],
        cost_usd=float(result.fun),
    )
