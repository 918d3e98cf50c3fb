"""A project's cash flows as an analyst would lay them out, a row at a time. It shares no code with the product."""

import numpy as np
from scipy.optimize import brentq


def sheet(money, kw, books):
    """`money` is an investment table, and `books(year)` gives a year with a new stack in the money of year 0.

    That has kg, hours, sales (all that is earned by the kg), per_kg (all that is paid by the kg) and other (net).
    """
    life, inflation, stack = money["lifetime_years"], money.get("inflation", 0), money.get("stack")
    capital = money["capital_usd_per_kw"] * kw + money.get("other_capital_usd", 0)
    debt, written_off_in = money.get("debt", {"share": 0, "rate": 0, "years": 1}), money.get("depreciation_years", life)
    owed, rate = debt["share"] * capital, debt["rate"]
    instalment = owed * rate / (1 - (1 + rate) ** -debt["years"]) if rate else owed / debt["years"]
    rows, age, loss = [{"hydrogen_kg": 0, "tax_usd": 0, "cash_flow_usd": owed - capital}], 0, 0
    for year in range(1, life + 1):
        book, index, output, new_stack = books(year), (1 + inflation) ** year, 1, 0
        if stack:
            output = max(0, 1 - stack.get("wear_per_1000_hours", 0) * (age + book["hours"] / 2) / 1000)
            age += book["hours"]
            if age >= stack["hours"] and year < life:
                age, new_stack = 0, stack["cost_share"] * money["capital_usd_per_kw"] * kw
        fixed = money.get("fixed_usd_per_kw_year", 0) * kw
        earned = index * (output * (book["sales"] - book["per_kg"]) + book["other"] - fixed - new_stack)
        interest = owed * rate
        repaid = owed if year == life else instalment - interest if year <= debt["years"] else 0
        owed -= repaid
        taxable = earned - interest - (capital / written_off_in if year <= written_off_in else 0) - loss
        tax, loss = money.get("tax_rate", 0) * max(taxable, 0), max(-taxable, 0)
        rows.append(
            {"hydrogen_kg": output * book["kg"], "tax_usd": tax, "cash_flow_usd": earned - interest - repaid - tax}
        )
    return rows


def present_value(rows, rate):
    return sum(row["cash_flow_usd"] / (1 + rate) ** year for year, row in enumerate(rows))


def npv(money, rows):
    return present_value(rows, (1 + money["discount_rate"]) * (1 + money.get("inflation", 0)) - 1)


def rates_of_return(rows):
    """By a scan from −99.9% to 100,000%."""
    rates = np.geomspace(1e-3, 1e3, 20_001) - 1
    changes = np.flatnonzero(np.diff(present_value(rows, rates) > 0))
    return [brentq(lambda rate: present_value(rows, rate), rates[n], rates[n + 1], xtol=1e-13) for n in changes]


def payback(rows):
    so_far, since = 0, 0
    for year, row in enumerate(rows):
        before, so_far = so_far, so_far + row["cash_flow_usd"]
        if so_far < 0:
            since = None
        elif before < 0:
            since = year - 1 - before / row["cash_flow_usd"]
    return since


def break_even_price(money, kw, books):
    """`books` should lack the penalty."""

    def at(price):
        return npv(money, sheet(money, kw, lambda year: books(year) | {"sales": price * books(year)["kg"]}))

    return brentq(at, -1e4, 1e5, xtol=1e-12)
