"""The backfill flow."""

import datetime as dt

from pvarflow.flows import _actions
from pvarflow.flows._prefect import PrefectExecutor, flow
from pvarflow.flows._requests import Backfill, Request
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
    """Refit as of past dates, `every` so many days (d), weeks (w), months (m) or years (y)."""
    request = Request(studies=studies, backfill=Backfill(start=start, end=end, every=every))
    return _actions.backfill(PrefectExecutor(workers, scheduler), workspace, request)
