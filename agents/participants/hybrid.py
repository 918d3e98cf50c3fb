"""The agent of a plant with a battery behind its connection, or with a premium that low prices exempt from matching."""

import math
from dataclasses import replace

import mesa
import numpy as np

from repmarket.agents.assets import Battery, System
from repmarket.agents.context import MarketContext
from repmarket.agents.hydrogen import battery_bid, bid
from repmarket.agents.hydrogen.earnings_curve import NO_BATTERY, BatteryRange, EarningsCurve
from repmarket.agents.hydrogen.plant import Plant
from repmarket.agents.hydrogen.premium import Premium
from repmarket.agents.hydrogen.site_bid import SiteOffer
from repmarket.agents.hydrogen.site_model import Charge, SiteModel
from repmarket.agents.hydrogen.tank import scheduled_offer
from repmarket.agents.participants.rep import RepAgent
from repmarket.agents.round import Operation, Round
from repmarket.agents.strategies.simple import Fixed
from repmarket.agents.views import RepView
from repmarket.market.arrays import Bools, Floats
from repmarket.market.cleared import Cleared
from repmarket.market.offers import Offer

_PAST_HOURS = 168  # from which the worth of the battery's charge is judged


class HybridAgent(RepAgent):
    """Its offer either has the battery in its curve, or hands the whole site to the operator."""

    def __init__(
        self, model: mesa.Model, context: MarketContext, plant: Plant, system: System, hydrogen_price: Floats
    ) -> None:
        super().__init__(model, context, plant, system, hydrogen_price)
        self._premium = plant.premium or Premium(0.0, "none")
        self._periods = self._premium.periods(context.timeline)
        self._history = system.exchange.price.forecast if system.exchange else None
        if plant.battery:
            self.state, self.looks_back = self.state._replace(charge=Charge(plant.battery.initial_mwh)), True

    def has_forecast_error(self, now: Round) -> bool:
        """Whether a period is exempt is news too."""
        return super().has_forecast_error(now) or self._premium.exempt_below_usd_per_mwh is not None

    def look(self, now: Round) -> RepView:
        view, plant = super().look(now), self.asset
        view = replace(view, stored_mwh=self.state.charge.stored_mwh, is_exempt=self._known_exempt(now))
        is_scheduled = self.guard is not None and self.guard.strategy.hands_over_its_store
        if plant.battery is None or is_scheduled or now.span.start != len(view.past_lmp):
            return view  # in the look-ahead, the battery is expected to rest
        battery = self._battery_range(plant.battery, view)
        max_mw = np.minimum(view.available_mw + battery.discharge_mw, plant.connection_mw)
        return replace(view, battery=battery, max_mw=max_mw)

    def with_terms(self, offer: Offer, now: Round) -> Offer:
        plant = self.asset
        if offer.terms.store:
            return self._handed_over(now)
        if not isinstance(offer, SiteOffer):  # a strategy's own curve leaves the battery at rest
            offer = offer.clipped(-plant.electrolyzer.mw, self._own.at(now.span, now.real_time))
        return self._with_states_and_reserve(offer, now, plant, ())

    def redispatch_position(self, now: Round, traded: Cleared) -> tuple[Floats, Offer]:
        """Its battery is as earlier redispatch has left it, and so may fall short of the award."""
        real, mw, offer = self.new_twin(), traded.mw[self.index], traded.offers[self.index]
        if offer.terms.site:
            plan = traded.plans.get(self.index)
            return mw, real._handed_over(now, traded.battery_mw[self.index], plan and plan.usd_per_unit)
        assert self.guard is not None
        cost = self.guard.redispatch_cost(self.view, offer)
        if isinstance(cost, SiteOffer):
            cost = cost.remake(replace(real.look(now).earnings, is_exempt=self._is_exempt()))
        cost = self.with_terms(cost, now)
        curves = [cost, *([cost.terms.commitment.off] if cost.terms.commitment else [])]
        ends = np.hstack([curve.mw for curve in curves if curve])
        return np.clip(mw, ends.min(axis=1), ends.max(axis=1)), cost

    def operate(self, now: Round, mw: Floats) -> Operation:
        before, operation = self.state.charge, super().operate(now, mw)
        if battery := self.asset.battery:
            battery_mw = self._battery_mw(self.cleared)
            stored_mwh = _levels_mwh(battery, before.stored_mwh, battery_mw, now.step_hours)
            self.state = self.state._replace(charge=self.state.charge._replace(stored_mwh=float(stored_mwh[-1])))
            operation.logged |= {"battery_mw": battery_mw, "stored_mwh": stored_mwh}
        return operation

    def _qualify(self, premium: Premium, span: slice, kg: Floats, renewable_mw: Floats, load_mw: Floats) -> Floats:
        is_exempt = self._is_exempt()
        matched_mw = load_mw * ~is_exempt
        if (battery := self.asset.battery) and premium.matching == "hourly":
            renewable_mw = renewable_mw + self._from_renewable_stock_mw(battery, span, renewable_mw - matched_mw)
        return kg * is_exempt + super()._qualify(premium, span, kg * ~is_exempt, renewable_mw, matched_mw)

    def _from_renewable_stock_mw(self, battery: Battery, span: slice, surplus_mw: Floats) -> Floats:
        """An hour's renewable surplus enters the stock as far as the battery charges. A later gap draws on it."""
        step_hours, (stored_mwh, stock_mwh) = self.context.timeline.step_hours, self.state.charge
        battery_mw, hour = self._battery_mw(self.cleared), self._periods[span] - self._periods[span.start]
        levels_mwh, last = _levels_mwh(battery, stored_mwh, battery_mw, step_hours), np.diff(hour, append=np.inf) > 0
        surplus, charged, discharged = (
            np.bincount(hour, mw) * step_hours for mw in (surplus_mw, *np.maximum([-battery_mw, battery_mw], 0.0))
        )
        given_mwh = np.zeros(len(surplus))
        for n, level_mwh in enumerate(levels_mwh[last].tolist()):
            given_mwh[n] = min(discharged[n], max(-surplus[n], 0.0), stock_mwh * battery.efficiency_out)
            stock_mwh += min(charged[n], max(surplus[n], 0.0)) * battery.efficiency_in
            stock_mwh = min(stock_mwh - given_mwh[n] / battery.efficiency_out, level_mwh)
        self.state = self.state._replace(charge=Charge(stored_mwh, stock_mwh))
        share = np.maximum(battery_mw, 0.0) / np.maximum(discharged[hour], 1e-12)
        return np.asarray(given_mwh[hour] * share)

    def _battery_range(self, battery: Battery, view: RepView) -> BatteryRange:
        """Without a day of prices it rests. A charge is worth nothing once the run is over."""
        plant, timeline, (stored_mwh, renewable_mwh) = self.asset, self.context.timeline, self.state.charge
        if view.span.start < timeline.periods_in(24):
            return NO_BATTERY
        strategy = self.guard and self.guard.strategy
        firm_mw = strategy.load_mw if isinstance(strategy, Fixed) else None
        is_hourly = self._premium.matching == "hourly" and bool(plant.generators or plant.ppas) and firm_mw != 0
        terms = BatteryRange(takes_only_renewables=is_hourly, renewable_share=1.0)
        if self._premium.links_hours:  # the battery plays no part in such a count
            plant = replace(plant, premium=replace(self._premium, matching="none"))
        week = slice(max(view.span.start - timeline.periods_in(_PAST_HOURS), 0), view.span.start)

        def judged(span: slice, actual: bool, lmp: Floats) -> EarningsCurve:
            return replace(
                self._earnings(span, actual), plant=plant, battery=terms, is_exempt=self._premium.is_exempt(lmp)
            )

        cycles = (week.stop - week.start) * timeline.step_hours / max(2 * self.context.rules.round_hours, 24)
        past_lmp, expected_lmp = view.past_lmp[week], view.typical(view.past_lmp)
        worth_usd = battery_bid.charge_worth_usd(battery, judged(week, True, past_lmp), past_lmp, cycles, firm_mw)
        worth_usd *= view.span.stop < len(timeline)
        coming = judged(view.span, view.real_time, expected_lmp)
        return replace(
            battery_bid.safe_range(battery, coming, expected_lmp, stored_mwh, firm_mw),
            charge_usd_per_mwh=worth_usd * battery.efficiency_in - bid.OWN_POWER_FIRST * 2,
            discharge_usd_per_mwh=max(worth_usd / battery.efficiency_out, worth_usd * battery.efficiency_in)
            + bid.OWN_POWER_FIRST * 2,
            renewable_share=min(renewable_mwh / max(stored_mwh, 1e-9), 1.0),
        )

    def _handed_over(self, now: Round, planned_mw: Floats | float = np.nan, kg_usd: Floats | None = None) -> Offer:
        """The farms and the electrolyzer as if they had a free connection, and the site that says what they have."""
        plant, span, (stock, totals, _, charge) = self.asset, now.span, self.state
        bare = replace(
            plant, premium=None, battery=None, imports=True, connection_mw=math.inf, import_tariff_usd_per_mwh=0.0
        )
        earnings = replace(self._earnings(span, now.real_time), plant=bare)
        if stock:
            offer = scheduled_offer(earnings, stock, span.start, kg_usd)
        else:
            offer = bid.offer_from_value(earnings, earnings.value)
        site = SiteModel(
            plant=plant,
            charge=charge,
            totals=totals,
            step_hours=now.step_hours,
            ppa_mw=self._ppa.at(span, now.real_time),
            is_exempt=self._is_exempt() if self.context.markets else self._expected_exempt(now),
            matching_period=self._periods[span],
            planned_mw=np.broadcast_to(planned_mw, len(now)),
        )
        offer = offer.changed(terms=replace(offer.terms, site=site))
        return self._with_states_and_reserve(offer, now, bare, self.context.rules.products_of(self.name))

    def _is_exempt(self) -> Bools:
        return self._premium.is_exempt(self.context.markets[0].lmp[self.index])

    def _known_exempt(self, now: Round) -> Bools | None:
        return self._is_exempt() if now.real_time else None

    def _expected_exempt(self, now: Round) -> Bools:
        """A schedule is made at a history's prices. On a grid they follow from it, so the last day's stand in."""
        if self._history is not None:
            return self._premium.is_exempt(self._history[now.span])
        past_lmp, day = self.past_lmp, self.context.timeline.periods_in(24)
        if len(past_lmp) < day:
            return np.zeros(len(now), dtype=bool)
        periods = np.arange(now.span.start, now.span.stop)
        return self._premium.is_exempt(past_lmp[-day:][(periods - len(past_lmp)) % day])

    def _flows_mw(self, cleared: Cleared) -> Floats | None:
        """The load and the battery's flow, if its offer says them for each export."""
        offer, status, mw = cleared.offers[self.index], cleared.statuses.get(self.index), cleared.mw[self.index]
        if not isinstance(offer, SiteOffer):
            return None
        flows_mw = offer.operation[None].at(mw)
        if status:
            for load_mw, share in ((0.0, 1 - status.online), (self.asset.standby_mw, status.standby)):
                flows_mw = np.where(share > 0.5, offer.operation[load_mw].at(mw), flows_mw)
        return flows_mw

    def _battery_mw(self, cleared: Cleared) -> Floats:
        if (flows_mw := self._flows_mw(cleared)) is not None:
            return np.asarray(flows_mw[1])
        return cleared.battery_mw.get(self.index, 0 * cleared.mw[self.index])

    def _before_battery_mw(self, cleared: Cleared) -> Floats:
        return np.asarray(cleared.mw[self.index] - self._battery_mw(cleared))

    def _final_load_mw(self, span: slice, cleared: Cleared) -> Floats:
        return self._load_mw(self._own.actual[span], cleared)

    def _load_mw(self, available_mw: Floats, cleared: Cleared) -> Floats:
        flows_mw = self._flows_mw(cleared)
        return super()._load_mw(available_mw, cleared) if flows_mw is None else np.asarray(flows_mw[0])


def _levels_mwh(battery: Battery, opening_mwh: float, mw: Floats, step_hours: float) -> Floats:
    """At each period's end. They leave their range only by rounding."""
    return np.clip(opening_mwh + np.cumsum(battery.stored_mwh(mw)) * step_hours, 0.0, battery.energy_mwh)
