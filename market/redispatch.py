"""Cost-based redispatch: moving a market's awards until the full grid can carry them."""

from dataclasses import replace

import numpy as np

from repmarket.market.arrays import Bools, Floats
from repmarket.market.cleared import Auction, Cleared, CommitmentStatus
from repmarket.market.market import Market
from repmarket.market.offers import Offer
from repmarket.market.terms import CommitmentTerms, Mode

_STICKINESS = 1e-3  # $/MWh against any move, so that equal costs are not reshuffled
_GAP = 50.0  # $/MWh on the wrong side of the price at which the stickiness is halved
_ANY_MOVE = np.array([[-1.0, 1.0]])


class Redispatch:
    """`market` is nodal. Its states are those that the assets are really in, which the trading markets never see."""

    def __init__(self, market: Market) -> None:
        self._market, self._trial, self._has_moved = market, Market(market.setup._replace(has_losses=False)), False

    def clear(self, auction: Auction, start_mw: Floats, traded: Cleared) -> tuple[Cleared, Bools]:
        """Return what flows, and the periods that needed a move.

        The auction's offers are true costs, and `start_mw` is what each agent injects unless moved.
        """
        market, costs, offered_mw = self._market, auction.offers, start_mw - traded.unserved_mw
        least = self._trial.clear(Auction(auction.span, list(map(_free_to_move, costs, offered_mw, start_mw))))
        needed = np.abs(least.mw - start_mw).sum(axis=0) > 1e-4 + 1e-7 * np.abs(start_mw).sum(axis=0)
        needed |= market.setup.has_losses  # which the market has not bought
        final = replace(
            traded,
            offers=list(costs),
            mw=start_mw,
            flow_mw=least.flow_mw,
            shadow_price=0 * least.flow_mw,
            is_congested=np.zeros(least.flow_mw.shape, dtype=bool),
        )
        is_linked = market.links_periods(auction._replace(ahead=None))
        self._has_moved |= bool(needed.any())
        if needed.any() or (is_linked and self._has_moved):  # an earlier move can have left a store or a state behind
            moved = self._move(auction, offered_mw, traded, needed, is_linked)
            is_used = needed | is_linked
            is_moved = is_used & (np.abs(moved.mw - start_mw) > (1e-6 if is_linked else 1e-9))
            needed = needed | is_moved.any(axis=0)
            held_mw = np.where(
                [[cost.terms.reserve is None] for cost in costs], traded.reserve.held_mw, moved.reserve.held_mw
            )
            final = replace(
                final,
                mw=np.where(is_moved, moved.mw, start_mw),
                unserved_mw=np.where(is_used, moved.unserved_mw, traded.unserved_mw),
                flow_mw=np.where(is_used, moved.flow_mw, least.flow_mw),
                shadow_price=moved.shadow_price * needed,
                is_congested=moved.is_congested & needed,
                contingencies=moved.contingencies.take(needed[moved.contingencies.period]),
                loss_mw=moved.loss_mw,
                reserve=traded.reserve._replace(held_mw=held_mw),
                emissions=moved.emissions,
                statuses=moved.statuses,
                plans=moved.plans,
                battery_mw=moved.battery_mw,
                load_off_curve_mw=moved.load_off_curve_mw,
            )
        market.carry_on(final)
        return final, needed

    def _move(self, costs: Auction, mw: Floats, traded: Cleared, needed: Bools, is_linked: bool) -> Cleared:
        """Clear the offers to move. Each provider keeps its reserve, unless the grid leaves no way."""
        market, held_mw, median = self._market, traded.reserve.held_mw, np.median(traded.lmp, axis=0)
        span, ahead = costs.span, costs.ahead if is_linked else None
        # Linked periods are solved together, so one price for all takes the gain out of moving in those that need not.
        lmp = np.where(needed, traded.lmp, median) if is_linked else traded.lmp
        # Without losses, moves add up to nothing, so prices can be shifted. Near 0 the solvers tell them apart best.
        shift = -median * ((market.setup.network.efficiency == 1).all() and not market.setup.has_losses)
        offers, required_mw = [], np.zeros((len(held_mw), span.stop + (ahead.periods if ahead else 0)))
        for agent, cost in enumerate(costs.offers):
            on_curve_mw = mw[agent] - traded.battery_mw.get(agent, 0.0)
            offer = _offer_to_move(cost, on_curve_mw, lmp[agent], traded.statuses.get(agent))
            if reserve := offer.terms.reserve:
                reserve = replace(reserve, most_mw=held_mw[list(reserve.products), agent].T)
                offer.terms = replace(offer.terms, reserve=reserve)
                required_mw[:, span] += held_mw[:, agent]
            offers.append(offer if is_linked else offer.repriced(plus=shift))
        products = [replace(each, mw=mw, price=None) for each, mw in zip(costs.products, required_mw, strict=True)]
        ahead = ahead and ahead._replace(offers=list(map(_without_reserve, ahead.offers)))
        return market.clear(Auction(span, offers, products, ahead))


