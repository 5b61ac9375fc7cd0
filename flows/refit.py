"""The refit flow: one run of the stages in chain.py, each of which is a Prefect task."""

import datetime as dt

from pvarflow.engine import actions
from pvarflow.engine.prefect_executor import PrefectExecutor, flow
from pvarflow.engine.requests import Request
from pvarflow.flows.chain import chain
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
    restore: int | None = None,
) -> Report:
    """Read the sources, refit what changed, and publish. The as-of date defaults to that of the scheduled time.

    `workspace` is the folder with pvarflow.toml. `studies` are the names of those to run; by default all. Nothing dated
    after `as_of` is used. `from_stage` recomputes that stage and what depends on it. The series in `replace` keep only
    what their sources hold now. `workers` starts a local Dask cluster of that size, and `scheduler` is the address of
    an existing one. `restore` is a run whose changes to stored values are first taken back.
    """
    request = Request(studies=studies, from_stage=from_stage, replace=replace, restore=restore)
    return actions.refit(chain, PrefectExecutor(workers, scheduler), workspace, request, as_of)
