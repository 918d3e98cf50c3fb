"""The stages of a round. Each takes offers and the stage before it, and gives a `Cleared`."""

from dataclasses import replace
from typing import ClassVar, NamedTuple

import mesa
import numpy as np

from repmarket.agents.assets import System
from repmarket.agents.context import MarketContext
from repmarket.agents.round import Round
from repmarket.market.arrays import Bools, Floats
from repmarket.market.cleared import Auction, Cleared, LookAhead, MarketSetup
from repmarket.market.grid.flow_based import FlowBased
from repmarket.market.grid.graph import BusId
from repmarket.market.grid.network import NetworkKind, network_of
from repmarket.market.lp.solver import solver_named
from repmarket.market.market import Market
from repmarket.market.redispatch import Redispatch


class Bidders(NamedTuple):
    """Those who hand in offers, in the order in which they do."""

    traders: mesa.agent.AgentSet
    owners: mesa.agent.AgentSet
    price_makers: mesa.agent.AgentSet


class Stage:
    """One clearing of a round's periods. A stage that `has_prices` settles the change from the one before at those."""

    has_prices: ClassVar[bool] = True
    number: ClassVar[int] = 1  # for the log: 0 is the day-ahead market, 1 a later one, and 2 redispatch
    counts: Bools | bool = True  # the periods of the last round in which it had the last word

    def __init__(self, market: Market, context: MarketContext, bidders: Bidders) -> None:
        self.market, self.network, self.context, self.bidders = market, market.setup.network, context, bidders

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

    def log_buses(self, **quantities: Floats) -> None:
        """Log values of the market's nodes, for each bus in them."""
        nodes = list(self.network.node_of.values())
        self.context.recorder.log(slice(None), **{name: values[nodes] for name, values in quantities.items()})

    def log_lines(self, **quantities: Floats | Bools) -> None:
        """Log values of the market's lines. Lines inside a zone are not in it, and stay at zero."""
        for name, values in quantities.items():
            of_grid = np.zeros((self.network.grid_lines, values.shape[1]))
            of_grid[self.network.line_keys] = values[self.network.line_rows]
            self.context.recorder.log(slice(None), **{name: of_grid})

    def log_grid(self, now: Round, cleared: Cleared) -> None:
        """Log what the lines cost and lose, which a later stage overwrites, and the limits after outages that bind."""
        network, binding = self.network, cleared.contingencies
        if (usd_per_mwh := network.lines_in(now.span).usd_per_mwh).any():
            names = ("line_cost_usd", "final_line_cost_usd")[not self.has_prices :]
            self.log_lines(**dict.fromkeys(names, usd_per_mwh.T * cleared.flow_mw))
        if cleared.loss_mw is not None or (network.efficiency != 1).any():
            loss_mw = (1 - network.efficiency[:, None]) * cleared.flow_mw
            loss_mw += 0.0 if cleared.loss_mw is None else cleared.loss_mw
            self.log_lines(**dict.fromkeys(("loss_mw", "final_loss_mw")[self.number > 0 :], loss_mw))
        if self.number:
            self.log_lines(final_flow_mw=cleared.flow_mw + network.unseen_mw(now.span))
            self.log_lines(final_shadow_price=cleared.shadow_price, final_congested=cleared.is_congested)
        if len(binding.period):
            keys = np.array(network.line_keys)
            in_grid = binding._replace(line=keys[binding.line], outage=keys[binding.outage])
            self.context.recorder.log_contingencies(self.number, in_grid)


