"""The most profitable way to meet a hydrogen contract at known prices, as a linear program."""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy import sparse

from repmarket.agents.hydrogen.earnings_curve import EarningsCurve
from repmarket.agents.hydrogen.hull import concave_slopes
from repmarket.agents.hydrogen.offtake import Offtake, Stock
from repmarket.agents.timeline import spread_evenly
from repmarket.market.arrays import Floats, Ints

_PATIENCE = 1e-5  # $/kg an hour: where it makes no difference, hydrogen is made and sold later, and delivered sooner


@dataclass(frozen=True)
class DeliveryPlan:
    """Amounts by time step."""

    period: Ints  # of the contract, from 0
    made_kg: Floats
    usd_per_kg: Floats  # what making the step's last kg costs
    sold_kg: Floats
    ahead_kg: Floats  # in the tank at the step's end, less what its period still owes
    held_kg: Floats  # in the tank although its period still owes some
    shadow_usd_per_kg: Floats  # what one more kg would earn
    failure_usd_per_kg: Floats  # what a kg that is not delivered loses
    alike: Floats  # steps whose rows here are equal lie in one hour, and there is nothing to choose between them


def _periods(contract: Offtake, stock: Stock, steps: int) -> tuple[Ints, Floats]:
    """The period of each coming step, from 0, and what falls due in each. A period cut short owes pro rata."""
    period = (stock.steps_done % stock.period_steps + np.arange(steps)) // stock.period_steps
    count = np.bincount(period)
    due_kg = contract.kg * count / stock.period_steps
    due_kg[0] = stock.due_kg * count[0] / stock.steps_left_in_period
    return period, due_kg


def best_schedule(earnings: EarningsCurve, lmp: Floats, stock: Stock, last_kg: float = 0.0) -> DeliveryPlan:
    """`last_kg` is left in the tank at the end, and must be in it at the start."""
    plant, price, steps = earnings.plant, earnings.hydrogen_price, len(lmp)
    contract = plant.offtake
    assert contract is not None
    period, due_kg = _periods(contract, stock, steps)
    sale_usd = plant.earnings(price, sold_kg=1.0).net_usd
    delivery_usd = plant.earnings(price, delivered_kg=1.0).net_usd
    penalty_usd = -plant.earnings(price, shortfall_kg=1.0).net_usd[0]

    load_mw, profit_usd = earnings.at_prices(lmp)
    kg, profit_usd = plant.electrolyzer.bid_kg(load_mw) * earnings.step_hours, profit_usd * earnings.step_hours
    making_usd = -concave_slopes(kg, profit_usd - sale_usd[:, None] * kg)

    each_step, in_period = sparse.eye_array(steps), sparse.csr_array((np.ones(steps), (period, np.arange(steps))))
    hour = np.floor(earnings.step_hours * np.arange(steps) + 1e-9)
    zeros, early_usd = np.zeros(steps), _PATIENCE * (hour[-1] - hour)
    of_each_piece = sparse.kron(each_step, np.ones((1, making_usd.shape[1])))
    variables = {  # its terms in each step's balance and in the periods' dues, its cost, and its upper bound
        "made": (of_each_piece, None, making_usd + early_usd[:, None] / 2, np.maximum(np.diff(kg, axis=1), 0.0)),
        "delivered": (-each_step, in_period, -delivery_usd - early_usd / 4, zeros + np.inf),
        "sold": (-each_step, None, early_usd - sale_usd, zeros + np.inf),
        "tank": (sparse.eye_array(steps, k=-1) - each_step, None, zeros, zeros + contract.tank_kg),
        "short": (None, sparse.eye_array(len(due_kg)), penalty_usd + 0 * due_kg, due_kg),
    }
    balance, dues, costs, uppers = zip(*variables.values(), strict=True)
    cost, upper = (np.concatenate([np.ravel(part) for part in parts]) for parts in (costs, uppers))
    matrix, bounds = sparse.block_array([balance, dues], format="csc"), np.column_stack([0 * cost, upper])
    bounds[-len(due_kg) - 1, 0] = last_kg
    # Where free power just covers the contract, a kg less costs much and a kg more earns nothing. A bid is for more, so
    # its duals come from a contract that is a little smaller.
    sides = (np.concatenate([[-stock.tank_kg], zeros[1:], share * due_kg]) for share in (1.0, 1 - 1e-4))
    plan, eased = (scipy.optimize.linprog(cost, A_eq=matrix, b_eq=side, bounds=bounds) for side in sides)
    if not (plan.success and eased.success):
        raise RuntimeError(f"the look-ahead has no solution: {(eased if plan.success else plan).message}")
    value = dict(zip(variables, np.split(plan.x, np.cumsum([np.size(bound) for bound in uppers])[:-1]), strict=True))
    alike = np.column_stack([hour, lmp, sale_usd, kg, making_usd])
    uneven = value["made"].reshape(steps, -1), value["delivered"], value["sold"]
    made_kg, delivered_kg, sold_kg = (spread_evenly(each, alike) for each in uneven)
    sooner_kg = (made_kg - uneven[0]).sum(axis=1) - (delivered_kg - uneven[1]) - (sold_kg - uneven[2])
    tank_kg = value["tank"] + np.cumsum(sooner_kg)
    owed_kg = np.cumsum(due_kg - value["short"])[period] + value["short"][period] - np.cumsum(delivered_kg)
    return DeliveryPlan(
        period=period,
        made_kg=made_kg.sum(axis=1),
        usd_per_kg=np.where(made_kg > 1e-9, making_usd, -np.inf).max(axis=1),
        sold_kg=sold_kg,
        ahead_kg=tank_kg - owed_kg,
        held_kg=np.where(owed_kg > 1e-6, tank_kg, 0.0),
        shadow_usd_per_kg=eased.eqlin.marginals[:steps],
        failure_usd_per_kg=delivery_usd + penalty_usd,
        alike=alike,
    )
