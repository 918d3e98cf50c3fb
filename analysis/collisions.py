"""A user's own tables, views and indexes that have a name which the results need.

SQLite keeps all three under one set of names, whatever their letter case. Triggers have their own, and we use none.
"""

import hashlib
from pathlib import Path

from sqlite_utils import Database
from sqlite_utils.db import Table

from repmarket.analysis import schema
from repmarket.analysis.views import VIEWS
from repmarket.market.errors import InputError

# By format, the `_digest` of each view that its release wrote. A migration replaces only these, since any other view
# is a user's work. A format is added here once it has been released.
_RELEASED_VIEWS = {
    1: """
        682fa14bc6 311d85f647 bf47ca5927 c16c5c6f89 f1914b80af ff2e3b1266 7191fb16d3 b5fcdff3b9 2f685d229f
        ae7aec919f 8b11ca65f6 cfa2929fc7 f6770ddf2e ca7f20b48d 9176e58edb cab889f832 54a1e15ed5 3b15f559eb
        ad62f1e3ff 97d874d99b f93db51e1d da82361b89""",
    2: """
        66ce7a8943 e20253bd5d 0f254dde48 c16c5c6f89 f1914b80af bbc4cf4c55 3427b5add2 a5260419e6 26d970c6de
        2f685d229f ae7aec919f 58a4ee7482 912debf370 b78b6ac2ab 360665705c 11b63765da f6770ddf2e 22782cb837
        9176e58edb c3a9b001f7 bc6c7b147f 54a1e15ed5 1034402213 c9a4082997 3b15f559eb 9e37169075 ad62f1e3ff
        97d874d99b f93db51e1d da82361b89""",
    3: """
        8676bd23db 97d874d99b c16c5c6f89 bd0664a283 c48dceedef 08420ac282 0ac620af1e 0197658e7a f41af6a9f7
        f93db51e1d b252cc3d74 56140923ae da82361b89 b3f3228ccb 05f46d71b6 f4ce44b7d4 3427b5add2 da08a6f11a
        ebe2a9e7ba 8144eaf8b9 b86efcd764 c3a9b001f7 8068d6527d cd96d8be0b 040674a41f 9176e58edb a6d7941eba
        aaf83d62f8 87da5461db bbc4cf4c55 ad62f1e3ff f157d3d0a6 ae46333170 35d0688a5b 47cf5b802f
        ecbe710de2 262a95bfbe 55cc7afb70 dc869a62c4 f138444885 76a50353ad bca0b309d4
        6539651245 3d486c1196 8fcbd9d23a""",
}


def find(db: Database) -> dict[str, str]:
    """The kind of each colliding object, by its name."""
    needed = {*VIEWS, *schema.columns(), *schema.INDEXES}
    return {
        row["name"]: row["type"]
        for row in db.query("SELECT *, lower(name) AS folded FROM main.sqlite_master WHERE type != 'trigger'")
        if row["folded"] in needed and not _is_ours(db, row["type"], row["name"], row["tbl_name"], row["sql"])
    }


def refuse(path: Path, db: Database) -> None:
    """Raise an error that names every colliding object, if there is one."""
    if found := find(db):
        yours = " and ".join(f'{kind} "{name}"' for name, kind in found.items())
        raise InputError(
            f"{path}: repmarket needs the name of your {yours} for its results. The file is left as it is; rename"
            f" {'them' if len(found) > 1 else 'it'}, or choose another file"
        )


def hidden_note(path: Path, name: str) -> str:
    return f"{path}: in queries, {name} means the results of that name. Write main.{name} for your own, or rename it"


def _is_ours(db: Database, kind: str, name: str, table: str, sql: str) -> bool:
    if kind == "view":
        is_todays = name in VIEWS and sql == VIEWS[name].statement
        return is_todays or any(_digest(sql) in digests.split() for digests in _RELEASED_VIEWS.values())
    if kind == "table":
        return name in schema.columns() and set(Table(db, name).pks) == set(schema.primary_key(name))
    return name in schema.INDEXES and table == "_runs"


def _digest(statement: str) -> str:
    return hashlib.sha256(statement.encode()).hexdigest()[:10]
