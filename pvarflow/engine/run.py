"""One run: every stage for every subject, computed or reused, and stored with its status."""

import math
from collections import deque
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from pvarflow._errors import StoreError, UserError
from pvarflow.engine.executor import Executor, Finished, TaskId, progress
from pvarflow.engine.graph import Graph, Node, jobs_of, needs_of, settings_of
from pvarflow.engine.keys import loaded, stage_key, stored_in
from pvarflow.engine.standing import standing
from pvarflow.store import outputs, runs
from pvarflow.store.runs import StageRun
from pvarflow.tasks.job import Context, Job
from pvarflow.tasks.stage import Arguments, Per, Stage, Work

_TASKS_A_STAGE = 16  # beyond this many subjects they share tasks and transactions, which cost more than a small fit
_LARGEST_BATCH = 64

Results = dict[Node, StageRun]


class _Keyed(NamedTuple):
    record: StageRun
    key: str
    arguments: Arguments


class _UnderWay(NamedTuple):
    """A batch's stage, records and keys, and a function that waits for its outcomes."""

    stage: Stage
    records: list[StageRun]
    keys: list[str]
    wait: Callable[[], Finished]


@dataclass
class Run:
    """`forced` are the stages to compute again, whatever is stored.

    `earlier` are this run's own results from before, or another's reading of the sources. A reading stands while its
    settings do, and the rest while their keys do.
    """

    graph: Graph
    context: Context
    executor: Executor
    code_version: str
    forced: Collection[str] = ()
    earlier: Mapping[Node, StageRun] = field(default_factory=dict)
    results: Results = field(default_factory=dict)
    _taken_from_earlier: set[Node] = field(default_factory=set)
    _tasks: dict[Node, TaskId] = field(default_factory=dict)
    _shelf: outputs.Shelf = field(default_factory=outputs.Shelf)
    _under_way: deque[_UnderWay] = field(default_factory=deque)
    _jobs: dict[str, list[Job]] = field(default_factory=dict)

    @property
    def run_id(self) -> int:
        return self.context.run_id

    def stage(self, stage: Stage) -> None:
        """For all of its subjects. Their arguments are gathered a few at a time, since they can be large.

        Its last batches may still be with the workers when the next stage begins, so that these never run dry. Results
        are stored in the order of the stages all the same.
        """
        jobs = self._jobs[stage.name] = jobs_of(stage, self.context)
        batches = max(self.executor.capacity, math.ceil(len(jobs) / _LARGEST_BATCH))
        size = 1 if len(jobs) <= _TASKS_A_STAGE else math.ceil(len(jobs) / batches)
        at_once = size * (_LARGEST_BATCH // size)
        for first in range(0, len(jobs), at_once):
            self._await_needs(stage, jobs[first : first + at_once])
            missing = self._settle(stage, jobs[first : first + at_once])
            for start in range(0, len(missing), size):
                self._under_way.append(self._submit(stage, missing[start : start + size]))
                if len(self._under_way) >= self.executor.capacity:
                    self._store_oldest()
        # Any later stage may read the lasting tables.
        while self._under_way and (stage.takes_in or stage is self.graph.stages[-1]):
            self._store_oldest()
        self._show_settled(stage, jobs)
        if not self._under_way:
            self._tell_progress(stage)

    def last_tasks(self) -> set[TaskId]:
        return {task for (name, _), task in self._tasks.items() if name == self.graph.stages[-1].name}

    def record(self, results: list[StageRun]) -> None:
        """Within the caller's transaction."""
        runs.record(self.context.database, self.run_id, results)
        self.results |= {(result.stage, result.subject): result for result in results}

    def _record_stage(self, stage: Stage, results: list[StageRun]) -> None:
        """What a stage takes into the store's lasting tables is in the same transaction as its status."""
        # An earlier result was taken in when it was new. Doing so again would undo what has been read since.
        new = {
            result.subject: result.output_id
            for result in results
            if result.succeeded and result.output_id and (stage.name, result.subject) not in self._taken_from_earlier
        }
        errors = stage.takes_in(self.context, new) if stage.takes_in and new else {}
        for subject in errors:
            self._tasks.pop((stage.name, subject), None)  # so that the failure is shown as a task of its own
        self.record(
            [replace(r, status="failed", error=errors[r.subject]) if r.subject in errors else r for r in results]
        )

    def _tell_progress(self, stage: Stage) -> None:
        results = [self.results.get((stage.name, job.subject)) for job in self._jobs[stage.name]]
        done = sum(result is not None and result.status != "running" for result in results)
        progress.get()(stage.name, done, len(results))

    def _await_needs(self, stage: Stage, jobs: list[Job]) -> None:
        needs = [node for job in jobs for node in needs_of(stage, job)] if self._earlier_is_under_way(stage) else []
        while self._earlier_is_under_way(stage) and (
            stage.per == Per.RUN or any(self.results[node].status == "running" for node in needs)
        ):
            self._store_oldest()
        if not self._earlier_is_under_way(stage):
            self._tell_progress(stage)

    def _earlier_is_under_way(self, stage: Stage) -> bool:
        return bool(self._under_way) and self._under_way[0].stage is not stage

    def _settle(self, stage: Stage, jobs: list[Job]) -> list[_Keyed]:
        """Records the jobs that need no computing, and returns the others."""
        database, settled, keyed = self.context.database, [], []
        self.context.prefetch(job.subject.study for job in jobs if job.subject.study)
        for job in jobs:
            record, needs = self._record_of(stage, job), needs_of(stage, job)
            if blocker := self._blocker(needs):
                settled.append(replace(record, status="skipped", error=blocker))
            elif self._earlier_stands(stage, record, needs):
                earlier = self.earlier[stage.name, job.subject]
                settled.append(
                    replace(record, status=earlier.status, seconds=earlier.seconds, output_id=earlier.output_id)
                )
                self._taken_from_earlier.add((stage.name, job.subject))
            else:
                try:
                    arguments = stage.receives(job)
                    keyed.append(_Keyed(record, self._key(stage, arguments), arguments))
                except StoreError:
                    raise
                except UserError as error:
                    settled.append(replace(record, status="failed", error=str(error)))
        found = {} if stage.name in self.forced else outputs.find(database, [job.key for job in keyed])
        reused = [job for job in keyed if job.key in found]
        settled += [replace(job.record, status="reused", seconds=0.0, output_id=found[job.key]) for job in reused]
        stored = outputs.describe(database, [result.output_id for result in settled if result.output_id])
        for result in settled:
            if result.output_id:
                self.context.stored[stage.name, result.subject] = stored[result.output_id]
        if settled:
            while self._earlier_is_under_way(stage):  # or a model could count as complete without them
                self._store_oldest()
            with database.transaction():
                self._record_stage(stage, settled)
        return [job for job in keyed if job.key not in found]

    def _record_of(self, stage: Stage, job: Job) -> StageRun:
        return StageRun(
            stage.name,
            job.subject,
            "running",
            settings=self._key(stage, {"": settings_of(stage, job)}),
            completes=self.graph.completes(stage, job),
            specification=stage.specifies(job) if stage.specifies else None,
        )

    def _key(self, stage: Stage, arguments: Arguments) -> str:
        return stage_key(stage.name, self.code_version, arguments)

    def _blocker(self, needs: list[Node]) -> str | None:
        for name, subject in needs:
            result = self.results[name, subject]
            if not result.succeeded:
                return result.error if result.status == "skipped" else f"{name} {subject.label} failed."
        return None

    def _earlier_stands(self, stage: Stage, record: StageRun, needs: list[Node]) -> bool:
        node = (record.stage, record.subject)
        if stage.per != Per.SERIES:
            return node in self._standing
        same_settings = node in self.earlier and self.earlier[node].settings == record.settings
        return same_settings and self._taken_from_earlier.issuperset(needs)

    @cached_property
    def _standing(self) -> set[Node]:
        """Asked once the sources are in. The rest is forgotten at once, so that old and new never mix in one result."""
        ours = {
            node: r.output_id or 0 for node, r in self.earlier.items() if r.subject.study in self.context.config.studies
        }
        if not ours:
            return set()
        found = standing(self.graph, self.context, self.code_version, ours)
        runs.forget(self.context.database, self.run_id, ours.keys() - found - self.results.keys())
        return found

    def _submit(self, stage: Stage, batch: list[_Keyed]) -> _UnderWay:
        records = [job.record for job in batch]
        with self.context.database.transaction():
            self.record(records)
        work = self._work(stage, batch)
        wait = self.executor.submit(stage, work, self._upstream(stage, records))
        return _UnderWay(stage, records, [job.key for job in batch], wait)

    def _work(self, stage: Stage, batch: list[_Keyed]) -> list[Work]:
        """Each stored table is read once for the whole batch."""
        database, continues = self.context.database, stage.continues if stage.name not in self.forced else ()
        earlier = runs.last_alike(database, [job.record for job in batch]) if continues else {}
        wanted = {table: set(earlier.values()) for table in continues}
        for stored in (each for job in batch for value in job.arguments.values() for each in stored_in(value)):
            wanted.setdefault(stored.table, set()).add(stored.output_id)
        frames, work = {table: self._shelf.load(database, table, ids) for table, ids in wanted.items()}, []
        for job in batch:
            arguments, label = (
                {name: loaded(value, frames) for name, value in job.arguments.items()},
                job.record.subject.label,
            )
            if last := earlier.get(job.record.subject):
                arguments["earlier"] = {table: frames[table][last] for table in continues}
            work.append(Work(label, arguments))
        return work

    def _store_oldest(self) -> None:
        """A batch's outputs and statuses, in one transaction."""
        batch, database, results = self._under_way.popleft(), self.context.database, []
        stage, (outcomes, task) = batch.stage, batch.wait()
        keep = [(None if o.error else key, o.tables) for key, o in zip(batch.keys, outcomes, strict=True) if o.tables]
        with database.transaction():
            saved = iter(outputs.save(database, stage.name, keep))
            for record, outcome in zip(batch.records, outcomes, strict=True):
                status = "failed" if outcome.error else "done"
                result = replace(
                    record, status=status, seconds=outcome.seconds, error=outcome.error, details=outcome.details
                )
                if outcome.tables:
                    stored = self.context.stored[stage.name, record.subject] = next(saved)
                    result = replace(result, output_id=stored.output_id)
                    for table in () if outcome.error else stage.hands_on:
                        self._shelf.put(table, stored.output_id, outcome.tables[table.name].frame)
                results.append(result)
                self._tasks[stage.name, record.subject] = task
            self._record_stage(stage, results)
        self._tell_progress(stage)

    def _show_settled(self, stage: Stage, jobs: list[Job]) -> None:
        """What was not computed appears in the executor's graph too. Many subjects share a task for each status."""
        groups: dict[object, list[StageRun]] = {}
        for job in jobs:
            result = self.results[stage.name, job.subject]
            if result.status != "running" and (stage.name, job.subject) not in self._tasks:
                shared = "reused" if result.succeeded else result.status
                groups.setdefault(job.subject if len(jobs) <= _TASKS_A_STAGE else shared, []).append(result)
        for results in groups.values():
            task = self.executor.show(stage, results, self._upstream(stage, results))
            self._tasks |= {(stage.name, result.subject): task for result in results}

    def _upstream(self, stage: Stage, results: list[StageRun]) -> set[TaskId]:
        if stage.per != Per.RUN:
            jobs = [Job(self.context, result.subject) for result in results]
            return {self._tasks[node] for job in jobs for node in needs_of(stage, job)}
        # The tasks that no other waits for, which in a study without models may be of an early stage.
        waited_for = set()
        for earlier in self.graph.stages[: self.graph.stages.index(stage)]:
            waited_for |= self._upstream(earlier, [r for r in self.results.values() if r.stage == earlier.name])
        return set(self._tasks.values()) - waited_for
