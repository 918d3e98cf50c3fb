"""How a plant under monthly or annual matching shares its own energy among the hours.

The safe way spends only the energy that is banked or forecast for the round, and leaves each hour its own first. That
earns at least what hourly matching would. To earn more, the plant must count on later wind and wait for cheaper hours,
and either can fail. So it does that with no more of its load than its lead over hourly matching could pay for.

As in `Totals`, each time step counts as an hour here.
"""

from dataclasses import replace

import numpy as np

from repmarket.agents.hydrogen.earnings_curve import EarningsCurve
from repmarket.agents.hydrogen.plant import Plant
from repmarket.agents.hydrogen.premium import MatchingOutlook, Premium, Totals
from repmarket.agents.timeline import Timeline
from repmarket.market.arrays import Floats, Ints

_STAKE = 0.005  # the share of hourly matching's profit that is risked on top of the lead
_SAMPLE_HOURS = 720  # later prices are expected to be like those of so many past hours
_SPELL_HOURS = 72  # wind stays high or low for about this long
_QUANTILES = np.array([-1.28, -0.52, 0.0, 0.52, 1.28])  # the middles of a normal distribution's fifths


class Matcher:
    def __init__(self, plant: Plant, periods: Ints, timeline: Timeline) -> None:
        assert plant.premium is not None
        self._plant, self._premium, self._periods = plant, plant.premium, periods
        self._day, self._spell, self._sample = map(timeline.periods_in, (24, _SPELL_HOURS, _SAMPLE_HOURS))
        self._at_risk_usd = 0.0

    def review(self, earnings: EarningsCurve, lmp: Floats, earned_usd: float) -> None:
        """Compare a round's earnings with the best that hourly matching allows at the same prices."""
        hourly_usd = replace(earnings, outlook=None).at_prices(lmp, exact=True)[1].max(axis=1).sum()
        self._at_risk_usd += earned_usd - (1 - _STAKE) * hourly_usd

    def outlook(
        self, totals: Totals, hours: slice, coming: EarningsCurve, past_mw: Floats, past_lmp: Floats
    ) -> MatchingOutlook:
        """`past_mw` is the renewable power of every earlier hour. That of PPAs counts as own power here."""
        coming = replace(coming, available_mw=coming.available_mw + coming.ppa_mw, ppa_mw=0.0)
        periods = self._periods[hours]
        share, efficiency = np.zeros((2, len(periods), 1))
        credit_mwh, chance = np.zeros((2, len(periods), 2))
        for period in np.unique(periods).tolist():
            rows, so_far = periods == period, totals if period == totals.period else Totals()
            available_mw, banked_mwh = coming.available_mw[rows], so_far.renewable_mwh - so_far.consumed_mwh
            safe_mwh = self._safe_mwh(available_mw, banked_mwh)
            share[rows], efficiency[rows] = _, kg_per_mwh = self._guess(so_far, available_mw, safe_mwh)
            scarce_mwh, ample_mwh, scarcity = safe_mwh, safe_mwh, 0.0

            later_hours = int(self._periods.searchsorted(period, side="right")) - hours.stop
            full_usd = self._premium.usd_per_kg * kg_per_mwh  # the premium on a matched MWh
            if later_hours > 0 and len(past_lmp) >= self._day and self._at_risk_usd > 0 and full_usd > 0:
                known_mwh = banked_mwh + self._plant.usable_mw(available_mw).sum()
                expected_mwh = known_mwh + self._later_mwh(np.append(past_mw, coming.available_mw), later_hours)
                mean_load_mw = expected_mwh / (later_hours + len(available_mw))
                scarcity = self._scarcity(coming, past_mw, past_lmp, mean_load_mw, full_usd)
                any_load_mwh = self._plant.max_load_mw(available_mw) + available_mw  # even with own power curtailed
                held_mwh, lent_mwh = np.maximum(safe_mwh, 0.0), any_load_mwh - safe_mwh
                worst_usd = full_usd * np.maximum(scarcity * held_mwh, (1 - scarcity) * lent_mwh).sum()
                dared = self._at_risk_usd / max(worst_usd, self._at_risk_usd)
                scarce_mwh, ample_mwh = safe_mwh - dared * held_mwh, safe_mwh + dared * lent_mwh

            credit_mwh[rows] = np.column_stack([scarce_mwh, ample_mwh]) - available_mw[:, None]
            chance[rows] = scarcity, 1 - scarcity
        banked = (totals.renewable_mwh - totals.consumed_mwh) * (periods == totals.period)
        return MatchingOutlook(periods, banked, share, efficiency, credit_mwh, chance)

    def _guess(self, so_far: Totals, available_mw: Floats, matched_mw: Floats) -> tuple[float, float]:
        """The period's qualifying share and mean efficiency, if this round's load is midway from matched to full."""
        max_load_mw = self._plant.max_load_mw(available_mw)
        load_mw = (np.clip(matched_mw, 0.0, max_load_mw) + max_load_mw) / 2
        consumed_mwh, electrolyzer = so_far.consumed_mwh + load_mw.sum(), self._plant.electrolyzer
        if consumed_mwh < 1e-6:
            return 1.0, electrolyzer.best_kg_per_mwh
        renewable_mwh = so_far.renewable_mwh + self._plant.usable_mw(available_mw).sum()
        kg = so_far.hydrogen_kg + electrolyzer.bid_kg(load_mw).sum()
        return min(renewable_mwh / consumed_mwh, 1.0), kg / consumed_mwh

    def _safe_mwh(self, available_mw: Floats, banked_mwh: float) -> Floats:
        """Each hour's share of the energy in hand, which is the load that it can match."""
        max_load_mw, usable_mw = self._plant.max_load_mw(available_mw), self._plant.usable_mw(available_mw)
        own_mw = np.minimum(available_mw, max_load_mw)
        spare_mwh = banked_mwh + (usable_mw - own_mw).sum()
        if spare_mwh <= 0:  # a debt is paid from the hours' own power
            paid_mw = _spread(-spare_mwh, own_mw)
            return own_mw - paid_mw + available_mw - usable_mw + (spare_mwh + paid_mw.sum()) / len(own_mw)
        # A surplus goes where there is room for more load. What is left of it lets hours curtail: first the power that
        # they cannot use, and then the rest.
        load_mw = self._without_slivers(own_mw, _spread(spare_mwh, max_load_mw - own_mw), max_load_mw)
        spare_mwh -= (load_mw - own_mw).sum()
        unused_mw = _spread(spare_mwh, usable_mw - own_mw)
        replaced_mw = _spread(spare_mwh - unused_mw.sum(), own_mw * (load_mw >= max_load_mw))
        return load_mw + unused_mw + replaced_mw + available_mw - usable_mw

    def _without_slivers(self, own_mw: Floats, added_mw: Floats, max_load_mw: Floats) -> Floats:
        """The loads, once additions that would leave a cell at its poor low end are pooled in fewer hours."""
        efficient_mw = np.minimum(self._plant.electrolyzer.efficient_mw, max_load_mw)
        load_mw = own_mw + added_mw
        thin = np.flatnonzero(load_mw < efficient_mw - 1e-9)
        thin = thin[np.argsort(-own_mw[thin], kind="stable")]
        filled = np.cumsum((efficient_mw - own_mw)[thin]) <= added_mw[thin].sum()
        load_mw[thin] = np.where(filled, efficient_mw[thin], own_mw[thin])
        return load_mw

    def _later_mwh(self, seen_mw: Floats, hours: int) -> Floats:
        """Equally likely amounts of own energy in so many later hours, from how much it has varied by the day."""
        usable_mw = self._plant.usable_mw(seen_mw)
        days = len(usable_mw) // self._day
        daily_mw = usable_mw[: self._day * days].reshape(days, -1).mean(axis=1) if days > 1 else usable_mw
        spread_mw = daily_mw.std() * min(np.sqrt(self._spell / hours), 1.0)
        return hours * np.maximum(usable_mw.mean() + _QUANTILES * spread_mw, 0.0)

    def _scarcity(
        self, coming: EarningsCurve, past_mw: Floats, past_lmp: Floats, load_mw: Floats, full_usd: float
    ) -> float:
        """What a matched MWh must earn, as a share of its premium, for the plant to average such loads."""
        lmp = past_lmp[-self._sample :]
        unlimited = replace(self._plant, premium=Premium(self._premium.usd_per_kg, "none"))
        sample = EarningsCurve(unlimited, past_mw[-self._sample :], np.full(len(lmp), coming.hydrogen_price.mean()))
        corners_mw, profit_usd = sample.at_prices(lmp)
        width_mw = np.diff(corners_mw, axis=1)
        gain = np.clip(np.diff(profit_usd, axis=1) / np.maximum(width_mw, 1e-9) / full_usd, 0.0, 1.0).round(6)
        levels, level = np.unique(np.append(gain, [0.0, 1.0]), return_inverse=True)
        above_mw = np.bincount(level[:-2], width_mw.ravel(), len(levels))[:0:-1].cumsum()[::-1] / len(lmp)
        # Midway between two levels of gain, so that a price that comes again meets no tie.
        nearest = np.abs(above_mw - load_mw[:, None]).argmin(axis=1)
        between = (levels[nearest] + levels[nearest + 1]) / 2
        return float(np.select([load_mw <= above_mw[-1], load_mw >= above_mw[0]], [1.0, 0.0], between).mean())


def _spread(mwh: float, room_mw: Floats) -> Floats:
    """As much as fits, in proportion to each hour's room."""
    return room_mw * np.clip(mwh / max(room_mw.sum(), 1e-9), 0.0, 1.0)
