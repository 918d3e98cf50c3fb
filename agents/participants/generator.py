"""The agent of a conventional generator, and of a wind, solar or hydro unit."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import mesa
import numpy as np

from repmarket.agents.assets import CostCurve, Unit, UnitHours
from repmarket.agents.context import MarketContext
from repmarket.agents.participants.strategic import StrategicAgent
from repmarket.agents.participants.unit_terms import UnitTerms
from repmarket.agents.round import Operation, Round
from repmarket.agents.views import GeneratorView
from repmarket.market.arrays import Bools, Floats
from repmarket.market.offers import Offer
from repmarket.market.terms import NO_TERMS

_TIE_BREAK = 1e-4  # $/MWh: too little to change the merit order, enough for a solver to notice


class _Curve(NamedTuple):
    mw: Floats  # the corners of the cost curve
    usd: Floats | None  # at each; None where running costs nothing
    is_offered: Bools  # by step; those outside the unit's range would only be empty columns in the LP
    offered_mw: Floats
    at_none_mw: Floats  # the point of each step that is nearest to no injection


@lru_cache(maxsize=1024)  # the runs of a sweep share nearly all their units
def _curve(cost: CostCurve, min_mw: float, capacity_mw: float) -> _Curve:
    whole = Offer(cost.mw, cost.price)
    usd, mw = whole.cost(whole.mw[0]), np.clip(whole.mw, min_mw, capacity_mw if capacity_mw < 0 else np.inf)
    is_offered = np.diff(mw[0]) > 0
    offered_mw = mw[:, np.append(True, is_offered)]
    offered_mw.flags.writeable = False
    return _Curve(
        whole.mw[0], usd if usd.any() else None, is_offered, offered_mw, np.clip(0.0, whole.mw[0, :-1], whole.mw[0, 1:])
    )


class GeneratorAgent(StrategicAgent):
    kind = "generator"
    is_held = False
    fleet_offers: Callable[[Round, bool], dict[int, Offer]] | None = None  # for a round or a look-ahead

    def __init__(self, model: mesa.Model, context: MarketContext, unit: Unit, hourly: UnitHours) -> None:
        self.co2_t_per_mwh = unit.co2_t_per_mwh
        super().__init__(model, context, unit)
        rules, carbon_price = context.rules, context.rules.carbon_price
        self._hourly, self._carbon_price = hourly, carbon_price
        self._terms = UnitTerms(unit, hourly, rules, context.timeline)
        self.switches, self.looks_back = self._terms.switches, self._terms.has_memory
        self.has_terms = self._terms.has_any
        if unit.commitment:
            self.longest_minimum_hours = max(unit.commitment.min_up_hours, unit.commitment.min_down_hours)
        self._limits = [profile for profile in (hourly.available, hourly.minimum) if profile]
        self._emits = bool(unit.co2_t_per_mwh)  # also where its factor is unknown
        self._curve = _curve(unit.cost, 0.0 if self.switches else unit.min_mw, unit.capacity_mw)
        self._whole_offer = Offer.unchecked(self._curve.offered_mw, self._prices(slice(0, 1)))
        self._reprices = hourly.changes_cost or (self._emits and bool(np.ptp(carbon_price)))

    def has_forecast_error(self, now: Round) -> bool:
        return any(profile.differs(now.span) for profile in self._limits)

    def offer(self, now: Round) -> Offer:
        if self.fleet_offers and not now.real_time and (offer := self.fleet_offers(now, False).get(self.index)):
            self._seen = now
            return offer
        return super().offer(now) if self.guard else self._cost_offer(now)

    def offer_ahead(self, ahead: Round) -> Offer:
        if self.fleet_offers and (offer := self.fleet_offers(ahead, True).get(self.index)):
            return offer
        return super().offer_ahead(ahead) if self.guard else self._cost_offer(ahead)

    def look(self, now: Round) -> GeneratorView:
        cost = self._cost_offer(now)
        fields = self.view_fields(now, cost.mw[:, 0], cost.mw[:, -1])
        return GeneratorView(**fields, available_mw=fields["max_mw"], truthful=cost)

    def operate(self, now: Round, mw: Floats) -> Operation:
        if self.cleared.has_unserved:  # surplus is generated and then spilled, so it burns its fuel
            mw = mw - np.minimum(self.cleared.unserved_mw[self.index], 0.0)
        operation = self._committed(now, mw) if self.context.rules.commitment else Operation(self._fuel_usd(now, mw))
        if self._emits:  # an unknown factor so shows in just the periods in which the unit runs
            operation.emissions_t = np.where(mw > 0, mw * self.co2_t_per_mwh, 0.0)
            if commitment := self.cleared.offers[self.index].terms.commitment:
                operation.emissions_t += self.cleared.statuses[self.index].per_start(commitment.start_t)
        if self.asset.renewable:
            profile = self._hourly.available
            operation.logged["curtailed_mw"] = (profile.actual[now.span] if profile else self.asset.capacity_mw) - mw
        return operation

    def _fuel_usd(self, now: Round, mw: Floats) -> Floats | float:
        if self._hourly.changes_cost:
            low, high = self._curve.mw[:-1], self._curve.mw[1:]
            passed_mw = np.minimum(np.maximum(mw[:, None], low), high) - self._curve.at_none_mw
            return np.asarray((self._hourly.prices(self.asset, now.span) * passed_mw).sum(axis=1))
        return 0.0 if self._curve.usd is None else np.interp(mw, self._curve.mw, self._curve.usd)

    def _committed(self, now: Round, mw: Floats) -> Operation:
        """The cost with no-load and starts. A unit that is partly online is that share of a whole one."""
        online: Floats | float = 1.0
        start_usd: Floats | float = 0.0
        if status := self.cleared.statuses.get(self.index):
            online = status.online
            stop_usd = self.asset.commitment.stop_usd / now.step_hours
            start_usd = status.per_start(self._terms.start_usd(now)) + stop_usd * status.stops
        no_load_usd = online * self._terms.no_load_usd(now)
        fuel_usd = online * self._fuel_usd(now, mw / np.maximum(online, 1e-9))
        logged = {"no_load_usd": no_load_usd, "start_usd": start_usd}
        return Operation(fuel_usd + no_load_usd + start_usd, logged=logged)

    def with_terms(self, offer: Offer, now: Round) -> Offer:
        """Of its terms, a strategy can change only the costs."""
        terms = self._terms.of(now)
        if terms.commitment and (offered := offer.terms.commitment):
            costs = {name: getattr(offered, name) for name in ("running_usd", "start_usd", "stop_usd")}
            terms = replace(terms, commitment=replace(terms.commitment, **costs))
        return offer if terms is offer.terms else offer.changed(terms=terms)

    def _cost_offer(self, now: Round) -> Offer:
        offer = self.cost_curve(now.span, now.real_time)
        return offer if (terms := self._terms.of(now)) is NO_TERMS else offer.changed(terms=terms)

    def cost_curve(self, span: slice, real_time: bool = False) -> Offer:
        whole, hourly = self._whole_offer, self._hourly
        if not self._limits and not self._reprices:
            return whole
        mw = whole.mw
        if hourly.minimum and not self.switches:
            mw = np.maximum(mw, hourly.minimum.at(span, real_time)[:, None])
        if hourly.available:
            mw = np.minimum(mw, hourly.available.at(span, real_time)[:, None])
        return Offer.unchecked(mw, self._prices(span) if self._reprices else whole.price)

    def _prices(self, hours: slice) -> Floats:
        """The prices of the steps that it offers, with carbon."""
        unit, price = self.asset, self._hourly.prices(self.asset, hours)
        if self._emits and self._carbon_price[hours].any():
            price = price + np.where(self._curve.mw[1:] > 0, self._carbon_price[hours, None] * unit.co2_t_per_mwh, 0.0)
        return np.asarray(price - unit.first_in_tie * _TIE_BREAK)[:, self._curve.is_offered]


class RenewableAgent(GeneratorAgent):
    kind = "renewable"
