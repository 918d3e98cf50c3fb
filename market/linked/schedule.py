"""From the solution of linked periods to each agent's part in it."""

import numpy as np

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.cleared import Cleared, CommitmentStatus, EmissionRates, ReserveAwards, StorePlan
from repmarket.market.linked.clusters import deal_out
from repmarket.market.linked.problem import Problem
from repmarket.market.linked.search import SearchResult
from repmarket.market.lp.linear import Linear
from repmarket.market.lp.program import Solution
from repmarket.market.offers import FIRM, Offer
from repmarket.market.scarcity import unserved_by_agent
from repmarket.market.terms import CommitmentTerms, Terms
from repmarket.market.ties import share_ties


def read_schedule(problem: Problem, found: SearchResult, priced: Solution, emissions: EmissionRates) -> Cleared:
    """The round's periods of the best solution, with the prices of `priced`."""
    horizon, output, reserves, stores = problem.horizon, problem.output, problem.reserves, problem.stores
    values, periods, agent_node = found.best.value, slice(horizon.round_periods), problem.setup.agent_node
    members = _Members(problem, values)

    def value(expression: Linear) -> Floats:
        return _tidy(expression.at(values)[:, periods])

    def dealt(expression: Linear, at_floor: Linear) -> Floats:
        return members.by_online(value(at_floor)) + members.by_freedom(value(expression - at_floor))

    tied_mw, tied_usd = (members.by_online(gained[:, periods]) for gained in _gained_in_ties(problem, values))
    mw, usd = dealt(output.mw, output.floor_mw) + tied_mw, dealt(output.usd, output.floor_usd) + tied_usd
    unserved_mw = np.zeros(mw.shape)
    if problem.is_scarce:
        node_mw = np.array([value(problem.shortages.shed), value(problem.shortages.surplus)])
        fixed_mw = members.by_online(np.array(list(map(value, problem.fixed_mw))))
        unserved_mw = unserved_by_agent(node_mw, fixed_mw, agent_node)
    held_mw = np.zeros((len(reserves.rows), len(horizon.everyone), horizon.round_periods))
    held_mw[reserves.product, reserves.asset] = value(reserves.held)
    (node_lmp, shadow_price), (dispatch_lmp, dispatch_shadow_price) = map(problem.flows.prices, (priced, found.fixed))
    is_marginal, joined = np.zeros(mw.shape, dtype=bool), horizon.members[-1] if horizon.residual else []
    for agent in {*range(len(mw))} - {*joined}:
        lmp = dispatch_lmp[agent_node[agent], periods]
        is_marginal[agent] = _at_the_price(horizon.agent_offers[agent], members.statuses.get(agent), lmp)
    if joined:  # each has been given all that their curve sells
        mw[joined], usd[joined], is_marginal[joined] = horizon.residual[0].dealt_out(
            mw[joined[0]], dispatch_lmp[0, periods]
        )
    reserve_prices = reserves.prices(priced, problem.setup.rules.reserve_shortfall_price)[..., periods]
    level, *taken_out = map(value, (stores.level, *stores.taken_out))
    worth = -found.fixed.duals(stores.balances) * problem.setup.step_hours
    loss_mw, delivery = problem.flows.loss_mw(values), problem.flows.delivery
    binding = problem.flows.contingencies(values, priced)
    return Cleared(
        offers=horizon.agent_offers,
        mw=mw + unserved_mw,
        unserved_mw=unserved_mw,
        lmp=node_lmp[agent_node, periods],
        node_lmp=node_lmp[:, periods],
        flow_mw=problem.flows.flow_mw(values)[:, periods],
        shadow_price=shadow_price[:, periods],
        is_congested=dispatch_shadow_price[:, periods] > 0,
        is_marginal=is_marginal,
        reserve=ReserveAwards(members.by_freedom(held_mw), reserve_prices[0], reserve_prices[1], horizon.products),
        emissions=emissions,
        contingencies=binding.take(binding.period < horizon.round_periods),
        loss_mw=None if loss_mw is None else loss_mw[:, periods],
        delivery=None if delivery is None else delivery[:, periods],
        statuses=members.statuses,
        plans={
            horizon.members[asset][0]: StorePlan(level[row], [outlet[row] for outlet in taken_out], worth[row, periods])
            for row, asset in enumerate(stores.assets)
        },
        battery_mw=problem.sites.battery_mw(values),
        load_off_curve_mw=members.by_online(output.load_off_curve_mw(values)[:, periods]),
        scheduled_usd=usd,
        gap_usd=found.gap_usd + max(members.start_stop_usd - value(problem.commitment.usd).sum(), 0.0),
        sellers_usd=problem.sellers_usd(values),
    )


def as_scheduled(cleared: Cleared) -> list[Offer]:
    """Offers without terms, by which each period could move while stores, states and reserves stay as they are."""
    up_mw, down_mw, offers = cleared.reserve.total_mw(up=True), cleared.reserve.total_mw(up=False), []
    for agent, offer in enumerate(cleared.offers):
        status, mw = cleared.statuses.get(agent), cleared.mw[agent]
        is_held = offer.terms.is_scheduled | (status.online - status.standby < 1 if status else False)
        low_mw = np.where(is_held, mw, np.minimum(offer.mw[:, 0] + down_mw[agent], mw))
        high_mw = np.where(is_held, mw, np.maximum(offer.mw[:, -1] - up_mw[agent], mw))
        offers.append(Offer.unchecked(offer.mw, offer.price).clipped(low_mw, high_mw) if offer.price.size else offer)
    return offers


