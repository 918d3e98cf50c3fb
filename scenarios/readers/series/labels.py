"""Long tables, in which a column of labels tells several series apart, and `where`, which keeps some of their rows."""

import re
from collections import defaultdict
from unicodedata import normalize

import numpy as np

from repmarket.market.arrays import Ints
from repmarket.market.errors import suggest
from repmarket.scenarios.readers.numbers import is_missing, is_number
from repmarket.scenarios.readers.series.names import words
from repmarket.scenarios.readers.series.request import Request
from repmarket.scenarios.readers.series.sheet import Sheet
from repmarket.scenarios.readers.tables import plain

_IDENTIFIER = re.compile(r"(.* )?(bus|p?node|area|zone|region|unit|(pt)?id|group|pos|sequence|number|code)")
_LISTED = 8


def rows_where(request: Request, sheet: Sheet) -> Sheet:
    for key, wanted in request.source.where.items():
        if (name := sheet.named(key)) is None:
            raise request.refusal(f'where: the header has no column "{key}"{suggest(key, sheet.columns)}')
        groups = rows_by_label(sheet, name)
        kept = []
        for label in wanted:
            found = [own for own in groups if own == label or label == "*"]
            if not (found := found or [own for own in groups if plain(own) == plain(label)]):
                raise request.refusal(f'where: no row has "{label}" in column "{name}"{suggest(label, groups)}')
            kept += [groups[own] for own in found]
        sheet = sheet.take(np.unique(np.concatenate(kept)))
    return sheet


def rows_by_label(sheet: Sheet, name: str) -> dict[str, Ints]:
    """A rare spelling, such as "north" among many "North", is a slip and no label of its own."""
    groups = defaultdict(list)
    for index, label in enumerate(sheet.texts(name)):
        groups[label].append(index)
    usual: dict[str, str] = {}
    for label in sorted(groups, key=lambda label: -len(groups[label])):
        main = usual.setdefault(plain(normalize("NFKC", label)).rstrip("."), label)
        if 4 * len(groups[label]) < len(groups[main]):
            groups[main] += groups.pop(label)
    return {label: np.sort(rows) for label, rows in groups.items()}


def is_identifier(name: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(words(name)))


def label_column(request: Request, sheet: Sheet, seconds: Ints, names: list[str]) -> str | None:
    """The one of `names` that tells apart the rows of one time. None if times do not repeat, or nothing does."""
    distinct, group = np.unique(seconds, return_inverse=True)
    allowed = len(distinct) // 100  # an hour may come twice when the clocks go back
    if 4 * (len(seconds) - len(distinct)) < len(distinct):
        return None
    codes = {}
    for name in names:
        if is_identifier(name) or not (is_number(sample := sheet.sample(name)) or is_missing(sample)):
            known: dict[object, int] = {}
            code = np.array([known.setdefault(cell, len(known)) for cell in sheet.columns[name]])
            if 1 < len(known) <= max(2 * len(seconds) // len(distinct), len(seconds) // 2):
                codes[name] = code
    needed: list[str] = []
    while codes and len(seconds) - (count := group.max() + 1) > max(allowed, count // 20):
        splits = {
            name: np.unique(group * (code.max() + 1) + code, return_inverse=True)[1] for name, code in codes.items()
        }
        best = max(splits, key=lambda name: (splits[name].max(), not is_number(sheet.sample(name)), -codes[name].max()))
        if splits[best].max() + 1 < 1.2 * count:
            break
        group = splits[best]
        needed.append(best)
    if len(needed) > 1:
        choices = "; ".join(f'"{name}" has {listed(list(rows_by_label(sheet, name)))}' for name in needed)
        raise request.refusal(
            f"has several rows for each time, so choose among them: {choices}",
            where={name: sheet.sample(name) for name in needed},
        )
    return needed[0] if needed else None


def listed(names: list[str]) -> str:
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(f'"{name}"' for name in names[:_LISTED]) + more
