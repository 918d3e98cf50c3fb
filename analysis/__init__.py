"""The SQLite log, queries on it, figures and the report."""
