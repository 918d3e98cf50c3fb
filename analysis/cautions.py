"""What makes the runs in one table less alike than their names suggest."""

import re
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from repmarket.analysis.choices import RunChoice
from repmarket.analysis.labels import hours_text

_SETTINGS = "SELECT run, key, value FROM run_settings WHERE key NOT IN ('name', 'description') AND key NOT LIKE 'log.%'"
_LABEL = re.compile(r"[\[,]([^=,\[\]]+)=")
_MOST_NAMED = 3


def unequal_lengths(hours_of_choices: Sequence[Sequence[float]]) -> Iterator[str]:
    """A leap year's extra day does not count."""
    if uneven := [hours for own in hours_of_choices if 365 * max(own) > 366 * min(own) for hours in own]:
        yield (
            f"The draws differ in length, from {hours_text(min(uneven))} to {hours_text(max(uneven))} hours, so the"
            " mean and the spread of a total, such as the profit, mix unlike spans of time."
        )


def unnamed_settings(db: sqlite3.Connection, runs: Sequence[RunChoice], names: Mapping[str, str]) -> Iterator[str]:
    """Runs that are named as one sweep can stem from several commands. `names` has what to call each run."""
    stems = {run.run: run.run.partition("[")[0] for run in runs if run.key is None}
    swept: dict[str, set[str]] = defaultdict(set)
    for run, stem in stems.items():
        swept[stem].update(_LABEL.findall(run))
    found: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for run, key, value in db.execute(_SETTINGS) if len(stems) > len(swept) else ():
        if run in stems:
            found[stems[run], key][_text(value)].append(names[run])
    unnamed = [
        f"{key} is {', and '.join(f'{value} in {_some(own)}' for value, own in list(values.items())[:_MOST_NAMED])}"
        + ", among other values" * (len(values) > _MOST_NAMED)
        for (stem, key), values in found.items()
        if len(values) > 1 and not any(f".{label}." in f".{key}." for label in swept[stem])
    ]
    if unnamed:
        more = f" The view run_settings has {len(unnamed) - _MOST_NAMED:,} more." * (len(unnamed) > _MOST_NAMED)
        yield f"Runs differ in settings that their names do not state: {'; '.join(unnamed[:_MOST_NAMED])}.{more}"


def _text(value: object) -> str:
    """A file goes by its name, since its folder may have been moved."""
    if isinstance(value, str):
        return Path(value).name if Path(value).is_absolute() else value
    return "unset" if value is None else f"{value:.12g}"


def _some(names: Sequence[str]) -> str:
    first, *others = dict.fromkeys(names)
    return first + f" and {len(others):,} more" * bool(others)
