"""A workspace that is locked for writing: its runs begin, end and are published here."""

import datetime as dt
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import pvarflow
from pvarflow._errors import StoreError
from pvarflow.config.load import Config
from pvarflow.engine.code_version import code_version
from pvarflow.engine.configured import note_configuration
from pvarflow.engine.executor import Executor, progress
from pvarflow.engine.graph import Graph
from pvarflow.engine.report import Report
from pvarflow.engine.requests import Request
from pvarflow.engine.run import Results, Run
from pvarflow.engine.standing import changed
from pvarflow.store import alerts, lock, retention, runs
from pvarflow.store.database import Database
from pvarflow.store.recovery import locked_store
from pvarflow.store.runs import StageRun, Subject
from pvarflow.tasks import intake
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
    _runs_ended: int = 0

    def run(
        self,
        request: Request,
        as_of: dt.date,
        *,
        run_id: int | None = None,
        sources: Run | None = None,
        read_again: bool = False,
    ) -> Run:
        """A new run, or the rest of `run_id`, with its own reading of the sources unless they are `read_again`.

        With `sources`, it takes that run's reading instead.
        """
        database, earlier, is_new = self.database, Results(), run_id is None
        context = Context(self.workspace, self.config, self.config.only(request.studies), as_of, database, 0)
        if is_new and request.restore:
            intake.check_restorable(context, request.restore)
        with database.transaction():
            if run_id is None:
                run_id = runs.start(database, as_of, request.kind, request.model_dump_json(), self.executor.flow_run_id)
            else:
                earlier = _succeeded(runs.reopen(database, run_id, self.executor.flow_run_id))
            runs.set_version(database, run_id, pvarflow.__version__)
            runs.discount_future(database, self.config.date_of(None))
            note_configuration(database, self.config, run_id)
            read = {subject.series for stage, subject in earlier if stage == self.graph.last_for_series.name}
            context = replace(context, run_id=run_id, replace=set(request.replaced(context.config)) - read)
            if is_new and request.restore:
                intake.restore(context, request.restore)
        # A source that has failed since is read again too: its old reading would close the alert.
        kept = set() if read_again or sources else read - alerts.failing_series(database)
        earlier = {node: r for node, r in earlier.items() if r.subject.series is None or r.subject.series in kept}
        lock.describe_work(self.workspace, f"run {run_id}, a {request.kind} as of {as_of}")
        forced = self.graph.from_stage(request.from_stage)
        run = Run(self.graph, context, self.executor, self.code_version, forced, earlier | _reading_of(sources))
        self.graph.chain(run.stage)
        return run

    def finish(self, run: Run, *, publish: bool) -> Report:
        # The copy has to show its own run as finished, so that is recorded first, and put right if the copy fails.
        with self.database.transaction():
            self._close(run, [StageRun("publish", Subject(), "done")] if publish else [])
            alerts.close_with_run(self.database, run.run_id, list(self.config.series))
            if publish or not self._runs_ended:  # a backfill reads the sources at its first date
                self._flag_outdated(run)
                runs.set_deadlines(self.database, self.config.overdue_at)
            retention.prune(self.database, self.config.keep_runs, run.run_id)
        self._runs_ended += 1
        notes, opened = runs.notes(self.database, run.run_id), alerts.opened_by(self.database, run.run_id)
        if publish:
            self._publish(run)
        return Report(run.run_id, run.context.as_of, tuple(run.results.values()), tuple(notes), tuple(opened))

    def _publish(self, run: Run) -> None:
        started = time.perf_counter()
        progress.get()("publish", 0, 1)
        try:
            self.database.close()
            self.executor.publish(self.workspace, run.last_tasks())
        except StoreError as error:
            with self.database.transaction():
                self._close(run, [StageRun("publish", Subject(), "failed", time.perf_counter() - started, str(error))])
                alerts.report(self.database, run.run_id, "failed", f"Run {run.run_id} was not published. {error}")
        progress.get()("publish", 1, 1)

    def _close(self, run: Run, last: list[StageRun]) -> None:
        run.record(last)
        failed = any(result.status == "failed" for result in run.results.values())
        runs.finish(self.database, run.run_id, "failed" if failed else "done")

    def _flag_outdated(self, run: Run) -> None:
        """A run for a past date, or for other studies, can change what a study's latest results rest on."""
        flagged, failing = alerts.open_studies(self.database, "outdated"), alerts.failing_studies(self.database)
        unfinished = {result.subject.study for result in run.results.values() if not result.succeeded}
        for study, latest in runs.latest(self.database).items():
            if study in failing or study not in self.config.studies:
                continue
            message = None
            if latest.run_ids != {run.run_id} or study in unfinished:
                alone = self.config.model_copy(update={"studies": {study: self.config.studies[study]}})
                context = replace(run.context, config=alone, as_of=latest.as_of)
                if changed(self.graph, context, self.code_version, latest.outputs):
                    message = (
                        f"The latest results of {study}, as of {latest.as_of}, are not what its stored values, its "
                        "settings and this version give now. `pvarflow run` refits them."
                    )
            if message or study in flagged:
                alerts.report(self.database, run.run_id, "outdated", message, study=study)


@contextmanager
def session(graph: Graph, workspace: Workspace, config: Config, executor: Executor) -> Iterator[Session]:
    with locked_store(workspace, executor.patience) as database:
        yield Session(graph, workspace, config, executor, database, code_version(workspace.private / "code.json"))


def _reading_of(run: Run | None) -> Results:
    results = run.results if run else {}
    read = {node: result for node, result in results.items() if result.subject.series and result.succeeded}
    return {node: replace(result, status="reused", seconds=0.0) for node, result in read.items()}


def _succeeded(results: list[StageRun]) -> Results:
    """Less the stages for the whole run, since the monitor judges it as it now is."""
    return {(r.stage, r.subject): r for r in results if r.succeeded and r.output_id and r.subject != Subject()}
