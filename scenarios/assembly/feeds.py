"""Which series each load and unit follows: the user's, and the grid's own where the user gives none."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from repmarket.agents.assets import Unit
from repmarket.market.arrays import Floats
from repmarket.market.errors import InputError, suggest
from repmarket.market.grid.graph import BusId
from repmarket.scenarios.assembly.demand import Buses, area_buses, feeds_by_buses
from repmarket.scenarios.assembly.hourly import SOURCE, Feed, Supplied
from repmarket.scenarios.assembly.window import undated
from repmarket.scenarios.readers.case import Case, Pointer
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.series.clock import given_zone
from repmarket.scenarios.readers.series.columns import Axis, Series
from repmarket.scenarios.readers.series.request import NeedsKeys, Request
from repmarket.scenarios.readers.series.units import Wanted, bare, trailing_power_factor, units_in
from repmarket.scenarios.readers.series.zones import place
from repmarket.scenarios.readers.tables import plain
from repmarket.scenarios.readers.timestamps import DAY_S, Times, seconds_of
from repmarket.scenarios.settings.asset_keys import FarmSettings
from repmarket.scenarios.settings.keys import Settings
from repmarket.scenarios.settings.series import SeriesSettings

K = TypeVar("K", bound=Hashable)


def own_hours(inputs: Inputs, case: Case, settings: Settings) -> Feed | None:
    """The hours of a grid file that holds its own series. They are unbroken, so across a change of clocks they are on
    the standard time of `files.timezone`."""
    if (own := case.snapshots) is None:
        return None
    source, start = SeriesSettings.model_construct(file=own.path), own.start or undated(settings.time)
    count, step_s = own.hours * 60 // own.step_minutes, own.step_minutes * 60
    seconds = seconds_of(start) + step_s * np.arange(count + own.skips_leap_day * (count + DAY_S // step_s))
    if own.skips_leap_day:
        days = seconds.astype("datetime64[s]").astype("datetime64[D]")
        seconds = seconds[~np.char.endswith(days.astype(str), "-02-29")][:count]
    times = Times(seconds, None)
    if zone := start.tzinfo or given_zone(Request(source, inputs.options, inputs.note)):
        offsets = np.full(count, place(times.seconds, zone).offsets.min())
        times = Times(times.seconds - offsets, offsets)
    series = Series(Axis(own.path, times, np.arange(count) + 2, step_minutes=own.step_minutes), "", np.zeros(count))
    return Feed(Supplied(inputs, SOURCE, source, Wanted.NUMBER), (series,))


def load_feeds(inputs: Inputs, settings: Settings, case: Case, own: Feed | None, actual: bool) -> dict[Buses, Feed]:
    """The user's columns, and the grid's own for the areas that they leave alone."""

    def given(name: str) -> dict[Buses, Feed]:
        source = getattr(settings.system, name)
        return feeds_by_buses(case, Supplied(inputs, ("system", name), source, Wanted.POWER)) if source else {}

    feeds = given("actual_load" if actual else "load")
    # The grid's actual values belong to its own forecast, not to one that the user has put in its place.
    covered = set[BusId]().union(*feeds, *(given("load") if actual else ()))
    areas = area_buses(case)
    for area, pointer in case.load[actual].items():
        buses = areas[area]
        left = tuple(bus for bus in buses if bus not in covered)
        left_mw, area_mw = (sum(case.load_mw[bus] for bus in some) for some in (left, buses))
        if left == buses or (left_mw and area_mw):
            share = 1.0 if left == buses else left_mw / area_mw
            feeds[left] = replace(pointed_to(inputs, pointer, Wanted.POWER), factor=share)
    if case.snapshots and not actual:
        feeds |= _own_feeds(own, {(bus,): mw for bus, mw in case.snapshots.load_mw.items() if bus not in covered})
    return feeds


def availability_feeds(
    inputs: Inputs, settings: Settings, case: Case, units: Mapping[str, Unit], own: Feed | None, actual: bool
) -> dict[str, Feed]:
    def given(name: str) -> dict[str, Feed]:
        source = getattr(settings.system, name)
        return _by_unit(Supplied(inputs, ("system", name), source, Wanted.OUTPUT), units) if source else {}

    feeds = given("actual_availability" if actual else "availability")
    replaced = {*feeds, *(given("availability") if actual else ())}
    for name, pointer in case.availability[actual].items():
        if name in units and name not in replaced:
            feeds[name] = pointed_to(inputs, pointer, Wanted.OUTPUT)
    for name, farm in settings.farms.items():
        if source := (farm.actual_series if actual else farm.series):
            if name in feeds:
                path = feeds[name].supplied.source.path
                raise InputError(f"farms.{name}: has a column in {path} too; keep one series")
            key = ("farms", name, "actual_series" if actual else "series")
            feeds[name] = _of_farm(
                Supplied(inputs, key, source, Wanted.SHARE if farm.per_unit else Wanted.OUTPUT), farm
            )
    if case.snapshots and not actual:
        left = {name: mw for name, mw in case.snapshots.available_mw.items() if name in units and name not in replaced}
        feeds |= _own_feeds(own, left)
    return {name: replace(feed, capacity_mw=units[name].capacity_mw) for name, feed in feeds.items()}


def minimum_feeds(
    inputs: Inputs, case: Case, units: Mapping[str, Unit], own: Feed | None, actual: bool
) -> dict[str, Feed]:
    feeds = _own_feeds(own, case.snapshots.minimum_mw) if case.snapshots and not actual else {}
    for name, pointer in case.minimum[actual].items():
        feeds[name] = pointed_to(inputs, pointer, Wanted.POWER)
    return {name: feed for name, feed in feeds.items() if name in units}


def _own_feeds(own: Feed | None, values: Mapping[K, Floats]) -> dict[K, Feed]:
    if own is None:
        return {}
    return {key: replace(own, parts=(Series(own.parts[0].axis, str(key), mw),)) for key, mw in values.items()}


def pointed_to(inputs: Inputs, pointer: Pointer, wanted: Wanted) -> Feed:
    """A file with a row per day holds one series, which has no name."""
    supplied = Supplied(inputs, SOURCE, SeriesSettings.model_construct(file=pointer.path), wanted)
    return supplied.feed("value" if supplied.columns.names == ["value"] else pointer.column)


def _by_unit(supplied: Supplied, units: Mapping[str, Unit]) -> dict[str, Feed]:
    by_plain_name, feeds = {plain(name): name for name in units}, {}
    for name, column in supplied.by_name().items():
        spellings = (name,) if isinstance(supplied.source.column, dict) else (column, bare(column))
        found = (own if own in units else by_plain_name.get(plain(own)) for own in spellings)
        with supplied.explained():
            if (unit := next(filter(None, found), None)) is None:
                raise NeedsKeys(
                    f'{supplied.source.path}: column "{name}" is no unit in service{suggest(name, units)}',
                    column={next((own for own in units if units[own].renewable), next(iter(units), "")): column},
                )
        if unit in feeds:
            raise InputError(f'{supplied.source.path}: two columns name the unit "{unit}"')
        is_part_of_name = plain(column) == plain(unit) and units_in(column) and not supplied.source.unit
        if is_part_of_name and trailing_power_factor(column) == 1:  # a unit called "Ridge (W)" is not in watts
            feeds[unit] = replace(supplied, source=supplied.source.model_copy(update={"unit": "MW"})).feed(column)
        else:
            feeds[unit] = supplied.feed(column)
    return feeds


def _of_farm(supplied: Supplied, farm: FarmSettings) -> Feed:
    name = supplied.key[1]
    feed = supplied.one(name)
    series = feed.parts[0]
    if not (farm.per_unit or series.is_share) and 0 < np.nan_to_num(series.values).max() <= 1 and farm.capacity_mw > 2:
        supplied.inputs.note(
            f"{series.axis.path}: never exceeds 1 MW, of {farm.capacity_mw:g}; if it holds shares, set"
            f" farms.{name}.per_unit = true"
        )
    return feed
