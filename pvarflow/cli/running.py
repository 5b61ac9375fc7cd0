"""Commands that run the pipeline."""

import datetime as dt
from pathlib import Path
from typing import Annotated, Any

import typer

from pvarflow.cli.options import Direct, Scheduler, Studies, Workers, WorkspaceOption, iso_date
from pvarflow.engine.forks import preload_workers
from pvarflow.workspace import Workspace


def run(
    workspace: WorkspaceOption = Path(),
    study: Studies = None,
    as_of: Annotated[
        dt.date | None, typer.Option(parser=iso_date, metavar="DATE", help="Use nothing dated after this day.")
    ] = None,
    from_stage: Annotated[
        str | None, typer.Option("--from", metavar="STAGE", help="Recompute this stage and what depends on it.")
    ] = None,
    replace: Annotated[
        list[str] | None, typer.Option(metavar="SERIES", help="Keep only what this series' source holds now.")
    ] = None,
    restore: Annotated[
        int | None, typer.Option(min=1, metavar="RUN_ID", help="First put back the values that it changed or withdrew.")
    ] = None,
    direct: Direct = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Read the sources, refit what changed, and publish pvarflow.duckdb."""
    arguments = {"studies": study, "as_of": as_of, "from_stage": from_stage, "replace": replace, "restore": restore}
    _launch("refit", workspace, arguments | {"workers": workers, "scheduler": scheduler}, direct=direct)


def resume(
    run_id: Annotated[int | None, typer.Argument(metavar="[RUN_ID]", help="By default the last run.")] = None,
    workspace: WorkspaceOption = Path(),
    direct: Direct = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Rerun what failed, crashed or never started in a run, from its stored inputs."""
    _launch("resume", workspace, {"run_id": run_id, "workers": workers, "scheduler": scheduler}, direct=direct)


def backfill(
    start: Annotated[dt.date, typer.Option(parser=iso_date, metavar="DATE", help="The first as-of date.")],
    end: Annotated[dt.date, typer.Option(parser=iso_date, metavar="DATE", help="The last, at most.")],
    every: Annotated[str, typer.Option(metavar="STEP", help="Such as 1d, 1w, 3m or 1y.")] = "1d",
    workspace: WorkspaceOption = Path(),
    study: Studies = None,
    direct: Direct = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Refit as of past dates. Run again, it redoes only what is missing or differs."""
    arguments = {"start": start, "end": end, "every": every, "studies": study}
    _launch("backfill", workspace, arguments | {"workers": workers, "scheduler": scheduler}, direct=direct)


def _launch(flow: str, workspace: Path, arguments: dict[str, Any], *, direct: bool) -> None:
    if arguments["workers"]:
        preload_workers()
    from pvarflow.cli.heap import keep_freed_memory
    from pvarflow.cli.launch import launch

    keep_freed_memory()
    launch(flow, Workspace.at(workspace), arguments, direct=direct)


def demo(
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Where to write; ./pvarflow-demo.")] = None,
    workspace: Annotated[Path, typer.Option(metavar="DIR", help="The same as DIR.")] = Path("pvarflow-demo"),
    direct: Direct = False,
) -> None:
    """Write a workspace with real bundled data, run it, and print the findings."""
    from pvarflow.cli.display import say
    from pvarflow.cli.findings import print_study
    from pvarflow.cli.launch import launch
    from pvarflow.demo import BACKFILLS, write_demo
    from pvarflow.store.published import Published

    place = Workspace.at(folder or workspace)
    fresh = not place.config.exists()
    write_demo(place)
    if fresh:
        for backfill in BACKFILLS:
            launch("backfill", place, backfill, direct=True, quiet=True)
    launch("refit", place, {}, direct=direct)
    with Published(place) as published:
        studies = list(dict.fromkeys(row["study"] for row in published.studies()))
        for study in studies:
            say()
            print_study(published, study, tables=False)
    say(f"\nFor the estimates, tests and forecasts: pvarflow show {studies[0]} --workspace {folder or workspace}")
