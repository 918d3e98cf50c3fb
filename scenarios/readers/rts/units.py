"""The generating units of `gen.csv`."""

import math
from collections.abc import Container
from dataclasses import replace

import numpy as np

from repmarket.agents.assets import Unit
from repmarket.market.arrays import Bools, Floats
from repmarket.market.grid.graph import Bus
from repmarket.scenarios.readers.case import RENEWABLE_FUELS, free_unit, fuel_name, make_unit
from repmarket.scenarios.readers.rts.curves import HeatRates
from repmarket.scenarios.readers.rts.folder import Folder, known_buses, optional_texts, readable_numbers, require_unique
from repmarket.scenarios.readers.rts.pointers import Pointers, peak_mw
from repmarket.scenarios.readers.tables import Table, plain

WITHOUT_FUEL = (*RENEWABLE_FUELS, "storage")
_BY_TYPE = {"wind": "wind", "hydro": "hydro", "ror": "hydro", "storage": "storage"}
_BY_TYPE |= dict.fromkeys(("pv", "rtpv", "csp", "solar"), "solar")
_BY_LETTER = {"w": "wind", "s": "solar", "h": "hydro"}  # only without a type: a steam unit's W may be waste


class GenTable:
    def __init__(self, folder: Folder, table: Table, pointers: Pointers) -> None:
        self._folder, self._table, self._pointers = folder, table, pointers
        self._names, self._types = table.texts("GEN UID"), list(map(plain, optional_texts(table, "Unit Type")))
        require_unique(table, "GEN UID", self._names)
        self._rates = HeatRates(table)
        self._fuels = self._read_fuels()
        self._is_thermal = ~np.isin(self._fuels, WITHOUT_FUEL)
        self._is_renewable = np.isin(self._fuels, RENEWABLE_FUELS)

    def units(self, buses: list[Bus]) -> list[Unit]:
        """A unit without capacity, such as a synchronous condenser, has nothing to offer and is left out."""
        table, options, capacity = self._table, self._folder.options, self._capacity_mw()
        minimum = table.numbers("PMin MW", missing=0.0)
        may_charge = np.isin(self._fuels, ["storage"])
        table.require(
            ((minimum >= 0) | may_charge) & (minimum <= capacity), "PMin MW", "must lie between 0 and PMax MW"
        )
        units, rows = [], zip(self._names, known_buses(table, "Bus ID", buses), self._fuels, strict=True)
        for row, (name, bus, fuel) in enumerate(rows):
            if not (mw := float(capacity[row])):
                continue
            if self._is_thermal[row]:
                min_mw = float(minimum[row]) if options.minimum_output else 0.0
                units.append(make_unit(name, bus, fuel, mw, self._rates.cost(row, name, mw), min_mw))
                continue
            unit = free_unit(name, bus, fuel, mw)
            if options.renewable_costs and unit.renewable:
                unit = replace(unit, cost=replace(unit.cost, price=(float(self._rates.vom[row]),)))
            units.append(unit)
        self._note_what_is_dropped(capacity > 0, minimum > 0)
        return units

    def _read_fuels(self) -> list[str]:
        table = self._table
        words = optional_texts(table, "Fuel") if "Unit Type" in table else table.texts("Fuel")
        fuels, is_priced = list(map(fuel_name, words)), np.zeros(len(table), bool)
        for row, (fuel, kind) in enumerate(zip(fuels, self._types, strict=True)):
            if fuel not in WITHOUT_FUEL and (meant := _BY_TYPE.get(kind) if kind else _BY_LETTER.get(fuel)):
                is_priced[row] = self._rates.is_whole(row)
                fuels[row] = fuel if is_priced[row] else meant
        remark = "has a whole fuel curve, so it is read as a thermal unit; if it is renewable, say so in system.fuels"
        self._folder.note_rows(table, is_priced, remark)
        return fuels

    def _capacity_mw(self) -> Floats:
        table, stages = self._table, self._pointers.availability
        capacity = table.numbers("PMax MW", missing=math.nan if "PMax MW" in table else None).copy()
        table.require(~(capacity < 0), "PMax MW", "must not be negative")
        has_series, is_blank = self._is_among(stages[0]), np.isnan(capacity)
        for row in np.flatnonzero(is_blank).tolist():
            if self._types[row] == "synccond":
                capacity[row] = 0.0
            elif not has_series[row]:
                raise table.error(row, "PMax MW", "the value is missing; fill it in, or give the unit a series of it")
            elif self._is_thermal[row] and len(self._rates.ends(row)) > 1:
                raise table.error(row, "PMax MW", "the value is missing, and the Output_pct values are shares of it")
            else:
                capacity[row] = peak_mw(self._folder.inputs, stages, self._names[row])
        for applies, remark in (
            (is_blank, "a blank PMax MW is read as the largest value of the unit's series"),
            (~is_blank & (capacity == 0), "with a PMax MW of 0 the unit is left out, series and all; leave it blank"),
        ):
            self._folder.note_rows(table, applies & has_series, remark)
        return capacity

    def _note_what_is_dropped(self, is_kept: Bools, has_minimum: Bools) -> None:
        options, rates, thermal, renewable = self._folder.options, self._rates, self._is_thermal, self._is_renewable
        is_short = [len(ends) > 1 and ends[-1] < 1 - 1e-6 for ends in map(rates.ends, range(len(self._table)))]
        for applies, remark in (
            (
                thermal & has_minimum & (options.minimum_output is None and not options.commitment),
                "PMin MW is not applied; with system.minimum_output = true, these units always run at least at it",
            ),
            (
                renewable & has_minimum & bool(options.minimum_output) & ~self._is_among(self._pointers.minimum[0]),
                "the PMin MW of wind, solar and hydro is not applied; give it as a series, for system.hourly_minimums",
            ),
            (
                renewable & (rates.vom != 0) & (not options.renewable_costs),
                "the VOM of wind, solar and hydro is not applied; set system.renewable_costs = true to apply it",
            ),
            (
                renewable & rates.has_fuel_cost,
                "the fuel cost of wind, solar and hydro is not applied; give it as VOM, for system.renewable_costs",
            ),
            (
                thermal & np.array(is_short, bool),
                "the Output_pct values end below 1, so the last step goes on to PMax MW",
            ),
            (
                thermal & (rates.usd_per_mmbtu[thermal & is_kept] == 1).all(),
                "every Fuel Price is 1; if that is because the heat rates hold costs, do not use system.fuel_prices",
            ),
            (
                readable_numbers(self._table, "Emissions CO2 Lbs/MMBTU") > 0,
                "the CO2 column is not read; emissions follow the fuel, unless system.co2_t_per_mwh gives them",
            ),
        ):
            self._folder.note_rows(self._table, is_kept & applies, remark)

    def _is_among(self, names: Container[str]) -> Bools:
        return np.array([name in names for name in self._names], bool)
