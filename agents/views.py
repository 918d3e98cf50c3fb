"""What a strategy sees: its asset, the round's forecasts and the past. Nothing here reaches into the future."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from repmarket.agents.assets import AGAINST_CYCLING
from repmarket.agents.hydrogen import bid, site_bid
from repmarket.agents.hydrogen.delivery import DeliveryPlan, best_schedule
from repmarket.agents.hydrogen.earnings_curve import NO_BATTERY, BatteryRange, EarningsCurve
from repmarket.agents.hydrogen.offtake import Stock
from repmarket.agents.hydrogen.plant import Plant
from repmarket.agents.hydrogen.premium import MatchingOutlook
from repmarket.agents.hydrogen.tank import scheduled_offer
from repmarket.agents.round import Round
from repmarket.agents.timeline import periods_in
from repmarket.market.arrays import Bools, Floats
from repmarket.market.hourly.what_if import WhatIf
from repmarket.market.offers import Offer
from repmarket.market.terms import Store, Terms


@dataclass(frozen=True, kw_only=True)
class View(Round):
    """Arrays have one value per period of the round, except `past_*`, which run from the run's start until now."""

    asset: Any  # a Unit, Plant or Battery
    available_mw: Floats
    min_mw: Floats  # the offer must stay between these two net injections
    max_mw: Floats
    past_lmp: Floats  # day-ahead, at the asset's bus
    past_co2_t_per_mwh: Floats  # a REP's own, else its bus's; empty unless market.marginal_emissions is on
    rng: np.random.Generator
    award_mw: Floats  # in real time, what it has sold day-ahead; else zeros
    what_if: WhatIf | None = None

    def cost_offer(self) -> Offer:
        """The truthful offer."""
        raise NotImplementedError

    def scheduled_offer(self) -> Offer:
        """The offer that hands the asset's store to the operator. Without a store, that is the truthful offer."""
        return self.cost_offer()

    def of_asset(self, number: Callable[[Any], float]) -> Floats:
        """A function of the asset, for each period. A strategy that `bids_for_fleets` reads the asset only so."""
        return np.full(len(self), number(self.asset))

    def periods_in(self, hours: float) -> int:
        """The fewest periods that last at least so many hours."""
        return periods_in(hours, self.step_hours)

    def typical(self, past: Floats, days: int = 7, *, hours: int | None = None, default: float = 0.0) -> Floats:
        """For each coming period, the mean of `past` at the same time of day over the last `days` days."""
        count, day = len(self.hours) if hours is None else self.periods_in(hours), self.periods_in(24)
        whole_days = min(days, len(past) // day)
        if whole_days == 0:
            return np.full(count, past.mean() if len(past) else default)
        return np.resize(past[-day * whole_days :].reshape(whole_days, day).mean(axis=0), count)


@dataclass(frozen=True, kw_only=True)
class GeneratorView(View):
    truthful: Offer

    def cost_offer(self) -> Offer:
        return self.truthful.changed(mw=self.truthful.mw.copy(), price=self.truthful.price.copy())


@dataclass(frozen=True, kw_only=True)
class FleetView(GeneratorView):
    """The round's periods for one unit after the other. `asset` lists the units, which are at one bus."""

    numbers: dict[object, Floats]  # those that have been asked for

    def of_asset(self, number: Callable[[Any], float]) -> Floats:
        if number not in self.numbers:
            self.numbers[number] = np.array([number(unit) for unit in self.asset])
        return self.numbers[number].repeat(len(self) // len(self.asset))


@dataclass(frozen=True, kw_only=True)
class BatteryView(View):
    stored_mwh: float

    def cost_offer(self) -> Offer:
        """A battery has no cost of its own, so this is to stand idle."""
        return Offer([0.0])

    def scheduled_offer(self) -> Offer:
        battery = self.asset
        prices = [0.0 - battery.charge_usd_per_mwh, battery.usd_per_mwh + AGAINST_CYCLING]
        offer = Offer([-battery.max_charge_mw, 0.0, battery.power_mw], prices)
        store = Store(level=self.stored_mwh, capacity=battery.energy_mwh)
        return offer.changed(terms=Terms(store=store))


@dataclass(frozen=True, kw_only=True)
class RepView(View):
    asset: Plant
    hydrogen_price: Floats
    past_available_mw: Floats  # as it turned out
    past_hydrogen_price: Floats
    stock: Stock | None = None  # of the offtake contract, if there is one
    outlook: MatchingOutlook | None = None
    ppa_mw: Floats  # the forecast of what its PPAs deliver
    stored_mwh: float = 0.0  # in its battery
    battery: BatteryRange = NO_BATTERY
    is_exempt: Bools | None = None  # None until the day-ahead price is known

    @property
    def earnings(self) -> EarningsCurve:
        given = self.outlook, self.step_hours, self.ppa_mw, self.battery, self.is_exempt
        return EarningsCurve(self.asset, self.available_mw, self.hydrogen_price, *given)

    def value(self, load_mw: Floats, *, exact: bool = False) -> Floats:
        """$ an hour from hydrogen and the premium, less variable cost and tariff. Rows are periods."""
        return self.earnings.value(load_mw, exact=exact)

    def export_value(self, export_mw: Floats) -> Floats:
        """The same by the exact curve, for exports at which the plant runs as its truthful offer would have it."""
        available_mw, most_mw = self.available_mw[:, None], self.cost_offer().max_load_mw[:, None]
        load_mw = bid.load_at(available_mw - export_mw, available_mw, most_mw)
        return bid.worth(self.earnings, partial(self.value, exact=True), load_mw, export_mw)

    def offer_from_value(self, value: bid.Value, kinks_mw: Sequence[Floats] = ()) -> bid.PlantOffer:
        """Bid the concave hull of any value of consumption. `kinks_mw` are further loads at which its slope changes."""
        return (site_bid if self.asset.is_hybrid else bid).offer_from_value(self.earnings, value, kinks_mw)

    def cost_offer(self) -> bid.PlantOffer:
        return self.offer_from_value(self.value)

    def fixed_offer(self, load_mw: ArrayLike) -> Offer:
        """Run at this load whatever the price, as far as the grid can deliver it."""
        return (site_bid if self.asset.is_hybrid else bid).fixed_offer(self.earnings, load_mw)

    def scheduled_offer(self) -> Offer:
        if self.asset.is_hybrid:  # the agent puts in the whole site
            return Offer([0.0]).changed(terms=Terms(store=Store(level=0.0, capacity=0.0)))
        return scheduled_offer(self.earnings, self.stock, self.span.start) if self.stock else self.cost_offer()

    def delivery_plan(
        self, lmp: Floats, available_mw: Floats, hydrogen_price: Floats, last_kg: float = 0.0
    ) -> DeliveryPlan:
        """The most profitable way to meet the contract at these forecasts, which leaves `last_kg` in the tank."""
        if self.stock is None:
            raise ValueError("a delivery plan needs a contract; add an `offtake` table to the plant")
        outlook = self.outlook and self.outlook.take(np.arange(len(lmp)) % len(self.hours))
        ppa_mw = np.resize(self.ppa_mw, len(lmp))
        earnings = EarningsCurve(self.asset, available_mw, hydrogen_price, outlook, self.step_hours, ppa_mw)
        return best_schedule(earnings, lmp, self.stock, last_kg)
