"""Writes a table as Parquet, with one type for each column."""

from datetime import datetime
from pathlib import Path

import pyarrow as pa
from pyarrow import parquet

from repmarket.analysis.export.tables import Contents, ExportTable


def write_parquet(table: ExportTable, out: Path) -> None:
    types = [_type(contents) for contents in table.contents]
    schema = pa.schema(zip(table.names, types, strict=True))
    with out.open("wb") as file, parquet.ParquetWriter(file, schema) as writer:
        for batch in table.batches():
            columns = [
                [None if value is None else str(value) for value in values] if kind == pa.string() else values
                for values, kind in zip(batch, types, strict=True)
            ]
            writer.write_batch(pa.record_batch(columns, schema=schema))


def _type(contents: Contents) -> pa.DataType:
    """A column that has both numbers and text, as the settings' values do, becomes text."""
    if str in contents.types:
        return pa.string()
    if contents.types == {datetime}:
        return pa.timestamp("ms")
    return pa.int64() if contents.types == {int} else pa.float64()
