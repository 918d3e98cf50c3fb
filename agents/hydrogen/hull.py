"""The least concave function above a set of points."""

import numpy as np
import scipy

from repmarket.market.arrays import Floats

_NO_WIDTH = 1e-7


def concave_slopes(x: Floats, y: Floats) -> Floats:
    """The hull's slope between neighbouring points. Each row is a curve; x must not fall and may repeat."""
    width = np.diff(x, axis=1)
    real = width > _NO_WIDTH
    slopes = np.where(real, np.diff(y, axis=1) / np.where(real, width, 1.0), np.inf)
    rising = real & (slopes > np.minimum.accumulate(slopes, axis=1) + 1e-9)
    for row in np.flatnonzero(rising.any(axis=1)):
        kept = real[row]
        fit = scipy.optimize.isotonic_regression(slopes[row, kept], weights=width[row, kept], increasing=False)
        slopes[row, kept] = fit.x
    # A piece without width takes a neighbour's slope, or zero if no piece has any.
    steepest = np.where(real.any(axis=1), np.where(real, slopes, -np.inf).max(axis=1), 0.0)
    return np.minimum.accumulate(np.minimum(slopes, steepest[:, None]), axis=1)
