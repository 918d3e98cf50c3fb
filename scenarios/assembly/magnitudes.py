"""The check that a run's costs and sizes are numbers that offers and solvers can hold.

It looks at the assembled system, so it covers every reader and key, and also what only their products make too large.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from repmarket.agents.assets import Battery, Commitment, Load, System, Unit, UnitHours
from repmarket.agents.hydrogen.plant import Plant
from repmarket.market.arrays import Floats
from repmarket.market.errors import InputError
from repmarket.market.grid.graph import Line, LineLimits
from repmarket.market.offers import PRICE_LIMIT
from repmarket.market.rules import Rules
from repmarket.scenarios.settings import limits
from repmarket.scenarios.settings.keys import Settings

_TABLES = {  # the files of a folder that can describe each kind of part
    "unit": ("generators", "gen"),
    "battery": ("storage_units", "stores", "gen", "storage"),
    "load": ("loads", "bus"),
    "line": ("lines", "transformers", "links", "branch", "dc_branch"),
}


class _Figure(NamedTuple):
    """One quantity of a part, and the limit on its absolute value."""

    what: str
    values: float | Sequence[float] | Floats
    unit: str
    limit: float = limits.AMOUNT


def check_magnitudes(
    settings: Settings,
    system: System,
    rules: Rules,
    plants: Sequence[Plant],
    hydrogen_prices: Mapping[str, Floats],
    files: Iterable[Path],
) -> None:
    """Refuse the first cost or size that is too large, and name its part and the file or table that it is from."""
    carbon_price = _peak(rules.carbon_price)
    profiles = {id(load.profile): load.profile for load in system.loads if load.profile}
    peak_mw = {key: _peak(np.append(profile.forecast, profile.actual)) for key, profile in profiles.items()}
    batteries = [*system.batteries, *(plant.battery for plant in plants if plant.battery)]
    parts = [
        *(("unit", u.name, _of_unit(u, system.hours_of(u), settings, carbon_price)) for u in system.units),
        *(("battery", battery.name, _of_battery(battery)) for battery in batteries),
        *(("load", load.name, _of_load(load, peak_mw.get(id(load.profile), 0.0))) for load in system.loads),
        *(("line", line.name, _of_line(line, system.grid.hourly.get(line.name))) for line in system.grid.lines),
        *(("plant", plant.name, _of_plant(plant, hydrogen_prices[plant.name])) for plant in plants),
    ]
    for kind, name, figures in parts:
        for what, values, unit, limit in figures:
            if not abs(peak := _peak(values)) <= limit:
                raise InputError(
                    f'{_place(settings, kind, name, files)}: {kind} "{name}": its {what} reaches'
                    f" {f'{peak:.10g} {unit}'.strip()}; the solvers need it within ±{limit:g}"
                )


def _of_unit(unit: Unit, hourly: UnitHours, settings: Settings, carbon_price: float) -> Iterator[_Figure]:
    cost, commitment = unit.cost, unit.commitment if settings.market.commitment else None
    # A capacity that only bounds the output may stand for infinity. That of a unit which switches is a coefficient.
    most_mw = limits.AMOUNT if commitment and commitment.switches else limits.NUMBER
    yield _Figure("capacity", (unit.capacity_mw, cost.mw[-1]), "MW", most_mw)
    yield _Figure("minimum output", (unit.min_mw, cost.mw[0]), "MW")
    if hourly.minimum:
        yield _Figure("minimum output", hourly.minimum.forecast, "MW")
    what = "marginal cost" + " at system.fuel_prices" * bool(settings.system.fuel_prices and cost.fuel_mwh_per_mwh)
    prices = hourly.prices(unit, slice(None)) if hourly.changes_cost else cost.price
    yield _Figure(what, prices, "$/MWh", PRICE_LIMIT)
    yield _Figure(what, cost.price, "$/MWh", PRICE_LIMIT)
    yield _Figure("no-load cost", cost.no_load_usd_per_h, "$/h")
    if not math.isnan(unit.co2_t_per_mwh):
        yield _Figure("emission factor", unit.co2_t_per_mwh, "t/MWh")
        if carbon_usd := carbon_price * unit.co2_t_per_mwh:
            yield _Figure(f"{what} with market.carbon_price", np.add(prices, carbon_usd), "$/MWh", PRICE_LIMIT)
    if commitment:
        fuel_price = cost.fuel_usd_per_mwh if hourly.fuel_usd_per_mwh is None else _peak(hourly.fuel_usd_per_mwh)
        yield from _of_commitment(commitment, fuel_price)


def _of_commitment(commitment: Commitment, fuel_usd_per_mwh: float) -> Iterator[_Figure]:
    yield _Figure("output before the first hour", commitment.mw_before or 0.0, "MW")
    if commitment.switches:
        yield _Figure("start cost", [start.usd + start.fuel_mwh * fuel_usd_per_mwh for start in commitment.starts], "$")
        yield _Figure("shut-down cost", commitment.stop_usd, "$")
        yield _Figure("minimum up time", commitment.min_up_hours, "h", limits.HOURS)
        yield _Figure("minimum down time", commitment.min_down_hours, "h", limits.HOURS)
        yield _Figure("time to cool down", [start.hours_off for start in commitment.starts], "h", limits.HOURS)


def _of_battery(battery: Battery) -> Iterator[_Figure]:
    yield _Figure("power", (battery.power_mw, battery.max_charge_mw), "MW")
    yield _Figure("volume", battery.energy_mwh, "MWh", limits.NUMBER)
    yield _Figure("initial charge", battery.initial_mwh, "MWh")
    yield _Figure("inflow", 0.0 if battery.inflow_mw is None else battery.inflow_mw, "MW")
    yield _Figure("marginal cost", (battery.usd_per_mwh, battery.charge_usd_per_mwh), "$/MWh", PRICE_LIMIT)
    yield _Figure(
        "intake for each MWh that it gives", 1 / battery.efficiency if battery.efficiency else math.inf, "MWh"
    )


def _of_load(load: Load, profile_peak_mw: float) -> Iterator[_Figure]:
    yield _Figure("demand", (load.constant_mw, load.share * profile_peak_mw), "MW")


def _of_line(line: Line, hourly: LineLimits | None) -> Iterator[_Figure]:
    yield _Figure("marginal cost", hourly.usd_per_mwh if hourly else line.usd_per_mwh, "$/MWh", PRICE_LIMIT)
    yield _Figure("least flow", (max(line.min_mw, 0.0), min(line.max_mw, 0.0)), "MW")
    yield _Figure("efficiency", line.efficiency, "")
    yield _Figure("phase shift", line.shift_rad, "rad")


def _of_plant(plant: Plant, hydrogen_price: Floats) -> Iterator[_Figure]:
    electrolyzer = plant.electrolyzer
    kg_per_mwh = float((np.diff(electrolyzer.pieces_kg) / np.diff(electrolyzer.pieces_mw)).max())
    usd_per_kg = {
        "hydrogen_price": _peak(hydrogen_price),
        "variable_cost_usd_per_kg": plant.variable_cost_usd_per_kg,
        "premium.usd_per_kg": plant.premium.usd_per_kg if plant.premium else 0.0,
    }
    for key, usd in usd_per_kg.items():
        yield _Figure(f"{key}, for the hydrogen of one MWh,", usd * kg_per_mwh, "$/MWh", PRICE_LIMIT)
    yield _Figure("import_tariff_usd_per_mwh", plant.import_tariff_usd_per_mwh, "$/MWh", PRICE_LIMIT)


def _peak(values: float | Sequence[float] | Floats) -> float:
    """The value that is furthest from zero, or NaN if there is one."""
    if isinstance(values, int | float):
        return values
    flat = np.asarray(values, dtype=float).ravel()
    return float(flat[np.abs(flat).argmax()]) if len(flat) else 0.0


def _place(settings: Settings, kind: str, name: str, files: Iterable[Path]) -> str:
    """The scenario's table that adds the part, or else the grid's file, or the files in its folder for that kind."""
    added = {"plant": ["reps"], "unit": ["farms", "candidates"], "battery": ["candidates"]}.get(kind, [])
    if kind == "battery" and name in settings.batteries and settings.batteries[name].power_mw:
        added = ["batteries"]
    if table := next((table for table in added if name in getattr(settings, table)), None):
        return f"{table}.{name}"
    source = Path(settings.system.source)
    tables = [path for path in files if source in path.parents and path.stem.lower().split("-")[0] in _TABLES[kind]]
    return " or ".join([*map(str, tables[:1]), *(path.name for path in tables[1:])]) or str(source)
