"""One run: every stage for every subject, computed or reused, and stored with its status."""

import math
from collections import deque
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from pvarflow._errors import StoreError, UserError
from pvarflow.flows._code import CodeVersions
from pvarflow.flows._execution import Executor, progress
from pvarflow.flows._keys import loaded, stage_key
from pvarflow.flows._plan import STAGES, Arguments, Job, Plan
from pvarflow.store import alerts, observations, outputs, runs
from pvarflow.store.database import Database
from pvarflow.store.runs import StageRun, Subject
from pvarflow.tasks.monitor import MONITOR
from pvarflow.tasks.stage import Outcome, Stage, Work
from pvarflow.tasks.validate import VALIDATE

_TASKS_A_STAGE = 16  # beyond this many subjects they share tasks and transactions, which cost more than a small fit
_LARGEST_BATCH = 25

Results = dict[tuple[str, Subject], StageRun]


class _Keyed(NamedTuple):
    record: StageRun
    key: str
    arguments: Arguments


class _Pending(NamedTuple):
    """A batch under way: each record with its key, and a function that waits for their outcomes."""

    jobs: list[tuple[StageRun, str]]
    outcomes: Callable[[], list[Outcome]]


@dataclass
class Run:
    """`earlier` are results to take as they are, such as this run's own before it was interrupted."""

    run_id: int
    plan: Plan
    executor: Executor
    code: CodeVersions
    forced: Collection[str] = ()
    earlier: Mapping[tuple[str, Subject], StageRun] = field(default_factory=dict)
    results: Results = field(default_factory=dict)

    @property
    def database(self) -> Database:
        return self.plan.database

    def execute(self) -> None:
        for stage in STAGES:
            self._run_stage(stage)

    def record(self, results: list[StageRun]) -> None:
        """The caller's transaction also covers the observations that a validation brings, and the monitor's alerts."""
        runs.record(self.database, self.run_id, results)
        for result in results:
            self.results[result.stage, result.subject] = result
            name = result.subject.series
            if result.stage == VALIDATE.name and result.succeeded and name and result.output_id:
                identity, replacing = self.plan.config.series[name].identity, name in self.plan.replace
                observations.take_in(self.database, name, identity, result.output_id, self.run_id, replace=replacing)
            if result.stage == MONITOR.name and result.succeeded and result.output_id:
                alerts.take_in(self.database, result.output_id, self.run_id)

    def _run_stage(self, stage: Stage) -> None:
        jobs, version = list(self.plan.jobs(stage)), self.code.of(stage.function.__module__)
        size = min(_LARGEST_BATCH, max(1, math.ceil(len(jobs) / _TASKS_A_STAGE)))
        under_way: deque[_Pending] = deque()
        for first in range(0, len(jobs), _LARGEST_BATCH):
            self._show(stage, jobs)
            missing = self._settle(stage, version, jobs[first : first + _LARGEST_BATCH])
            for batch in (missing[start : start + size] for start in range(0, len(missing), size)):
                with self.database.transaction():
                    self.record([job.record for job in batch])
                work = [
                    Work(job.record.subject.label, {k: loaded(v) for k, v in job.arguments.items()}) for job in batch
                ]
                under_way.append(_Pending([job[:2] for job in batch], self.executor.submit(stage, work)))
                if len(under_way) >= self.executor.capacity:
                    self._store(stage, under_way.popleft())
                    self._show(stage, jobs)
        while under_way:
            self._store(stage, under_way.popleft())
        self._show(stage, jobs)

    def _show(self, stage: Stage, jobs: list[Job]) -> None:
        results = (self.results.get((stage.name, job.subject)) for job in jobs)
        progress.get()(stage.name, sum(r is not None and r.status != "running" for r in results), len(jobs))

    def _settle(self, stage: Stage, version: str, jobs: list[Job]) -> list[_Keyed]:
        """Records the jobs that need no computing, and returns the others."""
        settled, keyed = [], []
        for job in jobs:
            record = StageRun(stage.name, job.subject, "running", settings=stage_key(version, {"": job.settings}))
            if blocker := self._blocker(job):
                settled.append(replace(record, status="skipped", error=blocker))
            elif self._stands(record, job):
                settled.append(self.earlier[stage.name, job.subject])
            else:
                try:
                    arguments = job.arguments()
                    keyed.append(_Keyed(record, stage_key(version, arguments), arguments))
                except StoreError:
                    raise
                except UserError as error:
                    settled.append(replace(record, status="failed", error=str(error)))
        found = {} if stage.name in self.forced else outputs.find(self.database, [job.key for job in keyed])
        reused = [job for job in keyed if job.key in found]
        settled += [replace(job.record, status="reused", seconds=0.0, output_id=found[job.key]) for job in reused]
        stored = outputs.describe(self.database, [result.output_id for result in settled if result.output_id])
        self.plan.stored |= {
            (stage, result.subject): stored[result.output_id] for result in settled if result.output_id
        }
        if settled:
            with self.database.transaction():
                self.record(settled)
        return [job for job in keyed if job.key not in found]

    def _blocker(self, job: Job) -> str | None:
        for stage, subject in job.needs:
            result = self.results[stage.name, subject]
            if not result.succeeded:
                return result.error if result.status == "skipped" else f"{stage.name} {subject.label} failed."
        return None

    def _stands(self, record: StageRun, job: Job) -> bool:
        """Whether an earlier result has the same code and settings, and rests on results that still stand."""
        earlier = self.earlier.get((record.stage, record.subject))
        needs = ((stage.name, subject) for stage, subject in job.needs)
        return bool(earlier and earlier.settings == record.settings) and all(
            self.results[n] is self.earlier.get(n) for n in needs
        )

    def _store(self, stage: Stage, pending: _Pending) -> None:
        """A batch's outputs and statuses, in one transaction."""
        finished, results = [(*job, outcome) for job, outcome in zip(pending.jobs, pending.outcomes(), strict=True)], []
        with self.database.transaction():
            keep = [(None if outcome.error else key, outcome.tables) for _, key, outcome in finished if outcome.tables]
            saved = iter(outputs.save(self.database, stage.name, keep))
            for record, _, outcome in finished:
                status = "failed" if outcome.error else "done"
                result = replace(
                    record, status=status, seconds=outcome.seconds, error=outcome.error, details=outcome.details
                )
                if outcome.tables:
                    stored = self.plan.stored[stage, record.subject] = next(saved)
                    result = replace(result, output_id=stored.output_id)
                results.append(result)
            self.record(results)
