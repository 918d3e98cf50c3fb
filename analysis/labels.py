"""What a run's settings mean for the labels on its results: the currency, the step, and whether it has a grid."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from repmarket.analysis.queries import select

_SIGNS = {"USD": "$", "EUR": "€", "GBP": "£"}
# A series may be given as a table, whose keys are logged one by one. Runs of earlier releases have neither key.
_SETTINGS = """
    SELECT run, (SELECT value FROM run_settings k WHERE k.run = r.run AND key = 'system.currency'),
    EXISTS (SELECT 1 FROM run_settings k WHERE k.run = r.run AND key IN ('system.prices', 'system.prices.file')
    AND value IS NOT NULL), step_minutes FROM runs r"""


@dataclass(frozen=True)
class Currency:
    sign: str

    @classmethod
    def of(cls, code: str) -> Self:
        return cls(_SIGNS.get(code.upper(), code))

    def unit(self, in_dollars: str) -> str:
        """Turns "$M" into "€M" or "DKK M", and "$/kg" into "DKK/kg". A unit without money stays as it is."""
        before, is_money, after = in_dollars.partition("$")
        gap = " " * (self.sign[-1].isalnum() and after[:1].isalnum())
        return before + self.sign + gap + after if is_money else in_dollars

    def amount(self, value: float, per: str) -> str:
        return self.unit(f"${value:{',.0f' if value >= 999.5 else '.3g'}}/{per}")


@dataclass(frozen=True)
class Step:
    """The length of a run's periods."""

    minutes: int

    def __str__(self) -> str:
        return f"{self.hours:g} hours" if self.hours > 1 else f"{self.minutes} minute{'s' * (self.minutes > 1)}"

    @property
    def hours(self) -> float:
        return self.minutes / 60

    @property
    def noun(self) -> str:
        """What a message calls one period."""
        return "hour" if self.minutes == 60 else "period"


def hours_text(hours: float) -> str:
    """A count of hours, with at most two decimals."""
    return f"{round(hours, 2):,.10g}"


def natural_order(name: str) -> list[str | float]:
    """A key that sorts names by the numbers in them, so that 5 comes before 15."""
    return [float(part) if number % 2 else part for number, part in enumerate(re.split(r"(\d+(?:\.\d+)?)", name))]


class RunLabels(NamedTuple):
    currency: Currency
    is_price_history: bool
    step: Step


def run_labels(db: Path) -> dict[str, RunLabels]:
    with select(db, _SETTINGS) as (_, rows):
        return {
            run: RunLabels(Currency.of(code or "USD"), bool(is_history), Step(minutes))
            for run, code, is_history, minutes in rows
        }
