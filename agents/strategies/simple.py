"""The strategies that keep no state."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from repmarket.agents.hydrogen.plant import Plant
from repmarket.agents.strategies.base import Strategy
from repmarket.agents.views import BatteryView, RepView, View
from repmarket.market.arrays import Floats
from repmarket.market.offers import Offer


class Stateless(Strategy):
    def offer_ahead(self, view: View) -> Offer:
        return self.offer(view)


class Bidder(Strategy):
    """Bid true cost. For a REP that is the opportunity cost of the hydrogen forgone."""

    kinds = ("rep", "generator")
    is_memoryless = bids_for_fleets = True

    def offer(self, view: View) -> Offer:
        return view.cost_offer()


class Fixed(Stateless):
    """Run the electrolyzer at one load whatever the price."""

    kinds = ("rep",)
    is_memoryless = True
    load_mw: Annotated[
        float | None, Field(ge=0, description="Unset: the bidder's average load in the otherwise identical run")
    ] = None

    def start(self, asset: Plant) -> None:
        if self.load_mw is not None and self.load_mw > asset.electrolyzer.mw * (1 + 1e-9):
            raise ValueError(f"load_mw ({self.load_mw:g}) exceeds electrolyzer_mw ({asset.electrolyzer.mw:g})")
        if self.load_mw is not None and 0 < self.load_mw < asset.min_load_mw * (1 - 1e-9):
            raise ValueError(f"load_mw ({self.load_mw:g}) is below min_load ({asset.min_load_mw:g} MW)")

    def offer(self, view: RepView) -> Offer:
        assert self.load_mw is not None  # the runner fills it in
        return view.fixed_offer(self.load_mw)

    def redispatch_cost(self, view: RepView, offer: Offer) -> Offer:
        return offer


class Markup(Stateless):
    """Offer true cost × (1 + markup) + adder. The markup can rise with scarcity."""

    kinds: ClassVar[tuple[str, ...]] = ("rep", "generator")
    is_memoryless = bids_for_fleets = True
    markup: Annotated[float, Field(ge=-1, le=1000, description="Share of cost; 0.1 is 10%")] = 0.1
    adder_usd_per_mwh: Annotated[float, Field(ge=-1e6, le=1e6, description="Also moves offers that cost nothing")] = 0.0
    scarcity_slope: Annotated[
        float, Field(ge=0, le=1000, description="More markup for each unit of `view.tightness` above `scarcity_from`")
    ] = 0.0
    scarcity_from: Annotated[float, Field(ge=0, description="The tightness at which the markup starts to rise")] = 0.7

    def offer(self, view: View) -> Offer:
        markup: Floats | float = self.markup
        if self.scarcity_slope:
            markup += self.scarcity_slope * np.maximum(view.tightness - self.scarcity_from, 0.0)
        return view.cost_offer().repriced(times=1 + markup, plus=self.adder_usd_per_mwh)


class LowCarbon(Stateless):
    """Charge each MWh consumed for the emissions that it is expected to cause, from past marginal rates."""

    kinds = ("rep",)
    uses_marginal_emissions = True
    usd_per_t: Annotated[float, Field(ge=0, description="The price put on emissions; it is not paid")] = 50.0
    days: Annotated[int, Field(ge=1, description="Past days from which an hour's rate is expected")] = 1

    def offer(self, view: RepView) -> Offer:
        usd_per_mwh = self.usd_per_t * view.typical(view.past_co2_t_per_mwh, self.days)
        return view.offer_from_value(lambda load_mw: view.value(load_mw) - usd_per_mwh[:, None] * load_mw)


class Scheduled(Stateless):
    """Hand the limits of a battery, or of a tank and its contract, to the operator, who schedules it."""

    kinds = ("battery", "rep")
    hands_over_its_store = True

    def offer(self, view: BatteryView | RepView) -> Offer:
        return view.scheduled_offer()
