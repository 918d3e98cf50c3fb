"""The operator's side of a participant: handing in its offers, and settling its books."""

import copy
from typing import ClassVar, Self

import mesa

from repmarket.agents.context import Account, Broadcast
from repmarket.agents.participants.base import Participant
from repmarket.agents.ppa import PpaPosition
from repmarket.agents.round import Operation, Round
from repmarket.market.arrays import Floats
from repmarket.market.cleared import Cleared
from repmarket.market.offers import Offer


class Trader(Participant):
    """A participant as the operator deals with it. A user's class never extends this, so no name here can clash.

    Redispatch stays out of the markets. An agent bids on the `state` that its trades alone would have left, and is paid
    whatever makes its profit that of those trades. A twin with a state of its own runs at what really flowed.
    """

    co2_t_per_mwh: Floats | float = 0.0  # one rate, or one for each period of the run
    switches = False  # whether it starts and stops
    longest_minimum_hours = 1.0  # the longer of its minimum up and down times
    looks_back = True  # whether its offers or its books may depend on earlier rounds
    is_last_in_tie: ClassVar[bool] = False
    is_held: ClassVar[bool] = True  # while a plant's marginal emissions are worked out
    ppas: tuple[PpaPosition, ...] = ()
    twin: Self | None = None
    cleared: Cleared  # what `operate` is running at

    def __init__(self, model: mesa.Model, account: Account) -> None:
        super().__init__(model, account)
        self.account, self.context, self.index = account, account.context, account.index

    def submit_offer(self, now: Round) -> None:
        if not now.real_time or self.has_forecast_error(now):  # else the earlier offer stands
            self.context.offers[self.index] = self.offer(now)

    def submit_offer_ahead(self, ahead: Round) -> None:
        self.context.offers_ahead[self.index] = self.offer_ahead(ahead)

    def redispatch_position(self, now: Round, traded: Cleared) -> tuple[Floats, Offer]:
        """What it will inject unless it is moved, and the true cost of moving."""
        return traded.mw[self.index], self.redispatch_cost(now, traded.offers[self.index])

    def settle(self, now: Round, news: Broadcast) -> None:
        """Run the asset, and book what only the agent knows, where that is not 0. The operator has booked the rest."""
        books: dict[str, Floats | float] = {}
        self.account.news = news
        if news.final is news.traded:
            final = traded = self.run_at(now, news.traded)
            other_usd = final.revenue_usd
        else:
            self.twin = self.new_twin()
            final, traded = self.twin.run_at(now, news.final), self.run_at(now, news.traded)
            books["redispatch_usd"] = self.compensation_usd(traded, final, news)
            other_usd = books["redispatch_usd"] + final.revenue_usd
        if self.ppas:
            books["ppa_usd"] = sum(ppa.gain_usd(now.span, news.day_ahead, news.traded) for ppa in self.ppas)
            other_usd = other_usd + books["ppa_usd"]
        if type(other_usd) is not float or other_usd:
            books["revenue_usd"] = news.market_usd[self.index] + other_usd
        if type(final.cost_usd) is not float or final.cost_usd:
            books["cost_usd"] = final.cost_usd
        if final.emissions_t is not None:
            books["emissions_t"] = final.emissions_t
            if now.prices_carbon:
                books["carbon_cost_usd"] = now.carbon_price * final.emissions_t
        if books:
            self.context.recorder.log(self.index, **books)
        self.account.other_profit_usd = other_usd - final.cost_usd
        self.review(now, news, traded, final)

    def run_at(self, now: Round, cleared: Cleared) -> Operation:
        self.cleared = cleared
        operation = self.operate(now, cleared.mw[self.index])
        if now.prices_carbon and operation.emissions_t is not None:
            operation.cost_usd = operation.cost_usd + now.carbon_price * operation.emissions_t
        return operation

    def new_twin(self) -> Self:
        twin = copy.copy(self)
        twin.state, twin.twin = self.twin.state if self.twin else copy.deepcopy(self.state), None
        return twin

    def compensation_usd(self, traded: Operation, final: Operation, news: Broadcast) -> Floats | float:
        return (traded.revenue_usd - final.revenue_usd) + (final.cost_usd - traded.cost_usd)

    def review(self, now: Round, news: Broadcast, traded: Operation, final: Operation) -> None:
        """Log what is its own, and learn."""
        if final.logged:
            self.context.recorder.log(self.index, **final.logged)
