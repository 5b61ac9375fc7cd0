"""The flows' work as plain functions, with the same arguments and results, for when there is no use for Prefect.

Each publishes, and then raises `RunFailedError` if any stage failed.
"""

import datetime as dt
from pathlib import Path

from pvarflow.flows import _actions
from pvarflow.flows._execution import Executor
from pvarflow.flows._requests import Backfill, Request
from pvarflow.flows.report import Report

__all__ = ["backfill", "refit", "resume"]


def refit(
    workspace: str | Path = ".",
    studies: list[str] | None = None,
    as_of: dt.date | None = None,
    from_stage: str | None = None,
    replace: list[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Report:
    """Read the sources, and refit every model whose inputs changed."""
    request = Request(studies=studies, from_stage=from_stage, replace=replace)
    return _actions.refit(Executor(workers, scheduler), workspace, request, as_of)


def resume(
    workspace: str | Path = ".", run_id: int | None = None, workers: int | None = None, scheduler: str | None = None
) -> list[Report]:
    """Finish a run, by default the last."""
    return _actions.resume(Executor(workers, scheduler), workspace, run_id)


def backfill(
    workspace: str | Path = ".",
    *,
    start: dt.date,
    end: dt.date,
    every: str = "1d",
    studies: list[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> list[Report]:
    """Refit as of past dates."""
    request = Request(studies=studies, backfill=Backfill(start=start, end=end, every=every))
    return _actions.backfill(Executor(workers, scheduler), workspace, request)
