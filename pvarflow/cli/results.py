"""Commands that read the published results."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pvarflow.cli.options import WorkspaceOption
from pvarflow.workspace import Workspace


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


class StatusFormat(StrEnum):
    table = "table"
    json = "json"


class FileFormat(StrEnum):
    csv = "csv"
    parquet = "parquet"


def status(
    workspace: WorkspaceOption = Path(),
    check: Annotated[bool, typer.Option("--check", help="Exit with 1 unless the workspace is healthy.")] = False,
    format: Annotated[StatusFormat, typer.Option(help="json is for programs.")] = StatusFormat.table,
) -> None:
    """Show the last runs, the open alerts, and whether the results can be relied on."""
    from pvarflow.cli.health import print_status
    from pvarflow.engine.health import examine

    health = examine(Workspace.at(workspace))
    try:
        print_status(health, format.value)
    finally:  # the verdict stands even if nobody reads the text
        if health.problems and check:
            raise typer.Exit(1)


def show(
    study: Annotated[str | None, typer.Argument(help="A study's name; needed if there are several.")] = None,
    workspace: WorkspaceOption = Path(),
) -> None:
    """Show a study's findings, then its estimates, tests and forecasts."""
    from pvarflow.cli.findings import print_study
    from pvarflow.store.published import Published

    with Published(Workspace.at(workspace)) as published:
        print_study(published, study, tables=True)


def query(
    sql: Annotated[str, typer.Argument(help="One SELECT, PIVOT or EXPLAIN; SHOW TABLES lists the views.")],
    workspace: WorkspaceOption = Path(),
    format: Annotated[Format, typer.Option(help="How to print the rows.")] = Format.table,
) -> None:
    """Run read-only SQL on the published views."""
    from pvarflow.cli.formats import print_answer
    from pvarflow.store.published import Published

    with Published(Workspace.at(workspace)) as published:
        print_answer(published.ask(sql), format.value)


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write a file for each view.")],
    workspace: WorkspaceOption = Path(),
    format: Annotated[FileFormat, typer.Option(help="The files' format.")] = FileFormat.csv,
    view: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this view; may be repeated.")] = None,
) -> None:
    """Write the published views as CSV or Parquet files."""
    from pvarflow.cli.display import say
    from pvarflow.store.export import export
    from pvarflow.store.published import Published

    with Published(Workspace.at(workspace)) as published:
        for file, rows in export(published, folder, format.value, view or ()):
            say(f"{folder / file.name}: {rows:,} rows")


def report(
    study: Annotated[str | None, typer.Argument(help="A study or an each block; by default all.")] = None,
    workspace: WorkspaceOption = Path(),
    output: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")] = Path("report.html"),
) -> None:
    """Write the findings, charts and data quality as one HTML file that opens offline."""
    from pvarflow._errors import UserError
    from pvarflow.cli.display import say
    from pvarflow.extras import require

    for module in ("altair", "vl_convert"):
        require(module, "report", "The report", install="altair vl-convert-python")
    from pvarflow.pages.report import report
    from pvarflow.store.board import Board

    with Board(Workspace.at(workspace)) as board:
        page = report(board, study)
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        output.write_text(page, encoding="utf-8")
    except OSError as error:
        raise UserError(f"{output} cannot be written: {error.strerror}. Name another --output.") from None
    say(f"Wrote {output}. Any browser opens it.")


def dashboard(
    workspace: WorkspaceOption = Path(),
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 8501,
    browser: Annotated[bool, typer.Option(help="Open it in a browser.")] = True,
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Also answer to this host name, as a proxy sends it.")
    ] = None,
) -> None:
    """Serve the web dashboard on 127.0.0.1 until stopped."""
    from pvarflow.dashboard import serve

    serve(Workspace.at(workspace), port, allow_host or [], browser=browser)
