"""How the report and the explorer name and colour the parts of the cash flows and of the levelised cost."""

import pandas as pd

from repmarket.analysis.palette import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, YELLOW

_COST_NAMES = {"fixed": "Fixed cost", "variable": "Variable cost", "stack": "New stacks"}


def cost_name(part: str) -> str:
    return _COST_NAMES.get(part, part.title())


def cash_flow_parts(years: pd.DataFrame, scope: str) -> dict[str, tuple["pd.Series[float]", str]]:
    """The amounts that add up to the owner's cash flow, with their colours."""
    return {
        "Hydrogen": (years.hydrogen_revenue_usd, BLUE),
        "Premium": (years.premium_usd, SKY),
        "Reserve and uplift": (years.other_revenue_usd, "#332288"),
        "Power sold less bought" if scope == "site" else "Power": (-years.power_usd, ORANGE),
        "Capital": (-years.capital_usd, "#555555"),
        "Fixed and variable cost": (-years.fixed_usd - years.variable_usd, GREY),
        "Shortfall penalty": (-years.penalty_usd, YELLOW),
        "New stack": (-years.stack_usd, RED),
        "Loan and instalments": (years.loan_usd - years.interest_usd - years.repayment_usd, GREEN),
        "Tax": (-years.tax_usd, PURPLE),
    }
