"""The grid in linked periods, in PTDF form. A limit enters the problem only once its flow nears it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.cleared import MarketSetup
from repmarket.market.grid.losses import LossyFlow
from repmarket.market.grid.power_flow import OVERLOAD_MW, lines_to_watch
from repmarket.market.grid.security import Contingencies
from repmarket.market.linked.losses import Estimate, Inertia
from repmarket.market.lp.linear import Linear
from repmarket.market.lp.program import Program, Solution

_STILL_NEAR = 0.1  # share of a limit within which a line that is watched stays so in the next round
_NO_PRICE = 1e-5
_INTACT = -1


class Limits(NamedTuple):
    """Limits of AC lines, in the intact grid or after an outage."""

    period: Ints = np.zeros(0, dtype=int)
    line: Ints = np.zeros(0, dtype=int)
    outage: Ints = np.zeros(0, dtype=int)
    way: Ints = np.zeros(0, dtype=int)  # losses take room either way, so each has its own row then; 0 is both
    lodf: Floats = np.zeros(0)

    def take(self, which: Bools | Ints) -> "Limits":
        return Limits._make(values[which] for values in self)


class Flows:
    """Each island of AC lines balances, with the links as injections at their ends. An `estimate` brings in losses."""

    def __init__(
        self, program: Program, setup: MarketSetup, span: slice, injection: Linear, estimate: Estimate | None = None
    ) -> None:
        self._program, self._network, self._is_secure = program, (network := setup.network), setup.is_secure
        self._ac, self._links = np.flatnonzero(network.is_ac), np.flatnonzero(~network.is_ac)
        self._shape = len(network.is_ac), program.periods
        min_mw, max_mw, self._usd_per_mwh = (np.broadcast_to(v.T, self._shape) for v in network.lines_in(span))
        self._min_mw, self._max_mw = min_mw[self._ac], max_mw[self._ac]
        self._link = program.variables(min_mw[self._links], max_mw[self._links])
        program.minimise(self._link * self._usd_per_mwh[self._links])
        self._net = injection + self._link.mixed(network.inflow[:, self._links]) if len(self._links) else injection

        self._estimate, self._has_losses = estimate, setup.has_losses
        self._model = model = LossyFlow(network, estimate.flow_mw if estimate else np.zeros(self._min_mw.shape))
        self._fixed_mw = model.flow_mw(self._net.constant)  # the flows while every variable is 0
        delivered = Linear(self._net.constant - model.drawn_mw(self._fixed_mw), (self._net * model.delivery).entries)
        islands = network.power_flow.island
        self._balances = program.require("power balances", delivered.summed(islands, islands.max() + 1).equals(0.0))

        self.inertia = estimate and Inertia(program, self._net, estimate)
        self.limits, self._rows, self._ptdf = Limits(), np.zeros(0, dtype=int), np.zeros((0, network.nodes))

    def flow_mw(self, values: Floats) -> Floats:
        return self._by_line(self._ac_mw(values), self._link.at(values))

    def loss_mw(self, values: Floats) -> Floats | None:
        return self._by_line(self._model.loss_mw(self._ac_mw(values)), 0.0) if self._estimate else None

    def watch(self, values: Floats) -> bool:
        """If these values overload a line, add the limits that they break or come near. Returns whether they do."""
        flow_mw = self._ac_mw(values)
        min_mw, max_mw = self._room(flow_mw)
        line, period = np.nonzero(lines_to_watch(flow_mw, min_mw, max_mw, self._is_watched_intact(flow_mw)))
        is_broken = self._limit(self._limits_at(flow_mw, period, line))
        if self._is_secure:
            is_broken |= self._limit_after_outages(flow_mw, min_mw, max_mw)
        return is_broken

    def near_limits(self, values: Floats) -> Limits:
        """Those that are watched, and that these values use nearly in full."""
        limits, flow_mw = self.limits, self._ac_mw(values)
        (min_mw, max_mw), mw = self._room(flow_mw), _carried_mw(limits, flow_mw)
        room_mw = np.minimum(max_mw[limits.line, limits.period] - mw, mw - min_mw[limits.line, limits.period])
        return limits.take(room_mw < _STILL_NEAR * np.abs(mw))

    def watch_again(self, near: Limits, like: Ints) -> None:
        """Start with the limits that an earlier problem came near. Each period here is `like` one of its."""
        which, period = np.nonzero(near.period[:, None] == like)
        order = np.lexsort([period, near.line[which]])
        self._limit(near.take(which)._replace(period=period).take(order))

    def watch_full_lines(self, values: Floats) -> None:
        """Add the limits that these values reach without breaking them, since a small change could."""
        flow_mw = self._ac_mw(values)
        min_mw, max_mw = self._room(flow_mw)
        is_full = np.minimum(max_mw - flow_mw, flow_mw - min_mw) < OVERLOAD_MW
        line, period = np.nonzero(is_full & ~self._is_watched_intact(flow_mw))
        self._limit(self._limits_at(flow_mw, period, line))
        if self._is_secure:
            self._limit_after_outages(flow_mw, min_mw + 2 * OVERLOAD_MW, max_mw - 2 * OVERLOAD_MW)

    def injections(self, nodes: Ints) -> sparse.csr_array:
        """The coefficients that an injection has in the program's rows, with a column for each node and period."""
        periods, place = self._program.periods, np.arange(len(nodes))[:, None]
        balances = self._balances[self._network.power_flow.island[nodes]]
        changes = self.inertia.rows[nodes] if self.inertia else np.full(balances.shape, -1)
        rows = np.hstack([balances, changes, np.broadcast_to(self._rows, (len(nodes), len(self._rows)))])
        columns = place * periods + np.append(np.tile(np.arange(periods), 2), self.limits.period)
        values = np.hstack([self._model.delivery[nodes], np.ones(changes.shape), self._ptdf[:, nodes].T])
        kept, shape = (rows >= 0) & (values != 0), (len(self._program.row_keys), len(nodes) * periods)
        return sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape)

    def prices(self, solution: Solution) -> tuple[Floats, Floats]:
        """The nodes' LMPs, and the lines' shadow prices."""
        dual, limits = solution.duals(self._rows), self.limits
        lmp = self._at_slack(solution) * self._model.delivery + self._at_nodes(dual)
        if self.inertia:
            lmp += solution.duals(self.inertia.rows)
            lmp[np.abs(lmp) < 5 * _NO_PRICE] = 0.0
        shadow_price = np.zeros(self._shape)
        np.add.at(shadow_price, (self._ac[limits.line], limits.period), np.abs(dual))
        if len(links := self._links):
            shadow_price[links] = np.abs(self._network.inflow[:, links].T @ lmp - self._usd_per_mwh[links])
        return lmp + 0.0, np.where(shadow_price > _NO_PRICE, shadow_price, 0.0)

    @property
    def delivery(self) -> Floats | None:
        return self._model.delivery if self._estimate else None

    def contingencies(self, values: Floats, solution: Solution) -> Contingencies:
        worth = np.abs(solution.duals(self._rows))
        limits = self.limits.take(binds := (self.limits.outage != _INTACT) & (worth > _NO_PRICE))
        mw = _carried_mw(limits, self._ac_mw(values)) if binds.any() else np.zeros(0)
        return Contingencies(limits.period, self._ac[limits.line], self._ac[limits.outage], mw, worth[binds])

    def next_estimate(self, values: Floats, solution: Solution) -> Estimate | None:
        """What the next pass starts from, or None if the losses are right."""
        flow_mw, network, loss_per_mw = self._ac_mw(values), self._network, self._model.loss_per_mw
        if self.inertia and self.inertia.is_settled(solution, flow_mw, loss_per_mw):
            return None
        (lmp, shadow_price), net_mw = self.prices(solution), self._net.at(values)
        if self._estimate is None:
            return Estimate(1, flow_mw, net_mw, lmp)
        price = ((lmp[network.from_node] + lmp[network.to_node]) / 2 + shadow_price)[self._ac]
        return self._estimate.followed_by(flow_mw, net_mw, lmp, loss_per_mw * price)

    def _ac_mw(self, values: Floats) -> Floats:
        return self._model.flow_mw(self._net.at(values))

    def _by_line(self, of_ac: Floats, of_links: Floats | float) -> Floats:
        values = np.empty(self._shape)
        values[self._ac], values[self._links] = of_ac, of_links
        return values

    def _at_slack(self, solution: Solution) -> Floats:
        return solution.duals(self._balances)[self._network.power_flow.island]

    def _at_nodes(self, dual: Floats) -> Floats:
        rows, total = np.flatnonzero(dual), np.zeros(self._net.shape[::-1])
        np.add.at(total, self.limits.period[rows], dual[rows, None] * self._ptdf[rows])
        return total.T

    def _room(self, flow_mw: Floats) -> tuple[Floats, Floats]:
        """A limit holds the flow and the loss together."""
        loss_mw = self._model.loss_mw(flow_mw)
        return self._min_mw + loss_mw, self._max_mw - loss_mw

    def _limits_at(self, flow_mw: Floats, period: Ints, line: Ints, outage: Ints | None = None) -> Limits:
        lodf = np.zeros(len(line)) if outage is None else self._network.outages.factors(line, outage)
        limits = Limits(period, line, np.full(len(line), _INTACT) if outage is None else outage, line, lodf)
        return limits._replace(way=self._ways(limits, flow_mw))

    def _ways(self, limits: Limits, flow_mw: Floats) -> Ints:
        place, mw = (limits.line, limits.period), _carried_mw(limits, flow_mw)
        return np.where(self._max_mw[place] - mw < mw - self._min_mw[place], 1, -1) * self._has_losses

    def _watched(self, flow_mw: Floats) -> Limits:
        """The limits that the program has on the side to which these flows are nearer."""
        return self.limits.take(self.limits.way == self._ways(self.limits, flow_mw))

    def _is_watched_intact(self, flow_mw: Floats) -> Bools:
        limits, is_watched = self._watched(flow_mw), np.zeros(flow_mw.shape, dtype=bool)
        is_watched[limits.line[limits.outage == _INTACT], limits.period[limits.outage == _INTACT]] = True
        return is_watched

    def _limit_after_outages(self, flow_mw: Floats, min_mw: Floats, max_mw: Floats) -> bool:
        known, periods = self._watched(flow_mw), self._program.periods
        keys = self._item(known.line, known.outage) * periods + known.period

        def is_watched(line: Ints, outage: Ints) -> Bools:
            return np.isin(self._item(line, outage)[:, None] * periods + np.arange(periods), keys)

        return self._limit(self._limits_at(flow_mw, *self._network.outages.broken(flow_mw, min_mw, max_mw, is_watched)))

    def _item(self, line: Ints, outage: Ints) -> Ints:
        return (outage + 1) * len(self._ac) + line

    def _limit(self, new: Limits) -> bool:
        """Add these limits, and return whether there are any."""
        if not len(new.line):
            return False
        weights, place, row = np.zeros((len(new.line), len(self._ac))), (new.line, new.period), np.arange(len(new.line))
        weights[row, new.outage] = new.lodf
        weights[row, new.line] += 1 + new.way * self._model.slope[place]
        loss_mw = self._model.loss_mw(0 * self._fixed_mw)[place]
        lower = np.where(new.way > 0, -np.inf, self._min_mw[place] + loss_mw)
        upper = np.where(new.way < 0, np.inf, self._max_mw[place] - loss_mw)
        within = self._sums(new.period, weights).between(lower[:, None], upper[:, None])
        places = self._item(new.line, new.outage) * self._program.periods + new.period
        self._rows = np.append(self._rows, self._program.require("a line's limit", within, places=places))
        self.limits = Limits._make(map(np.append, self.limits, new))
        return True

    def _sums(self, period: Ints, weights: Floats) -> Linear:
        """Weighted sums of the flows, each in one period, which are to be the next rows."""
        ptdf, net = self._model.ptdf_of(weights, period), self._net
        self._ptdf = np.vstack([self._ptdf, ptdf])
        columns, starts = np.arange(net.items) * net.periods + period[:, None], np.arange(len(period) + 1) * net.items
        by_node = sparse.csr_array((ptdf.ravel(), columns.ravel(), starts), (len(period), net.constant.size))
        return Linear((weights * self._fixed_mw.T[period]).sum(axis=1, keepdims=True), net.weighted(by_node))


def _carried_mw(limits: Limits, flow_mw: Floats) -> Floats:
    return np.asarray(flow_mw[limits.line, limits.period] + limits.lodf * flow_mw[limits.outage, limits.period])
