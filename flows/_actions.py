"""What each flow does, with or without Prefect."""

import datetime as dt
from pathlib import Path

from pvarflow.config.load import load_config
from pvarflow.flows._engine import session
from pvarflow.flows._execution import Executor
from pvarflow.flows._requests import Request, check_arguments
from pvarflow.flows.report import Report, RunFailedError
from pvarflow.workspace import Workspace


def refit(executor: Executor, folder: str | Path, request: Request, as_of: dt.date | None) -> Report:
    workspace = Workspace.at(folder)
    config = load_config(workspace)
    check_arguments(config, request.model_dump())
    with session(workspace, config, executor) as opened:
        report = opened.refit(request, as_of or config.date_of(None))
    if report.failures:
        raise RunFailedError([report])
    return report
