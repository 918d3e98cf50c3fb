"""The one kind of offer: a non-decreasing step curve over net injection."""

import copy
import math
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from repmarket.market.arrays import Floats
from repmarket.market.terms import NO_TERMS, Terms

FIRM = math.inf
"""The price of a step that is given up only in a period that cannot be cleared otherwise."""

FIRM_BID = 10_000.0  # $/MWh that a firm step bids once the period has failed to clear without it
PRICE_LIMIT = 1e9  # $/MWh; solvers lose their precision well before they call a cost infinite
_ROUNDING = 1e-9


class OfferError(ValueError):
    """`row` is the first bad period, counted from the start of the round."""

    def __init__(self, message: str, row: int = 0) -> None:
        super().__init__(message)
        self.row = row


class Offer:
    """Step k sells from mw[k] to mw[k + 1] at price[k] $/MWh. Negative MW is consumption.

    The award is never below the first edge nor above the last, so one edge and no price is a fixed quantity. Each array
    has a row per period of the round, or a single row that holds for every period. Offers are values: never change one.
    Where periods are linked, the agent adds the `terms` of its asset.
    """

    __slots__ = ("mw", "price", "terms")

    def __init__(self, mw: ArrayLike, price: ArrayLike = ()) -> None:
        self.mw: Floats = np.array(mw, dtype=float, ndmin=2)
        self.price: Floats = np.array(price, dtype=float, ndmin=2)
        self.terms: Terms = NO_TERMS
        self.check()

    @classmethod
    def unchecked(cls, mw: Floats, price: Floats) -> Self:
        """An offer of two-dimensional arrays that are right by construction, without a copy or a check."""
        offer = cls.__new__(cls)
        offer.mw = mw
        offer.price = price
        offer.terms = NO_TERMS
        return offer

    def __repr__(self) -> str:
        return f"Offer(mw={self.mw.tolist()}, price={self.price.tolist()})"

    def check(self) -> None:
        """Raise a ValueError unless this is a non-decreasing step curve."""
        mw, price = self.mw, self.price
        if mw.ndim != 2 or price.ndim != 2 or mw.shape[1] != price.shape[1] + 1:
            raise OfferError(f"needs one more MW edge than prices in each hour, but has {mw.shape} and {price.shape}")
        if len(mw) != len(price) and 1 not in (len(mw), len(price)):
            raise OfferError(f"has MW for {len(mw)} hours and prices for {len(price)}")
        _refuse(~np.isfinite(mw), mw, "MW edges must be finite numbers")
        _refuse(~((np.abs(price) <= PRICE_LIMIT) | (price == FIRM)), price, "prices must be numbers within ±1e9")
        _refuse(mw[:, 1:] < mw[:, :-1] - _ROUNDING, mw, "MW edges must not fall")
        _refuse(price[:, 1:] < price[:, :-1] - _ROUNDING, price, "the offer curve falls; prices must not")

    def clipped(self, low_mw: ArrayLike, high_mw: ArrayLike) -> Self:
        """The same curve between two net injections, each a number or one per period."""
        return self.changed(mw=np.minimum(np.maximum(self.mw, _column(low_mw)), _column(high_mw)))

    def split(self, edges_mw: Floats) -> Self:
        """The same curve with further edges, of which there is a row for each period."""
        if not (steps := self.price.shape[1]):
            return self
        periods = np.arange(len(edges_mw))[:, None]
        own_mw, price = self.mw + 0.0 * periods, self.price + 0.0 * periods
        mw = np.hstack([own_mw, np.clip(edges_mw, own_mw[:, :1], own_mw[:, -1:])])
        order = np.argsort(mw, axis=1, kind="stable")
        step = np.minimum(np.cumsum(order <= steps, axis=1)[:, :-1], steps) - 1
        return self.changed(mw=mw[periods, order], price=price[periods, step])

    def repriced(self, *, times: ArrayLike = 1.0, plus: ArrayLike = 0.0) -> Self:
        """The same steps at price × times + plus, each a number or one per period. `times` also scales start costs."""
        firm, times, plus, terms = self.price == FIRM, _column(times), _column(plus), self.terms
        if terms.commitment:
            terms = replace(terms, commitment=terms.commitment.repriced(self.mw, times[:, 0], plus[:, 0]))
        return self.changed(price=np.where(firm, FIRM, np.where(firm, 0.0, self.price) * times + plus), terms=terms)

    def cost(self, mw: ArrayLike) -> Floats:
        """$ to move from no injection to `mw`, along the priced steps."""
        return self._along(self._finite_price, 0.0, mw)

    def priced_mw(self, mw: ArrayLike) -> Floats:
        """How much of the way from no injection to `mw` lies on priced steps."""
        return self._along((self.price != FIRM).astype(float), 0.0, mw)

    @property
    def alpha(self) -> Floats:
        """Slopes: on step k the cost is alpha[k] × x + beta[k]."""
        return self.price + np.zeros((len(self.mw), 1))

    @property
    def beta(self) -> Floats:
        """Intercepts, such that no injection costs nothing."""
        price = self._finite_price
        from_first_edge = np.cumsum(price * np.diff(self.mw), axis=1)
        to_zero = self._along(price, self.mw[:, 0], 0.0)
        return from_first_edge - to_zero[:, None] - price * self.mw[:, 1:]

    @property
    def _finite_price(self) -> Floats:
        return np.where(self.price == FIRM, 0.0, self.price)

    def _along(self, rate: Floats, start_mw: ArrayLike, end_mw: ArrayLike) -> Floats:
        low, high = self.mw[:, :-1], self.mw[:, 1:]
        passed = np.clip(_column(end_mw), low, high) - np.clip(_column(start_mw), low, high)
        return np.sum(rate * passed, axis=1)

    def changed(self, **arrays: Any) -> Self:
        """A copy with other `mw`, `price` or `terms`, which is not checked until it is handed in."""
        changed = self.unchecked(self.mw, self.price) if type(self) is Offer else copy.copy(self)
        changed.terms = self.terms
        for name, values in arrays.items():
            setattr(changed, name, values)
        return changed


def _column(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=float).reshape(-1, 1)


def _refuse(bad: np.ndarray, values: Floats, rule: str) -> None:
    if bad.any():
        row = int(bad.any(axis=1).argmax())
        raise OfferError(f"{rule}: {np.round(values[row], 4).tolist()}", row)
