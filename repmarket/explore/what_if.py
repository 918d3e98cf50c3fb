"""A week with a changed plant, beside the stored one."""

import threading
from typing import Any

from dash import html

from repmarket.agents.strategies import BUILT_IN
from repmarket.analysis.periods import WEEK_HOURS, held_to_the_end
from repmarket.explore import charts
from repmarket.explore.layout import graph, problem, table
from repmarket.explore.runs import OpenRun
from repmarket.market.errors import InputError
from repmarket.scenarios.running.again import Replay

_FRESH = "The simulated week starts afresh: tanks and batteries are as at the run's start, and strategies know no past."
_CORRECTED = "The model has been corrected since this run was stored, so a part of the change may come from that."


class WhatIfWeeks:
    def __init__(self) -> None:
        self._again, self._one_at_a_time = Replay(), threading.Lock()

    def strategies(self, run: OpenRun, plant: str) -> list[str]:
        """List the plant's stored strategy, and then the built-in ones that the run's settings allow."""
        with self._one_at_a_time:
            allowed = self._again.strategies(run.results, run.name, plant)
        return list(dict.fromkeys([run.plants.strategy[plant], *allowed]))

    def shown(self, run: OpenRun, hour: float, plant: str, asked: dict[str, Any]) -> list[Any]:
        """`asked` has the plant's `electrolyzer_mw`, `hydrogen_price` and `strategy`."""
        if plant not in run.plants.index:
            raise InputError("this run has no plant to change")
        if asked["strategy"] not in (run.plants.strategy[plant], *BUILT_IN):  # the page can choose no other code
            raise InputError("choose one of the strategies in the list")
        try:
            asked = asked | {key: float(asked[key]) for key in ("electrolyzer_mw", "hydrogen_price")}
        except (TypeError, ValueError):
            raise InputError("the size and the hydrogen price must be numbers, such as 1.5") from None
        changes = {key: value for key, value in asked.items() if value != run.plants[key][plant]}
        first, length = int(run.periods.index[0]), len(run.periods) * run.step.minutes // 60
        start = max(min(int(run.start_of(hour)) - first, length - WEEK_HOURS), 0)  # a run starts on the hour
        hours = slice(start, min(start + WEEK_HOURS, length))
        with self._one_at_a_time:
            changed = self._again.plant_hours(run.results, run.name, plant, changes, hours)
        stored = run.rows("hour, lmp, load_mw, hydrogen_kg, profit_usd", "rep_hours", rep=plant)
        weeks = {
            "Stored": stored[stored.hour.isin(changed.hour)].sort_values("hour"),
            "What if": changed[stored.columns],
        }
        money = run.currency.unit
        figures = {
            "Average load (MW)": [week.load_mw.mean() for week in weeks.values()],
            "Hydrogen (kg)": [week.hydrogen_kg.sum() for week in weeks.values()],
            money("Profit ($)"): [week.profit_usd.sum() for week in weeks.values()],
            money("Average LMP ($/MWh)"): [week.lmp.mean() for week in weeks.values()],
        }
        rows = [(name, *(f"{value:z,.2f}" for value in (a, b, b - a))) for name, (a, b) in figures.items()]
        timed = {name: held_to_the_end(week.join(run.periods, on="hour"), run.step) for name, week in weeks.items()}
        chart = graph("week-chart", 380, charts.courses(timed, run.currency))
        corrected = [problem(_CORRECTED)] if len(run.rows("correction", "corrections")) else []
        return [table(("", *weeks, "Change"), rows), *corrected, chart, html.P(_FRESH, className="hint")]
