"""From the solution of linked hours to what each agent is told of its round."""

from dataclasses import dataclass

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.clearing import Awards
from repmarket.market.linked.history import Duty, StorePlan
from repmarket.market.linked.linear import Linear
from repmarket.market.linked.pools import deal_out
from repmarket.market.linked.problem import Problem
from repmarket.market.linked.program import Answer
from repmarket.market.linked.search import Finding
from repmarket.market.offers import FIRM
from repmarket.market.terms import Switching


@dataclass(frozen=True)
class ReserveAwards:
    """Columns are hours."""

    held_mw: Floats  # a table for each product, with a row per agent
    up_mw: Floats  # a row per agent
    down_mw: Floats
    price: Floats  # a row per product
    bought_mw: Floats

    def usd(self, held_mw: Floats) -> Floats:
        """What these amounts come to at its prices, with a row per agent."""
        return np.asarray((held_mw * self.price[:, None]).sum(axis=0))


@dataclass(frozen=True)
class Schedule(Awards):
    duties: dict[int, Duty]  # by agent
    plans: dict[int, StorePlan]
    reserve: ReserveAwards
    running_usd: Floats  # a row per agent: its cost as offered, without starts and stops
    gap_usd: float  # this and the next: of the round and its look-ahead together
    sellers_usd: float


def read_schedule(problem: Problem, found: Finding, priced: Answer, last_in_tie: int | None) -> Schedule:
    horizon, output, reserves, stores = problem.horizon, problem.output, problem.reserves, problem.stores
    values, hours = found.best.value, slice(horizon.round_hours)
    members = _Members(problem, values)

    def value(expression: Linear) -> Floats:
        return _tidy(expression.at(values)[:, hours])

    def dealt(expression: Linear, at_floor: Linear) -> Floats:
        return members.by_online(value(at_floor)) + members.by_freedom(value(expression - at_floor))

    held_mw = np.zeros((reserves.bought.items, len(horizon.everyone), horizon.round_hours))
    held_mw[reserves.product, reserves.asset] = value(reserves.held)
    relief_mw = members.by_online(value(problem.relief))
    ties_mw = members.by_online(_ties_shared(problem, values, last_in_tie)[:, hours])
    lmp, shadow_price = problem.flows.prices(priced)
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
        reserve=ReserveAwards(
            held_mw=members.by_freedom(held_mw),
            up_mw=members.by_freedom(value(reserves.up)),
            down_mw=members.by_freedom(value(reserves.down)),
            price=reserves.prices(priced)[:, hours],
            bought_mw=value(reserves.bought),
        ),
        running_usd=dealt(output.usd, output.floor_usd),
        gap_usd=found.gap_usd + max(members.switching_usd - value(problem.states.usd).sum(), 0.0),
        sellers_usd=problem.sellers_usd(values),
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


def _ties_shared(problem: Problem, values: Floats, last_in_tie: int | None) -> Floats:
    """What each asset gains when equal steps at a node share pro rata, as they do in hours that are not linked.

    Only the steps that no other constraint holds can take part.
    """
    horizon, curves, reserves = problem.horizon, problem.curves, problem.reserves
    held = horizon.each(horizon.everyone, lambda terms: bool(terms.switching or terms.store or terms.ramps))
    held = held | ((reserves.up + reserves.down).at(values) > 1e-9)
    tied = step, hour = np.nonzero(~held[curves.owner] & (curves.width_mw > 1e-9) & (curves.price != FIRM))
    asset, width_mw, taken_mw = curves.owner[step], curves.width_mw[tied], problem.output.sales.step.at(values)[tied]
    tie = np.unique(np.column_stack([hour, horizon.node[asset], curves.price[tied]]), axis=0, return_inverse=True)[
        1
    ].ravel()
    left_mw, gained_mw = np.bincount(tie, taken_mw), np.zeros(curves.floor_mw.shape)
    is_last = np.array([agents == [last_in_tie] for agents in horizon.members])[asset]
    for group in (~is_last, is_last):
        group_mw = np.bincount(tie, width_mw * group)
        share = np.minimum(left_mw / np.maximum(group_mw, 1e-9), 1.0)
        np.add.at(gained_mw, (asset, hour), (width_mw * share[tie] - taken_mw) * group)
        left_mw = np.maximum(left_mw - group_mw, 0.0)
    return np.where(np.abs(gained_mw) > 1e-9, gained_mw, 0.0)


def _tidy(values: Floats) -> Floats:
    return np.where(np.abs(values - values.round()) < 1e-7, values.round(), values) + 0.0
