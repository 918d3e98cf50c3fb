"""One sheet from several: the files of a list or a pattern, the files in an archive, or the sheets of a workbook."""

import os
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from repmarket.market.errors import suggest
from repmarket.scenarios.readers.archives import unpacked
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.rows import text_of
from repmarket.scenarios.readers.series.header import TOP_ROWS
from repmarket.scenarios.readers.series.names import edge
from repmarket.scenarios.readers.series.request import Request
from repmarket.scenarios.readers.series.sheet import PART, Sheet, find_parts
from repmarket.scenarios.readers.series.stated import in_titles
from repmarket.scenarios.readers.series.time_columns import TimeColumns
from repmarket.scenarios.readers.series.units import Wanted, bare, rates_in, units_in, units_in_camel_case
from repmarket.scenarios.readers.series.zones import zone_in_name
from repmarket.scenarios.readers.timestamps import is_timestamp


def read_sheet(inputs: Inputs, request: Request) -> Sheet:
    files = request.source.file
    if isinstance(files, Path):
        if os.path.isdir(files):  # noqa: PTH112
            raise request.refusal("is a folder; name its files by a pattern", file=f"{files.as_posix()}/*.csv")
        return _joined({f'sheet "{title}"': sheet for title, sheet in _sheets(inputs, request).items()})
    parts, stated = {}, {}
    notes: dict[str, str] = {}  # what is said of many files is said of the first
    for path in files:
        told: list[str] = []
        own = replace(request, source=request.source.model_copy(update={"file": path}), tell=told.append)
        name = path.name if [file.name for file in files].count(path.name) == 1 else str(path)
        for title, sheet in (sheets := _sheets(inputs, own)).items():
            if not (clock := TimeColumns(own, sheet)).has_dates:
                raise own.refusal("has no dates, by which it could be joined to the other files")
            parts[part := f'file "{name}"' + f', sheet "{title}"' * (len(sheets) > 1)] = sheet
            units = sorted({unit.text for unit in in_titles(sheet, "", Wanted.NUMBER)})
            stated[part] = " and ".join(filter(None, [clock.stated_zone(), *units])) or "no zone or unit"
        for note in told:
            notes.setdefault(note.removeprefix(str(path)), note)
    for note in notes.values():
        request.tell(note)
    asked = str(request.source.column)
    lead, model = max(parts.items(), key=lambda part: (bool(part[1].named(asked)), len(part[1].columns)))
    for name, sheet in parts.items():
        if stated[name] != stated[lead]:
            raise request.refusal(f"{name} states {stated[name]}, but {lead} {stated[lead]}; download them alike")
        if (sheet.separator == ";") != (model.separator == ";"):  # 1.234 would be another number in each
            raise request.refusal(f"{name} and {lead} have different separators; save them alike")
        parts[name] = _headed_like(request, name, sheet, lead, model)
    return _joined(_without_overlaps(parts, list(model.columns)))


def _headed_like(request: Request, name: str, sheet: Sheet, lead: str, model: Sheet) -> Sheet:
    """Services rename their columns. A name that the model lacks stands for the only spare one that says the same of
    its unit, zone and edge, or for the only such one with the same words before its unit."""

    def says(own: Sheet, column: str) -> tuple[object, ...]:
        stated = [*(unit for unit, _ in units_in(column)), *rates_in(column), *units_in_camel_case(column)]
        units = {(unit.dimension, unit.factor, unit.currency) for unit in stated}
        is_time = is_timestamp(own.sample(column))
        return own.units[column], units, is_time, is_time and (zone_in_name(column), edge(column))

    spare = {column: says(model, column) for column in model.columns if column not in sheet.columns}
    renamed: dict[str, str] = {}
    for column, unit in sheet.units.items():
        if column in model.units:
            alike = [column] if model.units[column] == unit else []
        else:
            alike = [other for other, said in spare.items() if said == says(sheet, column)]
            alike = [other for other in alike if bare(other) == bare(column)] or alike
        if len(alike) != 1 or alike[0] in renamed.values():
            raise request.refusal(
                f'{name} has the column "{column}", which {lead} lacks or has in another unit; give the files the same'
                " headings"
            )
        renamed[column] = alike[0]
        if alike[0] != column:
            request.note(f'column "{column}" of some files is joined to "{alike[0]}" of the others')
    return replace(
        sheet,
        columns={renamed[column]: cells for column, cells in sheet.columns.items()},
        units={renamed[column]: unit for column, unit in sheet.units.items()},
    )


def _sheets(inputs: Inputs, request: Request) -> dict[str, Sheet]:
    """Those of one file that are to be joined. They must have one header, and start at different times."""
    wanted = request.files.sheet
    titles: list[str] = []
    files = unpacked(request.source.path, inputs.content(request.source.path))
    found = dict(chain(*(find_parts(request, content, name, titles) for name, content in files.items())))
    if wanted in titles:
        found = {title: part for title, part in found.items() if title == wanted}
    elif request.source.sheet and any(titles):
        raise request.refusal(f'has no sheet "{wanted}"{suggest(wanted, titles)}')
    found = {title: part for title, part in found.items() if part.is_timed} or found
    if not found:
        raise request.refusal(
            f"found no series in the first {TOP_ROWS} rows; it needs a row of column names above times such as"
            " 2020-07-01 13:00 and their values, or a plain column of numbers"
        )
    headers = [part.header for part in found.values()]
    starts = {tuple(filter(is_timestamp, header.first_cells)) or header.first_cells[0] for header in headers}
    is_timed = all(part.is_timed for part in found.values())
    if len(headers) > (len(starts) if is_timed else 1) or any(header.names != headers[0].names for header in headers):
        raise request.refusal(f"has data on sheets {', '.join(found)}; choose one", sheet=next(iter(found)))
    return {title: part.read() for title, part in found.items()}


def _without_overlaps(parts: dict[str, Sheet], names: list[str]) -> dict[str, Sheet]:
    """Downloads often share their first and last rows. A row that an earlier file has too, cell for cell, goes."""
    seen: set[tuple[str, ...]] = set()
    kept = {}
    for title, sheet in parts.items():
        rows = list(zip(*(map(text_of, _cells(sheet, name)) for name in names), strict=True))
        kept[title] = sheet.take(np.flatnonzero([row not in seen for row in rows]))
        seen.update(rows)
    return kept


def _joined(parts: dict[str, Sheet]) -> Sheet:
    first, *others = sheets = list(parts.values())
    if not others:
        return first
    units = {name: unit for sheet in sheets for name, unit in sheet.units.items()}
    columns = {name: list(chain(*(_cells(sheet, name) for sheet in sheets))) for name in units}
    rows = np.concatenate([sheet.rows + position * PART for position, sheet in enumerate(sheets)])
    notes = list(dict.fromkeys(note for sheet in sheets for note in sheet.notes))
    return replace(first, columns=columns, units=units, rows=rows, notes=notes, parts=tuple(parts))


def _cells(sheet: Sheet, name: str) -> list[str | float]:
    return list(sheet.columns.get(name, [""] * len(sheet.rows)))
