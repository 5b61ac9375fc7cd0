"""Alerts: one opens when a check first fails, is brought up to date while it does, and closes when it passes."""

import datetime as dt
from dataclasses import dataclass

from pvarflow.store.database import Database

_SERIOUS = {"failed", "stale", "stuck", "jump", "missing", "outdated", "unconverged", "nonstationary"}
_SAME = """a.closed_run_id IS NULL
    AND (a.kind, a.series, a.study, a.model) IS NOT DISTINCT FROM (f.kind, f.series, f.study, f.model)"""
_ONE = """
    SELECT v[1] AS kind, v[2] AS severity, v[3] AS series, v[4] AS study, v[5] AS message, NULL::TEXT AS model
    FROM (SELECT $2::TEXT[] AS v)"""


@dataclass(frozen=True)
class Alert:
    alert_id: int
    kind: str
    severity: str
    series: str | None
    study: str | None
    model: str | None
    message: str


def severity_of(kind: str) -> str:
    return "serious" if kind in _SERIOUS else "warning"


def are_current(database: Database, as_of: dt.date) -> bool:
    """Whether a run speaks for the present: one as of an earlier date than the last judges no data and no model."""
    query = "SELECT max(counts_as_of) FROM internal.results WHERE stage = 'monitor'"
    return as_of >= (database.rows(query)[0][0] or as_of)


def take_in(database: Database, output_id: int, run_id: int) -> None:
    """Applies the monitor's findings."""
    _apply(database, "FROM internal.findings WHERE output_id = $2", run_id, output_id)


def report(
    database: Database,
    run_id: int,
    kind: str,
    message: str | None,
    *,
    series: str | None = None,
    study: str | None = None,
) -> None:
    """A finding from outside the monitor. With no message, it closes its alert."""
    _apply(database, _ONE, run_id, [kind, severity_of(kind), series, study, message])


def _apply(database: Database, findings: str, run_id: int, parameter: object) -> None:
    database.rows(
        f"""UPDATE internal.alerts a
            SET message = coalesce(f.message, a.message), last_run_id = if(f.message IS NULL, last_run_id, $1),
                closed_run_id = if(f.message IS NULL, $1, NULL)
            FROM ({findings}) f WHERE {_SAME}""",
        *(run_id, parameter),
    )
    database.rows(
        f"""INSERT INTO internal.alerts BY NAME
            SELECT (SELECT count(*) FROM internal.alerts) + row_number() OVER () AS alert_id, $1 AS run_id,
                   $1 AS last_run_id, kind, series, study, model, severity, message
            FROM ({findings}) f ANTI JOIN internal.alerts a ON {_SAME} WHERE f.message NOT NULL""",
        *(run_id, parameter),
    )


def close_with_run(database: Database, run_id: int, series: list[str]) -> None:
    """A run that has ended is no longer dead. And nothing would ever check what has left the configuration."""
    database.rows(
        """UPDATE internal.alerts a SET closed_run_id = $1
           WHERE closed_run_id IS NULL AND CASE
               WHEN kind = 'missing' THEN false
               WHEN kind = 'renamed' THEN run_id < $1
               WHEN study IS NULL AND series IS NULL THEN last_run_id = $1
               WHEN study IS NULL THEN NOT list_contains($2::TEXT[], series)
               ELSE NOT EXISTS (
                   FROM internal.configured c WHERE c.study = a.study AND (a.model IS NULL OR c.model = a.model)
                       AND (a.series IS NULL OR list_contains(c.series, a.series))) END""",
        *(run_id, series),
    )


def open_studies(database: Database, kind: str) -> set[str]:
    query = "SELECT study FROM internal.alerts WHERE closed_run_id IS NULL AND kind = ?"
    return {row[0] for row in database.rows(query, kind)}


def failing_series(database: Database) -> set[str]:
    query = "SELECT series FROM internal.alerts WHERE closed_run_id IS NULL AND kind = 'failed' AND series NOT NULL"
    return {row[0] for row in database.rows(query)}


def failing_studies(database: Database) -> set[str]:
    """Those of which a stage or a source has an open `failed` alert."""
    query = "SELECT study FROM internal.configured WHERE list_has_any(sources, ?::TEXT[])"
    return open_studies(database, "failed") | {row[0] for row in database.rows(query, list(failing_series(database)))}


def opened_by(database: Database, run_id: int) -> list[Alert]:
    query = """SELECT alert_id, kind, severity, series, study, model, message FROM main.open_alerts
               WHERE run_id = ? ORDER BY alert_id"""
    return [Alert(*row) for row in database.rows(query, run_id)]
