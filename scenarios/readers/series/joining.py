"""One sheet from several: the files of a list or a pattern, the files in an archive, or the sheets of a workbook."""

from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from repmarket.market.errors import suggest
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.rows import text_of
from repmarket.scenarios.readers.series.header import TOP_ROWS
from repmarket.scenarios.readers.series.labels import listed
from repmarket.scenarios.readers.series.request import Request
from repmarket.scenarios.readers.series.sheet import PART, Sheet, find_parts
from repmarket.scenarios.readers.series.time_columns import TimeColumns
from repmarket.scenarios.readers.timestamps import is_timestamp


def read_sheet(inputs: Inputs, request: Request) -> Sheet:
    files = request.source.file
    if isinstance(files, Path):
        return _joined({f'sheet "{title}"': sheet for title, sheet in _sheets(inputs, request).items()})
    parts = {}
    for path in files:
        own = replace(request, source=request.source.model_copy(update={"file": path}))
        name = path.name if [file.name for file in files].count(path.name) == 1 else str(path)
        for title, sheet in (sheets := _sheets(inputs, own)).items():
            if not TimeColumns(own, sheet).has_dates:
                raise own.refusal("has no dates, by which it could be joined to the other files")
            parts[f'file "{name}"' + f', sheet "{title}"' * (len(sheets) > 1)] = sheet
    widest, model = max(parts.items(), key=lambda part: len(part[1].columns))
    for name, sheet in parts.items():
        if other := [column for column, unit in sheet.units.items() if model.units.get(column) != unit]:
            raise request.refusal(
                f"{name} has the column {listed(other)}, which {widest} lacks or has in another unit; only files with"
                " the same headings are joined"
            )
        if (sheet.separator == ";") != (model.separator == ";"):  # 1.234 would be another number in each
            raise request.refusal(f"{name} and {widest} have different separators; save them alike")
    return _joined(_without_overlaps(parts, list(model.columns)))


def _sheets(inputs: Inputs, request: Request) -> dict[str, Sheet]:
    """Those of one file that are to be joined. They must have one header, and start at different times."""
    wanted = request.files.sheet
    titles: list[str] = []
    found = dict(find_parts(request, inputs.content(request.source.path), "", titles))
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
