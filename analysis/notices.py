"""What a user must be told of finished runs, whether or not they look."""

import sqlite3
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from repmarket.analysis import database
from repmarket.analysis.connection import holds_results
from repmarket.analysis.labels import Step, hours_text
from repmarket.analysis.quantities import Detail
from repmarket.analysis.views.builder import with_totals

_SCARCE = """
    SELECT run, 'unserved_mw', unserved_mwh FROM run_summary WHERE unserved_mwh > 0 UNION ALL
    SELECT run, 'surplus_mw', surplus_mwh FROM run_summary WHERE surplus_mwh > 0 ORDER BY 1, 2 DESC"""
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
    SELECT run, product, count(*) * step_minutes / 60.0, max(required_mw - min(mw, final_mw))
    FROM reserves JOIN runs USING (run)
    WHERE min(mw, final_mw) < required_mw - 1e-3 GROUP BY run, product"""
_NOT_EVEN = """
    SELECT run, candidate, share, max(max((share - 1) * (mw < max_mw), (1 - share) * (mw > 0)) - value * converged),
    trials, converged FROM (SELECT *, margin_usd_per_mw_year / cost_usd_per_mw_year AS share FROM capacity)
    JOIN run_settings USING (run) WHERE key = 'equilibrium.tolerance' GROUP BY run"""
_UNSEEN = """
    SELECT run, candidate, unseen_margin_usd_per_mw_year / cost_usd_per_mw_year AS share, (
        SELECT strategy FROM rep_summary p WHERE p.run = capacity.run AND p.rep = capacity.rep)
    FROM capacity WHERE share > 0.05 AND mw < max_mw
    AND margin_usd_per_mw_year + unseen_margin_usd_per_mw_year > cost_usd_per_mw_year"""
_RESERVE_IN_UPLIFT = with_totals("""
    SELECT r.name, total(max({uplift_usd}, 0.0)) AS usd, {system_reserve_usd}
    FROM _runs r JOIN _agents x ON x.run_id = r.id
    JOIN _settings s ON s.run_id = r.id AND s.key = 'market.pricing' AND s.value = 'fixed'
    WHERE x.switches AND EXISTS (SELECT 1 FROM _products WHERE run_id = r.id AND is_required)
    AND {reserve_up_mw} + {reserve_down_mw} > 1e-3 GROUP BY r.id HAVING usd > 0.05 * {system_reserve_usd} + 0.01""")
_LOST_IN_THE_GAP = with_totals("""
    SELECT r.name, x.name, {gap_usd} AS usd, max({hydrogen_revenue_usd} + {premium_usd}, {power_value_usd},
        r.hours * x.hydrogen_price * (SELECT max(hydrogen_kg) FROM _curves WHERE run_id = r.id AND rep = x.name)
    ) AS turnover
    FROM _runs r JOIN _reps x ON x.run_id = r.id WHERE r.linked AND usd > 0.1 * turnover + 0.01""")
_SHORT = "SELECT run, note FROM investment WHERE note IS NOT NULL"  # said once for a whole sweep
_RUN = "SELECT detail, hours, redispatch OR real_time FROM _runs WHERE name = ?"
_STEP = "SELECT step_minutes FROM runs WHERE run = ?"
_HOUR = "SELECT line, from_bus, to_bus, mw, limit_mw, shadow_price FROM flows WHERE run = ?1 AND hour = ?2"
# Of equal lines side by side, the solver may give one the whole shadow price.
_BINDING = f"""
    SELECT line, from_bus, to_bus, mw FROM (
        SELECT *, max(shadow_price) OVER (PARTITION BY min(from_bus, to_bus), max(from_bus, to_bus)) AS worth
        FROM ({_HOUR}))
    WHERE shadow_price > 0 OR (worth > 0 AND limit_mw - abs(mw) < 1e-4 + 1e-6 * abs(mw)) ORDER BY worth DESC, line"""
# A later clearing logs no shadow prices, nor a limit that is lower in that period.
_FULL_AT_LAST = f"""
    SELECT f.line, f.from_bus, f.to_bus, f.mw FROM final_flows f
    JOIN _runs r ON r.name = f.run JOIN _lines x ON x.run_id = r.id AND x.name = f.line
    LEFT JOIN ({_HOUR} LIMIT -1) d ON d.line = f.line AND (d.mw < 0) = (f.mw < 0)
    WHERE f.run = ?1 AND f.hour = ?2
    AND min(x.max_mw - f.mw, f.mw - x.min_mw, coalesce(d.limit_mw - abs(f.mw), 9e999)) < 1e-4 + 1e-6 * abs(f.mw)
    ORDER BY ?3 IN (f.from_bus, f.to_bus) DESC, f.line"""
_OUTAGES = "SELECT line, outage FROM final_contingencies WHERE run = ? AND hour = ? ORDER BY shadow_price DESC"
_CONGESTED = "SELECT line, from_bus, to_bus, congested_hours FROM line_summary WHERE run = ? ORDER BY 4 DESC, line"
_NAMED_LINES = 5


def notices(path: Path, runs: Sequence[str]) -> Iterator[str]:
    if holds_results(path):
        wanted = set(runs)
        with database.reading(path) as db:
            kinds: dict[str, Callable[..., str]] = {
                _SCARCE: partial(_scarcity, db),
                _CUT: _unequal_loads,
                _WIDE_GAPS: _wide_gap,
                _NOT_EVEN: _not_even,
                _UNSEEN: _sized_by_the_look_ahead,
                _SHORT_RESERVES: _short_reserve,
                _RESERVE_IN_UPLIFT: _reserve_in_uplift,
                _LOST_IN_THE_GAP: _lost_in_the_gap,
            }
            for sql, text_of in kinds.items():
                for row in db.execute(sql).fetchall():
                    if row[0] in wanted and (text := text_of(*row)):
                        yield f'run "{row[0]}": {text}'


def short_run_notes(path: Path, runs: Sequence[str]) -> list[str]:
    """For a caller that shows no table, whose remarks would say it."""
    wanted = set(runs)
    with database.reading(path) as db:
        return list(dict.fromkeys(note for run, note in db.execute(_SHORT) if run in wanted))


def _wide_gap(_: str, gap: float, wanted: float) -> str:
    return (
        f"its schedules are proved only to within {gap:.2%} of their optima, where market.mip_gap is {wanted:.2%};"
        " market.prove_gap = true searches until that is reached, which can take far longer"
    )


def _not_even(_: str, candidate: str, share: float, miss: float, trials: int, converged: bool) -> str:
    earns = f'"{candidate}" earns {share:.1%} of its cost'
    if not converged:
        return (
            f"the search for an equilibrium has not converged after {trials} trials: {earns}. Raise"
            " equilibrium.tolerance or equilibrium.max_trials"
        )
    return f"{earns}, since its margin jumps across its cost at the size that was found" if miss > 0.01 else ""


def _sized_by_the_look_ahead(_: str, candidate: str, share: float, strategy: str | None) -> str:
    key = "the horizon_hours of its strategy" if strategy == "offtake" else "market.lookahead_hours"
    return (
        f'the size of "{candidate}" is set by {key}, and not by its cost alone. Nothing is stored for hours beyond the'
        f" look-ahead, and a longer one would raise its margin by {share:.0%} of its cost"
    )


def _reserve_in_uplift(_: str, uplift_usd: float, reserve_usd: float) -> str:
    return (
        f"income from reserve depends on market.pricing. Providers are paid {reserve_usd:,.0f} for it, and the units"
        f' that hold it get {uplift_usd:,.0f} of uplift. With "fixed", the cost of keeping a unit online for reserve'
        ' goes into uplift, and with "relaxed" into the price of reserve; compare the two'
    )


def _lost_in_the_gap(_: str, rep: str, gap_usd: float, turnover_usd: float) -> str:
    return (
        f'the plant "{rep}" is small beside the gap of the commitment: schedules may miss their optima by'
        f" {gap_usd:,.0f}, and its turnover at full load is {turnover_usd:,.0f}. Its effect on the system cannot be"
        " trusted, and its own results are rough; lower market.mip_gap"
    )


def _short_reserve(_: str, product: str, hours: float, mw: float) -> str:
    return (
        f'the reserve "{product}" falls short in {hours_text(hours)} hour{"s" * (hours != 1)}, by up to'
        f" {mw:,.6g} MW, and is then priced at market.reserve_shortfall_price unless redispatch has released it; see"
        " the `reserves` view"
    )


def _unequal_loads(_: str, rep: str, load_mw: float, matched_mw: float) -> str:
    return (
        f'the grid cannot always supply the fixed plant "{rep}", so it averages {load_mw:,.6g} MW where its bidder'
        f" averages {matched_mw:,.6g} MW, and the two are not like for like"
    )


def _scarcity(db: sqlite3.Connection, run: str, column: str, mwh: float) -> str:
    what = {"unserved_mw": "load could not be served", "surplus_mw": "must-run output had nowhere to go"}[column]
    hour, time, bus, mw, count = db.execute(_WORST.format(column=column), [run]).fetchone()
    period = Step(*db.execute(_STEP, [run]).fetchone()).noun
    others = f", the worst of {count:,} bus-{period}s in the `scarcity` view" if count > 1 else ""
    worst = f"{mw:,.6g} MW at bus {bus} in hour {round(hour, 2)} ({time}){others}"
    outages = [f"{line} after the outage of {outage}" for line, outage in db.execute(_OUTAGES, [run, hour])]
    if outages:
        return f"{mwh:,.6g} MWh of {what}: {worst}; N-1 limits that bind in that {period}: {_listed(outages)}"
    return f"{mwh:,.6g} MWh of {what}: {worst}{_binding_lines(db, run, hour, bus, period)}"


def _binding_lines(db: sqlite3.Connection, run: str, hour: float, bus: int | str, period: str) -> str:
    """The end of a note on scarcity. Load is shed in the last clearing, so that one's flows count."""
    detail, hours, clears_again = db.execute(_RUN, [run]).fetchone()
    if not (lines := db.execute(_CONGESTED, [run]).fetchall()):
        return ""
    if detail == Detail.full:
        rows = db.execute(_FULL_AT_LAST, [run, hour, bus]) if clears_again else db.execute(_BINDING, [run, hour])
        binding = [f"{line} ({a} to {b}, {mw + 0.0:,.6g} MW)" for line, a, b, mw in rows]
        which = f"at their limit in that {period}'s final flows" if clears_again else f"that bind in that {period}"
        return f"; lines {which}: {_listed(binding)}"
    congested = [(f"{line} ({a} to {b})", count) for line, a, b, count in lines if count]
    if not clears_again and all(count == hours for _, count in congested):
        return f"; lines that bind in that {period}: {_listed([line for line, _ in congested])}"
    counted = [f"{line} in {hours_text(count)} of {hours:,} hours" for line, count in congested]
    more = f'With log.detail = "full", this note names that {period}\'s'
    return f"; lines that bind day-ahead: {_listed(counted)}. {more}"


def _listed(lines: list[str]) -> str:
    more = f" and {len(lines) - _NAMED_LINES:,} more" if len(lines) > _NAMED_LINES else ""
    return ", ".join(lines[:_NAMED_LINES]) + more or "none"
