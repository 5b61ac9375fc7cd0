"""One writer at a time. The operating system frees the lock when its holder dies, so there is none to delete."""

import datetime as dt
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from filelock import FileLock, Timeout

from pvarflow._errors import StoreError
from pvarflow.workspace import Workspace


class BusyError(StoreError):
    """Another process is writing to the workspace."""


@contextmanager
def writer_lock(workspace: Workspace, wait: float = 0) -> Iterator[None]:
    """The file that names the writer stays until it has published, as a sign that the copy may be behind."""
    lock = FileLock(workspace.make_private() / "lock")
    try:
        lock.acquire(timeout=wait)
    except Timeout:
        raise BusyError(
            f"The workspace is being written by {writer(workspace)}. Try again when it has finished."
        ) from None
    except OSError as error:
        raise workspace.unwritable(error) from None
    try:
        describe_work(workspace, "starting")
        yield
    finally:
        lock.release()


def is_held(workspace: Workspace) -> bool:
    """For a user who may only read the workspace, and so cannot try to take the lock."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        with (workspace.private / "lock").open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def describe_work(workspace: Workspace, work: str) -> None:
    with suppress(OSError):  # a full disk will be reported by the write that matters
        text = f"process {os.getpid()} on {socket.gethostname()} ({work}, since {dt.datetime.now():%Y-%m-%d %H:%M:%S})"
        workspace.writer.write_text(text, encoding="utf-8")


def writer(workspace: Workspace) -> str:
    with suppress(OSError):
        if text := workspace.writer.read_text(encoding="utf-8"):
            return text
    return "another process"
