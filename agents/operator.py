"""The market operator: it takes offers, clears them, and tells every agent its prices, awards and payments."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import mesa
import numpy as np

from market.arrays import Floats
from market.clearing import Clearing, InfeasibleHour, Market
from market.engines import engine_named
from market.errors import InputError
from market.grid import Grid
from market.network import Network
from market.offers import Offer
from market.settlement import pay_as_bid, redispatch_offer

if TYPE_CHECKING:
    from agents.model import MarketModel
    from agents.participant import Participant
    from market.sensitivity import MarginalRates
    from market.what_if import WhatIf

_NOISE_MW = 1e-4
_NO_OFFER = Offer([0.0])


@dataclass(frozen=True)
class Results:
    """The broadcast. Arrays have a row per agent and a column per hour; prices are those of the agent's bus."""

    offers: list[Offer]  # day-ahead, as are the next four
    award_mw: Floats
    lmp: Floats
    payment_usd: Floats
    co2_t_per_mwh: Floats | None
    traded_mw: Floats  # after the real-time market, if there is one
    last_lmp: Floats
    final_mw: Floats  # after redispatch, if there is any
    relief_mw: Floats  # the part of final_mw that is shed load if positive, surplus if negative
    nothing: Floats  # one row of zeros
    adjusted: bool = False  # whether anything came after the day-ahead market


