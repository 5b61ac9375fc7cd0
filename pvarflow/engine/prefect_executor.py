"""The stages as Prefect tasks. Import Prefect through this module, which sets its defaults first."""

import logging
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import cache
from typing import Any, cast
from uuid import UUID

for _name, _value in {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_ALLOW_EPHEMERAL_MODE": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
}.items():
    os.environ.setdefault(_name, _value)

from prefect import Task, flow, get_client, get_run_logger, runtime
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, StateDetails
from prefect.events import emit_event
from prefect.exceptions import PrefectHTTPStatusError
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.states import Cancelled, Completed, Failed

from pvarflow.engine.deployed import lift_limits
from pvarflow.engine.executor import Computed, Executor, Finished, Sealed, TaskId
from pvarflow.engine.report import Report
from pvarflow.extras import require
from pvarflow.schemas.table import MOST_FAILURE_CASES
from pvarflow.schemas.tables import NOTES
from pvarflow.store.publishing import publish
from pvarflow.store.runs import StageRun
from pvarflow.tasks.stage import Outcome, Stage
from pvarflow.workspace import Workspace

__all__ = ["PrefectExecutor", "flow"]

_RETRY_DELAYS = [5.0, 60.0]
_DEPLOYMENT_PATIENCE = 6 * 3600  # nobody is there to start a scheduled run again
_MOST_LINES = 50
_LABELS = ("kind", "severity", "series", "study", "model", "workspace")


class StageFailedError(Exception):
    """Marks a task as failed in Prefect, and still carries the outcomes of its whole batch."""

    def __init__(self, outcomes: list[Outcome]) -> None:
        super().__init__(outcomes)
        self.outcomes = outcomes

    def __str__(self) -> str:
        return " ".join(outcome.error for outcome in self.outcomes if outcome.error)


def _compute(batch: Sealed, label: str) -> Computed:
    outcomes, log, cases = batch.run().outcomes, get_run_logger(), []
    for work, outcome in zip(batch.work, outcomes, strict=True):
        if outcome.error:
            log.error("%s: %s", work.subject, outcome.error)
        else:
            log.info("%s: %s", work.subject, outcome.summary)
            for message in outcome.tables[NOTES.name].frame["message"]:
                log.warning("%s: %s", work.subject, message)
        cases += [{"subject": work.subject} | case for case in outcome.failure_cases]
    if cases:
        table = [{column: _inert(text) for column, text in case.items()} for case in cases[:MOST_FAILURE_CASES]]
        create_table_artifact(table, description=f"What pandera refused in {batch.stage.name}: the first {len(table)}")
    if any(outcome.error for outcome in outcomes):
        raise StageFailedError(outcomes)
    return Computed(outcomes)


def _report(lines: list[str], status: str, label: str) -> State[Any]:
    for line in lines[:_MOST_LINES]:
        get_run_logger().log(logging.ERROR if status == "failed" else logging.INFO, "%s", line)
    if status == "skipped":
        return Cancelled(name="Blocked", message=lines[0])
    return Failed(message=lines[0]) if status == "failed" else Completed(name="Reused")


def _publish(workspace: Workspace, label: str) -> None:
    publish(workspace)
    get_run_logger().info("published %s", workspace.published)


def _inert(text: str) -> str:
    """Users' text is not Markdown."""
    return re.sub(r"([^\w\s,.:])", r"\\\1", " ".join(text.split()))


def _is_transient(task: Any, task_run: Any, state: Any) -> bool:
    """Bad data would only fail again."""
    error = state.data
    return isinstance(error, StageFailedError) and any(outcome.transient for outcome in error.outcomes)


@cache
def _task(name: str, function: Callable[..., Any]) -> Task[..., Any]:
    # DuckDB is the only cache: Prefect's would report success for an output that is no longer stored.
    options: dict[str, Any] = {
        "name": name,
        "task_run_name": "{label}",
        "cache_policy": NO_CACHE,
        "persist_result": False,
    }
    if function is _compute:
        options |= {"retries": len(_RETRY_DELAYS), "retry_delay_seconds": _RETRY_DELAYS}
        options["retry_condition_fn"] = _is_transient
    return Task(function, **options)


def _edges(after: set[TaskId]) -> list[Any]:
    """States that only draw the edges. The real ones would let a failure in a batch hold back all of its subjects."""
    return [Completed(data="ended", state_details=StateDetails(task_run_id=task)) for task in after if task]


