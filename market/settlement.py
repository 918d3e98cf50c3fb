"""Pay-as-bid: the alternative to paying each award its LMP."""

from collections.abc import Sequence

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.offers import FIRM, Offer


def pay_as_bid(offers: Sequence[Offer], award_mw: Floats, lmp: Floats) -> Floats:
    """$ to each agent (rows) in each hour (columns).

    Sellers get their own prices, and their LMP for must-run output, which has none. Buyers share the hour's bill at one
    rate per MWh, but no step pays more than it bid.
    """
    sold_mw, bought_mw = np.maximum(award_mw, 0.0), np.maximum(-award_mw, 0.0)
    paid_usd = np.zeros(award_mw.shape)
    for agent in np.flatnonzero(sold_mw.any(axis=1)).tolist():
        offer, mw = offers[agent], sold_mw[agent]
        paid_usd[agent] = offer.cost(mw) + lmp[agent] * (mw - offer.priced_mw(mw))
    bids = {agent: _bids(offers[agent], bought_mw[agent]) for agent in np.flatnonzero(bought_mw.any(axis=1)).tolist()}
    if bids:
        rate = _rate(paid_usd.sum(axis=0), *map(np.hstack, zip(*bids.values(), strict=True)))
        for agent, (mw, price) in bids.items():
            paid_usd[agent] -= (mw * np.minimum(price, rate[:, None])).sum(axis=1)
    return paid_usd


def _bids(offer: Offer, bought_mw: Floats) -> tuple[Floats, Floats]:
    """What is bought on each step, and its price. Demand that is fixed is a last, firm step."""
    mw = np.diff(np.clip(offer.mw, -bought_mw[:, None], 0.0), axis=1)
    price = np.broadcast_to(offer.price, mw.shape)
    return np.column_stack([mw, bought_mw - mw.sum(axis=1)]), np.column_stack([price, np.full(len(mw), FIRM)])


def _rate(bill_usd: Floats, mw: Floats, price: Floats) -> Floats:
    """The rate at which the steps pay the bill. Each step that is held to its bid raises it for the others."""
    held = np.zeros(mw.shape, dtype=bool)
    rate = np.full(len(bill_usd), -np.inf)
    while True:
        sharing_mw = np.where(held, 0.0, mw).sum(axis=1)
        left_usd = bill_usd - (mw * np.where(held, price, 0.0)).sum(axis=1)
        rate = np.where(sharing_mw > 1e-6, left_usd / np.maximum(sharing_mw, 1e-6), np.maximum(rate, 0.0))
        newly_held = ~held & (price < rate[:, None])
        if not newly_held.any():
            return rate
        held |= newly_held
