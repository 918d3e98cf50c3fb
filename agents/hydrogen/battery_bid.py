"""What a plant's battery may do in a round, and what its charge is worth, judged from the past week alone.

No award is known when a round is bid. So the battery offers only the charge that it has and the room that it has, each
in the periods in which it is expected to do most good. Whatever is then awarded, it can deliver.
"""

from dataclasses import replace

import numpy as np

from repmarket.agents.assets import Battery
from repmarket.agents.hydrogen.earnings_curve import BatteryRange, EarningsCurve
from repmarket.agents.timeline import spread_evenly
from repmarket.market.arrays import Floats

_SLICES = 5  # of its power each way, since the first MW can meet a surplus or a gap that the last cannot


def charge_worth_usd(
    battery: Battery, past: EarningsCurve, past_lmp: Floats, cycles: float, firm_mw: float | None
) -> float:
    """Per MWh held: midway between the last charge and the last discharge that so many of the best cycles had."""
    cost, gain = _slices_usd_per_mwh(battery, past, past_lmp, firm_mw)
    slice_mwh = past.step_hours / _SLICES * np.array([battery.max_charge_mw, battery.power_mw])
    slice_mwh *= battery.efficiency_in, 1 / battery.efficiency_out
    held_mwh = np.linspace(0.0, cycles * battery.energy_mwh, 200)
    paid, earned = (
        usd[np.minimum(held_mwh // mwh, len(usd) - 1).astype(int)]
        for usd, mwh in zip((np.sort(cost, axis=None), -np.sort(-gain, axis=None)), slice_mwh, strict=True)
    )
    paid, earned = paid / battery.efficiency_in, earned * battery.efficiency_out
    last = max(int((paid <= earned).sum()) - 1, 0)
    ends = [usd for usd in (paid[last], earned[last]) if np.isfinite(usd)]
    return float(np.mean(ends)) if ends else 0.0


def safe_range(
    battery: Battery, coming: EarningsCurve, expected_lmp: Floats, stored_mwh: float, firm_mw: float | None
) -> BatteryRange:
    cost, gain = _slices_usd_per_mwh(battery, coming, expected_lmp, firm_mw)
    step_hours, hour = coming.step_hours, np.floor(coming.step_hours * np.arange(len(cost)) + 1e-9)
    room_mwh = max(battery.energy_mwh - stored_mwh, 0.0) / battery.efficiency_in
    charge_mw = _fill(cost, battery.max_charge_mw, room_mwh / step_hours)
    discharge_mw = _fill(-gain, battery.power_mw, stored_mwh * battery.efficiency_out / step_hours)
    alike = np.column_stack([hour, expected_lmp, coming.available_mw, coming.hydrogen_price]).round(6)
    charge_mw, discharge_mw = spread_evenly(np.column_stack([charge_mw, discharge_mw]), alike).T
    return replace(coming.battery, charge_mw=charge_mw, discharge_mw=discharge_mw)


def _slices_usd_per_mwh(
    battery: Battery, earnings: EarningsCurve, lmp: Floats, firm_mw: float | None
) -> tuple[Floats, Floats]:
    """What each further slice of charging costs the site and of discharging gains it. Infinite where it cannot.

    The electrolyzer takes the load that pays best, unless it is held at `firm_mw`.
    """
    plant, available_mw = earnings.plant, earnings.available_mw[:, None]
    flows_mw = np.linspace(0.0, 1.0, _SLICES + 1) * [[-battery.max_charge_mw], [battery.power_mw]]
    exports_mw = np.column_stack([*earnings.kinks_mw, np.full(len(lmp), -plant.max_import_mw)])
    pieces_mw = np.tile(plant.pieces_mw, (len(lmp), 1))

    def loads_mw(flow_mw: float) -> Floats:
        if firm_mw is not None:  # a discharge can make up for a lack of power, and a charge takes none from the load
            return np.minimum(firm_mw, available_mw + max(flow_mw, 0.0) + plant.max_import_mw)
        return np.clip(np.hstack([pieces_mw, available_mw + flow_mw - exports_mw]), 0.0, plant.electrolyzer.mw)

    def profit_usd(flow_mw: float) -> Floats:
        load_mw = loads_mw(flow_mw)
        export_mw = np.minimum(available_mw + flow_mw - load_mw, plant.connection_mw)
        is_possible = (export_mw >= -plant.max_import_mw - 1e-9) & (export_mw + load_mw >= flow_mw - 1e-9)
        if earnings.battery.takes_only_renewables:
            is_possible &= available_mw + earnings.ppa_column + flow_mw >= -1e-9
        usd = earnings.value(load_mw, export_mw, flow_mw) + lmp[:, None] * export_mw
        return np.asarray(np.where(is_possible, usd, np.nan if flow_mw else 0.0))

    best_usd = np.array([[np.fmax.reduce(profit_usd(mw), axis=1) for mw in way] for way in flows_mw.tolist()])
    cost, gain = (np.diff(best_usd, axis=1) / np.diff(flows_mw)[:, :, None]).transpose(0, 2, 1).round(6)
    cost, gain = np.where(np.isnan(cost), np.inf, cost), np.where(np.isnan(gain), -np.inf, gain)
    return np.maximum.accumulate(cost, axis=1), np.minimum.accumulate(gain, axis=1)


def _fill(usd: Floats, power_mw: float, summed_mw: float) -> Floats:
    """Give an amount to the slices with the lowest figures, and of equal ones to the sooner."""
    order, slice_mw = np.argsort(usd, axis=None, kind="stable"), power_mw / _SLICES
    mw = np.zeros(usd.size)
    mw[order] = np.clip(summed_mw - slice_mw * np.arange(usd.size), 0.0, slice_mw)
    return np.asarray(mw.reshape(usd.shape).sum(axis=1))
