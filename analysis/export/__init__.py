"""Results as files for other programs: a workbook, CSV or Parquet."""
