"""One run, with everything that it needs read and checked, so that it can take place anywhere without a file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

from agents.assets import System
from agents.plant import Plant
from market.arrays import Floats
from scenarios.settings import Settings
from scenarios.strategies import StrategySpec


@dataclass(frozen=True)
class Identity:
    """Hashes of a run's settings and inputs. None depends on the run's name or on where its files lie."""

    fingerprint: str  # of all that is stored
    market_key: str  # of all that shapes the outcome, so without the log's detail
    bidder_key: str  # the market key that it would have if each fixed plant without a load were a bidder
    base_key: str  # of the same system without REPs


@dataclass(frozen=True)
class Job:
    settings: Settings
    system: System
    plants: tuple[Plant, ...]
    hydrogen_prices: dict[str, Floats]
    strategies: dict[str, StrategySpec]  # by agent
    input_hashes: dict[str, str]
    identity: Identity

    @property
    def unmatched(self) -> list[str]:
        """The fixed plants whose load has yet to be taken from the bidder's run."""
        return [name for name, spec in self.strategies.items() if wants_matching(spec)]

    def as_bidders(self) -> Self:
        return replace(self, strategies=self.strategies | dict.fromkeys(self.unmatched, StrategySpec("bidder")))

    def matched(self, avg_load_mw: Mapping[str, float]) -> Self:
        fixed = {name: StrategySpec("fixed", {"load_mw": avg_load_mw[name]}) for name in self.unmatched}
        return replace(self, strategies=self.strategies | fixed)


def wants_matching(spec: StrategySpec) -> bool:
    return spec.label == "fixed" and spec.options.get("load_mw") is None
