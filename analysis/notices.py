"""What a user must be told of finished runs, whether or not they look."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from analysis import database
from analysis.queries import select

_WORST = """
    SELECT hour, time, bus, sum({column}) AS mw, count(*) OVER () FROM scarcity
    WHERE run = ? AND {column} > 0 GROUP BY hour, bus ORDER BY mw DESC, hour LIMIT 1"""


def scarcity_notices(db: Path, runs: Sequence[str]) -> Iterator[str]:
    if not database.stored_runs(db):
        return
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
