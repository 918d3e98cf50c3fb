"""From a plant's `investment` table to the terms of its project."""

from repmarket.analysis.finance.terms import Debt, Project, Stack
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.settings.keys import Settings

_YEAR_HOURS = 8760


def build_project(inputs: Inputs, settings: Settings, name: str) -> Project:
    rep = settings.reps[name]
    money, kw = rep.investment, 1000 * rep.electrolyzer_mw
    assert money is not None
    debt, stack, electrolyzer_usd = money.debt, money.stack, money.capital_usd_per_kw * kw
    if stack and stack.hours < _YEAR_HOURS:
        inputs.note(f"reps.{name}.investment.stack.hours: is less than a year, but at most one stack a year is bought")
    if stack and stack.wear_per_1000_hours and rep.offtake:
        inputs.note(
            f"reps.{name}.investment.stack: wear lowers all sales alike, and adds no penalty under the offtake contract"
        )
    return Project(
        capital_usd=electrolyzer_usd + money.other_capital_usd,
        fixed_usd_per_year=money.fixed_usd_per_kw_year * kw,
        lifetime_years=money.lifetime_years,
        discount_rate=money.discount_rate,
        inflation=money.inflation,
        tax_rate=money.tax_rate,
        depreciation_years=money.depreciation_years,
        debt=Debt(debt.share, debt.rate, debt.years) if debt else None,
        stack=Stack(stack.hours, stack.cost_share * electrolyzer_usd, stack.wear_per_1000_hours) if stack else None,
    )


def premium_years(inputs: Inputs, settings: Settings) -> dict[str, int]:
    """By plant whose premium ends, the last year in which it is paid."""
    reps = settings.reps
    years = {name: rep.premium.years for name, rep in reps.items() if rep.premium and rep.premium.years is not None}
    if years and not any(rep.investment for rep in reps.values()):
        inputs.note(f"reps.{next(iter(years))}.premium.years: has no effect, since no plant has an investment table")
    return years
