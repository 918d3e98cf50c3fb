"""A premium on hydrogen that is matched with the plant's own renewable energy."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from repmarket.agents.timeline import Timeline
from repmarket.market.arrays import Bools, Floats, Ints

EXEMPTION_MARGIN = 2e-4  # $/MWh. A plant bids half of it above the threshold, to buy at that price and at no higher one
_PERIODS = {"monthly": "datetime64[M]", "annual": "datetime64[Y]"}


class Totals(NamedTuple):
    """Of a matching period so far. Each time step counts as an hour, since only the ratios matter."""

    period: int = -1
    hydrogen_kg: float = 0.0
    renewable_mwh: float = 0.0
    consumed_mwh: float = 0.0


@dataclass(frozen=True)
class Premium:
    """The qualifying share of a period's hydrogen is min(1, own renewable energy / electrolyzer consumption)."""

    usd_per_kg: float
    matching: Literal["hourly", "monthly", "annual", "none"] = "hourly"
    exempt_below_usd_per_mwh: float | None = None  # at such day-ahead prices all qualifies, and uses no renewables

    def is_exempt(self, lmp: Floats) -> Bools:
        threshold = self.exempt_below_usd_per_mwh
        return lmp <= (-np.inf if threshold is None else threshold + EXEMPTION_MARGIN)

    @property
    def links_hours(self) -> bool:
        return self.matching in _PERIODS

    def periods(self, timeline: Timeline) -> Ints:
        """Each step's matching period, numbered from 0. Hours, months and years are those of the wall clock."""
        if not self.links_hours:
            return np.arange(len(timeline)) // timeline.periods_in(1)
        numbers = timeline.local.astype(_PERIODS[self.matching]).astype(int)
        return np.maximum.accumulate(numbers - numbers[0])  # a clock that is put back at midnight reopens no period

    def qualifying_kg(self, kg: Floats, renewable_mwh: Floats, consumed_mwh: Floats) -> Floats:
        """Of a period with these totals."""
        if self.matching == "none":
            return kg
        return kg * np.clip(renewable_mwh / np.maximum(consumed_mwh, 1e-9), 0.0, 1.0)

    def accrue(
        self, totals: Totals, period: Ints, kg: Floats, renewable_mwh: Floats, consumed_mwh: Floats
    ) -> tuple[Floats, Totals]:
        """Each step's change in its period's qualifying hydrogen, and the totals after the last."""
        added = np.array([kg, renewable_mwh, consumed_mwh])
        so_far = np.hstack([part.cumsum(axis=1) for part in np.hsplit(added, np.flatnonzero(np.diff(period)) + 1)])
        after = np.outer(totals[1:], period == totals.period) + so_far
        change_kg = self.qualifying_kg(*after) - self.qualifying_kg(*(after - added))
        return change_kg, Totals(int(period[-1]), *after[:, -1].tolist())


@dataclass(frozen=True)
class MatchingOutlook:
    """How a bid counts on the rest of a month or year. Rows are hours.

    A period's qualifying hydrogen is its matched energy times its mean efficiency. So an hour adds its matched load at
    that efficiency, and the qualifying share of whatever it makes above or below that efficiency. It can match its own
    power and a credit from other hours, which is negative where it owes them some. The credit has a column for each way
    that the period may turn out, with the chance of each.
    """

    period: Ints
    banked_mwh: Floats  # the period's own energy so far, less its consumption
    share: Floats
    kg_per_mwh: Floats
    credit_mwh: Floats
    chance: Floats

    def take(self, rows: Ints) -> "MatchingOutlook":
        return type(self)(*(values[rows] for values in vars(self).values()))

    def at_load(self, available_mw: Floats, load_mw: Floats) -> "MatchingOutlook":
        """With the load known, each hour may curtail the same share of its power: that which no load needs."""
        _, period = np.unique(self.period, return_inverse=True)
        own_mwh = np.bincount(period, available_mw)[period]
        spare_mwh = self.banked_mwh + own_mwh - np.bincount(period, load_mw)[period]
        needed_mw = available_mw * (1 - np.clip(spare_mwh / np.maximum(own_mwh, 1e-9), 0.0, 1.0))
        return replace(self, credit_mwh=(load_mw - needed_mw)[:, None], chance=np.ones((len(period), 1)))

    def qualifying_kg(self, kg: Floats, own_mw: Floats, load_mw: Floats) -> Floats:
        """What an hour is expected to add by making `kg` from `load_mw` while it generates `own_mw`."""
        matched_mw = np.minimum(load_mw, own_mw + self.credit_mwh.T[..., None])
        expected_mw = (self.chance.T[..., None] * matched_mw).sum(axis=0)
        return self.kg_per_mwh * expected_mw + self.share * (kg - self.kg_per_mwh * load_mw)


class ClockHourOutlook(MatchingOutlook):
    """How a bid under hourly matching counts on the other steps of its hour. It uses the credit and the efficiency."""

    @classmethod
    def of(cls, hour: Ints, usable_mw: Floats, max_load_mw: Floats, kg_per_mwh: float) -> "ClockHourOutlook":
        """Power that a step has beyond its full load is lent to the steps that have less."""
        hour, spare_mw = hour - hour[0], usable_mw - max_load_mw
        lent_mw, wanted_mw = np.maximum([spare_mw, -spare_mw], 0.0)
        lent, wanted = (np.maximum(np.bincount(hour, mw)[hour], 1e-9) for mw in (lent_mw, wanted_mw))
        credit_mw, ones = np.minimum(lent, wanted) * (wanted_mw / wanted - lent_mw / lent), np.ones((len(hour), 1))
        return cls(hour, np.zeros(len(hour)), ones, ones * kg_per_mwh, credit_mw.round(6)[:, None], ones)

    def qualifying_kg(self, kg: Floats, own_mw: Floats, load_mw: Floats) -> Floats:
        """A step that curtails what it has lent costs the others their premium, whatever its own load."""
        left_mw = own_mw + self.credit_mwh
        return kg * np.clip(left_mw / np.maximum(load_mw, 1e-9), 0.0, 1.0) + self.kg_per_mwh * np.minimum(left_mw, 0.0)
