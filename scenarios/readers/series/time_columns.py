"""Which columns of a sheet tell the time, and what their names and the titles add."""

import re
from dataclasses import replace

import numpy as np

from repmarket.scenarios.readers.rows import text_of
from repmarket.scenarios.readers.series import numbered
from repmarket.scenarios.readers.series.names import (
    USUAL_TIME_NAMES,
    edge,
    said_of,
    tells_of_the_export,
    tells_time,
    time_part,
)
from repmarket.scenarios.readers.series.request import SOME_ZONE, Request
from repmarket.scenarios.readers.series.sheet import Sheet
from repmarket.scenarios.readers.series.wall import WallTimes, from_texts, with_zone_words
from repmarket.scenarios.readers.series.zones import zone_in_name, zones_in
from repmarket.scenarios.readers.tables import plain
from repmarket.scenarios.readers.timestamps import DAY_S, counts_time, is_timestamp, parse_stamp

_CLOCK = re.compile(r"\d\d?(:\d\d|\s*[-–]\s*\d\d?|\s*[ap]\.?m).{0,24}", re.IGNORECASE)
_ENDING = re.compile(r"(hour|interval|period)[ -]ending|end of (the |each )?(hour|interval|period)", re.IGNORECASE)
_STEADY_OFFSET = re.compile(r"utc_offset_seconds(?:: |, timezone.*\n(?:[^,\n]*, ){3})(-?\d+)")  # Open-Meteo's
_YES = ("y", "yes", "true", "1", "x", "*", "dst")