class DayAhead(Stage):
    number = 0

    def clear(self, now: Round, ahead: Round | None, before: Cleared | None) -> Cleared:
        self.collect_offers(now, ahead)
        network, cleared = self.network, self.market.clear(self.auction(now, ahead))
        self.log_buses(lmp=cleared.node_lmp)
        self.context.recorder.log(slice(None), marginal=cleared.is_marginal)
        for bus, past in self.context.past_lmp.items():
            past[now.span] = cleared.node_lmp[network.node_of[bus]]
        binding, unseen_mw = cleared.contingencies, network.unseen_mw(now.span)
        rent_usd, flow_mw = cleared.shadow_price * np.abs(cleared.flow_mw), cleared.flow_mw + unseen_mw
        more_mw = np.abs(binding.mw) - np.abs(cleared.flow_mw[binding.line, binding.period])
        rent_usd += binding.by_line(binding.shadow_price * more_mw, rent_usd.shape)
        self.log_lines(
            flow_mw=flow_mw, shadow_price=cleared.shadow_price, congested=cleared.is_congested, rent_usd=rent_usd
        )
        if network.hourly or np.ndim(unseen_mw):
            min_mw, max_mw, _ = (values.T + unseen_mw for values in network.lines_in(now.span))
            with np.errstate(invalid="ignore"):  # no limit less no limit is no cut
                cut_mw = np.where(flow_mw < 0, min_mw - network.min_mw[:, None], network.max_mw[:, None] - max_mw)
            self.log_lines(limit_cut_mw=np.nan_to_num(cut_mw, posinf=0.0))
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
        self.log_buses(real_time_lmp=cleared.node_lmp)
        return cleared


class CostBasedRedispatch(Stage):
    """Each agent says what it would inject unless moved and the true cost of moving, and the full grid decides."""

    has_prices, number = False, 2

    def __init__(self, market: Market, context: MarketContext, bidders: Bidders) -> None:
        super().__init__(market, context, bidders)
        self._redispatch = Redispatch(market)

    def clear(self, now: Round, ahead: Round | None, before: Cleared | None) -> Cleared:
        assert before is not None
        now = replace(now, real_time=self.context.rules.real_time)
        start_mw, costs = zip(*self.bidders.traders.map("redispatch_position", now, before), strict=True)
        auction = self.auction(now, ahead)._replace(offers=costs)
        cleared, self.counts = self._redispatch.clear(auction, np.array(start_mw), before)
        return cleared


def stages_of(context: MarketContext, system: System, bidders: Bidders) -> list[Stage]:
    """The market design that the rules ask for."""
    rules, timeline, traders = context.rules, context.timeline, bidders.traders

    def market_on(kind: NetworkKind, expected_lmp: dict[BusId, Floats], *, losses: bool = rules.losses) -> Market:
        network, base_case = network_of(system.grid, kind, rules.zonal_model), None
        if kind == "zonal" and rules.zonal_model == "flow-based":
            network = FlowBased(system.grid, system.capacity_by_bus_mw(), rules.min_margin)
            base_case = market_on("nodal", {}, losses=False)
        setup = MarketSetup(
            rules=rules,
            network=network,
            solver=solver_named(rules.solver),
            round_periods=timeline.periods_in(rules.round_hours),
            step_hours=timeline.step_hours,
            agent_node=np.array([network.node_of[trader.bus] for trader in traders], dtype=int),
            is_last_in_tie=np.array(traders.get("is_last_in_tie"), dtype=bool),
            is_held=np.array(traders.get("is_held"), dtype=bool),
            co2_t_per_mwh=[np.broadcast_to(trader.co2_t_per_mwh, len(timeline)) for trader in traders],
            expected_lmp={network.node_of[bus]: lmp for bus, lmp in expected_lmp.items()},
            is_secure=kind == "nodal" and rules.security == "n-1" and bool(network.loop_shift.size),
            has_losses=kind == "nodal" and losses and bool(network.loss_per_mw.any()),
        )
        return Market(setup, base_case)

    market = market_on(rules.network, system.expected_lmp)
    stages: list[Stage] = [DayAhead(market, context, bidders)]
    if rules.real_time:
        stages.append(RealTime(market.later_session(), context, bidders))
    if rules.redispatch:
        stages.append(CostBasedRedispatch(market_on("nodal", {}), context, bidders))
    return stages
