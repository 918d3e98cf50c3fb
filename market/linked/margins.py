"""The offers by which a scheduled hour would answer a small change, with every other hour as it is."""

from collections.abc import Sequence

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.linked.schedule import Schedule
from repmarket.market.offers import Offer

_SAME_PRICE = 1e-3


def at_the_price(offers: Sequence[Offer], schedule: Schedule, lmp: Floats) -> Floats:
    """By agent and hour, 1 where it runs and has a step at its LMP. A store's steps leave out its stock's worth."""
    marginal = np.zeros(lmp.shape)
    for agent, offer in enumerate(offers):
        if offer.price.size and not offer.terms.store:
            is_priced = (np.abs(offer.price - lmp[agent, :, None]) < 1e-5) & (offer.mw[:, 1:] > offer.mw[:, :-1])
            duty = schedule.duties.get(agent)
            marginal[agent] = is_priced.any(axis=1) & (duty.online > duty.standby if duty else True)
    return marginal


def as_committed(offers: Sequence[Offer], schedule: Schedule, lmp: Floats) -> list[Offer]:
    """Only what runs can move, and not in a direction in which the price would have moved it if it were free to."""
    committed = []
    for agent, offer in enumerate(offers):
        at_mw, price = schedule.award_mw[agent] - schedule.relief_mw[agent], lmp[agent, :, None]
        mw = np.broadcast_to(offer.mw, (len(at_mw), offer.mw.shape[1]))
        if (switching := offer.terms.switching) and (duty := schedule.duties[agent]):
            mw = np.maximum(mw, np.reshape(switching.min_mw, (-1, 1))) * (duty.online - duty.standby)[:, None]
        above, below = mw[:, 1:] > at_mw[:, None] + 1e-6, mw[:, :-1] < at_mw[:, None] - 1e-6
        can_rise = ~(above & (offer.price < price - _SAME_PRICE)).any(axis=1)
        can_fall = ~(below & (offer.price > price + _SAME_PRICE)).any(axis=1)
        movable = (mw[:, 0] <= at_mw + 1e-6) & (at_mw <= mw[:, -1] + 1e-6) & (offer.terms.store is None)
        low_mw = np.where(movable & can_fall, np.minimum(mw[:, 0], at_mw), at_mw)
        high_mw = np.where(movable & can_rise, np.maximum(mw[:, -1], at_mw), at_mw)
        committed.append(Offer._trusted(mw, offer.price).clipped(low_mw, high_mw))
    return committed