class TimeColumns:
    """`names` are all the columns that are about time, also those that are not needed."""

    def __init__(self, request: Request, sheet: Sheet) -> None:
        self._request, self.sheet = request, sheet
        samples = {name: sheet.sample(name) for name in sheet.columns}
        self._stamps = [
            name
            for name, cells in sheet.columns.items()
            if any(_is_stamp(name, text_of(cell)) for cell in (samples[name], *cells[1:3]))  # the first may be mistyped
            or counts_time(map(text_of, cells))
        ]
        others = {name: cell for name, cell in samples.items() if name not in self._stamps}
        clocks = [name for name, cell in others.items() if _CLOCK.fullmatch(cell) and _may_be_clock(name, cell)]
        self._clocks = sorted(clocks, key=lambda name: edge(name) == "end")
        parts = [(time_part(name), name) for name in others if name not in clocks]
        self._parts = {part: name for part, name in reversed(parts) if part}
        self.names = [*self._stamps, *clocks, *(name for part, name in parts if part)]
        if within := clocks[:1] or [name for part, name in parts if part in ("hour", "period")]:
            self.sheet = _without_headings(sheet, within[0], self.names)

    def read(self) -> WallTimes:
        request, sheet, parts = self._request, self.sheet, self._parts
        has_days = {"month", "day"} <= set(parts)
        if has_days and {"year", "period"} <= set(parts):
            times, names = self._within(replace(numbered.from_parts(request, sheet, parts), is_standard=True), [])
        elif self._stamps:
            times, names = self._from_stamps(self._best_stamp())
        elif has_days or {"year", "month"} <= set(parts):
            times, names = self._within(numbered.from_parts(request, sheet, parts), [])
        else:
            times, self.names = numbered.from_row_numbers(request, sheet)
            return times
        return self._with_what_is_said(times, names)

    @property
    def has_dates(self) -> bool:
        return bool(self._stamps) or "month" in self._parts

    def stated_zone(self) -> str:
        """The zone that the titles or the name of the column of times give, if any."""
        return self._zone([self._best_stamp()] if self._stamps else [])

    @property
    def spare(self) -> list[str]:
        """Columns such as "hour" beside a timestamp, which might be a series by that name."""
        return [name for name in self.names if time_part(name) and name not in self._stamps] if self._stamps else []

    def is_daily(self) -> bool:
        """Whether rows have dates and no time of day."""
        if self._clocks or {"hour", "period"} & set(self._parts):
            return False
        if not self._stamps:
            return "day" in self._parts
        texts = self.sheet.texts(self._stamps[0])
        stamps = (parse_stamp(text, "dmy") or parse_stamp(text, "mdy") for text in texts)
        return len(texts) > 1 and all(stamp and stamp.seconds % DAY_S == 0 for stamp in stamps)

    def _best_stamp(self) -> str:
        """One that differs from row to row, says its zone, and starts the period."""
        if len(self._stamps) == 1:
            return self._stamps[0]
        about = [name for name in self._stamps if not tells_of_the_export(name)] or self._stamps
        variety = {name: len(set(self.sheet.columns[name])) for name in about}

        def rank(name: str) -> tuple[bool, ...]:
            stamp = parse_stamp(self.sheet.sample(name), "dmy")
            said = [zone_in_name(name), *said_of(name, self.sheet.notes)]
            is_absolute = bool(stamp and stamp.offset_s is not None) or bool({"UTC", "GMT"} & set(said))
            is_rare = 2 * variety[name] < max(variety.values())
            return is_rare, not is_absolute, edge(name) == "end", plain(name) not in USUAL_TIME_NAMES

        return min(about, key=rank)

    def _from_stamps(self, name: str) -> tuple[WallTimes, list[str]]:
        """The times, and the columns whose names can say more of them."""
        request, sheet = self._request, self.sheet
        texts = sheet.texts(name)
        times = from_texts(request, sheet, name, texts)
        if not (times.seconds % DAY_S).any() and times.lengths_s is None and times.edge is None:
            return self._within(times, [name])
        if re.fullmatch(r"\d{8}:\d{4}", texts[0]):  # only PVGIS writes times so, and it does not say that they are UTC
            times = replace(times, zone="UTC")
        ends = [end for end in self._stamps if edge(end) == "end" and zone_in_name(end) == zone_in_name(name)]
        if ends and name not in ends:
            lengths_s = from_texts(request, sheet, ends[0], sheet.texts(ends[0])).seconds - times.seconds
            times = replace(times, lengths_s=lengths_s, edge="start")
        return times, [name]

    def _within(self, days: WallTimes, used: list[str]) -> tuple[WallTimes, list[str]]:
        """Add the time of day, if a column has it."""
        request, sheet, parts, clocks = self._request, self.sheet, self._parts, self._clocks
        hour = parts.get("hour") or (name if (name := sheet.named("time")) not in self.names else None)
        period = parts.get("period") or (None if hour else parts.get("interval"))
        others = [name for name in sheet.columns if name not in self.names]
        if hour and (part := period or sheet.named("quarter")) and numbered.divides_hours(sheet, days, part, hour):
            period, parts = None, parts | {"interval": part}
            self.names += [part] if part in others else []
        elif hour and not (period or "minute" in parts) and numbered.is_beyond_hours(sheet, hour):
            period = hour
        elif not (period or hour or clocks) and (period := numbered.counter_of_days(sheet, days, others)):
            request.note(f'column "{period}" is read as the number of the period in its day')
        self.names += [period] if period in others else []
        if period and re.fullmatch(r"\d+|H\d+Q\d", sheet.sample(period)) and (days.is_standard or not clocks):
            if hour and "0" in (numbers := sheet.texts(period)):  # in a row from before the hours were divided
                own = [whole if part == "0" else part for whole, part in zip(sheet.texts(hour), numbers, strict=True)]
                sheet = replace(sheet, columns=sheet.columns | {period: own})
            return numbered.with_periods(request, sheet, days, period), [period, *used]
        if hour and not clocks:
            self.names += [hour] * (hour not in self.names)
            if not any(re.fullmatch(r"\d{3,4}|\d+\.\d\d", text) for text in set(sheet.texts(hour))):
                return numbered.with_hours(request, sheet, days, hour, parts), [hour, *used]
            clocks = [hour]
        if not clocks:
            return days, []
        starts = sheet.texts(clocks[0])
        if all(map(str.isdigit, starts)):  # as in 0, 100, ..., 2300
            starts = [f"{text[:-2]:0>2}:{text[-2:]:0>2}" for text in starts]
        if edge(clocks[-1]) == "end" and edge(clocks[0]) != "end":
            starts = [f"{start} - {end}" for start, end in zip(starts, sheet.texts(clocks[-1]), strict=True)]
        dates = np.datetime_as_string(days.seconds.astype("datetime64[s]"), unit="D").tolist()
        times = from_texts(request, sheet, clocks[0], [f"{day} {at}" for day, at in zip(dates, starts, strict=True)])
        return replace(times, calendar=days.calendar), [clocks[0], *used]

    def _with_what_is_said(self, times: WallTimes, names: list[str]) -> WallTimes:
        request, sheet, parts = self._request, self.sheet, self._parts
        said = edge(names[0]) if names else None
        if said is None and names and any(map(_ENDING.search, sheet.notes)):
            said = "end"
        times = replace(times, edge=times.edge or said)
        if not times.zone:
            names = names or self._stamps[:1]
            zone = self._zone(names)
            written = " ".join([*map(zone_in_name, names), *sheet.units.values(), *sheet.notes])
            times = replace(times, zone=zone, is_zone_spelt_out=zone not in written)
        if "repeat" in parts:
            times = replace(times, marked=np.array([text.lower() in _YES for text in sheet.texts(parts["repeat"])]))
        if "zone" in parts and times.zone not in ("UTC", "GMT"):
            times = with_zone_words(request, sheet, times, sheet.texts(parts["zone"]))
        return times

    def _zone(self, names: list[str]) -> str:
        notes = self.sheet.notes
        for name in names:
            texts = [self.sheet.units.get(name, ""), *said_of(name, notes)]
            if zone := zone_in_name(name) or next((zone for text in texts for zone in zones_in(text)), ""):
                return zone
        if steady := _STEADY_OFFSET.search("\n".join(notes)):  # it holds all year, whichever region stands beside it
            hours, minutes = divmod(abs(int(steady[1])) // 60, 60)
            return f"UTC{'-' if int(steady[1]) < 0 else '+'}{hours:02}:{minutes:02}" if int(steady[1]) else "UTC"
        # A zone after a time of day belongs to that time, such as the one of the download.
        general = (re.sub(r"\d:\d\d(:\d\d)?\s*([AP]M\s*)?\(?[A-Z]{3,4}\b(\s*[+-][\d:]+)?", "", note) for note in notes)
        zones = list(dict.fromkeys(zone for note in general for zone in zones_in(note)))
        if len(zones) > 1 and not self._request.source.timezone:
            raise self._request.refusal(
                f"its titles name the time zones {' and '.join(zones)}; say which the times are in", timezone=SOME_ZONE
            )
        return zones[0] if len(zones) == 1 else ""


def _without_headings(sheet: Sheet, time_of_day: str, about_time: list[str]) -> Sheet:
    """A row with a date and nothing else heads its day."""
    if isinstance(cells := sheet.columns[time_of_day], np.ndarray) or "" not in cells:
        return sheet
    others = [cells, *(column for name, column in sheet.columns.items() if name not in about_time)]
    kept = [row for row in range(len(cells)) if any(column[row] != "" for column in others)]
    return sheet.take(np.array(kept)) if kept else sheet


def _is_stamp(name: str, cell: str) -> bool:
    if cell.isdigit():
        return len(cell) >= 8 and tells_time(name) and parse_stamp(cell, "dmy") is not None
    return is_timestamp(cell)


def _may_be_clock(name: str, cell: str) -> bool:
    return ":" in cell or tells_time(name) or time_part(name) is not None
