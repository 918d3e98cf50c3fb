"""What a market is given and what it decides, whichever algorithm it uses. Arrays have a column for each period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.grid.network import Network
from repmarket.market.grid.security import Contingencies
from repmarket.market.lp.solver import Solver
from repmarket.market.offers import Offer
from repmarket.market.rules import Rules
from repmarket.market.terms import CommitmentTerms, ReserveProduct


class MarketSetup(NamedTuple):
    """What both algorithms know of their market."""

    rules: Rules
    network: Network
    solver: type[Solver]
    round_periods: int
    step_hours: float  # the length of a period, by which a rate fills a store
    agent_node: Ints  # this and the next three have an entry for each agent
    is_last_in_tie: Bools
    is_held: Bools  # at its award, while another agent's marginal emissions are worked out
    co2_t_per_mwh: Sequence[Floats]  # for each period of the run
    expected_lmp: Mapping[int, Floats]  # by node, for the whole run: which of several valid prices to prefer
    is_secure: bool = False  # against the outage of any one line
    has_losses: bool = False

    def emission_factors(self, span: slice) -> Floats:
        return np.array([rate[span] for rate in self.co2_t_per_mwh])


class LookAhead(NamedTuple):
    """What the agents expect to offer in some periods after the round."""

    periods: int
    offers: Sequence[Offer]


class Auction(NamedTuple):
    """What is to be cleared: one round, or several that are independent. Periods count from the run's first."""

    span: slice
    offers: Sequence[Offer]  # one for each agent, always in the same order
    products: Sequence[ReserveProduct] = ()
    ahead: LookAhead | None = None
    kept_online: Mapping[int, Floats] | None = None  # the share online that some agents must keep


class EmissionRates(Protocol):
    def at_nodes(self) -> Floats:
        """The t/MWh that more load at each node would emit. NaN is unknown."""

    def saved(self, agent: int) -> Floats:
        """The t/MWh that more injection by an agent would save."""


@dataclass(frozen=True)
class CommitmentStatus:
    """The share of an asset in each state. It is 0 or 1 unless the asset is divisible."""

    online: Floats
    standby: Floats  # part of `online`
    starts: Floats  # a row for each kind of start
    stops: Floats

    @property
    def started(self) -> Floats:
        return np.asarray(self.starts.sum(axis=0))

    def per_start(self, amounts: Sequence[Floats | float]) -> Floats:
        """Each period's total of an amount given for each kind of start. An unknown one counts only with a start."""
        kinds = zip(amounts, self.starts, strict=True)
        return np.sum([np.where(starts > 0, amount * starts, 0.0) for amount, starts in kinds], axis=0)

    def start_stop_usd(self, terms: CommitmentTerms) -> Floats:
        return self.per_start(terms.start_usd) + terms.stop_usd * self.stops


class StorePlan(NamedTuple):
    level: Floats  # at each period's end
    taken_out: list[Floats]  # by outlet, in units an hour
    usd_per_unit: Floats  # the worth of one more unit in the store


class ReserveAwards(NamedTuple):
    held_mw: Floats  # a table for each product, with a row per agent
    price: Floats  # a row per product
    shadow_price: Floats  # which is below a given price once all that is wanted has been bought
    products: Sequence[ReserveProduct]

    @staticmethod
    def none(auction: Auction) -> "ReserveAwards":
        given = given_prices(auction.products, auction.span)
        held_mw = np.zeros((len(given), len(auction.offers), given.shape[1]))
        return ReserveAwards(held_mw, np.nan_to_num(given), np.zeros(given.shape), auction.products)

    def total_mw(self, *, up: bool) -> Floats:
        """What each agent holds in one direction."""
        return np.asarray(self.held_mw[[product.up == up for product in self.products]].sum(axis=0))


@dataclass(frozen=True, kw_only=True)
class Cleared:
    """Awards and prices. Rows are agents unless a comment says otherwise."""

    offers: list[Offer]
    mw: Floats  # net injection
    unserved_mw: Floats  # the part of it that is shed load if positive, and spilled surplus if negative
    lmp: Floats  # at the agent's node
    node_lmp: Floats  # a row per node
    flow_mw: Floats  # this and the next two have a row per line of the network
    shadow_price: Floats  # $/MWh saved by one more MW of capacity
    is_congested: Bools
    is_marginal: Bools  # whether the agent has a step at the price of the dispatch
    reserve: ReserveAwards
    emissions: EmissionRates
    contingencies: Contingencies = field(default_factory=Contingencies)  # their shadow prices are in their lines' too
    loss_mw: Floats | None = None  # a row per line, in a market with losses
    delivery: Floats | None = None  # and a row per node: how much of one more MW would arrive at a common point
    statuses: dict[int, CommitmentStatus] = field(default_factory=dict)  # by agent that starts and stops
    plans: dict[int, StorePlan] = field(default_factory=dict)  # by agent whose store is scheduled
    battery_mw: dict[int, Floats] = field(default_factory=dict)  # by agent with a site: the part that is off its curve
    load_off_curve_mw: Floats | None = None  # how much more a flexible load consumes than its curve says
    scheduled_usd: Floats | None = None  # see `running_usd`
    gap_usd: float = 0.0  # the most by which another schedule of the round and its look-ahead could be cheaper
    sellers_usd: float = 0.0  # the cost of which that gap is a share

    @cached_property
    def has_unserved(self) -> bool:
        return bool(self.unserved_mw.any())

    @cached_property
    def running_usd(self) -> Floats:
        """Each agent's cost as offered, without starts and stops."""
        if self.scheduled_usd is not None:
            return self.scheduled_usd
        return np.array([offer.cost(mw) for offer, mw in zip(self.offers, self.mw - self.unserved_mw, strict=True)])


def given_prices(products: Sequence[ReserveProduct], span: slice) -> Floats:
    """The price of each reserve product in each period, which is NaN for a requirement."""
    given = np.full((len(products), span.stop - span.start), np.nan)
    for row, product in enumerate(products):
        if product.price is not None:
            given[row] = product.price[span]
    return given
