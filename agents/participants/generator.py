"""The agent of a conventional generator, and of a wind, solar or hydro unit."""

import mesa
import numpy as np

from repmarket.agents.assets import Profile, Unit
from repmarket.agents.participants.base import Venue
from repmarket.agents.participants.strategic import StrategicAgent
from repmarket.agents.round import Operation, Round
from repmarket.agents.views import GeneratorView
from repmarket.market.arrays import Floats
from repmarket.market.offers import Offer

_TIE_BREAK = 1e-4  # $/MWh: too little to change the merit order, enough for a solver to notice


class GeneratorAgent(StrategicAgent):
    kind = "generator"
    _is_held = False

    def __init__(
        self, model: mesa.Model, venue: Venue, unit: Unit, availability: Profile | None, carbon_price: float
    ) -> None:
        self._co2_t_per_mwh = unit.co2_t_per_mwh
        super().__init__(model, venue, unit)
        self._availability = availability
        fuel = Offer(unit.cost.mw, unit.cost.price)
        self._corner_mw = fuel.mw[0]
        self._corner_usd = fuel.cost(self._corner_mw)
        self._burns_fuel = bool(self._corner_usd.any())
        self._emits = bool(unit.co2_t_per_mwh)  # also where its factor is unknown
        carbon_usd_per_mwh = carbon_price * unit.co2_t_per_mwh if carbon_price else 0.0
        price = fuel.price + np.where(fuel.mw[:, 1:] > 0, carbon_usd_per_mwh, 0.0) - unit.first_in_tie * _TIE_BREAK
        # Steps outside the unit's range would only be empty columns in the LP.
        mw = np.clip(self._corner_mw, unit.min_mw, unit.capacity_mw if unit.capacity_mw < 0 else np.inf)
        real = np.diff(mw) > 0
        self._whole_offer = Offer(mw[np.append(True, real)], price[:, real])

    def has_forecast_error(self, now: Round) -> bool:
        return self._availability is not None and self._availability.differs(now.span)

    def offer(self, now: Round) -> Offer:
        return super().offer(now) if self._guard else self._cost_offer(now)

    def look(self, now: Round, informed: bool = False) -> GeneratorView:
        cost = self._cost_offer(now)
        context = self._context(now, informed, cost.mw[:, 0], cost.mw[:, -1])
        return GeneratorView(**context, available_mw=context["max_mw"], _cost=cost)

    def operate(self, now: Round, mw: Floats) -> Operation:
        if self._stage.is_relieved:  # surplus is generated and then spilled, so it burns its fuel
            mw = mw - np.minimum(self._stage.relief_mw[self._index], 0.0)
        operation = Operation(np.interp(mw, self._corner_mw, self._corner_usd) if self._burns_fuel else 0.0)
        if self._emits:  # an unknown factor so shows in just the hours in which the unit runs
            operation.emissions_t = np.where(mw > 0, mw * self._co2_t_per_mwh, 0.0)
        if self.asset.renewable:
            profile = self._availability
            operation.logged["curtailed_mw"] = (profile.actual[now.span] if profile else self.asset.capacity_mw) - mw
        return operation

    def _cost_offer(self, now: Round) -> Offer:
        whole = self._whole_offer
        if self._availability is None:
            return whole
        available_mw = self._availability.at(now.span, now.real_time)
        return Offer._trusted(np.minimum(whole.mw, available_mw[:, None]), whole.price)


class RenewableAgent(GeneratorAgent):
    kind = "renewable"
