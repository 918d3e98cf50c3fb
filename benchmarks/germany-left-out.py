"""Each observed year with values that were fitted without it, and then 2023 without each mechanism.

The values come from a merit-order approximation of the simulation. Set GERMANY as for germany.py.
"""

import runpy
from pathlib import Path
from typing import Any

_FIT = runpy.run_path(str(Path(__file__).with_name("germany.py")))
_BIDS = "generators.thermal.strategy"
_VALUES = {  # in the order of [calibrate] in germany.toml
    "2017": (0.549, 0.546, 0.812, 0.616, 0.252, 0.186, 2.12, 7.17, 0.653, 0.114),
    "2019": (0.506, 0.55, 0.789, 0.638, 0.247, 0.189, 2.16, 6.84, 0.539, 0.123),
    "2021": (0.541, 0.553, 0.813, 0.629, 0.241, 0.178, 2.37, 7.0, 0.682, 0.126),
    "2022": (0.522, 0.532, 0.778, 0.645, 0.245, 0.185, 2.23, 7.19, 0.708, 0.117),
    "2023": (0.528, 0.505, 0.789, 0.639, 0.262, 0.187, 2.15, 6.77, 0.679, 0.135),
}
_CHANGES: dict[str, dict[str, Any]] = {
    "without availability": {"units.nuclear.availability": 1, "units.fossil.availability": 1},
    "without must-run": {"units.nuclear.must_run": 0, "units.heat.must_run": 0},
    "without the neighbour": {"neighbours": {}, "system.load_shares.net export": 1},
    "without start costs": {f"{_BIDS}.run_hours": 1e9},
    "without the peak slope": {f"{_BIDS}.peak_slope": 0},
    "without the spread": {f"{_BIDS}.spread": 0},
    "without subsidies": {"generators.renewable.strategy.highest_usd_per_mwh": 0},
    "with pumped storage": {"system.batteries": True},
}


def _left_out(year: dict[str, Any]) -> dict[str, Any]:
    export, nuclear, *seasonal, trade, run_hours, peak_slope, spread = _VALUES[year["name"]]
    return year | {
        "system.load_shares.net export": export,
        "units.nuclear.must_run": nuclear,
        "units.fossil.availability": seasonal[:2],
        "units.heat.must_run": seasonal[2:],
        "neighbours.abroad.spread_share": trade,
        f"{_BIDS}.run_hours": run_hours,
        f"{_BIDS}.peak_slope": peak_slope,
        f"{_BIDS}.spread": spread,
    }


_years = {year["name"]: _left_out(year) for year in _FIT["years"] if year["name"] in _VALUES}
_changed = [_years["2023"] | keys | {"name": f"2023 {name}"} for name, keys in _CHANGES.items()]
scenario = _FIT["scenario"].set({"runs": [*_years.values(), *_changed]})
