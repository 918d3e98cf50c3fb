"""Rules for paying and adjusting awards, beside the uniform price."""

from collections.abc import Sequence

import numpy as np

from market.arrays import Floats
from market.offers import Offer

_STICKINESS = 1e-3  # $/MWh against any move, so that redispatch does not reshuffle equal costs


def pay_as_bid(offers: Sequence[Offer], award_mw: Floats, lmp: Floats) -> Floats:
    """$ to each agent (rows) in each hour (columns).

    Sellers get their own prices, and their LMP for must-run output, which has none. Buyers share the hour's bill by
    energy, so the operator breaks even.
    """
    sold_mw, bought_mw = np.maximum(award_mw, 0.0), np.maximum(-award_mw, 0.0)
    paid_usd = np.zeros(award_mw.shape)
    for agent in np.flatnonzero(sold_mw.any(axis=1)).tolist():
        offer, mw = offers[agent], sold_mw[agent]
        paid_usd[agent] = offer.cost(mw) + lmp[agent] * (mw - offer.priced_mw(mw))
    total_mw = bought_mw.sum(axis=0)
    return paid_usd - bought_mw * paid_usd.sum(axis=0) / np.where(total_mw > 0, total_mw, 1.0)


def redispatch_offer(cost: Offer, award_mw: Floats, lmp: Floats) -> Offer:
    """An offer that stays at the award unless the grid needs a move, and then moves in the order of true cost.

    Going up never counts as cheaper than the market price, nor going down as saving more. Otherwise redispatch would
    also undo markups, and their effect would be mistaken for congestion.
    """
    award, price = award_mw[:, None], lmp[:, None]
    below, above = np.minimum(cost.mw, award), np.maximum(cost.mw, award)
    mw = np.hstack([below - below[:, -1:], (above - above[:, :1])[:, 1:]]) + award
    prices = np.hstack([np.minimum(cost.price, price) - _STICKINESS, np.maximum(cost.price, price) + _STICKINESS])
    return Offer._trusted(mw, prices)
