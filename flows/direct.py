"""The flows' work as plain functions, with the same arguments and results, for when there is no use for Prefect.

Each publishes, and then raises `RunFailedError` if any stage failed.
"""

import datetime as dt
from pathlib import Path

from pvarflow.engine import actions
from pvarflow.engine.executor import Executor
from pvarflow.engine.requests import Backfill, Request
from pvarflow.flows.chain import chain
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
    restore: int | None = None,
) -> Report:
    """Read the sources, and refit every model whose inputs changed.

    `workspace` is the folder with pvarflow.toml. `studies` are the names of those to run; by default all. Nothing dated
    after `as_of` is used; by default today. `from_stage` recomputes that stage and what depends on it. The series in
    `replace` keep only what their sources hold now. `workers` starts a local Dask cluster of that size, and `scheduler`
    is the address of an existing one. `restore` is a run whose changes to stored values are first taken back.
    """
    request = Request(studies=studies, from_stage=from_stage, replace=replace, restore=restore)
    return actions.refit(chain, Executor(workers, scheduler), workspace, request, as_of)


def resume(
    workspace: str | Path = ".", run_id: int | None = None, workers: int | None = None, scheduler: str | None = None
) -> list[Report]:
    """Finish a run, by default the last.

    `workspace` is the folder with pvarflow.toml. `run_id` is the run's number in the view runs. `workers` starts a
    local Dask cluster of that size, and `scheduler` is the address of an existing one.
    """
    return actions.resume(chain, Executor(workers, scheduler), workspace, run_id)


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
    """Refit as of past dates.

    `workspace` is the folder with pvarflow.toml. The dates run from `start` to `end`, `every` so many days, weeks,
    months or years, such as "1w". `studies` are the names of those to run; by default all. `workers` starts a local
    Dask cluster of that size, and `scheduler` is the address of an existing one.
    """
    request = Request(studies=studies, backfill=Backfill(start=start, end=end, every=every))
    return actions.backfill(chain, Executor(workers, scheduler), workspace, request)
