"""The record of runs and of their stages."""

import datetime as dt
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pvarflow.store.database import Database
from pvarflow.store.views import NOW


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
    specification: str | None = None

    @property
    def succeeded(self) -> bool:
        return self.status in ("done", "reused")


class Recorded(NamedTuple):
    run_id: int
    as_of: dt.date
    request: str


class Latest(NamedTuple):
    """A study's results in the latest views: their date, their runs, and their outputs by stage and subject."""

    as_of: dt.date
    run_ids: set[int]
    outputs: dict[tuple[str, Subject], int]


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
    """Sets a run going again, and returns its stages so far. One that may not be reused has no output_id."""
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
        f"""INSERT INTO internal.runs (run_id, as_of, counts_as_of, kind, status, started_at, request, flow_run_id)
            SELECT coalesce(max(run_id), 0) + 1, $1, $1, $2, 'running', {NOW}, $3, $4 FROM internal.runs
            RETURNING run_id""",
        *(as_of, kind, request, flow_run_id),
    )[0][0]


def set_version(database: Database, run_id: int, version: str) -> None:
    database.rows("UPDATE internal.runs SET version = ? WHERE run_id = ?", version, run_id)


def discount_future(database: Database, today: dt.date) -> None:
    """A run that was dated ahead, by a slip or a wrong clock, counts as of the day when it was made."""
    counted = "if(as_of > least(started_at::DATE + 1, $1), least(started_at::DATE, $1), as_of)"
    database.rows(f"UPDATE internal.runs SET counts_as_of = {counted} WHERE counts_as_of <> {counted}", today)


def set_deadlines(database: Database, overdue_at: Callable[[dt.date], dt.datetime]) -> None:
    """For the runs that some study's health depends on."""
    query = "SELECT DISTINCT counts_as_of FROM internal.runs SEMI JOIN internal.latest_studies USING (run_id)"
    for (as_of,) in database.rows(query):
        deadline = overdue_at(as_of).astimezone(dt.UTC).replace(tzinfo=None)
        database.rows("UPDATE internal.runs SET overdue_at = ? WHERE counts_as_of = ?", deadline, as_of)


def latest(database: Database) -> dict[str, Latest]:
    studies: dict[str, Latest] = {}
    for study, model, stage, as_of, run_id, output_id in database.rows(
        """SELECT study, model, stage, as_of, run_id, output_id FROM internal.latest_results
           WHERE status <> 'failed' ORDER BY study, model NULLS FIRST"""
    ):
        found = studies.setdefault(study, Latest(as_of, set(), {}))
        found.run_ids.add(run_id)
        found.outputs[stage, Subject(study=study, model=model)] = output_id
    return studies


def last_alike(database: Database, records: Sequence[StageRun]) -> dict[Subject, int]:
    """For each of one stage's records, the subject's newest whole output under the same code and settings."""
    rows = database.rows(
        """SELECT series, study, model, settings, max(output_id) FROM internal.stage_runs
           SEMI JOIN (FROM internal.outputs WHERE NOT pruned) USING (output_id)
           WHERE stage = ? AND subject IN (SELECT unnest(?::TEXT[])) AND status <> 'failed' GROUP BY ALL""",
        *(records[0].stage, [record.subject.label for record in records]),
    )
    wanted = {(record.subject, record.settings) for record in records}
    return {Subject(*row[:3]): row[4] for row in rows if (Subject(*row[:3]), row[3]) in wanted}


def finish(database: Database, run_id: int, status: str) -> None:
    query = f"UPDATE internal.runs SET status = ?, finished_at = coalesce(finished_at, {NOW}) WHERE run_id = ?"
    database.rows(query, status, run_id)


def mark_crashed(database: Database) -> list[tuple[int, str]]:
    """Whoever holds the lock knows that anything still running is dead. Returns those runs, and their kinds."""
    database.rows(
        """UPDATE internal.stage_runs SET status = 'crashed', error = 'The process ended during this stage.'
           WHERE status = 'running'"""
    )
    query = "UPDATE internal.runs SET status = 'crashed' WHERE status = 'running' RETURNING run_id, kind"
    return database.rows(query)


def record(database: Database, run_id: int, stage_runs: Sequence[StageRun]) -> None:
    """Replaces what the run has recorded for these subjects, all of one stage."""
    if not stage_runs:
        return
    database.rows(
        """DELETE FROM internal.stage_runs
           WHERE run_id = ? AND stage = ? AND list_contains(?::TEXT[][], [series, study, model])""",
        *(run_id, stage_runs[0].stage, [[r.subject.series, r.subject.study, r.subject.model] for r in stage_runs]),
    )
    rows = [vars(r) | vars(r.subject) | {"run_id": run_id, "subject": r.subject.label} for r in stage_runs]
    database.insert_rows("stage_runs", rows)


def forget(database: Database, run_id: int, stages: Collection[tuple[str, Subject]]) -> None:
    database.rows(
        """DELETE FROM internal.stage_runs
           WHERE run_id = ? AND list_contains(?::TEXT[][], [stage, series, study, model])""",
        *(run_id, [[stage, subject.series, subject.study, subject.model] for stage, subject in stages]),
    )


def notes(database: Database, run_id: int) -> list[tuple[str, str]]:
    return [
        (row[0], row[1]) for row in database.rows("SELECT subject, message FROM main.notes WHERE run_id = ?", run_id)
    ]


def configured_studies(database: Database) -> set[str]:
    return {row[0] for row in database.rows("SELECT study FROM internal.configured")}


def set_configured(database: Database, models: Sequence[dict[str, Any]]) -> None:
    database.rows("DELETE FROM internal.configured")
    database.insert_rows("configured", models)
