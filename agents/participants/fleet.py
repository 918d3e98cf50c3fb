"""Generators that bid by the same rule, whose strategy makes all their offers in one call."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import fields

import numpy as np

from repmarket.agents.participants.generator import GeneratorAgent
from repmarket.agents.round import Round
from repmarket.agents.views import FleetView
from repmarket.market.errors import InputError
from repmarket.market.offers import Offer

_FEW_UNITS = 4  # no more than these are quicker on their own
_KEPT_PERIODS = 336  # for which the cost curves are worked out at once


def form_fleets(generators: Iterable[GeneratorAgent]) -> None:
    groups: dict[object, list[GeneratorAgent]] = {}
    for agent in generators:
        if agent.guard and agent.guard.bids_for_fleets and agent.owner is None and not agent.has_terms:
            steps = agent.cost_curve(slice(0, 1)).price.shape[1]
            groups.setdefault((type(agent.strategy), repr(_options(agent)), agent.bus, steps), []).append(agent)
    for members in groups.values():
        if len(members) > _FEW_UNITS:
            fleet = Fleet(members)
            for agent in members:
                agent.fleet_offers = fleet.offers


class Fleet:
    """Units at one bus, with equally many steps. Each is an agent of its own in all but making its offer."""

    def __init__(self, members: Sequence[GeneratorAgent]) -> None:
        self._members, self._known = members, slice(0, 0)
        self._round: Round | None = None
        self._offers: dict[int, Offer] = {}
        self._numbers: dict[object, np.ndarray] = {}

    def offers(self, now: Round, is_ahead: bool) -> dict[int, Offer]:
        """By agent. There are none if the units must bid one by one, which also names the one with a bad offer."""
        if now is not self._round:
            self._round, self._offers, options = now, {}, _options(self._members[0])
            if all(_options(agent) == options for agent in self._members):  # a user may change them between steps
                with suppress(InputError):
                    self._offers = self._made(now, is_ahead)
        return self._offers

    def _made(self, now: Round, is_ahead: bool) -> dict[int, Offer]:
        guard, view = self._members[0].guard, self._view(now)
        assert guard is not None
        offer = guard.offer_ahead(view) if is_ahead else guard.offer(view)
        mw, price = (
            np.broadcast_to(rows, (len(view), rows.shape[1])).reshape(len(self._members), len(now), rows.shape[1])
            for rows in (offer.mw, offer.price)
        )
        return {agent.index: Offer.unchecked(*own) for agent, *own in zip(self._members, mw, price, strict=True)}

    def _view(self, now: Round) -> FleetView:
        first, count, cost = self._members[0], len(self._members), self._cost_offer(now.span)
        rows = {field.name: getattr(now, field.name) for field in fields(now)}
        rows = {name: np.tile(values, count) if np.ndim(values) else values for name, values in rows.items()}
        shown = first.view_fields(Round(**rows), cost.mw[:, 0], cost.mw[:, -1])
        shown["asset"] = [agent.asset for agent in self._members]
        return FleetView(**shown, available_mw=shown["max_mw"], truthful=cost, numbers=self._numbers)

    def _cost_offer(self, span: slice) -> Offer:
        if span.start < self._known.start or span.stop > self._known.stop:
            stop = min(span.stop + _KEPT_PERIODS, len(self._members[0].context.timeline))
            self._known, periods = slice(span.start, stop), np.zeros((stop - span.start, 1))
            curves = [agent.cost_curve(self._known) for agent in self._members]
            self._tables = np.array([c.mw + periods for c in curves]), np.array([c.price + periods for c in curves])
        own = slice(span.start - self._known.start, span.stop - self._known.start)
        rows = len(self._members) * (span.stop - span.start)
        return Offer.unchecked(*(table[:, own].reshape(rows, table.shape[2]) for table in self._tables))


def _options(agent: GeneratorAgent) -> dict[str, object]:
    return {name: value for name, value in vars(agent.strategy).items() if name[0] != "_"}
