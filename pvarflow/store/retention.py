"""Bounding the store: bulky tables are kept for recent runs only, and estimates, tests and forecasts for ever."""

from pvarflow.schemas.tables import TABLES
from pvarflow.store.database import Database

BULKY = [table for table in TABLES.values() if table.bulky]


def prune(database: Database, keep_runs: int, current: int = 0) -> int:
    """Thins the outputs that are in no latest view, no recent run and not in the `current` one. Returns how many."""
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
    if ids := sorted(row[0] for row in thinned):
        for table in BULKY:  # the range lets DuckDB skip the other outputs' row groups
            where = "output_id BETWEEN ? AND ? AND output_id IN (SELECT unnest(?::INTEGER[]))"
            database.rows(f"DELETE FROM internal.{table.name} WHERE {where}", ids[0], ids[-1], ids)
    return len(ids)
