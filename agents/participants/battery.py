"""The agent of a battery. Its state is the MWh that it holds."""

import math
from dataclasses import replace
from itertools import accumulate

import mesa
import numpy as np

from repmarket.agents.assets import Battery
from repmarket.agents.context import MarketContext
from repmarket.agents.participants.strategic import StrategicAgent
from repmarket.agents.round import Operation, Round
from repmarket.agents.views import BatteryView
from repmarket.market.arrays import Floats
from repmarket.market.cleared import Cleared
from repmarket.market.offers import FIRM_BID, Offer
from repmarket.market.terms import Outlet, ReserveOffer, Store, Terms

_LAST_RESORT = FIRM_BID / 2  # $/MWh: after every unit and bidding plant, and before firm load


class BatteryAgent(StrategicAgent):
    kind = "battery"
    state: float

    def __init__(self, model: mesa.Model, context: MarketContext, battery: Battery) -> None:
        super().__init__(model, context, battery)
        self.state, self._step_hours = battery.initial_mwh, context.timeline.step_hours
        self._kept = (1 - battery.standing_loss) ** self._step_hours

    def look(self, now: Round) -> BatteryView:
        fields = self.view_fields(now, np.array([-self.asset.max_charge_mw]), np.array([self.asset.power_mw]))
        return BatteryView(**fields, available_mw=fields["max_mw"], stored_mwh=self.state)

    def with_terms(self, offer: Offer, now: Round) -> Offer:
        safe = self._with_store(offer, now, self.state) if offer.terms.store else self._within_its_charge(offer, now)
        products = self.context.rules.products_of(self.name)
        return safe.changed(terms=replace(safe.terms, reserve=ReserveOffer(products))) if products else safe

    def _with_store(self, offer: Offer, now: Round, stored_mwh: float) -> Offer:
        battery = self.asset
        if not (offer.mw == 0).any(axis=1).all():  # the losses change there
            offer = offer.split(np.zeros((len(offer.mw), 1)))
        gain = np.abs(offer.mw) * battery.stored_mwh(np.sign(offer.mw))
        store = Store(level=stored_mwh, capacity=battery.energy_mwh, gain=gain, kept=self._kept, backs_reserve=True)
        if battery.inflow_mw is not None:
            spill = Outlet(0.0, battery.inflow_mw[now.span], np.arange(now.span.start, now.span.stop))
            store = replace(store, gain=gain + battery.inflow_mw[now.span, None], outlets=(spill,))
        if battery.is_cyclic and self.context.rules.round_hours >= self.context.timeline.hours:
            store = replace(store, is_cyclic=True)
        elif battery.target_mwh is not None:  # it is missed only to keep load from being shed
            shortfall_usd = self.context.rules.shed_price / 2 * battery.efficiency_out
            store = replace(store, target=battery.target_mwh[now.span], shortfall_usd=shortfall_usd)
        return offer.changed(terms=Terms(store=store))

    def _within_its_charge(self, offer: Offer, now: Round) -> Offer:
        count = len(now)
        low_mw, high_mw = (np.broadcast_to(mw, count) for mw in (offer.mw[:, 0], offer.mw[:, -1]))
        if (low_mw > 0).any() or (high_mw < 0).any():  # even a fixed quantity gives way before load is shed
            mw = np.broadcast_to(offer.mw, (count, offer.mw.shape[1]))
            price = np.broadcast_to(offer.price, (count, offer.price.shape[1]))
            ends = price.min(axis=1, initial=-_LAST_RESORT), price.max(axis=1, initial=_LAST_RESORT)
            mw = np.column_stack([np.minimum(low_mw, 0.0), mw, np.maximum(high_mw, 0.0)])
            offer = Offer(mw, np.column_stack([ends[0], price, ends[1]]))
        return offer.clipped(*self._safe_range(self.state, low_mw, high_mw))

    def redispatch_position(self, now: Round, traded: Cleared) -> tuple[Floats, Offer]:
        """It has no cost by which to be moved, so its award is cut only as a last resort, or for lack of charge."""
        mw, stored_mwh, is_scheduled = traded.mw[self.index], (self.twin or self).state, self.index in traded.plans
        low_mw, high_mw = (
            (np.minimum(mw, 0), np.maximum(mw, 0)) if is_scheduled else self._safe_range(stored_mwh, mw, mw)
        )
        cost = Offer(np.column_stack([low_mw, low_mw + high_mw, high_mw]), [-_LAST_RESORT, _LAST_RESORT])
        return low_mw + high_mw, self._with_store(cost, now, stored_mwh) if is_scheduled else cost

    def operate(self, now: Round, mw: Floats) -> Operation:
        battery, kept = self.asset, self._kept
        if (store := self.cleared.offers[self.index].terms.store) and store.is_cyclic:
            self.state = float(self.cleared.plans[self.index].level[-1])
        gain_mw = battery.stored_mwh(mw) + (0.0 if battery.inflow_mw is None else battery.inflow_mw[now.span])
        full_mwh, changes = math.inf if battery.inflow_mw is None else battery.energy_mwh, gain_mw * self._step_hours
        held_mwh = accumulate(
            changes.tolist(), lambda held, more: min(held * kept + more, full_mwh), initial=self.state
        )
        stored_mwh = np.clip(list(held_mwh)[1:], 0.0, battery.energy_mwh)  # rounding only
        self.state = float(stored_mwh[-1])
        cost_usd = battery.usd_per_mwh * np.maximum(mw, 0.0) + battery.charge_usd_per_mwh * np.maximum(-mw, 0.0)
        return Operation(cost_usd, logged={"stored_mwh": stored_mwh})

    def _safe_range(self, stored_mwh: float, low_mw: Floats, high_mw: Floats) -> tuple[Floats, Floats]:
        """The part of a range that is safe whatever is awarded: all its discharging, all its charging, or a mix."""
        battery, step_hours = self.asset, self._step_hours
        charge_mw = _within(-low_mw, max(battery.energy_mwh - stored_mwh, 0.0) / battery.efficiency_in / step_hours)
        left_mwh = stored_mwh * self._kept ** len(high_mw)
        return -charge_mw, _within(high_mw, left_mwh * battery.efficiency_out / step_hours)


def _within(mw: Floats, most_summed_mw: float) -> Floats:
    return np.diff(np.minimum(np.cumsum(np.maximum(mw, 0.0)), most_summed_mw), prepend=0.0)
