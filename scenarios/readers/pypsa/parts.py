"""A network's components, whichever kind of file they came from."""

import math
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.errors import InputError, suggest
from repmarket.market.grid.graph import BusId, bus_id
from repmarket.scenarios.readers.pypsa.attributes import KINDS, ComponentKind, Value
from repmarket.scenarios.readers.pypsa.clock import SnapshotClock
from repmarket.scenarios.settings import limits

# Within each group, results tell components apart by name alone.
_NAMED_TOGETHER = (("lines", "transformers", "links"), ("generators", "storage_units", "stores"))
REMOVABLE = (*_NAMED_TOGETHER[0], *_NAMED_TOGETHER[1], "processes", "global_constraints")
_RATINGS = ("p_nom", "s_nom", "e_nom")
_SOLVER_NOISE = 1e-6  # MW or MWh


@dataclass(frozen=True)
class PartSeries:
    place: str
    values: Floats  # by snapshot, and NaN where empty
    clock: SnapshotClock


@dataclass
class Part:
    """One component. `given` holds the attributes that the file fills in; a series takes the place of one."""

    kind: ComponentKind
    name: str
    place: str
    given: dict[str, Value]
    series: dict[str, PartSeries] = field(default_factory=dict)
    curves: dict[str, str] = field(default_factory=dict)  # where each piecewise attribute is written

    def error(self, attribute: str, cause: str) -> InputError:
        place = self.series[attribute].place if attribute in self.series else self.curves.get(attribute, self.place)
        return InputError(f'{place}: {self.kind.noun} "{self.name}": {f"{attribute} {cause}".lstrip()}')

    def require(self, holds: object, attribute: str, cause: str) -> None:
        if not np.all(np.asarray(holds)):
            raise self.error(attribute, cause)

    def has(self, attribute: str) -> bool:
        return attribute in self.given or attribute in self.series

    def text(self, attribute: str) -> str:
        return str(self.given.get(attribute, self.kind.read[attribute]))

    def flag(self, attribute: str) -> bool:
        return bool(self.given.get(attribute, self.kind.read[attribute]))

    def by_period(self, attribute: str, *, infinite: bool = False) -> Floats:
        """A value for each of the clock's periods, or an array of no dimension where there is no series."""
        default = float(self.kind.read[attribute])
        if (series := self.series.get(attribute)) is None:
            values = np.array(float(self.given.get(attribute, default)))
        else:
            empty = np.isnan(series.values)
            cause = f"has no value in snapshot {empty.argmax() + 1} of {len(empty)}; fill it in"
            self.require(math.isnan(default) or not empty.any(), attribute, cause)
            values = series.clock.by_period(series.values)
        self.require(infinite or not np.isinf(values).any(), attribute, "must be finite")
        self.require(infinite or not (abs(values) > limits.NUMBER).any(), attribute, "is too large to be real")
        return values

    def number(self, attribute: str, *, infinite: bool = False) -> float:
        """Of an attribute that the market cannot change with time."""
        values = self.by_period(attribute, infinite=infinite)
        is_constant = not values.ndim or len(np.unique(self.series[attribute].values)) == 1
        self.require(is_constant, attribute, "changes with time, which is not supported; give it one value")
        return float(values.flat[0])

    def amount(self, attribute: str, *, infinite: bool = False) -> float:
        value = self.number(attribute, infinite=infinite)
        self.require(not value < 0, attribute, "must not be negative")
        return value

    @property
    def is_extendable(self) -> bool:
        return any(self.given.get(f"{rating}_extendable") for rating in _RATINGS)

    def rating(self, attribute: str, *, infinite: bool = False) -> float:
        """The capacity that is given, or the optimised one if it is extendable."""
        if not self.is_extendable:
            return self.amount(attribute, infinite=infinite)
        optimum = self.number(f"{attribute}_opt")
        self.require(optimum > -1e-2, f"{attribute}_opt", "must not be negative")
        return optimum if optimum > _SOLVER_NOISE else 0.0

    def positive(self, attribute: str) -> float:
        value = self.number(attribute)
        self.require(value > 0, attribute, "must be above 0")
        self.require(value >= 1 / limits.NUMBER, attribute, "is too small to be real")
        return value

    def bus(self, attribute: str, buses: Collection[BusId]) -> BusId:
        name = self.text(attribute)
        self.require(name, attribute, "is missing")
        if bus_id(name) not in buses:
            raise self.error(attribute, f'is "{name}", and the network has no such bus{suggest(name, buses)}')
        return bus_id(name)


@dataclass(frozen=True)
class PypsaNetwork:
    path: Path
    version: tuple[int, ...]  # of the PyPSA that wrote it; empty for tables written by hand
    srid: int
    clock: SnapshotClock
    parts: dict[str, list[Part]]  # for every one of KINDS
    has_losses: bool  # whether it was solved with losses on its lines

    @property
    def is_solved(self) -> bool:
        """PyPSA's optimiser fills in the optimised capacity of every component, extendable or not."""
        parts = (part for of_kind in self.parts.values() for part in of_kind)
        return any(part.given.get(f"{rating}_opt") for part in parts for rating in _RATINGS)

    def removable_names(self) -> list[str]:
        return [part.name for kind in REMOVABLE for part in self.parts[kind]]


def make_parts(
    kind: ComponentKind, names: list[str], places: Iterable[str], columns: Mapping[str, list[Value]]
) -> list[Part]:
    """An empty cell, which is "" or NaN, stands for the default."""
    parts: dict[str, Part] = {}
    for index, (name, place) in enumerate(zip(names, places, strict=True)):
        cells = ((attribute, column[index]) for attribute, column in columns.items())
        if (not name or name in parts) and (name or kind is not KINDS["carriers"]):  # PyPSA-Eur has such a carrier
            raise InputError(f"{place}: " + (f'{kind.noun} "{name}" is a duplicate' if name else "the name is missing"))
        parts[name] = Part(kind, name, place, {key: cell for key, cell in cells if cell == cell and cell != ""})
    return list(parts.values())


def composed(text: str) -> str:
    """Some systems save ö as two characters, and a name must match across files."""
    return unicodedata.normalize("NFC", text)


def version_of(text: str) -> tuple[int, ...]:
    return tuple(int(number) for number in text.split(".")[:2] if number.isdecimal())


def rename_clashes(parts: Mapping[str, list[Part]]) -> Iterator[str]:
    """PyPSA lets a transformer have a line's name. Here it gets its kind in front. Yields the new names."""
    for kinds in _NAMED_TOGETHER:
        taken, all_names = set[str](), {part.name for kind in kinds for part in parts[kind]}
        for part in (part for kind in kinds for part in parts[kind]):
            if part.name in taken:
                renamed = f"{part.kind.noun} {part.name}"
                part.require(renamed not in all_names, "", "another component has this name; rename one")
                part.name = renamed
                yield renamed
            taken.add(part.name)
