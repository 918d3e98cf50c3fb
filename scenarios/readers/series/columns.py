"""What a series file is read into: columns of even periods, each of which can say why a period will not do."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property
from pathlib import Path

import numpy as np

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.errors import InputError, suggest
from repmarket.scenarios.readers.series.labels import listed
from repmarket.scenarios.readers.series.request import NeedsKeys, OtherQuantity
from repmarket.scenarios.readers.series.sheet import row_name
from repmarket.scenarios.readers.series.units import Measure, bare
from repmarket.scenarios.readers.series.wall import Calendar
from repmarket.scenarios.readers.tables import plain
from repmarket.scenarios.readers.timestamps import Times
from repmarket.scenarios.settings.series import SeriesSettings


@dataclass(frozen=True)
class Axis:
    """Periods of `step_minutes` that fill whole hours. They are unbroken, but that 29 February may be absent.

    `times` holds the start of each, and `rows` the row of the file in which it begins.
    """

    path: Path
    times: Times
    rows: Ints
    sheets: tuple[str, ...] = ()
    calendar: Calendar = "dated"  # without a year, the times are in a stand-in year and have no offsets yet
    zone: tzinfo | None = None  # in which the hours are shown
    own_offset_s: int = 0  # of the file's own clock, in its first row
    description: str = ""
    is_seasonal: bool = False  # it was moved by whole years, so each value belongs to a date of any year
    step_minutes: int = 60  # a divisor of 60, or whole hours
    row_lengths_s: Ints | None = None  # of the row in which each period begins. None: a row is a period

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, period: int) -> str:
        return f"{self.path}: {row_name(int(self.rows[period]), self.sheets)}"

    @cached_property
    def by_hour(self) -> "Axis":
        """The same span in hours. Series are moved and lined up on this, whatever their step."""
        if self.step_minutes == 60:
            return self
        period, into_minutes = np.divmod(np.arange(0, len(self) * self.step_minutes, 60), self.step_minutes)
        offsets = self.times.utc_offset_seconds
        times = Times(self.times.seconds[period] + 60 * into_minutes, None if offsets is None else offsets[period])
        return replace(self, times=times, rows=self.rows[period], step_minutes=60, row_lengths_s=None)


@dataclass(frozen=True)
class Series:
    """One column, in the unit that was wanted, or as shares if its own `unit` is one."""

    axis: Axis
    name: str
    values: Floats  # NaN in a period that is not clean
    unit: Measure | None = None
    filled: Bools | None = None
    fault: Callable[[int], NeedsKeys] | None = None
    is_reread: bool = False  # earlier releases took other values from this column without a word
    is_corrected: bool = False  # so did the releases that heeded units and time zones
    unfilled: int = 0  # the periods at the end whose rows have no values yet

    @property
    def is_share(self) -> bool:
        return self.unit is not None and self.unit.dimension == "share"


@dataclass(frozen=True)
class Columns:
    """A column that cannot be read is held as its refusal, since it may never be used."""

    path: Path
    by_name: dict[str, Series | NeedsKeys]
    aside: frozenset[str] = frozenset()  # such as an hour's number beside a full time: read only when named
    label_column: str | None = None  # in a long table, whose labels are the names here
    value_column: str | None = None  # the one from which a long table's values come

    @cached_property
    def names(self) -> list[str]:
        return [name for name in self.by_name if name not in self.aside] or list(self.by_name)

    @cached_property
    def is_undecided(self) -> bool:
        """Whether a column was refused for something other than being another kind of quantity."""
        return any(
            isinstance(found, NeedsKeys) and not isinstance(found, OtherQuantity) for found in self.by_name.values()
        )

    def is_listed(self, source: SeriesSettings) -> bool:
        """Whether `where` has chosen the labels of a long table."""
        return self.label_column is not None and plain(self.label_column) in map(plain, source.where)

    def by_bare_name(self, names: list[str]) -> dict[str, str]:
        """Each name without its unit, unless two would then be the same. A label has no unit."""
        shorter = {name if self.label_column else bare(name): name for name in names}
        return shorter if len(shorter) == len(names) else {name: name for name in names}

    def find(self, name: str) -> str | None:
        return self._index.find(name)

    @cached_property
    def _index(self) -> "NameIndex":
        return NameIndex(self.path, self.by_name)

    def __getitem__(self, name: str) -> Series:
        if (found := self.find(name)) is None:
            lacks = f'column "{self.label_column}" has no' if self.label_column else "the header has no column"
            raise InputError(f'{self.path}: {lacks} "{name}"{suggest(name, self.by_name)}')
        if isinstance(series := self.by_name[found], NeedsKeys):
            raise NeedsKeys(str(series), **series.keys)
        return series

    def usable(self) -> list[Series]:
        found = (self.by_name[name] for name in self.names)
        return [series for series in found if isinstance(series, Series) and not np.isnan(series.values).all()]

    def choice(self, cause: str = "") -> NeedsKeys:
        """The refusal that asks for one of the columns."""
        names = [series.name for series in self.usable()] or self.names
        if self.label_column:
            among = f'has a row for each of {listed(names)} in column "{self.label_column}"'
            return NeedsKeys(f"{self.path}: {cause}{among}; choose one", where={self.label_column: names[0]})
        return NeedsKeys(f"{self.path}: {cause}has the columns {listed(names)}; choose one", column=names[0])


class NameIndex:
    """The names of a file's columns, to be looked up however they are spelt."""

    def __init__(self, path: Path, names: Iterable[str]) -> None:
        self._path, self._names = path, dict.fromkeys(names)

    def find(self, name: str) -> str | None:
        """Letter case, spaces and a unit at the end do not matter, unless they are all that tells two names apart."""
        if name in self._names:
            return name
        for spellings in self._spellings:
            if len(found := spellings.get(plain(name), [])) > 1:
                raise NeedsKeys(f'{self._path}: column "{name}" could be {listed(found)}; choose one', column=found[0])
            if found:
                return found[0]
        return None

    @cached_property
    def _spellings(self) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
        with_unit: dict[str, list[str]] = {}
        without_unit: dict[str, list[str]] = {}
        for name in self._names:
            with_unit.setdefault(plain(name), []).append(name)
            without_unit.setdefault(plain(bare(name)), []).append(name)
        return with_unit, without_unit