def tied_steps(problem: Problem, values: Floats) -> tuple[tuple[Ints, Ints], Ints]:
    """The steps and periods that no other constraint holds, and a number for each group with one node and price."""
    horizon, curves, reserves = problem.horizon, problem.horizon.curves, problem.reserves
    is_held = horizon.has(_binds_output) | (horizon.count > 1)
    is_held = is_held | (problem.commitment.running.at(values) < 1 - 1e-9)
    is_held |= ((reserves.up + reserves.down).at(values) > 1e-9) | (problem.output.load_off_curve_mw(values) != 0)
    step, period = np.nonzero(~is_held[curves.owner] & (curves.width_mw > 1e-9))
    place = period * problem.setup.network.nodes + horizon.node[curves.owner[step]]
    return (step, period), np.unique(place * len(step) + _ranks(curves.price[step, period]), return_inverse=True)[1]


def _ranks(values: Floats) -> Ints:
    return np.unique(values, return_inverse=True)[1]


def _binds_output(terms: Terms) -> bool:
    """Whether more than its curve limits what an asset injects while it runs."""
    limits_mw = (terms.commitment.start_mw, terms.commitment.stop_mw) if terms.commitment else ()
    return bool(terms.ramps or terms.is_scheduled or np.isfinite(limits_mw).any())


def _gained_in_ties(problem: Problem, values: Floats) -> tuple[Floats, Floats]:
    """What each asset sells more once ties are shared, and its offered cost."""
    curves, (tied, tie) = problem.horizon.curves, tied_steps(problem, values)
    taken_mw, gained_mw = curves.sold_in_order(problem.output.mw.at(values))[tied], np.zeros(curves.width_mw.shape)
    is_last = problem.setup.is_last_in_tie[[agents[0] for agents in problem.horizon.members]][curves.owner[tied[0]]]
    gained_mw[tied] = share_ties(tie, curves.width_mw[tied], taken_mw, is_last) - taken_mw
    gained_mw = np.where(np.abs(gained_mw) > 1e-9, gained_mw, 0.0)
    return curves.summed(gained_mw), curves.summed(gained_mw * np.where(curves.price == FIRM, 0.0, curves.price))


def _at_the_price(offer: Offer, status: CommitmentStatus | None, lmp: Floats) -> Bools | bool:
    """Whether an agent runs and has a step at its LMP. A store's steps leave out its stock's worth."""
    if (
        not offer.price.size
        or offer.terms.is_scheduled
        or not (is_near := np.abs(offer.price - lmp[:, None]) < 1e-5).any()
    ):
        return False
    is_priced = is_near & (offer.mw[:, 1:] > offer.mw[:, :-1])
    return np.asarray(is_priced.any(axis=1) & (status.online > status.standby if status else True))


class _Members:
    """Each agent's part in its asset: of what all members online share, and of what only those above their floor do."""

    def __init__(self, problem: Problem, values: Floats) -> None:
        self._problem, horizon, states = problem, problem.horizon, problem.commitment
        self._asset = np.zeros(len(horizon.agent_offers), dtype=int)
        self._online, self._free = np.ones((2, len(self._asset), horizon.round_periods))
        self.statuses: dict[int, CommitmentStatus] = {}
        self.start_stop_usd = 0.0  # a cluster's members can start colder than it did
        counts = np.array([state.at(values) for state in (states.online, states.standby, states.start, states.stop)])
        for asset, agents in enumerate(horizon.members):
            self._asset[agents] = asset
            if terms := horizon.offers[asset].terms.commitment:
                own = np.clip(_tidy(counts[:, asset]), 0.0, len(agents))
                alike = terms.divisible or len(agents) == 1
                shares = [own / len(agents)] * len(agents) if alike else self._dealt_out(asset, terms, own)
                for agent, past, share in zip(agents, horizon.pasts[asset], shares, strict=True):
                    self.statuses[agent] = past.status(terms, *share[:, : horizon.round_periods])
                    self.start_stop_usd += self.statuses[agent].start_stop_usd(terms).sum()
                for part in (self._online, self._free):
                    part[agents] /= np.maximum(part[agents].sum(axis=0), 1.0)

    def by_online(self, by_asset: Floats) -> Floats:
        return by_asset[..., self._asset, :] * self._online

    def by_freedom(self, by_asset: Floats) -> Floats:
        return by_asset[..., self._asset, :] * self._free

    def _dealt_out(self, asset: int, terms: CommitmentTerms, counts: Floats) -> list[Floats]:
        """The states of each member. Those that the look-ahead stops at once are left low enough to do so."""
        problem, periods = self._problem, self._problem.horizon.round_periods
        pasts, agents = problem.horizon.pasts[asset], problem.horizon.members[asset]
        stops_next = np.floor(counts[3, periods : periods + 1].sum())
        wanted = np.append(counts[0, :periods], counts[0, periods - 1] - stops_next)
        online = deal_out(terms, pasts, problem.commitment.may_stop[asset], wanted)
        change = np.nan_to_num(np.diff(online, prepend=[[past.online] for past in pasts]))
        starts, stops = np.maximum(change, 0.0), np.maximum(-change, 0.0)
        starts_low, stops_low = terms.start_mw <= terms.min_mw, terms.stop_mw <= terms.min_mw
        held = np.maximum(starts[:, :-1] * starts_low, stops[:, 1:] * stops_low)
        self._online[agents], self._free[agents] = online[:, :-1], online[:, :-1] - held
        return list(np.stack([online, 0 * online, starts, stops], axis=1))


def _tidy(values: Floats) -> Floats:
    return np.where(np.abs(values - values.round()) < 1e-7, values.round(), values) + 0.0
