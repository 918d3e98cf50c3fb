"""The SQL views: the public face of the log. docs/sql.md is generated from this file."""

from analysis.quantities import QUANTITIES, Detail
from analysis.view_builder import View, total
from market.opf import FIRM_BID

_BASE_RUN = "_runs base ON base.id = (SELECT id FROM _runs WHERE base_key = r.base_key AND is_base ORDER BY name)"
_PROFIT = "({revenue_usd} - {cost_usd})"
_LIMIT = "nullif(max(x.max_mw, -x.min_mw), 9e999)"
_ALL_HYDROGEN_KG = (
    f"(SELECT sum(value) FROM _totals WHERE run_id = r.id AND quantity = {QUANTITIES['hydrogen_kg'].code})"
)
_YEARLY_MARGIN = "({hydrogen_revenue_usd} + {premium_usd} - {cost_usd} - {power_value_usd}) / x.run_years"
_FARM_ALONE = (
    f"CASE WHEN base.id IS NOT NULL THEN {total('revenue_usd', 'base.id', 'farm.item')}"
    f" - {total('cost_usd', 'base.id', 'farm.item')} END"
)
_LINE = {"line": ("x.name", ""), "from_bus": ("x.from_bus", ""), "to_bus": ("x.to_bus", "")}
_AGENT = {
    "agent": ("x.name", ""),
    "kind": ("x.kind", "generator, renewable, load, rep or battery"),
    "bus": ("x.bus", ""),
}
_BOOKS = {
    "revenue_usd": ("{revenue_usd}", "from all markets, negative for a buyer; a REP's includes hydrogen and premium"),
    "cost_usd": (
        "{cost_usd}",
        "true cost, never the offer: fuel and carbon, or a REP's variable cost, tariff and penalty",
    ),
    "profit_usd": (_PROFIT, "revenue less cost; no-load cost is not in it"),
}
_BOOK_DETAILS = {
    "carbon_cost_usd": ("{carbon_cost_usd}", "part of the cost"),
    "emissions_t": ("{emissions_t}", "NULL if unknown"),
    "imbalance_usd": ("{imbalance_usd}", "part of the revenue: deviations at the real-time LMP"),
    "redispatch_usd": ("{redispatch_usd}", "part of the revenue: compensation for redispatch"),
}
_CONTRACTS = {
    "hydrogen_revenue_usd": ("{hydrogen_revenue_usd}", "without the premium"),
    "qualifying_kg": ("{qualifying_kg}", "earns the premium"),
    "premium_usd": ("{premium_usd}", ""),
    "delivered_kg": ("{delivered_kg}", "under the offtake contract"),
    "sold_kg": ("{sold_kg}", "outside it, at the hydrogen price"),
    "shortfall_kg": ("{shortfall_kg}", "still due when a period ended"),
}


def _change(quantity: str, meaning: str = "") -> tuple[str, str]:
    return f"{total(quantity)} - {total(quantity, 'base.id')}", meaning


