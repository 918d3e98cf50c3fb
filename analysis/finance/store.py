"""Storing a project's cash flows and figures, so that plain SQL can show them."""

import sqlite3
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from repmarket.analysis import schema
from repmarket.analysis.finance.books import operating_year
from repmarket.analysis.finance.cash_flows import cash_flows
from repmarket.analysis.finance.figures import irr, levelised_costs, payback_years
from repmarket.analysis.finance.terms import Cost, OperatingYear, Project

_SETTING = "(SELECT value FROM _settings WHERE run_id = x.run_id AND key = 'reps.' || x.name || '.investment.{}')"
_EARLIER = f"""
    SELECT run_id, name, capital_usd, fixed_usd_per_year, {_SETTING.format("lifetime_years")},
    {_SETTING.format("discount_rate")} FROM _reps x WHERE annuity_years IS NOT NULL
    AND NOT EXISTS (SELECT 1 FROM _investments WHERE run_id = x.run_id AND rep = x.name)"""


def store_project(
    db: sqlite3.Connection, run_id: int, rep: str, project: Project, operation: Sequence[OperatingYear]
) -> None:
    """`operation` has the years from 1 to the end of the lifetime."""
    flows, keys = cash_flows(project, operation), {"run_id": run_id, "rep": rep}
    costs, cash_flow_usd = levelised_costs(flows), flows.cash_flow_usd
    figures = {
        "scope": project.scope,
        "capital_usd": project.capital_usd,
        "tax_rate": project.tax_rate,
        "npv_usd": flows.present(cash_flow_usd),
        "irr": irr(cash_flow_usd, project.inflation),
        "payback_years": payback_years(cash_flow_usd),
        "lcoh_usd_per_kg": sum(costs.values()) if costs else None,
    }
    _insert(db, "_investments", [keys | figures])
    _insert(db, "_levelised_costs", [keys | {"part": part, "usd_per_kg": usd} for part, usd in costs.items()])

    columns = {name: getattr(flows, name) for name in schema.columns()["_cash_flows"] if hasattr(flows, name)}
    for name in ("farm_usd", "idle_usd"):  # None turns into NaN, which SQLite stores as NULL
        columns[name] = flows.price_index * np.array([0.0, *(getattr(each, name) for each in operation)], dtype=float)
    years = enumerate(np.column_stack(list(columns.values())).tolist())
    _insert(db, "_cash_flows", [keys | {"year": year} | dict(zip(columns, row, strict=True)) for year, row in years])


def store_earlier_projects(db: sqlite3.Connection) -> None:
    """Work out the projects of the runs that were stored without cash flows. All their years are alike."""
    for run_id, rep, capital_usd, fixed_usd, *terms in db.execute(_EARLIER).fetchall():
        project = Project({("electrolyzer", rep): Cost(capital_usd, fixed_usd)}, *terms)
        year = operating_year(db, run_id, rep, project.scope)
        store_project(db, run_id, rep, project, [year] * project.lifetime_years)


def _insert(db: sqlite3.Connection, table: str, rows: Sequence[Mapping[str, Any]]) -> None:
    if rows:
        names = list(rows[0])
        db.executemany(f"INSERT INTO {table} ({', '.join(names)}) VALUES (:{', :'.join(names)})", rows)
