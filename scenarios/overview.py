"""The tables that `simulate`, `check` and `list` print."""

import inspect
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from agents.strategies import BUILT_IN
from analysis.connection import holds_results
from analysis.queries import select
from scenarios.job import Job
from scenarios.sources import load_file, shipped
from scenarios.strategies import built_in, options_model
from scenarios.study import Study
from scenarios.terminal import print_table

_SIDE_BY_SIDE = 4
_DESCRIBED = 5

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


def print_summary(db: Path, runs: Sequence[str]) -> None:
    """A few runs stand side by side; more get a row each. A run with several REPs appears once for each."""
    if not holds_results(db):
        return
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
    header, *body = [["", *names], *lines] if len(rows) <= _SIDE_BY_SIDE else zip(["Run", *names], *lines, strict=True)
    if rows:
        print_table(header, body, labels=1)


def _figure(column: str, label: str, units: Sequence[tuple[str, float]], values: list[Any]) -> list[str]:
    largest = max((abs(value) for value in values if value is not None), default=0)
    unit, size = [(unit, size) for unit, size in units if size == 1 or largest >= 10 * size][-1]
    absent = "unknown" if column == "emissions_t" else "-"
    return [f"{label} ({unit})", *(absent if value is None else f"{value / size:z,.2f}" for value in values)]


def print_study(study: Study) -> None:
    for run in study.runs[:_DESCRIBED]:
        print(run.name, *_describe(study.job(run)), sep="\n  ")
    for run in study.runs[_DESCRIBED:]:
        print(run.name)
    print(
        f"{len(study.runs):,} run{'s' * (len(study.runs) > 1)}, {sum(run.hours for run in study.runs):,} hours in"
        " all. No problems found."
    )


def _describe(job: Job) -> Iterator[str]:
    system, market, timeline = job.system, job.rules, job.system.timeline
    demand_mw, renewables = system.demand_mw(system.loads), sum(unit.renewable for unit in system.units)
    yield (
        f"grid: {len(system.grid.buses):,} buses, {len(system.grid.lines):,} lines; {market.network} market on"
        f" {market.solver}"
    )
    yield f"time: {len(timeline):,} hours from {timeline.labels(slice(1))[0]}, in rounds of {market.round_hours}"
    yield (
        f"units: {len(system.units):,} with {sum(unit.capacity_mw for unit in system.units):,.0f} MW, {renewables} of"
        " them renewable"
    )
    yield f"loads: {len(system.loads):,}, together {demand_mw.min():,.1f} to {demand_mw.max():,.1f} MW"
    for plant in job.plants:
        electrolyzer = plant.electrolyzer
        yield (
            f"REP {plant.name}: {electrolyzer.mw:g} MW at bus {plant.bus}, {plant.generator or 'stand-alone'},"
            f" {job.hydrogen_prices[plant.name].mean():.4g} $/kg; {len(electrolyzer.pieces_mw) - 1} pieces, within"
            f" {electrolyzer.approximation_error:.2%} of full output"
        )
    if job.strategies:
        yield "strategies: " + ", ".join(
            f"{n} × {label}" for label, n in Counter(s.label for s in job.strategies.values()).items()
        )


def print_catalogue() -> None:
    print_table(["Scenario", "What it asks"], [(name, load_file(name)._tables["description"]) for name in shipped()])
    print("\nStrategies")
    for name in BUILT_IN:
        strategy = built_in(name)
        print(f"\n{name} ({', '.join(strategy.kinds)}): {inspect.getdoc(strategy)}")
        for option, field in options_model(strategy).model_fields.items():
            print(f"    {option}{'' if field.default is None else f' = {field.default}'}: {field.description}")
