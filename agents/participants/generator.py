"""The agent of a conventional generator, and of a wind, solar or hydro unit."""

import mesa
import numpy as np

from repmarket.agents.assets import Profile, Unit
from repmarket.agents.broadcast import Stage
from repmarket.agents.participants.base import Operation, Participant, Venue
from repmarket.agents.views import GeneratorView
from repmarket.market.arrays import Floats
from repmarket.market.offers import Offer

_TIE_BREAK = 1e-4  # $/MWh: too little to change the merit order, enough for a solver to notice


class GeneratorAgent(Participant):
    kind = "generator"

    def __init__(
        self, model: mesa.Model, venue: Venue, unit: Unit, availability: Profile | None, carbon_price: float
    ) -> None:
        super().__init__(model, venue, unit, co2=unit.co2_t_per_mwh)
        self._availability = availability
        fuel = Offer(unit.cost.mw, unit.cost.price)
        self._corner_mw = fuel.mw[0]
        self._corner_usd = fuel.cost(self._corner_mw)
        self._burns_fuel = bool(self._corner_usd.any())
        self._carbon_usd_per_mwh = carbon_price * unit.co2_t_per_mwh if carbon_price else 0.0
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

    def operate(self, state: None, hours: slice, stage: Stage) -> Operation:
        mw, logged = self._output_mw(stage), {}
        cost_usd: Floats | float = np.interp(mw, self._corner_mw, self._corner_usd) if self._burns_fuel else 0.0
        if self.asset.co2_t_per_mwh:  # also where it is unknown, which then shows in just the hours in which it runs
            logged["emissions_t"] = np.where(mw > 0, mw * self.asset.co2_t_per_mwh, 0.0)
        if self._carbon_usd_per_mwh:
            logged["carbon_cost_usd"] = self._carbon_usd_per_mwh * np.maximum(mw, 0.0)
            cost_usd = cost_usd + logged["carbon_cost_usd"]
        if self.kind == "renewable":
            profile = self._availability
            logged["curtailed_mw"] = (profile.actual[hours] if profile else self.asset.capacity_mw) - mw
        return Operation(0.0, cost_usd, logged)

    def _output_mw(self, stage: Stage) -> Floats:
        """Surplus is generated and then spilled, so it burns its fuel."""
        mw = stage.mw[self.index]
        return mw - np.minimum(stage.relief_mw[self.index], 0.0) if stage.is_relieved else mw


class RenewableAgent(GeneratorAgent):
    kind = "renewable"
