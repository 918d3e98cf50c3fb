"""How a run models the network, in the words that the commands, the report and the explorer use."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

from repmarket.analysis.queries import select

_KEYS = ("network", "zonal_model", "security", "losses", "redispatch")


class NetworkModel(NamedTuple):
    """Security and losses are true only where they count."""

    market: str  # "nodal", "zonal", "flow-based" or "copper"
    is_secure: bool
    has_losses: bool
    has_redispatch: bool

    @classmethod
    def of(cls, market: Mapping[str, Any]) -> Self:
        """From the keys of `[market]`, some of which a run of an earlier release lacks."""
        is_flow_based = market["network"] == "zonal" and market.get("zonal_model") == "flow-based"
        sees_lines = market["network"] == "nodal" or bool(market.get("redispatch"))
        return cls(
            "flow-based" if is_flow_based else market["network"],
            market.get("security") == "n-1" and (sees_lines or is_flow_based),
            bool(market.get("losses")) and sees_lines,
            bool(market.get("redispatch")),
        )

    def __str__(self) -> str:
        return self.market + ", N-1" * self.is_secure + ", losses" * self.has_losses

    @property
    def has_zones(self) -> bool:
        return self.market in ("zonal", "flow-based")

    @property
    def description(self) -> str:
        """Such as "zonal market and redispatch with N-1 security and losses"."""
        options = " and ".join(["N-1 security"] * self.is_secure + ["losses"] * self.has_losses)
        return f"{self.market} market{' and redispatch' * self.has_redispatch}{f' with {options}' * bool(options)}"


def network_models(db: Path) -> dict[str, NetworkModel]:
    """By run."""
    markets: dict[str, dict[str, Any]] = defaultdict(dict)
    keys = ", ".join(f"'market.{key}'" for key in _KEYS)
    with select(db, f"SELECT run, key, value FROM run_settings WHERE key IN ({keys})") as (_, rows):
        for run, key, value in rows:
            markets[run][key.removeprefix("market.")] = value
    return {run: NetworkModel.of(market) for run, market in markets.items()}
