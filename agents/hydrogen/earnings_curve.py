"""What a plant could earn in the coming periods, at each load and export."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from repmarket.agents.hydrogen.plant import Plant
from repmarket.agents.hydrogen.premium import MatchingOutlook
from repmarket.market.arrays import Bools, Floats
from repmarket.market.terms import Amount


@dataclass(frozen=True)
class BatteryRange:
    """What a plant's battery may do in each period of a bid."""

    charge_mw: Amount = 0.0
    discharge_mw: Amount = 0.0
    charge_usd_per_mwh: float = 0.0  # the worth of what that stores
    discharge_usd_per_mwh: float = 0.0
    takes_only_renewables: bool = False  # so that under hourly matching, all of its charge has one worth
    renewable_share: float = 0.0  # of its charge

    def worth_usd(self, mw: Floats) -> Floats:
        return -mw * np.where(mw < 0, self.charge_usd_per_mwh, self.discharge_usd_per_mwh)

    def renewable_mw(self, mw: Amount) -> Amount:
        """What a flow adds to the energy that can match the load."""
        return mw * np.where(np.less(mw, 0), 1.0, self.renewable_share) if self.takes_only_renewables else 0.0


NO_BATTERY = BatteryRange()


@dataclass(frozen=True)
class EarningsCurve:
    """Hydrogen is taken to sell at its price. In arguments and results, rows are periods and columns are choices."""

    plant: Plant
    available_mw: Floats
    hydrogen_price: Floats
    outlook: MatchingOutlook | None = None  # None: no other hour counts towards the premium
    step_hours: float = 1.0
    ppa_mw: Amount = 0.0
    battery: BatteryRange = NO_BATTERY
    is_exempt: Bools | None = None  # None until the day-ahead price is known

    def value(
        self, load_mw: Floats, export_mw: Floats | None = None, battery_mw: Amount = 0.0, *, exact: bool = False
    ) -> Floats:
        """$ an hour outside the power market, over an idle plant's. Without `export_mw`, no own power is curtailed."""
        plant, available_mw = self.plant, self.available_mw[:, None]
        if export_mw is None:
            export_mw = available_mw - load_mw
        kg = plant.bid_kg(load_mw, exact=exact)
        qualifying_kg: Floats | float = 0.0
        if plant.premium:
            rule, nothing = (self.outlook or plant.premium).qualifying_kg, np.zeros(available_mw.shape)
            renewable_mw = load_mw + export_mw - battery_mw + self.ppa_column + self.battery.renewable_mw(battery_mw)
            qualifying_kg = rule(kg, renewable_mw, load_mw)
            if self.is_exempt is not None:
                exempt_kg = kg + rule(0 * kg, renewable_mw, 0 * load_mw)
                qualifying_kg = np.where(self.is_exempt[:, None], exempt_kg, qualifying_kg)
            qualifying_kg = qualifying_kg - rule(nothing, available_mw + self.ppa_column, nothing)
        return plant.earnings(
            self.hydrogen_price[:, None],
            made_kg=kg,
            sold_kg=kg,
            qualifying_kg=qualifying_kg,
            import_mw=np.maximum(-export_mw, 0.0),
        ).net_usd

    def if_exempt(self) -> tuple[Self, float | None]:
        """The earnings at an exempt price, and the highest such price, while the price is still to be found."""
        threshold = self.plant.premium.exempt_below_usd_per_mwh if self.plant.premium else None
        if threshold is None or self.is_exempt is not None:
            return self, None
        return replace(self, is_exempt=np.ones(len(self.available_mw), dtype=bool)), threshold

    @property
    def ppa_column(self) -> Floats:
        return np.reshape(self.ppa_mw, (-1, 1))

    @property
    def kinks_mw(self) -> list[Floats]:
        """The exports at which a tariff starts or a premium ends."""
        plant, none_mw = self.plant, np.zeros(len(self.available_mw))
        is_matched = plant.premium and plant.premium.matching != "none"
        kinks_mw = [none_mw] if plant.import_tariff_usd_per_mwh or is_matched else []
        if self.outlook:
            return kinks_mw + list(-self.outlook.credit_mwh.T - self.ppa_mw)
        return kinks_mw + [none_mw - self.ppa_mw] * bool(is_matched and plant.ppas)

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
