"""The market operator: it takes offers, clears them, and tells every agent its prices, awards and payments."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import mesa
import numpy as np

from repmarket.agents.assets import Timeline
from repmarket.agents.broadcast import Broadcast, Stage
from repmarket.agents.recorder import Recorder
from repmarket.agents.rules import Rules
from repmarket.market.arrays import Floats
from repmarket.market.clearing import Awards, Clearing, InfeasibleHour, Market
from repmarket.market.engines import engine_named
from repmarket.market.errors import InputError
from repmarket.market.grid import BusId, Grid
from repmarket.market.network import Network, network_of
from repmarket.market.offers import Offer
from repmarket.market.redispatch import Moves, Redispatch
from repmarket.market.sensitivity import MarginalRates, Savings
from repmarket.market.settlement import pay_as_bid
from repmarket.market.what_if import WhatIf

_NOISE_MW = 1e-4
_NO_OFFER = Offer([0.0])


class Member(NamedTuple):
    """What the operator knows of a participant."""

    bus: BusId
    co2_t_per_mwh: Floats | float  # one rate, or one for each hour of the run
    held: bool  # stays as it is while a plant's marginal emissions are worked out
    measured: bool  # has its marginal emissions worked out
    last_in_tie: bool
    consumer: bool  # shares the cost of reserves and of making others whole


class MarketOperator(mesa.Agent):
    name = kind = "operator"
    outcome = None  # it does not trade

    def __init__(self, model: mesa.Model, grid: Grid, timeline: Timeline, rules: Rules, recorder: Recorder) -> None:
        super().__init__(model)
        self.offers: list[Offer] = []
        self.offers_ahead: list[Offer] = []  # for the look-ahead, where hours are linked
        self.side_payments_usd: Floats | None = None  # by agent, for reserve and to make whole
        self.transfers_usd: Floats | None = None  # the part of those that is no price of anything scarce
        self._grid, self._timeline, self._rules, self._recorder = grid, timeline, rules, recorder
        self._members: list[Member] = []
        self._what_ifs: dict[int, WhatIf] = {}
        self._moves: Moves | None = None
        self._past_lmp: dict[BusId, Floats] = {}
        self._hours_settled = 0

    def register(self, member: Member) -> int:
        """Its place in `offers` and in the rows of the broadcast."""
        self._members.append(member)
        self.offers.append(_NO_OFFER)
        self.offers_ahead.append(_NO_OFFER)
        return len(self._members) - 1

    def open_markets(self) -> None:
        """Call once everyone has registered."""
        rules, members = self._rules, self._members
        network = network_of(self._grid, rules.network, rules.zonal_model)
        full_grid = network_of(self._grid, "nodal", rules.zonal_model) if rules.redispatch else network
        self.market_lines, self._full_grid = network.line_keys, full_grid
        self._bus_node = np.array([network.node_of[bus.id] for bus in self._grid.buses])
        self._exchange = next((agent for agent, member in enumerate(members) if member.last_in_tie), None)
        self._day_ahead = self._market(network)
        # With a solver of its own, real time repeats the day-ahead market tie for tie where nothing has changed.
        self._real_time = self._market(network)
        self._redispatch = Redispatch(self._market(full_grid), self._market(full_grid))
        if rules.marginal_emissions:
            held = [agent for agent, member in enumerate(members) if member.held]
            self._rates = MarginalRates(network, self._day_ahead.agent_node)
            self._saved_in_market = Savings(self._market(network), held)
            self._saved_on_grid = Savings(self._market(full_grid), held)

    def clear_day_ahead(self, hours: slice) -> None:
        cleared, self.day_ahead = self._clear(self._day_ahead, hours)
        self.traded = self._final = self.day_ahead
        self._recorder.log(slice(None), lmp=cleared.lmp[self._bus_node], marginal=self._is_marginal(cleared))
        for bus, past in self._past_lmp.items():
            past[hours] = cleared.lmp[self._day_ahead.network.node_of[bus]]
        self._log_lines(
            flow_mw=cleared.flow_mw, shadow_price=cleared.shadow_price, congested=self._is_congested(cleared)
        )
        if self._grid.hourly:
            network, lines = self._day_ahead.network, self._day_ahead.network.lines_in(hours)
            with np.errstate(invalid="ignore"):  # no limit less no limit is no cut
                cut_mw = np.where(cleared.flow_mw.T < 0, lines.min_mw - network.min_mw, network.max_mw - lines.max_mw)
            self._log_lines(limit_cut_mw=np.nan_to_num(cut_mw.T))
        self._co2_t_per_mwh: Floats | None = None
        if self._rules.marginal_emissions:
            rates = self._node_rates(cleared, hours)
            self._co2_t_per_mwh = rates[self._day_ahead.agent_node]
            self._recorder.log(slice(None), co2_t_per_mwh=rates[self._bus_node])

    def clear_real_time(self, hours: slice) -> None:
        cleared, self.traded = self._clear(self._real_time, hours)
        self._final = self.traded
        self._recorder.log(slice(None), real_time_lmp=cleared.lmp[self._bus_node])
        if not self._rules.redispatch:
            self._log_lines(final_flow_mw=cleared.flow_mw)

    def redispatch(self, hours: slice, positions: list[tuple[Floats, Offer]]) -> None:
        """Each agent says what it would inject unless moved, and the true cost of moving."""
        start_mw, costs = zip(*positions, strict=True)
        with self._naming_the_hour():
            moves = self._moves = self._redispatch.clear(
                hours, costs, np.array(start_mw), self.traded.relief_mw, self.traded.lmp
            )
        self._final = Stage(list(costs), moves.mw, moves.relief_mw, self.traded.lmp)
        self._recorder.log(slice(None), final_flow_mw=moves.flow_mw)
        if (usd_per_mwh := self._full_grid.lines_in(hours).usd_per_mwh).any():
            self._recorder.log(slice(None), final_line_cost_usd=usd_per_mwh.T * moves.flow_mw)

    def broadcast(self, hours: slice) -> Broadcast:
        day_ahead, relief_mw, self._hours_settled = self.day_ahead, self._final.relief_mw, hours.stop
        if relief_mw.any():
            relief_mw = np.where(np.abs(relief_mw) > _NOISE_MW, relief_mw, 0.0)
            self._recorder.log(slice(None), shed_mw=np.maximum(relief_mw, 0.0), surplus_mw=np.maximum(-relief_mw, 0.0))
        if self._rules.marginal_emissions:
            with self._naming_the_hour():
                for agent in (agent for agent, member in enumerate(self._members) if member.measured):
                    self._measure(agent, hours)
        return Broadcast(day_ahead, self.traded, self._final, *self._pay(), self._co2_t_per_mwh)

    def remember_prices_at(self, bus: BusId) -> None:
        self._past_lmp.setdefault(bus, np.full(len(self._timeline), np.nan))

    def past_lmp(self, bus: BusId) -> Floats:
        """Of the settled hours, read-only. It is empty for a bus whose prices nobody has asked to have kept."""
        past = self._past_lmp.get(bus, np.zeros(0))[: self._hours_settled]
        past.flags.writeable = False
        return past

    def what_if(self, agent: int, hours: slice, min_mw: Floats, max_mw: Floats) -> WhatIf:
        """A query on the offers handed in so far."""
        if agent not in self._what_ifs:
            self._what_ifs[agent] = WhatIf(self._day_ahead.network, self._day_ahead.agent_node, agent)
        self._what_ifs[agent].open(hours, self.offers, min_mw, max_mw)
        return self._what_ifs[agent]

    def _pay(self) -> tuple[Floats, Floats]:
        """Keep the markets' books for all agents at once. Returns their day-ahead payments, and all that they get."""
        ahead, traded, final, everyone = self.day_ahead, self.traded, self._final, slice(None)
        is_as_bid = self._rules.settlement == "pay-as-bid"
        market_usd = payment_usd = pay_as_bid(ahead.offers, ahead.mw, ahead.lmp) if is_as_bid else ahead.mw * ahead.lmp
        if self.side_payments_usd is not None:
            market_usd = market_usd + self.side_payments_usd
        if final is not ahead:
            imbalance_usd = (traded.mw - ahead.mw) * traded.lmp
            self._recorder.log(everyone, deviation_mw=final.mw - ahead.mw, imbalance_usd=imbalance_usd)
            market_usd = market_usd + imbalance_usd
        if final is not traded:
            self._recorder.log(everyone, redispatch_mw=final.mw - traded.mw)
        self._recorder.log(everyone, mw=ahead.mw, revenue_usd=market_usd)  # an agent adds what it earns elsewhere
        return payment_usd, market_usd

    def _measure(self, agent: int, hours: slice) -> None:
        """The market answers a change in load, except in the hours in which redispatch has the last word."""
        traded, factors = self.traded, self._factors(hours)
        saved = traded.saved_t_per_mwh[agent] = self._saved_rates(agent, hours)
        if self._moves and self._moves.needed.any():
            on_grid = self._saved_on_grid.of(agent, hours, self._moves.offers, self._moves.mw, factors)
            saved = np.where(self._moves.needed, on_grid, saved)
        self._final.saved_t_per_mwh[agent] = saved

    def _factors(self, hours: slice) -> Floats:
        """t/MWh, with a row per agent and a column per hour."""
        factors = np.empty((len(self._members), hours.stop - hours.start))
        for row, rate in zip(factors, (member.co2_t_per_mwh for member in self._members), strict=True):
            row[:] = rate[hours] if isinstance(rate, np.ndarray) else rate
        return factors

    def _market(self, network: Network) -> Market:
        nodes, rules = np.array([network.node_of[member.bus] for member in self._members], dtype=int), self._rules
        prices = rules.shed_price, rules.surplus_price
        return Market(network, nodes, engine_named(rules.solver), *prices, self._exchange, rules.round_hours)

    def _clear(self, market: Market, hours: slice) -> tuple[Awards, Stage]:
        with self._naming_the_hour():
            cleared, stage = self._solve(market, hours)
        if (usd_per_mwh := market.network.lines_in(hours).usd_per_mwh).any():  # a later clearing overwrites these
            cost_usd = usd_per_mwh.T * cleared.flow_mw
            self._log_lines(line_cost_usd=cost_usd, final_line_cost_usd=cost_usd)
        return cleared, stage

    def _solve(self, market: Market, hours: slice) -> tuple[Awards, Stage]:
        cleared = market.clear(self.offers, hours)
        return cleared, Stage(list(self.offers), cleared.award_mw, cleared.relief_mw, cleared.lmp[market.agent_node])

    def _is_marginal(self, cleared: Awards) -> Floats:
        """1 for the agents that have a step at their LMP."""
        assert isinstance(cleared, Clearing)
        marginal, (step, hour) = np.zeros(cleared.award_mw.shape), np.nonzero(cleared.marginal_mw)
        marginal[cleared.owner[step], hour] = 1.0
        return marginal

    def _is_congested(self, cleared: Awards) -> Floats:
        return (cleared.shadow_price > 0).astype(float)

    def _node_rates(self, cleared: Awards, hours: slice) -> Floats:
        """What one more MWh of load at each node would emit."""
        assert isinstance(cleared, Clearing)
        return self._rates.of(cleared, self._factors(hours))

    def _saved_rates(self, agent: int, hours: slice) -> Floats:
        """What the last market would save of its emissions if the agent injected one more MWh."""
        return self._saved_in_market.of(agent, hours, self.traded.offers, self.traded.mw, self._factors(hours))

    @contextmanager
    def _naming_the_hour(self) -> Iterator[None]:
        try:
            yield
        except InfeasibleHour as error:
            timeline, hour = self._timeline, error.hour
            raise InputError(
                f"hour {timeline.first_hour + hour} ({timeline.local[hour]}) cannot be cleared even by shedding load:"
                " phase shifts, angle limits or a link's minimum force more flow than the grid can carry"
            ) from None

    def _log_lines(self, **quantities: Floats) -> None:
        """Lines inside a zone are not in its market, and stay at zero."""
        for name, values in quantities.items():
            of_grid = np.zeros((len(self._grid.lines), values.shape[1]))
            of_grid[self.market_lines] = values
            self._recorder.log(slice(None), **{name: of_grid})
