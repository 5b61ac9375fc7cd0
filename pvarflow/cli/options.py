"""Options that several commands share."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

WorkspaceOption = Annotated[Path, typer.Option("--workspace", metavar="DIR", help="The folder with pvarflow.toml.")]
Direct = Annotated[bool, typer.Option("--direct", help="Call the same stage functions without Prefect.")]
Studies = Annotated[list[str] | None, typer.Option("--study", metavar="NAME", help="Only this study; may be repeated.")]
Workers = Annotated[int | None, typer.Option(min=1, metavar="N", help="Compute on a local Dask cluster of this size.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Compute on this existing Dask cluster.")]


def iso_date(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date such as 2024-03-31.") from None
