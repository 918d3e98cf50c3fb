"""The agent of a renewable electrolyzer plant."""

from typing import NamedTuple

import mesa
import numpy as np

from repmarket.agents.assets import Profile
from repmarket.agents.broadcast import Broadcast, Stage
from repmarket.agents.hydrogen.bid import PlantOffer, load_at
from repmarket.agents.hydrogen.matching import Matcher
from repmarket.agents.hydrogen.offtake import Stock
from repmarket.agents.hydrogen.plant import Plant
from repmarket.agents.hydrogen.premium import Totals
from repmarket.agents.hydrogen.prospect import Prospect
from repmarket.agents.participants.base import Venue
from repmarket.agents.participants.strategic import StrategicAgent
from repmarket.agents.round import Operation, Round
from repmarket.agents.views import RepView
from repmarket.market.arrays import Floats
from repmarket.market.offers import Offer

_NOISE_MW = 1e-4


class Accounts(NamedTuple):
    stock: Stock | None  # of the offtake contract
    totals: Totals  # of the premium's matching period


class RepAgent(StrategicAgent):
    kind = "rep"
    asset: Plant
    state: Accounts
    _is_measured = True

    def __init__(self, model: mesa.Model, venue: Venue, plant: Plant, own: Profile, hydrogen_price: Floats) -> None:
        stock = plant.offtake.opening(len(venue.timeline)) if plant.offtake else None
        super().__init__(model, venue, plant)
        self.state = Accounts(stock, Totals())
        self._own, self._hydrogen_price = own, hydrogen_price
        self._past_own = np.full((2, len(venue.timeline)), np.nan)  # its power, and the price of hydrogen
        self._matcher: Matcher | None = None
        if plant.premium:
            self._periods = plant.premium.periods(venue.timeline)
            self._matcher = Matcher(plant, self._periods) if plant.premium.links_hours else None

    def has_forecast_error(self, now: Round) -> bool:
        return self._own.differs(now.span)

    def look(self, now: Round, informed: bool = False) -> RepView:
        plant, hours, coming = self.asset, now.span, self._prospect(now.span, now.real_time)
        min_mw, max_mw = np.array([-plant.max_import_mw]), np.minimum(coming.available_mw, plant.connection_mw)
        context = self._context(now, informed, min_mw, max_mw)
        past = self._past_own[:, : hours.start]
        past.flags.writeable = False
        outlook = None
        if self._matcher:
            outlook = self._matcher.outlook(self.state.totals, hours, coming, past[0], context["past_lmp"])
        return RepView(
            **context,
            available_mw=coming.available_mw.copy(),
            hydrogen_price=coming.hydrogen_price.copy(),
            past_available_mw=past[0],
            past_hydrogen_price=past[1],
            stock=self.state.stock,
            _outlook=outlook,
        )

    def operate(self, now: Round, mw: Floats) -> Operation:
        plant, hours, (stock, totals) = self.asset, now.span, self.state
        export_mw, load_mw = mw, self._final_load_mw(hours, self._stage)
        curtailed_mw = np.maximum(self._own.actual[hours] - export_mw - load_mw, 0.0)
        kg = plant.electrolyzer.hydrogen_kg(load_mw)
        flows = {"sold_kg": kg, "import_mw": np.maximum(-export_mw, 0.0)}
        logged = {"load_mw": load_mw, "curtailed_mw": curtailed_mw, "hydrogen_kg": kg}
        if plant.offtake and stock:
            offer = self._venue.operator.offers[self._index]
            moved, stock = plant.offtake.deliver(stock, kg, offer.tank_plan if isinstance(offer, PlantOffer) else None)
            logged["tank_kg"] = moved.pop("tank_kg")
            flows |= moved
        if plant.premium:
            generated_mw = self._own.actual[hours] - curtailed_mw
            flows["qualifying_kg"], totals = plant.premium.accrue(
                totals, self._periods[hours], kg, generated_mw, load_mw
            )
        earned = plant.earnings(self._hydrogen_price[hours], made_kg=kg, **flows)
        money = {
            "hydrogen_revenue_usd": earned.sales_usd,
            "premium_usd": earned.premium_usd,
            "tariff_usd": earned.tariff_usd,
            "penalty_usd": earned.penalty_usd,
        }
        self.state = Accounts(stock, totals)
        return Operation(earned.cost_usd, earned.revenue_usd, logged=logged | flows | money)

    def _marginal_t_per_mwh(self, now: Round, news: Broadcast) -> Floats:
        return self._saved_t_per_mwh(now.span, news.traded)

    def _review(self, now: Round, news: Broadcast, traded: Operation, final: Operation) -> None:
        hours = now.span
        index, forecast_mw, actual_mw = self._index, self._own.forecast[hours], self._own.actual[hours]
        self._past_own[:, hours] = actual_mw, self._hydrogen_price[hours]
        self._venue.recorder.log_offer(index, news.day_ahead.offers[index])
        self._venue.recorder.log(
            index,
            available_mw=forecast_mw,
            forecast_error_mw=actual_mw - forecast_mw,
            rep_lmp=news.day_ahead.lmp[index],
            rep_real_time_lmp=news.traded.lmp[index],
        )
        self._log_power_value(hours, news, traded, final)
        if news.co2_t_per_mwh is not None:
            load_mw, rate = final.logged["load_mw"], self._saved_t_per_mwh(hours, news.final)
            self._venue.recorder.log(
                index, rep_co2_t_per_mwh=rate, marginal_co2_t=np.where(load_mw > 0, load_mw * rate, 0.0)
            )
        if self._matcher:
            kg, lmp = traded.logged["hydrogen_kg"], news.traded.lmp[index]
            flows = {name: traded.logged[name] for name in ("qualifying_kg", "import_mw")}
            earned_usd = self.asset.earnings(self._hydrogen_price[hours], made_kg=kg, sold_kg=kg, **flows).net_usd
            self._matcher.review(self._prospect(hours, True), lmp, (earned_usd + lmp * news.traded.mw[index]).sum())
        super()._review(now, news, traded, final)

    def _saved_t_per_mwh(self, hours: slice, stage: Stage) -> Floats:
        """Consuming less saves nothing where the power would only be curtailed."""
        export_mw = stage.mw[self._index]
        curtails = self._own.actual[hours] - export_mw - self._final_load_mw(hours, stage) > _NOISE_MW
        trapped = (export_mw > self.asset.connection_mw - _NOISE_MW) | (curtails & (export_mw > -_NOISE_MW))
        return np.where(trapped, 0.0, stage.saved_t_per_mwh[self._index])

    def _log_power_value(self, hours: slice, news: Broadcast, traded: Operation, final: Operation) -> None:
        """What the electrolyzer's power cost: the purchases and the sales forgone, each in the market that set it."""
        index, forecast_mw, actual_mw = self._index, self._own.forecast[hours], self._own.actual[hours]
        award_mw, lmp, last_lmp = news.day_ahead.mw[index], news.day_ahead.lmp[index], news.traded.lmp[index]
        planned_mw = self._load_mw(forecast_mw, news.day_ahead.offers[index], award_mw)
        ahead_mw = self._drawn_mw(forecast_mw, news.day_ahead, planned_mw)
        traded_mw = self._drawn_mw(actual_mw, news.traded, traded.logged["load_mw"])
        final_mw = self._drawn_mw(actual_mw, news.final, final.logged["load_mw"])
        purchases_usd = np.where(award_mw < 0, -news.payment_usd[index], 0.0)
        ahead_usd = purchases_usd + (ahead_mw - np.maximum(-award_mw, 0.0)) * lmp
        self._venue.recorder.log(
            index,
            power_value_usd=ahead_usd + (final_mw - ahead_mw) * last_lmp,
            margin_compensation_usd=self._compensation_usd(traded, final, news) + (final_mw - traded_mw) * last_lmp,
        )

    def _drawn_mw(self, available_mw: Floats, stage: Stage, load_mw: Floats) -> Floats:
        """How much less the plant sells than the farm alone would, on account of the electrolyzer."""
        export_mw, lmp = stage.mw[self._index], stage.lmp[self._index]
        for_premium = (lmp < 0) & (self._matcher is not None)  # it pays to generate what other hours will match
        alone_mw = np.where(for_premium, 0.0, np.maximum(export_mw, 0.0))
        alone_mw = np.where(lmp > 0, np.minimum(available_mw, self.asset.connection_mw), alone_mw)
        return np.minimum(alone_mw - export_mw, load_mw)

    def _final_load_mw(self, hours: slice, stage: Stage) -> Floats:
        """Where it is redispatched, the plant runs by its true cost; elsewhere by its offer."""
        index, available_mw, traded = self._index, self._own.actual[hours], self._venue.operator.traded
        load_mw = self._load_mw(available_mw, traded.offers[index], traded.mw[index])
        if stage is traded:
            return load_mw
        moved_mw = self._load_mw(available_mw, stage.offers[index], stage.mw[index])
        return np.where(np.abs(stage.mw[index] - traded.mw[index]) > _NOISE_MW, moved_mw, load_mw)

    def _load_mw(self, available_mw: Floats, offer: Offer, export_mw: Floats) -> Floats:
        rating_mw = self.asset.electrolyzer.mw
        max_load_mw = offer.max_load_mw if isinstance(offer, PlantOffer) else rating_mw
        return np.minimum(load_at(available_mw - export_mw, available_mw, max_load_mw), rating_mw)

    def _prospect(self, hours: slice, actual: bool) -> Prospect:
        return Prospect(self.asset, self._own.at(hours, actual), self._hydrogen_price[hours])
