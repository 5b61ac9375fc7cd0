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


def status(workspace: WorkspaceOption = Path()) -> None:
    """Show the last runs, and what failed in the newest."""
    from pvarflow.cli.health import print_status

    print_status(Workspace.at(workspace))


def show(
    study: Annotated[str, typer.Argument(help="A study's name in the configuration.")],
    workspace: WorkspaceOption = Path(),
) -> None:
    """Show a study's findings, then its estimates, tests and forecasts."""
    from pvarflow.cli.findings import print_study
    from pvarflow.store.published import Published

    with Published(Workspace.at(workspace)) as published:
        print_study(published, study, tables=True)


def query(
    sql: Annotated[str, typer.Argument(help="One SELECT statement; SHOW TABLES lists the views.")],
    workspace: WorkspaceOption = Path(),
    format: Annotated[Format, typer.Option(help="How to print the rows.")] = Format.table,
) -> None:
    """Run read-only SQL on the published views."""
    from pvarflow.cli.formats import print_answer
    from pvarflow.store.published import Published

    with Published(Workspace.at(workspace)) as published:
        print_answer(published.ask(sql), format.value)
