"""The views by the period."""

from repmarket.analysis.quantities import QUANTITIES, Detail
from repmarket.analysis.schema import STEP_MINUTES
from repmarket.analysis.views.builder import SqlView, if_logged
from repmarket.analysis.views.columns import (
    AGENT,
    BOOK_DETAILS,
    BOOKS,
    CONTRACTS,
    LIMIT,
    LINE,
    LINKED_BOOKS,
    PPA,
    PROFIT,
)
from repmarket.market.offers import FIRM_BID

# Starting from the totals spares a search through every period of every agent.
_SCARCE_AGENTS = (
    "(SELECT DISTINCT a.* FROM _runs CROSS JOIN _totals t CROSS JOIN _agents a WHERE t.run_id = id AND a.run_id = id"
    f" AND a.item = t.item AND t.quantity IN ({QUANTITIES['shed_mw'].code}, {QUANTITIES['surplus_mw'].code}))"
)


def _contingencies(name: str, of: str, stage: str) -> SqlView:
    return SqlView(
        name,
        f'run with `security = "n-1"`, period, limit after an outage that binds {of}',
        {
            "hour": ("x.hour", ""),
            "time": ("h.time", ""),
            "outage": ("o.name", "the line that fails"),
            "line": ("l.name", "the line then at its limit"),
            "shadow_price": ("x.shadow_price", "$/MWh; part of that line's own"),
            "mw": ("x.mw", "its flow after the outage"),
        },
        items="_contingencies",
        joins="JOIN _hours h ON h.run_id = r.id AND h.hour = x.hour JOIN _lines l ON l.run_id = r.id"
        " AND l.item = x.line JOIN _lines o ON o.run_id = r.id AND o.item = x.outage",
        where=f"x.stage = CASE WHEN r.redispatch THEN 2 ELSE {stage} END",
    )


