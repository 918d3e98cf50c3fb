"""The operator of a market whose hours are linked: it also commits, schedules stores, and buys reserves."""

import numpy as np

from repmarket.agents.broadcast import Broadcast, Stage
from repmarket.agents.operator import MarketOperator
from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.clearing import Awards, Market
from repmarket.market.linked.margins import Margins
from repmarket.market.linked.market import LinkedMarket
from repmarket.market.linked.payments import MakeWhole, losses_usd, shared_out
from repmarket.market.linked.pricing import Expectation
from repmarket.market.linked.problem import Scarcity
from repmarket.market.linked.schedule import Schedule, at_the_price
from repmarket.market.linked.search import Goal
from repmarket.market.linked.solvers import solver_named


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
        self._earlier_margins: dict[int | None, Expectation] = {}  # by plant, and under None for the nodes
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
            uplift_usd = self._make_whole.settle(self._lost_usd(), payers_mwh, self._closings(hours))
        self.side_payments_usd = reserve_usd + uplift_usd
        self.transfers_usd = uplift_usd + ahead.reserve.rent_usd(ahead.reserve.held_mw)
        self.transfers_usd += final.reserve.rent_usd(final.reserve.held_mw - ahead.reserve.held_mw)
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
                reserve_shadow_price=ahead.reserve.shadow_price,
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
        scheduled = {name: getattr(last, name) for name in ("duties", "plans", "load_off_curve_mw")}
        return last, Stage(list(self.offers), last.award_mw, last.relief_mw, lmp, **scheduled)

    def _is_marginal(self, cleared: Awards) -> Floats:
        return at_the_price(self.day_ahead.offers, self._ahead, self._ahead.dispatch_lmp[self._day_ahead.agent_node])

    def _is_congested(self, cleared: Awards) -> Floats:
        return self._ahead.is_congested.astype(float)

    def _node_rates(self, cleared: Awards, hours: slice) -> Floats:
        return self._margins(None, self._ahead, np.arange(len(cleared.lmp)), -1, [])

    def _saved_rates(self, agent: int, hours: slice) -> Floats:
        """Scheduled batteries answer the change. Plants and the other batteries keep their awards."""
        terms = (offer.terms for offer in self.traded.offers)
        answers = [each.store is not None and each.load is None for each in terms]
        held = [other for other, member in enumerate(self._members) if member.held and not answers[other]]
        return self._margins(agent, self._last, self._day_ahead.agent_node[[agent]], 1, held)[0]

    def _margins(self, agent: int | None, schedule: Schedule, nodes: Ints, sign: int, held: list[int]) -> Floats:
        horizon, earlier = schedule.emissions.problem.horizon, self._earlier_margins.get(agent)
        known = Margins(*earlier.within(horizon.span)) if earlier else None
        margins = schedule.emissions.at(nodes, sign, held, self._factors(horizon.span), known)
        self._earlier_margins[agent] = Expectation(horizon.span.start, np.array(margins))
        return margins.t_per_mwh[:, : horizon.round_hours]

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

    def _closings(self, hours: slice) -> Bools:
        """By agent and hour, where its account of losses is paid out: at the end of each day, or only of the run."""
        is_daily = np.array([getattr(offer.terms.switching, "made_whole_daily", True) for offer in self.offers])
        is_last = np.arange(hours.start, hours.stop) == len(self._timeline) - 1
        return np.where(is_daily[:, None], self._day_ends[hours], is_last)

    def _lost_usd(self) -> Floats:
        """By agent and hour: its loss day-ahead, less its gain from deviating in real time, plus its starts."""
        ahead, final, offers, lmp = self._ahead, self._last, self.day_ahead.offers, self.traded.lmp
        lost_usd = losses_usd(offers, ahead, self.day_ahead.lmp, ahead.reserve)
        if final is not ahead:
            gain_usd = losses_usd(offers, ahead, lmp, final.reserve)
            gain_usd -= losses_usd(self.traded.offers, final, lmp, final.reserve)
            lost_usd -= np.where(self._has_own_error(), np.maximum(gain_usd, 0.0), gain_usd)
        for agent, duty in final.duties.items():
            terms = self.traded.offers[agent].terms
            if terms.switching and not terms.store:
                lost_usd[agent] += duty.switching_usd(terms.switching)
        return lost_usd

    def _has_own_error(self) -> Bools:
        """The hours in which an agent's own forecast error can have lost it money, which is nobody's to make good."""
        has_error = np.zeros(self.traded.mw.shape, dtype=bool)
        for agent, (old, new) in enumerate(zip(self.day_ahead.offers, self.traded.offers, strict=True)):
            if new.terms.switching and new.terms.switching.off is None:  # a unit, which errs only by falling short
                has_error[agent] = self.day_ahead.mw[agent] > new.mw[:, -1] + 1e-6
            elif new is not old:
                has_error[agent] = (np.abs(new.mw[:, [0, -1]] - old.mw[:, [0, -1]]) > 1e-9).any(axis=1)
        return has_error
