"""The tables under the views. They are private: users read the views.

A row of `_series` holds a block of 24 periods of one quantity of one agent, bus or line, and a row of zeros is left
out. That takes a tenth of the time of a row a period, keeps every digit, and needs nothing but plain SQL to unfold.

An `hour` is a period's start. SQLite keeps a fraction in an INTEGER column as it is, and a whole hour as an integer.

To add a column, write its name and type at the end of its table. Earlier files gain it by themselves.
"""

from functools import cache
from typing import NamedTuple

APPLICATION_ID = 0x5245504D  # "REPM", in the file's header
FORMAT_VERSION = 3
BLOCK_PERIODS = 24
FIRST_RUN_ID = 1  # also that of a run in its scratch database
PAGE_SIZE = "PRAGMA page_size = 16384"  # rows of `_series` are long, and fill the default pages badly

_RUNS = """
    id INTEGER, name TEXT NOT NULL, description TEXT, fingerprint TEXT NOT NULL,
    market_key TEXT NOT NULL, base_key TEXT NOT NULL, is_base INTEGER NOT NULL, hours INTEGER NOT NULL, start TEXT,
    network TEXT, detail INTEGER, real_time INTEGER, redispatch INTEGER, marginal_emissions INTEGER, shed_price REAL,
    no_load_cost_usd REAL, min_net_demand_mw REAL, max_net_demand_mw REAL, seed INTEGER, settings TEXT, inputs TEXT,
    versions TEXT, revision INTEGER, linked INTEGER, trials INTEGER, converged INTEGER, step_minutes INTEGER,
    choice TEXT, draw TEXT, choice_key TEXT, centre_run TEXT, centre_fingerprint TEXT, varied_key TEXT, varied_value"""

# Each of these also starts with run_id, which leads its primary key.
TABLES = {
    "_settings": ("key TEXT, value", "key"),
    "_areas": ("area TEXT, min_load_mw REAL, avg_load_mw REAL, max_load_mw REAL", "area"),
    "_buses": ("bus INTEGER, item INTEGER, name TEXT, area TEXT, longitude REAL, latitude REAL, zone TEXT", "bus"),
    "_lines": (
        "name TEXT, item INTEGER, from_bus INTEGER, to_bus INTEGER, min_mw REAL, max_mw REAL, in_market INTEGER",
        "name",
    ),
    "_agents": (
        "name TEXT, item INTEGER, kind TEXT, bus INTEGER, fuel TEXT, capacity_mw REAL, strategy TEXT, owner TEXT,"
        " switches INTEGER",
        "name",
    ),
    "_products": ("name TEXT, item INTEGER, direction TEXT, is_required INTEGER", "name"),
    "_candidates": (
        "name TEXT, kind TEXT, plant TEXT, usd_per_year REAL, largest REAL, existing REAL, size REAL, margin_usd REAL,"
        " usd REAL, unseen_margin_usd REAL",
        "name",
    ),
    "_cost_steps": ("agent TEXT, step INTEGER, from_mw REAL, to_mw REAL, price REAL", "agent, step"),
    "_reps": (
        "name TEXT, item INTEGER, bus INTEGER, generator TEXT, strategy TEXT, electrolyzer_mw REAL,"
        " hydrogen_price REAL,"
        " curve_error REAL, capital_usd REAL, fixed_usd_per_year REAL, annuity_years REAL, run_years REAL,"
        " opening_kg REAL, idle_profit_usd REAL, matched_mw REAL, battery TEXT, parts INTEGER",
        "name",
    ),
    "_investments": (
        "rep TEXT, scope TEXT, capital_usd REAL, tax_rate REAL, npv_usd REAL, irr REAL, payback_years REAL,"
        " lcoh_usd_per_kg REAL",
        "rep",
    ),
    "_cash_flows": (
        "rep TEXT, year INTEGER, price_index REAL, discount_factor REAL, hydrogen_kg REAL, hydrogen_revenue_usd REAL,"
        " premium_usd REAL, other_revenue_usd REAL, loan_usd REAL, capital_usd REAL, fixed_usd REAL, power_usd REAL,"
        " variable_usd REAL, penalty_usd REAL, stack_usd REAL, interest_usd REAL, repayment_usd REAL, tax_usd REAL,"
        " cash_flow_usd REAL, depreciation_usd REAL, loss_carried_usd REAL, taxable_so_far_usd REAL, farm_usd REAL,"
        " idle_usd REAL",
        "rep, year",
    ),
    "_levelised_costs": ("rep TEXT, part TEXT, usd_per_kg REAL", "rep, part"),
    "_curves": ("rep TEXT, curve TEXT, load_mw REAL, hydrogen_kg REAL", "rep, curve, load_mw"),
    "_hours": ("hour INTEGER, slot INTEGER, time TEXT, block INTEGER", "hour"),  # a row for each period
    "_series": (
        "block INTEGER, quantity INTEGER, item INTEGER, " + ", ".join(f"h{slot} REAL" for slot in range(BLOCK_PERIODS)),
        "block, quantity, item",
    ),
    "_totals": ("quantity INTEGER, item INTEGER, value REAL", "quantity, item"),
    "_offers": ("item INTEGER, hour INTEGER, step INTEGER, from_mw REAL, to_mw REAL, price REAL", "item, hour, step"),
    "_contingencies": (
        "hour INTEGER, stage INTEGER, line INTEGER, outage INTEGER, mw REAL, shadow_price REAL",
        "hour, stage, line, outage",
    ),
    "_own": ("item INTEGER, quantity TEXT, hour INTEGER, value REAL", "item, quantity, hour"),
}

# These follow from the others, so they are filled in for the runs of a file that lacks them. Only such runs have the
# capital, fixed cost and annuity of `_reps`.
PROJECT_TABLES = ("_investments", "_cash_flows", "_levelised_costs")

# SQL on the run `r` and the period `h`. Formats 1 and 2 lack both columns, and their runs are hourly.
STEP_MINUTES = "coalesce(r.step_minutes, 60)"
BLOCK = "coalesce(h.block, h.hour - h.slot)"

INDEXES = {"_runs_by_name": ("name",), "_runs_by_base": ("base_key", "is_base", "name")}  # on `_runs`, and unique

_TYPES = {"INTEGER": int, "REAL": float, "TEXT": str, "": bytes}  # a BLOB column keeps each value's own type


class ColumnType(NamedTuple):
    """A column's type in the terms of sqlite-utils."""

    python_type: type
    is_required: bool


@cache
def columns() -> dict[str, dict[str, ColumnType]]:
    """Each column's type, by table and name. The run's id comes first."""
    tables = {"_runs": _RUNS} | {name: f"run_id INTEGER, {columns}" for name, (columns, _) in TABLES.items()}
    return {name: dict(_column(part.strip()) for part in text.split(",")) for name, text in tables.items()}


def primary_key(table: str) -> list[str]:
    return ["id"] if table == "_runs" else ["run_id", *TABLES[table][1].split(", ")]


def _column(definition: str) -> tuple[str, ColumnType]:
    name, _, sql_type = definition.removesuffix(" NOT NULL").partition(" ")
    return name, ColumnType(_TYPES[sql_type], definition.endswith(" NOT NULL"))
