"""One writer at a time. The operating system frees the lock when its holder dies, so there is none to delete."""

import datetime as dt
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from filelock import FileLock, Timeout

from pvarflow._errors import StoreError
from pvarflow.workspace import Workspace


class BusyError(StoreError):
    """Another process is writing to the workspace."""


@contextmanager
def writer_lock(workspace: Workspace, wait: float = 0) -> Iterator[None]:
    lock, holder = FileLock(workspace.private / "lock"), workspace.writer
    try:
        workspace.private.mkdir(exist_ok=True)
        lock.acquire(timeout=wait)
    except Timeout:
        name = "another process"
        with suppress(OSError):
            name = holder.read_text(encoding="utf-8") or name
        raise BusyError(f"The workspace is being written by {name}. Try again when it has finished.") from None
    except OSError as error:
        raise StoreError(
            f"{workspace.private} cannot be written: {error.strerror}. Check its permissions and disk."
        ) from None
    try:
        with suppress(OSError):  # a full disk will be reported by the write that matters
            since = f"{dt.datetime.now():%Y-%m-%d %H:%M:%S}"
            holder.write_text(f"process {os.getpid()} on {socket.gethostname()}, since {since}", encoding="utf-8")
        yield
        holder.unlink(missing_ok=True)  # after an accident it stays, as a sign that the last run may have died
    finally:
        lock.release()
