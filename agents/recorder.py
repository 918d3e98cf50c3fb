"""The interface through which agents log. `analysis` implements it."""

from typing import Protocol

from repmarket.market.arrays import Floats
from repmarket.market.offers import Offer


class Recorder(Protocol):
    def begin_round(self, times: list[str]) -> None:
        """The next hours start at these ISO 8601 times."""

    def log(self, item: int | slice, **quantities: Floats | float) -> None:
        """The round's hours for an agent, or a row each for a slice of buses or lines. What is left out is 0."""

    def log_offer(self, agent: int, offer: Offer) -> None: ...

    def end_round(self) -> None: ...