def _finished(state: State[Any]) -> Finished:
    result = state.result(raise_on_failure=False)
    if isinstance(result, StageFailedError):
        return Finished(result.outcomes, state.state_details.task_run_id)
    if isinstance(result, BaseException):
        raise result
    return Finished(cast(Computed, result).outcomes, state.state_details.task_run_id)


def _label(stage: Stage, subjects: list[str]) -> str:
    return f"{stage.name} {subjects[0]}" + (f" and {len(subjects) - 1} more" if len(subjects) > 1 else "")


def _parameters(batch: Sealed) -> dict[str, Any]:
    return {"batch": batch, "label": _label(batch.stage, [work.subject for work in batch.work])}


class PrefectExecutor(Executor):
    def __init__(self, workers: int | None, scheduler: str | None) -> None:
        super().__init__(workers, scheduler)
        self.flow_run_id, self.scheduled_time = runtime.flow_run.id, runtime.flow_run.scheduled_start_time
        self.patience = _DEPLOYMENT_PATIENCE if runtime.deployment.id else 0

    def prepare(self, workspace: Workspace) -> None:
        if not PREFECT_API_URL.value():
            return
        own, log = runtime.deployment.id, get_run_logger()
        try:
            with get_client(sync_client=True) as client:
                for name in lift_limits(client, workspace, UUID(own) if own else None):
                    log.warning("%s is no longer limited to one run, whose slot a reboot can leave taken", name)
        except PrefectHTTPStatusError as error:
            log.warning("The deployments' concurrency limits could not be checked: HTTP %s", error.response.status_code)

    @contextmanager
    def _connected(self, client: Any) -> Iterator[Any]:
        runner, address = require("prefect_dask", "dask", "Running on workers").DaskTaskRunner, client.scheduler.address
        # Told of no server, each worker would start a temporary one. Those on this machine can share the flow's.
        sharing = "//127.0.0.1:" in address and not PREFECT_API_URL.value()
        shared: Any = {PREFECT_API_URL: str(get_client(sync_client=True).api_url)} if sharing else {}
        with temporary_settings(shared), runner(address=address) as running:
            yield running

    def _here(self, batch: Sealed, after: set[TaskId]) -> Callable[[], Finished]:
        task = _task(batch.stage.name, _compute)
        return lambda: _finished(task(**_parameters(batch), wait_for=_edges(after), return_state=True))

    def _remotely(self, batch: Sealed, after: set[TaskId]) -> Callable[[], Finished]:
        future = self._cluster.submit(_task(batch.stage.name, _compute), _parameters(batch), wait_for=_edges(after))

        def wait() -> Finished:
            try:
                return Finished(future.result().outcomes, future.task_run_id)
            except StageFailedError as failure:
                return Finished(failure.outcomes, future.task_run_id)

        return wait

    def show(self, stage: Stage, results: list[StageRun], after: set[TaskId]) -> TaskId:
        reused = "nothing has changed, so its stored result is reused"
        lines = [f"{result.subject.label}: {result.error or reused}" for result in results]
        label = _label(stage, [result.subject.label for result in results])
        state = _task(stage.name, _report)(lines, results[0].status, label, wait_for=_edges(after), return_state=True)
        return state.state_details.task_run_id

    def publish(self, workspace: Workspace, after: set[TaskId]) -> None:
        _task("publish", _publish)(workspace, "publish", wait_for=_edges(after))

    def announce(self, workspace: Workspace, reports: list[Report]) -> None:
        for report in reports:
            for alert in report.alerts:
                about = asdict(alert) | {"workspace": str(workspace.root), "run_id": report.run_id}
                labels = {f"pvarflow.{name}": str(about[name]) for name in _LABELS if about[name] is not None}
                resource = {"prefect.resource.id": f"pvarflow.alert.{workspace.root.name}.{alert.alert_id}"} | labels
                emit_event("pvarflow.alert.opened", resource, payload=about | {"as_of": str(report.as_of)})
        lines = [line for report in reports[-_MOST_LINES:] for line in (str(report), *report.details()[:_MOST_LINES])]
        create_markdown_artifact(
            "\n\n".join(map(_inert, lines)), key="pvarflow-summary", description="What the run did"
        )
