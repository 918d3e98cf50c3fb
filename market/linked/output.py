"""What each asset injects: a point on its curve, as far as its state and its ramps allow.

A committed unit's cost is the locally ideal form of Sridhar, Linderoth and Luedtke (2013), and its limits at a start or
a stop are those of Morales-España, Latorre and Ramos (2013), both as PGLib-UC's model states them.
"""

from collections.abc import Iterator
from operator import attrgetter

import numpy as np

from repmarket.market.arrays import Bools, Floats
from repmarket.market.linked.commitment import UnitCommitment
from repmarket.market.linked.horizon import Curves, Horizon
from repmarket.market.linked.loads import OperatingPoints
from repmarket.market.lp.linear import Linear
from repmarket.market.lp.program import Program
from repmarket.market.offers import FIRM, FIRM_BID

_TRAJECTORY_PERIODS = 3  # after a start, for which its ramp is written into the limit on output


class Sales:
    """A variable for each step of some curves. Firm steps stay closed unless `opens_firm`.

    On a plain curve it is the MW sold of the step. On one that goes `by_edges` it is the weight of the step's upper
    edge in the point that is sold, so that one constraint on the weights' sum switches the whole curve off.
    """

    def __init__(self, program: Program, curves: Curves, by_edges: Bools, count: Floats, opens_firm: bool) -> None:
        self._curves, self.by_weight = curves, by_edges[curves.owner]
        is_open = (curves.price != FIRM) | opens_firm
        self.step = program.variables(0.0, np.where(self.by_weight, count[curves.owner], curves.width_mw) * is_open)
        self.weight = (self.step * self.by_weight).summed(curves.owner, len(by_edges))
        self.mw = self.along(1.0)
        self.usd = self.along(np.where(curves.price == FIRM, FIRM_BID * opens_firm, curves.price))

    def along(self, per_mw: Floats | Bools | float) -> Linear:
        """For each curve, the sum of a rate over the MW that are sold above its first edge."""
        curves = self._curves
        to_edge = per_mw * curves.width_mw
        for step in np.flatnonzero(self.by_weight[1:, 0] & (np.diff(curves.owner) == 0)).tolist():
            to_edge[step + 1] += to_edge[step]
        return (self.step * np.where(self.by_weight, to_edge, per_mw)).summed(curves.owner, len(curves.floor_mw))


