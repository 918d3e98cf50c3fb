"""A table whose formulas work out each NPV again from the cells of the cash flows."""

import math
import sqlite3
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from repmarket.analysis.export.headings import SHARE
from repmarket.analysis.export.sheets import ROWS_PER_SHEET, Formula, reference
from repmarket.analysis.export.tables import ExportColumn, ExportTable

_COLUMNS = [
    ExportColumn("run", "Run"),
    ExportColumn("rep", "Plant"),
    ExportColumn("", "Real discount rate", SHARE, "change it to see the NPV of the same cash flows at another rate"),
    ExportColumn("", "Inflation", SHARE, "the cash flows have it already, so it is only part of the nominal rate here"),
    ExportColumn("", "NPV by formula", "$", "year 0, and the later years discounted at the nominal rate"),
    ExportColumn("npv_usd", "NPV as simulated", "$"),
    ExportColumn("", "Difference", "$", "the formula less the simulation"),
]
_SETTING = "(SELECT value FROM run_settings WHERE run = ?1 AND key = 'reps.' || ?2 || '.investment.{}')"
_TERMS = f"""
    SELECT {_SETTING.format("discount_rate")}, coalesce({_SETTING.format("inflation")}, 0.0), npv_usd
    FROM investment WHERE run = ?1 AND rep = ?2"""


def npv_check(db: sqlite3.Connection, title: str, cash_flows: ExportTable) -> ExportTable:
    """`cash_flows` is the table on the sheet `title`. A plant's years follow each other there, from year 0."""
    column = cash_flows.names.index("cash_flow_usd")

    def rows() -> Iterator[Sequence[Any]]:
        first = 0
        for number, (plant, years) in enumerate(groupby(cash_flows.rows(), lambda row: row[:2])):
            usd, row = [year[column] for year in years], number % ROWS_PER_SHEET + 2
            rate, inflation, simulated = db.execute(_TERMS, plant).fetchone()
            npv = math.fsum(each * ((1 + rate) * (1 + inflation)) ** -year for year, each in enumerate(usd))
            at_once, later = reference(title, first, 1, column), reference(title, first + 1, len(usd) - 1, column)
            formula = Formula(f"={at_once}+NPV((1+C{row})*(1+D{row})-1,{later})", npv)
            yield (
                *plant,
                rate,
                inflation,
                formula,
                simulated,
                Formula(f"=ROUND(E{row}-F{row},2)", round(npv - simulated, 2) + 0.0),
            )
            first += len(usd)

    return ExportTable(_COLUMNS, rows)
