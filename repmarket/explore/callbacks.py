"""What each control of the explorer does."""

import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html
from dash.exceptions import PreventUpdate

from repmarket.analysis.summary import standings
from repmarket.explore import charts, hour, investment, what_if
from repmarket.explore.layout import page, problem, table
from repmarket.explore.runs import OpenRun, OpenRuns
from repmarket.explore.siting import SitingStudies
from repmarket.explore.sql import QueryProcesses, csv_text, preview
from repmarket.explore.zoom import Zoom, in_view, zoom_after
from repmarket.market.errors import InputError

_FIRST_RUNS, _DRAWN_RUNS = 2, 6
_ZOOMING = "Drag across the chart to zoom, and double-click to go back. Click a period to see why its price is so."
_NO_PERIODS = 'These runs have no plant, and log.detail = "summary" keeps none of their periods, so here are totals.'


def explorer(db: Path) -> Dash:
    runs, weeks = OpenRuns(db), what_if.WhatIfWeeks()
    threading.Thread(target=_read_ahead, args=(runs, weeks), daemon=True).start()
    app = Dash(
        __name__, title="repmarket explorer", update_title="", assets_folder=str(Path(__file__).with_name("assets"))
    )
    app.layout = page(db.name)
    for connect in (_listing, _siting, _comparing, _one_period, _investment, _sql):
        connect(app, runs)
    _what_if(app, runs, weeks)
    return app


def _read_ahead(runs: OpenRuns, weeks: what_if.WhatIfWeeks) -> None:
    """While the browser loads the page, read what the first clicks will need. They tell of anything that is wrong."""
    with suppress(InputError):
        first = [runs[name] for name in runs.best(_FIRST_RUNS)]
        for run in first:
            _ = run.course, run.buses
        for run in first[:1]:
            for plant in run.plants.index[:1]:
                weeks.strategies(run, plant)


def _chosen(runs: OpenRuns, name: str | None) -> OpenRun:
    if name is None:
        raise PreventUpdate
    return runs[name]


def _listing(app: Dash, runs: OpenRuns) -> None:
    @app.callback(Output("stored", "data"), Input("poll", "n_intervals"), State("stored", "data"))
    def poll(_: int, known: list[list[str]] | None) -> list[list[str]]:
        if (now := [list(run) for run in runs.versions().items()]) == known:
            raise PreventUpdate
        return now

    @app.callback(
        [Output("count", "children"), Output("compared", "options"), Output("compared", "value")],
        [Output("run", "options"), Output("run", "value"), Output("no-runs", "hidden"), Output("of-runs", "hidden")],
        [Input("stored", "data"), Input("sites", "clickData"), State("compared", "value"), State("run", "value")],
    )
    def offer(stored: list[list[str]] | None, site: Any, compared: list[str] | None, run: str | None) -> list[Any]:
        """What has been chosen stays so. A click on a site compares its run with the first."""
        if stored is None:
            raise PreventUpdate
        names = [name for name, _ in stored]
        if ctx.triggered_id == "sites" and site:
            run = site["points"][0]["customdata"]
            compared = list(dict.fromkeys([*(compared or ())[:1], run]))
        if names and run is None:
            compared = runs.best(_FIRST_RUNS)
            run = compared[0]
        return [f"{len(names):,} run{'s' * (len(names) != 1)}", names, compared, names, run, bool(names), not names]


def _siting(app: Dash, runs: OpenRuns) -> None:
    studies = SitingStudies(runs)

    @app.callback(
        [Output("siting", "hidden"), Output("sites", "figure"), Output("ranking", "children")], Input("run", "value")
    )
    def show(name: str | None) -> list[Any]:
        found = studies.shown(name)
        return [found is None, *(found or (charts.message(""), []))]


def _comparing(app: Dash, runs: OpenRuns) -> None:
    def drawn_of(names: list[str]) -> list[OpenRun]:
        return [run for name in names[:_DRAWN_RUNS] if (run := runs[name]).currency == runs[names[0]].currency]

    @app.callback(Output("standings", "children"), Input("compared", "value"))
    def compare(names: list[str] | None) -> list[Any]:
        if not names:
            return []
        found = standings(runs.results.path, names, by_run=True)
        header, *rows = found.rows()
        drawn = drawn_of(names)
        left_out = f"The chart has {len(drawn)} of these runs: at most the first {_DRAWN_RUNS}, in one currency."
        hints = [*found.remarks, *[left_out] * (len(drawn) < len(names))]
        return [table(header, rows), html.P(" ".join(hints), className="hint")]

    @app.callback(
        [Output("courses", "figure"), Output("courses-hint", "children"), Output("zoom", "data")],
        [Input("compared", "value"), Input("courses", "relayoutData"), State("zoom", "data")],
    )
    def draw(names: list[str] | None, event: dict[str, Any] | None, zoom: Zoom) -> list[Any]:
        if not names:
            return [charts.message("Choose a run."), "", None]
        drawn = drawn_of(names)
        if not any(run.has_course for run in drawn):
            return [charts.energy_by_source({run.name: run.energy_mwh for run in drawn}), _NO_PERIODS, None]
        if "courses.relayoutData" in ctx.triggered_prop_ids:
            zoom = zoom_after(event or {}, zoom)
        tables = {}
        for run in drawn:
            rows, means = in_view(run.course, zoom)
            tables[f"{run.name}, bus {run.bus}{means}"] = rows
        return [charts.courses(tables, drawn[0].currency), _ZOOMING, zoom]


