"""The interface through which agents log. `analysis` implements it."""

from collections.abc import Mapping
from typing import Protocol

from repmarket.market.arrays import Floats
from repmarket.market.offers import Offer


class Recorder(Protocol):
    def begin_round(self, times: list[str]) -> None:
        """The next hours start at these ISO 8601 times."""

    def log(self, item: int | slice, **quantities: Floats | float) -> None:
        """The round's hours for an agent, or a row each for a slice of buses or lines. What is left out is 0."""

    def log_own(self, agent: int, quantities: Mapping[str, Floats]) -> None:
        """Quantities that a user's participant has named itself."""

    def log_offer(self, agent: int, offer: Offer) -> None: ...

    def end_round(self) -> None: ...


def _forget(*_: object, **__: object) -> None:
    pass


class NoRecorder:
    """For a run without a database."""

    begin_round = log = log_own = log_offer = end_round = staticmethod(_forget)
