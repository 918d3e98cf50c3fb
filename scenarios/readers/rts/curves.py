"""A thermal unit's cost and use of fuel, from its heat rates."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import count, takewhile

import numpy as np

from repmarket.agents.assets import CostCurve
from repmarket.market.arrays import Floats
from repmarket.scenarios.readers.case import cost_curve
from repmarket.scenarios.readers.rts.folder import readable_numbers
from repmarket.scenarios.readers.tables import Table

MMBTU_PER_MWH = 3.412141633


class HeatRates:
    """Point k lies at `Output_pct_k` of capacity. Rates are in Btu/kWh, which is MMBtu per 1000 MWh."""

    def __init__(self, table: Table) -> None:
        self._table = table
        points = list(takewhile(lambda k: f"Output_pct_{k}" in table, count(1)))
        self._shares = np.column_stack([table.numbers(f"Output_pct_{k}", missing=math.nan) for k in (0, *points)])
        rate_names = ["HR_avg_0", *(f"HR_incr_{k}" for k in points)]
        self._rates = np.column_stack([table.numbers(name, missing=math.nan) for name in rate_names])
        beyond = np.column_stack([self._rates, readable_numbers(table, f"HR_incr_{len(points) + 1}")])[:, 1:] > 0
        beyond[:, :-1] &= np.isnan(self._shares[:, 1:])
        self._has_rate_without_point = np.asarray(beyond.any(axis=1))
        self.usd_per_mmbtu = table.numbers("Fuel Price $/MMBTU", missing=math.nan)
        self.vom = table.numbers("VOM", missing=0.0)
        self.has_fuel_cost = (np.nan_to_num(self._rates * self.usd_per_mmbtu[:, None]) != 0).any(axis=1)

    def is_whole(self, row: int) -> bool:
        """Whether the row has a priced curve of several points that rise to its capacity."""
        given = ~np.isnan(self._shares[row])
        ends, prices = self._shares[row, given], self._rates[row, given] * self.usd_per_mmbtu[row]
        return bool(given[0] and len(ends) > 1 and not np.isnan(prices).any() and _rises(ends) and ends[-1] > 1 - 1e-6)

    def ends(self, row: int) -> Floats:
        return self._points(row)[0]

    def cost(self, row: int, name: str, mw: float) -> CostCurve:
        """The last step goes on to capacity, as in Egret. A single point's average rate holds throughout."""
        (ends, rates), usd_per_mmbtu = self._points(row), float(self.usd_per_mmbtu[row])
        if np.isnan([*ends, *rates, usd_per_mmbtu]).any():
            cause = f"{name} needs a fuel price, and Output_pct and heat rates from point 0 on"
            raise self._table.error(row, None, cause)
        if not _rises(ends) or (self._has_rate_without_point[row] and ends[-1] < 1 - 1e-6):
            raise self._table.error(
                row, None, f"the Output_pct values of {name} must rise to 1, but are {ends.tolist()}"
            )
        steps = rates[1:] if rates[1:].any() else np.full(max(len(ends) - 1, 1), rates[0])  # as for the nuclear unit
        edges = [0.0, *(ends[1:-1] * mw), mw]
        first_usd, step_usd = rates[0] * usd_per_mmbtu / 1000, steps * usd_per_mmbtu / 1000
        try:
            no_load_usd = float((first_usd - step_usd[0]) * ends[0] * mw)
            cost = cost_curve(edges, (step_usd + self.vom[row]).tolist(), no_load_usd)
        except ValueError as error:
            raise self._table.error(row, None, f"{name}: {error}") from None
        cost, per_rate = replace(cost, fuel_usd_per_mwh=usd_per_mmbtu * MMBTU_PER_MWH), 1 / (1000 * MMBTU_PER_MWH)
        with suppress(ValueError):  # free fuel can hide falling rates, which no other price could be put on
            fuel = cost_curve(
                edges, (steps * per_rate).tolist(), float((rates[0] - steps[0]) * ends[0] * mw * per_rate)
            )
            cost = replace(cost, fuel_mwh_per_mwh=fuel.price, no_load_fuel_mwh_per_h=fuel.no_load_usd_per_h)
        return cost

    def _points(self, row: int) -> tuple[Floats, Floats]:
        """Without the blanks and zeros that fill the columns beyond a unit's last point."""
        shares, rates = self._shares[row], self._rates[row]
        if np.isnan(shares).all() and not self._has_rate_without_point[row]:
            return np.ones(1), rates[:1]
        used = ~np.isnan(shares)
        used[len(np.trim_zeros(np.nan_to_num(np.abs(shares) + np.nan_to_num(np.abs(rates))), "b")) :] = False
        used[0] = True
        shares, rates = shares[used], rates[used]
        if len(shares) > 1 and shares[0] == 0 and np.isnan(rates[0]):  # there is no average rate at 0 MW
            rates[0] = rates[1]
        return shares, rates


def _rises(ends: Floats) -> bool:
    return bool(ends[0] >= 0 and (np.diff(ends) >= 0).all() and ends[-1] <= 1 + 1e-6)
