"""From a run's totals to a year of a plant's books."""

import sqlite3

from repmarket.analysis.finance.terms import OperatingYear, Scope
from repmarket.analysis.views.builder import with_totals
from repmarket.analysis.views.columns import MARGIN, PROFIT, STOCK_SALES

_ELECTROLYZER = {
    "hydrogen_kg": "{hydrogen_kg}",
    "operating_hours": "{operating}",
    "hydrogen_revenue_usd": f"{{hydrogen_revenue_usd}} - {STOCK_SALES}",
    "premium_usd": "{premium_usd}",
    "other_revenue_usd": "{uplift_usd} + {reserve_usd} + {margin_compensation_usd}",
    "power_usd": "{power_value_usd} + {tariff_usd} - {ppa_usd}",
    "variable_usd": "{cost_usd} - {tariff_usd} - {penalty_usd} - {start_usd}",
    "start_usd": "{start_usd}",
    "penalty_usd": "{penalty_usd}",
    "farm_usd": f"{PROFIT} - ({MARGIN})",
    "idle_usd": "x.idle_profit_usd",
}
_SITE = _ELECTROLYZER | {
    "other_revenue_usd": "0.0",
    "power_usd": "{tariff_usd} + {hydrogen_revenue_usd} + {premium_usd} - {revenue_usd}",
    "farm_usd": "0.0",
    "idle_usd": "0.0",  # without the project there is no site
}
# The electrolyzer changes what a battery does, in other hours too. So its power costs all that the site gives up
# against the run in which the electrolyzer is off.
_BESIDE_A_BATTERY = _SITE | {
    "power_usd": _SITE["power_usd"] + " + x.idle_profit_usd",
    "farm_usd": "x.idle_profit_usd",
    "idle_usd": "x.idle_profit_usd",
}
_OF_THE_PLANT = "FROM _runs r JOIN _reps x ON x.run_id = r.id WHERE r.id = ? AND x.name = ?"


def operating_year(db: sqlite3.Connection, run_id: int, rep: str, scope: Scope) -> OperatingYear:
    (battery,) = db.execute(f"SELECT x.battery {_OF_THE_PLANT}", [run_id, rep]).fetchone()
    books = _SITE if scope == "site" else _ELECTROLYZER if battery is None else _BESIDE_A_BATTERY
    values = ", ".join(f"({with_totals(books[name])}) / x.run_years" for name in OperatingYear._fields)
    return OperatingYear(*db.execute(f"SELECT {values} {_OF_THE_PLANT}", [run_id, rep]).fetchone())
