"""A gradient bandit over markups (Sutton and Barto, Reinforcement Learning, section 2.8)."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from repmarket.agents.hydrogen.plant import Plant
from repmarket.agents.round import Outcome
from repmarket.agents.strategies.base import Strategy
from repmarket.agents.views import View
from repmarket.market.offers import Offer

_SELLER = [0.0, 0.05, 0.1, 0.25, 0.5, 1.0]
_BUYER_AND_SELLER = [0.0, -0.05, -0.1, -0.25, 0.05, 0.1, 0.25]
_HEAD_START = 2.0  # the first markup starts e² times as likely as each other, and stays so where nothing is gained
_MEMORY = 0.3  # weight of the latest day in an hour's usual profit


class Learner(Strategy):
    """Draw a markup for each hour, and come to prefer those that earned more than that hour of the day usually does."""

    kinds = ("rep", "generator")
    markups: Annotated[
        list[Annotated[float, Field(ge=-1, le=1000)]] | None,
        Field(min_length=1, description=f"Shares of cost. Unset: {_SELLER}; for a REP, {_BUYER_AND_SELLER}"),
    ] = None
    rate: Annotated[float, Field(gt=0, le=1, description="How far one hour's profit moves the preferences")] = 0.05

    def start(self, asset: Any) -> None:
        self._markups = np.array(self.markups or (_BUYER_AND_SELLER if isinstance(asset, Plant) else _SELLER))
        self._preference = np.zeros(len(self._markups))
        self._preference[0] = _HEAD_START
        self._usual_usd = [math.nan] * 24
        self._surprise_usd = 0.0  # the sum of absolute surprises, whose mean is the unit in which they count
        self._surprises = 0

    def offer(self, view: View) -> Offer:
        if not view.real_time:
            odds = np.exp(self._preference - self._preference.max())
            self._chance = odds / odds.sum()
            self._hours, self._hour_of = np.unique(view.hours.astype(int), return_inverse=True)
            self._drawn = view.rng.choice(len(odds), size=len(self._hours), p=self._chance)
        return self._marked_up(view)

    def offers(self, views: Mapping[str, View]) -> dict[str, Offer]:
        """An owner puts one markup on all its units."""
        first, *others = views
        offers = {first: self.offer(views[first])}
        return offers | {name: self._marked_up(views[name]) for name in others}

    def offer_ahead(self, view: View) -> Offer:
        return view.cost_offer().repriced(times=1 + self._chance @ self._markups)

    def _marked_up(self, view: View) -> Offer:
        return view.cost_offer().repriced(times=1 + self._markups[self._drawn[self._hour_of]])

    def learn(self, outcome: Outcome) -> None:
        hourly = (self._hours % 24, self._drawn, np.bincount(self._hour_of, outcome.profit_usd))
        for hour, drawn, profit_usd in zip(*(values.tolist() for values in hourly), strict=True):
            if math.isnan(self._usual_usd[hour]):
                self._usual_usd[hour] = profit_usd
            surprise_usd = profit_usd - self._usual_usd[hour]
            self._usual_usd[hour] += _MEMORY * surprise_usd
            if abs(surprise_usd) > 1e-3:  # less is the solver's rounding
                self._surprise_usd += abs(surprise_usd)
                self._surprises += 1
                step = self.rate * surprise_usd * self._surprises / self._surprise_usd
                self._preference -= step * self._chance
                self._preference[drawn] += step
