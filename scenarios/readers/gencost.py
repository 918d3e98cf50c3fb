"""MATPOWER's cost functions, as steps."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial

from repmarket.agents.assets import CostCurve
from repmarket.market.arrays import Floats
from repmarket.scenarios.readers.case import cost_curve

_PIECEWISE, _POLYNOMIAL = 1, 2


def steps_of(row: Sequence[float], min_mw: float, max_mw: float, cost_step: float) -> CostCurve:
    """A row of `gencost` over the unit's range, which is extended to 0 MW. Raises ValueError for a bad row."""
    if len(row) < 4 or row[0] not in (_PIECEWISE, _POLYNOMIAL) or not np.isfinite(row).all():
        raise ValueError("needs a cost model of 1 or 2, start-up and shut-down costs, a count, and finite values")
    needed = row[3] * (2 if row[0] == _PIECEWISE else 1)
    if row[3] != int(row[3]) or not 0 <= needed <= len(row) - 4 or any(row[4 + int(needed) :]):
        raise ValueError(f"its count of {row[3]:g} does not match the {len(row) - 4} values that follow")
    values = np.array(row[4 : 4 + int(needed)])
    ends = np.unique([0.0, min_mw, max_mw])
    if row[0] == _PIECEWISE:
        return _piecewise(values[::2], values[1::2], ends)
    cost = Polynomial(values[::-1] if len(values) else [0.0])
    mw = np.unique(np.concatenate([ends, _corners(cost.deriv(), min_mw, max_mw, cost_step)]))
    prices = np.diff((cost - cost(0.0))(mw)) / np.diff(mw)
    if not cost.coef[2:].any():
        prices[:] = cost.deriv()(0.0)  # exactly, so that equal units tie
    return cost_curve(mw.tolist(), prices.tolist(), float(cost(0.0)))


def _piecewise(mw: Floats, usd: Floats, ends: Floats) -> CostCurve:
    """As in MATPOWER, the first and last segments go on beyond their points."""
    if len(mw) < 2 or (np.diff(mw) <= 0).any():
        raise ValueError("a piecewise cost needs two or more points, with rising MW")
    slopes = np.diff(usd) / np.diff(mw)
    inner = mw[1:-1]
    edges = np.unique(np.concatenate([ends, inner[(inner > ends[0]) & (inner < ends[-1])]]))
    at_zero = int(np.searchsorted(inner, 0.0, side="right"))
    prices = slopes[np.searchsorted(inner, edges[:-1], side="right")]
    return cost_curve(edges.tolist(), prices.tolist(), float(usd[at_zero] - slopes[at_zero] * mw[at_zero]))


def _corners(marginal: Polynomial, min_mw: float, max_mw: float, cost_step: float) -> Floats:
    """Outputs between which marginal cost rises by an equal share, so that every price is equally accurate.

    Equal steps in MW would spend most of them on output that is never used.
    """
    mw = np.linspace(min_mw, max_mw, 257)
    price = marginal(mw)
    if (np.diff(price) < 0).any():
        return mw[::16]  # a falling curve, which cost_curve refuses
    near_zero = min(1.0, np.abs(price).max() / 100) or 1.0  # around 0 $/MWh, steps are equal instead of proportional
    first, last = np.arcsinh(price[[0, -1]] / near_zero)
    levels = np.linspace(first, last, int(np.ceil((last - first) / cost_step)) + 1)[1:-1]
    return np.asarray(np.interp(near_zero * np.sinh(levels), price, mw))
