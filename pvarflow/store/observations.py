"""Each series' current values, and the record of how they changed."""

import datetime as dt
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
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


def last_taken(database: Database, names: Collection[str]) -> dict[str, Taken]:
    """Of those that have taken in any."""
    query = (
        f"SELECT series, identity, value_column, output_id, offsets, unit FROM internal.sources WHERE {_among(names)}"
    )
    return {row[0]: Taken(*row[1:]) for row in database.rows(query, *names)}


def note_taken(database: Database, takens: Mapping[str, Taken], run_id: int) -> None:
    database.rows(f"DELETE FROM internal.sources WHERE {_among(takens)}", *takens)
    database.insert_rows(
        "sources", [each._asdict() | {"series": name, "run_id": run_id} for name, each in takens.items()]
    )


def _among(names: Collection[str]) -> str:
    """A parameter for each, by which DuckDB skips the other series' row groups."""
    return f"series IN ({', '.join('?' * len(names)) or 'NULL'})"


def were_read_by(database: Database, run_id: int) -> bool:
    return bool(database.rows("FROM internal.sources WHERE run_id = ? LIMIT 1", run_id))


def rewrite(database: Database, changes: Mapping[str, tuple[pd.Series, pd.Series]], run_id: int) -> None:
    """Each series from its stored values to its new ones. Whatever is changed or withdrawn becomes a revision."""
    revisions, added = {}, {}
    for name, (stored, values) in changes.items():
        if len(revised := stored[values.reindex(stored.index).to_numpy() != stored.to_numpy()]):
            revisions[name] = pd.DataFrame({"old_value": revised, "new_value": values.reindex(revised.index)})
        if len(new := values[stored.reindex(values.index).to_numpy() != values.to_numpy()]):
            added[name] = new
    if revisions:
        rows = pd.concat(revisions, names=["series", "date"]).reset_index()
        database.insert("revisions", rows.assign(run_id=run_id))
        query = f"DELETE FROM internal.observations WHERE {_among(revisions)} AND (series, date) IN (FROM incoming)"
        database.with_frame(query, rows[["series", "date"]], *revisions)
    if added:
        database.insert("observations", pd.concat(added, names=["series", "date"]).rename("value").reset_index())


def set_jumps(database: Database, jumps: Mapping[str, Sequence[dict[str, Any]]]) -> None:
    database.rows(f"DELETE FROM internal.jumps WHERE {_among(jumps)}", *jumps)
    database.insert_rows("jumps", [jump | {"series": name} for name, own in jumps.items() for jump in own])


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


def known_series(database: Database) -> set[str]:
    return {row[0] for row in database.rows("SELECT series FROM internal.sources")}


def closest_former(database: Database, output_id: int, former: Sequence[str]) -> str | None:
    """Of the series that have left the configuration, the one with the most values of a validated output."""
    if not former:
        return None
    rows = database.rows(
        """SELECT series FROM internal.observations JOIN internal.whole_valid_rows USING (date, value)
           WHERE output_id = ? AND series IN (SELECT unnest(?::TEXT[]))
           GROUP BY series HAVING count(DISTINCT value) >= 3 ORDER BY count(*) DESC, max(date) DESC, series LIMIT 1""",
        *(output_id, former),
    )
    return rows[0][0] if rows else None


def values_of(database: Database, names: Collection[str]) -> dict[str, pd.Series]:
    """Each series' values, in order of date."""
    query = f"""SELECT list_position(?::TEXT[], series) AS place, date, value FROM internal.observations
                WHERE {_among(names)} ORDER BY place, date"""
    frame = database.frame(query, list(names), *names)
    values, edges = dated(frame), frame["place"].to_numpy().searchsorted(range(1, len(names) + 2))
    return {name: values.iloc[start:stop] for name, (start, stop) in zip(names, pairwise(edges.tolist()), strict=True)}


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
