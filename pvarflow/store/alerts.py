"""Alerts: one opens when a check first fails, is brought up to date while it does, and closes when it passes."""

import datetime as dt
from dataclasses import dataclass

from pvarflow.store.database import Database

_SAME = """a.closed_run_id IS NULL
    AND (a.kind, a.series, a.study, a.model) IS NOT DISTINCT FROM (f.kind, f.series, f.study, f.model)"""
_ONE = """
    SELECT v[1] AS kind, v[2] AS severity, v[3] AS study, v[4] AS message, NULL::TEXT AS series, NULL::TEXT AS model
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


def are_current(database: Database, as_of: dt.date, today: dt.date) -> bool:
    """Whether a run speaks for the present: one as of an earlier date than the last must not open or close alerts."""
    query = "SELECT max(as_of) FROM internal.results WHERE stage = 'monitor'"
    return as_of >= min(database.rows(query)[0][0] or as_of, today)


def take_in(database: Database, output_id: int, run_id: int) -> None:
    """Applies the monitor's findings."""
    _apply(database, "FROM internal.findings WHERE output_id = $2", run_id, output_id)


def note_crash(database: Database, run_id: int) -> None:
    message = f"Run {run_id} died before it ended. `pvarflow resume {run_id}` finishes it."
    _apply(database, _ONE, run_id, ["failed", "serious", None, message])


def note_missing(database: Database, run_id: int, study: str) -> None:
    message = f"{study} is no longer among the members that each finds, and is not refitted. Check its file or rows."
    _apply(database, _ONE, run_id, ["missing", "warning", study, message])


def close_crash(database: Database, run_id: int) -> None:
    """For a run that has now ended after all."""
    database.rows(
        """UPDATE internal.alerts SET closed_run_id = $1
           WHERE closed_run_id IS NULL AND last_run_id = $1 AND series IS NULL AND study IS NULL""",
        run_id,
    )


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


def close_unconfigured(database: Database, run_id: int, series: list[str]) -> None:
    """Nothing would ever check a series, study or model that has left the configuration."""
    database.rows(
        """UPDATE internal.alerts a SET closed_run_id = $1
           WHERE closed_run_id IS NULL AND CASE
               WHEN kind = 'missing' THEN run_id <> $1
               WHEN study IS NULL THEN series NOT NULL AND NOT list_contains($2::TEXT[], series)
               ELSE NOT EXISTS (
                   FROM internal.configured c WHERE c.study = a.study AND (a.model IS NULL OR c.model = a.model)
                       AND (a.series IS NULL OR list_contains(c.series, a.series))) END""",
        *(run_id, series),
    )


def opened_by(database: Database, run_id: int) -> list[Alert]:
    query = """SELECT alert_id, kind, severity, series, study, model, message FROM main.open_alerts
               WHERE run_id = ? ORDER BY alert_id"""
    return [Alert(*row) for row in database.rows(query, run_id)]