def _one_period(app: Dash, runs: OpenRuns) -> None:
    @app.callback(
        [*(Output("hour", name) for name in ("min", "max", "step", "value")), Output("map-pane", "hidden")],
        [Input("run", "value"), Input("courses", "clickData"), State("hour", "value")],
    )
    def choose_hour(name: str | None, click: dict[str, Any] | None, chosen: float | None) -> list[Any]:
        run = _chosen(runs, name)
        if ctx.triggered_id == "courses" and click:
            chosen = run.drawn_at(str(click["points"][0]["x"]))
        first, last = run.periods.index[[0, -1]].tolist()
        return [first, last, run.step.hours, run.start_of(chosen or 0), run.lines.empty]

    @app.callback(Output("map", "figure"), Output("why", "children"), Input("run", "value"), Input("hour", "value"))
    def explain(name: str | None, chosen: float | None) -> tuple[charts.Chart, list[Any]]:
        if chosen is None:
            raise PreventUpdate
        run = _chosen(runs, name)
        return hour.shown(run, run.start_of(chosen))


def _investment(app: Dash, runs: OpenRuns) -> None:
    @app.callback(Output("investment", "children"), Input("run", "value"))
    def value(name: str | None) -> list[Any]:
        return investment.shown(_chosen(runs, name))


def _what_if(app: Dash, runs: OpenRuns, weeks: what_if.WhatIfWeeks) -> None:
    @app.callback(
        Output("plant", "options"), Output("plant", "value"), Output("what-if", "hidden"), Input("run", "value")
    )
    def offer_plants(name: str | None) -> tuple[list[str], str | None, bool]:
        plants = _chosen(runs, name).plants.index.tolist()
        return plants, next(iter(plants), None), not plants

    @app.callback(
        [Output("size", "value"), Output("price", "value"), Output("strategy", "options"), Output("strategy", "value")],
        [Input("plant", "value"), State("run", "value")],
    )
    def fill_in(plant: str | None, name: str | None) -> list[Any]:
        run = _chosen(runs, name)
        if plant is None or plant not in run.plants.index:
            return [None, None, [], None]
        stored = run.plants.loc[plant]
        return [stored.electrolyzer_mw, stored.hydrogen_price, weeks.strategies(run, plant), stored.strategy]

    @app.callback(
        Output("week", "children"),
        [Input("simulate", "n_clicks"), Input("run", "value")],
        [State(name, "value") for name in ("hour", "plant", "size", "price", "strategy")],
    )
    def simulate(_: int, name: str | None, chosen: float, plant: str, *values: Any) -> Any:
        if ctx.triggered_id != "simulate":
            return []
        asked = dict(zip(("electrolyzer_mw", "hydrogen_price", "strategy"), values, strict=True))
        try:
            return weeks.shown(_chosen(runs, name), chosen, plant, asked)
        except InputError as error:
            return problem(error)


def _sql(app: Dash, runs: OpenRuns) -> None:
    queries = QueryProcesses(runs.results.path)

    @app.callback(Output("answer", "children"), Input("ask", "n_clicks"), State("sql", "value"))
    def answer(_: int, sql: str | None) -> Any:
        try:
            found = queries.ask(preview, sql or "")
        except InputError as error:
            return problem(error)
        count = f"{len(found.rows)} row{'s' * (len(found.rows) != 1)}"
        hint = f"The first {count}; the download has all." if found.has_more_rows else f"{count}."
        hint += " Long text is cut short here, and is whole in the download." * found.has_cut_text
        return [table(found.columns, found.rows, len(found.columns)), html.P(hint, className="hint")]

    @app.callback(
        [Output("download", "data"), Output("unsaved", "children")],
        [Input("save", "n_clicks"), State("sql", "value")],
        prevent_initial_call=True,
    )
    def save(_: int, sql: str | None) -> list[Any]:
        try:
            return [dcc.send_string(queries.ask(csv_text, sql or ""), "query.csv", type="text/csv"), None]
        except InputError as error:
            return [None, problem(error)]
