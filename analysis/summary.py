"""The few figures by which runs are first compared."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from repmarket.analysis.queries import select

_SIDE_BY_SIDE = 4

# Column: label, and the units to choose from by size.
_MONEY, _ENERGY = (("$", 1), ("$M", 1e6)), (("MWh", 1), ("GWh", 1e3))
_REP_FIGURES = {
    "hydrogen_kg": ("Hydrogen", (("kg", 1), ("t", 1e3))),
    "avg_load_mw": ("Average load", (("MW", 1),)),
    "profit_usd": ("Profit", _MONEY),
    "avg_lmp": ("Average LMP", (("$/MWh", 1),)),
}
_RUN_FIGURES = {
    "generation_cost_usd": ("Generation cost", _MONEY),
    "no_load_cost_usd": ("No-load cost", _MONEY),
    "curtailment_mwh": ("Curtailment", _ENERGY),
    "emissions_t": ("Emissions", (("t", 1), ("kt", 1e3))),
}
_SHOWN_IF_ANY = {
    "unserved_mwh": ("Unserved load", _ENERGY),
    "surplus_mwh": ("Surplus", _ENERGY),
    "carbon_cost_usd": ("Carbon cost", _MONEY),
    "redispatch_cost_usd": ("Redispatch cost", _MONEY),
    "premium_usd": ("Premium", _MONEY),
    "shortfall_kg": ("Shortfall", (("kg", 1), ("t", 1e3))),
    "lcoh_usd_per_kg": ("Levelised cost", (("$/kg", 1),)),
    "npv_usd": ("Net present value", _MONEY),
}


def summary(db: Path, runs: Sequence[str]) -> list[Sequence[str]]:
    """A header and rows. A few runs stand side by side, and more get a row each. A run appears once for each REP."""
    sql = "SELECT * FROM run_summary LEFT JOIN rep_summary USING (run) LEFT JOIN investment USING (run, rep)"
    order = {name: position for position, name in enumerate(runs)}
    with select(db, sql) as (columns, found):
        rows = sorted(
            (dict(zip(columns, row, strict=True)) for row in found if row[0] in order),
            key=lambda row: order[row["run"]],
        )
    plants = Counter(row["run"] for row in rows)
    names = [row["run"] if plants[row["run"]] == 1 else f"{row['run']}: {row['rep']}" for row in rows]
    figures = (_REP_FIGURES if any(row["rep"] for row in rows) else {}) | _RUN_FIGURES
    figures |= {column: figure for column, figure in _SHOWN_IF_ANY.items() if any(row[column] for row in rows)}
    lines = [_figure(column, label, units, [row[column] for row in rows]) for column, (label, units) in figures.items()]
    return [["", *names], *lines] if len(rows) <= _SIDE_BY_SIDE else [*zip(["Run", *names], *lines, strict=True)]


def _figure(column: str, label: str, units: Sequence[tuple[str, float]], values: list[Any]) -> list[str]:
    largest = max((abs(value) for value in values if value is not None), default=0)
    unit, size = [(unit, size) for unit, size in units if size == 1 or largest >= 10 * size][-1]
    absent = "unknown" if column == "emissions_t" else "-"
    return [f"{label} ({unit})", *(absent if value is None else f"{value / size:z,.2f}" for value in values)]
