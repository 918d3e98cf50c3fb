"""The agent of a renewable electrolyzer plant."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from agents.assets import Profile
from agents.offtake import OfftakeAccount
from agents.operator import Results
from agents.participant import Participant
from agents.plant import Plant, PlantOffer
from agents.premium import MatchingAccount
from agents.views import RepView
from market.arrays import Floats

if TYPE_CHECKING:
    from agents.model import MarketModel


class RepAgent(Participant):
    kind = "rep"
    asset: Plant

    def __init__(self, model: "MarketModel", plant: Plant, availability: Profile, hydrogen_price: Floats) -> None:
        super().__init__(model, plant)
        self._availability = availability
        self._hydrogen_price = hydrogen_price
        self._matching = MatchingAccount(plant.premium, model.timeline) if plant.premium else None
        self._offtake = OfftakeAccount(plant.offtake, len(model.timeline)) if plant.offtake else None

    def has_forecast_error(self, hours: slice) -> bool:
        return self._availability.differs(hours)

    def look(self, hours: slice, actual: bool, informed: bool = False) -> RepView:
        plant, available_mw = self.asset, self._availability.at(hours, actual).copy()
        min_mw, max_mw = np.array([-plant.max_import_mw]), np.minimum(available_mw, plant.connection_mw)
        return RepView(
            **self.context(hours, actual, informed, min_mw, max_mw),
            available_mw=available_mw,
            hydrogen_price=self._hydrogen_price[hours].copy(),
            stock=self._offtake.stock if self._offtake else None,
            _standing=self._matching.standing(hours, available_mw) if self._matching else None,
        )

    def true_cost(self, hours: slice, mw: Floats, lmp: Floats) -> Floats:
        view = self.look(hours, actual=True)
        if self.asset.offtake:
            view = replace(view, hydrogen_price=self.asset.offtake.price(view.hydrogen_price))
        return -view.value(self._load_mw(hours, mw)[:, None], exact=True)[:, 0]

    def keep_books(self, hours: slice, mw: Floats, market_usd: Floats, results: Results) -> tuple[Floats, Floats]:
        plant, index = self.asset, self.index
        available_mw, load_mw = self._availability.actual[hours], self._load_mw(hours, mw)
        curtailed_mw = np.maximum(available_mw - mw - load_mw, 0.0)
        kg = plant.electrolyzer.hydrogen_kg(load_mw)
        sales_usd, penalty_usd = self._sell(hours, kg)
        premium_usd = self._claim_premium(hours, kg, available_mw - curtailed_mw, load_mw)
        import_mw = np.maximum(-mw, 0.0)
        tariff_usd = plant.import_tariff_usd_per_mwh * import_mw
        self.recorder.log_offer(index, results.offers[index])
        self.recorder.log(
            index,
            available_mw=self._availability.forecast[hours],
            forecast_error_mw=available_mw - self._availability.forecast[hours],
            load_mw=load_mw,
            import_mw=import_mw,
            curtailed_mw=curtailed_mw,
            hydrogen_kg=kg,
            hydrogen_revenue_usd=sales_usd,
            tariff_usd=tariff_usd,
            rep_lmp=results.lmp[index],
            rep_real_time_lmp=results.last_lmp[index],
            power_value_usd=load_mw * results.last_lmp[index],
        )
        if results.co2_t_per_mwh is not None:
            self.recorder.log(index, marginal_co2_t=np.where(load_mw > 0, load_mw * results.co2_t_per_mwh[index], 0.0))
        return market_usd + sales_usd + premium_usd, plant.variable_cost_usd_per_kg * kg + tariff_usd + penalty_usd

    def _load_mw(self, hours: slice, export_mw: Floats) -> Floats:
        """The electrolyzer takes what is left, up to its limit. Imported power cannot be curtailed."""
        offer, rating_mw = self.operator.offers[self.index], self.asset.electrolyzer.mw
        limit_mw = np.clip(-export_mw, offer.max_load_mw, rating_mw) if isinstance(offer, PlantOffer) else rating_mw
        return np.clip(self._availability.actual[hours] - export_mw, 0.0, limit_mw)

    def _sell(self, hours: slice, kg: Floats) -> tuple[Floats, Floats | float]:
        """$ from hydrogen, and $ in penalties."""
        price, contract = self._hydrogen_price[hours], self.asset.offtake
        if not (contract and self._offtake):
            self.recorder.log(self.index, sold_kg=kg)
            return price * kg, 0.0
        flows = self._offtake.deliver(kg)
        penalty_usd = contract.shortfall_usd_per_kg * flows["shortfall_kg"]
        self.recorder.log(self.index, **flows, penalty_usd=penalty_usd)
        return price * flows["sold_kg"] + contract.price(price) * flows["delivered_kg"], penalty_usd

    def _claim_premium(self, hours: slice, kg: Floats, renewable_mw: Floats, load_mw: Floats) -> Floats | float:
        if not (self.asset.premium and self._matching):
            return 0.0
        qualifying_kg = self._matching.accrue(hours, kg, renewable_mw, load_mw)
        premium_usd = self.asset.premium.usd_per_kg * qualifying_kg
        self.recorder.log(self.index, qualifying_kg=qualifying_kg, premium_usd=premium_usd)
        return premium_usd
