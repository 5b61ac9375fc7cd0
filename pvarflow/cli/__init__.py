"""The command line. Commands import what they need when they run, so that --help and status start fast."""

import atexit
import gc
import io
import sys
from typing import Annotated

import typer

from pvarflow import __version__
from pvarflow._errors import UserError
from pvarflow.cli import files, maintenance, results, running

app = typer.Typer(
    help="Refit periodic time-series models every day, with tests that hold under dependent errors.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"pvarflow {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


for panel, commands in {
    "Start": (running.demo, files.init, files.read),
    "Run": (running.run, running.resume, running.backfill, maintenance.serve, maintenance.prune),
    "Results": (results.status, results.show, results.query, results.export, results.report, results.dashboard),
}.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)


def main() -> None:
    # The libraries load many objects that live to the end. Searching them for garbage, on the way and once more at
    # exit, is a quarter of a refit that has nothing to do.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a pipe on Windows would get the console's code page
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        app(prog_name="pvarflow")
    except UserError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
