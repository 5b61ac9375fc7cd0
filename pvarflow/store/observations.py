"""Each series' current values, and the record of how they changed."""

import datetime as dt
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import pandas as pd

from pvarflow.store.database import Database


class Taken(NamedTuple):
    """The validated output that a series last took in, with the settings and the column that it was read with."""

    identity: str
    value_column: str | None
    output_id: int
    offsets: str | None  # from UTC, as the source wrote them
    unit: str | None


def last_taken(database: Database, series: str) -> Taken | None:
    rows = database.rows(
        "SELECT identity, value_column, output_id, offsets, unit FROM internal.sources WHERE series = ?", series
    )
    return Taken(*rows[0]) if rows else None


def note_taken(database: Database, series: str, taken: Taken, run_id: int) -> None:
    database.rows("DELETE FROM internal.sources WHERE series = ?", series)
    database.insert_rows("sources", [taken._asdict() | {"series": series, "run_id": run_id}])


def were_read_by(database: Database, run_id: int) -> bool:
    return bool(database.rows("FROM internal.sources WHERE run_id = ? LIMIT 1", run_id))


def rewrite(database: Database, series: str, stored: pd.Series, values: pd.Series, run_id: int) -> None:
    """From `stored` to `values`. Whatever is changed or withdrawn becomes a revision."""
    revised = stored[values.reindex(stored.index) != stored]
    if len(revised):
        revisions = {"old_value": revised, "new_value": values.reindex(revised.index)}
        database.insert("revisions", _rows(pd.DataFrame(revisions), series).assign(run_id=run_id))
        query = "DELETE FROM internal.observations WHERE series = ? AND date IN (SELECT date FROM incoming)"
        database.with_frame(query, pd.DataFrame({"date": revised.index}), series)
    new = values[stored.reindex(values.index) != values]
    if len(new):
        database.insert("observations", _rows(new.to_frame("value"), series))


def set_jumps(database: Database, series: str, jumps: Sequence[dict[str, Any]]) -> None:
    database.rows("DELETE FROM internal.jumps WHERE series = ?", series)
    database.insert_rows("jumps", [jump | {"series": series} for jump in jumps])


def before_run(database: Database, series: str, run_id: int) -> pd.Series:
    """The values that a run changed or withdrew, as they were."""
    query = """SELECT date, first(old_value ORDER BY rowid) AS value FROM internal.revisions
               WHERE series = ? AND run_id = ? GROUP BY date ORDER BY date"""
    return dated(database.frame(query, series, run_id))


def revised_by(database: Database, run_id: int) -> set[str]:
    return {row[0] for row in database.rows("SELECT DISTINCT series FROM internal.revisions WHERE run_id = ?", run_id)}


def read_again(database: Database, series: str) -> None:
    """So that the next reading is taken in even if the source is unchanged."""
    database.rows("UPDATE internal.sources SET output_id = 0 WHERE series = ?", series)


def mark_judged(database: Database, run_id: int, as_of: dt.date) -> None:
    """The revisions that this run's monitor has seen."""
    database.rows(
        """UPDATE internal.revisions SET judged_by = $1
           WHERE judged_by IS NULL AND date::DATE <= $2
             AND series IN (SELECT series FROM internal.results WHERE run_id = $1 AND stage = 'validate')""",
        *(run_id, as_of),
    )


def closest_former(database: Database, output_id: int, configured: Collection[str]) -> str | None:
    """Of the series that have left the configuration, the one with the most values of a validated output."""
    known = {row[0] for row in database.rows("SELECT series FROM internal.sources")}
    if not (former := sorted(known.difference(configured))):
        return None
    rows = database.rows(
        """SELECT series FROM internal.observations JOIN internal.valid_rows USING (date, value)
           WHERE output_id = ? AND series IN (SELECT unnest(?::TEXT[]))
           GROUP BY series HAVING count(DISTINCT value) >= 3 ORDER BY count(*) DESC, max(date) DESC, series LIMIT 1""",
        *(output_id, former),
    )
    return rows[0][0] if rows else None


def between(database: Database, series: str, start: dt.date | None = None, end: dt.date = dt.date.max) -> pd.Series:
    """The values from `start` to `end`, both days included."""
    frame = database.frame(
        """SELECT date, value FROM internal.observations
           WHERE series = ? AND date::DATE BETWEEN coalesce(?::DATE, '-infinity') AND ? ORDER BY date""",
        *(series, start, end),
    )
    return dated(frame)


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
    return dated(frame)


def dated(frame: pd.DataFrame) -> pd.Series:
    return pd.Series(frame["value"].to_numpy(), index=pd.DatetimeIndex(frame["date"]).as_unit("us"))


def _rows(frame: pd.DataFrame, series: str) -> pd.DataFrame:
    return frame.rename_axis("date").reset_index().assign(series=series)
