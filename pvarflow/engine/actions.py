"""What each flow does, with or without Prefect."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pvarflow._errors import UsageError
from pvarflow.config.load import load_config
from pvarflow.engine.executor import Executor, progress
from pvarflow.engine.graph import Chain, Graph
from pvarflow.engine.report import Report, RunFailedError
from pvarflow.engine.requests import Request
from pvarflow.engine.session import Session, session
from pvarflow.store import runs
from pvarflow.workspace import Workspace


def refit(chain: Chain, executor: Executor, folder: str | Path, request: Request, as_of: dt.date | None) -> Report:
    with _opened(chain, executor, folder, request, as_of) as (opened, reports):
        # Prefect's retry runs the same flow run again, which has then only the rest of its work to do.
        retried = runs.of_flow_run(opened.database, executor.flow_run_id)
        as_of = retried.as_of if retried else as_of or _scheduled_date(opened)
        reports.append(
            opened.finish(opened.run(request, as_of, run_id=retried.run_id if retried else None), publish=True)
        )
    return reports[0]


def resume(chain: Chain, executor: Executor, folder: str | Path, run_id: int | None) -> list[Report]:
    with _opened(chain, executor, folder, Request()) as (opened, reports):
        found = runs.find(opened.database, run_id)
        if found is None and run_id is not None:
            raise UsageError(f"There is no run {run_id}. `pvarflow status` lists the last ones.")
        # With no run at all, the first one died before it could be recorded, and all of it is still to do.
        request = Request.model_validate_json(found.request) if found else Request()
        request.check(opened.config, opened.graph)
        if request.backfill:
            reports += _backfill(opened, request, read_again=False)
        else:
            as_of = found.as_of if found else _scheduled_date(opened)
            if found and as_of > opened.config.date_of(None):
                raise UsageError(f"Run {found.run_id} is as of {as_of}, which is yet to come. Use `pvarflow run`.")
            reports.append(
                opened.finish(opened.run(request, as_of, run_id=found.run_id if found else None), publish=True)
            )
    return reports


def backfill(chain: Chain, executor: Executor, folder: str | Path, request: Request) -> list[Report]:
    with _opened(chain, executor, folder, request) as (opened, reports):
        reports += _backfill(opened, request, read_again=True)
    return reports


def _scheduled_date(opened: Session) -> dt.date:
    """Today at the latest: a run can be started by hand before its time."""
    return min(opened.config.date_of(opened.executor.scheduled_time), opened.config.date_of(None))


def _backfill(opened: Session, request: Request, *, read_again: bool) -> Iterator[Report]:
    """A date that already has a backfill run redoes what differs in that run. The sources are read once for all."""
    assert request.backfill
    dates, run = request.backfill.dates(), None
    begun = {
        run.as_of: run.run_id
        for run in runs.backfills(opened.database)
        if Request.model_validate_json(run.request).studies == request.studies
    }
    for done, as_of in enumerate(dates):
        progress.get()("backfill", done, len(dates))
        run = opened.run(request, as_of, run_id=begun.get(as_of), sources=run, read_again=read_again)
        yield opened.finish(run, publish=as_of == dates[-1])
    progress.get()("backfill", len(dates), len(dates))


@contextmanager
def _opened(
    chain: Chain, executor: Executor, folder: str | Path, request: Request, as_of: dt.date | None = None
) -> Iterator[tuple[Session, list[Report]]]:
    """A session and a list for its reports. Once everything is published, any failed stage is raised."""
    workspace, reports = Workspace.at(folder), list[Report]()
    executor.prepare(workspace)
    config = load_config(workspace)
    graph = Graph(chain)
    request.check(config, graph, as_of)
    with session(graph, workspace, config, executor) as opened, executor.started():
        yield opened, reports
    executor.announce(workspace, reports)
    if any(report.failures for report in reports):
        raise RunFailedError(reports)
