"""From any earlier format to today's. A format only adds to the tables and rewrites views, so no row changes."""

import sqlite3
from contextlib import closing
from functools import cache
from typing import Any

from sqlite_utils import Database
from sqlite_utils.db import Table

from repmarket.analysis import collisions, schema
from repmarket.analysis.connection import as_database
from repmarket.analysis.finance.store import store_earlier_projects
from repmarket.analysis.views import VIEWS


def create_table(db: Database, name: str) -> None:
    db.execute(_table_statement(name, tuple(schema.columns()[name].items())))


@cache
def _table_statement(name: str, columns: tuple[tuple[str, schema.ColumnType], ...]) -> str:
    """Composing the statement takes longer than executing it, and every run needs it for its scratch database."""
    with closing(as_database(sqlite3.connect(":memory:"))) as db:
        statement = db.create_table_sql(
            name,
            {column: kind.python_type for column, kind in columns},
            pk=schema.primary_key(name),
            not_null=[column for column, kind in columns if kind.is_required],
        )
    return statement if name == "_runs" else f"{statement.strip().removesuffix(';')} WITHOUT ROWID"


def upgrade(db: Database) -> None:
    """Make or add what the file lacks, within the caller's transaction. Earlier runs have NULL in a new column.

    The caller has refused any collisions.
    """
    for name, columns in schema.columns().items():
        if not (present := Table(db, name).columns_dict):
            create_table(db, name)
        else:
            for column in (column for column in columns if column not in present):
                Table(db, name).add_column(column, columns[column].python_type)
    for name, indexed in schema.INDEXES.items():
        Table(db, "_runs").create_index(indexed, name, unique=True, if_not_exists=True)
    if outdated := _outdated_views(db):
        triggers = [trigger.sql for trigger in db.triggers if trigger.table.lower() in outdated]  # they go with a view
        for name in outdated:
            db.execute(f"DROP VIEW IF EXISTS {name}")
            db.execute(VIEWS[name].statement)
        for trigger in triggers:
            db.execute(trigger)
        store_earlier_projects(db.conn)
    for pragma, value in (("application_id", schema.APPLICATION_ID), ("user_version", schema.FORMAT_VERSION)):
        if db.execute(f"PRAGMA {pragma}").fetchone()[0] != value:
            db.execute(f"PRAGMA {pragma} = {value}")


class UpgradedDatabase(Database):
    """A file as it would be after `upgrade`, without writing: SQLite looks up temporary views before the file's own.

    `hidden` names the user's tables and views that ours then stand in front of.
    """

    def __init__(self, connection: sqlite3.Connection) -> None:
        super().__init__(connection, execute_plugins=False)
        self.hidden: list[str] = []
        stored = as_database(connection)
        if not _outdated_views(stored):  # every format has changed a view, so today's views come with today's tables
            return
        self.hidden = [name for name, kind in collisions.find(stored).items() if kind != "index"]
        for name, columns in schema.columns().items():
            present = {} if name in map(str.lower, self.hidden) else Table(stored, name).columns_dict
            if name in schema.PROJECT_TABLES and not present:
                self.execute(_table_statement(name, tuple(columns.items())).replace("TABLE", "TEMP TABLE", 1))
            elif columns.keys() - present:
                values = ", ".join(column if column in present else f"NULL AS {column}" for column in columns)
                source = f"FROM main.{name}" if present else "WHERE 0"
                self.execute(f"CREATE TEMP VIEW {name} AS SELECT {values} {source}")
        for view in VIEWS.values():
            self.execute(view.statement.replace("CREATE VIEW", "CREATE TEMP VIEW", 1))
        store_earlier_projects(connection)

    def view_names(self) -> list[str]:
        """The views' names. sqlite-utils would miss the temporary ones, and show each as an empty table."""
        return [*VIEWS, *(name for name in super().view_names() if name.lower() not in VIEWS)]

    def table_names(self, *args: Any, **kwargs: Any) -> list[str]:
        return [name for name in super().table_names(*args, **kwargs) if name.lower() not in VIEWS]


def _outdated_views(db: Database) -> list[str]:
    """The names of our views that the file lacks, or has in another form."""
    stored = dict(db.execute("SELECT name, sql FROM main.sqlite_master WHERE type = 'view'"))
    return [name for name, view in VIEWS.items() if stored.get(name) != view.statement]
