"""Starting a flow, or its work without Prefect, and telling the user how it goes."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import typer
from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from pvarflow._errors import StoreError, UserError
from pvarflow._ports import without_password
from pvarflow.cli.display import console, say
from pvarflow.config.load import load_config
from pvarflow.engine.executor import Executor, progress
from pvarflow.engine.graph import Graph
from pvarflow.engine.prefect_home import ensure_prefect_home
from pvarflow.engine.requests import Backfill, Request
from pvarflow.flows.chain import chain
from pvarflow.flows.direct import backfill, refit, resume
from pvarflow.flows.report import Report, RunFailedError
from pvarflow.store.recovery import republish
from pvarflow.workspace import Workspace

_MOST_LINES = 20
_INTERRUPTED = 130  # the shell's status for Ctrl-C
_WITHOUT_PREFECT: dict[str, Callable[..., Any]] = {"refit": refit, "resume": resume, "backfill": backfill}


def launch(flow: str, workspace: Workspace, arguments: dict[str, Any], *, direct: bool, quiet: bool = False) -> None:
    """Exits with status 1 if a stage failed. `quiet` prints only a failure."""
    if not direct:  # a mistake should not have to wait for Prefect to start
        dates = Backfill.model_validate(arguments) if flow == "backfill" else None
        request = Request.model_validate(arguments | {"backfill": dates})
        request.check(load_config(workspace), Graph(chain), arguments.get("as_of"))
        Executor(arguments.get("workers"), arguments.get("scheduler"))
        ensure_prefect_home(workspace)
    try:
        with _progress("starting" if direct else "starting Prefect", quiet=quiet):
            function = _WITHOUT_PREFECT[flow] if direct else _flow(flow)
            result = function(str(workspace.root), **arguments)
    except RunFailedError as failure:
        _print(failure.reports)
        raise typer.Exit(1) from None
    except BaseException as error:
        if not _is_interruption(error):
            raise
        with suppress(StoreError):
            republish(workspace)
        again = "the same command again, or `pvarflow resume RUN_ID`" if flow == "backfill" else "`pvarflow resume`"
        say(f"Interrupted. What had finished is stored; to go on, run {again}.", "yellow", stderr=True)
        raise typer.Exit(_INTERRUPTED) from None
    if not quiet:
        _print(result if isinstance(result, list) else [result])


def _is_interruption(error: BaseException | None) -> bool:
    """DuckDB wraps Ctrl-C in an error of its own."""
    if error is None:
        return False
    return isinstance(error, KeyboardInterrupt) or _is_interruption(error.__cause__ or error.__context__)


def _flow(name: str) -> Any:
    # Prefect would print a traceback for each failed stage. Its server still gets the logs.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    from pvarflow.flows import backfill, refit, resume

    flow: Any = {"refit": refit.refit, "resume": resume.resume, "backfill": backfill.backfill}[name]
    logging.getLogger("EventsWorker").disabled = True  # it prints at exit whatever the level

    def call(*positional: Any, **named: Any) -> Any:
        from prefect.settings import get_current_settings

        try:
            return flow(*positional, **named)
        except RuntimeError as error:
            if "Failed to reach API" not in str(error):
                raise
            raise UserError(
                f"The Prefect server at {without_password(get_current_settings().api.url)} does not answer. Start it, "
                "unset PREFECT_API_URL to use a temporary one, or add --direct."
            ) from None

    return call


@contextmanager
def _progress(first: str, *, quiet: bool) -> Iterator[None]:
    """A bar on a terminal; elsewhere, such as in a log, a line for each finished stage."""
    errors = console(stderr=True)
    columns = (SpinnerColumn(), TextColumn("{task.description:<16}"), BarColumn(), MofNCompleteColumn())
    with Progress(*columns, TimeElapsedColumn(), console=errors, transient=True, disable=not errors.is_terminal) as bar:
        dates, task, finished = bar.add_task("", visible=False), bar.add_task(first, total=None), set()

        def show(stage: str, done: int, total: int) -> None:
            # A full bar would stop its clock.
            bar.update(
                dates if stage == "backfill" else task,
                description=stage,
                completed=done,
                total=total + 1e-9,
                visible=True,
            )
            if not (errors.is_terminal or quiet) and done == total > 0 and stage not in finished:
                finished.add(stage)
                say(f"{stage}: {done}/{total}", stderr=True)

        token = progress.set(show)
        try:
            yield
        finally:
            progress.reset(token)


def _print(reports: list[Report]) -> None:
    # A backfill repeats its notes at every date, so only the last date's are shown.
    lines = list(
        dict.fromkeys(line for r in reports for line in r.details() if r is reports[-1] or not line.startswith("Note"))
    )
    for line in lines[:_MOST_LINES]:
        say(line, "red" if line.startswith("Error") else "yellow", stderr=True)
    if len(lines) > _MOST_LINES:
        say(f"… and {len(lines) - _MOST_LINES} more, in the views stage_runs, alerts and notes.", stderr=True)
    if len(reports) == 1:
        say(str(reports[0]))
    else:
        failed = sum(bool(report.failures) for report in reports)
        say(
            f"{len(reports)} runs, as of {reports[0].as_of} to {reports[-1].as_of}: "
            f"{len(reports) - failed} succeeded, {failed} failed."
        )
