"""The explorer's page before it has data. Dash sets all text as text."""

from collections.abc import Iterable, Sequence
from typing import Any

from dash import dcc, html

from repmarket.analysis.views import VIEWS
from repmarket.explore.charts import Chart, message

_POLL_MS = 2000
_NO_RUNS = "This file has no finished run yet. Each one appears here as soon as it is stored."
_FIRST_QUERY = """SELECT run, generation_cost_usd, rep, avg_load_mw, profit_usd
FROM run_summary JOIN run_choices USING (run) LEFT JOIN rep_summary USING (run)
WHERE key IS NULL ORDER BY profit_usd DESC"""


def page(title: str) -> html.Main:
    siting = [html.Div([html.Div(graph("sites", 420)), html.Div(id="ranking")], className="beside")]
    compare = [
        _field("Runs to compare", dcc.Dropdown(id="compared", multi=True)),
        html.Div(id="standings"),
        html.P(id="courses-hint", className="hint"),
        graph("courses", 500),
    ]
    hour = [
        _field("Run", dcc.Dropdown(id="run", clearable=False)),
        _field("Hour", dcc.Slider(0, 1, 1, value=0, id="hour", marks=None, updatemode="drag"), wide=True),
        dcc.Loading(
            html.Div([html.Div(graph("map", 460), id="map-pane"), html.Div(id="why")], className="beside"),
            delay_show=300,
            overlay_style={"visibility": "visible", "opacity": 0.4},
        ),
    ]
    what_if = [
        _hint("Simulates the week from the hour above, with the plant changed. Nothing is written to the results."),
        html.Div(
            [
                _field("Plant", dcc.Dropdown(id="plant", clearable=False)),
                _field("Size (MW)", _number("size")),
                _field("Hydrogen price, per kg", _number("price")),
                _field("Strategy", dcc.Dropdown(id="strategy", clearable=False)),
                html.Button("Simulate", id="simulate"),
            ],
            className="form",
        ),
        dcc.Loading(html.Div(id="week"), delay_show=300),
    ]
    sql = [
        _hint(f"One read-only statement. The views are {', '.join(VIEWS)}."),
        dcc.Textarea(id="sql", value=_FIRST_QUERY, spellCheck=False),
        html.Div([html.Button("Run query", id="ask"), html.Button("Download CSV", id="save")], className="form"),
        html.Div(id="answer"),
        html.Div(id="unsaved"),
        dcc.Download(id="download"),
    ]
    of_runs = [
        _section("Siting", siting, id="siting", hidden=True),
        _section("Compare runs", compare),
        _section("One period", hour),
        _section("What if", what_if, id="what-if"),
        _section("Investment", [html.Div(id="investment")]),
    ]
    return html.Main(
        [
            html.H1([title, html.Small(id="count")]),
            html.P(_NO_RUNS, id="no-runs", hidden=True),
            html.Div(of_runs, id="of-runs"),
            _section("SQL", sql),
            dcc.Store(id="stored"),
            dcc.Store(id="zoom"),
            dcc.Interval(id="poll", interval=_POLL_MS),
        ]
    )


def graph(name: str, height: int, chart: Chart | None = None) -> dcc.Graph:
    config: Any = {"displaylogo": False, "modeBarButtons": [["zoom2d", "pan2d", "resetScale2d", "toImage"]]}
    return dcc.Graph(id=name, figure=chart or message(""), config=config, responsive=True, style={"height": height})


def table(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> html.Div:
    """The first `labels` columns are set left."""

    def cells(kind: Any, row: Sequence[str]) -> html.Tr:
        return html.Tr([kind(cell, className="number" * (n >= labels)) for n, cell in enumerate(row)])

    body = html.Tbody([cells(html.Td, row) for row in rows])
    return html.Div(html.Table([html.Thead(cells(html.Th, header)), body]), className="scroll")


def problem(text: object) -> html.P:
    return html.P(str(text), className="problem", role="alert")


def _section(heading: str, parts: list[Any], **attributes: Any) -> html.Section:
    return html.Section([html.H2(heading), *parts], **attributes)


def _number(name: str) -> dcc.Input:
    """A field of text, since Dash's field for numbers misses a value that is typed again after a reset."""
    return dcc.Input(id=name, inputMode="decimal")


def _hint(text: str) -> html.P:
    return html.P(text, className="hint")


def _field(name: str, control: Any, wide: bool = False) -> html.Div:
    return html.Div([html.Label(name, htmlFor=control.id), control], className="field wide" if wide else "field")
