"""A workspace that is locked for writing: its runs begin, end and are published here."""

import datetime as dt
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from pvarflow._errors import StoreError
from pvarflow.config.load import Config
from pvarflow.flows._code import CodeVersions
from pvarflow.flows._engine import Results, Run
from pvarflow.flows._execution import Executor, progress
from pvarflow.flows._plan import Plan, stage_and_after
from pvarflow.flows._requests import Request
from pvarflow.flows.report import Report
from pvarflow.store import alerts, retention, runs
from pvarflow.store.database import Database
from pvarflow.store.recovery import locked_store
from pvarflow.store.runs import StageRun, Subject
from pvarflow.workspace import Workspace


@dataclass
class Session:
    workspace: Workspace
    config: Config
    executor: Executor
    database: Database
    code: CodeVersions

    def run(self, request: Request, as_of: dt.date, *, run_id: int | None = None, sources: Run | None = None) -> Run:
        """A new run, or the rest of `run_id`. With `sources`, it takes that run's reading of them."""
        database, earlier = self.database, _reading_of(sources) if sources else {}
        with database.transaction():
            if run_id is None:
                run_id = runs.start(database, as_of, request.kind, request.model_dump_json(), self.executor.flow_run_id)
            else:
                earlier |= _worth_keeping(runs.reopen(database, run_id, self.executor.flow_run_id))
            self._note_configuration(run_id)
        chosen = self.config.only(request.studies)
        plan = Plan(self.workspace, self.config, chosen, as_of, database, run_id, request.replace or ())
        run = Run(run_id, plan, self.executor, self.code, stage_and_after(request.from_stage), earlier)
        run.execute()
        return run

    def finish(self, run: Run, *, publish: bool) -> Report:
        notes, opened = runs.notes(self.database, run.run_id), alerts.opened_by(self.database, run.run_id)
        # The copy has to show its own run as finished, so that is recorded first, and put right if the copy fails.
        self._close(run, [StageRun("publish", Subject(), "done")] if publish else [])
        if publish:
            started = time.perf_counter()
            progress.get()("publish", 0, 1)
            try:
                self.database.close()
                self.executor.publish(self.workspace)
            except StoreError as error:
                self._close(run, [StageRun("publish", Subject(), "failed", time.perf_counter() - started, str(error))])
            progress.get()("publish", 1, 1)
        return Report(run.run_id, run.plan.as_of, tuple(run.results.values()), tuple(notes), tuple(opened))

    def _note_configuration(self, run_id: int) -> None:
        gone = runs.set_configured(self.database, list(_configured(self.config)))
        alerts.close_unconfigured(self.database, run_id, list(self.config.series))
        blocks = tuple({f"{study.block}:" for study in self.config.studies.values() if study.block})
        for study in gone:
            if study.startswith(blocks):  # nobody took it out of the configuration
                alerts.note_missing(self.database, run_id, study)

    def _close(self, run: Run, last: list[StageRun]) -> None:
        with self.database.transaction():
            run.record(last)
            failed = any(result.status == "failed" for result in run.results.values())
            runs.finish(self.database, run.run_id, "failed" if failed else "done")
            alerts.close_crash(self.database, run.run_id)
            retention.prune(self.database, self.config.keep_runs)


@contextmanager
def session(workspace: Workspace, config: Config, executor: Executor) -> Iterator[Session]:
    with locked_store(workspace, executor.patience) as database:
        code = CodeVersions(workspace.private / "code.json")
        yield Session(workspace, config, executor, database, code)
        code.save()


def _configured(config: Config) -> Iterator[dict[str, Any]]:
    for name, study in config.studies.items():
        shared = {"study": name, "scale": study.scale} | study.model_dump(include={"calendar", "transform"})
        shared |= {"series": list(study.series), "sources": [study.source(series) for series in study.series]}
        yield from [shared | {"model": model} for model in study.models] or [shared | {"model": None}]


def _reading_of(run: Run) -> Results:
    read = {key: result for key, result in run.results.items() if result.subject.series and result.succeeded}
    return {key: replace(result, status="reused", seconds=0.0) for key, result in read.items()}


def _worth_keeping(results: list[StageRun]) -> Results:
    """What succeeded. But rows that failed validation are read again, since the remedy is to mend their source."""
    again = {result.subject for result in results if result.stage == "validate" and result.status == "failed"}
    again.add(Subject())  # the monitor judges the run as it now is
    return {(r.stage, r.subject): r for r in results if r.succeeded and r.output_id and r.subject not in again}
