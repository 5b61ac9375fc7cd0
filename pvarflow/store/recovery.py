"""Opening the store for writing, and putting right what an accident left behind."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager

import duckdb

from pvarflow._errors import StoreError
from pvarflow.store import alerts, observations, runs
from pvarflow.store.connection import attach
from pvarflow.store.database import Database
from pvarflow.store.lock import writer_lock
from pvarflow.store.publishing import publish
from pvarflow.workspace import Workspace


@contextmanager
def locked_store(workspace: Workspace, wait: float = 0) -> Iterator[Database]:
    with writer_lock(workspace, wait):
        database = Database(workspace.store)
        try:
            if not workspace.store.exists() and workspace.published.exists() and _restore(workspace):
                database.rows("UPDATE internal.outputs SET key = NULL")  # whoever deleted the store wants no reuse
            with database.transaction():
                _note_crashes(database)
            yield database
        finally:
            database.abandon()


def _note_crashes(database: Database) -> None:
    for run_id, kind in runs.mark_crashed(database):
        # An unfinished backfill takes nothing from the latest results, unless it has changed the values under them.
        if kind == "refit" or observations.were_read_by(database, run_id):
            message = f"Run {run_id} died before it ended. `pvarflow resume {run_id}` finishes it."
            alerts.report(database, run_id, "failed", message)


def _restore(workspace: Workspace) -> bool:
    """The published file is a whole copy, so a lost store costs no history."""
    try:
        with attach(workspace.published, "READ_ONLY") as published:
            published.execute("FROM internal.meta")
    except duckdb.Error:
        return False
    draft = workspace.private / "restoring.duckdb"
    try:
        workspace.store.with_name(workspace.store.name + ".wal").unlink(missing_ok=True)
        shutil.copyfile(workspace.published, draft)
        draft.replace(workspace.store)
    except OSError as error:
        raise StoreError(f"{workspace.store} is missing, and cannot be restored: {error.strerror}.") from error
    return True


def republish(workspace: Workspace) -> None:
    """Shows a dead run as crashed, or replaces a copy that is lost or behind. Raises `BusyError` during a run."""
    with locked_store(workspace) as database:
        if runs.find(database, None):
            database.close()
            publish(workspace)
        else:
            workspace.writer.unlink(missing_ok=True)
