"""The views of whole runs."""

from repmarket.analysis.quantities import QUANTITIES
from repmarket.analysis.views.builder import SqlView, hours_with, if_logged, total
from repmarket.analysis.views.columns import (
    AGENT,
    BASE_RUN,
    BESIDE_POWER,
    BOOK_DETAILS,
    BOOKS,
    CONTRACTS,
    LIMIT,
    LINE,
    LINKED_BOOKS,
    MARGIN,
    PPA,
    PROFIT,
)

_ALL_HYDROGEN_KG = (
    f"(SELECT sum(value) FROM _totals WHERE run_id = r.id AND quantity = {QUANTITIES['hydrogen_kg'].code})"
)
# Where a margin jumps at the first MW, the search for an equilibrium can leave a trace of a plant. The system's change
# is then the search's own error, and not that plant's doing.
_HAS_A_BUILT_PLANT = (
    "EXISTS (SELECT 1 FROM _reps p WHERE p.run_id = r.id AND p.name NOT IN (SELECT plant FROM _candidates"
    " WHERE run_id = r.id AND kind = 'electrolyzer' AND size < min(0.1, largest / 1000.0)))"
)
_CURTAILED = ("{curtailed_mw}", "not unique: between buses, the solver picks which free unit is curtailed")


def _capacity_usd(run: str = "r.id", where: str = "1") -> str:
    return f"(SELECT total(usd) FROM _candidates c WHERE c.run_id = {run} AND {where})"


def _change(quantity: str, meaning: str = "") -> tuple[str, str]:
    return f"{total(quantity)} - {total(quantity, 'base.id')}", meaning


_COSTS = ("system_cost_usd", "system_no_load_usd", "system_start_usd")
_NO_LOAD_CHANGE = " + r.no_load_cost_usd - base.no_load_cost_usd"
_PLANTS_CAPACITY = _capacity_usd(where="c.plant = x.name")
_POWER_MARGIN = f"{PROFIT} - ({MARGIN})"  # what the farm would have made at the same prices, without the electrolyzer
_ITS_PARTS = "FROM _candidates c WHERE c.run_id = r.id AND c.plant = x.name AND c.kind IN ('unit', 'battery')"
_FARM_WOULD_EARN = (  # a new farm is part of the project, and an old one that cannot pay its fixed cost would retire
    f"(SELECT CASE WHEN count(*) = 0 THEN {_POWER_MARGIN} WHEN count(*) < x.parts THEN NULL"
    f" WHEN max(c.existing) = 0 THEN 0.0 WHEN count(*) = 1 THEN max({_POWER_MARGIN} - sum(c.usd), 0.0) END"
    f" {_ITS_PARTS})"
)

