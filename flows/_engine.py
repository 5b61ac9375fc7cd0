"""One run: every stage for every subject, computed or reused, and stored with its status."""

import datetime as dt
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from pvarflow._errors import StoreError, UserError
from pvarflow.config.load import Config
from pvarflow.flows._code import CodeVersions
from pvarflow.flows._execution import Executor, progress
from pvarflow.flows._keys import loaded, stage_key
from pvarflow.flows._plan import STAGES, Arguments, Job, Plan, stage_and_after
from pvarflow.flows._requests import Request
from pvarflow.flows.report import Report
from pvarflow.store import observations, outputs, runs
from pvarflow.store.database import Database
from pvarflow.store.lock import writer_lock
from pvarflow.store.runs import StageRun, Subject
from pvarflow.tasks.stage import Outcome, Stage, Work
from pvarflow.tasks.validate import VALIDATE
from pvarflow.workspace import Workspace

_TASKS_A_STAGE = 16  # beyond this many subjects they share tasks and transactions, which cost more than a small fit
_LARGEST_BATCH = 25


class _Pending(NamedTuple):
    """A batch under way: each subject with its key, and a function that waits for their outcomes."""

    subjects: list[tuple[Subject, str]]
    outcomes: Callable[[], list[Outcome]]


@dataclass
class Session:
    """A workspace that is locked for writing."""

    workspace: Workspace
    config: Config
    executor: Executor
    database: Database
    code: CodeVersions

    def refit(self, request: Request, as_of: dt.date) -> Report:
        plan = Plan(self.workspace, self.config.only(request.studies), as_of, self.database, request.replace or ())
        with self.database.transaction():
            runs.set_configured(self.database, list(_configured(self.config)))
            run_id = runs.start(self.database, as_of, "refit", request.model_dump_json(), self.executor.flow_run_id)
        run = _Run(self, run_id, request, plan)
        run.execute()
        run.publish()
        return run.report()


@contextmanager
def session(workspace: Workspace, config: Config, executor: Executor) -> Iterator[Session]:
    with writer_lock(workspace):
        database, code = Database(workspace.store), CodeVersions(workspace.private / "code.json")
        try:
            runs.mark_crashed(database)
            yield Session(workspace, config, executor, database, code)
        finally:
            database.abandon()
            code.save()


def _configured(config: Config) -> Iterator[dict[str, Any]]:
    for name, study in config.studies.items():
        shared = {"study": name, "calendar": study.calendar, "transform": study.transform, "series": list(study.series)}
        yield from [shared | {"model": model} for model in study.models] or [shared]


