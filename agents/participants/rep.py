"""The agent of a renewable electrolyzer plant."""

from dataclasses import replace
from typing import NamedTuple

import mesa
import numpy as np

from repmarket.agents.assets import Profile, System
from repmarket.agents.context import Broadcast, MarketContext
from repmarket.agents.hydrogen.bid import PlantOffer, load_at
from repmarket.agents.hydrogen.earnings_curve import EarningsCurve
from repmarket.agents.hydrogen.flexibility import with_flexible_load
from repmarket.agents.hydrogen.matching import Matcher
from repmarket.agents.hydrogen.offtake import Stock
from repmarket.agents.hydrogen.plant import Plant
from repmarket.agents.hydrogen.premium import ClockHourOutlook, Premium, Totals
from repmarket.agents.hydrogen.site_model import Charge
from repmarket.agents.hydrogen.tank import scheduled_offer
from repmarket.agents.participants.strategic import StrategicAgent
from repmarket.agents.round import Operation, Round
from repmarket.agents.views import RepView
from repmarket.market.arrays import Floats
from repmarket.market.cleared import Cleared
from repmarket.market.offers import FIRM, Offer
from repmarket.market.settlement import gain_online_usd
from repmarket.market.terms import ReserveOffer

_NOISE_MW = 1e-4
_TRUST_IN_THE_PAST = 0.5


class PlantState(NamedTuple):
    stock: Stock | None  # of the offtake contract
    totals: Totals  # of the premium's matching period
    warm_usd: float  # what being warm would save if the coming hours were the past ones in reverse
    charge: Charge = Charge()  # of its battery


