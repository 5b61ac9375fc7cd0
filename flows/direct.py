"""The flows' work as plain functions, for when there is no use for Prefect. They take and return the same."""

import datetime as dt
from pathlib import Path

from pvarflow.flows import _actions
from pvarflow.flows._execution import Executor
from pvarflow.flows._requests import Request
from pvarflow.flows.report import Report


def refit(
    workspace: str | Path = ".",
    studies: list[str] | None = None,
    as_of: dt.date | None = None,
    from_stage: str | None = None,
    replace: list[str] | None = None,
) -> Report:
    """Read the sources, refit every model whose inputs changed, and publish. Raises if any stage failed."""
    return _actions.refit(
        Executor(), workspace, Request(studies=studies, from_stage=from_stage, replace=replace), as_of
    )
