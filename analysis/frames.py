"""A results file's views and queries, as pandas tables."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from repmarket.analysis import database, queries
from repmarket.analysis.views import VIEWS
from repmarket.market.errors import InputError, suggest


class Frames:
    """Every call reads the file afresh, so it sees runs that have finished since."""

    def __init__(self, db: str | os.PathLike[str]) -> None:
        self.path = Path(db).absolute()
        with database.reading(self.path):
            pass  # it is refused now if it holds no results

    def query(self, sql: str, parameters: queries.Parameters = ()) -> pd.DataFrame:
        with queries.select(self.path, sql, parameters) as (columns, rows):
            return pd.DataFrame(rows.fetchall(), columns=columns)

    def table(self, view: str, **equal_to: Any) -> pd.DataFrame:
        """A view, or the rows of it with the given values: `table("prices", run="base", bus=303)`."""
        if view not in VIEWS:
            raise InputError(f'no view "{view}"{suggest(view, VIEWS)}')
        columns = VIEWS[view].expressions
        for column in equal_to:
            if column not in columns:
                raise InputError(f'view {view} has no column "{column}"{suggest(column, columns)}')
        where = " AND ".join(f"{column} IS ?" for column in equal_to) or "1"
        table = self.query(f"SELECT * FROM {view} WHERE {where}", list(equal_to.values()))
        return table.sort_values(["run", "hour"], kind="stable", ignore_index=True) if "hour" in columns else table
