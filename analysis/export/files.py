"""Exporting to a file. It appears whole or not at all, and takes the place of another only when asked to."""

import os
import sqlite3
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from repmarket.analysis import database
from repmarket.analysis.connection import may_write
from repmarket.analysis.export.tables import view_table, with_real_times
from repmarket.analysis.labels import natural_order
from repmarket.analysis.queries import write_csv
from repmarket.analysis.views import VIEWS
from repmarket.market.errors import InputError, suggest

_FORMATS = (".xlsx", ".csv", ".parquet")


def export(
    path: Path, out: Path, views: Sequence[str], runs: Sequence[str], replace: bool, warn: Callable[[str], None]
) -> Path:
    """Write the results in `path` to `out`, in the format that its name ends in. No `runs` means all of them."""
    views, kind = list(dict.fromkeys(views)), out.suffix.lower()
    _check_views(out, kind, views)
    notes = []
    with database.reading(path) as db, _appearing_whole(out, path, replace) as draft:
        db.execute("BEGIN")  # a run that finishes meanwhile is on no sheet, rather than on some
        names = _chosen_runs(path, db, runs)
        if kind == ".xlsx":
            from repmarket.analysis.export.workbook import write_workbook

            notes = write_workbook(path, db, draft, views, names, every_row=bool(views or runs))
        elif kind == ".parquet":
            from repmarket.analysis.export.parquet import write_parquet

            write_parquet(with_real_times(view_table(db, views[0], names)), draft)
        else:
            table = view_table(db, views[0], names)
            with draft.open("w", encoding="utf-8", newline="") as file:
                write_csv(file, table.names, table.rows())
        notes += [_no_rows(view) for view in views if view_table(db, view, names).is_empty]
    for note in notes:
        warn(note)
    return out


def _check_views(out: Path, kind: str, views: Sequence[str]) -> None:
    if kind not in _FORMATS:
        raise InputError(f"{out}: the name must end in .xlsx, .csv or .parquet, which sets the format")
    if kind != ".xlsx" and len(views) != 1:
        raise InputError(f"{out}: holds one table, so name exactly one view, as in --view rep_summary")
    for view in views:
        if view not in VIEWS:
            raise InputError(f'no view "{view}"{suggest(view, VIEWS)}')


def _chosen_runs(path: Path, db: sqlite3.Connection, runs: Sequence[str]) -> list[str]:
    stored = sorted((name for (name,) in db.execute("SELECT run FROM runs")), key=natural_order)
    if not stored:
        raise InputError(f"{path}: holds no finished run")
    for run in sorted(set(runs) - set(stored)):
        raise InputError(f'{path}: no run "{run}"{suggest(run, stored)}')
    return list(dict.fromkeys(runs)) or stored


def _no_rows(view: str) -> str:
    level = VIEWS[view].hourly_from
    needs = f', and needs a log.detail of at least "{level.name}"' if level else ""
    return f"the view {view} has no rows for these runs. It has one per {VIEWS[view].row_per}{needs}"


@contextmanager
def _appearing_whole(out: Path, results: Path, replace: bool) -> Iterator[Path]:
    """A file to write, in a folder of its own beside `out`. It becomes `out` if the block ends well."""
    try:
        target = Path(os.path.realpath(out))
        _check_is_free(out, results, replace)
        with tempfile.TemporaryDirectory(prefix=".repmarket-", dir=target.parent, ignore_cleanup_errors=True) as folder:
            draft = Path(folder, "draft")
            yield draft
            _check_is_free(out, results, replace)  # writing can take minutes
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror or error}") from error


def _check_is_free(out: Path, results: Path, replace: bool) -> None:
    if not out.parent.is_dir():
        raise InputError(f"{out}: the folder {out.parent} does not exist")
    if not out.exists():
        return
    if not out.is_file() or out.samefile(results):
        raise InputError(f"{out}: is {'the results file' if out.is_file() else 'not a file'}; choose another name")
    if not replace:
        raise InputError(f"{out}: is there already, and is left as it is. Give --replace, or choose another name")
    if not may_write(out):
        raise InputError(f"{out}: is read-only, and is left as it is; allow writing, or choose another name")