def _without_reserve(offer: Offer) -> Offer:
    reserve = offer.terms.reserve and replace(offer.terms.reserve, most_mw=np.zeros((1, 1)))
    return offer.changed(terms=replace(offer.terms, reserve=reserve)) if reserve else offer


def _offer_to_move(cost: Offer, start_mw: Floats, lmp: Floats, status: CommitmentStatus | None) -> Offer:
    """An offer that stays at the start unless the grid needs a move, and then moves in the order of true cost."""
    terms = cost.terms
    if terms.commitment and status:
        start_mw = start_mw / np.where(status.online > 0, status.online, 1.0)
        commitment, start_mw = _staying_in_state(cost, terms.commitment, status, start_mw, lmp)
        terms = replace(terms, commitment=commitment)
    offer = _curve_to_move(cost, start_mw, lmp)

    def at_new_edges(values: Floats) -> Floats:
        rows = zip(offer.mw, *np.broadcast_arrays(cost.mw, values, start_mw[:, None])[:2], strict=True)
        return np.array([np.interp(*row) for row in rows])

    if terms.store:
        terms = replace(terms, store=replace(terms.store, gain=at_new_edges(terms.store.gain)))
    if load := terms.load:
        point_usd = load.point_usd + np.column_stack([offer.cost(mw) - cost.cost(mw) for mw in load.point_mw.T])
        terms = replace(terms, load=replace(load, at_edges_mw=at_new_edges(load.at_edges_mw), point_usd=point_usd))
    offer.terms = terms
    return offer


def _curve_to_move(cost: Offer | Mode, start_mw: Floats, lmp: Floats) -> Offer:
    """A curve on which going up never costs less than the market price, nor does going down save more.

    Otherwise redispatch would also undo markups, and their effect would be mistaken for congestion. Steps on that wrong
    side of the price keep their order, because the farther they are from it, the less they stick.
    """
    start, price = start_mw[:, None], lmp[:, None]
    below, above = np.minimum(cost.mw, start), np.maximum(cost.mw, start)
    mw = np.hstack([below - below[:, -1:], (above - above[:, :1])[:, 1:]]) + start
    down = np.minimum(cost.price, price) - _STICKINESS / (1 + np.maximum(cost.price - price, 0.0) / _GAP)
    up = np.maximum(cost.price, price) + _STICKINESS / (1 + np.maximum(price - cost.price, 0.0) / _GAP)
    return Offer.unchecked(mw, np.hstack([down, up]))


def _staying_in_state(
    cost: Offer, terms: CommitmentTerms, status: CommitmentStatus, start_mw: Floats, lmp: Floats
) -> tuple[CommitmentTerms, Floats]:
    """Terms on which no other state gains at the market price, and the point on the running curve to start from."""
    nothing = Mode(np.zeros((1, 1)), np.zeros((1, 0)))
    modes = Mode(cost.mw, cost.price, terms.running_usd), terms.off or nothing, terms.standby or nothing
    is_used = np.array([status.online - status.standby, 1 - status.online, status.standby]) > 1e-6
    at_mw = [np.clip(start_mw, mode.mw[:, 0], mode.mw[:, -1]) for mode in modes]
    at_mw[0] = np.clip(terms.min_mw, at_mw[0], cost.mw[:, -1])
    true_usd = np.array([Offer.unchecked(m.mw, m.price).cost(mw) + m.usd for m, mw in zip(modes, at_mw, strict=True)])
    profit_usd = lmp * np.array(at_mw) - true_usd
    gain_usd = profit_usd - np.where(is_used, profit_usd, np.inf).min(axis=0)
    state_usd = true_usd + np.maximum(gain_usd + ~is_used * _STICKINESS * np.abs(cost.mw).max(axis=1), 0.0)
    state_usd -= state_usd[1] * (terms.off is None)
    curves = [_curve_to_move(mode, mw, lmp) for mode, mw in zip(modes, at_mw, strict=True)]
    running, off, standby = (
        Mode(curve.mw, curve.price, usd - curve.cost(mw), mode.possible)
        for mode, curve, usd, mw in zip(modes, curves, state_usd, at_mw, strict=True)
    )
    return replace(terms, running_usd=running.usd, off=terms.off and off, standby=terms.standby and standby), at_mw[0]


def _free_to_move(cost: Offer, offered_mw: Floats, start_mw: Floats) -> Offer:
    """An offer on which every MW away from the start costs the same, within all that shedding and spilling allow."""
    low_mw = offered_mw + np.minimum(cost.mw[:, 0], offered_mw) - np.minimum(cost.mw[:, -1], offered_mw)
    high_mw = offered_mw + np.maximum(cost.mw[:, -1], offered_mw) - np.maximum(cost.mw[:, 0], offered_mw)
    return Offer.unchecked(np.column_stack([np.minimum(low_mw, 0.0), start_mw, np.maximum(high_mw, 0.0)]), _ANY_MOVE)
