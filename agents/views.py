"""What a strategy sees: its asset, the round's forecasts and the past. Nothing here reaches into the future."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from agents.offtake import Stock
from agents.plant import Plant, Value
from agents.premium import Standing
from market.arrays import Floats, Ints
from market.offers import Offer
from market.what_if import WhatIf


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
    past_lmp: Floats  # day-ahead, at the asset's bus
    past_co2_t_per_mwh: Floats  # empty unless market.marginal_emissions is on
    rng: np.random.Generator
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
        return Offer(self._cost.mw, self._cost.price)


@dataclass(frozen=True, kw_only=True)
class BatteryView(View):
    stored_mwh: float

    def cost_offer(self) -> Offer:
        """A battery has no cost of its own, so this is to stand idle."""
        return Offer([0.0])


@dataclass(frozen=True, kw_only=True)
class RepView(View):
    asset: Plant
    hydrogen_price: Floats
    stock: Stock | None = None  # of the offtake contract, if there is one
    _standing: Standing | None = None

    def value(self, load_mw: Floats, *, exact: bool = False) -> Floats:
        """$ from hydrogen at its price and from the premium, less variable cost and tariff. Rows are hours."""
        plant = self.asset
        kg = plant.electrolyzer.hydrogen_kg(load_mw) if exact else plant.electrolyzer.bid_kg(load_mw)
        usd = (self.hydrogen_price[:, None] - plant.variable_cost_usd_per_kg) * kg
        if plant.premium and self._standing:
            usd += plant.premium.usd_per_kg * self._standing.qualifying_kg(load_mw, kg)
        return usd - plant.import_tariff_usd_per_mwh * np.maximum(load_mw - self.available_mw[:, None], 0.0)

    def offer_from_value(self, value: Value, kinks_mw: Sequence[Floats] = ()) -> Offer:
        """Bid the concave hull of any value of consumption. `kinks_mw` are further loads at which its slope changes."""
        return self.asset.offer_from_value(self.available_mw, value, [*self._kinks_mw, *kinks_mw])

    def cost_offer(self) -> Offer:
        return self.offer_from_value(self.value)

    def fixed_offer(self, load_mw: ArrayLike) -> Offer:
        """Run at this load whatever the price, as far as the grid can deliver it."""
        return self.asset.fixed_offer(self.available_mw, load_mw)

    @property
    def _kinks_mw(self) -> list[Floats]:
        tariff = [self.available_mw] if self.asset.import_tariff_usd_per_mwh else []
        return tariff + ([self._standing.matched_mw[:, 0]] if self._standing else [])


@dataclass(frozen=True)
class Outcome:
    """How a round went for one agent, by hour."""

    award_mw: Floats  # day-ahead
    lmp: Floats  # day-ahead
    final_mw: Floats
    profit_usd: Floats
