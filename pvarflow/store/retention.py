"""Bounding the store: bulky tables are kept for recent runs only, and estimates, tests and forecasts for ever."""

from pvarflow.schemas.table import Table
from pvarflow.schemas.tables import RAW_ROWS, READINGS, TABLES
from pvarflow.store.database import Database

BULKY = [table for table in TABLES.values() if table.bulky]


def prune(database: Database, keep_runs: int, current: int = 0) -> int:
    """Thins the outputs that are in no latest view, no recent run and not in the `current` one. Returns how many."""
    _prune_readings(database)
    if database.rows("SELECT count(*) FROM internal.runs")[0][0] <= keep_runs:
        return 0
    thinned = database.rows(
        """
        WITH recent AS (
            SELECT run_id FROM internal.runs
            QUALIFY row_number() OVER (PARTITION BY kind ORDER BY run_id DESC) <= ? OR run_id = ?),
        needed AS (
            SELECT output_id FROM internal.results SEMI JOIN recent USING (run_id)
            UNION SELECT output_id FROM internal.latest_results
            UNION SELECT output_id FROM internal.latest_histories
            UNION SELECT output_id FROM internal.sources)
        UPDATE internal.outputs SET pruned = true
        WHERE NOT pruned AND output_id NOT IN (FROM needed) RETURNING output_id""",
        *(keep_runs, current),
    )
    _delete(database, BULKY, thinned)
    return len(thinned)


def _prune_readings(database: Database) -> None:
    """No view shows a source's raw rows, and only its last reading is likely to be reused."""
    thinned = database.rows(
        """UPDATE internal.outputs SET pruned = true
           WHERE NOT pruned AND stage = 'ingest' AND output_id NOT IN (
               SELECT max(output_id) FROM internal.results WHERE stage = 'ingest' GROUP BY series)
           RETURNING output_id"""
    )
    _delete(database, [RAW_ROWS, READINGS], thinned)


def _delete(database: Database, tables: list[Table], thinned: list[tuple[int, ...]]) -> None:
    if not (ids := sorted(row[0] for row in thinned)):
        return
    # The range lets DuckDB skip the other outputs' row groups.
    among = f"output_id BETWEEN {ids[0]} AND {ids[-1]} AND output_id IN (SELECT unnest({ids}))"
    database.rows(f"DELETE FROM internal.parts WHERE {among}")
    for table in tables:
        where = (
            f"output_id NOT IN (SELECT part FROM internal.parts WHERE name = '{table.name}')" if table.parts else among
        )
        database.rows(f"DELETE FROM internal.{table.name} WHERE {where}")
