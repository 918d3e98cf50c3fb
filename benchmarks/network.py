"""The parts of the benchmark on N-1 security and losses. Each returns the line that is printed."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from statistics import fmean

import pandas as pd

import repmarket
from benchmarks import work
from benchmarks.measure import Measured, python, simulate

Simulate = Callable[..., Measured]  # of a scenario and changes to it; the fastest of the tries

SECURE, LOSSES = "market.security=n-1", "market.losses=true"


def against_nodal(ours: Simulate, year: Path, option: str, hours: int) -> str:
    """A machine's speed wanders, so the plain run is timed on both sides of the other."""
    span = f"time.hours={hours}"
    before, changed, after = ours(year, span), ours(year, span, option), ours(year, span)
    return (
        f"{hours:,} hours: {changed}; {changed.seconds / fmean([before.seconds, after.seconds]):.1f}× the plain nodal"
        f" run, which took {before.seconds:.2f} s before and {after.seconds:.2f} s after"
    )


def secure_day(ours: Simulate, year: Path, db: Path) -> str:
    """The year's first day, for which PyPSA must find the same cost. Most of our process is spent on imports."""
    work.save_system(work.job_of(year, {"time.hours": 24}), system := db.with_name("day.pickle"))
    before = ours(year, "time.hours=24", SECURE)
    theirs = python("benchmarks/rivals.py", "pypsa_secure", system)
    after = ours(year, "time.hours=24", SECURE)
    usd = repmarket.Results(db).table("run_summary").generation_cost_usd[0]
    if not math.isclose(usd, other := float(theirs.output.split()[-1]), rel_tol=1e-6):
        raise SystemExit(f"PyPSA disagrees: its cost is {other}, and ours {usd}")
    scenario, start = (
        repmarket.Scenario.load(year).set({"time.hours": 24, "market.security": "n-1"}),
        time.perf_counter(),
    )
    repmarket.simulate(scenario, db.with_name("call.db"), workers=1)
    our_call_s, their_call_s = time.perf_counter() - start, float(theirs.output.split()[-2])
    return (
        f"a day at a cost of ${usd:,.2f}: PyPSA: {theirs}; ours, at {before} before and {after} after, is"
        f" {theirs.seconds / fmean([before.seconds, after.seconds]):.1f}× as fast; the call alone takes"
        f" {their_call_s:.2f} s in PyPSA and {our_call_s:.2f} s here, which is {their_call_s / our_call_s:.1f}× as fast"
    )


def large_secure_day(case: Path, year: Path, db: Path) -> str:
    """The load has the shape of the year's first day, and the case's own load as its peak."""
    scenario, day = db.with_name("secure.toml"), work.job_of(year, {"time.hours": 24}).system
    scenario.write_text(f"name = 'secure'\nmarket.solver = 'highs'\nsystem.source = '{case.resolve()}'\n")
    peak_mw, shape = sum(load.constant_mw for load in work.job_of(scenario).system.loads), day.demand_mw(day.loads)
    load_mw = pd.DataFrame({"load": peak_mw * shape / shape.max()}, pd.Index(day.timeline.local, name="time"))
    load_mw.to_csv(file := db.with_name("load.csv"))
    ours, results = simulate(scenario, db, f"system.load={file}", SECURE), repmarket.Results(db)
    return (
        f"a day: {ours}; {len(results.table('contingencies')):,} limits after outages bind, and"
        f" {results.table('run_summary').unserved_mwh[0]:,.1f} MWh are shed"
    )