SUMMARIES = [
    View(
        "run_summary",
        "run",
        {
            "hours": ("r.hours", ""),
            "network": ("r.network", ""),
            "load_mwh": ("{system_load_mw}", "load served, electrolyzers included, batteries not"),
            "generation_cost_usd": ("{system_cost_usd}", "true cost, without no-load cost, carbon or REPs"),
            "no_load_cost_usd": ("r.no_load_cost_usd", "every unit's cost line at 0 MW, running or not"),
            "emissions_t": ("{system_emissions_t}", "NULL if a unit with an unknown factor ran"),
            "curtailment_mwh": ("{system_curtailed_mw}", "renewable energy not used, REPs' included"),
            "unserved_mwh": ("{system_shed_mw}", "load shed; see `scarcity`"),
            "surplus_mwh": ("{system_surplus_mw}", "must-run output that the grid could not take"),
            "carbon_cost_usd": ("{system_carbon_usd}", ""),
            "consumer_cost_usd": ("{system_consumer_usd}", "what ordinary loads pay"),
            "congestion_rent_usd": (
                "{system_rent_usd}",
                "what buyers pay less what sellers receive, before redispatch",
            ),
            "redispatch_mwh": ("{system_redispatch_mw}", "upward moves; as much moves down"),
            "redispatch_cost_usd": ("{system_redispatch_usd}", "what the operator pays for redispatch"),
            "welfare_usd": (
                "{system_hydrogen_usd} - {system_cost_usd} - r.shed_price * {system_shed_mw}",
                "hydrogen sales less variable, shortfall, generation and lost-load cost; for differences between runs",
            ),
        },
        order="r.name",
    ),
    View(
        "rep_summary",
        "run, REP",
        {
            "rep": ("x.name", ""),
            "strategy": ("x.strategy", ""),
            "electrolyzer_mw": ("x.electrolyzer_mw", ""),
            "hydrogen_price": ("x.hydrogen_price", "$/kg; the mean of an hourly price"),
            "avg_load_mw": ("{load_mw} / r.hours", ""),
            "hydrogen_kg": ("{hydrogen_kg}", ""),
            "profit_usd": (_PROFIT, "power sales + hydrogen + premium − power purchases − the three costs below"),
            "avg_lmp": ("{rep_lmp} / r.hours", "day-ahead, unweighted"),
            "bus": ("x.bus", ""),
            "generator": ("x.generator", "NULL for a stand-alone electrolyzer"),
            "import_mwh": ("{import_mw}", ""),
            "curtailed_mwh": ("{curtailed_mw}", ""),
            "power_sales_usd": ("{power_sales_usd}", "from the hours in which the markets paid it"),
            "power_purchases_usd": (
                "{power_sales_usd} + {hydrogen_revenue_usd} + {premium_usd} - {revenue_usd}",
                "from the hours in which it paid",
            ),
            **_CONTRACTS,
            "variable_cost_usd": ("{cost_usd} - {tariff_usd} - {penalty_usd}", ""),
            "tariff_usd": ("{tariff_usd}", ""),
            "penalty_usd": ("{penalty_usd}", ""),
            "imbalance_usd": _BOOK_DETAILS["imbalance_usd"],
            "curve_error": (
                "x.curve_error",
                "widest gap between the bid's pieces and the curve, as a share of full output",
            ),
        },
        items="_reps",
        order="r.name, x.name",
    ),
    View(
        "agent_summary",
        "run, agent",
        {
            **_AGENT,
            "area": ("(SELECT area FROM _buses WHERE run_id = r.id AND bus = x.bus)", ""),
            "fuel": ("x.fuel", ""),
            "capacity_mw": ("x.capacity_mw", "of a REP, its own generation"),
            "strategy": ("x.strategy", "NULL where it offers its cost without one"),
            "mwh": ("{mw} + {deviation_mw}", "final net injection"),
            "curtailed_mwh": ("{curtailed_mw}", ""),
            **_BOOKS,
            **_BOOK_DETAILS,
        },
        items="_agents",
    ),
    View(
        "bus_summary",
        "run, bus",
        {
            "bus": ("x.bus", ""),
            "name": ("x.name", ""),
            "area": ("x.area", ""),
            "longitude": ("x.longitude", ""),
            "latitude": ("x.latitude", ""),
            "avg_lmp": ("{lmp} / r.hours", ""),
            "avg_co2_t_per_mwh": ("CASE WHEN r.marginal_emissions THEN {co2_t_per_mwh} / r.hours END", "marginal"),
        },
        items="_buses",
    ),
    View(
        "line_summary",
        "run, line",
        {
            **_LINE,
            "limit_mw": (_LIMIT, "NULL if unlimited"),
            "in_market": ("x.in_market", "0 for a line that a zonal or copper-plate market does not see"),
            "congested_hours": ("CAST({congested} AS INTEGER)", "with a positive shadow price"),
            "rent_usd": ("{rent_usd}", "shadow price × flow"),
        },
        items="_lines",
    ),
    View(
        "run_changes",
        "run that has a base run: one in the same database with the same settings and no REPs",
        {
            "base_run": ("base.name", ""),
            "load_mwh": _change("system_load_mw", "this and the rest: the run's value less the base run's"),
            "generation_cost_usd": _change("system_cost_usd"),
            "emissions_t": _change("system_emissions_t"),
            "curtailment_mwh": _change("system_curtailed_mw"),
            "consumer_cost_usd": _change("system_consumer_usd"),
        },
        joins=f"JOIN {_BASE_RUN}",
        where="NOT r.is_base",
        order="r.name",
    ),
    View(
        "hydrogen_emissions",
        "run, REP; all in kg CO2 per kg of hydrogen",
        {
            "rep": ("x.name", ""),
            "against_base": (
                f"CASE WHEN base.id IS NOT NULL THEN 1000 * ({_change('system_emissions_t')[0]}) /"
                f" {_ALL_HYDROGEN_KG} END",
                "the rise in system emissions over the base run, per kg from all REPs; NULL without a base run",
            ),
            "marginal": (
                "CASE WHEN r.marginal_emissions THEN 1000 * {marginal_co2_t} / {hydrogen_kg} END",
                "all consumption at its bus's marginal rate; needs `market.marginal_emissions`",
            ),
            "grid_average": (
                "1000 * {average_co2_t} / {hydrogen_kg}",
                "all consumption at the hour's emissions per load",
            ),
            "grid_average_imports": (
                "1000 * {import_co2_t} / {hydrogen_kg}",
                "the same, with own power counted as clean",
            ),
        },
        items="_reps",
        joins=f"LEFT JOIN {_BASE_RUN}",
        order="r.name, x.name",
    ),
    View(
        "investment",
        "run, REP that has an `investment` table",
        {
            "rep": ("x.name", ""),
            "bus": ("x.bus", ""),
            "electrolyzer_mw": ("x.electrolyzer_mw", ""),
            "capital_usd": ("x.capital_usd", ""),
            "hydrogen_kg_per_year": ("{hydrogen_kg} / x.run_years", ""),
            "lcoh_usd_per_kg": (
                "((x.capital_usd / x.annuity_years + x.fixed_usd_per_year) * x.run_years"
                " + {power_value_usd} + {cost_usd} - {penalty_usd}) / {hydrogen_kg}",
                "levelised cost, with all power at the LMP",
            ),
            "npv_usd": (
                f"x.annuity_years * ({_YEARLY_MARGIN} - x.fixed_usd_per_year) - x.capital_usd",
                "of the electrolyzer, with all power at the LMP",
            ),
            "npv_against_base_usd": (
                f"x.annuity_years * (({_PROFIT} - {_FARM_ALONE}) / x.run_years - x.fixed_usd_per_year) - x.capital_usd",
                "of the plant's profit over its farm's in the base run; NULL without a base run",
            ),
        },
        items="_reps",
        joins=f"LEFT JOIN {_BASE_RUN} LEFT JOIN _agents farm ON farm.run_id = base.id AND farm.name = x.generator",
        where="x.capital_usd IS NOT NULL",
        order="r.name, x.name",
    ),
]