SUMMARIES = [
    SqlView(
        "run_summary",
        "run",
        {
            "hours": ("r.hours", ""),
            "network": ("r.network", ""),
            "load_mwh": (
                "{system_load_mw}",
                "load served, with electrolyzers and own participants, not batteries",
            ),
            "generation_cost_usd": (
                "{system_cost_usd}",
                "true cost of units, batteries and links, without no-load cost or carbon; on a price history,"
                " net purchases from the market",
            ),
            "no_load_cost_usd": (
                "r.no_load_cost_usd + {system_no_load_usd}",
                "units' cost at 0 MW, in every hour or, with commitment, while online",
            ),
            "emissions_t": (
                "{system_emissions_t}",
                "NULL if a unit with an unknown factor ran; sales to a price history count as savings",
            ),
            "curtailment_mwh": ("{system_curtailed_mw}", "of renewables, REPs' included"),
            "unserved_mwh": ("{system_shed_mw}", "load shed; see `scarcity`"),
            "surplus_mwh": ("{system_surplus_mw}", "must-run output spilled"),
            "carbon_cost_usd": ("{system_carbon_usd}", ""),
            "consumer_cost_usd": ("{system_consumer_usd}", "what ordinary loads pay"),
            "congestion_rent_usd": (
                "{system_rent_usd}",
                "what buyers pay less what sellers receive and links cost, before redispatch",
            ),
            "redispatch_mwh": (
                "{system_redispatch_mw}",
                "moved up; as much moved down, losses aside",
            ),
            "redispatch_cost_usd": ("{system_redispatch_usd}", "paid by the operator"),
            "welfare_usd": (
                "{system_hydrogen_usd} + {system_other_usd} - {system_cost_usd} - r.shed_price * {system_shed_mw}"
                " - {system_no_load_usd} - {system_start_usd} - " + _capacity_usd(),
                "hydrogen sales and own participants' revenue, less their cost and variable, shortfall, generation,"
                " lost-load, capacity and, under commitment, no-load and start costs; for differences between runs",
            ),
            "start_cost_usd": (
                "{system_start_usd}",
                "the units' starts and stops",
            ),
            "uplift_usd": ("{system_uplift_usd}", "make-whole payments; part of `consumer_cost_usd`"),
            "mip_gap": (
                "CASE WHEN r.linked THEN coalesce({gap_usd} / {searched_usd}, 0.0) END",
                "how far schedules may miss their optima, as a share of sellers' offered cost",
            ),
            "reserve_cost_usd": ("{system_reserve_usd}", "paid to providers; part of `consumer_cost_usd`"),
            "capacity_cost_usd": (
                _capacity_usd(),
                "of everything in `capacity`, for the run's hours",
            ),
            "total_cost_usd": (
                "{system_cost_usd} + r.no_load_cost_usd + {system_no_load_usd} + {system_start_usd}",
                "generation, no-load and start costs: the paper's cost of generation",
            ),
            "losses_mwh": (if_logged("{system_losses_mw}"), "in links, and with `market.losses` in AC lines"),
            "loss_surplus_usd": (
                "{loss_surplus_usd}",
                "part of `congestion_rent_usd`, from pricing AC losses at the margin",
            ),
        },
        order="r.name",
    ),
    SqlView(
        "rep_summary",
        "run, REP",
        {
            "rep": ("x.name", ""),
            "strategy": ("x.strategy", ""),
            "electrolyzer_mw": ("x.electrolyzer_mw", ""),
            "hydrogen_price": ("x.hydrogen_price", "$/kg; the mean of a series"),
            "avg_load_mw": ("{load_mw} / r.hours", ""),
            "hydrogen_kg": ("{hydrogen_kg}", ""),
            "profit_usd": (
                PROFIT,
                "power sales, hydrogen, premium, PPAs, reserve and uplift, less power purchases, variable cost,"
                " tariff, penalty and start cost",
            ),
            "avg_lmp": ("{rep_lmp} / r.hours", "day-ahead, unweighted"),
            "bus": ("x.bus", ""),
            "generator": ("x.generator", "its farms, comma-separated, or NULL"),
            "import_mwh": ("{import_mw}", ""),
            "curtailed_mwh": _CURTAILED,
            "power_sales_usd": ("{power_sales_usd}", "from periods with net income"),
            "power_purchases_usd": (
                "{power_sales_usd} + " + BESIDE_POWER + " - {revenue_usd}",
                "from the other periods",
            ),
            **CONTRACTS,
            "variable_cost_usd": ("{cost_usd} - {tariff_usd} - {penalty_usd} - {start_usd}", ""),
            "tariff_usd": ("{tariff_usd}", ""),
            "penalty_usd": ("{penalty_usd}", ""),
            "imbalance_usd": BOOK_DETAILS["imbalance_usd"],
            "curve_error": (
                "x.curve_error",
                "widest gap between bid and curve, as a share of full output",
            ),
            "cold_starts": ("{started}", ""),
            **{name: LINKED_BOOKS[name] for name in ("start_cost_usd", "uplift_usd", "reserve_usd")},
            "capacity_cost_usd": (
                _PLANTS_CAPACITY,
                "of the parts that it sizes; not in `profit_usd`",
            ),
            "net_cost_usd_per_kg": (
                "((SELECT sum(usd) FROM _candidates c WHERE c.run_id = r.id AND c.plant = x.name) + {cost_usd}"
                " - {penalty_usd} - {revenue_usd} + {hydrogen_revenue_usd} + {premium_usd} + "
                + _FARM_WOULD_EARN
                + ") / {hydrogen_kg}",
                "for a plant that sizes its parts: (capacity cost + running costs − what power markets paid it + what"
                " an existing farm would have earned alone) / kg; NULL where a site mixes existing and new parts",
            ),
            **PPA,
            "battery": ("x.battery", "the one behind its connection"),
        },
        items="_reps",
        order="r.name, x.name",
    ),
    SqlView(
        "agent_summary",
        "run, agent",
        {
            **AGENT,
            "area": ("(SELECT area FROM _buses WHERE run_id = r.id AND bus = x.bus)", ""),
            "fuel": ("x.fuel", ""),
            "capacity_mw": ("x.capacity_mw", "of a REP, its own generation"),
            "strategy": ("x.strategy", "NULL without one"),
            "mwh": ("{mw} + {deviation_mw}", "final net injection"),
            "curtailed_mwh": _CURTAILED,
            **BOOKS,
            **BOOK_DETAILS,
            "owner": ("x.owner", "the `[generators]` table that bids it with other units"),
            "starts": ("{started}", ""),
            **LINKED_BOOKS,
            **PPA,
            "redispatch_up_mwh": (if_logged("{redispatch_up_mw}"), "more output or less load, after the market"),
            "redispatch_down_mwh": (if_logged("{redispatch_down_mw}"), ""),
        },
        items="_agents",
    ),
    SqlView(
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
    SqlView(
        "line_summary",
        "run, line",
        {
            **LINE,
            "limit_mw": (LIMIT, "NULL if unlimited"),
            "in_market": ("x.in_market", "0 if a zonal or copper-plate market ignores it"),
            "congested_hours": (hours_with("congested"), "with a positive shadow price"),
            "rent_usd": ("{rent_usd}", "shadow price × flow; collected only under uniform settlement"),
            "final_congested_hours": (
                if_logged(f"CASE WHEN r.redispatch OR r.real_time THEN {hours_with('final_congested')} END"),
                "in any real-time market or redispatch, whichever is last",
            ),
            "losses_mwh": (if_logged("{final_loss_mw}"), ""),
        },
        items="_lines",
    ),
    SqlView(
        "run_changes",
        "run with a base run, which has the same settings and no REPs",
        {
            "base_run": ("base.name", ""),
            "load_mwh": _change("system_load_mw", "like the others, the run's less the base run's"),
            "generation_cost_usd": _change("system_cost_usd"),
            "emissions_t": _change("system_emissions_t"),
            "curtailment_mwh": _change("system_curtailed_mw"),
            "consumer_cost_usd": _change("system_consumer_usd"),
            "no_load_cost_usd": (_change("system_no_load_usd")[0] + _NO_LOAD_CHANGE, ""),
            "start_cost_usd": _change("system_start_usd"),
            "capacity_cost_usd": (f"{_capacity_usd()} - {_capacity_usd('base.id')}", ""),
            "total_cost_usd": (" + ".join(_change(name)[0] for name in _COSTS) + _NO_LOAD_CHANGE, ""),
        },
        joins=f"JOIN {BASE_RUN}",
        where="NOT r.is_base",
        order="r.name",
    ),
    SqlView(
        "hydrogen_emissions",
        "run, REP; all in kg CO2 per kg of hydrogen",
        {
            "rep": ("x.name", ""),
            "against_base": (
                f"CASE WHEN base.id IS NOT NULL AND {_HAS_A_BUILT_PLANT}"
                f" THEN 1000 * ({_change('system_emissions_t')[0]}) / {_ALL_HYDROGEN_KG} END",
                "the rise in system emissions over any base run, per kg from all REPs; NULL if each was sized below"
                " 0.1 MW and 0.1% of its limit",
            ),
            "marginal": (
                "CASE WHEN r.marginal_emissions THEN 1000 * {marginal_co2_t} / {hydrogen_kg} END",
                "all consumption at the rate that consuming less would save; needs `market.marginal_emissions`",
            ),
            "grid_average": (
                "1000 * {average_co2_t} / {hydrogen_kg}",
                "all consumption at the period's emissions per load",
            ),
            "grid_average_imports": (
                "1000 * {import_co2_t} / {hydrogen_kg}",
                "the same, with own power counted as clean",
            ),
        },
        items="_reps",
        joins=f"LEFT JOIN {BASE_RUN}",
        order="r.name, x.name",
    ),
    SqlView(
        "capacity",
        "run and candidate, retirable unit or sized part of a plant",
        {
            "candidate": ("x.name", ""),
            "mw": ("x.size", "what is built or kept; for a tank, kg stands for MW in every column"),
            "margin_usd_per_mw_year": ("x.margin_usd", "what it, or a first MW, earns"),
            "cost_usd_per_mw_year": ("x.usd_per_year", ""),
            "kind": ("x.kind", "unit, battery, electrolyzer or tank"),
            "rep": ("x.plant", "the plant it belongs to"),
            "existing_mw": ("x.existing", "before any retirement"),
            "max_mw": ("x.largest", ""),
            "trials": ("r.trials", "of the search"),
            "converged": ("r.converged", "0 if the search gave up, and these are its best trial's sizes"),
            "unseen_margin_usd_per_mw_year": (
                "x.unseen_margin_usd",
                "what a long look-ahead would add to the margin of a battery or tank, at the same prices",
            ),
        },
        items="_candidates",
        order="r.name, x.name",
    ),
]