@dataclass
class _Run:
    session: Session
    run_id: int
    request: Request
    plan: Plan
    results: dict[tuple[str, Subject], StageRun] = field(default_factory=dict)
    notes: list[tuple[str, str]] = field(default_factory=list)

    def execute(self) -> None:
        for stage in STAGES:
            self._run_stage(stage)

    def publish(self) -> None:
        """The copy has to show its own run as finished, so that is recorded first, and put right if the copy fails."""
        started, database = time.perf_counter(), self.session.database
        progress.get()("publish", 0, 1)
        self._finish(StageRun("publish", Subject(), "done"))
        database.close()
        try:
            self.session.executor.publish(self.session.workspace)
        except StoreError as error:
            self._finish(StageRun("publish", Subject(), "failed", time.perf_counter() - started, str(error)))
        progress.get()("publish", 1, 1)

    def report(self) -> Report:
        return Report(self.run_id, self.plan.as_of, tuple(self.results.values()), tuple(self.notes))

    def _finish(self, publishing: StageRun) -> None:
        database = self.session.database
        self.notes = runs.notes(database, self.run_id)
        with database.transaction():
            self._record([publishing])
            failed = any(result.status == "failed" for result in self.results.values())
            runs.finish(database, self.run_id, "failed" if failed else "done")

    def _run_stage(self, stage: Stage) -> None:
        jobs = list(self.plan.jobs(stage))
        size = min(_LARGEST_BATCH, max(1, math.ceil(len(jobs) / _TASKS_A_STAGE)))
        version, executor = self.session.code.of(stage.function.__module__), self.session.executor
        under_way: deque[_Pending] = deque()
        for first in range(0, len(jobs), _LARGEST_BATCH):
            self._show(stage, jobs)
            missing = self._settle(stage, version, jobs[first : first + _LARGEST_BATCH])
            for batch in (missing[start : start + size] for start in range(0, len(missing), size)):
                self._record([StageRun(stage.name, subject, "running") for subject, _, _ in batch])
                work = [Work(s.label, {name: loaded(value) for name, value in given.items()}) for s, _, given in batch]
                under_way.append(_Pending([(s, key) for s, key, _ in batch], executor.submit(stage, work)))
                if len(under_way) >= executor.capacity:
                    self._store(stage, under_way.popleft())
                    self._show(stage, jobs)
        while under_way:
            self._store(stage, under_way.popleft())
        self._show(stage, jobs)

    def _show(self, stage: Stage, jobs: list[Job]) -> None:
        results = (self.results.get((stage.name, job.subject)) for job in jobs)
        progress.get()(stage.name, sum(r is not None and r.status != "running" for r in results), len(jobs))

    def _settle(self, stage: Stage, version: str, jobs: list[Job]) -> list[tuple[Subject, str, Arguments]]:
        """Records the jobs that are skipped, fail to start or are reused, and returns those to compute."""
        settled, keyed = [], []
        for job in jobs:
            if blocker := self._blocker(job):
                settled.append(StageRun(stage.name, job.subject, "skipped", error=blocker))
                continue
            try:
                arguments = job.arguments()
                keyed.append((job.subject, stage_key(version, arguments), arguments))
            except StoreError:
                raise
            except UserError as error:
                settled.append(StageRun(stage.name, job.subject, "failed", error=str(error)))
        forced = stage.name in stage_and_after(self.request.from_stage)
        found = {} if forced else outputs.find(self.session.database, [key for _, key, _ in keyed])
        for subject, key, _ in keyed:
            if key in found:
                self.plan.stored[stage, subject] = found[key]
                settled.append(StageRun(stage.name, subject, "reused", 0.0, output_id=found[key].output_id))
        with self.session.database.transaction():
            self._record(settled)
        return [job for job in keyed if job[1] not in found]

    def _blocker(self, job: Job) -> str | None:
        for stage, subject in job.needs:
            result = self.results[stage.name, subject]
            if not result.succeeded:
                return result.error if result.status == "skipped" else f"{stage.name} {subject.label} failed."
        return None

    def _store(self, stage: Stage, pending: _Pending) -> None:
        """A batch's outputs and statuses, in one transaction."""
        finished = [(*job, outcome) for job, outcome in zip(pending.subjects, pending.outcomes(), strict=True)]
        database, results = self.session.database, []
        with database.transaction():
            keep = [(None if outcome.error else key, outcome.tables) for _, key, outcome in finished if outcome.tables]
            saved = iter(outputs.save(database, stage.name, keep))
            for subject, _, outcome in finished:
                status = "failed" if outcome.error else "done"
                result = StageRun(stage.name, subject, status, outcome.seconds, outcome.error, outcome.details)
                if outcome.tables:
                    stored = self.plan.stored[stage, subject] = next(saved)
                    result = replace(result, output_id=stored.output_id)
                results.append(result)
            self._record(results)

    def _record(self, results: list[StageRun]) -> None:
        runs.record(self.session.database, self.run_id, results)
        for result in results:
            self.results[result.stage, result.subject] = result
            if result.stage == VALIDATE.name and result.succeeded and result.subject.series and result.output_id:
                name = result.subject.series
                identity, replacing = self.plan.config.series[name].identity, name in (self.request.replace or ())
                observations.take_in(
                    self.session.database, name, identity, result.output_id, self.run_id, replace=replacing
                )
