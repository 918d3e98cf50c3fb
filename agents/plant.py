"""A renewable electrolyzer plant, and the one step from what consumption is worth to an offer."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from agents.electrolyzer import Electrolyzer
from agents.hull import concave_slopes
from agents.offtake import Offtake
from agents.premium import Premium
from market.arrays import Floats
from market.offers import FIRM, Offer

Value = Callable[[Floats], Floats]
"""$ earned by an hour at each load, before the electricity market. Rows are hours and columns are loads in MW."""


class PlantOffer(Offer):
    """An offer that also says, by hour, the most that the electrolyzer will take of the power left to it."""

    __slots__ = ("max_load_mw",)
    max_load_mw: Floats


@dataclass(frozen=True)
class Plant:
    name: str
    bus: int
    electrolyzer: Electrolyzer
    generator: str | None = None  # the unit behind the same connection; None for a stand-alone electrolyzer
    imports: bool = True
    connection_mw: float = math.inf
    import_tariff_usd_per_mwh: float = 0.0
    variable_cost_usd_per_kg: float = 0.0
    premium: Premium | None = None
    offtake: Offtake | None = None

    @property
    def max_import_mw(self) -> float:
        return min(self.connection_mw, self.electrolyzer.mw) if self.imports else 0.0

    def max_load_mw(self, available_mw: Floats) -> Floats:
        return np.minimum(available_mw + self.max_import_mw, self.electrolyzer.mw)

    def corners_mw(self, available_mw: Floats, kinks_mw: Sequence[Floats] = ()) -> Floats:
        """The loads at which a value is sampled: the ends of the pieces and any kinks, as far as power allows."""
        pieces_mw = np.tile(self.electrolyzer.pieces_mw, (len(available_mw), 1))
        corners_mw = np.sort(np.column_stack([pieces_mw, *kinks_mw]), axis=1)
        return np.clip(corners_mw, 0.0, self.max_load_mw(available_mw)[:, None])

    def offer_from_value(self, available_mw: Floats, value: Value, kinks_mw: Sequence[Floats] = ()) -> PlantOffer:
        """With W available and r the concave hull of the value, exporting x costs r(W) − r(W − x)."""
        load_mw = self.corners_mw(available_mw, kinks_mw)
        slopes = concave_slopes(load_mw, value(load_mw))
        # Where the value peaks below W, the plant would rather curtail its own power than use more of it.
        peak_mw = np.where(slopes >= 0, load_mw[:, 1:], 0.0).max(axis=1)
        holds_back = peak_mw < np.minimum(available_mw, load_mw[:, -1]) - 1e-6
        max_load_mw = np.where(holds_back, peak_mw, load_mw[:, -1])
        slopes = np.where(holds_back[:, None], np.maximum(slopes, 0.0), slopes)

        # Read backwards, the pieces are the steps of the export curve. Power above the largest load goes first, at 0.
        export_mw = available_mw[:, None] - np.minimum(load_mw, max_load_mw[:, None])[:, ::-1]
        mw = np.column_stack([np.minimum(export_mw[:, 0], 0.0), export_mw])
        price = np.column_stack([np.minimum(slopes[:, -1], 0.0), slopes[:, ::-1]])
        return self._offer(mw, price, max_load_mw)

    def fixed_offer(self, available_mw: Floats, load_mw: ArrayLike) -> PlantOffer:
        """The plant's own power is offered at 0, and the electrolyzer is firm demand."""
        load = np.clip(np.asarray(load_mw, dtype=float), 0.0, self.max_load_mw(available_mw))
        net_mw = available_mw - load
        tariff = self.import_tariff_usd_per_mwh  # own power that replaces an import saves it
        mw = np.column_stack([-load, *([np.minimum(net_mw, 0.0)] if tariff else []), net_mw, available_mw])
        return self._offer(mw, np.array([[*([-tariff] if tariff else []), 0.0, FIRM]]), load)

    def _offer(self, mw: Floats, price: Floats, max_load_mw: Floats) -> PlantOffer:
        offer = PlantOffer._trusted(np.clip(mw, -self.max_import_mw, self.connection_mw), price)
        offer.max_load_mw = max_load_mw
        return offer


def opportunity_cost(
    electrolyzer: Electrolyzer, available_mw: ArrayLike, hydrogen_price: ArrayLike, *, imports: bool = True
) -> Offer:
    """The paper's bid, with a row for each value of `available_mw` or `hydrogen_price`."""
    available, price = np.broadcast_arrays(np.atleast_1d(available_mw), np.atleast_1d(hydrogen_price))
    if not (np.all(available >= 0) and np.all(np.isfinite(available)) and np.all(np.isfinite(price))):
        raise ValueError("available_mw must be finite and not negative, and hydrogen_price finite")
    plant = Plant("plant", 0, electrolyzer, imports=imports)
    return plant.offer_from_value(available.astype(float), lambda load: price[:, None] * electrolyzer.bid_kg(load))
