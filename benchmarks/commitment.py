"""Days of RTS-GMLC as PyPSA networks, so that PyPSA and the product commit units on the very same problem."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from repmarket import Offer
from repmarket.agents.assets import System, Unit

DAYS = [f"2020-{month:02}-15" for month in (1, 3, 5, 7, 9, 11)]


def save_day(system: System, folder: Path) -> None:
    """Each unit has a straight cost line and one start cost, and starts the day online and free to stop."""
    lines = [
        {"name": x.name, "bus0": x.from_bus, "bus1": x.to_bus, "x": x.rad_per_mw, "mw": x.max_mw}
        for x in system.grid.lines
    ]
    branches = pd.DataFrame(lines)
    links = branches[branches.x.isna()].drop(columns="x").rename(columns={"mw": "p_nom"}).assign(p_min_pu=-1)
    capacity_mw = {unit.name: unit.capacity_mw for unit in system.units if unit.capacity_mw > 0}
    static = {
        "buses": pd.DataFrame({"name": [bus.id for bus in system.grid.buses]}),
        "lines": branches.dropna().rename(columns={"mw": "s_nom"}),
        "links": links,
        "loads": pd.DataFrame({"name": load.name, "bus": load.bus} for load in system.loads),
        "generators": pd.DataFrame(_generator(unit) for unit in system.units if unit.name in capacity_mw),
    }
    hourly: dict[str, dict[str, Any]] = {
        "snapshots": {"snapshot": system.timeline.local},
        "loads-p_set": {load.name: system.demand_mw([load]) for load in system.loads},
        "generators-p_max_pu": {name: mw.forecast / capacity_mw[name] for name, mw in system.availability.items()},
    }
    folder.mkdir()
    for name, table in static.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    for name, columns in hourly.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv")


def _generator(unit: Unit) -> dict[str, object]:
    terms, row = unit.commitment, {"name": unit.name, "bus": unit.bus, "p_nom": unit.capacity_mw}
    if terms is None:
        return row | {"committable": False, "min_up_time": 0, "min_down_time": 0, "up_time_before": 0}
    ends_mw = np.array([terms.min_mw, unit.capacity_mw])
    low_usd, high_usd = Offer(unit.cost.mw, unit.cost.price).cost(ends_mw) + unit.cost.no_load_usd_per_h
    price = (high_usd - low_usd) / (unit.capacity_mw - terms.min_mw)
    return row | {
        "committable": True,
        "min_up_time": terms.min_up_hours,
        "min_down_time": terms.min_down_hours,
        "up_time_before": terms.min_up_hours,
        "p_min_pu": terms.min_mw / unit.capacity_mw,
        "marginal_cost": price,
        "stand_by_cost": max(low_usd - price * terms.min_mw, 0.0),
        "start_up_cost": sum(start.usd + start.fuel_mwh * unit.cost.fuel_usd_per_mwh for start in terms.starts[-1:]),
    }
