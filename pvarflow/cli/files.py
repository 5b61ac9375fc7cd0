"""Commands that look at a user's files."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pvarflow.cli.options import WorkspaceOption
from pvarflow.workspace import Workspace

Value = Annotated[str | None, typer.Option(metavar="COLUMN", help="The column of values.")]
Date = Annotated[str | None, typer.Option(metavar="COLUMN", help="The column of dates.")]
Where = Annotated[list[str] | None, typer.Option(metavar="COLUMN=TEXT", help="Only these rows; may be repeated.")]
Missing = Annotated[list[str] | None, typer.Option(metavar="MARK", help="A value that marks a gap; may be repeated.")]
Labels = Annotated[list[str] | None, typer.Option(metavar="TEXT", help="A regime in a column of labels; repeat it.")]
DateOrder = Annotated[str | None, typer.Option(metavar="ORDER", help="day-first or month-first.")]
Decimal = Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark: . or ,")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The text encoding, such as cp1252.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet.")]
Stamps = Annotated[str | None, typer.Option(metavar="WHICH", help="Whether times mark an hour's start or end.")]
Unit = Annotated[
    str | None, typer.Option("--unit", metavar="UNIT", help="The unit of every row, whatever the file says.")
]
Aggregate = Annotated[str | None, typer.Option(metavar="HOW", help="mean, last, max or sum, for finer readings.")]
Kind = Annotated[str | None, typer.Option("--kind", metavar="KIND", help="price, concentration or other.")]


class Format(StrEnum):
    table = "table"
    csv = "csv"


def read(
    context: typer.Context,
    file: Annotated[str, typer.Argument(help="A path, or a quoted glob.")],
    value: Value = None,
    date: Date = None,
    where: Where = None,
    missing: Missing = None,
    labels: Labels = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    stamps: Stamps = None,
    unit: Unit = None,
    kind: Kind = None,
    aggregate: Aggregate = None,
    daily: Annotated[bool, typer.Option("--daily", help="Turn finer readings into daily values.")] = False,
    min_hours: Annotated[int, typer.Option(min=1, max=24, help="The hours that a daily mean needs.")] = 18,
    format: Annotated[Format, typer.Option(help="csv prints date,value for each valid value.")] = Format.table,
    workspace: WorkspaceOption = Path(),
) -> None:
    """Show how a file is understood, and the configuration lines for it."""
    from pvarflow.cli import inspection

    found = inspection.inspect(file, Workspace.at(workspace), context.params)
    values = inspection.daily(found, aggregate, min_hours) if daily else found.values
    if format is Format.csv:
        inspection.print_csv(found, values)
    else:
        inspection.print_report(found, values)


def init(
    context: typer.Context,
    files: Annotated[list[str] | None, typer.Argument(metavar="[FILE]…", help="One file or glob a series.")] = None,
    value: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="The column of values; repeat it for a series of each.")
    ] = None,
    name: Annotated[
        list[str] | None, typer.Option("--name", metavar="NAME", help="The series' names, in order; repeat it.")
    ] = None,
    date: Date = None,
    where: Where = None,
    missing: Missing = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    stamps: Stamps = None,
    unit: Unit = None,
    kind: Kind = None,
    aggregate: Aggregate = None,
    workspace: WorkspaceOption = Path(),
) -> None:
    """Write a commented pvarflow.toml, with the series and calendar inferred from the files."""
    from pvarflow.cli.scaffold import write_workspace

    write_workspace(Workspace.at(workspace), files or [], value or [], name or [], context.params)
