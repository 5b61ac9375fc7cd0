"""Each series' current values, and the record of how they changed."""

import datetime as dt

import pandas as pd

from pvarflow.store.database import Database


def take_in(database: Database, series: str, identity: str, output_id: int, run_id: int, *, replace: bool) -> None:
    """Bring a series' observations up to a validated output.

    A source speaks for the dates that it spans: there a value is changed or withdrawn, and elsewhere it is kept, so a
    file of recent days erases no history. On `replace`, or when the identity changes, it speaks for all dates.
    """
    last = database.rows("SELECT identity, output_id, run_id FROM internal.sources WHERE series = ?", series)
    if last:
        last_identity, last_output, last_run = last[0]
        replace = (replace and last_run != run_id) or identity != last_identity
        if last_run > run_id or (last_output == output_id and not replace):
            return  # an old run that is resumed must not undo what newer ones have read
        database.rows(
            """
            INSERT INTO internal.revisions
            SELECT old.series, old.date, old.value, new.value, $3
            FROM internal.observations old
            LEFT JOIN (FROM internal.valid_rows WHERE output_id = $2) new USING (date)
            WHERE old.series = $1 AND old.value IS DISTINCT FROM new.value AND ($4 OR EXISTS (
                FROM internal.spans WHERE output_id = $2 AND old.date BETWEEN spans.first AND spans.last))
            ORDER BY old.date""",
            *(series, output_id, run_id, replace),
        )
        database.rows(
            """DELETE FROM internal.observations USING internal.revisions r
               WHERE observations.series = $1 AND r.series = $1 AND r.run_id = $2 AND r.date = observations.date
                 AND r.old_value = observations.value""",
            *(series, run_id),
        )
        database.rows("DELETE FROM internal.sources WHERE series = ?", series)
    database.rows(
        """INSERT INTO internal.observations
           SELECT $1, date, value FROM internal.valid_rows
           ANTI JOIN (FROM internal.observations WHERE series = $1) USING (date)
           WHERE output_id = $2 ORDER BY date""",
        *(series, output_id),
    )
    database.rows("INSERT INTO internal.sources VALUES (?, ?, ?, ?)", series, identity, output_id, run_id)


def between(database: Database, series: str, start: dt.date | None, end: dt.date) -> pd.Series:
    """The values from `start` to `end`, both days included."""
    frame = database.frame(
        """SELECT date, value FROM internal.observations
           WHERE series = ? AND date::DATE BETWEEN coalesce(?::DATE, '-infinity') AND ? ORDER BY date""",
        *(series, start, end),
    )
    return _dated(frame)


def span(database: Database, series: str) -> tuple[dt.date, dt.date]:
    query = "SELECT min(date)::DATE, max(date)::DATE FROM internal.observations WHERE series = ?"
    first, last = database.rows(query, series)[0]
    return first, last


def recent(database: Database, series: str, identity: str, count: int) -> pd.Series:
    """The last values, or none if the series has become another."""
    frame = database.frame(
        """FROM (SELECT date, value FROM internal.observations
                 SEMI JOIN (FROM internal.sources WHERE identity = ?) USING (series)
                 WHERE series = ? ORDER BY date DESC LIMIT ?) ORDER BY date""",
        *(identity, series, count),
    )
    return _dated(frame)


def _dated(frame: pd.DataFrame) -> pd.Series:
    return pd.Series(frame["value"].to_numpy(), index=pd.DatetimeIndex(frame["date"]).as_unit("us"))
