"""Preventive N-1 security: after any one AC line fails, with no change of dispatch, the others keep their limits.

A line then carries its own flow plus a share of the failed line's, which is the line outage distribution factor (LODF).
Few of these limits ever bind, so a problem leaves them out until one is broken.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.grid.power_flow import OVERLOAD_MW, PowerFlow

_AT_ONCE = 2_000_000  # factors in one block
_MOST_KEPT = 16_000_000  # a larger grid works its factors out anew each time
_MOST_LINES = 100  # in one period, since the worst often relieve the rest


class Contingencies(NamedTuple):
    """Limits after an outage that bind. Lines are the network's."""

    period: Ints = np.zeros(0, dtype=int)
    line: Ints = np.zeros(0, dtype=int)
    outage: Ints = np.zeros(0, dtype=int)
    mw: Floats = np.zeros(0)  # on the line, after the outage
    shadow_price: Floats = np.zeros(0)

    def take(self, which: Bools) -> "Contingencies":
        return Contingencies._make(values[which] for values in self)

    def by_line(self, values: Floats, shape: tuple[int, ...]) -> Floats:
        """The sums of their values, with a row per line and a column per period."""
        sums = np.zeros(shape)
        np.add.at(sums, (self.line, self.period), values)
        return sums


class Outages:
    """Lines are counted among the AC lines. One that is in no loop would split the grid, and is left out."""

    def __init__(self, power_flow: PowerFlow, loop_signs: sparse.csc_array) -> None:
        self._power_flow, self._loop_signs = power_flow, loop_signs
        self.lines: Ints = np.flatnonzero(np.diff(loop_signs.indptr))
        self._kept: list[tuple[Ints, Floats]] = []

    def lodf(self, outages: Ints) -> Floats:
        """A row per line and a column per outage. An outage acts like the phase shift that stops the line's flow."""
        driven, own = self._power_flow.loop_flow_mw(self._loop_signs[:, outages].toarray()), np.arange(len(outages))
        factors = -driven / driven[outages, own]
        factors[outages, own] = 0.0  # a line that has failed needs no limit
        return np.where(np.abs(factors) > 1e-10, factors, 0.0)

    def factors(self, line: Ints, outage: Ints) -> Floats:
        distinct, position = np.unique(outage, return_inverse=True)
        return self.lodf(distinct)[line, position] if len(line) else np.zeros(0)

    def broken(
        self, flow_mw: Floats, min_mw: Floats, max_mw: Floats, is_watched: Callable[[Ints, Ints], Bools]
    ) -> tuple[Ints, Ints, Ints]:
        """The period, line and outage of the worst limits that flows break, with one outage for a line and period.

        `is_watched` says for pairs of a line and an outage in which periods the problem has their limit already.
        """
        room_mw, most_mw = np.minimum(max_mw - flow_mw, flow_mw - min_mw).min(axis=1), np.abs(flow_mw).max(axis=1)
        worst_mw, worst = np.full(flow_mw.shape, OVERLOAD_MW), np.full(flow_mw.shape, -1)
        for outages, lodf in self._blocks():
            line, column = np.nonzero(np.abs(lodf) * most_mw[outages] > np.maximum(room_mw, 0.0)[:, None] + OVERLOAD_MW)
            outage = outages[column]
            after_mw = flow_mw[line] + lodf[line, column, None] * flow_mw[outage]
            over_mw = np.maximum(after_mw - max_mw[line], min_mw[line] - after_mw)
            pair, period = np.nonzero((over_mw > worst_mw[line]) & ~is_watched(line, outage))
            np.maximum.at(worst_mw, place := (line[pair], period), over_mw[pair, period])
            is_worst = over_mw[pair, period] == worst_mw[place]
            worst[line[pair[is_worst]], period[is_worst]] = outage[pair[is_worst]]
        line, period = np.nonzero((worst >= 0) & (worst_mw >= np.sort(worst_mw, axis=0)[-_MOST_LINES:][:1]))
        return period, line, worst[line, period]

    def _blocks(self) -> Iterator[tuple[Ints, Floats]]:
        if self._kept or not len(self.lines):
            yield from self._kept
            return
        size, blocks = self._loop_signs.shape[1] * len(self.lines), []
        for outages in np.array_split(self.lines, -(-size // _AT_ONCE)):
            yield (block := (outages, self.lodf(outages)))
            blocks += [block] * (size <= _MOST_KEPT)
        self._kept = blocks
