"""What the child processes of test_accidents do."""

import os
import resource
import signal
import sys

import duckdb

from pvarflow._errors import StoreError
from pvarflow.flows import direct
from pvarflow.flows.report import RunFailedError
from pvarflow.store import outputs


def recompute(root, started):
    started.set()
    direct.refit(root, from_stage="ingest")


def die_after(root, where):
    """Killed just after a step: the copy's flush before its rename, or a fit's tables before their commit."""
    module, name = {"copy": (os, "fsync"), "fit": (outputs, "save")}[where]
    step = getattr(module, name)

    def fatal(*arguments):
        result = step(*arguments)
        if where == "copy" or arguments[1] == "fit":
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    setattr(module, name, fatal)
    direct.refit(root)


def refit_with_room_for(root, size):
    """No file can grow past `size`. Exits with 3 after an error that names the disk."""
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    try:
        direct.refit(root)
    except (StoreError, RunFailedError) as error:
        sys.exit(3 if "disk" in str(error) else 4)


def read_until(path, stop, reads):
    """Dies on a file that cannot be opened, or that holds part of a run."""
    while not stop.wait(0.2):
        with duckdb.connect() as connection:
            connection.execute(f"ATTACH '{path}' AS published (READ_ONLY); USE published")
            query = """SELECT count(*), count(DISTINCT run_id), (SELECT bool_and(status = 'done') FROM runs)
                       FROM latest_coefficients"""
            assert connection.execute(query).fetchall() == [(80, 1, True)]
        reads.value += 1
