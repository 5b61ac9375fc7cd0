"""The stages as Prefect tasks. Import Prefect through this module, which sets its defaults first."""

import os
from collections.abc import Callable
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

from prefect import Task, flow, runtime  # noqa: E402
from prefect.cache_policies import NO_CACHE  # noqa: E402
from prefect.utilities.annotations import quote  # noqa: E402

from pvarflow.flows._execution import Executor  # noqa: E402
from pvarflow.tasks.publish import publish  # noqa: E402
from pvarflow.tasks.stage import Outcome, Stage, Work  # noqa: E402
from pvarflow.workspace import Workspace  # noqa: E402

__all__ = ["PrefectExecutor", "flow"]


class StageFailedError(Exception):
    """Marks a task as failed in Prefect, and still carries the outcomes of its whole batch."""

    def __init__(self, outcomes: list[Outcome]) -> None:
        super().__init__(outcomes)
        self.outcomes = outcomes

    def __str__(self) -> str:
        return " ".join(outcome.error for outcome in self.outcomes if outcome.error)


def _compute(stage: Stage, batch: list[Work], label: str) -> list[Outcome]:
    outcomes = stage.run(batch)
    if any(outcome.error for outcome in outcomes):
        raise StageFailedError(outcomes)
    return outcomes


@cache
def _task(name: str) -> Task[..., Any]:
    # DuckDB is the only cache: Prefect's would report success for an output that is no longer stored.
    options: dict[str, Any] = {"name": name, "cache_policy": NO_CACHE, "persist_result": False}
    if name == "publish":
        return Task(publish, task_run_name="publish", **options)
    return Task(_compute, task_run_name="{label}", **options)


class PrefectExecutor(Executor):
    def __init__(self) -> None:
        self.flow_run_id = runtime.flow_run.id

    def submit(self, stage: Stage, batch: list[Work]) -> Callable[[], list[Outcome]]:
        label = f"{stage.name} {batch[0].subject}" + (f" and {len(batch) - 1} more" if len(batch) > 1 else "")

        def outcomes() -> list[Outcome]:
            try:
                return _task(stage.name)(quote(stage), quote(batch), label)
            except StageFailedError as failure:
                return failure.outcomes

        return outcomes

    def publish(self, workspace: Workspace) -> None:
        _task("publish")(quote(workspace))
