"""The operator of a market whose hours are linked: it also commits, schedules stores, and buys reserves."""

import numpy as np

from repmarket.agents.broadcast import Broadcast, Stage
from repmarket.agents.operator import MarketOperator
from repmarket.market.arrays import Floats
from repmarket.market.clearing import Awards, Clearing, Market
from repmarket.market.linked.margins import as_committed, at_the_price
from repmarket.market.linked.market import LinkedMarket
from repmarket.market.linked.payments import MakeWhole, losses_usd, shared_out
from repmarket.market.linked.problem import Scarcity
from repmarket.market.linked.search import Goal
from repmarket.market.linked.solvers import solver_named
from repmarket.market.offers import Offer


class Scheduler(MarketOperator):
    def open_markets(self) -> None:
        super().open_markets()
        rules, market = self._rules, self._day_ahead
        self._linked = LinkedMarket(
            network=market.network,
            agent_node=market.agent_node,
            last_in_tie=self._exchange,
            products=rules.reserves,
            solver=solver_named(rules.solver),
            scarcity=Scarcity(rules.shed_price, rules.surplus_price, rules.reserve_shortfall_price),
            goal=Goal(rules.mip_gap, rules.prove_gap or not rules.mip_gap),
            pricing=rules.pricing,
        )
        self._make_whole = MakeWhole(len(self._members))
        days = self._timeline.local.astype("datetime64[D]")
        self._day_ends = np.append(days[1:] > days[:-1], True)

    def broadcast(self, hours: slice) -> Broadcast:
        ahead, final = self._ahead, self._last
        self._linked.carry_on(final)
        payers_mwh = self._payers_mwh()
        reserve_usd = ahead.reserve.usd(ahead.reserve.held_mw) + final.reserve.usd(
            final.reserve.held_mw - ahead.reserve.held_mw
        )
        reserve_usd -= shared_out(reserve_usd.sum(axis=0), payers_mwh)
        uplift_usd = np.zeros(reserve_usd.shape)
        if self._rules.commitment and self._exchange is None:  # a price taker's schedule is its own best choice
            uplift_usd = self._make_whole.settle(self._lost_usd(), payers_mwh, self._day_ends[hours])
        self.side_payments_usd = reserve_usd + uplift_usd
        count, everyone = hours.stop - hours.start, slice(None)
        self._recorder.log(
            everyone,
            uplift_usd=uplift_usd,
            gap_usd=(ahead.gap_usd + final.gap_usd * (final is not ahead)) / count,
            searched_usd=(ahead.sellers_usd + final.sellers_usd * (final is not ahead)) / count,
        )
        for agent, duty in final.duties.items():
            self._recorder.log(agent, online=duty.online, standby=duty.standby, started=duty.started)
        if products := self._rules.reserves:
            self._recorder.log(
                everyone,
                reserve_usd=reserve_usd,
                reserve_up_mw=final.reserve.up_mw,
                reserve_down_mw=final.reserve.down_mw,
                required_mw=np.array(
                    [product.mw[hours] * 1.0 if product.price is None else np.zeros(count) for product in products]
                ),
                reserve_mw=ahead.reserve.bought_mw,
                reserve_price=ahead.reserve.price,
                final_reserve_mw=final.reserve.bought_mw,
                real_time_reserve_price=final.reserve.price,
            )
        return super().broadcast(hours)

    def _solve(self, market: Market, hours: slice) -> tuple[Awards, Stage]:
        """Real time keeps the slow units as they were committed, and repeats the day-ahead market if nothing is new."""
        ahead_hours = min(self._rules.lookahead_hours, len(self._timeline) - hours.stop)
        if market is self._day_ahead:
            self._last = self._ahead = self._linked.clear(hours, self.offers, ahead_hours, self.offers_ahead, {})
        elif any(new is not old for new, old in zip(self.offers, self.day_ahead.offers, strict=True)):
            kept = {agent: duty.online for agent, duty in self._ahead.duties.items() if self._is_slow(agent)}
            self._last = self._linked.clear(hours, self.offers, ahead_hours, self.offers_ahead, kept)
        last = self._last
        lmp = last.lmp[market.agent_node]
        stage = Stage(list(self.offers), last.award_mw, last.relief_mw, lmp, duties=last.duties, plans=last.plans)
        return last, stage

    def _is_marginal(self, cleared: Awards) -> Floats:
        return at_the_price(self.day_ahead.offers, self._ahead, self.day_ahead.lmp)

    def _marginal_offers(self, stage: Stage) -> list[Offer]:
        return as_committed(stage.offers, self._ahead if stage is self.day_ahead else self._last, stage.lmp)

    def _with_margins(self, cleared: Awards, hours: slice) -> Clearing:
        return self._day_ahead.clear(self._marginal_offers(self.day_ahead), hours)

    def _is_slow(self, agent: int) -> bool:
        terms = self.offers[agent].terms.switching
        return terms is not None and max(terms.min_up_hours, terms.min_down_hours) > self._rules.fast_start_hours

    def _payers_mwh(self) -> Floats:
        """A price history pays for reserve. Elsewhere ordinary loads pay, or all buyers where there are none."""
        bought_mwh = np.maximum(-self._last.award_mw, 0.0)
        if self._exchange is not None:
            return np.ones(bought_mwh.shape) * (np.arange(len(bought_mwh)) == self._exchange)[:, None]
        consumers = np.array([member.consumer for member in self._members])
        return bought_mwh * consumers[:, None] if consumers.any() else bought_mwh

    def _lost_usd(self) -> Floats:
        """An hour counts in the market that brought the asset online. A forecast error is nobody's to make good."""
        ahead, final = self._ahead, self._last
        lost_usd = losses_usd(self.day_ahead.offers, ahead, self.day_ahead.lmp)
        later_usd = lost_usd if final is ahead else losses_usd(self.traded.offers, final, self.traded.lmp)
        for agent, duty in final.duties.items():
            terms, added = self.traded.offers[agent].terms, duty.online - ahead.duties[agent].online
            lost_usd[agent] = np.select([added > 0.5, added < -0.5], [later_usd[agent], 0.0], lost_usd[agent])
            if terms.switching and not terms.store:
                lost_usd[agent] += duty.switching_usd(terms.switching)
        return lost_usd
