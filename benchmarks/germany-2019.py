"""Electrolyzers in 2019, and that year without each mechanism. It takes the same --set options as germany-2019.toml."""

from pathlib import Path
from typing import Any

from repmarket import Scenario

fitted = Scenario.load(Path(__file__).with_name("germany-2019.toml")).set({"log.detail": "summary"})

_WITHOUT: dict[str, dict[str, Any]] = {
    "availability": {"units.nuclear.availability": 1, "units.fossil.availability": 1},
    "must-run shares": {"units.nuclear.must_run": 0, "units.heat.must_run": 0},
    "start costs": {"generators.thermal.strategy.stop_hours": 1e9, "generators.thermal.strategy.run_hours": 1e9},
    "scarcity markups": {"generators.thermal.strategy.scarcity_slope": 0},
    "subsidies": {"generators.renewable.strategy.highest_usd_per_mwh": 0},
    "pumped storage": {"system.batteries": False},
    "all": {"units": {}, "generators": {}, "system.batteries": False},
}
mechanisms = fitted.set(
    {"time.hours": 4343, "runs": [{"name": f"without {name}", **keys} for name, keys in _WITHOUT.items()]}
)

_PLANTS = [
    {
        "name": f"{gw} GW {strategy}",
        "reps.plant": {"electrolyzer_mw": 1000 * gw, "hydrogen_price": 2, "strategy": strategy},
    }
    for gw in (1, 5, 10)
    for strategy in ("bidder", "fixed")
]
scenarios = [fitted.set({"runs": [{"name": "fitted"}, *_PLANTS]}), mechanisms]