HOURLY = [
    View(
        "prices",
        "run, hour, bus",
        {
            "bus": ("x.bus", ""),
            "lmp": ("{lmp}", "day-ahead, $/MWh"),
            "real_time_lmp": ("CASE WHEN r.real_time THEN {real_time_lmp} END", ""),
            "co2_t_per_mwh": ("CASE WHEN r.marginal_emissions THEN {co2_t_per_mwh} END", "marginal, day-ahead"),
        },
        items="_buses",
        hourly_from=Detail.prices,
    ),
    View(
        "dispatch",
        "run, hour, agent",
        {**_AGENT, "mw": ("{mw}", "day-ahead award as net injection, so an hour sums to zero"), **_BOOKS},
        items="_agents",
        hourly_from=Detail.full,
    ),
    View(
        "dispatch_details",
        "run, hour, agent",
        {
            **_AGENT,
            "fuel": ("x.fuel", ""),
            "mw": ("{mw}", "day-ahead award"),
            "final_mw": ("{mw} + {deviation_mw}", "after the real-time market and redispatch"),
            "redispatch_mw": ("{redispatch_mw}", ""),
            "curtailed_mw": ("{curtailed_mw}", ""),
            "stored_mwh": (
                "CASE WHEN x.kind = 'battery' THEN {stored_mwh} END",
                "a battery's charge at the hour's end",
            ),
            **_BOOK_DETAILS,
        },
        items="_agents",
        hourly_from=Detail.full,
    ),
    View(
        "flows",
        "run, hour, line that the market sees",
        {
            **_LINE,
            "mw": ("{flow_mw}", "day-ahead, positive from `from_bus`"),
            "limit_mw": (
                "nullif(CASE WHEN {flow_mw} < 0 THEN -x.min_mw ELSE x.max_mw END, 9e999)",
                "in the direction of flow, from the rating and any angle limit; NULL if unlimited",
            ),
            "shadow_price": ("{shadow_price}", "$/MWh that one more MW of limit would save; never negative"),
        },
        items="_lines",
        where="x.in_market",
        hourly_from=Detail.full,
    ),
    View(
        "final_flows",
        "run with a real-time market or redispatch, hour, line",
        {**_LINE, "mw": ("{final_flow_mw}", "in the last clearing"), "limit_mw": (_LIMIT, "")},
        items="_lines",
        where="(r.redispatch OR (r.real_time AND x.in_market))",
        hourly_from=Detail.full,
    ),
    View(
        "rep_hours",
        "run, hour, REP",
        {
            "rep": ("x.name", ""),
            "available_mw": ("{available_mw}", "day-ahead forecast"),
            "export_mw": ("{mw}", "day-ahead award; negative is import"),
            "load_mw": ("{load_mw}", "what the electrolyzer finally took"),
            "curtailed_mw": ("{curtailed_mw}", ""),
            "hydrogen_kg": ("{hydrogen_kg}", ""),
            "lmp": ("{rep_lmp}", "day-ahead"),
            "profit_usd": (_PROFIT, ""),
            "actual_available_mw": ("{available_mw} + {forecast_error_mw}", "final export + load + curtailed"),
            "final_export_mw": ("{mw} + {deviation_mw}", ""),
            "real_time_lmp": ("CASE WHEN r.real_time THEN {rep_real_time_lmp} END", ""),
            **_CONTRACTS,
            "tank_kg": ("{tank_kg}", "at the hour's end"),
        },
        items="_reps",
        hourly_from=Detail.summary,
    ),
    View(
        "rep_offers",
        'run, hour, REP, step; needs `log.detail` "prices" or "full"',
        {
            "hour": ("o.hour", ""),
            "rep": ("x.name", ""),
            "from_mw": ("o.from_mw", ""),
            "to_mw": ("o.to_mw", ""),
            "price": (f"CASE WHEN o.price = 9e999 THEN {FIRM_BID} ELSE o.price END", "day-ahead, $/MWh"),
            "firm": ("o.price = 9e999", "1 for load that bids its price only in an hour that cannot clear otherwise"),
        },
        items="_reps",
        joins="JOIN _offers o ON o.run_id = r.id AND o.item = x.item",
    ),
    View(
        "system_hours",
        "run, hour",
        {
            "load_mw": ("{system_load_mw}", "this and the rest: as in `run_summary`"),
            "generation_cost_usd": ("{system_cost_usd}", ""),
            "emissions_t": ("{system_emissions_t}", ""),
            "curtailment_mw": ("{system_curtailed_mw}", ""),
            "unserved_mw": ("{system_shed_mw}", ""),
            "surplus_mw": ("{system_surplus_mw}", ""),
        },
        hourly_from=Detail.prices,
    ),
    View(
        "scarcity",
        "run, hour, agent whose load was shed or whose must-run output was spilled",
        {**_AGENT, "unserved_mw": ("{shed_mw}", ""), "surplus_mw": ("{surplus_mw}", "")},
        items="_agents",
        where="{shed_mw} + {surplus_mw} > 0 AND (s_shed_mw.item IS NOT NULL OR s_surplus_mw.item IS NOT NULL)"
        f" AND {total('shed_mw')} + {total('surplus_mw')} > 0",
        hourly_from=Detail.summary,
    ),
]

