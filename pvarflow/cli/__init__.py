"""The command line. Commands import what they need when they run, so that --help and status start fast."""

import sys

import typer

from pvarflow._errors import UserError
from pvarflow.cli import files, results, running

app = typer.Typer(
    help="Refit periodic time-series models every day, with tests that hold under dependent errors.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (running.demo, files.init, files.read, running.run, results.status, results.show, results.query):
    app.command()(command)


def main() -> None:
    try:
        app(prog_name="pvarflow")
    except UserError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
