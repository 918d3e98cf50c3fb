"""Who pays whom for what has been cleared. Results are $ to each agent, with a column for each period."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.cleared import Cleared, CommitmentStatus
from repmarket.market.offers import FIRM, Offer
from repmarket.market.terms import Mode


def pay_as_bid(cleared: Cleared) -> Floats:
    """Sellers get their own prices, and buyers share the period's bill at one rate, but no step pays more than it bid.

    Must-run output has no bid, and gets its LMP. A scheduled store has none either, so its LMP stands for its bid.
    """
    (sold_mw, bought_mw), paid_usd = np.maximum([cleared.mw, -cleared.mw], 0.0), np.zeros(cleared.mw.shape)
    offers = [_as_bid(offer, lmp) for offer, lmp in zip(cleared.offers, cleared.lmp, strict=True)]
    for agent in np.flatnonzero(sold_mw.any(axis=1)).tolist():
        offer, status = offers[agent], cleared.statuses.get(agent)
        share = np.where(status.online > 0, status.online, 1.0) if status else 1.0
        mw = sold_mw[agent] / share
        paid_usd[agent] = share * (offer.cost(mw) + cleared.lmp[agent] * (mw - offer.priced_mw(mw)))
    buyers = np.flatnonzero(bought_mw.any(axis=1)).tolist()
    if bids := {agent: _bids(offers[agent], bought_mw[agent]) for agent in buyers}:
        rate = _rate(paid_usd.sum(axis=0), *map(np.hstack, zip(*bids.values(), strict=True)))
        for agent, (mw, price) in bids.items():
            paid_usd[agent] -= (mw * np.minimum(price, rate[:, None])).sum(axis=1)
    return paid_usd


def parts_of_lmp(cleared: Cleared, load_node: Ints, load_mw: Floats) -> tuple[Floats, Floats | None]:
    """The price of energy, and any part of each node's LMP that is for losses. What is left is for congestion.

    Both are for a MWh that is spread over the loads, or in a period without load, evenly over the nodes.
    """
    total_mw = load_mw.sum(axis=0)

    def mean(by_node: Floats) -> Floats:
        weighted = (by_node[load_node] * load_mw).sum(axis=0) / np.maximum(total_mw, 1e-9)
        return np.where(total_mw > 1e-9, weighted, by_node.mean(axis=0))

    energy, delivery = mean(cleared.node_lmp), cleared.delivery
    return energy, None if delivery is None else energy * (delivery / mean(delivery) - 1)


def imbalance_usd(markets: Sequence[Cleared]) -> Floats | float:
    """Each later market settles the change from the one before it at its own prices."""
    return sum(((later.mw - earlier.mw) * later.lmp for earlier, later in pairwise(markets)), 0.0)


def reserve_usd(markets: Sequence[Cleared], prices: str = "price") -> Floats:
    """The same for reserve, with the first market's awards, at the `prices` of that name."""
    held_mw = np.diff([market.reserve.held_mw for market in markets], axis=0, prepend=0.0)
    return np.einsum("mpah,mph->ah", held_mw, np.array([getattr(market.reserve, prices) for market in markets]))


def shared_out(bill_usd: Floats | float, payers_mwh: Floats) -> Floats:
    """A bill, shared in proportion to the rows. Without a payer, it stays with the operator."""
    return np.asarray(bill_usd * payers_mwh / np.maximum(payers_mwh.sum(axis=0), 1e-9))


def losses_usd(markets: Sequence[Cleared], as_bid_usd: Floats | None) -> Floats:
    """How much better each agent would have done out of the markets, by its own offers. Stores are left out.

    That is its loss in the first market, less its gain from each later one, plus its starts and stops.
    """
    lost_usd = _losses_usd(markets[0], markets[0], as_bid_usd)
    for earlier, later in pairwise(markets):
        gain_usd = _losses_usd(earlier, later) - _losses_usd(later, later)
        lost_usd -= _without_own_error(gain_usd, lost_usd, earlier, later)
    for agent, status in markets[-1].statuses.items():
        if (terms := markets[-1].offers[agent].terms).commitment and not terms.is_scheduled:
            is_own_fault = np.any([_has_tripped(agent, *pair) for pair in pairwise(markets)], axis=0)
            planned_usd = markets[0].statuses[agent].start_stop_usd(terms.commitment)
            most_usd = np.where(is_own_fault, planned_usd, np.inf)
            lost_usd[agent] += np.minimum(status.start_stop_usd(terms.commitment), most_usd)
    return lost_usd


def make_whole(lost_usd: Floats, payers_mwh: Floats, closes: Bools, open_accounts: Floats) -> tuple[Floats, Floats]:
    """Losses add up until a period in which the agent's account `closes`, and the payers then share what is owed.

    `open_accounts` are each agent's losses and its energy as a payer so far. They are returned with the payments.
    """
    paid_usd, (so_far_usd, so_far_mwh) = np.zeros(lost_usd.shape), open_accounts
    for period, closing in enumerate(closes.T):
        so_far_usd, so_far_mwh = so_far_usd + lost_usd[:, period], so_far_mwh + payers_mwh[:, period]
        if closing.any():
            owed_usd = np.where(closing & (so_far_usd > 0.005), so_far_usd, 0.0)
            paid_usd[:, period] = owed_usd - shared_out(owed_usd.sum(), so_far_mwh)
            so_far_usd, so_far_mwh = so_far_usd * ~closing, 0 * so_far_mwh
    return paid_usd, np.array([so_far_usd, so_far_mwh])


