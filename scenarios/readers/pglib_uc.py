"""A unit-commitment instance in PGLib-UC's JSON format: one bus, hourly demand, and a spinning reserve."""

import json
import math
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from repmarket.agents.assets import Commitment, CostCurve, Start, Unit
from repmarket.market.errors import InputError
from repmarket.market.grid.graph import Bus, Grid
from repmarket.scenarios.readers.case import Case, CaseOptions, Requirement, Snapshots, cost_curve, free_unit, make_unit
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.settings import limits

_BUS = 1
_Mw = Annotated[float, Field(ge=0, le=1e9)]
_Hours = Annotated[int, Field(ge=0, le=limits.HOURS)]


class _Record(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


class _CostPoint(_Record):
    mw: _Mw
    cost: float


class _StartUp(_Record):
    lag: _Hours
    cost: float


class _Thermal(_Record):
    name: str = ""
    must_run: bool
    power_output_minimum: _Mw
    power_output_maximum: _Mw
    ramp_up_limit: _Mw
    ramp_down_limit: _Mw
    ramp_startup_limit: _Mw
    ramp_shutdown_limit: _Mw
    time_up_minimum: _Hours
    time_down_minimum: _Hours
    power_output_t0: _Mw
    unit_on_t0: bool
    time_up_t0: _Hours
    time_down_t0: _Hours
    startup: list[_StartUp]
    piecewise_production: list[_CostPoint] = Field(min_length=1)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        mw, limits_mw = (
            [point.mw for point in self.piecewise_production],
            [self.power_output_minimum, self.power_output_maximum],
        )
        if (np.diff(mw) <= 0).any() or not np.allclose([mw[0], mw[-1]], limits_mw, atol=0.011):
            raise ValueError("piecewise_production must rise from power_output_minimum to power_output_maximum")
        if (np.diff([start.lag for start in self.startup]) <= 0).any():
            raise ValueError("the lags of startup must rise")
        return self


class _Renewable(_Record):
    name: str = ""
    power_output_minimum: list[_Mw]
    power_output_maximum: list[_Mw]


class _Instance(_Record):
    time_periods: Annotated[int, Field(gt=0, le=limits.HOURS)]
    demand: list[float]
    reserves: list[_Mw] | None = None
    thermal_generators: dict[str, _Thermal]
    renewable_generators: dict[str, _Renewable] = {}

    @model_validator(mode="after")
    def _covers_its_hours(self) -> Self:
        series = {"demand": self.demand, "reserves": self.reserves or self.demand}
        for name, unit in self.renewable_generators.items():
            if name in self.thermal_generators:
                raise ValueError(f'"{name}" is both a thermal and a renewable generator')
            if any(low > high for low, high in zip(unit.power_output_minimum, unit.power_output_maximum, strict=False)):
                raise ValueError(f"renewable_generators.{name}: power_output_minimum exceeds power_output_maximum")
            series |= {f"renewable_generators.{name}.{key}": mw for key, mw in unit if key != "name"}
        for key, values in series.items():
            if len(values) != self.time_periods:
                raise ValueError(f"{key}: has {len(values)} values for {self.time_periods} time_periods")
        return self


def read_pglib_uc(inputs: Inputs, path: Path, options: CaseOptions) -> Case:
    instance = _parse(path, inputs.text(path))
    if not options.commitment:
        inputs.note(
            f"{path}: its minimum outputs and times, start costs and ramps count only with market.commitment = true"
        )
    units = [_thermal(path, name, unit) for name, unit in instance.thermal_generators.items()]
    available, minimum = {}, {}
    for name, unit in instance.renewable_generators.items():
        available[name] = np.array(unit.power_output_maximum)
        if any(unit.power_output_minimum):
            minimum[name] = np.array(unit.power_output_minimum)
        units.append(
            replace(free_unit(name, _BUS, "", max(unit.power_output_maximum)), renewable=True, co2_t_per_mwh=0.0)
        )
    demand_mw, reserve_mw = np.array(instance.demand), np.array(instance.reserves or [0.0])
    return Case(
        Grid([Bus(_BUS)], []),
        units,
        load_mw={_BUS: float(demand_mw.mean())},
        shunt_mw={_BUS: 0.0},
        snapshots=Snapshots(path, None, len(demand_mw), {_BUS: demand_mw}, available, minimum),
        reserves=[Requirement("spinning", True, 60.0, reserve_mw, frozenset(instance.thermal_generators))]
        * bool(reserve_mw.any()),
    )


def _parse(path: Path, text: str) -> _Instance:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(table := dict(pairs)) < len(pairs):
            twice = next(key for key, count in Counter(key for key, _ in pairs).items() if count > 1)
            raise InputError(f'{path}: has "{twice}" twice in one object')
        return table

    try:
        return _Instance.model_validate(json.loads(text, object_pairs_hook=unique))
    except ValidationError as error:
        finding = error.errors()[0]
        cause = finding["ctx"]["error"] if finding["type"] == "value_error" else finding["msg"].lower()
        place = "".join([".".join(map(str, finding["loc"])), ": "] * bool(finding["loc"]))
        raise InputError(f"{path}: is not a PGLib-UC instance: {place}{cause}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not JSON: {error}") from None


def _thermal(path: Path, name: str, unit: _Thermal) -> Unit:
    """The format's ramps count from the minimum, also in the hours in which a unit starts and stops."""
    min_mw = unit.power_output_minimum
    commitment = Commitment(
        min_mw=min_mw,
        min_up_hours=max(unit.time_up_minimum, 1),
        min_down_hours=max(unit.time_down_minimum, 1),
        starts=tuple(Start(start.lag, start.cost) for start in unit.startup),
        ramp_up_mw=unit.ramp_up_limit,
        ramp_down_mw=unit.ramp_down_limit,
        start_mw=min(unit.ramp_startup_limit, min_mw + unit.ramp_up_limit),
        stop_mw=unit.ramp_shutdown_limit,
        stop_ramp_mw=min_mw + unit.ramp_down_limit,
        must_run=unit.must_run,
        hours_on_before=max(unit.time_up_t0, 1) if unit.unit_on_t0 else -max(unit.time_down_t0, 1),
        mw_before=unit.power_output_t0,
    )
    try:
        cost = _cost(unit)
    except ValueError as error:
        raise InputError(f"{path}: thermal_generators.{name}: {error}") from None
    return replace(make_unit(name, _BUS, "", unit.power_output_maximum, cost), commitment=commitment)


def _cost(unit: _Thermal) -> CostCurve:
    """The first segment goes on down to 0 MW, and what is left of the cost there is the no-load cost."""
    mw, usd = np.array([(point.mw, point.cost) for point in unit.piecewise_production]).T
    prices = np.diff(usd) / np.diff(mw) if len(mw) > 1 else usd / (mw[0] or math.inf)
    return cost_curve([0.0, *mw[1:-1], unit.power_output_maximum], prices.tolist(), float(usd[0] - prices[0] * mw[0]))
