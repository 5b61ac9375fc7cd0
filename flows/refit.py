"""The refit flow."""

import datetime as dt

from pvarflow.flows import _actions
from pvarflow.flows._prefect import PrefectExecutor, flow
from pvarflow.flows._requests import Request
from pvarflow.flows.report import Report


@flow(name="pvarflow-refit", persist_result=False)
def refit(
    workspace: str = ".",
    studies: list[str] | None = None,
    as_of: dt.date | None = None,
    from_stage: str | None = None,
    replace: list[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Report:
    """Read the sources, refit what changed, and publish. The as-of date defaults to that of the scheduled time."""
    request = Request(studies=studies, from_stage=from_stage, replace=replace)
    return _actions.refit(PrefectExecutor(workers, scheduler), workspace, request, as_of)
