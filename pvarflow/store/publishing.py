"""Dashboards get a copy of the database, whole or not at all."""

import os
import shutil
import time
from contextlib import suppress
from pathlib import Path

from pvarflow._errors import StoreError
from pvarflow.workspace import Workspace

_RENAME_ATTEMPTS = 20
_ACL = "system.posix_acl_access"


def publish(workspace: Workspace) -> None:
    """The store must be closed: copying it while it is open would omit rows, and drop DuckDB's lock on it."""
    draft, target = workspace.private / "publishing.duckdb", workspace.published
    try:
        draft.unlink(missing_ok=True)  # one that a dead run left may be read-only
        shutil.copyfile(workspace.store, draft)
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        _keep_access(target, draft)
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
        with suppress(OSError):
            draft.unlink()
        raise StoreError(
            f"{target} could not be published: {error.strerror or error}. The results are stored, and the last "
            "published copy is untouched. Free some disk space or close the programs that hold it, then run again."
        ) from error
    workspace.writer.unlink(missing_ok=True)


def _keep_access(old: Path, new: Path) -> None:
    """Whoever could read the last copy can read this one, and nobody else."""
    if not old.is_file():
        return
    found = old.stat()
    if hasattr(os, "chown"):
        for owner in (found.st_uid, -1):  # only root may give a file away, but a member may give it to a group
            with suppress(OSError):
                os.chown(new, owner, found.st_gid)
                break
    if hasattr(os, "setxattr"):
        with suppress(OSError):  # it has no access control list
            os.setxattr(new, _ACL, os.getxattr(old, _ACL))
    with suppress(PermissionError):  # a file system without permissions
        shutil.copymode(old, new)
