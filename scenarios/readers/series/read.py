"""The steps from a series file to its columns of even periods."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from repmarket.market.errors import suggest
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.series.columns import Axis, Columns, NameIndex, Series
from repmarket.scenarios.readers.series.convert import conversion, without_markers
from repmarket.scenarios.readers.series.joining import read_sheet
from repmarket.scenarios.readers.series.labels import is_identifier, label_column, listed, rows_by_label, rows_where
from repmarket.scenarios.readers.series.names import time_part
from repmarket.scenarios.readers.series.numbered import with_a_row_per_period
from repmarket.scenarios.readers.series.periods import Periods, find_periods
from repmarket.scenarios.readers.series.request import NeedsKeys, Request
from repmarket.scenarios.readers.series.sheet import Sheet
from repmarket.scenarios.readers.series.steps import StepGrid
from repmarket.scenarios.readers.series.time_columns import TimeColumns
from repmarket.scenarios.readers.series.units import Wanted, trailing_power_factor
from repmarket.scenarios.readers.series.values import NumberReader, Numbers, holds_words
from repmarket.scenarios.readers.series.wall import WallTimes
from repmarket.scenarios.readers.timestamps import HOUR_S
from repmarket.scenarios.settings.series import SeriesSettings


def read_columns(inputs: Inputs, source: SeriesSettings, wanted: Wanted) -> Columns:
    request = Request(source, source.over(inputs.options), inputs.note, inputs.step_minutes)
    clock = TimeColumns(request, rows_where(request, read_sheet(inputs, request)))
    if source.column is None and clock.is_daily() and (melted := with_a_row_per_period(clock.sheet, clock.names)):
        if not any(time_part(name) == "day" for name in melted.columns):  # they could be buses with a value a day
            request.note("its numbered columns are read as the periods of each row's day")
        clock = TimeColumns(request, melted)
    sheet, times = clock.sheet, clock.read()
    if source.minutes and times.calendar != "timeless":
        raise request.refusal("has times of its own, so the key minutes does not apply; remove it")
    others = [name for name in sheet.columns if name not in clock.names]
    worded = {name for name in others if holds_words(sheet.columns[name])}
    numeric = [name for name in others if name not in worded]
    aside = [name for name in clock.spare if name != times.column and _is_numeric(sheet, name)]
    label = label_column(request, sheet, times.seconds, others)
    names = _chosen(request, sheet, [name for name in numeric if name != label], aside, label)
    reader = NumberReader(request, sheet, numeric)
    if label:
        texts = replace(
            sheet, columns={name: sheet.columns[name] for name in others if name in worded or name == label}
        )
        by_label = dict(_by_label(request, texts, times, label, names[0], reader.read(names[0]), wanted))
        return Columns(source.path, by_label, label_column=label, value_column=names[0])
    if source.column is None:
        for name in (name for name in others if name in worded and len(set(sheet.columns[name])) > 1):
            request.note(f'column "{name}" holds no numbers and is left out')
    read = {name: _numbers(reader, name) for name in names}
    return Columns(
        source.path, dict(zip(names, _series(request, sheet, times, read, wanted), strict=True)), frozenset(aside)
    )


def _is_numeric(sheet: Sheet, name: str) -> bool:
    return ":" not in sheet.sample(name) and not holds_words(sheet.columns[name])


def _by_label(
    request: Request, sheet: Sheet, times: WallTimes, label: str, name: str, numbers: Numbers, wanted: Wanted
) -> Iterator[tuple[str, Series | NeedsKeys]]:
    for own, rows in rows_by_label(sheet, label).items():
        try:
            (series,) = _series(request, sheet.take(rows), times.take(rows), {name: numbers.take(rows)}, wanted)
        except NeedsKeys as refusal:
            series = refusal.with_traceback(None)
        yield own, replace(series, name=own) if isinstance(series, Series) else series


def _chosen(request: Request, sheet: Sheet, numeric: list[str], aside: list[str], label: str | None) -> list[str]:
    """The columns to read. In a long table there is one, and `column` may name a label instead."""
    path, column = request.source.path, request.source.column
    asked = [column] if isinstance(column, str) else list((column or {}).values())
    index = NameIndex(path, numeric + aside)
    found = {name: index.find(name) for name in asked}
    if label and not (isinstance(column, str) and found[column]):
        values = [
            name for name in numeric if not is_identifier(name) and name not in map(sheet.named, request.source.where)
        ]
        values = [name for name in values if sheet.sample(name)] or values
        if len(values) > 1:
            where = (
                {}
                if label in request.source.where
                else {"where": {label: column if isinstance(column, str) else sheet.sample(label)}}
            )
            raise request.refusal(
                f'has a row for each "{label}", and the columns {listed(values)}; choose one', column=values[0], **where
            )
        numeric = values
    elif asked:
        for name in (name for name, own in found.items() if own is None):
            cause = "holds no values" if sheet.named(name) else f"is not in the header{suggest(name, numeric)}"
            raise request.refusal(f'column "{name}" {cause}')
        return list(dict.fromkeys(filter(None, found.values())))
    elif len(values := [name for name in numeric if name not in map(sheet.named, request.source.where)]) > 1:
        steady = {name for name in values if is_identifier(name) and len(set(sheet.columns[name])) == 1}
        numeric = [name for name in values if name not in steady] if request.source.where else values
    else:
        numeric = values
    if not (numeric or (aside and not label)):
        raise request.refusal("has times and no column of values")
    return numeric if label else numeric + aside


def _numbers(reader: NumberReader, name: str) -> Numbers | NeedsKeys:
    try:
        return reader.read(name)
    except NeedsKeys as refusal:
        return refusal.with_traceback(None)


def _series(
    request: Request, sheet: Sheet, times: WallTimes, read: dict[str, Numbers | NeedsKeys], wanted: Wanted
) -> Iterator[Series | NeedsKeys]:
    """Columns that share their rows, and so their periods."""
    blank = np.ones(len(sheet.rows), bool)
    for name, numbers in read.items():
        if isinstance(numbers, Numbers) and (len(read) == 1 or not time_part(name)):
            blank &= np.isnan(numbers.values)
    periods = find_periods(request, sheet, times, blank)
    grid = StepGrid(request, sheet, periods)
    own_offset_s = 0 if periods.offsets_s is None else int(periods.offsets_s[0])
    axis = Axis(
        request.source.path,
        grid.times,
        grid.rows,
        sheet.parts,
        times.calendar,
        periods.clock.zone,
        own_offset_s,
        _described(periods),
        step_minutes=grid.step_s // 60,
        row_lengths_s=grid.row_lengths_s,
    )
    is_shifted = periods.is_end or periods.clock.overrules or times.counts_ends
    for name, numbers in read.items():
        if isinstance(numbers, NeedsKeys):
            yield numbers
            continue
        try:
            numbers = without_markers(request, sheet, name, numbers, wanted)
            unit, factor = conversion(request, sheet, name, numbers, wanted)
        except NeedsKeys as refusal:
            yield refusal.with_traceback(None)
            continue
        is_energy = unit is not None and unit.dimension == "energy" and wanted is not Wanted.NUMBER
        is_spread = is_energy and bool((periods.lengths_s != HOUR_S).any())
        even = grid.of(name, numbers, factor, is_spread)
        before = trailing_power_factor(name) if wanted in (Wanted.POWER, Wanted.OUTPUT, Wanted.SHARE) else 1.0
        is_scaled = (
            factor != before
            or is_spread
            or (wanted is Wanted.OUTPUT and unit is not None and unit.dimension == "share")
        )
        is_reread = is_shifted or is_scaled or numbers.is_reread
        is_corrected = (
            sheet.is_corrected
            or periods.clock.is_corrected
            or (unit is not None and unit.is_corrected and (factor != 1 or is_spread))
        )
        yield Series(axis, name, even.values, unit, even.filled, even.fault, is_reread, is_corrected, even.unfilled)


def _described(periods: Periods) -> str:
    lengths = np.unique(periods.lengths_s) / 60
    if lengths[0] >= 23 * 60:
        rows = "days" if lengths[-1] <= 25 * 60 else "periods of several days"
    else:
        rows = f"{lengths[0]:g}{f' to {lengths[-1]:g}' if len(lengths) > 1 else ''}-minute rows"
    return f"{rows}{' stamped at their end' if periods.is_end else ''}, {periods.clock.text or 'no zone'}"
