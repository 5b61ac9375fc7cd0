"""The backfill flow: a run of the stages in chain.py as of each of some past dates."""

import datetime as dt

from pvarflow.engine import actions
from pvarflow.engine.prefect_executor import PrefectExecutor, flow
from pvarflow.engine.requests import Backfill, Request
from pvarflow.flows.chain import chain
from pvarflow.flows.report import Report


@flow(name="pvarflow-backfill", persist_result=False)
def backfill(
    workspace: str = ".",
    *,
    start: dt.date,
    end: dt.date,
    every: str = "1d",
    studies: list[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> list[Report]:
    """Refit as of past dates, `every` so many days (d), weeks (w), months (m) or years (y).

    `workspace` is the folder with pvarflow.toml. The dates run from `start` to `end`. `studies` are the names of those
    to run; by default all. `workers` starts a local Dask cluster of that size, and `scheduler` is the address of an
    existing one.
    """
    request = Request(studies=studies, backfill=Backfill(start=start, end=end, every=every))
    return actions.backfill(chain, PrefectExecutor(workers, scheduler), workspace, request)
