"""What a plant could earn in the coming periods, at each load and export."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from repmarket.agents.hydrogen.plant import Plant
from repmarket.agents.hydrogen.premium import MatchingOutlook
from repmarket.market.arrays import Floats


@dataclass(frozen=True)
class EarningsCurve:
    """Hydrogen is taken to sell at its price. In arguments and results, rows are periods and columns are choices."""

    plant: Plant
    available_mw: Floats
    hydrogen_price: Floats
    outlook: MatchingOutlook | None = None  # None: no other hour counts towards the premium
    step_hours: float = 1.0

    def value(self, load_mw: Floats, export_mw: Floats | None = None, *, exact: bool = False) -> Floats:
        """$ an hour outside the power market, over an idle plant's. Without `export_mw`, no own power is curtailed."""
        plant, available_mw = self.plant, self.available_mw[:, None]
        if export_mw is None:
            export_mw = available_mw - load_mw
        kg = plant.bid_kg(load_mw, exact=exact)
        qualifying_kg: Floats | float = 0.0
        if plant.premium:
            rule, nothing = (self.outlook or plant.premium).qualifying_kg, np.zeros(available_mw.shape)
            qualifying_kg = rule(kg, load_mw + export_mw, load_mw) - rule(nothing, available_mw, nothing)
        return plant.earnings(
            self.hydrogen_price[:, None],
            made_kg=kg,
            sold_kg=kg,
            qualifying_kg=qualifying_kg,
            import_mw=np.maximum(-export_mw, 0.0),
        ).net_usd

    @property
    def kinks_mw(self) -> list[Floats]:
        """The exports at which a tariff starts or a premium ends."""
        plant = self.plant
        at_zero = plant.import_tariff_usd_per_mwh or (plant.premium and plant.premium.matching != "none")
        kinks_mw = [np.zeros(len(self.available_mw))] if at_zero else []
        return kinks_mw + (list(-self.outlook.credit_mwh.T) if self.outlook else [])

    def corners_mw(self, kinks_mw: Sequence[Floats] = ()) -> Floats:
        """The loads at which a value is sampled: the ends of the pieces and any kinks, as far as power allows."""
        available_mw = self.available_mw
        pieces_mw = np.tile(self.plant.pieces_mw, (len(available_mw), 1))
        corners_mw = np.column_stack([pieces_mw, *(available_mw - mw for mw in self.kinks_mw), *kinks_mw])
        return np.clip(np.sort(corners_mw, axis=1), 0.0, self.plant.max_load_mw(available_mw)[:, None])

    def vertices_mw(self, kinks_mw: Sequence[Floats] = ()) -> tuple[Floats, list[Floats]]:
        """The loads at which the value can bend, and a few exports for each: its two limits, and the kinks between."""
        plant, available_mw = self.plant, self.available_mw
        limits_mw = [available_mw - plant.connection_mw, np.full(len(available_mw), plant.max_import_mw)]
        load_mw = self.corners_mw([*kinks_mw, *(limits_mw if plant.connection_mw < np.inf else [])])
        least_mw = np.maximum(-load_mw, -plant.max_import_mw)
        most_mw = np.minimum(available_mw[:, None] - load_mw, plant.connection_mw)
        return load_mw, [least_mw, most_mw, *(np.clip(mw[:, None], least_mw, most_mw) for mw in self.kinks_mw)]

    def at_prices(self, lmp: Floats, *, exact: bool = False) -> tuple[Floats, Floats]:
        """Loads, and the profit of each at these prices of power, with the export that suits it best."""
        load_mw, exports_mw = self.vertices_mw()
        return load_mw, np.max([self.value(load_mw, mw, exact=exact) + lmp[:, None] * mw for mw in exports_mw], axis=0)
