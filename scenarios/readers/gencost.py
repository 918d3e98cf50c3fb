"""MATPOWER's cost functions, as steps."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial

from repmarket.agents.assets import CostCurve
from repmarket.market.arrays import Floats
from repmarket.scenarios.readers.case import cost_curve
from repmarket.scenarios.settings import limits

_PIECEWISE, _POLYNOMIAL = 1, 2


def steps_of(row: Sequence[float], min_mw: float, max_mw: float, cost_step: float) -> CostCurve:
    """A row of `gencost` over the unit's range, which is extended to 0 MW. Raises ValueError for a bad row."""
    values, ends = _values(row), np.unique([0.0, min_mw, max_mw])
    if row[0] == _PIECEWISE:
        mw, prices, no_load_usd = _piecewise(values, ends)
    else:
        cost = Polynomial(values[::-1] if len(values) else [0.0])
        mw = np.unique(np.concatenate([ends, _corners(cost.deriv(), min_mw, max_mw, cost_step)]))
        prices, no_load_usd = np.diff((cost - cost(0.0))(mw)) / np.diff(mw), float(cost(0.0))
        if not cost.coef[2:].any():
            prices[:] = cost.deriv()(0.0)  # exactly, so that equal units tie
    try:
        return cost_curve(mw.tolist(), prices.tolist(), no_load_usd)
    except ValueError:
        if min_mw <= 0 <= max_mw:
            raise
    # Between 0 MW and its range the unit never runs, so the nearest step's price will do there. The no-load cost
    # makes up the difference, which leaves the cost true wherever it does run.
    outside = (mw[1:] <= min_mw) | (mw[:-1] >= max_mw)
    kept = prices[~outside] if min_mw < max_mw else prices
    level = np.where(outside, kept[0 if min_mw > 0 else -1], prices)
    no_load_usd += float((prices - level) @ np.diff(mw)) * (1 if min_mw > 0 else -1)
    return cost_curve(mw.tolist(), level.tolist(), no_load_usd)


def straight_line(row: Sequence[float]) -> tuple[float, float]:
    """The $/MWh and the constant $/h of a linear cost. Raises ValueError for any other."""
    values = _values(row)
    if row[0] == _PIECEWISE:
        _, slopes, constant = _piecewise(values, np.unique([0.0, *values[::2]]))
        if np.allclose(slopes, slopes[0], rtol=1e-9, atol=0):
            return float(slopes[0]), constant
    elif not values[:-2].any():
        slope, constant = [0.0, 0.0, *values.tolist()][-2:]
        return slope, constant
    raise ValueError("only a linear cost is supported")


def has_padding(row: Sequence[float]) -> bool:
    """Whether values other than 0 and NaN follow those that the row counts."""
    return any(value and not math.isnan(value) for value in row[4 + len(_values(row)) :])


def _values(row: Sequence[float]) -> Floats:
    if len(row) < 4 or row[0] not in (_PIECEWISE, _POLYNOMIAL):
        raise ValueError("needs a cost model of 1 or 2, start-up and shut-down costs, and a count")
    needed = row[3] * (2 if row[0] == _PIECEWISE else 1)
    if not 0 <= needed <= len(row) - 4 or row[3] != int(row[3]):
        raise ValueError(f"its count of {row[3]:g} does not match the {len(row) - 4} values that follow")
    values = np.array(row[4 : 4 + int(needed)], dtype=float)
    if not np.isfinite(values).all():
        raise ValueError("its cost needs finite values")
    return values


def _piecewise(values: Floats, ends: Floats) -> tuple[Floats, Floats, float]:
    """Edges, prices and the cost at 0 MW. As in MATPOWER, the first and last segments go on beyond their points."""
    points = values.reshape(-1, 2)
    mw, usd = points[np.diff(points, axis=0, prepend=np.nan).any(axis=1)].T  # a repeated point pads the row
    if len(mw) < 2 or (np.diff(mw) <= 0).any():
        raise ValueError("a piecewise cost needs two or more points, with rising MW")
    slopes = np.diff(usd) / np.diff(mw)
    inner = mw[1:-1]
    edges = np.unique(np.concatenate([ends, inner[(inner > ends[0]) & (inner < ends[-1])]]))
    at_zero = int(np.searchsorted(inner, 0.0, side="right"))
    prices = slopes[np.searchsorted(inner, edges[:-1], side="right")]
    return edges, prices, float(usd[at_zero] - slopes[at_zero] * mw[at_zero])


def _corners(marginal: Polynomial, min_mw: float, max_mw: float, cost_step: float) -> Floats:
    """Outputs between which marginal cost rises by an equal share, so that every price is equally accurate.

    Equal steps in MW would spend most of them on output that is never used.
    """
    mw = np.linspace(min_mw, max_mw, 257)
    with np.errstate(over="ignore", invalid="ignore"):
        price = marginal(mw)
    if not (np.abs(price) <= limits.NUMBER).all():
        raise ValueError("its marginal cost is too large to be real")
    if (np.diff(price) < 0).any():
        return mw[::16]  # a falling curve, which cost_curve refuses
    near_zero = min(1.0, np.abs(price).max() / 100) or 1.0  # around 0 $/MWh, steps are equal instead of proportional
    first, last = np.arcsinh(price[[0, -1]] / near_zero)
    levels = np.linspace(first, last, int(np.ceil((last - first) / cost_step)) + 1)[1:-1]
    return np.asarray(np.interp(near_zero * np.sinh(levels), price, mw))
