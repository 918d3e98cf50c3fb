"""The rate of return, the payback time and the levelised cost of a table of cash flows."""

import numpy as np

from repmarket.analysis.finance.cash_flows import CashFlows
from repmarket.market.arrays import Floats

_NOISE = 1e-12  # of the largest amount that it is added to
_MOST_STEPS = 100


def irr(cash_flow_usd: Floats, inflation: float = 0.0) -> float | None:
    """The highest rate above −100% at which the present value is 0. The flows and the rate are both nominal."""
    real_usd = cash_flow_usd / (1.0 + inflation) ** np.arange(len(cash_flow_usd))  # these are of like size
    real_usd[np.abs(real_usd) <= _NOISE * np.abs(real_usd).max()] = 0.0
    roots = np.roots(real_usd)  # of the value at the end, which is a polynomial in 1 + the real rate
    growth = roots.real[(np.abs(roots.imag) <= 1e-7 * np.abs(roots)) & (roots.real > 0)]
    return float(growth.max() * (1 + inflation) - 1) if len(growth) else None


def payback_years(cash_flow_usd: Floats) -> float | None:
    """The time from which the running sum stays at 0 or above."""
    so_far_usd = np.cumsum(cash_flow_usd)
    (short,) = np.nonzero(so_far_usd < -_NOISE * np.maximum.accumulate(np.abs(cash_flow_usd)))
    if not len(short):
        return 0.0
    if (last := int(short[-1])) == len(cash_flow_usd) - 1:
        return None
    return last + min(float(-so_far_usd[last] / cash_flow_usd[last + 1]), 1.0)


def levelised_costs(flows: CashFlows) -> dict[str, float]:
    """The parts, in $/kg of year 0, of the price at which the NPV is 0. There are none without hydrogen."""
    if (kg := flows.present(flows.price_index * flows.hydrogen_kg)) <= 0:
        return {}
    costs_usd = {
        "capital": flows.capital_usd,
        "fixed": flows.fixed_usd,
        "power": flows.power_usd,
        "variable": flows.variable_usd,
        "stack": flows.stack_usd,
        "financing": flows.interest_usd + flows.repayment_usd - flows.loan_usd,
    }
    parts = {name: flows.present(usd) / kg for name, usd in costs_usd.items()}
    return parts | {"tax": _tax_usd_per_kg(flows, sum(parts.values()), kg)}


def _tax_usd_per_kg(flows: CashFlows, untaxed: float, kg: float) -> float:
    """The addition to the price that pays for the tax at that price, by bisection."""

    def due(added: float) -> float:
        return flows.present(flows.at_price(untaxed + added).tax_usd) / kg

    low, high = 0.0, due(0.0)
    if not high:
        return 0.0
    for _ in range(_MOST_STEPS):
        if due(high) <= high:
            break
        low, high = high, 2 * high
    while high - low > 1e-14 * high:
        middle = (low + high) / 2
        low, high = (middle, high) if due(middle) > middle else (low, middle)
    return high