INPUTS = [
    View(
        "runs",
        "run",
        {
            "description": ("r.description", ""),
            "start": ("r.start", "time of the first hour"),
            "seed": ("r.seed", ""),
            "settings": ("r.settings", "JSON: every key, defaults included"),
            "inputs": ("r.inputs", "JSON: SHA-256 of each data and strategy file"),
            "versions": ("r.versions", "JSON: Python and the packages"),
            "fingerprint": ("r.fingerprint", "of the settings and inputs together"),
            "min_net_demand_mw": ("r.min_net_demand_mw", "demand less available renewable power, as forecast"),
            "max_net_demand_mw": ("r.max_net_demand_mw", ""),
        },
        order="r.name",
    ),
    View(
        "run_settings",
        "run, key",
        {"key": ("x.key", "dotted, as for `--set`"), "value": ("x.value", "")},
        items="_settings",
    ),
    View(
        "areas",
        "run, area",
        {name: (f"x.{name}", "") for name in ("area", "min_load_mw", "avg_load_mw", "max_load_mw")},
        items="_areas",
    ),
    View(
        "cost_steps",
        "run, unit, step of its cost at full availability, merged to at most 10",
        {
            **{name: (f"x.{name}", "") for name in ("agent", "from_mw", "to_mw")},
            "price": ("x.price", "$/MWh, with carbon"),
        },
        items="_cost_steps",
    ),
    View(
        "electrolyzer_curves",
        "run, REP, curve, point",
        {
            "rep": ("x.rep", ""),
            "curve": ("x.curve", "'exact', sampled, or 'pieces'"),
            "load_mw": ("x.load_mw", ""),
            "hydrogen_kg": ("x.hydrogen_kg", "in an hour"),
        },
        items="_curves",
    ),
]

VIEWS = {view.name: view for view in (*SUMMARIES, *HOURLY, *INPUTS)}
