"""A workspace that is locked for writing: its runs begin, end and are published here."""

import datetime as dt
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import pvarflow
from pvarflow._errors import StoreError
from pvarflow.config.load import Config
from pvarflow.engine.code_version import code_version
from pvarflow.engine.executor import Executor, progress
from pvarflow.engine.graph import Graph
from pvarflow.engine.report import Report
from pvarflow.engine.requests import Request
from pvarflow.engine.run import Results, Run
from pvarflow.store import alerts, retention, runs
from pvarflow.store.database import Database
from pvarflow.store.recovery import locked_store
from pvarflow.store.runs import StageRun, Subject
from pvarflow.tasks.job import Context
from pvarflow.workspace import Workspace


@dataclass
class Session:
    graph: Graph
    workspace: Workspace
    config: Config
    executor: Executor
    database: Database
    code_version: str

    def run(self, request: Request, as_of: dt.date, *, run_id: int | None = None, sources: Run | None = None) -> Run:
        """A new run, or the rest of `run_id`. With `sources`, it takes that run's reading of them."""
        database, earlier = self.database, _reading_of(sources) if sources else {}
        with database.transaction():
            if run_id is None:
                run_id = runs.start(database, as_of, request.kind, request.model_dump_json(), self.executor.flow_run_id)
            else:
                earlier |= _worth_keeping(runs.reopen(database, run_id, self.executor.flow_run_id))
            runs.set_version(database, run_id, pvarflow.__version__)
            self._note_configuration(run_id)
        chosen = self.config.only(request.studies)
        context = Context(self.workspace, self.config, chosen, as_of, database, run_id, request.replace or ())
        run = Run(
            self.graph, context, self.executor, self.code_version, self.graph.from_stage(request.from_stage), earlier
        )
        self.graph.chain(run.stage)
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
                self.executor.publish(self.workspace, run.last_tasks())
            except StoreError as error:
                self._close(run, [StageRun("publish", Subject(), "failed", time.perf_counter() - started, str(error))])
            progress.get()("publish", 1, 1)
        return Report(run.run_id, run.context.as_of, tuple(run.results.values()), tuple(notes), tuple(opened))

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
def session(graph: Graph, workspace: Workspace, config: Config, executor: Executor) -> Iterator[Session]:
    with locked_store(workspace, executor.patience) as database:
        yield Session(graph, workspace, config, executor, database, code_version(workspace.private / "code.json"))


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
    again = {result.subject for result in results if result.subject.series and result.status == "failed"}
    again.add(Subject())  # the monitor judges the run as it now is
    return {(r.stage, r.subject): r for r in results if r.succeeded and r.output_id and r.subject not in again}
