"""From any earlier format to today's. A format only adds tables and columns and rewrites views, so no row changes."""

import sqlite3

from repmarket.analysis import schema
from repmarket.analysis.views import VIEWS


def upgrade(db: sqlite3.Connection) -> None:
    """Make or add what the file lacks, within the caller's transaction. Earlier runs have NULL in a new column."""
    for table, columns in schema.columns().items():
        if not (present := _columns(db, table)):
            db.execute(schema.table_statement(table))
        else:
            for name in (name for name in columns if name not in present):
                db.execute(f"ALTER TABLE {table} ADD COLUMN {columns[name]}")
    db.execute(schema.INDEX)
    if not is_current(db):
        for view in VIEWS.values():
            db.execute(f"DROP VIEW IF EXISTS {view.name}")
            db.execute(view.statement)
        db.execute(f"PRAGMA application_id = {schema.APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {schema.FORMAT_VERSION}")


def show_as_upgraded(db: sqlite3.Connection) -> None:
    """The same for one connection, without writing: SQLite looks up temporary views before the file's own."""
    if is_current(db):
        return
    for table, columns in schema.columns().items():
        present = _columns(db, table)
        if columns.keys() - present:
            values = ", ".join(name if name in present else f"NULL AS {name}" for name in columns)
            db.execute(f"CREATE TEMP VIEW {table} AS SELECT {values} {f'FROM main.{table}' if present else 'WHERE 0'}")
    for view in VIEWS.values():
        db.execute(view.statement.replace("CREATE VIEW", "CREATE TEMP VIEW", 1))


def _columns(db: sqlite3.Connection, table: str) -> set[str]:
    return {name for _, name, *_ in db.execute(f"PRAGMA main.table_info({table})")}


def is_current(db: sqlite3.Connection, database: str = "main") -> bool:
    """Every format has changed a view, so a file with today's views has today's tables."""
    stored = dict(db.execute(f"SELECT name, sql FROM {database}.sqlite_master WHERE type = 'view'"))
    return all(stored.get(name) == view.statement for name, view in VIEWS.items())
