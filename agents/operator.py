"""The market operator: it plays a round's stages, and tells every agent its prices, awards and payments."""

from collections.abc import Sequence
from itertools import pairwise

import mesa
import numpy as np

from repmarket.agents.context import Broadcast, MarketContext
from repmarket.agents.participants.trader import Trader
from repmarket.agents.round import Round
from repmarket.agents.stages import Stage
from repmarket.market import settlement
from repmarket.market.arrays import Floats
from repmarket.market.cleared import Cleared
from repmarket.market.errors import InputError
from repmarket.market.scarcity import InfeasiblePeriod

_NOISE_MW = 1e-4
_ALL = slice(None)


class MarketOperator(mesa.Agent):
    name = kind = "operator"
    outcome = None  # it does not trade

    def open(self, context: MarketContext, traders: Sequence[Trader], stages: Sequence[Stage]) -> None:
        self.stages, self._context = stages, context
        kinds = np.array([[trader.kind] for trader in traders])
        self._is_history, self._is_load = kinds == "market", kinds == "load"
        self._plants = np.flatnonzero(kinds == "rep").tolist()
        # On a price history, a schedule is its owner's best choice, so nobody is made whole.
        has_states = context.rules.commitment or any(trader.switches for trader in traders)
        self._makes_whole = has_states and not self._is_history.any()
        self._open_accounts = np.zeros((2, len(traders)))
        days = context.timeline.local.astype("datetime64[D]")
        self._day_ends = np.append(days[1:] > days[:-1], True)

    def play(self, now: Round, ahead: Round | None) -> Broadcast:
        """Clear each stage in turn, and settle them."""
        context, results = self._context, list[Cleared]()
        context.markets = []
        try:
            for stage in self.stages:
                results.append(cleared := stage.clear(now, ahead, results[-1] if results else None))
                stage.log_grid(now, cleared)
                context.markets += [cleared] * stage.has_prices
            rates, saved = self._emission_rates(results) if context.rules.marginal_emissions else (None, {})
        except InfeasiblePeriod as error:
            hour, time = context.timeline.start_hours(slice(None))[error.period], context.timeline.local[error.period]
            raise InputError(
                f"hour {hour} ({time}) cannot be cleared even by shedding load: phase shifts, angle limits or a link's"
                " minimum force more flow than the grid can carry"
            ) from None
        self.stages[0].market.carry_on(context.markets[-1])
        context.periods_settled = now.span.stop
        self._log_outcome(now, results[0], results[-1])
        self._log_parts_of_prices()
        return Broadcast(results[0], context.markets[-1], results[-1], *self._pay(now, results[-1]), rates, saved)

    def _pay(self, now: Round, final: Cleared) -> tuple[Floats, Floats, Floats, Floats]:
        """Keep the markets' books for all agents at once, and return the payments of a `Broadcast`."""
        log, markets, rules = self._context.recorder.log, self._context.markets, self._context.rules
        day_ahead, traded = markets[0], markets[-1]
        as_bid_usd = settlement.pay_as_bid(day_ahead) if rules.settlement == "pay-as-bid" else None
        market_usd = payment_usd = day_ahead.mw * day_ahead.lmp if as_bid_usd is None else as_bid_usd
        side_usd = transfers_usd = np.broadcast_to(0.0, payment_usd.shape)
        if self._makes_whole or traded.reserve.products:
            payers_mwh, reserve_usd = self._payers_mwh(traded), settlement.reserve_usd(markets)
            uplift_usd = self._uplift_usd(now, payers_mwh, as_bid_usd) if self._makes_whole else 0.0
            transfers_usd = uplift_usd + reserve_usd - settlement.reserve_usd(markets, "shadow_price")
            reserve_usd -= settlement.shared_out(reserve_usd.sum(axis=0), payers_mwh)
            log(_ALL, uplift_usd=uplift_usd, reserve_usd=reserve_usd)
            market_usd = market_usd + (side_usd := reserve_usd + uplift_usd)
        if final is not day_ahead:
            imbalance_usd = settlement.imbalance_usd(markets)
            log(_ALL, deviation_mw=final.mw - day_ahead.mw, imbalance_usd=imbalance_usd)
            market_usd = market_usd + imbalance_usd
        if final is not traded:
            log(_ALL, redispatch_mw=(moved_mw := final.mw - traded.mw))
            log(_ALL, redispatch_up_mw=np.maximum(moved_mw, 0.0), redispatch_down_mw=np.maximum(-moved_mw, 0.0))
        log(_ALL, mw=day_ahead.mw, revenue_usd=market_usd)  # an agent adds what it earns elsewhere
        return payment_usd, market_usd, side_usd, transfers_usd

    def _payers_mwh(self, traded: Cleared) -> Floats:
        """A price history pays for reserve. Elsewhere ordinary loads pay, or all buyers where there are none."""
        if self._is_history.any():
            return np.ones(traded.mw.shape) * self._is_history
        return np.asarray(np.maximum(-traded.mw, 0.0) * (self._is_load if self._is_load.any() else 1.0))

    def _uplift_usd(self, now: Round, payers_mwh: Floats, as_bid_usd: Floats | None) -> Floats:
        """The make-whole payments."""
        context = self._context
        is_daily = np.array([[getattr(offer.terms.commitment, "made_whole_daily", True)] for offer in context.offers])
        is_last = np.arange(now.span.start, now.span.stop) == len(context.timeline) - 1
        closes = np.where(is_daily, self._day_ends[now.span], is_last)
        lost_usd = settlement.losses_usd(context.markets, as_bid_usd)
        uplift_usd, self._open_accounts = settlement.make_whole(lost_usd, payers_mwh, closes, self._open_accounts)
        return uplift_usd

    def _log_outcome(self, now: Round, day_ahead: Cleared, final: Cleared) -> None:
        log = self._context.recorder.log
        if final.has_unserved:
            unserved_mw = np.where(np.abs(final.unserved_mw) > _NOISE_MW, final.unserved_mw, 0.0)
            log(_ALL, shed_mw=np.maximum(unserved_mw, 0.0), surplus_mw=np.maximum(-unserved_mw, 0.0))
        searched = {id(market): (market.gap_usd, market.sellers_usd) for market in self._context.markets}
        gap_usd, sellers_usd = np.sum(list(searched.values()), axis=0) / len(now)
        if gap_usd or sellers_usd:
            log(_ALL, gap_usd=gap_usd, searched_usd=sellers_usd)
        for agent, status in final.statuses.items():
            log(agent, online=status.online, standby=status.standby, started=status.started)
        if products := final.reserve.products:
            log(
                _ALL,
                reserve_up_mw=final.reserve.total_mw(up=True),
                reserve_down_mw=final.reserve.total_mw(up=False),
                required_mw=np.array([np.where(each.price is None, each.mw[now.span], 0.0) for each in products]),
                reserve_mw=day_ahead.reserve.held_mw.sum(axis=1),
                reserve_price=day_ahead.reserve.price,
                reserve_shadow_price=day_ahead.reserve.shadow_price,
                final_reserve_mw=final.reserve.held_mw.sum(axis=1),
                real_time_reserve_price=final.reserve.price,
            )

    def _log_parts_of_prices(self) -> None:
        """The parts of the day-ahead LMPs, and the surplus from losses in each market that pays LMPs."""
        context, first = self._context, self.stages[0]
        energy, losses = self._parts_of_lmp(day_ahead := context.markets[0])
        context.recorder.log(_ALL, energy_price=energy)
        if losses is None:
            return
        first.log_buses(loss_price=losses)
        surplus_usd = self._loss_surplus_usd(day_ahead, day_ahead.mw) * (context.rules.settlement == "uniform")
        for earlier, later in pairwise(context.markets):
            surplus_usd += self._loss_surplus_usd(later, later.mw - earlier.mw)
        context.recorder.log(_ALL, loss_surplus_usd=surplus_usd)

    def _parts_of_lmp(self, cleared: Cleared) -> tuple[Floats, Floats | None]:
        is_load = self._is_load[:, 0]
        load_mw = np.maximum(cleared.unserved_mw[is_load] - cleared.mw[is_load], 0.0)
        return settlement.parts_of_lmp(cleared, self.stages[0].market.setup.agent_node[is_load], load_mw)

    def _loss_surplus_usd(self, cleared: Cleared, traded_mw: Floats) -> Floats:
        energy, losses = self._parts_of_lmp(cleared)
        assert losses is not None
        return np.asarray(-(traded_mw * (energy + losses[self.stages[0].market.setup.agent_node])).sum(axis=0))

    def _emission_rates(self, results: list[Cleared]) -> tuple[Floats, dict[int, tuple[Floats, Floats]]]:
        """The rates of a `Broadcast`. A plant's change is answered by the last stage that had a say in each period."""
        first, last, traded = self.stages[0], self.stages[-1], self._context.markets[-1]
        rates, saved = results[0].emissions.at_nodes(), {}
        first.log_buses(co2_t_per_mwh=rates)
        for plant in self._plants:
            as_traded = at_last = traded.emissions.saved(plant)
            if results[-1] is not traded and np.any(last.counts):
                at_last = np.where(last.counts, results[-1].emissions.saved(plant), as_traded)
            saved[plant] = as_traded, at_last
        return rates[first.market.setup.agent_node], saved
