"""A siting study: the runs that differ only in where one plant stands, as a map and a ranking."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import pandas as pd
from dash import html

from repmarket.analysis.cautions import unequal_lengths
from repmarket.analysis.distribution import describe
from repmarket.explore import charts
from repmarket.explore.layout import table
from repmarket.explore.runs import OpenRuns

_RANKED = 10
_SETTINGS = "SELECT run, key, value FROM run_settings WHERE key NOT IN ('name', 'description', 'log.detail')"
_PLANTS = """
    SELECT run, choice, rep, s.bus, profit_usd, npv_usd, avg_lmp, hours
    FROM rep_summary s LEFT JOIN investment USING (run, rep) JOIN run_choices USING (run) JOIN run_summary USING (run)
    WHERE key IS NULL AND rep IN (SELECT rep FROM rep_summary GROUP BY rep HAVING count(DISTINCT bus) > 1)"""


class SitingStudies:
    def __init__(self, runs: OpenRuns) -> None:
        self._runs, self._studies = runs, lru_cache(1)(lambda _: self._find())

    def shown(self, name: str | None) -> tuple[charts.Chart, list[Any]] | None:
        """The study that this run is a part of, or else the largest. None if the file has none."""
        if not (studies := self._studies(tuple(self._runs.versions().items()))):
            return None
        tried = max(studies, key=lambda tried: ((tried.run == name).any(), tried.bus.nunique(), len(tried)))
        column, title = ("npv_usd", "Net present value") if tried.npv_usd.notna().all() else ("profit_usd", "Profit")
        means = tried.groupby("site")[[column, "avg_lmp"]].mean()
        draw = next(iter(tried.draw[tried.run == name]), tried.draw.iloc[0])
        sites = tried.loc[tried.draw == draw, ["site", "run", "choice", "rep", "bus"]].join(means, on="site")
        sites = sites.sort_values(column, ascending=False, kind="stable").drop_duplicates("bus")
        run, best = self._runs[sites.run.iloc[0]], sites.head(_RANKED)
        title = f"{title} ({run.currency.sign})"
        named = "choice" if tried.draw.nunique() > 1 else "run"
        rows = [
            (str(bus), each, f"{usd:z,.0f}", f"{lmp:z,.2f}")
            for bus, each, usd, lmp in best[["bus", named, column, "avg_lmp"]].itertuples(index=False)
        ]
        said = f"Of the {len(sites):,} buses that were tried for {sites.rep.iloc[0]}, {best.bus.iloc[0]} is the best."
        if named == "choice":
            said += _over_draws(tried, column, sites)
        others = f" The file has {len(studies):,} such sets of runs, and the run chosen below picks one."
        hint = f"These runs differ in nothing else.{others * (len(studies) > 1)} Click a bus to open its run."
        ranking = table(("Bus", named.capitalize(), title, run.currency.unit("Average LMP ($/MWh)")), rows, 2)
        chart = charts.site_map(run, sites.assign(usd=sites[column]), title, name)
        return chart, [html.P(said), ranking, html.P(hint, className="hint")]

    def _find(self) -> list[pd.DataFrame]:
        plants = self._runs.results.query(_PLANTS)
        if plants.empty:
            return []
        settings, studies = self._runs.results.query(_SETTINGS), list[pd.DataFrame]()
        for rep, tried in plants.groupby("rep"):
            is_place = settings.key.str.fullmatch(rf"reps\.{re.escape(str(rep))}\.(bus|generator)")
            rest = settings[~is_place].sort_values("key")
            text = (rest.key + "=" + rest.value.map(repr)).groupby(rest.run).agg("\n".join)
            studies += _studies(tried.assign(draw=tried.run.map(text), site=tried.groupby(["choice", "bus"]).ngroup()))
        return [tried for tried in studies if tried.bus.nunique() > 1]


def _studies(tried: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """A `draw` is all that a run was given but the place. Draws that have the same sites make one study."""
    tried = tried.drop_duplicates(["draw", "site"])
    sites = tried.groupby("draw").site.agg(lambda own: str(sorted(own)))
    return (study for _, study in tried.groupby(tried.draw.map(sites)))


def _over_draws(tried: pd.DataFrame, column: str, ranked: pd.DataFrame) -> str:
    usd = tried.pivot(index="draw", columns="site", values=column)
    gap = describe((usd[ranked.site.iloc[0]] - usd[ranked.site.iloc[1]]).tolist())
    said = f" Figures are means over {gap.draws:,} draws, and its lead over {ranked.bus.iloc[1]} is"
    said += f" {'beyond' if (gap.mean_low or 0) > 0 else 'within'} the noise."
    return " ".join([said, *unequal_lengths([tried.hours.tolist()])])
