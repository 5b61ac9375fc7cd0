"""Child processes that meet with accidents."""

import multiprocessing
import os
import resource
import shutil
import signal
import sys
from contextlib import suppress

import duckdb

from pvarflow._errors import StoreError
from pvarflow.flows import direct
from pvarflow.flows.report import RunFailedError
from pvarflow.store import outputs, schema
from pvarflow.store.database import Database

# Children start with the libraries loaded, so that a random moment falls in the run rather than in the imports.
children = multiprocessing.get_context("forkserver")
children.set_forkserver_preload([__name__, "pandera.backends.pandas.container", "pandera.pandas", "scipy.stats"])


def start(function, *arguments):
    child = children.Process(target=function, args=arguments, daemon=True)
    child.start()
    return child


def exit_code(function, *arguments):
    child = start(function, *arguments)
    child.join(200)
    return child.exitcode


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


def die_at_statement(count, action, root, arguments):
    """Killed just before the store's statement of that number, if the action has so many."""
    rows, left = Database.rows, iter(range(count, -1, -1))

    def counting(*given):
        if not next(left):
            os.kill(os.getpid(), signal.SIGKILL)
        return rows(*given)

    Database.rows = counting
    with suppress(RunFailedError):
        getattr(direct, action)(root, **arguments)


def die_migrating(root, where):
    """Killed half-way through the backup, with the migration not yet committed, or before the new views are."""

    def die(*arguments):
        os.kill(os.getpid(), signal.SIGKILL)

    if where == "backup":
        shutil.copyfile = lambda source, target: die(target.write_bytes(source.read_bytes()[:5000]))
    elif where == "views":
        create = schema._create_views
        schema._create_views = lambda connection: die(create(connection))
    else:
        formats = iter([2, 2, 2])  # the next call is for the statement that commits
        schema.newest_format = lambda: next(formats, None) or die()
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