class Output:
    """Each asset's injection `mw` and its offered cost `usd`, which is without starts and stops."""

    def __init__(self, program: Program, horizon: Horizon, states: UnitCommitment, opens_firm: bool) -> None:
        self._program, self._horizon, self._states = program, horizon, states
        everyone, curves = horizon.everyone, horizon.curves
        start_mw = horizon.each(everyone, "commitment.start_mw", np.inf)
        stop_mw = horizon.each(everyone, "commitment.stop_mw", np.inf)
        self.start_mw, self.stop_mw = np.maximum(start_mw, curves.floor_mw), np.maximum(stop_mw, curves.floor_mw)
        has_empty_step = np.isin(everyone, curves.owner[(curves.width_mw < 1e-9).any(axis=1)])[:, None]
        by_edges = horizon.has("commitment") | horizon.has("load") | (horizon.has("store") & has_empty_step)
        self.sales = Sales(program, curves, by_edges, horizon.count, opens_firm)
        self.points = OperatingPoints(program, horizon)
        weight = self.sales.weight + self.points.weight
        held = ((mw <= curves.floor_mw + 1e-9).astype(float) for mw in (self.start_mw, self.stop_mw))
        for room, applies in self._room(1.0, *held):
            program.require("an asset sells only while it runs", weight <= room, by_edges & applies)

        running_usd = horizon.by_period(everyone, "commitment.running_usd", 0.0)
        self.floor_mw, self.floor_usd = (states.running * v for v in (curves.floor_mw, curves.floor_usd + running_usd))
        self.mw = self._running_mw = self.floor_mw + self.sales.mw + self.points.mw
        self.usd = self.floor_usd + self.sales.usd + self.points.usd
        self.priced_mw = self.sales.along(curves.price != FIRM) + self.points.mw  # what is sold of the priced steps
        at_edges = attrgetter("terms.load.at_edges_mw")
        self._first_load_mw, self._load_per_mw = horizon.along_curves(self.points.assets, at_edges)
        self.load_mw = states.running * self._first_load_mw + self.sales.along(self._load_per_mw)
        self.load_mw += self.points.above_first_edge(attrgetter("terms.load.point_load_mw"), at_edges)
        self._add_mode("off", horizon.count - states.online)
        self._add_mode("standby", states.standby)

    def load_off_curve_mw(self, values: Floats) -> Floats:
        """How much more each flexible load consumes than its curve says for its injection."""
        curves, running = self._horizon.curves, self._states.running.at(values)
        sold_mw = curves.sold_in_order(self._running_mw.at(values))
        off_mw = self.load_mw.at(values) - self._first_load_mw - curves.summed(sold_mw * self._load_per_mw)
        return np.where((running > 0.5) & (np.abs(off_mw) > 1e-5), off_mw, 0.0)

    def add_capacity_limits(self, reserve_up: Linear, gives_reserve: Bools) -> None:
        """Keep output and reserve up within capacity, which is less just after a start and just before a stop."""
        horizon, curves, start = self._horizon, self._horizon.curves, self._states.start
        range_mw = curves.summed(curves.width_mw * (curves.price != FIRM))
        starting_mw = np.clip(curves.ceiling_mw - self.start_mw, 0.0, range_mw)
        stopping_mw = np.clip(curves.ceiling_mw - self.stop_mw, 0.0, range_mw)
        is_partial = [(mw > 1e-9) & (mw < range_mw - 1e-9) for mw in (starting_mw, stopping_mw)]
        needed = gives_reserve | np.any(is_partial, axis=0)

        used_mw = self.priced_mw + reserve_up
        ramp_mw = horizon.each(horizon.everyone, "ramps.up_mw", np.inf)
        for lag in range(1, _TRAJECTORY_PERIODS + 1):  # the ramps imply this, but only of whole units
            lacking_mw = curves.ceiling_mw - self.start_mw.max(axis=1, keepdims=True) - lag * ramp_mw
            lacking_mw = np.maximum(lacking_mw, 0.0) * (lag < self._states.min_up_periods - 1)
            used_mw, needed = used_mw + start.lagged(lag) * lacking_mw, needed | (lacking_mw > 0)
        for room_mw, applies in self._room(range_mw, starting_mw, stopping_mw):
            self._program.require("output and reserve up are within capacity", used_mw <= room_mw, needed & applies)

    def _room(self, full: Floats | float, starting: Floats, stopping: Floats) -> Iterator[tuple[Linear, Bools | bool]]:
        """Upper limits, each with the assets that it is for: `full` while running, less a part at a start or a stop.

        An asset that can start and stop in one period loses only the larger part, which takes two limits.
        """
        states = self._states
        running, start, stop = states.running * full, states.start, states.stop.lagged(-1)
        both = np.minimum(starting, stopping) * (states.min_up_periods <= 1)
        yield running - start * starting - stop * (stopping - both), True
        yield running - start * (starting - both) - stop * stopping, both > 0

    def _add_mode(self, mode: str, share: Linear) -> None:
        """Add the curve that holds for the share of an asset that is off, or on standby."""
        horizon, count = self._horizon, len(self._horizon.everyone)
        if not len(assets := horizon.having(f"commitment.{mode}")):
            return
        curves, active = horizon.curves_of(assets, attrgetter(f"terms.commitment.{mode}")), share[assets]
        sales = Sales(self._program, curves, np.ones((len(assets), 1), dtype=bool), horizon.count[assets], False)
        self._program.require(f"a curve for {mode} holds only then", sales.weight <= active)
        floor_usd = curves.floor_usd + horizon.by_period(assets, f"commitment.{mode}.usd")
        self.mw += (active * curves.floor_mw + sales.mw).summed(assets, count)
        self.usd += (active * floor_usd + sales.usd).summed(assets, count)
