"""How the report and the explorer name and colour the parts of profit, cash flows and levelised cost."""

import pandas as pd

from repmarket.analysis.palette import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, YELLOW

_COST_NAMES = {"fixed": "Fixed cost", "variable": "Variable cost", "stack": "New stacks"}
# A part has one colour in every figure, under whichever name it goes there.
_PARTS_BY_COLOUR = {
    BLUE: ("Hydrogen",),
    SKY: ("Premium",),
    "#332288": ("Reserve and uplift",),
    ORANGE: ("Power", "Power bought", "Power sold less bought"),
    "#7F4F24": ("Power sold",),
    "#44BB99": ("PPAs",),
    "#555555": ("Capital",),
    GREY: ("Fixed cost", "Fixed and variable cost"),
    "#CCCCCC": ("Variable cost", "Variable cost and tariff"),
    YELLOW: ("Shortfall penalty",),
    RED: ("New stack", "New stacks"),
    "#882255": ("Cold starts",),
    GREEN: ("Loan and instalments", "Financing"),
    PURPLE: ("Tax",),
}
PART_COLOURS = {part: colour for colour, parts in _PARTS_BY_COLOUR.items() for part in parts}


def cost_name(part: str) -> str:
    return _COST_NAMES.get(part, part.title())


def cash_flow_parts(years: pd.DataFrame, scope: str) -> dict[str, tuple["pd.Series[float]", str]]:
    """The amounts that add up to the owner's cash flow, with their colours."""
    parts = {
        "Hydrogen": years.hydrogen_revenue_usd,
        "Premium": years.premium_usd,
        "Reserve and uplift": years.other_revenue_usd,
        "Power sold less bought" if scope == "site" else "Power": -years.power_usd,
        "Capital": -years.capital_usd,
        "Fixed and variable cost": -years.fixed_usd - years.variable_usd,
        "Shortfall penalty": -years.penalty_usd,
        "New stack": -years.stack_usd,
        "Loan and instalments": years.loan_usd - years.interest_usd - years.repayment_usd,
        "Tax": -years.tax_usd,
    }
    return {name: (usd, PART_COLOURS[name]) for name, usd in parts.items()}
