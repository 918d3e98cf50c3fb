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
from repmarket.explore.sql import QueryProcesses, csv_text, preview
from repmarket.market.errors import InputError

_FIRST_RUNS, _DRAWN_RUNS = 2, 6


def explorer(db: Path) -> Dash:
    runs, weeks = OpenRuns(db), what_if.WhatIfWeeks()
    threading.Thread(target=_read_ahead, args=(runs, weeks), daemon=True).start()
    app = Dash(
        __name__, title="repmarket explorer", update_title="", assets_folder=str(Path(__file__).with_name("assets"))
    )
    app.layout = page(db.name)
    for connect in (_listing, _comparing, _one_period, _investment, _sql):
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
        [Output("run", "options"), Output("run", "value")],
        [Input("stored", "data"), State("compared", "value"), State("run", "value")],
    )
    def offer(stored: list[list[str]] | None, compared: list[str] | None, run: str | None) -> list[Any]:
        """What has been chosen stays so."""
        names = [name for name, _ in stored or ()]
        if names and run is None:
            compared = runs.best(_FIRST_RUNS)
            run = compared[0]
        return [f"{len(names):,} run{'s' * (len(names) != 1)}", names, compared, names, run]


def _comparing(app: Dash, runs: OpenRuns) -> None:
    @app.callback(Output("standings", "children"), Output("courses", "figure"), Input("compared", "value"))
    def compare(names: list[str] | None) -> tuple[list[Any], charts.Chart]:
        if not names:
            return [], charts.message("Choose a run.")
        found = standings(runs.results.path, names)
        header, *rows = found.rows()
        currency = runs[names[0]].currency
        drawn = [run for name in names[:_DRAWN_RUNS] if (run := runs[name]).currency == currency]
        left_out = f"The chart has {len(drawn)} of these runs: at most the first {_DRAWN_RUNS}, in one currency."
        chart = charts.courses({f"{run.name}, bus {run.bus}": run.course for run in drawn}, currency)
        hints = [*found.remarks, *[left_out] * (len(drawn) < len(names))]
        return [table(header, rows), html.P(" ".join(hints), className="hint")], chart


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
    @app.callback(Output("plant", "options"), Output("plant", "value"), Input("run", "value"))
    def offer_plants(name: str | None) -> tuple[list[str], str | None]:
        plants = _chosen(runs, name).plants.index.tolist()
        return plants, next(iter(plants), None)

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
