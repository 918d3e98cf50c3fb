"""The work that the contenders share. Their inputs are laid out for them beforehand, and that time is not counted."""

import pickle
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import repmarket
from repmarket.market.highs import HighsEngine, options_for
from repmarket.market.opf import Hours, Opf
from repmarket.scenarios.assembly.job import Job
from repmarket.scenarios.running.study import Study

YEAR = """
name = "year"
market.solver = "highs"
reps.plant = { generator = "303_WIND_1", electrolyzer_mw = 500, hydrogen_price = 1.5 }
"""
EXPANSION = """
market.carbon_price = 40
[candidates]
a = { like = "122_WIND_1", usd_per_mw_year = 100_000, max_mw = 3000 }
b = { like = "317_WIND_1", usd_per_mw_year = 100_000, max_mw = 3000 }
c = { like = "215_PV_1", usd_per_mw_year = 60_000, max_mw = 3000 }
"""


def job_of(scenario: Path, changes: dict[str, Any] | None = None) -> Job:
    study = Study([repmarket.Scenario.load(scenario).set(changes or {})], lambda _: None)
    return study.job(study.runs[0])


def save_lp(scenario: Path, file: Path) -> None:
    """The very LPs that the product solves for this scenario, for the bare loop."""
    with (
        mock.patch.object(HighsEngine, "__init__", autospec=True, side_effect=HighsEngine.__init__) as made,
        mock.patch.object(HighsEngine, "_solve", autospec=True, side_effect=HighsEngine._solve) as solved,
    ):
        repmarket.simulate(scenario, file.with_suffix(".db"))
    opf: Opf = made.call_args.args[1]
    rounds: list[Hours] = [call.args[1] for call in solved.call_args_list]
    lower, upper = (np.vstack([getattr(hours, side) for hours in rounds]) for side in ("lower", "upper"))
    varies = np.flatnonzero(((lower != lower[0]) | (upper != upper[0])).any(axis=0))
    job, cost = job_of(scenario), rounds[0].cost[0]
    fuel = np.zeros(len(cost))
    fuel[opf.step] = cost[opf.step]
    plant_steps = len(job.plants[0].electrolyzer.pieces_mw) + 1  # they come first: its pieces, and two to curtail
    fuel[opf.lots.of_step[:plant_steps]] = 0.0
    must_run_usd = sum(repmarket.Offer(unit.cost.mw, unit.cost.price).cost(unit.min_mw)[0] for unit in job.system.units)
    lp = {
        "columns": (opf.matrix.indptr, opf.matrix.indices, opf.matrix.data),
        "first_hour": (lower[0], upper[0], cost, opf.rhs),
        "hours": (varies.astype(np.int32), lower[:, varies].copy(), upper[:, varies].copy()),
        "answer": (fuel, must_run_usd, opf.network.node_of[job.plants[0].bus]),
        "options": options_for(opf),
    }
    file.write_bytes(pickle.dumps(lp))


def save_system(job: Job, file: Path) -> None:
    """The system as plain steps, lines and loads, for PyPSA and PuLP. The electrolyzer is a buyer in four steps."""
    system, plant = job.system, job.plants[0]
    hours = len(system.timeline)
    steps = []  # bus, price, lower and upper bound in MW
    new = {candidate.asset: candidate for candidate in job.candidates}
    for unit in (unit for unit in system.units if unit.name not in new):
        carbon_usd = job.rules.carbon_price[0] * unit.co2_t_per_mwh
        for width_mw, price in zip(np.diff(unit.cost.mw), unit.cost.price, strict=True):
            profile = system.availability.get(unit.name)
            steps.append((unit.bus, price + carbon_usd, 0.0, profile.forecast.copy() if profile else width_mw))
    widths_mw = np.diff(plant.electrolyzer.pieces_mw)
    prices = np.diff(plant.electrolyzer.pieces_kg) / widths_mw * job.hydrogen_prices[plant.name][0]
    steps += [(plant.bus, price, -mw, 0.0) for price, mw in zip(prices, widths_mw, strict=True)]
    plain = {
        "hours": hours,
        "buses": [bus.id for bus in system.grid.buses],
        "lines": [(line.from_bus, line.to_bus, line.rad_per_mw, line.max_mw) for line in system.grid.lines],
        "loads": {load.bus: system.demand_mw([load]) for load in system.loads},
        "steps": steps,
        "candidates": [  # bus, largest size, cost of a MW, and hourly share
            (unit.bus, x.largest, x.usd_per_year * system.timeline.years, system.power_of(x.asset).forecast / x.largest)
            for unit in system.units
            if (x := new.get(unit.name))
        ],
        "plant_bus": plant.bus,
    }
    file.write_bytes(pickle.dumps(plain))


def save_years(job: Job, years: int, folder: Path) -> tuple[list[str], float]:
    """RTS-GMLC's year over and over, as a user's files. Returns the keys that name them, and the MB of their values."""
    system = job.system
    area_of = {bus.id: bus.area for bus in system.grid.buses}
    tables = {
        "load": {area: system.demand_mw(x for x in system.loads if area_of[x.bus] == area) for area in "123"},
        "availability": {name: profile.forecast for name, profile in system.availability.items()},
    }
    times = pd.date_range("2020-01-01", periods=years * len(system.timeline), freq="h", name="time")
    for name, columns in tables.items():
        pd.DataFrame({key: np.tile(mw, years) for key, mw in columns.items()}, times).to_csv(folder / f"{name}.csv")
    return [f"system.{name}={folder / name}.csv" for name in tables], 8e-6 * len(times) * sum(map(len, tables.values()))


def large_grid(case: Path, folder: Path) -> Path:
    """A month with a daily load shape, and a 300 MW plant on a new wind farm at the bus with the largest load."""
    scenario = folder / "large.toml"
    scenario.write_text(f"name = 'large'\nmarket.solver = 'highs'\nsystem.source = '{case.resolve()}'\n")
    loads = job_of(scenario).system.loads
    hour = np.arange(720)
    times = pd.date_range("2020-06-01", periods=len(hour), freq="h", name="time")
    load_mw = sum(load.constant_mw for load in loads) * (0.85 - 0.15 * np.cos(2 * np.pi * (hour - 4) / 24))
    pd.DataFrame({"load": load_mw}, times).to_csv(folder / "shape.csv")
    pd.DataFrame({"wind": 200 + 200 * np.sin(2 * np.pi * hour / 61)}, times).to_csv(folder / "wind.csv")
    bus = max(loads, key=lambda load: load.constant_mw).bus
    scenario.write_text(
        f"{scenario.read_text()}system.load = 'shape.csv'\n"
        f"farms.wind = {{ bus = {bus}, capacity_mw = 400, series = 'wind.csv' }}\n"
        "reps.plant = { generator = 'wind', electrolyzer_mw = 300, hydrogen_price = 1.8 }\n"
    )
    return scenario
