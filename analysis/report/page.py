"""Writes the report: one page that holds everything, and each figure as a PDF and a PNG."""

import base64
import inspect
import json
from pathlib import Path
from typing import Any

import jinja2

from repmarket.analysis.frames import Frames
from repmarket.analysis.report import answer, tables, uncertainty
from repmarket.analysis.report.catalogue import ENTRIES, PROJECT_FIGURES
from repmarket.analysis.report.context import Context
from repmarket.analysis.report.files import save_figures
from repmarket.analysis.report.sections import ANSWER, FOLDED, SECTIONS
from repmarket.market.errors import InputError

_MARK = b'<meta name="generator" content="repmarket">'


def write_report(results: Frames, out: Path, run: str | None, *, may_fork: bool = False) -> Path:
    context, page = Context(results, run), out / "index.html"
    try:
        ours = page.exists() and _MARK in page.read_bytes()[:500]
        if page.exists() and not ours:
            raise InputError(f"{page}: is not a report of ours, and is left as it is; choose another --out")
        out.mkdir(parents=True, exist_ok=True)
        page.write_text(_page(context, out, ours, may_fork), encoding="utf-8", errors="replace")  # for the file's name
    except OSError as error:
        raise InputError(f"{error.filename or out}: cannot be written: {error.strerror}") from error
    return page


def _page(context: Context, out: Path, replaces_a_report: bool, may_fork: bool) -> str:
    sections: dict[str, list[Any]] = {name: [] for name in SECTIONS}
    sections[ANSWER] += uncertainty.spread_tables(context)
    left_out = []
    for name, need in save_figures(context, out, may_fork).items():
        entry, png = ENTRIES[name], out / f"{name}.png"
        if need is not None:
            if name not in PROJECT_FIGURES or context.names("price history"):
                left_out.append((entry.title, need))
            for stale in (png, png.with_suffix(".pdf")) if replaces_a_report else ():
                stale.unlink(missing_ok=True)
            continue
        image = base64.b64encode(png.read_bytes()).decode()
        caption = inspect.getdoc(entry.make)
        sections[entry.section].append({"title": entry.title, "name": name, "caption": caption, "image": image})
    for table in (table for table in tables.PROJECT_TABLES + tables.TABLES if context.names(table.scope)):
        headings, rows, count = tables.render(context.within(table.scope), table)
        if rows:
            shown = tables.ShownTable(table.title, table.caption(headings), headings, rows, count)
            sections[table.section].append(shown)

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    about = context.of_run("runs").iloc[0]
    every_run = set(context.every_run)
    scarce = context.results.query("SELECT run FROM run_summary WHERE unserved_mwh + surplus_mwh > 0").run
    return environment.get_template("page.html").render(
        title=context.results.path.stem,
        about=about,
        start=str(about.start).replace("T", " ")[: len("2020-01-01 00:00")],
        step=context.step,
        runs=context.runs,
        in_all=len(every_run),
        scarce=len(every_run.intersection(scarce)),
        currency=context.currency.sign,
        in_other_currencies=context.in_other_currencies,
        on_price_history=len(context.names("price history")),
        sections={name: items for name, items in sections.items() if items or name == ANSWER},
        folded=FOLDED,
        verdict=answer.verdict(context),
        lead=answer.lead_and_noise(context),
        cautions=context.standings.cautions,
        glance=answer.glance(context),
        titles=context.titles,
        renamed=[run for run in context.every_run if run != context.title(run)][: tables.MOST_ROWS],
        left_out=left_out,
        settings=context.of_run("run_settings").dropna().to_dict("records"),
        versions=json.loads(about.versions),
    )
