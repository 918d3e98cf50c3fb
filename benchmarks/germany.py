"""germany.toml with a run for each year that has observed prices. GERMANY is the full path of the years' folder."""

import os
from pathlib import Path
from typing import Any

from repmarket import InputError, Scenario


def _year(observed: Path) -> dict[str, Any]:
    folder = observed.parent
    return {
        "name": folder.name,
        "system.source": folder / "network",
        "system.fuel_prices": folder / "fuel_prices.csv",
        "market.carbon_price": folder / "carbon_price.csv",
        "system.observed_prices": observed,
        "time.hours": len(observed.read_text(encoding="utf-8").splitlines()) - 1,  # they may end before the year does
    }


_data = Path(os.environ.get("GERMANY", "")).absolute()
if not (years := [_year(path) for path in sorted(_data.glob("*/observed_prices.csv"))]):
    raise InputError(f"{_data}: holds no year with observed_prices.csv; set GERMANY to the full path of their folder")

scenario = Scenario.load(Path(__file__).with_name("germany.toml")).set({"log.detail": "summary", "runs": years})
