"""The interface through which agents log. `analysis` implements it."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from repmarket.market.arrays import Bools, Floats
from repmarket.market.grid.security import Contingencies
from repmarket.market.offers import Offer


class Recorder(Protocol):
    def begin_round(self, times: list[str]) -> None:
        """The next periods start at these ISO 8601 times."""

    def log(self, item: int | slice, **quantities: Floats | Bools | float) -> None:
        """The round's periods for an agent, or a row each for a slice of buses or lines. What is left out is 0.

        Flows of money, hydrogen and emissions come as rates per hour.
        """

    def log_own(self, agent: int, quantities: Mapping[str, Floats]) -> None:
        """Quantities that a user's participant has named itself."""

    def log_offer(self, agent: int, offer: Offer) -> None: ...

    def log_contingencies(self, stage: int, binding: Contingencies) -> None:
        """Periods count from the round's first, and lines are the grid's."""

    def end_round(self) -> None: ...


class NoRecorder:
    """For a run without a database."""

    begin_round = log_own = log_offer = log_contingencies = end_round = staticmethod(lambda *_: None)

    def log(self, item: int | slice, **quantities: Floats | Bools | float) -> None:
        pass


class Ledger(NoRecorder):
    """For a trial run: it keeps the prices and emission rates at some buses, and the reserves' shadow prices."""

    def __init__(self, buses: Sequence[int]) -> None:
        self._rows: dict[str, list[int] | slice] = {key: [*buses] for key in ("lmp", "real_time_lmp", "co2_t_per_mwh")}
        self._rows["reserve_shadow_price"] = slice(None)
        self._rounds: dict[str, list[Floats]] = {name: [] for name in self._rows}

    def __getitem__(self, quantity: str) -> Floats:
        return np.hstack(self._rounds[quantity])

    def log(self, item: int | slice, **quantities: Floats | Bools | float) -> None:
        if isinstance(item, slice):
            for name in quantities.keys() & self._rows:
                self._rounds[name].append(np.asarray(quantities[name])[self._rows[name]])
