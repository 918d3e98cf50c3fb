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
    "power_usd": "{power_value_usd} + {tariff_usd}",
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


def operating_year(db: sqlite3.Connection, run_id: int, rep: str, scope: Scope) -> OperatingYear:
    books = _SITE if scope == "site" else _ELECTROLYZER
    values = ", ".join(f"({with_totals(books[name])}) / x.run_years" for name in OperatingYear._fields)
    sql = f"SELECT {values} FROM _runs r JOIN _reps x ON x.run_id = r.id WHERE r.id = ? AND x.name = ?"
    return OperatingYear(*db.execute(sql, [run_id, rep]).fetchone())
