"""The stages of a round. Each takes offers and the stage before it, and gives a `Cleared`."""

from dataclasses import replace
from typing import ClassVar, NamedTuple

import mesa
import numpy as np

from repmarket.agents.context import MarketContext
from repmarket.agents.round import Round
from repmarket.market.arrays import Bools, Floats
from repmarket.market.cleared import Auction, Cleared, LookAhead, MarketSetup
from repmarket.market.grid.graph import BusId, Grid
from repmarket.market.grid.network import NetworkKind, network_of
from repmarket.market.lp.solver import solver_named
from repmarket.market.market import Market
from repmarket.market.redispatch import Redispatch
from repmarket.market.scarcity import ScarcityPrices


class Bidders(NamedTuple):
    """Those who hand in offers, in the order in which they do."""

    traders: mesa.agent.AgentSet
    owners: mesa.agent.AgentSet
    price_makers: mesa.agent.AgentSet


class Stage:
    """One clearing of a round's periods. A stage that `has_prices` settles the change from the one before at those."""

    has_prices: ClassVar[bool] = True
    counts: Bools | bool = True  # the periods of the last round in which it had the last word

    def __init__(self, market: Market, context: MarketContext, grid: Grid, bidders: Bidders) -> None:
        self.market, self.context, self.grid, self.bidders = market, context, grid, bidders
        self.bus_node = np.array([market.setup.network.node_of[bus.id] for bus in grid.buses])

    def clear(self, now: Round, ahead: Round | None, before: Cleared | None) -> Cleared:
        """Clear the round `now`, and log what is this stage's own. `ahead` are the periods of the look-ahead."""
        raise NotImplementedError

    def collect_offers(self, now: Round, ahead: Round | None) -> None:
        """Have every agent put its offer into the context, with what it expects of the look-ahead."""
        self.bidders.traders.do("submit_offer", now)
        self.bidders.owners.do("submit_offers", now)
        if ahead and not now.real_time:
            self.bidders.traders.do("submit_offer_ahead", ahead)
        self.bidders.price_makers.do("submit_informed_offer", now, self.market, self.auction(now, ahead))

    def auction(self, now: Round, ahead: Round | None) -> Auction:
        """The auction of the offers that are in the context."""
        look_ahead = LookAhead(len(ahead), self.context.offers_ahead) if ahead else None
        return Auction(now.span, self.context.offers, self.context.rules.reserves, look_ahead)

    def log_lines(self, **quantities: Floats | Bools) -> None:
        """Log values of the market's lines. Lines inside a zone are not in it, and stay at zero."""
        for name, values in quantities.items():
            of_grid = np.zeros((len(self.grid.lines), values.shape[1]))
            of_grid[self.market.setup.network.line_keys] = values
            self.context.recorder.log(slice(None), **{name: of_grid})

    def log_link_costs(self, now: Round, cleared: Cleared) -> None:
        """A later stage overwrites these."""
        if (usd_per_mwh := self.market.setup.network.lines_in(now.span).usd_per_mwh).any():
            names = ("line_cost_usd", "final_line_cost_usd")[not self.has_prices :]
            self.log_lines(**dict.fromkeys(names, usd_per_mwh.T * cleared.flow_mw))


class DayAhead(Stage):
    def clear(self, now: Round, ahead: Round | None, before: Cleared | None) -> Cleared:
        self.collect_offers(now, ahead)
        network = self.market.setup.network
        cleared = self.market.clear(self.auction(now, ahead))
        self.context.recorder.log(slice(None), lmp=cleared.node_lmp[self.bus_node], marginal=cleared.is_marginal)
        for bus, past in self.context.past_lmp.items():
            past[now.span] = cleared.node_lmp[network.node_of[bus]]
        self.log_lines(flow_mw=cleared.flow_mw, shadow_price=cleared.shadow_price, congested=cleared.is_congested)
        if self.grid.hourly:
            lines = network.lines_in(now.span)
            with np.errstate(invalid="ignore"):  # no limit less no limit is no cut
                cut_mw = np.where(cleared.flow_mw.T < 0, lines.min_mw - network.min_mw, network.max_mw - lines.max_mw)
            self.log_lines(limit_cut_mw=np.nan_to_num(cut_mw.T))
        return cleared


class RealTime(Stage):
    """The same periods again at their actual values. Slow units stay as they were committed."""

    def clear(self, now: Round, ahead: Round | None, before: Cleared | None) -> Cleared:
        assert before is not None
        now = replace(now, real_time=True)
        if any(self.bidders.traders.map("has_forecast_error", now)):  # else nobody has anything new to bid on
            self.collect_offers(now, ahead)
        is_slow = np.array(self.bidders.traders.get("longest_minimum_hours")) > self.context.rules.fast_start_hours
        kept_online = {agent: status.online for agent, status in before.statuses.items() if is_slow[agent]}
        cleared = self.market.clear(self.auction(now, ahead)._replace(kept_online=kept_online))
        self.context.recorder.log(slice(None), real_time_lmp=cleared.node_lmp[self.bus_node])
        self.log_lines(final_flow_mw=cleared.flow_mw)
        return cleared


class CostBasedRedispatch(Stage):
    """Each agent says what it would inject unless moved and the true cost of moving, and the full grid decides."""

    has_prices = False

    def __init__(self, market: Market, context: MarketContext, grid: Grid, bidders: Bidders) -> None:
        super().__init__(market, context, grid, bidders)
        self._redispatch = Redispatch(market)

    def clear(self, now: Round, ahead: Round | None, before: Cleared | None) -> Cleared:
        assert before is not None
        now = replace(now, real_time=self.context.rules.real_time)
        start_mw, costs = zip(*self.bidders.traders.map("redispatch_position", now, before), strict=True)
        auction = self.auction(now, ahead)._replace(offers=costs)
        cleared, self.counts = self._redispatch.clear(auction, np.array(start_mw), before)
        self.log_lines(final_flow_mw=cleared.flow_mw)
        return cleared


def stages_of(context: MarketContext, grid: Grid, bidders: Bidders, expected_lmp: dict[BusId, Floats]) -> list[Stage]:
    """The market design that the rules ask for."""
    rules = context.rules

    def market_on(kind: NetworkKind) -> Market:
        network = network_of(grid, kind, rules.zonal_model)
        setup = MarketSetup(
            network=network,
            agent_node=np.array([network.node_of[trader.bus] for trader in bidders.traders], dtype=int),
            is_last_in_tie=np.array(bidders.traders.get("is_last_in_tie"), dtype=bool),
            solver=solver_named(rules.solver),
            scarcity=ScarcityPrices(rules.shed_price, rules.surplus_price, rules.reserve_shortfall_price),
            round_periods=context.timeline.periods_in(rules.round_hours),
            step_hours=context.timeline.step_hours,
            mip_gap=rules.mip_gap,
            proves_gap=rules.prove_gap or not rules.mip_gap,
            pricing=rules.pricing,
            expected_lmp={network.node_of[bus]: lmp for bus, lmp in expected_lmp.items() if kind == rules.network},
        )
        return Market(setup)

    market = market_on(rules.network)
    stages: list[Stage] = [DayAhead(market, context, grid, bidders)]
    if rules.real_time:
        stages.append(RealTime(market.later_session(), context, grid, bidders))
    if rules.redispatch:
        stages.append(CostBasedRedispatch(market_on("nodal"), context, grid, bidders))
    return stages
