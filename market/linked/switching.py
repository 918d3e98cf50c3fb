"""The constraints on assets that start and stop."""

from collections.abc import Mapping
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from repmarket.market.arrays import Floats, Ints
from repmarket.market.linked.history import lagged_sums
from repmarket.market.linked.horizon import Curves, Horizon
from repmarket.market.linked.linear import Linear
from repmarket.market.linked.program import Program


@dataclass(frozen=True)
class States:
    """How many of each asset's members are in each state. An asset that does not switch is always online."""

    online: Linear
    standby: Linear
    start: Linear
    stop: Linear
    usd: Linear  # of the starts and stops

    @property
    def running(self) -> Linear:
        return self.online - self.standby


class Switches:
    """The assets that switch. `kept` holds the share online that some agents must keep in the round's hours."""

    def __init__(self, horizon: Horizon, curves: Curves, kept: Mapping[int, Floats]) -> None:
        self._assets = assets = horizon.having("switching")
        self._horizon, self._curves, self._kept, self._count = horizon, curves, kept, horizon.count[assets]
        self._pasts = [horizon.pasts[asset] for asset in assets.tolist()]
        self._up, self._down = (
            horizon.each(assets, attrgetter(f"switching.min_{way}_hours")).astype(int) for way in ("up", "down")
        )
        self.may_stop = {  # in the first hour, by asset and member
            asset: np.array(
                [past.may_stop(terms, curves.floor_mw[asset, 0], curves.ceiling_mw[asset, 0]) for past in pasts]
            )
            for asset, terms, pasts in zip(
                assets.tolist(), horizon.listed(assets, attrgetter("switching")), self._pasts, strict=True
            )
        }

    def state(self, program: Program) -> States:
        horizon, assets, count, rows = self._horizon, self._assets, self._count, np.arange(len(self._assets))
        first_hour = np.arange(horizon.hours) == 0
        was_online = np.array([sum(past.online for past in pasts) for pasts in self._pasts]).reshape(-1, 1)
        follows_on = ~(first_hour & np.isnan(was_online))  # from an unknown state, the first hour is free
        was_online = first_hour * np.nan_to_num(was_online)
        held_on = self._earlier("starts", rows, 0 * self._up, self._up - 1)
        held_off = self._earlier("stops", rows, 0 * self._down, self._down - 1)
        may_stop = np.where(first_hour, np.array([each.sum() for each in self.may_stop.values()])[:, None], count)
        can_stand_by = count * horizon.hourly(assets, lambda terms: getattr(terms.switching.standby, "possible", False))
        can_run = count * horizon.hourly(assets, attrgetter("switching.can_run"))
        can_run *= self._curves.ceiling_mw[assets] >= horizon.hourly(assets, attrgetter("switching.min_mw")) - 1e-6

        able, promised = np.maximum(can_run, can_stand_by), np.maximum(held_on, was_online - may_stop)
        online = program.variables(*self._online_bounds(able, promised, count - held_off))
        standby = program.variables(0.0, can_stand_by)
        start, stop = program.variables(0.0, follows_on * count), program.variables(0.0, follows_on * may_stop)

        change = online - online.lagged(1) - was_online
        program.require("a change of state is a start or a stop", change.equals(start - stop), follows_on)
        program.require("minimum up time", start.lagged(0, self._up - 1) + held_on <= online)
        program.require("minimum down time", stop.lagged(0, self._down - 1) + held_off <= count - online)
        program.bound("standby is online without running", online - standby, 0.0, can_run, can_stand_by > 0)

        last_hour = np.arange(horizon.hours) == horizon.hours - 1
        program.minimise(online * (last_hour * -horizon.each(assets, attrgetter("switching.left_online_usd"))))
        self._start, self._warmer = start, self._warmer_starts(program, start, stop)
        stop_usd = stop * horizon.hourly(assets, attrgetter("switching.stop_usd"))
        online, standby, start, stop, stop_usd = (
            each.summed(assets, len(horizon.everyone)) for each in (online, standby, start, stop, stop_usd)
        )
        always_online = ~np.isin(horizon.everyone, assets)[:, None]
        return States(online + always_online, standby, start, stop, self.per_start("start_usd") + stop_usd)

    def per_start(self, amounts: str) -> Linear:
        """Each asset's total of a field of its terms that has an amount for each kind of start.

        A start counts as a cold one, less a discount if it is warmer.
        """
        horizon, assets = self._horizon, self._assets

        def amount(rows: Ints, kind: int) -> Floats:
            return horizon.hourly(assets[rows], lambda terms: getattr(terms.switching, amounts)[kind])

        total = self._start * amount(np.arange(len(assets)), -1)
        for kind, (rows, warmer) in enumerate(self._warmer):
            total -= (warmer * (amount(rows, -1) - amount(rows, kind))).summed(rows, len(assets))
        return total.summed(assets, len(horizon.everyone))

    def _warmer_starts(self, program: Program, start: Linear, stop: Linear) -> list[tuple[Ints, Linear]]:
        """For each kind of start but the coldest: the rows that have it, and their starts of that kind."""
        limits = self._horizon.listed(self._assets, attrgetter("switching.colder_after_hours"))
        kinds: list[tuple[Ints, Linear]] = []
        discounted = start * 0.0
        for kind in range(max(map(len, limits), default=0)):
            rows = np.flatnonzero([len(hours) > kind for hours in limits])
            first, beyond = np.array([(1, *limits[row])[kind : kind + 2] for row in rows]).T[:, :, None]
            recent = stop[rows].lagged(first, beyond - 1) + self._earlier("stops", rows, first, beyond - 1)
            warmer = program.variables(0.0, self._count[rows])
            program.require("a warmer start follows a recent stop", warmer <= recent)
            kinds.append((rows, warmer))
            discounted += warmer.summed(rows, len(self._assets))
        program.require("a start is of one kind", discounted <= start, np.array(list(map(bool, limits)))[:, None])
        return kinds

    def _online_bounds(self, able: Floats, promised: Floats, allowed: Floats) -> tuple[Floats, Floats]:
        """What the past has promised comes before what the asset can do now."""
        horizon = self._horizon
        must_run = self._count * horizon.hourly(self._assets, attrgetter("switching.must_run"))
        lower = np.minimum(np.maximum(must_run, promised), allowed)
        upper = np.minimum(np.maximum(able, lower), allowed)
        for row, agents in enumerate(horizon.members[asset] for asset in self._assets):
            if agents[0] in self._kept:
                hours, kept = slice(horizon.round_hours), sum(self._kept[agent] for agent in agents)
                if max(self._up[row, 0], self._down[row, 0]) == 1:  # it stops for the hours in which it cannot run
                    kept = np.minimum(kept, upper[row, hours])
                lower[row, hours] = upper[row, hours] = kept
        return lower, upper

    def _earlier(self, events: str, rows: Ints, first: Ints, last: Ints) -> Floats:
        """The part of each lagged sum of starts or stops that lies before the round."""
        sums = np.zeros((len(rows), self._horizon.hours))
        for total, row, (nearest,), (farthest,) in zip(sums, rows, first, last, strict=True):
            if (past := np.sum([getattr(past, events) for past in self._pasts[row]], axis=0)).any():
                total[:] = lagged_sums(past, len(past), self._horizon.hours, nearest, farthest)
        return np.minimum(sums, self._count[rows])
