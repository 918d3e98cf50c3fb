"""What a strategy sees: its asset, the round's forecasts and the past. Nothing here reaches into the future."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from repmarket.agents.hydrogen import bid
from repmarket.agents.hydrogen.offtake import Stock
from repmarket.agents.hydrogen.plant import Plant
from repmarket.agents.hydrogen.premium import Outlook
from repmarket.agents.hydrogen.prospect import Prospect
from repmarket.agents.hydrogen.tank import scheduled_offer
from repmarket.market.arrays import Floats, Ints
from repmarket.market.offers import Offer
from repmarket.market.terms import Store, Terms
from repmarket.market.what_if import WhatIf

_AGAINST_CYCLING = 1e-4  # $/MWh, so that a scheduled battery rests where working would gain nothing


@dataclass(frozen=True, kw_only=True)
class View:
    """Arrays have one value per hour of the round, except `past_*`, which run from the run's first hour until now."""

    asset: Any  # a Unit, Plant or Battery
    hours: Ints
    times: NDArray[np.datetime64]
    available_mw: Floats
    min_mw: Floats  # the offer must stay between these two net injections
    max_mw: Floats
    load_forecast_mw: Floats  # of the whole system
    tightness: Floats  # that load less renewable power, as a share of the other units' available power, from 0 to 1
    past_lmp: Floats  # day-ahead, at the asset's bus
    past_co2_t_per_mwh: Floats  # a REP's own, else its bus's; empty unless market.marginal_emissions is on
    rng: np.random.Generator
    award_mw: Floats  # in real time, what it has sold day-ahead; else zeros
    real_time: bool = False
    what_if: WhatIf | None = None

    def cost_offer(self) -> Offer:
        """The truthful offer."""
        raise NotImplementedError

    def typical(self, past: Floats, days: int = 7, *, hours: int | None = None, default: float = 0.0) -> Floats:
        """For each coming hour, the mean of `past` at the same time of day over the last `days` days."""
        count = len(self.hours) if hours is None else hours
        whole_days = min(days, len(past) // 24)
        if whole_days == 0:
            return np.full(count, past.mean() if len(past) else default)
        return np.resize(past[-24 * whole_days :].reshape(whole_days, 24).mean(axis=0), count)


@dataclass(frozen=True, kw_only=True)
class GeneratorView(View):
    _cost: Offer

    def cost_offer(self) -> Offer:
        return self._cost._with(mw=self._cost.mw.copy(), price=self._cost.price.copy())


@dataclass(frozen=True, kw_only=True)
class BatteryView(View):
    stored_mwh: float

    def cost_offer(self) -> Offer:
        """A battery has no cost of its own, so this is to stand idle."""
        return Offer([0.0])

    def _scheduled_offer(self) -> Offer:
        battery = self.asset
        mw = np.array([[-battery.max_charge_mw, 0.0, battery.power_mw]])
        gain_mwh = mw * [-battery.efficiency_in, 0.0, -1 / battery.efficiency_out]
        kept = 1 - battery.standing_loss
        store = Store(level=self.stored_mwh, capacity=battery.energy_mwh, gain=gain_mwh, kept=kept, backs_reserve=True)
        return Offer(mw, [0.0, battery.usd_per_mwh + _AGAINST_CYCLING])._with(terms=Terms(store=store))


@dataclass(frozen=True, kw_only=True)
class RepView(View):
    asset: Plant
    hydrogen_price: Floats
    past_available_mw: Floats  # as it turned out
    past_hydrogen_price: Floats
    stock: Stock | None = None  # of the offtake contract, if there is one
    _outlook: Outlook | None = None
    _first_hour: int = 0  # counted from the run's first

    def value(self, load_mw: Floats, *, exact: bool = False) -> Floats:
        """$ from hydrogen at its price and from the premium, less variable cost and tariff. Rows are hours."""
        return self._prospect.value(load_mw, exact=exact)

    def offer_from_value(self, value: bid.Value, kinks_mw: Sequence[Floats] = ()) -> Offer:
        """Bid the concave hull of any value of consumption. `kinks_mw` are further loads at which its slope changes."""
        return bid.offer_from_value(self._prospect, value, kinks_mw)

    def cost_offer(self) -> Offer:
        return self.offer_from_value(self.value)

    def fixed_offer(self, load_mw: ArrayLike) -> Offer:
        """Run at this load whatever the price, as far as the grid can deliver it."""
        return bid.fixed_offer(self._prospect, load_mw)

    def _scheduled_offer(self) -> Offer:
        return scheduled_offer(self._prospect, self.stock, self._first_hour) if self.stock else self.cost_offer()

    @property
    def _prospect(self) -> Prospect:
        return Prospect(self.asset, self.available_mw, self.hydrogen_price, self._outlook)
