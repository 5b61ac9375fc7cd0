"""The record of runs and of their stages."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from pvarflow.store.database import Database

_NOW = "make_timestamp(epoch_us(now()))"  # UTC, whatever the session's time zone


@dataclass(frozen=True)
class Subject:
    """What a stage works on: a series, a study, a study's model, or with none of them the run."""

    series: str | None = None
    study: str | None = None
    model: str | None = None

    @property
    def label(self) -> str:
        return "/".join(part for part in (self.series, self.study, self.model) if part is not None) or "run"


@dataclass(frozen=True)
class StageRun:
    stage: str
    subject: Subject
    status: str
    seconds: float | None = None
    error: str | None = None
    details: str | None = None
    output_id: int | None = None
    settings: str | None = None
    completes: bool = False

    @property
    def succeeded(self) -> bool:
        return self.status in ("done", "reused")


class Recorded(NamedTuple):
    run_id: int
    as_of: dt.date
    request: str


def _select(database: Database, condition: str, *parameters: object) -> list[Recorded]:
    query = f"SELECT run_id, as_of, request FROM internal.runs WHERE {condition} ORDER BY run_id"
    return [Recorded(*row) for row in database.rows(query, *parameters)]


def find(database: Database, run_id: int | None) -> Recorded | None:
    """A run, or the last."""
    return next(iter(_select(database, "run_id = coalesce(?, (SELECT max(run_id) FROM internal.runs))", run_id)), None)


def of_flow_run(database: Database, flow_run_id: str | None) -> Recorded | None:
    return next(iter(_select(database, "flow_run_id = ?", flow_run_id)), None)


def backfills(database: Database) -> list[Recorded]:
    return _select(database, "kind = 'backfill'")


def reopen(database: Database, run_id: int, flow_run_id: str | None) -> list[StageRun]:
    """Sets a run going again, and returns its stages so far. One whose output is no longer whole has no output_id."""
    database.rows(
        """UPDATE internal.runs
           SET status = 'running', finished_at = if(status = 'done', finished_at, NULL),
               flow_run_id = coalesce(flow_run_id, ?)
           WHERE run_id = ?""",
        *(flow_run_id, run_id),
    )
    rows = database.rows(
        """SELECT series, study, model, s.stage, status, seconds, error, details, o.output_id, settings
           FROM internal.stage_runs s LEFT JOIN (FROM internal.outputs WHERE key IS NOT NULL) o USING (output_id)
           WHERE run_id = ?""",
        run_id,
    )
    database.rows("DELETE FROM internal.stage_runs WHERE run_id = ? AND status NOT IN ('done', 'reused')", run_id)
    return [StageRun(row[3], Subject(*row[:3]), *row[4:]) for row in rows]


def start(database: Database, as_of: dt.date, kind: str, request: str, flow_run_id: str | None) -> int:
    return database.rows(
        f"""INSERT INTO internal.runs
            SELECT coalesce(max(run_id), 0) + 1, ?, ?, 'running', {_NOW}, NULL, ?, ?, NULL FROM internal.runs
            RETURNING run_id""",
        *(as_of, kind, request, flow_run_id),
    )[0][0]


def set_version(database: Database, run_id: int, version: str) -> None:
    database.rows("UPDATE internal.runs SET version = ? WHERE run_id = ?", version, run_id)


def finish(database: Database, run_id: int, status: str) -> None:
    query = f"UPDATE internal.runs SET status = ?, finished_at = coalesce(finished_at, {_NOW}) WHERE run_id = ?"
    database.rows(query, status, run_id)


def mark_crashed(database: Database) -> list[int]:
    """Whoever holds the lock knows that anything still running is dead. Returns those runs."""
    database.rows(
        """UPDATE internal.stage_runs SET status = 'crashed', error = 'The process ended during this stage.'
           WHERE status = 'running'"""
    )
    query = "UPDATE internal.runs SET status = 'crashed' WHERE status = 'running' RETURNING run_id"
    return [row[0] for row in database.rows(query)]


def record(database: Database, run_id: int, stage_runs: Sequence[StageRun]) -> None:
    """Replaces what the run has recorded for these subjects, all of one stage."""
    if not stage_runs:
        return
    database.rows(
        """DELETE FROM internal.stage_runs
           WHERE run_id = ? AND stage = ? AND list_contains(?::TEXT[][], [series, study, model])""",
        *(run_id, stage_runs[0].stage, [[r.subject.series, r.subject.study, r.subject.model] for r in stage_runs]),
    )
    rows = [asdict(r) | asdict(r.subject) | {"run_id": run_id, "subject": r.subject.label} for r in stage_runs]
    database.insert_rows("stage_runs", rows)


def notes(database: Database, run_id: int) -> list[tuple[str, str]]:
    return [
        (row[0], row[1]) for row in database.rows("SELECT subject, message FROM main.notes WHERE run_id = ?", run_id)
    ]


def set_configured(database: Database, models: Sequence[dict[str, Any]]) -> list[str]:
    """Returns the studies that have gone."""
    before = {row[0] for row in database.rows("DELETE FROM internal.configured RETURNING study")}
    database.insert_rows("configured", models)
    return sorted(before - {model["study"] for model in models})
