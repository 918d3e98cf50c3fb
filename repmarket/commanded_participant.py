"""A user's own participant, steered by a learner as a generator is: its own offer counts as the truthful one."""

from types import SimpleNamespace

import numpy as np

from repmarket.agents.participants.own import OwnTrader
from repmarket.agents.round import Round
from repmarket.agents.views import GeneratorView
from repmarket.commanded import Commanded
from repmarket.market.offers import FIRM, Offer


class CommandedParticipant:
    """It comes between the trader and the market, and has the `look` and the `strategy` of a built-in agent."""

    def __init__(self, trader: OwnTrader, strategy: Commanded, rating_mw: float) -> None:
        self.strategy, self._account, self._asset = strategy, trader.account, SimpleNamespace(capacity_mw=rating_mw)
        self._own_offer, self._own_cost = trader.offer, trader.redispatch_cost
        trader.__dict__.update(offer=self._offer, redispatch_cost=self._redispatch_cost)

    def look(self, now: Round) -> GeneratorView:
        """Ask for the coming round's offer. It is kept for that round, since asking twice could change the agent."""
        own = self._truthful = self._own_offer(now)
        is_firm = own.price == FIRM  # such a step shows the highest price below it, or 0
        price = np.maximum.accumulate(np.where(is_firm, -np.inf, own.price), axis=1)
        return self._view(now, own.changed(price=np.nan_to_num(price, neginf=0.0)))

    def _offer(self, now: Round) -> Offer:
        if now.real_time:
            self._truthful = self._own_offer(now)
        return self.strategy.offer(self._view(now, self._truthful))

    def _redispatch_cost(self, now: Round, _: Offer) -> Offer:
        return self._own_cost(now, self._truthful)

    def _view(self, now: Round, offer: Offer) -> GeneratorView:
        return GeneratorView(
            **{name: getattr(now, name) for name in Round.__dataclass_fields__},
            asset=self._asset,
            available_mw=np.abs(offer.mw).max(axis=1),
            min_mw=offer.mw[:, 0],
            max_mw=offer.mw[:, -1],
            past_lmp=self._account.past_lmp,
            past_co2_t_per_mwh=np.zeros(0),
            rng=self._account.rng,
            award_mw=np.zeros(len(now)),
            truthful=offer,
        )
