"""A hybrid site as the operator schedules it: what joins the farm and the electrolyzer to the grid.

The plant's offer has its own power and its load, as if it had no premium and a free, unlimited connection. This adds

    export = own power − load + discharge − charge,  within the connection, with the tariff on imports
    qualifying hydrogen ≤ what is made, and ≤ what the renewable energy of its matching period can make
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from repmarket.agents.assets import AGAINST_CYCLING, Battery
from repmarket.agents.hydrogen.plant import Plant
from repmarket.agents.hydrogen.premium import Premium, Totals
from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.lp.linear import Linear
from repmarket.market.lp.program import Program
from repmarket.market.offers import FIRM_BID
from repmarket.market.terms import SiteFlows, SiteStatement


class Charge(NamedTuple):
    stored_mwh: float = 0.0
    renewable_mwh: float = 0.0  # the part of it that counts for hourly matching


@dataclass(frozen=True)
class SiteModel:
    """The arrays have a value for each period of the offer."""

    plant: Plant
    charge: Charge
    totals: Totals
    step_hours: float
    ppa_mw: Floats
    is_exempt: Bools
    matching_period: Ints
    planned_mw: Floats  # in a redispatch, the battery's flow, which is cut only as a last resort; else NaN

    def followed_by(self, later: Self) -> Self:
        names = "ppa_mw", "is_exempt", "matching_period", "planned_mw"
        joined: dict[str, Any] = {name: np.append(getattr(self, name), getattr(later, name)) for name in names}
        return replace(self, **joined)

    def state(self, program: Program, flows: SiteFlows) -> SiteStatement:
        plant, battery = self.plant, self.plant.battery or Battery("", self.plant.bus, 0.0, 0.0, 1.0)
        most_mw = np.array([[battery.max_charge_mw], [battery.power_mw]])
        is_held, planned_mw = ~np.isnan(self.planned_mw), np.maximum(self.planned_mw * [[-1], [1]], 0.0)
        charge, discharge = (program.variables(0.0, mw[None]) for mw in np.where(is_held, planned_mw, most_mw))
        is_charging = program.variables(0.0, np.minimum(most_mw[:1], 1.0) > 0)
        program.require("a battery charges", charge <= is_charging * battery.max_charge_mw)
        program.require("or else it discharges", discharge <= (1.0 - is_charging) * battery.power_mw)
        level = self._stock(program, battery, self.charge.stored_mwh, charge, discharge)

        export, imports = flows.mw + discharge - charge, program.variables(0.0, np.array([[plant.max_import_mw]]))
        program.require("imports are within the connection", export + imports >= 0.0)
        program.require("reserve down is within the connection", export - flows.down >= -plant.max_import_mw)
        program.require("exports are within the connection", export + flows.up <= plant.connection_mw)
        usd = imports * plant.import_tariff_usd_per_mwh + discharge * AGAINST_CYCLING
        usd -= (charge + discharge) * (is_held * FIRM_BID / 2)

        if premium := plant.premium:
            renewable_mw = flows.mw + flows.load_mw + self.ppa_mw
            if premium.matching == "hourly" and plant.battery:
                into, out_of = (program.variables(0.0, mw[None]) for mw in most_mw)
                stock = self._stock(program, battery, self.charge.renewable_mwh, into, out_of)
                for part, whole in ((into, charge), (out_of, discharge), (stock, level)):
                    program.require("renewable energy is a part of the battery's", part <= whole)
                renewable_mw += out_of - into
            usd -= self._qualifying_kg(program, premium, flows.load_mw, renewable_mw) * premium.usd_per_kg
        return SiteStatement(charge, discharge, is_charging, usd)

    def _stock(self, program: Program, battery: Battery, opening_mwh: float, into: Linear, out_of: Linear) -> Linear:
        level = program.variables(0.0, np.array([[battery.energy_mwh]]))
        gained = (into * battery.efficiency_in - out_of * (1 / battery.efficiency_out)) * self.step_hours
        opening = (np.arange(program.periods) == 0) * opening_mwh
        program.require("a charge is what is kept and gained", level.equals(level.lagged(1) + opening + gained))
        return level

    def _qualifying_kg(self, program: Program, premium: Premium, load: Linear, renewable_mw: Linear) -> Linear:
        """The rule is kg × min(1, renewable / consumed). The planes here meet it at a constant efficiency.

        On a curve they meet it at full load, where all is matched, and where nothing is. Elsewhere they lie above it.
        """
        electrolyzer, period = self.plant.electrolyzer, self.matching_period
        corners_mw, corners_kg = electrolyzer.pieces_mw, electrolyzer.bid_kg(electrolyzer.pieces_mw)
        slopes, kg = np.diff(corners_kg) / np.diff(corners_mw), program.variables(0.0, corners_kg[None, -1:])
        for slope, at_zero in zip(slopes, corners_kg[:-1] - slopes * corners_mw[:-1], strict=True):
            program.require("hydrogen is made on the curve", kg <= load * slope + at_zero)

        is_last, age = np.diff(period, append=np.inf) > 0, np.arange(len(period)) - np.searchsorted(period, period)
        is_matched = ~self.is_exempt & (premium.matching != "none")
        so_far = np.outer(self.totals[1:], period == self.totals.period)
        made, renewable, consumed = (
            each.lagged(0, age) + before
            for each, before in zip((kg * is_matched, renewable_mw, load * is_matched), so_far, strict=True)
        )
        qualifying = program.variables(np.where(is_last, -np.inf, 0.0)[None], np.where(is_last, np.inf, 0.0))
        at_full_load = corners_kg[-1] / corners_mw[-1]
        for most in (made, renewable * slopes[0], made - (consumed - renewable) * at_full_load):
            program.require("hydrogen qualifies as far as it is matched", qualifying <= most, is_last)
        program.require("a battery takes only the renewable energy that there is", renewable >= 0.0, is_last)
        return qualifying + kg * ~is_matched
