"""Columns and expressions that several views have in common."""

PROFIT = "({revenue_usd} - {cost_usd})"
# The tank's opening stock is not there again next year, so its share of the sales does not repeat.
STOCK_SALES = "coalesce({hydrogen_revenue_usd} * x.opening_kg / (x.opening_kg + {hydrogen_kg}), 0.0)"
BESIDE_POWER = "{hydrogen_revenue_usd} + {premium_usd} + {uplift_usd} + {reserve_usd} + {ppa_usd}"
MARGIN = BESIDE_POWER + " - {cost_usd} - {power_value_usd} + {margin_compensation_usd}"
BASE_RUN = (  # a base run that needs a correction which the run has would put that correction into every difference
    "_runs base ON base.id = (SELECT id FROM _runs WHERE base_key = r.base_key AND is_base"
    " AND (revision IS r.revision OR name NOT IN (SELECT run FROM corrections)) ORDER BY name)"
)
LIMIT = "nullif(max(x.max_mw, -x.min_mw), 9e999)"
LINE = {"line": ("x.name", ""), "from_bus": ("x.from_bus", ""), "to_bus": ("x.to_bus", "")}
AGENT = {
    "agent": ("x.name", ""),
    "kind": (
        "x.kind",
        "generator, renewable, load, rep, battery, market (a price history), or your participant's own",
    ),
    "bus": ("x.bus", ""),
}
BOOKS = {
    "revenue_usd": (
        "{revenue_usd}",
        "from all markets, negative for a buyer; with a REP's hydrogen and premium, uplift, and any other revenue",
    ),
    "cost_usd": (
        "{cost_usd}",
        "true cost, never the offer: fuel and carbon, or a REP's variable cost, tariff and penalty; with any starts",
    ),
    "profit_usd": (PROFIT, "revenue less cost; no-load cost is in both only with commitment"),
}
BOOK_DETAILS = {
    "carbon_cost_usd": ("{carbon_cost_usd}", "in cost"),
    "emissions_t": ("{emissions_t}", "NULL if unknown"),
    "imbalance_usd": ("{imbalance_usd}", "in revenue: deviations at the real-time LMP"),
    "redispatch_usd": ("{redispatch_usd}", "in revenue: compensation for redispatch"),
}
LINKED_BOOKS = {
    "no_load_cost_usd": ("{no_load_usd}", "in cost, with commitment"),
    "start_cost_usd": ("{start_usd}", "in cost: starts and stops"),
    "uplift_usd": ("{uplift_usd}", "in revenue: make-whole payments, negative for payers"),
    "reserve_usd": ("{reserve_usd}", "in revenue; negative for those who pay"),
}
CONTRACTS = {
    "hydrogen_revenue_usd": ("{hydrogen_revenue_usd}", "without the premium"),
    "qualifying_kg": ("{qualifying_kg}", "earns the premium"),
    "premium_usd": ("{premium_usd}", ""),
    "delivered_kg": ("{delivered_kg}", "under the offtake contract"),
    "sold_kg": ("{sold_kg}", "outside it, at the hydrogen price"),
    "shortfall_kg": ("{shortfall_kg}", "still due when a delivery period ended"),
}
PPA = {"ppa_usd": ("{ppa_usd}", "in revenue: the gain from PPAs, and the other side's loss")}
