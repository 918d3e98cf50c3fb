"""What a schedule costs an agent beyond its earnings, and the payments that make that good day by day."""

from collections.abc import Sequence

import numpy as np

from repmarket.market.arrays import Bools, Floats
from repmarket.market.linked.schedule import ReserveAwards, Schedule
from repmarket.market.offers import FIRM, Offer
from repmarket.market.terms import Mode


def losses_usd(offers: Sequence[Offer], schedule: Schedule, lmp: Floats, reserve: ReserveAwards) -> Floats:
    """By agent and hour, before starts: how much better it would have done out of the market, by its own offer.

    The schedule is valued at `lmp` and at the prices of `reserve`. A store is left out, since what it buys at a loss on
    one day it sells on another.
    """
    earned_usd = lmp * schedule.award_mw + reserve.usd(schedule.reserve.held_mw) - schedule.running_usd
    losses = np.zeros(lmp.shape)
    for agent, offer in enumerate(offers):
        if offer.price.size and not offer.terms.store:
            losses[agent] = _standing_aside_usd(offer, lmp[agent]) - earned_usd[agent]
    return losses


def _standing_aside_usd(offer: Offer, lmp: Floats) -> Floats:
    """By hour, the profit of being off if it can be, and else of coming as near to 0 MW as its priced steps go."""
    switching = offer.terms.switching
    highest_mw = offer.mw[:, -1] - (np.diff(offer.mw) * (offer.price == FIRM)).sum(axis=1)
    mw = np.clip(np.maximum(switching.min_mw, 0.0) if switching else 0.0, offer.mw[:, 0], highest_mw)
    online_usd = lmp * mw - offer.cost(mw)
    if switching is None:
        return online_usd
    off_usd = _best_usd(switching.off, lmp) if switching.off else 0.0
    return np.where(switching.must_run, online_usd - switching.running_usd, off_usd)


def gain_online_usd(offer: Offer, lmp: Floats) -> Floats:
    """By hour, what an asset whose curve starts at its minimum could at best gain by being online at these prices."""
    switching = offer.terms.switching
    assert switching is not None
    modes = [Mode(offer.mw, offer.price, switching.running_usd, switching.can_run), *filter(None, [switching.standby])]
    return np.asarray(np.max([_best_usd(mode, lmp) for mode in modes], axis=0) - _standing_aside_usd(offer, lmp))


def _best_usd(mode: Mode, lmp: Floats) -> Floats:
    curve = Offer._trusted(mode.mw, mode.price)
    return np.where(mode.possible, np.max([lmp * mw - curve.cost(mw) for mw in mode.mw.T], axis=0) - mode.usd, -np.inf)


def shared_out(bill_usd: Floats | float, payers_mwh: Floats) -> Floats:
    """In proportion to the rows. Without a payer, the bill stays with the operator."""
    return np.asarray(bill_usd * payers_mwh / np.maximum(payers_mwh.sum(axis=0), 1e-9))


class MakeWhole:
    """Each agent's losses add up, whatever the rounds are, until an hour in which its account closes and is paid."""

    def __init__(self, agents: int) -> None:
        self._lost_usd, self._paying_mwh = np.zeros((2, agents))

    def settle(self, lost_usd: Floats, payers_mwh: Floats, closes: Bools) -> Floats:
        """$ to each agent in each hour. The payers share a payment by their energy since the last closing."""
        paid_usd = np.zeros(lost_usd.shape)
        for hour, closing in enumerate(closes.T):
            self._lost_usd += lost_usd[:, hour]
            self._paying_mwh += payers_mwh[:, hour]
            if closing.any():
                owed_usd = np.where(closing & (self._lost_usd > 0.005), self._lost_usd, 0.0)
                paid_usd[:, hour] = owed_usd - shared_out(owed_usd.sum(), self._paying_mwh)
                self._lost_usd[closing], self._paying_mwh[:] = 0.0, 0.0
        return paid_usd
