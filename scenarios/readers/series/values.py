"""A column's cells as numbers. A cell that is none counts against the file only if its hour is used."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.scenarios.readers.numbers import decimal_mark, is_missing, is_number, parse_number
from repmarket.scenarios.readers.rows import text_of
from repmarket.scenarios.readers.series.request import Request
from repmarket.scenarios.readers.series.sheet import Sheet
from repmarket.scenarios.readers.series.units import parse_unit

MARKERS = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0)

_AFFIXED = re.compile(r"([-+]?)([$€£]?)\s*([-+−]?[\d.,' ]*\d)\s*([^\d\s].*)?")
_GROUPED = re.compile(r"-?[1-9]\d{0,2}([.,])\d{3}")


@dataclass(frozen=True)
class Numbers:
    values: Floats  # NaN where there is none
    wrong: Bools  # not a number, and no mark of a missing one either
    cells: Any
    mark: str | None = None
    affix: str = ""  # a unit beside each number
    is_reread: bool = False  # earlier releases took a mark of a missing value, or of thousands, for part of a number

    def cause(self, index: int) -> str:
        cell = text_of(self.cells[index])
        if not self.wrong[index]:
            return f"the value is missing{f' ({cell})' if cell else ''}"
        marked = f' (the decimal mark here is "{self.mark}")' if self.mark and re.search("[.,]", cell) else ""
        return f'"{cell}" is not a number{marked}'

    def take(self, kept: Ints) -> "Numbers":
        cells = self.cells[kept] if isinstance(self.cells, np.ndarray) else [self.cells[index] for index in kept]
        return Numbers(self.values[kept], self.wrong[kept], cells, self.mark, self.affix, self.is_reread)


def holds_words(cells: Any) -> bool:
    """Whether a column has text and nothing like a number, as remarks and names do."""
    if isinstance(cells, np.ndarray) or any(not isinstance(c, str) or re.match(r"[-+−$€£ ]*[.,]?\d", c) for c in cells):
        return False
    return not all(map(is_missing, cells))


def markers_in(values: Floats) -> Bools:
    """Values such as -999 and 9999 that stand far from all others, as marks of a missing one do."""
    low, high = np.isin(values, MARKERS), np.isin(-values, MARKERS)
    if not (low | high).any():
        return low
    others = values[~low & ~high & ~np.isnan(values)]
    far_below, far_above = values < 2 * others.min(initial=0), values > 5 * np.abs(others).max(initial=0)
    return (low & far_below) | (high & far_above & (values > 9000) & (np.count_nonzero(others) >= 12))


class NumberReader:
    """One decimal mark holds for all columns of a file."""

    def __init__(self, request: Request, sheet: Sheet, names: list[str]) -> None:
        """`names` are the columns that may hold values."""
        self._request, self._sheet, self._names = request, sheet, names

    def read(self, name: str) -> Numbers:
        cells = self._sheet.columns[name]
        if isinstance(cells, np.ndarray):
            return Numbers(cells, np.broadcast_to(False, len(cells)), cells)
        affix = _split_affix(self._sheet.sample(name))[1]
        texts = {cell for cell in cells if isinstance(cell, str)}
        known = {text: self._number(name, text, affix) for text in texts}
        values = np.array([known.get(cell, cell) for cell in cells] if known else cells, dtype=float)
        wrong = np.isinf(values)
        values[wrong] = np.nan
        regrouped = (
            self._sheet.separator != ";" and self._shown is None and self._mark == "," and any("." in t for t in texts)
        )
        if (
            self._mark is None
            and self._sheet.separator == "\t"
            and len(texts) > 12
            and all(map(_GROUPED.fullmatch, texts))
        ):
            self._request.note(
                f'column "{name}": the dot in "{cells[0]}" is read as a decimal mark; if not, set decimal = ","'
            )
        return Numbers(values, wrong, cells, self._mark, affix, regrouped)

    def _number(self, name: str, cell: str, affix: str) -> float:
        """Infinite if the cell is wrong."""
        if is_missing(cell):
            return np.nan
        text, own = _split_affix(cell) if affix else (cell, "")
        value = parse_number(text, self._mark or ".")
        is_open = self._mark is None and ("," in text or self._sheet.separator == ";")
        if is_open and value is not None and (other := parse_number(text, ",")) not in (None, value):
            index = next(
                n
                for n, each in enumerate(self._sheet.columns[name])
                if isinstance(each, str) and _GROUPED.fullmatch(_split_affix(each)[0].lstrip("+").replace("−", "-"))
            )
            cell = self._sheet.columns[name][index]
            value, other = (parse_number(_split_affix(cell)[0], mark) for mark in ".,")
            raise self._request.refusal(
                f'{self._sheet.place(index, name)}: "{cell}" could be {value:g} or {other:g}; name the decimal mark',
                decimal="," if self._sheet.separator == ";" else ".",
            )
        return np.inf if value is None or own not in ("", affix) else value

    @cached_property
    def _texts(self) -> list[str]:
        columns = (self._sheet.columns[name] for name in self._names)
        cells = dict.fromkeys(cell for cells in columns if not isinstance(cells, np.ndarray) for cell in cells)
        return [_split_affix(cell)[0] for cell in cells if isinstance(cell, str)]

    @cached_property
    def _shown(self) -> str | None:
        return decimal_mark(self._texts)

    @cached_property
    def _mark(self) -> str | None:
        """What the file shows comes first. `files.decimal` is for all files, the grid's own included."""
        if self._shown or self._request.source.decimal:
            return self._shown or self._request.source.decimal
        grouped = [text for text in self._texts if _GROUPED.fullmatch(text)]
        if not grouped:
            return None
        if self._sheet.separator in (",", "", "|") and not any("," in text for text in grouped):
            return "."
        if self._request.files.decimal:
            return self._request.files.decimal
        # Whoever writes 1.230 for a fraction also writes 987.000, so beside a bare 987 the mark groups thousands.
        has_bare = any(re.fullmatch(r"-?[1-9]\d\d", text) for text in self._texts)
        is_american = self._sheet.separator == "," and any(
            re.search(r"\d [ap]\.?m", self._sheet.sample(name), re.IGNORECASE) for name in self._sheet.columns
        )
        marks = {text[-4] for text in grouped}
        if len(marks) == 1 and (
            is_american or (has_bare and len(grouped) > 12 and any(t.endswith("0") for t in grouped))
        ):
            return "," if marks == {"."} else "."
        return None


def _split_affix(cell: str) -> tuple[str, str]:
    """The number and the unit in a cell such as "19.8%" or "$25"."""
    if cell[-1:].isdigit() and cell[:1].isdigit():
        return cell, ""
    parts = _AFFIXED.fullmatch(cell)
    affix = parts and parts[2] + (parts[4] or "")
    if parts and affix and parse_unit(affix) and is_number(parts[1] + parts[3]):
        return parts[1] + parts[3], affix
    return cell, ""
