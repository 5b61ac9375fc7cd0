"""The stages as Prefect tasks. Import Prefect through this module, which sets its defaults first."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import cache
from typing import Any

for _name, _value in {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_ALLOW_EPHEMERAL_MODE": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
}.items():
    os.environ.setdefault(_name, _value)

from prefect import Task, flow, get_client, runtime  # noqa: E402
from prefect.artifacts import create_markdown_artifact  # noqa: E402
from prefect.cache_policies import NO_CACHE  # noqa: E402
from prefect.events import emit_event  # noqa: E402
from prefect.settings import PREFECT_API_URL, temporary_settings  # noqa: E402

from pvarflow.extras import require  # noqa: E402
from pvarflow.flows._execution import Executor, Sealed  # noqa: E402
from pvarflow.flows.report import Report  # noqa: E402
from pvarflow.store.publishing import publish  # noqa: E402
from pvarflow.tasks.stage import Outcome, Stage, Work  # noqa: E402
from pvarflow.workspace import Workspace  # noqa: E402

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


def _compute(batch: Sealed, label: str) -> list[Outcome]:
    outcomes = batch.run()
    if any(outcome.error for outcome in outcomes):
        raise StageFailedError(outcomes)
    return outcomes


def _is_transient(task: Any, task_run: Any, state: Any) -> bool:
    """Bad data would only fail again."""
    error = state.data
    return isinstance(error, StageFailedError) and any(outcome.transient for outcome in error.outcomes)


@cache
def _task(name: str) -> Task[..., Any]:
    # DuckDB is the only cache: Prefect's would report success for an output that is no longer stored.
    options: dict[str, Any] = {"name": name, "cache_policy": NO_CACHE, "persist_result": False}
    if name == "publish":
        return Task(publish, task_run_name="publish", **options)
    options |= {"retries": len(_RETRY_DELAYS), "retry_delay_seconds": _RETRY_DELAYS}
    return Task(_compute, task_run_name="{label}", retry_condition_fn=_is_transient, **options)


def _outcomes(compute: Callable[[], list[Outcome]]) -> Callable[[], list[Outcome]]:
    def wait() -> list[Outcome]:
        try:
            return compute()
        except StageFailedError as failure:
            return failure.outcomes

    return wait


def _parameters(stage: Stage, batch: list[Work]) -> dict[str, Any]:
    label = f"{stage.name} {batch[0].subject}" + (f" and {len(batch) - 1} more" if len(batch) > 1 else "")
    return {"batch": Sealed(stage, batch), "label": label}


class PrefectExecutor(Executor):
    def __init__(self, workers: int | None, scheduler: str | None) -> None:
        super().__init__(workers, scheduler)
        self.flow_run_id, self.scheduled_time = runtime.flow_run.id, runtime.flow_run.scheduled_start_time
        self.patience = _DEPLOYMENT_PATIENCE if runtime.deployment.id else 0

    @contextmanager
    def _connected(self, client: Any) -> Iterator[Any]:
        runner, address = require("prefect_dask", "dask", "Running on workers").DaskTaskRunner, client.scheduler.address
        # Told of no server, each worker would start a temporary one. Those on this machine can share the flow's.
        sharing = "//127.0.0.1:" in address and not PREFECT_API_URL.value()
        shared: Any = {PREFECT_API_URL: str(get_client(sync_client=True).api_url)} if sharing else {}
        with temporary_settings(shared), runner(address=address) as running:
            yield running

    def _here(self, stage: Stage, batch: list[Work]) -> Callable[[], list[Outcome]]:
        return _outcomes(lambda: _task(stage.name)(**_parameters(stage, batch)))

    def _remotely(self, stage: Stage, batch: list[Work]) -> Callable[[], list[Outcome]]:
        return _outcomes(self._cluster.submit(_task(stage.name), _parameters(stage, batch)).result)

    def publish(self, workspace: Workspace) -> None:
        _task("publish")(workspace)

    def announce(self, workspace: Workspace, reports: list[Report]) -> None:
        for report in reports:
            for alert in report.alerts:
                about = asdict(alert) | {"workspace": str(workspace.root), "run_id": report.run_id}
                labels = {f"pvarflow.{name}": str(about[name]) for name in _LABELS if about[name] is not None}
                resource = {"prefect.resource.id": f"pvarflow.alert.{workspace.root.name}.{alert.alert_id}"} | labels
                emit_event("pvarflow.alert.opened", resource, payload=about | {"as_of": str(report.as_of)})
        lines = [line for report in reports[-_MOST_LINES:] for line in (str(report), *report.details()[:_MOST_LINES])]
        # Users' text is not Markdown.
        inert = (re.sub(r"([^\w\s,.:])", r"\\\1", " ".join(line.split())) for line in lines)
        create_markdown_artifact("\n\n".join(inert), key="pvarflow-summary", description="What the run did")
