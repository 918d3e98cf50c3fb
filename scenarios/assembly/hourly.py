"""From a key that takes a series to a value for each period of the run."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.errors import InputError
from repmarket.scenarios.assembly.moving import first_of, is_whole_year, moved, own_start
from repmarket.scenarios.assembly.window import Window, open_window, undated
from repmarket.scenarios.readers.files import Inputs, Reading
from repmarket.scenarios.readers.series.columns import Axis, Columns, Series
from repmarket.scenarios.readers.series.convert import LARGEST_SHARE, USUAL_UNITS
from repmarket.scenarios.readers.series.read import read_columns
from repmarket.scenarios.readers.series.request import NeedsKeys
from repmarket.scenarios.readers.series.units import Wanted, names_weather
from repmarket.scenarios.readers.tables import plain
from repmarket.scenarios.settings.dotted import Key
from repmarket.scenarios.settings.keys import TimeSettings
from repmarket.scenarios.settings.series import SeriesSettings

SOURCE = ("system", "source")  # the key of the series that come with a grid

_POWERS = (Wanted.POWER, Wanted.OUTPUT, Wanted.SHARE)
_NOT_NEGATIVE = {
    Wanted.OUTPUT: "availability",
    Wanted.SHARE: "availability",
    Wanted.HYDROGEN_PRICE: "a hydrogen price",
    Wanted.CARBON_PRICE: "a carbon price",
    Wanted.FUEL_PRICE: "a fuel price",
}
_OWN_USE = 0.05  # of its peak, which a farm may draw while it stands still


def hourly(
    inputs: Inputs, key: Key, value: float | SeriesSettings, wanted: Wanted, preferred: str, window: Window
) -> Floats:
    """`key` is where the scenario gives `value`. Of several columns, the one named `preferred` is taken."""
    if not isinstance(value, SeriesSettings):
        return np.full(len(window.timeline), float(value))
    return Supplied(inputs, key, value, wanted).one(preferred).within(window)


def hourly_limit_mw(inputs: Inputs, key: Key, value: float | SeriesSettings, preferred: str, window: Window) -> Floats:
    """A power that must not be negative."""
    mw = hourly(inputs, key, value, Wanted.POWER, preferred, window)
    if (mw < 0).any():
        hour = mw.argmin() * window.timeline.step_hours
        raise InputError(f"{'.'.join(key)}: must not be negative, but is {mw.min():g} in the run's hour {hour:g}")
    return mw


@dataclass(frozen=True)
class Supplied:
    """A file, as one key asks for it."""

    inputs: Inputs
    key: Key
    source: SeriesSettings
    wanted: Wanted

    @property
    def columns(self) -> Columns:
        with self.explained():
            return self.inputs.cached(
                read_columns, self.source, self.wanted, key=(self.source.model_dump_json(), self.wanted)
            )

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Ends a refusal with the line that has the keys which it asks for."""
        try:
            yield
        except NeedsKeys as refusal:
            if not refusal.keys or self.key == SOURCE:
                raise InputError(str(refusal)) from None
            *tables, name = (part if re.fullmatch(r"[\w-]+", part, re.ASCII) else f'"{part}"' for part in self.key)
            line = f"{name} = {self.source.as_toml(refusal.keys)}"
            raise InputError(f"{refusal}\n  Under [{'.'.join(tables)}], with your own choice:\n    {line}") from None

    def feed(self, *names: str) -> "Feed":
        """The sum of these columns."""
        columns = self.columns
        with self.explained():
            return Feed(self, tuple(columns[name] for name in names))

    def by_name(self) -> dict[str, str]:
        """The column of each thing that the file has a series for, as `column` or else the header names it."""
        column, columns = self.source.column, self.columns
        if isinstance(column, dict):
            for thing, name in column.items():
                self._refuse_weather(name, thing)
            return column
        with self.explained():
            asked = column and columns.find(column)
        return columns.by_bare_name([asked] if asked else columns.names)

    def one(self, preferred: str) -> "Feed":
        feed = self._one(preferred)
        self._refuse_weather(feed.parts[0].name, preferred)
        return feed

    def _is_weather(self, column: str, thing: str) -> bool:
        """A bus or a farm may have any name, so a column that is named after its `thing` is none."""
        is_open = self.wanted is not Wanted.NUMBER and not self.source.unit and plain(column) != plain(thing)
        return is_open and names_weather(column)

    def _refuse_weather(self, column: str, thing: str) -> None:
        with self.explained():
            if self._is_weather(column, thing):
                raise NeedsKeys(
                    f'{self.source.path}: by its name, column "{column}" holds the weather, but it must be in'
                    f" {self.wanted.value}; convert it first, or overrule this with `unit`",
                    unit=USUAL_UNITS[self.wanted],
                )

    def _one(self, preferred: str) -> "Feed":
        columns, column = self.columns, self.source.column
        with self.explained():
            if isinstance(column, dict):
                if preferred not in column:
                    raise InputError(f"{'.'.join(self.key)}.column: must be the name of one column, not a table")
                return self.feed(column[preferred])
            if column and (columns.find(column) or not columns.label_column or column != columns.value_column):
                return self.feed(column)
            if len(columns.names) == 1:
                return self.feed(*columns.names)
            if columns.is_listed(self.source) and self.wanted in (Wanted.POWER, Wanted.OUTPUT):
                return self.feed(*columns.names)
            if preferred and columns.find(preferred):
                return self.feed(preferred)
            usable = [series for series in columns.usable() if not self._is_weather(series.name, preferred)]
            usable = usable or columns.usable()
            if len(usable) != 1 or columns.label_column or columns.is_undecided:
                raise columns.choice()
        self.inputs.note(
            f'{columns.path}: column "{usable[0].name}" is read for {".".join(self.key)}, as no other fits'
        )
        return Feed(self, (usable[0],))