class MarketOperator(mesa.Agent):
    def __init__(self, model: "MarketModel", grid: Grid) -> None:
        super().__init__(model)
        self.offers: list[Offer] = []
        self.redispatch_costs: list[Offer] = []
        self._rules = model.rules
        self._recorder = model.recorder
        self._grid = grid
        self._participants: list[Participant] = []
        self._past: dict[int, Floats] = {}
        self._what_ifs: dict[int, WhatIf] = {}

    def register(self, participant: "Participant") -> int:
        """Its place in `offers` and in the rows of the results."""
        self._participants.append(participant)
        self.offers.append(_NO_OFFER)
        self.redispatch_costs.append(_NO_OFFER)
        return len(self._participants) - 1

    def open_markets(self) -> None:
        """Call once everyone has registered."""
        rules = self._rules
        network = Network(self._grid, rules.network, rules.zonal_model)
        self.market_lines = network.line_keys
        self._bus_node = np.array([network.node_of[bus.id] for bus in self._grid.buses])
        self._day_ahead = self._market(network)
        # With a solver of its own, real time repeats the day-ahead market tie for tie where nothing has changed.
        self._real_time = self._market(network) if rules.real_time else None
        self._redispatch = self._market(Network(self._grid, "nodal")) if rules.redispatch else None
        self._rates: MarginalRates | None = None
        if rules.marginal_emissions:
            from market import sensitivity

            factors = np.array([agent.co2_t_per_mwh for agent in self._participants])
            self._rates = sensitivity.MarginalRates(network, self._day_ahead.agent_node, factors)

    def clear_day_ahead(self, hours: slice) -> None:
        market = self._day_ahead
        cleared = self._clear(market, self.offers, hours)
        award_mw, lmp = cleared.award_mw, cleared.lmp[market.agent_node]
        rates = self._rates.of(cleared) if self._rates else None
        as_bid = self._rules.settlement == "pay-as-bid"
        self._results = Results(
            offers=list(self.offers),
            award_mw=award_mw,
            lmp=lmp,
            payment_usd=pay_as_bid(self.offers, award_mw, lmp) if as_bid else award_mw * lmp,
            co2_t_per_mwh=None if rates is None else rates[market.agent_node],
            traded_mw=award_mw,
            last_lmp=lmp,
            final_mw=award_mw,
            relief_mw=cleared.relief_mw,
            nothing=np.zeros(hours.stop - hours.start),
        )
        self._nodal_lmp, self._nodal_rates = cleared.lmp, rates
        self._recorder.log(slice(None), lmp=cleared.lmp[self._bus_node])
        if rates is not None:
            self._recorder.log(slice(None), co2_t_per_mwh=rates[self._bus_node])
        self._log_lines(market, flow_mw=cleared.flow_mw, shadow_price=cleared.shadow_price)

    def clear_real_time(self, hours: slice) -> None:
        assert self._real_time is not None
        cleared = self._clear(self._real_time, self.offers, hours)
        self._results = replace(
            self._results,
            traded_mw=cleared.award_mw,
            last_lmp=cleared.lmp[self._real_time.agent_node],
            final_mw=cleared.award_mw,
            relief_mw=cleared.relief_mw,
            adjusted=True,
        )
        self._recorder.log(slice(None), real_time_lmp=cleared.lmp[self._bus_node])
        if self._redispatch is None:
            self._log_lines(self._real_time, final_flow_mw=cleared.flow_mw)

    def redispatch(self, hours: slice) -> None:
        assert self._redispatch is not None
        before = self._results
        offers = list(map(redispatch_offer, self.redispatch_costs, before.traded_mw, before.last_lmp))
        cleared = self._clear(self._redispatch, offers, hours)
        final_mw = np.where(np.abs(cleared.award_mw - before.traded_mw) < 1e-9, before.traded_mw, cleared.award_mw)
        self._results = replace(
            before, final_mw=final_mw, relief_mw=before.relief_mw + cleared.relief_mw, adjusted=True
        )
        self._log_lines(self._redispatch, final_flow_mw=cleared.flow_mw)

    def broadcast(self, hours: slice) -> None:
        relief_mw = self._results.relief_mw
        if relief_mw.any():
            relief_mw = np.where(np.abs(relief_mw) > _NOISE_MW, relief_mw, 0.0)
            self._recorder.log(slice(None), shed_mw=np.maximum(relief_mw, 0.0), surplus_mw=np.maximum(-relief_mw, 0.0))
        for bus, past in self._past.items():
            node = self._day_ahead.network.node_of[bus]
            past[0, hours] = self._nodal_lmp[node]
            if self._nodal_rates is not None:
                past[1, hours] = self._nodal_rates[node]
        self.model.participants.do("settle", hours, self._results)

    def remember_prices_at(self, bus: int) -> None:
        self._past.setdefault(bus, np.full((2, len(self.model.timeline)), np.nan))

    def past_at(self, bus: int, now: int) -> tuple[Floats, Floats]:
        """LMPs and marginal emission rates of the settled hours, read-only."""
        past = self._past[bus][:, :now]
        past.flags.writeable = False
        return past[0], past[1, : now if self._rules.marginal_emissions else 0]

    def what_if(self, agent: int, min_mw: Floats, max_mw: Floats) -> "WhatIf":
        """A query on the offers handed in so far."""
        if agent not in self._what_ifs:
            from market import what_if

            self._what_ifs[agent] = what_if.WhatIf(self._day_ahead.network, self._day_ahead.agent_node, agent)
        self._what_ifs[agent].open(self.offers, min_mw, max_mw)
        return self._what_ifs[agent]

    def _market(self, network: Network) -> Market:
        nodes = np.array([network.node_of[agent.bus] for agent in self._participants], dtype=int)
        return Market(
            network, nodes, engine_named(self._rules.solver), self._rules.shed_price, self._rules.surplus_price
        )

    def _clear(self, market: Market, offers: list[Offer], hours: slice) -> Clearing:
        try:
            return market.clear(offers, hours.stop - hours.start)
        except InfeasibleHour as error:
            timeline, hour = self.model.timeline, hours.start + error.row
            raise InputError(
                f"hour {timeline.first_hour + hour} ({timeline.local[hour]}) cannot be cleared even by shedding load:"
                " phase shifts, angle limits or a DC line's minimum force more flow than the grid can carry"
            ) from None

    def _log_lines(self, market: Market, **quantities: Floats) -> None:
        """Lines inside a zone are not in its market, and stay at zero."""
        for name, values in quantities.items():
            of_grid = np.zeros((len(self._grid.lines), values.shape[1]))
            of_grid[market.network.line_keys] = values
            self._recorder.log(slice(None), **{name: of_grid})
