"""Dashboards get a copy of the database, whole or not at all."""

import os
import shutil
import time

from pvarflow._errors import StoreError
from pvarflow.workspace import Workspace

_RENAME_ATTEMPTS = 20


def publish(workspace: Workspace) -> None:
    """The store must be closed: copying it while it is open would omit rows, and drop DuckDB's lock on it."""
    draft, target = workspace.private / "publishing.duckdb", workspace.published
    try:
        shutil.copyfile(workspace.store, draft)
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        # A dashboard that opened the old copy for writing may have left a log that would corrupt the new one.
        target.with_name(target.name + ".wal").unlink(missing_ok=True)
        for attempt in range(1, _RENAME_ATTEMPTS + 1):
            try:
                draft.replace(target)
                break
            except PermissionError:  # Windows cannot rename over a file that a reader has open
                if attempt == _RENAME_ATTEMPTS:
                    raise
                time.sleep(0.25)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise StoreError(
            f"{target} could not be published: {error.strerror or error}. The results are stored, and the last "
            "published copy is untouched. Free some disk space or close the programs that hold it, then run again."
        ) from error
