"""The agent of a conventional generator, and of a wind, solar or hydro unit."""

from typing import TYPE_CHECKING

import numpy as np

from agents.assets import Profile, Unit
from agents.operator import Results
from agents.participant import Participant
from agents.views import GeneratorView
from market.arrays import Floats
from market.offers import Offer

if TYPE_CHECKING:
    from agents.model import MarketModel

_TIE_BREAK = 1e-4  # $/MWh: too little to change the merit order, enough for a solver to notice


class GeneratorAgent(Participant):
    kind = "generator"

    def __init__(self, model: "MarketModel", unit: Unit, availability: Profile | None) -> None:
        super().__init__(model, unit)
        self.co2_t_per_mwh = unit.co2_t_per_mwh
        self._availability = availability
        fuel = Offer(unit.cost.mw, unit.cost.price)
        self._corner_mw = fuel.mw[0]
        self._corner_usd = fuel.cost(self._corner_mw)
        self._burns_fuel = bool(self._corner_usd.any())
        self._carbon_usd_per_mwh = model.rules.carbon_price * unit.co2_t_per_mwh if model.rules.carbon_price else 0.0
        emitting = fuel.mw[:, 1:] > 0
        price = fuel.price + emitting * self._carbon_usd_per_mwh - unit.first_in_tie * _TIE_BREAK
        # Steps outside the unit's range would only be empty columns in the LP.
        mw = np.clip(self._corner_mw, unit.min_mw, unit.capacity_mw if unit.capacity_mw < 0 else np.inf)
        real = np.diff(mw) > 0
        self._whole_offer = Offer(mw[np.append(True, real)], price[:, real])

    def has_forecast_error(self, hours: slice) -> bool:
        return self._availability is not None and self._availability.differs(hours)

    def cost_offer(self, hours: slice, actual: bool) -> Offer:
        whole = self._whole_offer
        if self._availability is None:
            return whole
        return Offer._trusted(np.minimum(whole.mw, self._availability.at(hours, actual)[:, None]), whole.price)

    def look(self, hours: slice, actual: bool, informed: bool = False) -> GeneratorView:
        cost = self.cost_offer(hours, actual)
        context = self.context(hours, actual, informed, cost.mw[:, 0], cost.mw[:, -1])
        return GeneratorView(**context, available_mw=context["max_mw"], _cost=cost)

    def true_cost(self, hours: slice, mw: Floats, lmp: Floats) -> Floats:
        return np.interp(mw, self._corner_mw, self._corner_usd) + self._carbon_usd_per_mwh * np.maximum(mw, 0.0)

    def keep_books(self, hours: slice, mw: Floats, market_usd: Floats, results: Results) -> tuple[Floats, Floats]:
        cost_usd = np.interp(mw, self._corner_mw, self._corner_usd) if self._burns_fuel else results.nothing
        if self.co2_t_per_mwh:  # also where it is unknown, which then shows in just the hours in which the unit runs
            self.recorder.log(self.index, emissions_t=np.where(mw > 0, mw * self.co2_t_per_mwh, 0.0))
        if self._carbon_usd_per_mwh:
            carbon_usd = self._carbon_usd_per_mwh * np.maximum(mw, 0.0)
            self.recorder.log(self.index, carbon_cost_usd=carbon_usd)
            cost_usd = cost_usd + carbon_usd
        return market_usd, cost_usd


class RenewableAgent(GeneratorAgent):
    kind = "renewable"

    def keep_books(self, hours: slice, mw: Floats, market_usd: Floats, results: Results) -> tuple[Floats, Floats]:
        profile = self._availability
        available_mw = profile.actual[hours] if profile else self.asset.capacity_mw
        self.recorder.log(self.index, curtailed_mw=available_mw - mw)
        return super().keep_books(hours, mw, market_usd, results)