class RepAgent(StrategicAgent):
    kind = "rep"
    asset: Plant
    state: PlantState
    view: RepView

    def __init__(
        self, model: mesa.Model, context: MarketContext, plant: Plant, system: System, hydrogen_price: Floats
    ) -> None:
        stock = plant.offtake.opening(len(context.timeline), context.timeline.step_hours) if plant.offtake else None
        super().__init__(model, context, plant)
        self.state, self.switches = PlantState(stock, Totals(), plant.cold_start_usd), plant.switches
        self._own, self._hydrogen_price = system.power_of(plant.generators), hydrogen_price
        sellers = [system.power_of([ppa.generator]) for ppa in plant.ppas]
        self._ppa = Profile.total(np.zeros(len(context.timeline)), sellers, [ppa.share for ppa in plant.ppas])
        self._past_own = np.full((2, len(context.timeline)), np.nan)  # its power, and the price of hydrogen
        self._matcher: Matcher | None = None
        if plant.premium:
            self._periods = plant.premium.periods(context.timeline)
            self._matcher = Matcher(plant, self._periods, context.timeline) if plant.premium.links_hours else None
        self.looks_back = bool(plant.offtake or self._matcher or plant.switches)

    def has_forecast_error(self, now: Round) -> bool:
        return self._own.differs(now.span) or self._ppa.differs(now.span)

    def look(self, now: Round) -> RepView:
        plant, span, coming = self.asset, now.span, self._earnings(now.span, now.real_time)
        min_mw, max_mw = np.array([-plant.max_import_mw]), np.minimum(coming.available_mw, plant.connection_mw)
        fields = self.view_fields(now, min_mw, max_mw)
        past = self._past_own[:, : len(fields["past_lmp"])]
        past.flags.writeable = False
        outlook = None
        if self._matcher and span.start == past.shape[1]:  # the look-ahead counts on no other hour
            past_mw = past[0] + self._ppa.actual[: span.start]
            outlook = self._matcher.outlook(self.state.totals, span, coming, past_mw, fields["past_lmp"])
        elif plant.premium and plant.premium.matching == "hourly" and now.step_hours < 1:
            usable_mw = plant.usable_mw(coming.available_mw) + coming.ppa_mw
            max_load_mw, kg_per_mwh = plant.max_load_mw(coming.available_mw), plant.electrolyzer.best_kg_per_mwh
            outlook = ClockHourOutlook.of(self._periods[span], usable_mw, max_load_mw, kg_per_mwh)
        return RepView(
            **fields,
            available_mw=coming.available_mw.copy(),
            hydrogen_price=coming.hydrogen_price.copy(),
            past_available_mw=past[0],
            past_hydrogen_price=past[1],
            stock=self.state.stock,
            outlook=outlook,
            ppa_mw=np.array(coming.ppa_mw),
        )

    def operate(self, now: Round, mw: Floats) -> Operation:
        plant, span, step_hours, (stock, _, warm_usd, _) = self.asset, now.span, now.step_hours, self.state
        export_mw, load_mw = mw, self._final_load_mw(span, self.cleared)
        curtailed_mw = np.maximum(self._own.actual[span] - self._before_battery_mw(self.cleared) - load_mw, 0.0)
        kg = plant.bid_kg(load_mw, exact=True)
        flows = {"sold_kg": kg, "import_mw": np.maximum(-export_mw, 0.0)}
        logged = {"load_mw": load_mw, "curtailed_mw": curtailed_mw, "hydrogen_kg": kg}
        if plant.offtake and stock:
            plan = getattr(self.context.offers[self.index], "tank_plan", None)
            if scheduled := self.cleared.plans.get(self.index):
                plan = plant.offtake.plan_for(stock, scheduled.taken_out[0] * step_hours, scheduled.level)
            moved, stock = plant.offtake.deliver(stock, kg * step_hours, plan)
            logged["tank_kg"] = moved.pop("tank_kg")
            flows |= {name: amount / step_hours for name, amount in moved.items()}
        renewable_mw = self._own.actual[span] - curtailed_mw + self._ppa.actual[span]
        if plant.premium:
            flows["qualifying_kg"] = self._qualify(plant.premium, span, kg, renewable_mw, load_mw)
        status = self.cleared.statuses.get(self.index)
        cold_starts = status.started / step_hours if status else 0.0
        earned = plant.earnings(self._hydrogen_price[span], made_kg=kg, cold_starts=cold_starts, **flows)
        if status:
            logged["start_usd"] = np.asarray(earned.start_usd)
            for gain_usd in gain_online_usd(self.cleared.offers[self.index], self.cleared.lmp[self.index]).tolist():
                warm_usd = min(max(warm_usd + gain_usd * step_hours, 0.0), plant.cold_start_usd)
        money = {
            "hydrogen_revenue_usd": earned.sales_usd,
            "premium_usd": earned.premium_usd,
            "tariff_usd": earned.tariff_usd,
            "penalty_usd": earned.penalty_usd,
        }
        self.state = self.state._replace(stock=stock, warm_usd=warm_usd)
        return Operation(earned.cost_usd, earned.revenue_usd, logged=logged | flows | money)

    def with_terms(self, offer: Offer, now: Round) -> Offer:
        return self._with_states_and_reserve(offer, now, self.asset, self.context.rules.products_of(self.name))

    def _with_states_and_reserve(self, offer: Offer, now: Round, plant: Plant, products: tuple[int, ...]) -> Offer:
        """A fixed load gives no reserve."""
        available_mw, terms, commitment = self._own.at(now.span, now.real_time), offer.terms, offer.terms.commitment
        if plant.switches:
            assert self.guard is not None
            if commitment is None:
                cause = "with min_load, an offer must start from view.cost_offer, offer_from_value or fixed_offer"
                raise self.guard.refusal(self.guard.strategy.offer, now, cause)
            most_mw = getattr(offer, "running_mw", available_mw - plant.min_load_mw)
            leaves_enough = offer.mw[:, -1] <= most_mw + _NOISE_MW  # it may have been clipped
            timeline = self.context.timeline
            goes_on = now.span.stop + timeline.periods_in(self.context.rules.lookahead_hours) < len(timeline)
            left_online_usd = goes_on * _TRUST_IN_THE_PAST * self.state.warm_usd / now.step_hours
            can_run = commitment.can_run & leaves_enough
            terms = replace(terms, commitment=replace(commitment, can_run=can_run, left_online_usd=left_online_usd))
        if products:
            most_mw = np.where((offer.price == FIRM).any(axis=1, keepdims=True), 0.0, np.inf)
            terms = replace(terms, reserve=ReserveOffer(products, most_mw=most_mw))
        offer = offer if terms is offer.terms else offer.changed(terms=terms)
        return with_flexible_load(offer, plant, available_mw) if products or terms.is_scheduled else offer

    def redispatch_cost(self, now: Round, offer: Offer) -> Offer:
        """A scheduled tank is handed over as it really is, on a curve that has the worth of its stock in the market."""
        plan, stock = self.context.markets[-1].plans.get(self.index), (self.twin or self).state.stock
        if plan is None or stock is None:
            return super().redispatch_cost(now, offer)
        return self.with_terms(scheduled_offer(self.view.earnings, stock, now.span.start, plan.usd_per_unit), now)

    def marginal_t_per_mwh(self, now: Round, news: Broadcast) -> Floats:
        return self._saved_t_per_mwh(now.span, news.traded, news.saved_t_per_mwh[self.index][0])

    def review(self, now: Round, news: Broadcast, traded: Operation, final: Operation) -> None:
        span = now.span
        index, forecast_mw, actual_mw = self.index, self._own.forecast[span], self._own.actual[span]
        self._past_own[:, span] = actual_mw, self._hydrogen_price[span]
        if not (offer := news.day_ahead.offers[index]).terms.site:  # the curve of a scheduled site is no bid
            self.context.recorder.log_offer(index, offer)
        self.context.recorder.log(
            index,
            available_mw=forecast_mw,
            forecast_error_mw=actual_mw - forecast_mw,
            rep_lmp=news.day_ahead.lmp[index],
            rep_real_time_lmp=news.traded.lmp[index],
        )
        self._log_power_value(span, news, traded, final)
        if news.co2_t_per_mwh is not None:
            load_mw = final.logged["load_mw"]
            rate = self._saved_t_per_mwh(span, news.final, news.saved_t_per_mwh[index][1])
            caused_t = np.where(load_mw > 0, load_mw * rate, 0.0)
            self.context.recorder.log(index, rep_co2_t_per_mwh=rate, marginal_co2_t=caused_t)
        if self._matcher:
            kg, lmp = traded.logged["hydrogen_kg"], news.traded.lmp[index]
            flows = {name: traded.logged[name] for name in ("qualifying_kg", "import_mw")}
            earned_usd = self.asset.earnings(self._hydrogen_price[span], made_kg=kg, sold_kg=kg, **flows).net_usd
            self._matcher.review(self._earnings(span, True), lmp, (earned_usd + lmp * news.traded.mw[index]).sum())
        super().review(now, news, traded, final)

    def _saved_t_per_mwh(self, span: slice, cleared: Cleared, by_exporting: Floats) -> Floats:
        """Consuming less saves nothing where the power would only be curtailed."""
        export_mw = cleared.mw[self.index]
        own_mw = self._before_battery_mw(cleared) + self._final_load_mw(span, cleared)
        curtails = self._own.actual[span] - own_mw > _NOISE_MW
        trapped = (export_mw > self.asset.connection_mw - _NOISE_MW) | (curtails & (export_mw > -_NOISE_MW))
        return np.where(trapped, 0.0, by_exporting)

    def _log_power_value(self, span: slice, news: Broadcast, traded: Operation, final: Operation) -> None:
        """What the electrolyzer's power cost: the purchases and the sales forgone, each in the market that set it."""
        index, forecast_mw, actual_mw = self.index, self._own.forecast[span], self._own.actual[span]
        award_mw, lmp, last_lmp = news.day_ahead.mw[index], news.day_ahead.lmp[index], news.traded.lmp[index]
        planned_mw = self._load_mw(forecast_mw, news.day_ahead)
        ahead_mw = self._drawn_mw(forecast_mw, news.day_ahead, planned_mw)
        traded_mw = self._drawn_mw(actual_mw, news.traded, traded.logged["load_mw"])
        final_mw = self._drawn_mw(actual_mw, news.final, final.logged["load_mw"])
        purchases_usd = np.where(award_mw < 0, -news.payment_usd[index], 0.0)
        ahead_usd = purchases_usd + (ahead_mw - np.maximum(-award_mw, 0.0)) * lmp
        self.context.recorder.log(
            index,
            power_value_usd=ahead_usd + (final_mw - ahead_mw) * last_lmp,
            margin_compensation_usd=self.compensation_usd(traded, final, news) + (final_mw - traded_mw) * last_lmp,
        )

    def _drawn_mw(self, available_mw: Floats, cleared: Cleared, load_mw: Floats) -> Floats:
        """How much less the plant sells than the farm alone would, on account of the electrolyzer."""
        export_mw, lmp = self._before_battery_mw(cleared), cleared.lmp[self.index]
        for_premium = (lmp < 0) & (self._matcher is not None)  # it pays to generate what other hours will match
        alone_mw = np.where(for_premium, 0.0, np.maximum(export_mw, 0.0))
        room_mw = self.asset.connection_mw - (cleared.mw[self.index] - export_mw)
        alone_mw = np.where(lmp > 0, np.minimum(available_mw, room_mw), alone_mw)
        return np.minimum(alone_mw - export_mw, load_mw)

    def _final_load_mw(self, span: slice, cleared: Cleared) -> Floats:
        """Where it is redispatched, the plant runs by its true cost; elsewhere by its offer."""
        index, available_mw, traded = self.index, self._own.actual[span], self.context.markets[-1]
        load_mw = self._load_mw(available_mw, traded)
        if cleared is traded:
            return load_mw
        moved_mw = self._load_mw(available_mw, cleared)
        return np.where(np.abs(cleared.mw[index] - traded.mw[index]) > _NOISE_MW, moved_mw, load_mw)

    def _load_mw(self, available_mw: Floats, cleared: Cleared) -> Floats:
        plant, offer, rating_mw = self.asset, cleared.offers[self.index], self.asset.electrolyzer.mw
        max_load_mw = offer.max_load_mw if isinstance(offer, PlantOffer) else rating_mw
        withheld_mw = available_mw - self._before_battery_mw(cleared)
        load_mw = np.minimum(load_at(withheld_mw, available_mw, max_load_mw), rating_mw)
        if cleared.load_off_curve_mw is not None:
            load_mw = np.clip(load_mw + cleared.load_off_curve_mw[self.index], 0.0, rating_mw)
        if (status := cleared.statuses.get(self.index)) is None:
            return load_mw
        running_mw = (status.online - status.standby) * np.maximum(load_mw, plant.min_load_mw)
        return running_mw + status.standby * (plant.standby_mw or 0.0)

    def _before_battery_mw(self, cleared: Cleared) -> Floats:
        """Its own power that is not curtailed, less its load."""
        return np.asarray(cleared.mw[self.index])

    def _qualify(self, premium: Premium, span: slice, kg: Floats, renewable_mw: Floats, load_mw: Floats) -> Floats:
        """Add these periods to the totals of their matching period, and return the hydrogen that qualifies."""
        qualifying_kg, totals = premium.accrue(self.state.totals, self._periods[span], kg, renewable_mw, load_mw)
        self.state = self.state._replace(totals=totals)
        return qualifying_kg

    def _earnings(self, span: slice, actual: bool) -> EarningsCurve:
        own_mw, ppa_mw, price = self._own.at(span, actual), self._ppa.at(span, actual), self._hydrogen_price[span]
        return EarningsCurve(self.asset, own_mw, price, step_hours=self.context.timeline.step_hours, ppa_mw=ppa_mw)