@dataclass(frozen=True)
class Feed:
    """Columns to add up and scale. Shares are scaled to `capacity_mw` first."""

    supplied: Supplied
    parts: tuple[Series, ...]
    factor: float = 1.0
    capacity_mw: float = 1.0

    def within(self, window: Window) -> Floats:
        with self.supplied.explained():
            if len(self.parts) > 1 and any(series.is_share for series in self.parts):
                raise self.supplied.columns.choice("shares cannot be added up, and it ")
            first, *others = (self._values(series, window) for series in self.parts)
        values = sum(others, first)
        return values if self.factor == 1 else values * self.factor

    def where_known(self, window: Window) -> Floats:
        """Of one column that need not cover the run. It is NaN in the periods for which it has no value."""
        (series,) = self.parts
        with self.supplied.explained():
            axis, own_hours = self._on_calendar(series.axis.by_hour, window)
            hours = window.some_hours_of(axis)
            nearest = np.where(hours >= 0, hours, hours.max())
            parts = series.values[window.places(series.axis, own_hours[nearest], self.supplied.inputs.note)]
            values = window.averaged(np.where(np.repeat(hours >= 0, len(parts) // len(hours)), parts, np.nan))
            if not len(known := values[~np.isnan(values)]):
                raise InputError(f'{axis.path}: column "{series.name}" has no value in any of the run\'s hours')
        self.supplied.inputs.readings[self.supplied.key, series.name] = self._reading(series, axis, known)
        return values

    def lead(self, time: TimeSettings) -> tuple[Axis, int]:
        """Its hours, where it is the series that sets the run's, and how many of the last have no values yet."""
        series, start = self.parts[0], self.supplied.source.start
        axis, unfilled = series.axis.by_hour, math.ceil(series.unfilled * series.axis.step_minutes / 60)
        if start is None and axis.calendar == "dated":
            return axis, unfilled
        placed, kept = moved(axis, start or own_start(axis, undated(time)))
        return placed, int((np.arange(len(axis))[kept] >= len(axis) - unfilled).sum())

    def _values(self, series: Series, window: Window) -> Floats:
        supplied, note = self.supplied, self.supplied.inputs.note
        axis, own_hours = self._on_calendar(series.axis.by_hour, window)
        places = window.places(series.axis, own_hours[window.hours_of(axis, note)], note, supplied.key == SOURCE)
        values, periods, hours = series.values[places], np.arange(len(series.axis))[places], len(window.by_hour)

        def hours_with(found: Bools) -> int:
            return int(found.reshape(hours, -1).any(axis=1).sum())

        def require(holds: np.ndarray, cause: str) -> None:
            if not holds.all():
                raise InputError(f'{series.axis.place(periods[holds.argmin()])}, column "{series.name}": {cause}')

        if series.fault and np.isnan(values).any():
            raise series.fault(int(periods[np.isnan(values).argmax()]))
        require(np.abs(values) < 1e9, "the value is too large to be real")
        if series.filled is not None and (count := hours_with(series.filled[places])):
            how = "interpolating" if supplied.source.gaps == "interpolate" else "holding the last value"
            note(f'{axis.path}: column "{series.name}": gaps in {count:,} of {hours:,} hours are filled by {how}')
        if supplied.wanted in _POWERS and supplied.wanted in _NOT_NEGATIVE and values.min() < 0:
            require(values >= -_OWN_USE * np.nanmax(series.values), "availability must not be negative")
            note(f'{axis.path}: column "{series.name}": {hours_with(values < 0):,} hours just below zero are read as 0')
            values = np.maximum(values, 0.0)
        if what := _NOT_NEGATIVE.get(supplied.wanted):
            require(values >= 0, f"{what} must not be negative")
        if supplied.wanted is Wanted.SHARE or (supplied.wanted is Wanted.OUTPUT and series.is_share):
            why = (
                f"its unit is {series.unit.text}"
                if series.unit and series.is_share
                else f"{'.'.join(supplied.key[:2])}.per_unit is on"
            )
            require(values <= LARGEST_SHARE, f"{why}, so values are shares from 0 to 1")
            values = values * self.capacity_mw
        values = window.averaged(values)
        if supplied.key != SOURCE or series.is_reread or series.is_corrected:
            supplied.inputs.readings[supplied.key, series.name] = self._reading(series, axis, values)
        return values

    def _on_calendar(self, axis: Axis, window: Window) -> tuple[Axis, Ints]:
        """An axis of hours as it lies on the run's calendar, and the place that each of those hours had before."""
        start, note = self.supplied.source.start, self.supplied.inputs.note
        if start is None and axis.calendar == "dated":
            return axis, np.arange(len(axis))
        offsets = window.by_hour.utc_offset_minutes
        run_offset_s = None if offsets is None else 60 * int(offsets.min() if is_whole_year(axis) else offsets[0])
        placed, kept = moved(axis, start or own_start(axis, window.hour_zero(len(axis))), run_offset_s)
        is_length_open = axis.calendar == "timeless" and not self.supplied.source.minutes and not is_whole_year(axis)
        if is_length_open and window.timeline.step_minutes != 60:
            note(f"{axis.path}: each row is read as an hour, whatever the run's step; `minutes` sets a row's length")
        if start is None:
            lacks = "year" if axis.calendar == "yearless" else "times"
            note(f"{axis.path}: has no {lacks}, and is read as starting at {placed.times.label(0)}; `start` moves it")
        elif axis.calendar != "timeless" and first_of(placed).hour != first_of(axis).hour:
            note(f"{axis.path}: `start` moves its first hour from {first_of(axis):%H:%M} to {first_of(placed):%H:%M}")
        return placed, np.arange(len(axis))[kept]

    def _reading(self, series: Series, axis: Axis, values: Floats) -> Reading:
        wanted, unit = self.supplied.wanted, series.unit
        result = "MW" if wanted in _POWERS else "" if wanted is Wanted.NUMBER else wanted.value
        result = result.replace("money", (unit and unit.currency) or "money")
        text = (
            f'{axis.path.name}, column "{series.name}"{" (added up)" * (len(self.parts) > 1)},'
            f" {f'in {unit.text}' if unit else 'no unit stated'}; {axis.description}; {len(axis):,} hours from"
            f" {axis.times.label(0)}; in the run {values.min():,.6g} to {values.max():,.6g} {result}"
        )
        return Reading(text.rstrip(), unit.currency if unit else None, series.is_reread, series.is_corrected)


def window_of(inputs: Inputs, time: TimeSettings, feeds: Iterable[Feed]) -> Window:
    """The first series that has dates sets the hours, or else the first of all."""
    feeds = sorted(feeds, key=lambda feed: feed.parts[0].axis.calendar != "dated" and not feed.supplied.source.start)
    lead, unfilled = feeds[0].lead(time) if feeds else (None, 0)
    window = open_window(time, lead, inputs.step_minutes, inputs.note, unfilled)
    if window.lead and (np.diff(window.by_hour.local) > np.timedelta64(12, "h")).any():
        inputs.note(f"{window.lead.path}: has no 29 February, so the run leaves that day out")
    return window
