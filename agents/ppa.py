"""Pay-as-produced power purchase agreements, which two agents settle between themselves."""

from dataclasses import dataclass
from typing import NamedTuple

from repmarket.agents.assets import Profile
from repmarket.market.arrays import Floats
from repmarket.market.cleared import Cleared


@dataclass(frozen=True)
class Ppa:
    """The buyer pays a fixed price for a share of a unit's available output, and gets the unit's LMP for it."""

    generator: str
    share: float
    usd_per_mwh: float


class PpaPosition(NamedTuple):
    """One side of a PPA. The seller's share is negative."""

    seller: int
    output: Profile
    share: float
    usd_per_mwh: float

    def gain_usd(self, span: slice, day_ahead: Cleared, traded: Cleared) -> Floats:
        """The forecast is valued day-ahead and its error in real time, as the seller's own sales are."""
        forecast_mw, actual_mw = self.output.forecast[span], self.output.actual[span]
        market_usd = forecast_mw * day_ahead.lmp[self.seller] + (actual_mw - forecast_mw) * traded.lmp[self.seller]
        return self.share * (market_usd - self.usd_per_mwh * actual_mw)
