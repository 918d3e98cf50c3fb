"""What a user must be told of finished runs, whether or not they look."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from repmarket.analysis.connection import holds_results
from repmarket.analysis.quantities import Detail
from repmarket.analysis.queries import select

_WORST = """
    SELECT hour, time, bus, sum({column}) AS mw, count(*) OVER () FROM scarcity
    WHERE run = ? AND {column} > 0 GROUP BY hour, bus ORDER BY mw DESC, hour LIMIT 1"""
_CUT = """
    SELECT run, rep, avg_load_mw, matched_mw FROM rep_summary JOIN _runs r ON r.name = run
    JOIN _reps x ON x.run_id = r.id AND x.name = rep WHERE avg_load_mw < 0.999 * matched_mw - 1e-6"""
_WIDE_GAPS = """
    SELECT run, mip_gap, value FROM run_summary JOIN run_settings USING (run)
    WHERE key = 'market.mip_gap' AND mip_gap > value + 1e-5"""
_SHORT_RESERVES = """
    SELECT run, product, count(*), max(required_mw - min(mw, final_mw)) FROM reserves
    WHERE min(mw, final_mw) < required_mw - 1e-3 GROUP BY run, product"""
_NOT_EVEN = """
    SELECT run, candidate, share, max(max((share - 1) * (mw < max_mw), (1 - share) * (mw > 0)) - value * converged),
    trials, converged FROM (SELECT *, margin_usd_per_mw_year / cost_usd_per_mw_year AS share FROM capacity)
    JOIN run_settings USING (run) WHERE key = 'equilibrium.tolerance' GROUP BY run"""
_RUN = "SELECT detail, hours, redispatch OR real_time FROM _runs WHERE name = ?"
_HOUR = "SELECT line, from_bus, to_bus, mw, limit_mw, shadow_price FROM flows WHERE run = ?1 AND hour = ?2"
# Of equal lines side by side, the solver may give one the whole shadow price.
_BINDING = f"""
    SELECT line, from_bus, to_bus, mw FROM (
        SELECT *, max(shadow_price) OVER (PARTITION BY min(from_bus, to_bus), max(from_bus, to_bus)) AS worth
        FROM ({_HOUR}))
    WHERE shadow_price > 0 OR (worth > 0 AND limit_mw - abs(mw) < 1e-4 + 1e-6 * abs(mw)) ORDER BY worth DESC, line"""
# A later clearing logs no shadow prices, nor a limit that is lower in that hour.
_FULL_AT_LAST = f"""
    SELECT f.line, f.from_bus, f.to_bus, f.mw FROM final_flows f
    JOIN _runs r ON r.name = f.run JOIN _lines x ON x.run_id = r.id AND x.name = f.line
    LEFT JOIN ({_HOUR} LIMIT -1) d ON d.line = f.line AND (d.mw < 0) = (f.mw < 0)
    WHERE f.run = ?1 AND f.hour = ?2
    AND min(x.max_mw - f.mw, f.mw - x.min_mw, coalesce(d.limit_mw - abs(f.mw), 9e999)) < 1e-4 + 1e-6 * abs(f.mw)
    ORDER BY ?3 IN (f.from_bus, f.to_bus) DESC, f.line"""
_CONGESTED = "SELECT line, from_bus, to_bus, congested_hours FROM line_summary WHERE run = ? ORDER BY 4 DESC, line"
_NAMED_LINES = 5


def notices(db: Path, runs: Sequence[str]) -> Iterator[str]:
    if holds_results(db):
        yield from _scarcity(db, runs)
        yield from _unequal_loads(db, runs)
        yield from _wide_gaps(db, runs)
        yield from _not_even(db, runs)
        yield from _short_reserves(db, runs)


def _wide_gaps(db: Path, runs: Sequence[str]) -> list[str]:
    with select(db, _WIDE_GAPS) as (_, rows):
        return [
            f'run "{run}": its schedules are proved only to within {gap:.2%} of their optima, where market.mip_gap is'
            f" {wanted:.2%}; market.prove_gap = true searches until that is reached, which can take far longer"
            for run, gap, wanted in rows
            if run in runs
        ]


def _not_even(db: Path, runs: Sequence[str]) -> Iterator[str]:
    with select(db, _NOT_EVEN) as (_, rows):
        found = [row for row in rows if row[0] in runs]
    for run, candidate, share, miss, trials, converged in found:
        earns = f'"{candidate}" earns {share:.1%} of its cost'
        if not converged:
            yield (
                f'run "{run}": the search for an equilibrium has not converged after {trials} trials: {earns}. Raise'
                " equilibrium.tolerance or equilibrium.max_trials"
            )
        elif miss > 0.01:
            yield f'run "{run}": {earns}, since its margin jumps across its cost at the size that was found'


def _short_reserves(db: Path, runs: Sequence[str]) -> list[str]:
    with select(db, _SHORT_RESERVES) as (_, rows):
        return [
            f'run "{run}": the reserve "{product}" falls short in {hours:,} hour{"s" * (hours > 1)}, by up to'
            f" {mw:,.6g} MW, and is then priced at market.reserve_shortfall_price; see the `reserves` view"
            for run, product, hours, mw in rows
            if run in runs
        ]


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
                    + _binding_lines(db, run, hour, bus)
                )


def _binding_lines(db: Path, run: str, hour: int, bus: int | str) -> str:
    """The end of a note on scarcity. Load is shed in the last clearing, so that one's flows count."""
    with select(db, _RUN, [run]) as (_, rows):
        detail, hours, clears_again = rows.fetchone()
    with select(db, _CONGESTED, [run]) as (_, rows):
        lines = rows.fetchall()
    if not lines:
        return ""
    if detail == Detail.full:
        query = (_FULL_AT_LAST, [run, hour, bus]) if clears_again else (_BINDING, [run, hour])
        with select(db, *query) as (_, rows):
            binding = [f"{line} ({a} to {b}, {mw + 0.0:,.6g} MW)" for line, a, b, mw in rows]
        which = "at their limit in that hour's final flows" if clears_again else "that bind in that hour"
        return f"; lines {which}: {_listed(binding)}"
    congested = [(f"{line} ({a} to {b})", count) for line, a, b, count in lines if count]
    if not clears_again and all(count == hours for _, count in congested):
        return f"; lines that bind in that hour: {_listed([line for line, _ in congested])}"
    counted = [f"{line} in {count:,} of {hours:,} hours" for line, count in congested]
    return f'; lines that bind day-ahead: {_listed(counted)}. With log.detail = "full", this note names that hour\'s'


def _listed(lines: list[str]) -> str:
    more = f" and {len(lines) - _NAMED_LINES:,} more" if len(lines) > _NAMED_LINES else ""
    return ", ".join(lines[:_NAMED_LINES]) + more or "none"
