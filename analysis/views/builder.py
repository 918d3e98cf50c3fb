"""Turns a view's description into SQL.

In a column's expression, {quantity} stands for that logged quantity: the period's value in a view of periods, and the
run's total in a summary; `Kind` says what each is. The run is `r`, the period `h`, and the agent, bus or line `x`.
"""

import re
from dataclasses import dataclass
from functools import cached_property

from repmarket.analysis.quantities import QUANTITIES, Detail
from repmarket.analysis.schema import BLOCK, BLOCK_PERIODS

_PLACEHOLDER = re.compile(r"\{(\w+)\}")


@dataclass(frozen=True)
class SqlView:
    name: str
    row_per: str
    columns: dict[str, tuple[str, str]]  # name: (expression, meaning); `run`, `hour` and `time` are added
    items: str = ""  # the table of agents, buses or lines
    joins: str = ""
    where: str = "1"
    hourly_from: Detail | None = None  # None for a view without periods
    order: str = ""
    source: str = ""  # for a view that takes runs together: the query `x` in their place. It gets no `run` added

    @property
    def expressions(self) -> dict[str, str]:
        """Of all its columns, by name."""
        keys = {"run": "r.name", **({} if self.hourly_from is None else {"hour": "h.hour", "time": "h.time"})}
        return ({} if self.source else keys) | {name: expression for name, (expression, _) in self.columns.items()}

    @cached_property
    def statement(self) -> str:
        hourly = self.hourly_from is not None
        select = "SELECT " + ",\n  ".join(f"{expression} AS {name}" for name, expression in self.expressions.items())
        source = (self.source or "_runs r") + (f" JOIN {self.items} x ON x.run_id = r.id" if self.items else "")
        where = self.where
        if self.hourly_from is not None:
            source += self._unfolded(list(dict.fromkeys(_PLACEHOLDER.findall(select + where))))
            where = f"r.detail >= {self.hourly_from.value} AND {where}"
        order = f" ORDER BY {self.order}" if self.order else ""
        text = f"CREATE VIEW {self.name} AS {select}\nFROM {source} {self.joins}\nWHERE {where}{order}"
        return _PLACEHOLDER.sub(lambda match: (_periods_value if hourly else total)(match[1]), text)

    @staticmethod
    def _unfolded(quantities: list[str]) -> str:
        return " JOIN _hours h ON h.run_id = r.id" + "".join(
            f"\n  LEFT JOIN _series s_{name} ON s_{name}.run_id = r.id AND s_{name}.block = {BLOCK}"
            f" AND s_{name}.quantity = {QUANTITIES[name].code} AND s_{name}.item = {_item(name)}"
            for name in quantities
        )


def total(name: str, run: str = "r.id", item: str = "") -> str:
    found = f"run_id = {run} AND quantity = {QUANTITIES[name].code} AND item = {item or _item(name)}"
    return _stored(name, f"(SELECT value FROM _totals WHERE {found})")


def hours_with(name: str) -> str:
    """The hours in which a quantity that is 0 or 1 was 1."""
    return whole(total(name))


def whole(hours: str) -> str:
    """A count of hours, as an integer if it is whole."""
    return f"(SELECT CASE WHEN n = round(n) THEN CAST(n AS INTEGER) ELSE n END FROM (SELECT {hours} AS n))"


def if_logged(expression: str) -> str:
    """For what the runs of formats 1 and 2 lack."""
    return f"CASE WHEN r.step_minutes THEN {expression} END"


def with_totals(expression: str) -> str:
    return _PLACEHOLDER.sub(lambda match: total(match[1]), expression)


def _periods_value(name: str) -> str:
    slots = " ".join(f"WHEN {slot} THEN s_{name}.h{slot}" for slot in range(BLOCK_PERIODS))
    return _stored(name, f"CASE WHEN s_{name}.item IS NOT NULL THEN CASE h.slot {slots} END END")


def _stored(name: str, value: str) -> str:
    return f"nullif(coalesce({value}, 0.0), 9e999)" if QUANTITIES[name].may_be_unknown else f"coalesce({value}, 0.0)"


def _item(name: str) -> str:
    return "0" if QUANTITIES[name].of == "system" else "x.item"
