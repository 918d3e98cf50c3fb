"""The views of a plant's investment. `analysis/finance` has worked out all that depends on one run alone."""

from repmarket.analysis.valuation import SHORT_RUN, SHORT_RUN_HOURS
from repmarket.analysis.views.builder import SqlView, total
from repmarket.analysis.views.columns import BASE_RUN, MARGIN, PROFIT, STOCK_SALES

_IN_THE_BASE_RUN = (
    f"CASE WHEN base.id IS NOT NULL THEN {total('revenue_usd', 'base.id', 'farm.item')}"
    f" - {total('cost_usd', 'base.id', 'farm.item')} END"
)
# The base run may be stored after the plant's, so this figure is worked out when it is read. Each year gains what the
# plant's farms earn beyond what they would alone, and is taxed again as in `CashFlows`.
_AGAINST_BASE = f"""(
    SELECT CASE WHEN count(gain) = count(*) THEN sum(discount_factor * (untaxed + gain - i.tax_rate * taxed)) END FROM (
      SELECT *, record - lag(record, 1, 0.0) OVER (ORDER BY year) AS taxed FROM (
        SELECT *, max(so_far) OVER (ORDER BY year) AS record FROM (
          SELECT *, taxable_so_far_usd + total(gain) OVER (ORDER BY year) AS so_far FROM (
            SELECT year, discount_factor, taxable_so_far_usd, cash_flow_usd + tax_usd AS untaxed,
              farm_usd - coalesce(idle_usd, price_index * ({_IN_THE_BASE_RUN}) / x.run_years) AS gain
            FROM _cash_flows c WHERE c.run_id = r.id AND c.rep = x.name)))))"""


def _as_released(annuity: str, todays: str) -> str:
    """A run that was stored without cash flows keeps its figures to the last digit."""
    return f"CASE WHEN x.annuity_years IS NULL THEN {todays} ELSE {annuity} END"


def _annuity_npv(gain: str) -> str:
    return f"x.annuity_years * (({gain} - {STOCK_SALES}) / x.run_years - x.fixed_usd_per_year) - x.capital_usd"


_ANNUITY_LCOH = (
    "((x.capital_usd / x.annuity_years + x.fixed_usd_per_year) * x.run_years"
    " + {power_value_usd} + {cost_usd} - {penalty_usd}) / {hydrogen_kg}"
)
_SHORT_RUN = SHORT_RUN.format(hours="' || printf('%,d', r.hours) || ' hour' || substr('s', 1, r.hours > 1) || '")
_YEARLY = {
    "year": "0 is when the capital is paid",
    "hydrogen_kg": "after the stack's wear",
    "hydrogen_revenue_usd": "",
    "premium_usd": "",
    "other_revenue_usd": "reserve, uplift and redispatch, unless a site or battery puts them in `power_usd`",
    "loan_usd": "",
    "capital_usd": "",
    "fixed_usd": "",
    "power_usd": "with the tariff and PPAs; for a site, net of all power earnings",
    "variable_usd": "with cold starts",
    "penalty_usd": "",
    "stack_usd": "a new stack",
    "interest_usd": "",
    "repayment_usd": "",
    "tax_usd": "",
    "cash_flow_usd": "the owner's: revenues, premium and loan, less costs, repayment and tax",
    "depreciation_usd": "",
    "loss_carried_usd": "to set against later years' tax",
    "discount_factor": "weights `cash_flow_usd` in the NPV",
}

FINANCE = [
    SqlView(
        "investment",
        "run, REP with an investment",
        {
            "rep": ("x.name", ""),
            "bus": ("x.bus", ""),
            "electrolyzer_mw": ("x.electrolyzer_mw", ""),
            "capital_usd": ("i.capital_usd", ""),
            "hydrogen_kg_per_year": ("{hydrogen_kg} / x.run_years", "of the run, so with a new stack"),
            "lcoh_usd_per_kg": (
                _as_released(_ANNUITY_LCOH, "i.lcoh_usd_per_kg"),
                "levelised cost: the hydrogen price at which the NPV is 0 without the premium",
            ),
            "npv_usd": (_as_released(_annuity_npv(MARGIN), "i.npv_usd"), "of `cash_flows`"),
            "npv_against_base_usd": (
                _as_released(
                    _annuity_npv(f"{PROFIT} - coalesce(x.idle_profit_usd, {_IN_THE_BASE_RUN})"), _AGAINST_BASE
                ),
                "of the plant's profit over its farm's without the electrolyzer; NULL if that needs a missing base run",
            ),
            "irr": ("i.irr", "nominal; the highest of several, or NULL"),
            "payback_years": ("i.payback_years", "NULL if never"),
            "scope": ("i.scope", "what the figures value: 'electrolyzer', or 'site' with its farms and battery"),
            "operating_hours_per_year": (
                _as_released("NULL", "{operating} / x.run_years"),
                "with hydrogen output; NULL if not logged",
            ),
            "note": (
                f"CASE WHEN r.hours < {SHORT_RUN_HOURS} THEN 'the investment''s figures {_SHORT_RUN}' END",
                "warns of a run under 90% of a year",
            ),
        },
        items="_reps",
        joins="JOIN _investments i ON i.run_id = r.id AND i.rep = x.name"
        f" LEFT JOIN {BASE_RUN} LEFT JOIN _agents farm ON farm.run_id = base.id AND farm.name = x.generator",
        order="r.name, x.name",
    ),
    SqlView(
        "cash_flows",
        "run, REP with an investment, year; in that year's money, with costs positive",
        {"rep": ("x.rep", ""), **{name: (f"x.{name}", meaning) for name, meaning in _YEARLY.items()}},
        items="_cash_flows",
        order="r.name, x.rep, x.year",
    ),
    SqlView(
        "levelised_costs",
        "run, REP, part of its levelised cost",
        {
            "rep": ("x.rep", ""),
            "part": ("x.part", "capital, fixed, power, variable, stack, tax or financing"),
            "usd_per_kg": ("x.usd_per_kg", "financing is negative if the loan is cheaper than equity"),
        },
        items="_levelised_costs",
        order="r.name, x.rep, instr('capital fixed power variable stack tax financing', x.part)",
    ),
]
