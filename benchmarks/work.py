"""The work that the contenders share. Their inputs are laid out for them beforehand, and that time is not counted."""

import pickle
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import repmarket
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
HYBRID = """
farms.sun = { capacity_mw = 60, series = "sun.csv", per_unit = true }
batteries.store = { power_mw = 25, energy_mwh = 100, efficiency = 0.85 }
[reps.plant]
generator = ["wind", "sun"]
battery = "store"
strategy = "scheduled"
electrolyzer_mw = 50
connection_mw = 40
hydrogen_price = 2
import_tariff_usd_per_mwh = 15
premium = { usd_per_kg = 2, matching = "hourly", exempt_below_usd_per_mwh = 5 }
"""
_WEEK = {
    "loads-p_set": (1, 0.97, 0.99, 0.95, 0.98, 0.88, 0.82),
    "generators-p_max_pu": (1, 0.6, 0.3, 0.8, 1, 0.45, 0.7),
}


def hybrid_site(year: Job, folder: Path) -> Path:
    """The shipped year of prices and wind, with one of RTS-GMLC's solar farms and a battery."""
    history = Path(repmarket.scenarios.__path__[0], "shipped", "project.csv")
    sun_mw = year.system.power_of(("215_PV_1",)).forecast
    pd.DataFrame({"sun": sun_mw / sun_mw.max()}, pd.read_csv(history, index_col=0).index).to_csv(folder / "sun.csv")
    (scenario := folder / "hybrid.toml").write_text(
        f"name = 'hybrid'\nmarket.solver = 'highs'\nsystem.prices = {{ file = '{history}', column = 'price' }}\n"
        f"farms.wind = {{ capacity_mw = 100, per_unit = true, series = {{ file = '{history}', column = 'wind' }} }}"
        + HYBRID
    )
    return scenario


def german_files(folder: Path) -> dict[str, Path]:
    """The keys that name a year's inputs, which lie in one folder."""
    names = {
        "system.source": "network",
        "system.fuel_prices": "fuel_prices.csv",
        "market.carbon_price": "carbon_price.csv",
    }
    return {key: folder.resolve() / name for key, name in names.items()}


def job_of(scenario: Path, changes: dict[str, Any] | None = None) -> Job:
    study = Study([repmarket.Scenario.load(scenario).set(changes or {})], lambda _: None)
    return study.job(study.runs[0])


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


def save_years(job: Job, years: int, folder: Path, minutes: int = 60) -> tuple[list[str], float]:
    """RTS-GMLC's year over and over, as a user's files. Returns the keys that name them, and the MB of their values.

    At a shorter step the hours are interpolated, so that no two periods are the same.
    """
    system = job.system
    area_of = {bus.id: bus.area for bus in system.grid.buses}
    tables = {
        "load": {area: system.demand_mw(x for x in system.loads if area_of[x.bus] == area) for area in "123"},
        "availability": {name: profile.forecast for name, profile in system.availability.items()},
    }
    hours = np.arange(years * len(system.timeline))
    times = pd.date_range("2020-01-01", periods=len(hours) * 60 // minutes, freq=f"{minutes}min", name="time")
    at = np.arange(len(times)) * minutes / 60
    for name, columns in tables.items():
        values = {key: np.interp(at, hours, np.tile(mw, years)).round(6) for key, mw in columns.items()}
        pd.DataFrame(values, times).to_csv(folder / f"{name}.csv")
    return [f"system.{name}={folder / name}.csv" for name in tables], 8e-6 * len(times) * sum(map(len, tables.values()))


def large_grid(case: Path, year: Job, folder: Path) -> Path:
    """A year with a 300 MW plant on a new wind farm, at the bus with the largest load.

    Load and wind have the shapes that they have in `year`. The load runs from half of the case's own to all of it.
    """
    scenario, system = folder / "large.toml", year.system
    scenario.write_text(f"name = 'large'\nmarket.solver = 'highs'\nsystem.source = '{case.resolve()}'\n")
    loads, shape = job_of(scenario).system.loads, system.demand_mw(system.loads)
    load_mw = sum(load.constant_mw for load in loads) * (0.5 + 0.5 * (shape - shape.min()) / np.ptp(shape))
    wind_mw, times = system.power_of(year.plants[0].generators).forecast, pd.Index(system.timeline.local, name="time")
    pd.DataFrame({"load": load_mw}, times).to_csv(folder / "shape.csv")
    pd.DataFrame({"wind": 400 * (wind_mw / wind_mw.max())}, times).to_csv(folder / "wind.csv")
    bus = max(loads, key=lambda load: load.constant_mw).bus
    scenario.write_text(
        f"{scenario.read_text()}system.load = 'shape.csv'\n"
        f"farms.wind = {{ bus = {bus}, capacity_mw = 400, series = 'wind.csv' }}\n"
        "reps.plant = { generator = 'wind', electrolyzer_mw = 300, hydrogen_price = 1.8 }\n"
    )
    return scenario


def varied_week(network: Path, folder: Path) -> Path:
    """`network` is a PyPSA CSV folder with 24 snapshots. Returns a week of that day, with other loads and weather."""
    shutil.copytree(network, folder / "week", copy_function=shutil.copyfile)
    for file in [folder / "week" / "snapshots.csv", *(folder / "week").glob("*-*.csv")]:
        day, shares = pd.read_csv(file, index_col=0), _WEEK.get(file.stem)
        week = pd.concat([day * share for share in shares] if shares else [day] * 7, ignore_index=True)
        if "snapshot" in week:
            week["snapshot"] = pd.date_range(week.snapshot[0], periods=len(week), freq="h")
        week.to_csv(file)
    scenario = folder / "week.toml"
    scenario.write_text("name = 'week'\nmarket.solver = 'highs'\nsystem.source = 'week'\n")
    return scenario
