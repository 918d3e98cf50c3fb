"""The table of a project's years. Capital is paid in year 0, and all else at the end of years 1 to N."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from repmarket.analysis.finance.terms import OperatingYear, Project
from repmarket.market.arrays import Floats

_ROUNDING = 1e-9  # of a stack's life


@dataclass(frozen=True)
class CashFlows:
    """Each array has a value for each year from 0, in the money of that year. Costs are positive."""

    tax_rate: float
    price_index: Floats
    discount_factor: Floats
    hydrogen_kg: Floats
    hydrogen_revenue_usd: Floats
    premium_usd: Floats
    other_revenue_usd: Floats
    loan_usd: Floats
    capital_usd: Floats
    fixed_usd: Floats
    power_usd: Floats
    variable_usd: Floats
    penalty_usd: Floats
    stack_usd: Floats
    interest_usd: Floats
    repayment_usd: Floats
    depreciation_usd: Floats

    @property
    def income_usd(self) -> Floats:
        """Revenue less expenses and interest."""
        revenue_usd = self.hydrogen_revenue_usd + self.premium_usd + self.other_revenue_usd
        expenses_usd = self.fixed_usd + self.power_usd + self.variable_usd + self.penalty_usd + self.stack_usd
        return revenue_usd - expenses_usd - self.interest_usd

    @property
    def taxable_so_far_usd(self) -> Floats:
        return np.cumsum(self.income_usd - self.depreciation_usd)

    @property
    def taxed_so_far_usd(self) -> Floats:
        """Losses are carried forward, so tax falls due only when the running sum of taxable income sets a record."""
        return np.maximum.accumulate(self.taxable_so_far_usd)

    @property
    def loss_carried_usd(self) -> Floats:
        return self.taxed_so_far_usd - self.taxable_so_far_usd

    @property
    def tax_usd(self) -> Floats:
        return self.tax_rate * np.diff(self.taxed_so_far_usd, prepend=0.0)

    @property
    def cash_flow_usd(self) -> Floats:
        """The owner's."""
        return self.income_usd + self.loan_usd - self.capital_usd - self.repayment_usd - self.tax_usd

    def present(self, values: Floats) -> float:
        return float(values @ self.discount_factor)

    def at_price(self, usd_per_kg: float) -> "CashFlows":
        """The same operation, if hydrogen at this price of year 0 were all its revenue and there were no penalty."""
        none, revenue_usd = np.zeros_like(self.hydrogen_kg), usd_per_kg * self.price_index * self.hydrogen_kg
        return replace(
            self, hydrogen_revenue_usd=revenue_usd, premium_usd=none, other_revenue_usd=none, penalty_usd=none
        )


def cash_flows(project: Project, operation: Sequence[OperatingYear]) -> CashFlows:
    """`operation` has the years from 1 to the end of the lifetime."""

    def yearly(name: str) -> Floats:
        return np.array([0.0, *(getattr(each, name) for each in operation)])

    year = np.arange(project.lifetime_years + 1)
    index = np.power(1.0 + project.inflation, year, dtype=float)
    output, stack_usd = _stack(project, yearly("operating_hours"))
    loan_usd, interest_usd, repayment_usd = _loan(project)
    written_off_in = project.depreciation_years or project.lifetime_years
    return CashFlows(
        tax_rate=project.tax_rate,
        price_index=index,
        discount_factor=(1.0 + project.discount_rate) ** -year / index,
        hydrogen_kg=output * yearly("hydrogen_kg"),
        hydrogen_revenue_usd=index * output * yearly("hydrogen_revenue_usd"),
        premium_usd=index * output * yearly("premium_usd"),
        other_revenue_usd=index * yearly("other_revenue_usd"),
        loan_usd=loan_usd * (year == 0),
        capital_usd=project.capital_usd * (year == 0),
        fixed_usd=index * project.fixed_usd_per_year * (year > 0),
        power_usd=index * yearly("power_usd"),
        variable_usd=index * (output * yearly("variable_usd") + yearly("start_usd")),
        penalty_usd=index * yearly("penalty_usd"),
        stack_usd=index * stack_usd,
        interest_usd=interest_usd,
        repayment_usd=repayment_usd,
        depreciation_usd=np.where((year > 0) & (year <= written_off_in), project.capital_usd / written_off_in, 0.0),
    )


def _stack(project: Project, operating_hours: Floats) -> tuple[Floats, Floats]:
    """Each year's output as a share of a new stack's, and the cost of replacing the stack at the year's end."""
    output, cost_usd, age = np.ones_like(operating_hours), np.zeros_like(operating_hours), 0.0
    if stack := project.stack:
        for year, hours in enumerate(operating_hours.tolist()):
            output[year] = max(1 - stack.wear_per_1000_hours * (age + hours / 2) / 1000, 0.0)
            age += hours
            if age >= stack.hours * (1 - _ROUNDING) and year < project.lifetime_years:
                cost_usd[year], age = stack.cost_usd, 0.0
    return output, cost_usd


def _loan(project: Project) -> tuple[float, Floats, Floats]:
    """The loan, and each year's interest and repayment. What is owed when the project ends is repaid then."""
    interest_usd, repayment_usd = np.zeros((2, project.lifetime_years + 1))
    if (debt := project.debt) is None:
        return 0.0, interest_usd, repayment_usd
    # What is owed is the present value of the instalments that are left.
    annuities = np.cumsum([0.0, *(1.0 + debt.rate) ** -np.arange(1, debt.years + 1)])
    loan_usd, last = debt.share * project.capital_usd, min(debt.years, project.lifetime_years)
    owed_usd = loan_usd * (annuities[::-1][:last] / annuities[-1])  # at the start of each year
    interest_usd[1 : last + 1] = debt.rate * owed_usd
    repayment_usd[1 : last + 1] = owed_usd - np.append(owed_usd[1:], 0.0)
    return loan_usd, interest_usd, repayment_usd
