"""What every kind of grid file is read into, and the rules that they share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from repmarket.agents.assets import Battery, CostCurve, Unit
from repmarket.agents.hydrogen.hull import concave_slopes
from repmarket.market.arrays import Floats
from repmarket.market.errors import InputError
from repmarket.market.grid.graph import BusId, Grid
from repmarket.scenarios.settings import limits

RENEWABLE_FUELS = ("wind", "solar", "hydro")
CO2_T_PER_MWH = {"coal": 0.9606, "gas": 0.6042, "oil": 0.7434} | dict.fromkeys(
    (*RENEWABLE_FUELS, "nuclear", "storage"), 0.0
)
_SYNONYMS = {
    "coal": ("c",),
    "gas": ("g", "ng", "natural gas", "natural_gas"),
    "oil": ("o", "dfo", "rfo"),
    "nuclear": ("n",),
    "solar": ("pv",),
    "hydro": ("water",),
    "storage": ("ess",),
    "unknown": ("", "other"),
}


@dataclass(frozen=True)
class CaseOptions:
    branch_model: str
    minimum_output: bool | None
    cost_step: float
    hourly_minimums: bool = False
    tap_ratios: bool = False
    renewable_costs: bool = False
    reserves: bool = False
    commitment: bool = False
    line_limit_share: float = 1.0


@dataclass(frozen=True)
class Pointer:
    """Where a series lies."""

    path: Path
    column: str


@dataclass(frozen=True)
class Snapshots:
    """The series that a grid file holds itself. Each array, like those of `Grid.hourly`, has a value for each step."""

    path: Path
    start: datetime | None  # None where the hours have no dates
    hours: int
    load_mw: dict[BusId, Floats] = field(default_factory=dict)  # instead of the bus's constant load
    available_mw: dict[str, Floats] = field(default_factory=dict)  # this and the next two: by unit
    minimum_mw: dict[str, Floats] = field(default_factory=dict)
    extra_usd_per_mwh: dict[str, Floats] = field(default_factory=dict)
    step_minutes: int = 60
    skips_leap_day: bool = False
    solved_lmp: dict[BusId, Floats] = field(default_factory=dict)  # of an optimum that the file holds


class Storage(NamedTuple):
    """A battery with what the `Snapshots` hold for it. Its initial charge loses nothing in the first period."""

    battery: Battery
    inflow_mw: Floats  # of no dimension where it does not change
    solved_mwh: Floats | None  # its level at the start and at each step's end, in an optimum that the file holds
    has_loose_ratings: bool = False  # whether they may be far above what it can use


@dataclass(frozen=True)
class Requirement:
    """A reserve that the run must hold. An array of MW is for the hours of the `Snapshots`."""

    name: str
    up: bool
    minutes: float
    mw: float | Floats | Pointer
    units: frozenset[str]  # that may provide it
    areas: frozenset[str] = frozenset()  # in which they must lie; all, if there are none


@dataclass(frozen=True)
class Case:
    """`load` is by area, `availability` and `minimum` by unit; each holds forecast pointers, then actual ones."""

    grid: Grid
    units: list[Unit]
    load_mw: dict[BusId, float]
    shunt_mw: dict[BusId, float]  # constant, whatever the load series
    batteries: list[Battery] = field(default_factory=list)
    load: tuple[dict[str, Pointer], dict[str, Pointer]] = ({}, {})
    availability: tuple[dict[str, Pointer], dict[str, Pointer]] = ({}, {})
    minimum: tuple[dict[str, Pointer], dict[str, Pointer]] = ({}, {})
    snapshots: Snapshots | None = None
    batteries_by_default: bool = False  # and then they are scheduled
    reserves: list[Requirement] = field(default_factory=list)
    storage: dict[str, Storage] = field(default_factory=dict)  # by battery


def fuel_name(word: str) -> str:
    word = word.strip().lower()
    return next((fuel for fuel, synonyms in _SYNONYMS.items() if word in synonyms), word)


def make_unit(name: str, bus: BusId, fuel: str, capacity_mw: float, cost: CostCurve, min_mw: float = 0.0) -> Unit:
    fuel = fuel_name(fuel)
    return Unit(name, bus, fuel, capacity_mw, cost, CO2_T_PER_MWH.get(fuel, math.nan), min_mw, fuel in RENEWABLE_FUELS)


def free_unit(name: str, bus: BusId, fuel: str, capacity_mw: float) -> Unit:
    return make_unit(name, bus, fuel, capacity_mw, CostCurve((0.0, capacity_mw), (0.0,)))


def cost_curve(mw: Sequence[float], price: Sequence[float], no_load_usd_per_h: float) -> CostCurve:
    """Raises ValueError if the price falls by more than the rounding of a file's figures explains."""
    edges, prices = np.array(mw, dtype=float), np.array(price, dtype=float)
    falls = np.maximum.accumulate(prices) - prices > 1e-3 * np.abs(prices) + 1e-6
    if falls.any():
        step = int(falls.argmax())
        raise ValueError(
            f"the offer curve falls from {prices[:step].max():.6g} to {prices[step]:.6g} $/MWh at {edges[step]:.6g} MW;"
            " marginal cost must not fall"
        )
    if (np.diff(prices) < 0).any():
        prices = -concave_slopes(edges[None], -np.append(0.0, np.cumsum(prices * np.diff(edges)))[None])[0]
    return CostCurve(tuple(edges.tolist()), tuple(prices.tolist()), no_load_usd_per_h)


def reactance_pu(r: float, x: float, tap: float, branch_model: str) -> float:
    """The inverse of the DC susceptance. It is infinite for a purely resistive branch in PowerModels' model."""
    if branch_model == "matpower":
        return x * (tap or 1.0)
    return (r * r + x * x) / x if x else math.inf if r else 0.0


def check_bus_count(path: Path, count: int) -> None:
    if not 0 < count <= limits.BUSES:
        raise InputError(f"{path}: has {count:,} buses; it needs at least one, and the limit is {limits.BUSES:,}")
