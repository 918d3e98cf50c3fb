"""From the solution of linked hours to what each agent is told of its round."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from repmarket.market.arrays import Bools, Floats
from repmarket.market.clearing import Awards
from repmarket.market.linked.history import Duty, StorePlan
from repmarket.market.linked.linear import Linear
from repmarket.market.linked.margins import MarginalEmissions
from repmarket.market.linked.pools import deal_out
from repmarket.market.linked.problem import Problem
from repmarket.market.linked.search import Finding
from repmarket.market.linked.ties import Ties
from repmarket.market.offers import Offer
from repmarket.market.terms import Switching


@dataclass(frozen=True)
class ReserveAwards:
    """Columns are hours."""

    held_mw: Floats  # a table for each product, with a row per agent
    up_mw: Floats  # a row per agent
    down_mw: Floats
    price: Floats  # a row per product
    shadow_price: Floats
    bought_mw: Floats

    def usd(self, held_mw: Floats) -> Floats:
        """What these amounts come to at its prices, with a row per agent."""
        return np.asarray((held_mw * self.price[:, None]).sum(axis=0))

    def rent_usd(self, held_mw: Floats) -> Floats:
        """The part of that which a given price pays above the shadow price, once all that is wanted has been bought."""
        return np.asarray((held_mw * (self.price - self.shadow_price)[:, None]).sum(axis=0))


@dataclass(frozen=True)
class Schedule(Awards):
    duties: dict[int, Duty]  # by agent
    plans: dict[int, StorePlan]
    load_off_curve_mw: Floats  # a row per agent: how much more its flexible load consumes than its curve says
    reserve: ReserveAwards
    running_usd: Floats  # a row per agent: its cost as offered, without starts and stops
    gap_usd: float  # this and the next: of the round and its look-ahead together
    sellers_usd: float
    dispatch_lmp: Floats  # this and the next: with the commitment fixed, whatever the pricing rule is
    is_congested: Bools
    emissions: MarginalEmissions


def read_schedule(problem: Problem, found: Finding, last_in_tie: int | None) -> Schedule:
    horizon, output, reserves, stores = problem.horizon, problem.output, problem.reserves, problem.stores
    values, priced, hours = found.best.value, found.priced, slice(horizon.round_hours)
    members = _Members(problem, values)

    def value(expression: Linear) -> Floats:
        return _tidy(expression.at(values)[:, hours])

    def dealt(expression: Linear, at_floor: Linear) -> Floats:
        return members.by_online(value(at_floor)) + members.by_freedom(value(expression - at_floor))

    held_mw = np.zeros((reserves.bought.items, len(horizon.everyone), horizon.round_hours))
    held_mw[reserves.product, reserves.asset] = value(reserves.held)
    relief_mw = members.by_online(value(problem.relief))
    ties_mw = members.by_online(Ties(problem, values).gained_mw(last_in_tie)[:, hours])
    lmp, shadow_price = problem.flows.prices(priced)
    dispatch_lmp, dispatch_shadow_price = problem.flows.prices(found.fixed)
    level, taken_out = value(stores.level), [value(outlet) for outlet in stores.taken_out]
    return Schedule(
        award_mw=dealt(output.mw, output.floor_mw) + ties_mw + relief_mw,
        relief_mw=relief_mw,
        lmp=lmp[:, hours],
        flow_mw=problem.flows.flow_mw(values)[:, hours],
        shadow_price=shadow_price[:, hours],
        duties=members.duties,
        plans={
            horizon.members[asset][0]: StorePlan(level[row], [outlet[row] for outlet in taken_out])
            for row, asset in enumerate(stores.assets)
        },
        load_off_curve_mw=members.by_online(output.load_off_curve_mw(values)[:, hours]),
        reserve=ReserveAwards(
            held_mw=members.by_freedom(held_mw),
            up_mw=members.by_freedom(value(reserves.up)),
            down_mw=members.by_freedom(value(reserves.down)),
            price=reserves.prices(priced)[:, hours],
            shadow_price=reserves.shadow_prices(priced)[:, hours],
            bought_mw=value(reserves.bought),
        ),
        running_usd=dealt(output.usd, output.floor_usd),
        gap_usd=found.gap_usd + max(members.switching_usd - value(problem.states.usd).sum(), 0.0),
        sellers_usd=problem.sellers_usd(values),
        dispatch_lmp=dispatch_lmp[:, hours],
        is_congested=dispatch_shadow_price[:, hours] > 0,
        emissions=MarginalEmissions(problem, found.fixed, found.basis),
    )


class _Members:
    """Each agent's part in its asset: of what all members online share, and of what only those above their floor do."""

    def __init__(self, problem: Problem, values: Floats) -> None:
        self._problem, horizon, states = problem, problem.horizon, problem.states
        self._asset = np.zeros(int(horizon.count.sum()), dtype=int)
        self._online, self._free = np.ones((2, len(self._asset), horizon.round_hours))
        self.duties: dict[int, Duty] = {}
        self.switching_usd = 0.0  # a pool's members can start colder than the pool did
        counts = np.array([state.at(values) for state in (states.online, states.standby, states.start, states.stop)])
        for asset, agents in enumerate(horizon.members):
            self._asset[agents] = asset
            if terms := horizon.offers[asset].terms.switching:
                own = np.clip(_tidy(counts[:, asset]), 0.0, len(agents))
                alike = terms.divisible or len(agents) == 1
                shares = [own / len(agents)] * len(agents) if alike else self._dealt_out(asset, terms, own)
                for agent, past, share in zip(agents, horizon.pasts[asset], shares, strict=True):
                    self.duties[agent] = past.duty(terms, *share[:, : horizon.round_hours])
                    self.switching_usd += self.duties[agent].switching_usd(terms).sum()
                for part in (self._online, self._free):
                    part[agents] /= np.maximum(part[agents].sum(axis=0), 1.0)

    def by_online(self, by_asset: Floats) -> Floats:
        return by_asset[..., self._asset, :] * self._online

    def by_freedom(self, by_asset: Floats) -> Floats:
        return by_asset[..., self._asset, :] * self._free

    def _dealt_out(self, asset: int, terms: Switching, counts: Floats) -> list[Floats]:
        """Those that the look-ahead stops in its first hour are left low enough to do so."""
        problem, hours = self._problem, self._problem.horizon.round_hours
        pasts, agents = problem.horizon.pasts[asset], problem.horizon.members[asset]
        wanted = np.append(counts[0, :hours], counts[0, hours - 1] - np.floor(counts[3, hours : hours + 1].sum()))
        online = deal_out(terms, pasts, problem.switches.may_stop[asset], wanted)
        change = np.nan_to_num(np.diff(online, prepend=[[past.online] for past in pasts]))
        starts, stops = np.maximum(change, 0.0), np.maximum(-change, 0.0)
        held = np.maximum(
            starts[:, :-1] * (terms.start_mw <= terms.min_mw), stops[:, 1:] * (terms.stop_mw <= terms.min_mw)
        )
        self._online[agents], self._free[agents] = online[:, :-1], online[:, :-1] - held
        return list(np.stack([online, 0 * online, starts, stops], axis=1))


def _tidy(values: Floats) -> Floats:
    return np.where(np.abs(values - values.round()) < 1e-7, values.round(), values) + 0.0


def at_the_price(offers: Sequence[Offer], schedule: Schedule, lmp: Floats) -> Floats:
    """By agent and hour, 1 where it runs and has a step at its LMP. A store's steps leave out its stock's worth."""
    marginal = np.zeros(lmp.shape)
    for agent, offer in enumerate(offers):
        if offer.price.size and not offer.terms.store:
            is_priced = (np.abs(offer.price - lmp[agent, :, None]) < 1e-5) & (offer.mw[:, 1:] > offer.mw[:, :-1])
            duty = schedule.duties.get(agent)
            marginal[agent] = is_priced.any(axis=1) & (duty.online > duty.standby if duty else True)
    return marginal
