"""The nearest right name for a view or a column that a query has got wrong."""

import difflib
import re
import sqlite3
from collections.abc import Collection

from repmarket.analysis.views import VIEWS
from repmarket.market.errors import suggest

_NAMED_VIEWS = 8
_OUR_WORDS = {"price": "lmp", "plant": "rep", "node": "bus", "scenario": "run", "date": "time"}


def view_hint(db: sqlite3.Connection, wrong: str) -> str:
    """The end of the message about an unknown view."""
    known = [name for name in _tables(db) if not name.startswith("_") or wrong.startswith("_")]
    name = wrong.rpartition(".")[2].lower()
    return _nearest(name, known) or _views_with(name) or suggest(name, known)


def column_hint(db: sqlite3.Connection, wrong: str, sql: str) -> str:
    """The views that do have this column, and the nearest column of the views that the query names."""
    prefix, _, column = wrong.lower().rpartition(".")
    text = re.sub(r"'[^']*'|[\"`\[\]]", "", sql.lower())
    tables = [name for name in _tables(db) if re.search(rf"\b{re.escape(name.lower())}\b", text)]
    aliased = re.findall(rf"(\w+)\s+(?:as\s+)?{re.escape(prefix)}\b(?!\.)", text) if prefix else []
    meant = [name for name in tables if name.lower() in (prefix, *aliased)]
    known = [each for name in meant or tables or VIEWS for each in _columns(db, name)]
    known += [] if meant else re.findall(r"\bas\s+(\w+)\s*(?:,|\bfrom\b|\))", text)  # the query's own columns
    elsewhere = _views_with(column)
    if column in map(str.lower, known):  # it is spelt well, but is out of reach in that part of the query
        return elsewhere
    # A column of another view is more likely misplaced than misspelt.
    return elsewhere + _nearest(column, known, 0.8 if elsewhere else 0.6) or suggest(column, known)


def _nearest(wrong: str, known: Collection[str], likeness: float = 0.6) -> str:
    """Our own word for it, or a name that only adds words such as a unit, or else one that is spelt much alike."""
    names, words = {name.lower(): name for name in known}, _words(wrong)
    near = difflib.get_close_matches(wrong, names, n=1, cutoff=likeness)
    for wanted in (words, {_OUR_WORDS.get(word, word) for word in words}):
        if longer := [name for name in names if wanted <= _words(name)]:
            near = [min(longer, key=lambda name: (_words(name) != wanted, not name.startswith(wrong)))]
    return f'; did you mean "{names[near[0]]}"?' if near else ""


def _words(name: str) -> set[str]:
    return {word.removesuffix("s") for word in name.split("_")}


def _views_with(column: str) -> str:
    having = [name for name, view in VIEWS.items() if column in view.expressions]
    listed = f"{', '.join(having[:_NAMED_VIEWS])}{', ...' * (len(having) > _NAMED_VIEWS)}"
    return f"; it is a column of {listed}" if having else ""


def _tables(db: sqlite3.Connection) -> list[str]:
    """Our views, and then whatever else the file holds, such as a user's own tables."""
    stored = db.execute("SELECT name FROM sqlite_master WHERE type IN ('table', 'view')")
    return list(dict.fromkeys([*VIEWS, *(name for (name,) in stored)]))


def _columns(db: sqlite3.Connection, table: str) -> list[str]:
    if table in VIEWS:
        return list(VIEWS[table].expressions)
    try:
        return [name for (name,) in db.execute("SELECT name FROM pragma_table_info(?)", [table])]
    except sqlite3.OperationalError:  # a user's view may itself be what names the wrong column
        return []