HOURLY = [
    SqlView(
        "prices",
        "run, period, bus",
        {
            "bus": ("x.bus", ""),
            "lmp": ("{lmp}", "day-ahead, $/MWh"),
            "real_time_lmp": ("CASE WHEN r.real_time THEN {real_time_lmp} END", ""),
            "co2_t_per_mwh": ("CASE WHEN r.marginal_emissions THEN {co2_t_per_mwh} END", "marginal, day-ahead"),
            "energy_price": (if_logged("{energy_price}"), "the loads' mean LMP; `lmp` adds congestion and loss prices"),
            "congestion_price": (if_logged("round({lmp} - {energy_price} - {loss_price}, 9) + 0.0"), ""),
            "loss_price": (if_logged("{loss_price}"), "0 without `market.losses`"),
        },
        items="_buses",
        hourly_from=Detail.prices,
    ),
    SqlView(
        "dispatch",
        "run, period, agent",
        {
            **AGENT,
            "mw": ("{mw}", "day-ahead net injection; a period's sum is what lines lose"),
            **BOOKS,
        },
        items="_agents",
        hourly_from=Detail.full,
    ),
    SqlView(
        "dispatch_details",
        "run, period, agent",
        {
            **AGENT,
            "fuel": ("x.fuel", ""),
            "mw": ("{mw}", "day-ahead award"),
            "final_mw": ("{mw} + {deviation_mw}", "after the real-time market and redispatch"),
            "redispatch_mw": ("{redispatch_mw}", ""),
            "curtailed_mw": ("{curtailed_mw}", ""),
            "stored_mwh": (
                "CASE WHEN x.kind = 'battery' THEN {stored_mwh} END",
                "a battery's charge at the period's end",
            ),
            **BOOK_DETAILS,
            "marginal": (
                "CASE WHEN r.revision THEN {marginal} > 0 END",
                "1 if a day-ahead step is offered at its LMP",
            ),
        },
        items="_agents",
        hourly_from=Detail.full,
    ),
    SqlView(
        "commitment",
        "run, period, unit or REP that starts and stops",
        {
            "agent": AGENT["agent"],
            "online": ("{online}", "1 or 0, or a share where commitment is relaxed; after any real-time market"),
            "started": ("{started}", ""),
            "standby": ("{standby}", "online without making hydrogen"),
            **{name: LINKED_BOOKS[name] for name in ("no_load_cost_usd", "start_cost_usd", "uplift_usd")},
        },
        items="_agents",
        where="x.switches",
        hourly_from=Detail.full,
    ),
    SqlView(
        "reserves",
        "run, period, reserve product",
        {
            "product": ("x.name", ""),
            "direction": ("x.direction", "up or down"),
            "required_mw": (
                "CASE WHEN x.is_required THEN {required_mw} END",
                "NULL where it is bought at a given price",
            ),
            "mw": ("{reserve_mw}", "bought day-ahead"),
            "price": ("{reserve_price}", "day-ahead, $ per MW and hour"),
            "final_mw": ("{final_reserve_mw}", "held after any real-time market"),
            "real_time_price": ("CASE WHEN r.real_time THEN {real_time_reserve_price} END", ""),
            "shadow_price": (
                "CASE WHEN r.revision >= 2 THEN {reserve_shadow_price} ELSE {reserve_price} END",
                "the day-ahead worth of one more MW; below a given price once demand is met",
            ),
        },
        items="_products",
        hourly_from=Detail.summary,
    ),
    SqlView(
        "reserve_awards",
        "run with reserves, period, agent",
        {
            **AGENT,
            "up_mw": ("{reserve_up_mw}", "of all products, after any real-time market"),
            "down_mw": ("{reserve_down_mw}", ""),
            "reserve_usd": LINKED_BOOKS["reserve_usd"],
        },
        items="_agents",
        where="r.id IN (SELECT run_id FROM _products)",
        hourly_from=Detail.full,
    ),
    SqlView(
        "flows",
        "run, period, line that the market sees",
        {
            **LINE,
            "mw": ("{flow_mw}", "day-ahead, positive from `from_bus`"),
            "limit_mw": (
                "nullif(CASE WHEN {flow_mw} < 0 THEN -x.min_mw ELSE x.max_mw END - {limit_cut_mw}, 9e999)",
                "in the direction of flow, from the rating and any angle limit; NULL if unlimited",
            ),
            "shadow_price": ("{shadow_price}", "$/MWh that one more MW of limit would save; never negative"),
            "loss_mw": (if_logged("{loss_mw}"), "of a link, or with `market.losses`"),
        },
        items="_lines",
        where="x.in_market",
        hourly_from=Detail.full,
    ),
    SqlView(
        "final_flows",
        "run with a real-time market or redispatch, period, line",
        {
            **LINE,
            "mw": ("{final_flow_mw}", "after both"),
            "limit_mw": (LIMIT, ""),
            "shadow_price": (if_logged("{final_shadow_price}"), "in that last clearing"),
        },
        items="_lines",
        where="(r.redispatch OR (r.real_time AND x.in_market))",
        hourly_from=Detail.full,
    ),
    _contingencies("contingencies", "day-ahead, or in a redispatch", "0"),
    _contingencies("final_contingencies", "in the last clearing", "r.real_time"),
    SqlView(
        "rep_hours",
        "run, period, REP",
        {
            "rep": ("x.name", ""),
            "available_mw": ("{available_mw}", "day-ahead forecast"),
            "export_mw": ("{mw}", "day-ahead award; negative is import"),
            "load_mw": ("{load_mw}", "what the electrolyzer finally took"),
            "curtailed_mw": ("{curtailed_mw}", ""),
            "hydrogen_kg": ("{hydrogen_kg}", ""),
            "lmp": ("{rep_lmp}", "day-ahead"),
            "profit_usd": (PROFIT, ""),
            "actual_available_mw": (
                "{available_mw} + {forecast_error_mw}",
                "final export, load and curtailment, less `battery_mw`",
            ),
            "final_export_mw": ("{mw} + {deviation_mw}", ""),
            "real_time_lmp": ("CASE WHEN r.real_time THEN {rep_real_time_lmp} END", ""),
            **CONTRACTS,
            "tank_kg": ("{tank_kg}", "at the period's end"),
            "co2_t_per_mwh": (
                "CASE WHEN r.marginal_emissions AND r.revision THEN {rep_co2_t_per_mwh} END",
                "what consuming less would save",
            ),
            "battery_mw": ("{battery_mw}", "of its own battery; discharge is positive"),
            "stored_mwh": ("{stored_mwh}", "in that battery, at the period's end"),
            **PPA,
        },
        items="_reps",
        hourly_from=Detail.summary,
    ),
    SqlView(
        "rep_offers",
        'run, period, REP, step. Needs `log.detail` "prices" or "full"',
        {
            "hour": ("o.hour", ""),
            "rep": ("x.name", ""),
            "from_mw": ("o.from_mw", ""),
            "to_mw": ("o.to_mw", ""),
            "price": (f"CASE WHEN o.price = 9e999 THEN {FIRM_BID} ELSE o.price END", "day-ahead, $/MWh"),
            "firm": ("o.price = 9e999", "1 for load that bids its price only in a period that cannot clear otherwise"),
        },
        items="_reps",
        joins="JOIN _offers o ON o.run_id = r.id AND o.item = x.item",
    ),
    SqlView(
        "participant_hours",
        "run, period, own participant, logged quantity",
        {
            "hour": ("o.hour", ""),
            "time": ("h.time", ""),
            **AGENT,
            "quantity": ("o.quantity", "its name in `Operation.logged`"),
            "value": ("o.value", "as logged, whatever the step"),
        },
        items="_agents",
        joins="JOIN _own o ON o.run_id = r.id AND o.item = x.item JOIN _hours h ON h.run_id = r.id AND h.hour = o.hour",
    ),
    SqlView(
        "system_hours",
        "run, period",
        {
            "load_mw": ("{system_load_mw}", "like the others, as in `run_summary`"),
            "generation_cost_usd": ("{system_cost_usd}", ""),
            "emissions_t": ("{system_emissions_t}", ""),
            "curtailment_mw": ("{system_curtailed_mw}", ""),
            "unserved_mw": ("{system_shed_mw}", ""),
            "surplus_mw": ("{system_surplus_mw}", ""),
            "no_load_cost_usd": (
                f"r.no_load_cost_usd / r.hours * ({STEP_MINUTES} / 60.0) + {{system_no_load_usd}}",
                "",
            ),
            "start_cost_usd": ("{system_start_usd}", ""),
            "losses_mw": (if_logged("{system_losses_mw}"), ""),
        },
        hourly_from=Detail.prices,
    ),
    SqlView(
        "scarcity",
        "run, period, agent with shed load or spilled output",
        {**AGENT, "unserved_mw": ("{shed_mw}", ""), "surplus_mw": ("{surplus_mw}", "")},
        items=_SCARCE_AGENTS,
        where="{shed_mw} + {surplus_mw} > 0",
        hourly_from=Detail.summary,
    ),
]
