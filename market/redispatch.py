"""Moving a market's awards until the full grid can carry them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from repmarket.market.arrays import Bools, Floats
from repmarket.market.clearing import Market
from repmarket.market.offers import Offer

_STICKINESS = 1e-3  # $/MWh against any move, so that equal costs are not reshuffled
_GAP = 50.0  # $/MWh on the wrong side of the price at which the stickiness is halved
_ANY_MOVE = np.array([[-1.0, 1.0]])


@dataclass(frozen=True)
class Moves:
    """Columns are hours."""

    mw: Floats  # a row per agent: its final net injection
    relief_mw: Floats
    flow_mw: Floats  # a row per line
    needed: Bools  # whether the awards broke a limit
    offers: list[Offer]  # by which the agents were moved


class Redispatch:
    """Both markets are nodal. One finds whether anything must move, and the other what."""

    def __init__(self, trial: Market, market: Market) -> None:
        self._trial, self._market = trial, market

    def clear(self, span: slice, costs: Sequence[Offer], start_mw: Floats, relief_mw: Floats, lmp: Floats) -> Moves:
        """`start_mw` is what each agent would inject unless moved, with the market's `relief_mw` in it."""
        # Without losses, moves add up to nothing, so prices can be shifted. Near 0 the solvers tell them apart best.
        shift = -np.median(lmp, axis=0) * (self._market.network.efficiency == 1).all()
        offers = [offer.repriced(plus=shift) for offer in map(_offer_to_move, costs, start_mw - relief_mw, lmp)]
        least = self._trial.clear(list(map(_free_to_move, offers, start_mw)), span)
        needed = np.abs(least.award_mw - start_mw).sum(axis=0) > 1e-4 + 1e-7 * np.abs(start_mw).sum(axis=0)
        cheapest = self._market.clear(offers, span) if needed.any() else least
        moved = needed & (np.abs(cheapest.award_mw - start_mw) > 1e-9)
        return Moves(
            mw=np.where(moved, cheapest.award_mw, start_mw),
            relief_mw=np.where(needed, cheapest.relief_mw, relief_mw),
            flow_mw=np.where(needed, cheapest.flow_mw, least.flow_mw),
            needed=needed,
            offers=offers,
        )


def _offer_to_move(cost: Offer, start_mw: Floats, lmp: Floats) -> Offer:
    """An offer that stays at the start unless the grid needs a move, and then moves in the order of true cost.

    Going up never counts as cheaper than the market price, nor going down as saving more. Otherwise redispatch would
    also undo markups, and their effect would be mistaken for congestion. Steps on that wrong side of the price keep
    their order, because the farther they are from it, the less they stick.
    """
    start, price = start_mw[:, None], lmp[:, None]
    below, above = np.minimum(cost.mw, start), np.maximum(cost.mw, start)
    mw = np.hstack([below - below[:, -1:], (above - above[:, :1])[:, 1:]]) + start
    down = np.minimum(cost.price, price) - _STICKINESS / (1 + np.maximum(cost.price - price, 0.0) / _GAP)
    up = np.maximum(cost.price, price) + _STICKINESS / (1 + np.maximum(price - cost.price, 0.0) / _GAP)
    return Offer._trusted(mw, np.hstack([down, up]))


def _free_to_move(offer: Offer, start_mw: Floats) -> Offer:
    """Every MW away from the start costs the same, within all that the offer, shedding and spilling allow."""
    low_mw, high_mw = np.minimum(offer.mw[:, 0], 0.0), np.maximum(offer.mw[:, -1], 0.0)
    return Offer._trusted(np.column_stack([low_mw, start_mw, high_mw]), _ANY_MOVE)
