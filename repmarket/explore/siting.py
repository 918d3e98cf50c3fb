"""A siting study: the runs that differ only in where one plant stands, as a map and a ranking."""

import re
from functools import lru_cache
from typing import Any

import pandas as pd
from dash import html

from repmarket.explore import charts
from repmarket.explore.layout import table
from repmarket.explore.runs import OpenRuns

_RANKED = 10
_SETTINGS = "SELECT run, key, value FROM run_settings WHERE key NOT IN ('name', 'description', 'log.detail')"
_PLANTS = """
    SELECT run, rep, s.bus, profit_usd, npv_usd, avg_lmp FROM rep_summary s LEFT JOIN investment USING (run, rep)
    WHERE rep IN (SELECT rep FROM rep_summary GROUP BY rep HAVING count(DISTINCT bus) > 1)"""


class SitingStudies:
    def __init__(self, runs: OpenRuns) -> None:
        self._runs, self._studies = runs, lru_cache(1)(lambda _: self._find())

    def shown(self, name: str | None) -> tuple[charts.Chart, list[Any]] | None:
        """The study that this run is a part of, or else the largest. None if the file has none."""
        if not (studies := self._studies(tuple(self._runs.versions().items()))):
            return None
        sites = max(studies, key=lambda sites: ((sites.run == name).any(), len(sites)))
        column, title = ("npv_usd", "Net present value") if sites.npv_usd.notna().all() else ("profit_usd", "Profit")
        sites = sites.sort_values(column, ascending=False, kind="stable").drop_duplicates("bus")
        run, best = self._runs[sites.run.iloc[0]], sites.head(_RANKED)
        title = f"{title} ({run.currency.sign})"
        rows = [
            (str(bus), each, f"{usd:z,.0f}", f"{lmp:z,.2f}")
            for bus, each, usd, lmp in best[["bus", "run", column, "avg_lmp"]].itertuples(index=False)
        ]
        said = f"Of the {len(sites):,} buses that were tried for {sites.rep.iloc[0]}, {best.bus.iloc[0]} is the best."
        others = f" The file has {len(studies):,} such sets of runs, and the run chosen below picks one."
        hint = f"These runs differ in nothing else.{others * (len(studies) > 1)} Click a bus to open its run."
        ranking = table(("Bus", "Run", title, run.currency.unit("Average LMP ($/MWh)")), rows, 2)
        chart = charts.site_map(run, sites.assign(usd=sites[column]), title, name)
        return chart, [html.P(said), ranking, html.P(hint, className="hint")]

    def _find(self) -> list[pd.DataFrame]:
        plants = self._runs.results.query(_PLANTS)
        if plants.empty:
            return []
        settings, studies = self._runs.results.query(_SETTINGS), []
        for rep, tried in plants.groupby("rep"):
            is_place = settings.key.str.fullmatch(rf"reps\.{re.escape(str(rep))}\.(bus|generator)")
            rest = settings[~is_place].sort_values("key")
            text = (rest.key + "=" + rest.value.map(repr)).groupby(rest.run).agg("\n".join)
            studies += [sites for _, sites in tried.groupby(tried.run.map(text)) if sites.bus.nunique() > 1]
        return studies
