"""The rule for ties: equal offers at a node share what is taken of them, in proportion to their sizes."""

import numpy as np

from repmarket.market.arrays import Bools, Floats, Ints


def share_ties(tie: Ints, width_mw: Floats, taken_mw: Floats, is_last: Bools | bool = False) -> Floats:
    """Deal out again what was taken of some steps. `tie` numbers the tie of each.

    A step that `is_last`, such as that of a price history, sells only what the others cannot.
    """
    left_mw, shared_mw = np.bincount(tie, taken_mw), np.zeros(len(tie))
    for group_mw in (width_mw * np.logical_not(is_last), width_mw * is_last):
        offered_mw = np.bincount(tie, group_mw)
        shared_mw += group_mw * np.clip(left_mw / np.maximum(offered_mw, 1e-100), 0.0, 1.0)[tie]
        left_mw = left_mw - offered_mw
    return shared_mw
