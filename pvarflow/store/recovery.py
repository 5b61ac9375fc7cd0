"""Opening the store for writing, and putting right what an accident left behind."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import duckdb

from pvarflow._errors import StoreError
from pvarflow.store import alerts, runs
from pvarflow.store.connection import attach
from pvarflow.store.database import Database
from pvarflow.store.lock import BusyError, writer_lock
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
                for run_id in runs.mark_crashed(database):
                    alerts.note_crash(database, run_id)
            yield database
        finally:
            database.abandon()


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
    """Shows a dead run as crashed, or replaces a lost copy. A live writer will do either itself."""
    with suppress(BusyError), locked_store(workspace) as database:
        if runs.find(database, None):
            database.close()
            publish(workspace)
