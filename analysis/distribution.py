"""The statistics of a sample, as the view `distributions` has them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Distribution(NamedTuple):
    """One draw has no `std` and no interval."""

    draws: int
    mean: float
    std: float | None
    p10: float
    p50: float
    p90: float
    mean_low: float | None
    mean_high: float | None


def describe(values: Sequence[float]) -> Distribution:
    count, mean = len(values), float(np.mean(values))
    p10, p50, p90 = np.percentile(values, [10, 50, 90]).tolist()
    if count == 1:
        return Distribution(count, mean, None, p10, p50, p90, None, None)
    from scipy.special import stdtrit

    std = float(np.std(values, ddof=1))
    margin = float(stdtrit(count - 1, 0.975)) * std / count**0.5
    return Distribution(count, mean, std, p10, p50, p90, mean - margin, mean + margin)
