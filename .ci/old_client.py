"""Reads every view of a published file, with its comments, in whichever DuckDB is installed."""

import sys

import duckdb

with duckdb.connect(sys.argv[1], read_only=True) as connection:
    rows = {view: connection.sql(f"FROM {view}").fetchall() for (view,) in connection.sql("SHOW TABLES").fetchall()}
    bare = connection.sql("FROM duckdb_columns() WHERE schema_name = 'main' AND NOT internal AND comment IS NULL")
    if not all(rows[view] for view in ("latest_coefficients", "forecast_scores", "study_health")) or bare.fetchall():
        sys.exit(f"DuckDB {duckdb.__version__} does not see the whole file.")
print(f"DuckDB {duckdb.__version__} read {len(rows)} views.")
