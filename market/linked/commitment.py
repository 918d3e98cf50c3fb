"""Unit commitment: which assets are online, and what their starts and stops cost.

It is the three-binary formulation of Morales-España, Latorre and Ramos (2013), as PGLib-UC's model states it, with the
minimum up and down times of Rajan and Takriti (2005) and a variable for each start-up category.
"""

import numpy as np

from repmarket.market.arrays import Floats, Ints
from repmarket.market.linked.history import lagged_sums
from repmarket.market.linked.horizon import Horizon
from repmarket.market.lp.linear import Linear
from repmarket.market.lp.program import Program


class UnitCommitment:
    """How many of each asset's members are in each state. An asset without commitment terms is always online."""

    def __init__(self, program: Program, horizon: Horizon) -> None:
        self._assets = assets = horizon.having("commitment")
        self._horizon, self._count = horizon, horizon.count[assets]
        self._pasts = [horizon.pasts[asset] for asset in assets.tolist()]
        self._up = horizon.each(assets, "commitment.min_up_periods").astype(int)
        self._down = horizon.each(assets, "commitment.min_down_periods").astype(int)
        curves, terms = horizon.curves, horizon.listed(assets, "commitment")
        self._must_run = self._count * horizon.by_period(assets, "commitment.must_run")
        self._can_stand_by = self._count * horizon.by_period(assets, "commitment.standby.possible", False)
        self._can_run = self._count * horizon.by_period(assets, "commitment.can_run")
        self._can_run *= curves.ceiling_mw[assets] >= horizon.by_period(assets, "commitment.min_mw") - 1e-6
        self._able = np.max([self._can_run, self._can_stand_by, self._must_run * (curves.ceiling_mw[assets] != 0)], 0)
        self.may_stop = {  # in the first period, by asset and member
            asset: np.array(
                [past.may_stop(own, curves.floor_mw[asset, 0], curves.ceiling_mw[asset, 0]) for past in pasts]
                if able[0]
                else np.nan_to_num([past.online for past in pasts])
            )
            for asset, own, pasts, able in zip(assets.tolist(), terms, self._pasts, self._able, strict=True)
        }
        self.min_up_periods = np.zeros(horizon.count.shape)  # for which a start can be counted on
        online, standby, self._start, stop = self._add_states(program)
        self._warmer = self._warmer_starts(program, self._start, stop)
        stop_usd = stop * horizon.by_period(assets, "commitment.stop_usd")
        online, self.standby, self.start, self.stop, stop_usd = (
            each.summed(assets, len(horizon.everyone)) for each in (online, standby, self._start, stop, stop_usd)
        )
        self.online = online + ~horizon.has("commitment")
        self.running, self.usd = self.online - self.standby, self.per_start("start_usd") + stop_usd

    def _add_states(self, program: Program) -> tuple[Linear, Linear, Linear, Linear]:
        """Add the variables for being online, standing by, starting and stopping, and the rules that tie them."""
        horizon, assets, count, rows = self._horizon, self._assets, self._count, np.arange(len(self._assets))
        first_period = np.arange(horizon.periods) == 0
        was_online = np.array([sum(past.online for past in pasts) for pasts in self._pasts]).reshape(-1, 1)
        follows_on = ~(first_period & np.isnan(was_online))  # from an unknown state, the first period is free
        held_on = np.fmin(self._earlier("starts", rows, 0 * self._up, self._up - 1), was_online)
        held_off = self._earlier("stops", rows, 0 * self._down, self._down - 1)
        may_stop = np.where(first_period, np.array([each.sum() for each in self.may_stop.values()])[:, None], count)
        kept, was_online = self._kept_online(), np.nan_to_num(was_online)

        # An outage trips a unit that is bound to be online. That ends its minimum up time, and starts the down time.
        is_out = self._able == 0
        is_bound = (held_on > 0) | (np.fmax(self._must_run, kept) > 0).any(axis=1, keepdims=True)
        trips = Linear(is_bound & is_out & ~np.hstack([was_online == 0, is_out[:, :-1]]))
        is_released, is_down = (trips.lagged(0, periods - 1).constant > 0 for periods in (self._up, self._down))
        held_on, was_online = held_on * ~is_released, first_period * was_online
        self.min_up_periods[assets] = np.where(is_released.any(axis=1, keepdims=True), 1, self._up)

        upper = np.minimum(self._able, count - held_off) * ~is_down
        lower = np.minimum(np.max([self._must_run, held_on, was_online - may_stop], axis=0), upper)
        kept = np.minimum(kept, upper)
        online = program.variables(*(np.where(np.isnan(kept), side, kept) for side in (lower, upper)))
        can_run, can_stand_by = self._can_run, self._can_stand_by
        standby = program.variables(0.0, can_stand_by)
        start, stop = program.variables(0.0, follows_on * count), program.variables(0.0, follows_on * may_stop)

        change = online - online.lagged(1) - was_online
        program.require("a change of state is a start or a stop", change.equals(start - stop), follows_on)
        program.require("minimum up time", start.lagged(0, self._up - 1) + held_on <= online, ~is_released)
        program.require("minimum down time", stop.lagged(0, self._down - 1) + held_off <= count - online, lazy=True)
        program.require("standby is online without running", (online - standby).between(0, can_run), can_stand_by > 0)

        last_period = np.arange(horizon.periods) == horizon.periods - 1
        program.minimise(online * (last_period * -horizon.each(assets, "commitment.left_online_usd")))
        return online, standby, start, stop

    def per_start(self, amounts: str) -> Linear:
        """Each asset's total of a field of its terms that has an amount for each kind of start.

        A start counts as a cold one, less a discount if it is warmer.
        """
        horizon, assets = self._horizon, self._assets

        def amount(rows: Ints, kind: int) -> Floats:
            return horizon.by_period(assets[rows], lambda terms: getattr(terms.commitment, amounts)[kind])

        total = self._start * amount(np.arange(len(assets)), -1)
        for kind, (rows, warmer) in enumerate(self._warmer):
            total -= (warmer * (amount(rows, -1) - amount(rows, kind))).summed(rows, len(assets))
        return total.summed(assets, len(horizon.everyone))

    def _warmer_starts(self, program: Program, start: Linear, stop: Linear) -> list[tuple[Ints, Linear]]:
        """For each kind of start but the coldest: the rows that have it, and their starts of that kind."""
        limits = self._horizon.listed(self._assets, "commitment.colder_after_periods")
        kinds: list[tuple[Ints, Linear]] = []
        discounted = start * 0.0
        for kind in range(max(map(len, limits), default=0)):
            rows = np.flatnonzero([len(periods) > kind for periods in limits])
            first, beyond = np.array([(1, *limits[row])[kind : kind + 2] for row in rows]).T[:, :, None]
            recent = stop[rows].lagged(first, beyond - 1) + self._earlier("stops", rows, first, beyond - 1)
            warmer = program.variables(0.0, self._count[rows])
            program.require("a warmer start follows a recent stop", warmer <= recent)
            kinds.append((rows, warmer))
            discounted += warmer.summed(rows, len(self._assets))
        program.require("a start is of one kind", discounted <= start, np.array(list(map(bool, limits)))[:, None])
        return kinds

    def _kept_online(self) -> Floats:
        """How many must be online as an earlier stage has committed them, or NaN where that is open."""
        kept, given = np.full(self._able.shape, np.nan), self._horizon.kept_online
        for row, agents in enumerate(self._horizon.members[asset] for asset in self._assets):
            if agents[0] in given:
                kept[row, : self._horizon.round_periods] = sum(given[agent] for agent in agents)
        return kept

    def _earlier(self, events: str, rows: Ints, first: Ints, last: Ints) -> Floats:
        """The part of each lagged sum of starts or stops that lies before the round."""
        sums = np.zeros((len(rows), self._horizon.periods))
        for total, row, (nearest,), (farthest,) in zip(sums, rows, first, last, strict=True):
            if (past := np.sum([getattr(past, events) for past in self._pasts[row]], axis=0)).any():
                total[:] = lagged_sums(past, len(past), self._horizon.periods, nearest, farthest)
        return np.minimum(sums, self._count[rows])