def gain_online_usd(offer: Offer, lmp: Floats) -> Floats:
    """What an asset whose curve starts at its minimum could at best gain by being online at these prices."""
    terms = offer.terms.commitment
    assert terms is not None
    modes = [Mode(offer.mw, offer.price, terms.running_usd, terms.can_run), *filter(None, [terms.standby])]
    return np.asarray(np.max([_best_usd(mode, lmp) for mode in modes], axis=0) - _standing_aside_usd(offer, lmp))


def _losses_usd(schedule: Cleared, prices: Cleared, as_bid_usd: Floats | None = None) -> Floats:
    """The losses on one market's schedule at the prices of another, or at what it was paid as bid."""
    earned_usd = (schedule.mw * prices.lmp if as_bid_usd is None else as_bid_usd) - schedule.running_usd
    earned_usd += (schedule.reserve.held_mw * prices.reserve.price[:, None]).sum(axis=0)
    losses = np.zeros(earned_usd.shape)
    for agent, offer in enumerate(schedule.offers):
        if offer.price.size and not offer.terms.is_scheduled:
            off = offer.terms.commitment and offer.terms.commitment.off
            # As bid, what a plant sold while it was off would get only its own price.
            aside_usd = _standing_aside_usd(offer, prices.lmp[agent], schedule.statuses.get(agent))
            losses[agent] = (-off.usd if off and as_bid_usd is not None else aside_usd) - earned_usd[agent]
    return losses


def _without_own_error(gain_usd: Floats, lost_usd: Floats, earlier: Cleared, later: Cleared) -> Floats:
    """The gains in a later market, less what agents lose by their own forecast errors, which nobody makes good.

    A unit that falls short of its award also forfeits that share of its claim from the earlier market.
    """
    for agent, (old, new) in enumerate(zip(earlier.offers, later.offers, strict=True)):
        least_usd = np.zeros(len(gain_usd[agent]))
        if (terms := new.terms.commitment) and terms.off is None:
            is_down = _has_tripped(agent, earlier, later) & (later.statuses[agent].online == 0)
            award_mw, able_mw = earlier.mw[agent], new.mw[:, -1] * ~is_down
            has_error = award_mw > able_mw + 1e-6
            least_usd = np.maximum(lost_usd[agent], 0.0) * (1 - able_mw / np.maximum(award_mw, 1e-6))
        else:
            has_error = (np.abs(new.mw[:, [0, -1]] - old.mw[:, [0, -1]]) > 1e-9).any(axis=1)
        gain_usd[agent] = np.where(has_error, np.maximum(gain_usd[agent], least_usd), gain_usd[agent])
    return gain_usd


def _has_tripped(agent: int, earlier: Cleared, later: Cleared) -> Bools:
    """The periods from the first in which a unit has an award, and can no longer run."""
    most_mw, terms = later.offers[agent].mw[:, -1], later.offers[agent].terms.commitment
    is_out = (most_mw < (terms.min_mw if terms else 0.0) - 1e-6) & (later.statuses[agent].online == 0)
    return np.asarray(np.maximum.accumulate((earlier.mw[agent] > 1e-6) & is_out))


def _standing_aside_usd(offer: Offer, lmp: Floats, status: CommitmentStatus | None = None) -> Floats:
    """The profit of being off if the asset can be, and else of coming as near to 0 MW as its priced steps go."""
    terms = offer.terms.commitment
    highest_mw = offer.mw[:, -1] - (np.diff(offer.mw) * (offer.price == FIRM)).sum(axis=1)
    mw = np.clip(np.maximum(terms.min_mw, 0.0) if terms else 0.0, offer.mw[:, 0], highest_mw)
    online_usd = lmp * mw - offer.cost(mw)
    if terms is None:
        return online_usd
    must_run = terms.must_run & (status.online > 0 if status else True)  # not while an outage keeps it off
    return np.where(must_run, online_usd - terms.running_usd, _best_usd(terms.off, lmp) if terms.off else 0.0)


def _best_usd(mode: Mode, lmp: Floats) -> Floats:
    curve = Offer.unchecked(mode.mw, mode.price)
    return np.where(mode.possible, np.max([lmp * mw - curve.cost(mw) for mw in mode.mw.T], axis=0) - mode.usd, -np.inf)


def _as_bid(offer: Offer, lmp: Floats) -> Offer:
    if offer.terms.is_scheduled:
        return Offer.unchecked(np.array([[-1.0, 1.0]]) * np.inf, lmp[:, None])
    if (terms := offer.terms.commitment) and terms.off is None and np.any(terms.must_run):
        return offer.clipped(np.where(terms.must_run, terms.min_mw, -np.inf), offer.mw[:, -1])
    return offer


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
