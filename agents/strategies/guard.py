"""Calls a strategy for its agent, checks what comes back, and says where it went wrong."""

import copy
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from repmarket.agents.strategies.base import Strategy
from repmarket.agents.views import Outcome, View
from repmarket.market.errors import InputError, failing_line, show_line
from repmarket.market.offers import Offer, OfferError

_TOLERANCE_MW = 1e-6


class GuardedStrategy:
    def __init__(self, strategy: type[Strategy], options: dict[str, Any], label: str, agent: str) -> None:
        self.uses_what_if = strategy.uses_what_if
        self._who = f'strategy "{label}" of agent "{agent}"'
        self._is_built_in = strategy.__module__.startswith("repmarket.agents.")
        self._strategy = strategy.__new__(strategy)
        vars(self._strategy).update(options)  # first, so that an __init__ of the user's can read them
        self._call(self._strategy.__init__, None)  # type: ignore[misc]

    def start(self, asset: Any) -> None:
        self.asset = copy.deepcopy(asset)  # whatever the strategy does to it, the books never see
        self._call(self._strategy.start, None, self.asset)

    def offer(self, view: View) -> Offer:
        return self._offer_from(self._strategy.offer, view)

    def redispatch_cost(self, view: View, offer: Offer) -> Offer:
        return self._offer_from(self._strategy.redispatch_cost, view, copy.deepcopy(offer))

    def learn(self, view: View, outcome: Outcome) -> None:
        self._call(self._strategy.learn, view, outcome)

    def _offer_from(self, method: Callable[..., Any], view: View, *more: Any) -> Offer:
        offer = self._call(method, view, view, *more)
        try:
            return _checked(offer, view)
        except OfferError as error:
            line = _last_return(method)
            raise InputError(f"{self._who}, {_when(view, error)}: bad offer: {error}{line}") from None

    def _call(self, method: Callable[..., Any], view: View | None, *arguments: Any) -> Any:
        try:
            return method(*arguments)
        except (Exception, SystemExit) as error:
            when = f", {_when(view, error)}" if view else ""
            cause = "bad offer: " if isinstance(error, OfferError) else f"{type(error).__name__}: "
            if self._is_built_in and type(error) is ValueError:
                raise InputError(f"{self._who}{when}: {error}") from error
            raise InputError(f"{self._who}{when}: {cause}{error}{failing_line(error, _file_of(method))}") from error


def _checked(offer: object, view: View) -> Offer:
    """A copy within the asset's range, so that the strategy cannot change it after handing it in."""
    if not isinstance(offer, Offer):
        raise OfferError(f"it returned {type(offer).__name__}, not an Offer")
    offer = offer._with(mw=np.array(offer.mw, dtype=float), price=np.array(offer.price, dtype=float))
    offer.check()
    hours = len(view.hours)
    for rows in (len(offer.mw), len(offer.price)):
        if rows not in (1, hours):
            raise OfferError(f"it has {rows} rows; give one, or one for each of the round's {hours} hours")
    low, high = np.broadcast_to(offer.mw[:, 0], hours), np.broadcast_to(offer.mw[:, -1], hours)
    outside = (low < view.min_mw - _TOLERANCE_MW) | (high > view.max_mw + _TOLERANCE_MW)
    if outside.any():
        row = int(outside.argmax())
        raise OfferError(
            f"it spans {low[row]:g} to {high[row]:g} MW, but the asset can do {view.min_mw[row]:g} to"
            f" {view.max_mw[row]:g} MW; clip it with .clipped(view.min_mw, view.max_mw)",
            row,
        )
    return offer.clipped(view.min_mw, view.max_mw)


def _when(view: View, error: BaseException) -> str:
    row = min(error.row, len(view.hours) - 1) if isinstance(error, OfferError) else 0
    hour = f"hour {view.hours[row]} ({view.times[row]})"
    return hour if isinstance(error, OfferError) else f"in the round from {hour}"


def _file_of(method: Callable[..., Any]) -> str:
    code = getattr(inspect.unwrap(method), "__code__", None)
    return code.co_filename if code else ""


def _last_return(method: Callable[..., Any]) -> str:
    """The method's return statement if it has only one, else its first line."""
    try:
        lines, first = inspect.getsourcelines(method)
    except (OSError, TypeError):
        return ""
    returns = [number for number, line in enumerate(lines, first) if line.lstrip().startswith("return")]
    return show_line(_file_of(method), returns[0] if len(returns) == 1 else first)
