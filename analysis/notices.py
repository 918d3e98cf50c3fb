"""What a user must be told of finished runs, whether or not they look."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from repmarket.analysis.connection import holds_results
from repmarket.analysis.queries import select

_WORST = """
    SELECT hour, time, bus, sum({column}) AS mw, count(*) OVER () FROM scarcity
    WHERE run = ? AND {column} > 0 GROUP BY hour, bus ORDER BY mw DESC, hour LIMIT 1"""
_CUT = """
    SELECT run, rep, avg_load_mw, matched_mw FROM rep_summary JOIN _runs r ON r.name = run
    JOIN _reps x ON x.run_id = r.id AND x.name = rep WHERE avg_load_mw < 0.999 * matched_mw - 1e-6"""


def notices(db: Path, runs: Sequence[str]) -> Iterator[str]:
    if holds_results(db):
        yield from _scarcity(db, runs)
        yield from _unequal_loads(db, runs)


def _unequal_loads(db: Path, runs: Sequence[str]) -> list[str]:
    with select(db, _CUT) as (_, rows):
        return [
            f'run "{run}": the grid cannot always supply the fixed plant "{rep}", so it averages {load_mw:,.6g} MW'
            f" where its bidder averages {matched_mw:,.6g} MW, and the two are not like for like"
            for run, rep, load_mw, matched_mw in rows
            if run in runs
        ]


def _scarcity(db: Path, runs: Sequence[str]) -> Iterator[str]:
    scarce = "SELECT run, unserved_mwh, surplus_mwh FROM run_summary WHERE unserved_mwh + surplus_mwh > 0"
    with select(db, scarce) as (_, rows):
        totals = {run: amounts for run, *amounts in rows}
    for run in (run for run in runs if run in totals):
        kinds = (("unserved_mw", "load could not be served"), ("surplus_mw", "must-run output had nowhere to go"))
        for mwh, (column, what) in zip(totals[run], kinds, strict=True):
            if mwh:
                with select(db, _WORST.format(column=column), [run]) as (_, rows):
                    hour, time, bus, mw, count = rows.fetchone()
                others = f", the worst of {count:,} bus-hours in the `scarcity` view" if count > 1 else ""
                yield (
                    f'run "{run}": {mwh:,.6g} MWh of {what}: {mw:,.6g} MW at bus {bus} in hour {hour} ({time}){others}'
                )
