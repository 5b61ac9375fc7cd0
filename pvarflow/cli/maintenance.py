"""Commands that keep a workspace going."""

import re
from pathlib import Path
from typing import Annotated

import typer

from pvarflow.cli.options import Workers, WorkspaceOption
from pvarflow.workspace import Workspace


def serve(
    workspace: WorkspaceOption = Path(),
    port: Annotated[int, typer.Option(min=1, max=65535, help="For the Prefect server, if one must be started.")] = 4200,
    workers: Workers = None,
    name: Annotated[
        str | None,
        typer.Option("--name", metavar="NAME", help="Begins the deployments' names, instead of the folder's."),
    ] = None,
) -> None:
    """Refit on the configuration's schedule until stopped, with a local Prefect server unless one is configured."""
    from contextlib import suppress

    from pvarflow.cli.display import say
    from pvarflow.config.load import load_config
    from pvarflow.engine.prefect_home import ensure_prefect_home

    if name is not None and not re.fullmatch(r"[\w-]+", name):
        raise typer.BadParameter("it takes letters, digits, hyphens and underscores.", param_hint="--name")
    place = Workspace.at(workspace)
    config = load_config(place)
    ensure_prefect_home(place)
    with suppress(KeyboardInterrupt):
        from pvarflow.engine.serve import serve

        serve(place, config, port, workers, name, say)


def prune(
    workspace: WorkspaceOption = Path(),
    keep_runs: Annotated[int | None, typer.Option(min=1, metavar="N", help="Instead of the setting keep_runs.")] = None,
) -> None:
    """Remove older runs' bulky tables and shrink the files. Estimates, tests and forecasts are kept."""
    from pvarflow.cli.display import say
    from pvarflow.config.load import load_config
    from pvarflow.store import retention, runs
    from pvarflow.store.publishing import publish
    from pvarflow.store.recovery import locked_store

    place = Workspace.at(workspace)
    config = load_config(place)
    if not (place.store.exists() or place.published.exists()):
        say("There is nothing to prune yet.")
        return
    with locked_store(place) as database:
        if not runs.find(database, None):
            say("There is nothing to prune yet.")
            return
        before = place.store.stat().st_size
        with database.transaction():
            runs.set_deadlines(database, config.overdue_at)
            thinned = retention.prune(database, keep_runs or config.keep_runs)
        database.compact()
        publish(place)
    say(
        f"Thinned {thinned} outputs. The database went from {before / 1e6:.1f} to "
        f"{place.store.stat().st_size / 1e6:.1f} MB."
    )
