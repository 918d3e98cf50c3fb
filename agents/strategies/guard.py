"""Calls users' code, checks what comes back, and says where it went wrong."""

import copy
import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from repmarket.agents.round import Outcome, Round
from repmarket.agents.strategies.base import Strategy
from repmarket.agents.views import View
from repmarket.market.arrays import Floats
from repmarket.market.errors import InputError, failing_line, show_line
from repmarket.market.offers import Offer, OfferError

_TOLERANCE_MW = 1e-6

Method = Callable[..., Any]


class Guard:
    """A caller of one agent's code. `who` starts each message.

    The mistakes of built-in code are those of its options, and show no line.
    """

    def __init__(self, who: str, is_built_in: bool = False) -> None:
        self._who, self._is_built_in = who, is_built_in

    def call(self, method: Method, now: Round | None, *arguments: Any) -> Any:
        try:
            return method(*arguments)
        except (Exception, SystemExit) as error:
            when = "" if now is None else f", {_when(now, error)}"
            cause = "bad offer: " if isinstance(error, OfferError) else f"{type(error).__name__}: "
            if self._is_built_in and type(error) is ValueError:
                raise InputError(f"{self._who}{when}: {error}") from error
            raise InputError(f"{self._who}{when}: {cause}{error}{failing_line(error, _file_of(method))}") from error

    def offer_from(self, method: Method, now: Round, *more: Any) -> Offer:
        return self._accepted(self.call(method, now, now, *more), method, now)

    def by_period(self, method: Method, now: Round, name: str, values: Any) -> Floats:
        """Check an amount that a method has returned, and give it a value for each period."""
        with suppress(TypeError, ValueError):
            if np.isfinite(found := np.broadcast_to(np.array(values, dtype=float), len(now))).all():
                return found
        cause = f"{name} must be one finite number, or one for each of the round's {_periods(now)}"
        raise self.refusal(method, now, cause)

    def refusal(self, method: Method, now: Round, cause: str, error: OfferError | None = None) -> InputError:
        return InputError(f"{self._who}, {_when(now, error)}: {cause}{_last_return(method)}")

    def _accepted(self, offer: object, method: Method, now: Round, what: str = "offer") -> Offer:
        try:
            return _checked(offer, now)
        except OfferError as error:
            raise self.refusal(method, now, f"bad {what}: {error}", error) from None


class GuardedStrategy(Guard):
    def __init__(self, strategy: type[Strategy], options: dict[str, Any], label: str, agent: str) -> None:
        super().__init__(f'strategy "{label}" of agent "{agent}"', strategy.__module__.startswith("repmarket."))
        self.uses_what_if = strategy.uses_what_if
        self.looks_back = not vars(strategy).get("is_memoryless")  # a subclass does not inherit this
        self.bids_for_fleets = bool(vars(strategy).get("bids_for_fleets"))  # nor this
        self.strategy = strategy.__new__(strategy)
        vars(self.strategy).update(options)  # first, so that an __init__ of the user's can read them
        self.call(self.strategy.__init__, None)  # type: ignore[misc]

    def start(self, asset: Any) -> None:
        self.call(self.strategy.start, None, asset)

    def offer(self, view: View) -> Offer:
        return self.offer_from(self.strategy.offer, view)

    def offer_ahead(self, view: View) -> Offer:
        return self.offer_from(self.strategy.offer_ahead, view)

    def offers(self, views: Mapping[str, View]) -> dict[str, Offer]:
        method, first = self.strategy.offers, next(iter(views.values()))
        if type(self.strategy).offers is Strategy.offers:  # so that a message shows the user's own line
            return {name: self.offer(view) for name, view in views.items()}
        offers = self.call(method, first, dict(views))
        if not isinstance(offers, Mapping) or offers.keys() != views.keys():
            raise self.refusal(method, first, f"offers must return a dict with an offer for each of {', '.join(views)}")
        return {name: self._accepted(offers[name], method, view, f"offer for {name}") for name, view in views.items()}

    def redispatch_cost(self, view: View, offer: Offer) -> Offer:
        return self.offer_from(self.strategy.redispatch_cost, view, copy.deepcopy(offer))

    def unbooked_usd(self, view: View, mw: Floats) -> float:
        method = self.strategy.unbooked_usd
        return float(self.by_period(method, view, "unbooked_usd", self.call(method, view, view, mw.copy())).sum())

    @property
    def learns(self) -> bool:
        return getattr(self.strategy.learn, "__func__", None) is not Strategy.learn

    def learn(self, now: Round, outcome: Outcome) -> None:
        self.call(self.strategy.learn, now, outcome)


def _checked(offer: object, now: Round) -> Offer:
    """Check an offer, and copy it so that its maker cannot change it afterwards. A view also sets its range."""
    if not isinstance(offer, Offer):
        raise OfferError(f"it returned {type(offer).__name__}, not an Offer")
    offer = offer.changed(mw=np.array(offer.mw, dtype=float), price=np.array(offer.price, dtype=float))
    offer.check()
    count = len(now)
    for rows in (len(offer.mw), len(offer.price)):
        if rows not in (1, count):
            raise OfferError(f"it has {rows} rows; give one, or one for each of the round's {_periods(now)}")
    if not isinstance(now, View):
        return offer.clipped(np.full(count, -np.inf), np.inf)
    low, high = np.broadcast_to(offer.mw[:, 0], count), np.broadcast_to(offer.mw[:, -1], count)
    outside = (low < now.min_mw - _TOLERANCE_MW) | (high > now.max_mw + _TOLERANCE_MW)
    if outside.any():
        row = int(outside.argmax())
        raise OfferError(
            f"it spans {low[row]:g} to {high[row]:g} MW, but the asset can do {now.min_mw[row]:g} to"
            f" {now.max_mw[row]:g} MW; clip it with .clipped(view.min_mw, view.max_mw)",
            row,
        )
    return offer.clipped(now.min_mw, now.max_mw)


def _periods(now: Round) -> str:
    return f"{len(now)} {'hours' if now.step_hours == 1 else f'periods of {60 * now.step_hours:g} minutes'}"


def _when(now: Round, error: BaseException | None) -> str:
    row = min(error.row, len(now) - 1) if isinstance(error, OfferError) else 0
    hour = f"hour {round(now.hours[row], 2):.10g} ({now.times[row]})"
    return hour if isinstance(error, OfferError) else f"in the round from {hour}"


def _file_of(method: Method) -> str:
    code = getattr(inspect.unwrap(method), "__code__", None)
    return code.co_filename if code else ""


def _last_return(method: Method) -> str:
    """The method's return statement if it has only one, else its first line."""
    try:
        lines, first = inspect.getsourcelines(method)
    except (OSError, TypeError):
        return ""
    returns = [number for number, line in enumerate(lines, first) if line.lstrip().startswith("return")]
    return show_line(_file_of(method), returns[0] if len(returns) == 1 else first)
