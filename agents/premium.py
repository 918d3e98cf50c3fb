"""A premium on hydrogen that is matched with the plant's own renewable energy."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from agents.assets import Timeline
from market.arrays import Floats, Ints


@dataclass(frozen=True)
class Premium:
    """The qualifying share of a period's hydrogen is min(1, own renewable energy / electrolyzer consumption)."""

    usd_per_kg: float
    matching: Literal["hourly", "monthly", "annual", "none"] = "hourly"


@dataclass(frozen=True)
class Standing:
    """Each hour's even share of its period so far; `renewable_mwh` includes the round's forecast. Rows are hours."""

    hydrogen_kg: Floats
    renewable_mwh: Floats
    consumed_mwh: Floats

    @property
    def matched_mw(self) -> Floats:
        """The load up to which all of the period's hydrogen qualifies."""
        return self.renewable_mwh - self.consumed_mwh

    def qualifying_kg(self, load_mw: Floats, kg: Floats) -> Floats:
        """What an hour at each load adds to the qualifying hydrogen, were the period to end with this round."""
        after = _qualifying_kg(self.hydrogen_kg + kg, self.renewable_mwh, self.consumed_mwh + load_mw)
        return after - _qualifying_kg(self.hydrogen_kg, self.renewable_mwh, self.consumed_mwh)


class MatchingAccount:
    """The running totals of the current matching period. Months and years are those of the wall clock."""

    def __init__(self, premium: Premium, timeline: Timeline) -> None:
        self._unlimited = premium.matching == "none"
        calendar = {"monthly": "datetime64[M]", "annual": "datetime64[Y]"}.get(premium.matching)
        self._period: Ints = timeline.local.astype(calendar).astype(int) if calendar else np.arange(len(timeline))
        self._current = self._period[0]
        self._totals = np.zeros(3)  # hydrogen, renewable energy, consumption

    def standing(self, hours: slice, available_mw: Floats) -> Standing:
        period = self._period[hours] - self._period[hours].min()
        count = np.bincount(period)[period]
        kg, renewable, consumed = self._carried(hours) / count
        renewable = renewable + np.bincount(period, self._matchable(available_mw))[period] / count
        return Standing(kg[:, None], renewable[:, None], consumed[:, None])

    def accrue(self, hours: slice, kg: Floats, renewable_mwh: Floats, consumed_mwh: Floats) -> Floats:
        """Each hour's change in the period's qualifying hydrogen. A period's hours add up to its entitlement."""
        period = self._period[hours]
        added = np.array([kg, self._matchable(renewable_mwh), consumed_mwh])
        same_period_so_far = np.tril(period[:, None] == period)
        totals = self._carried(hours) + added @ same_period_so_far.T
        self._current, self._totals = period[-1], totals[:, -1]
        return _qualifying_kg(*totals) - _qualifying_kg(*(totals - added))

    def _carried(self, hours: slice) -> Floats:
        return self._totals[:, None] * (self._period[hours] == self._current)

    def _matchable(self, renewable_mwh: Floats) -> Floats:
        return np.full(len(renewable_mwh), 1e12) if self._unlimited else renewable_mwh


def _qualifying_kg(kg: Floats, renewable_mwh: Floats, consumed_mwh: Floats) -> Floats:
    return kg * np.clip(renewable_mwh / np.maximum(consumed_mwh, 1e-9), 0.0, 1.0)
